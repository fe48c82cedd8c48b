//! The layers of cells beyond an element.

use super::lines::{GHOSTS, Lines, next_of_cubic};
use super::mortar::{Mortar, fine_ghosts, offset_sideways};
use crate::grid::Beyond;
use crate::grid::local::LocalMesh;
use dgfv_kernels::SIDE;
use dgfv_kernels::recorded::Source;

/// A slope of sixth order stays within this share of the difference of the two cells at its face.
/// Heat then always flows downhill, and the shortest wave, whose share is 0.51, is hardly touched.
pub const LEEWAY: f64 = 0.5;

/// An array with a row for each element and ghost of a local mesh.
#[derive(Clone, Copy)]
pub struct Sheet<'a> {
    pub values: &'a [f64],
    pub stride: usize,
    /// The values of one field in a row.
    pub cells: usize,
}

impl<'a> Sheet<'a> {
    #[inline(always)]
    pub fn field(self, row: usize, field: usize) -> &'a [f64] {
        &self.values[row * self.stride + field * self.cells..][..self.cells]
    }
}

/// What a device needs to pad its lines.
pub fn record_padding(source: &mut Source) {
    source.function("offset_sideways", &|f| {
        let offset = offset_sideways(f.array("three"), f.number("own"), f.flag("is_extrapolated"));
        f.give(offset)
    });
    source.function("fine_ghosts", &|f| {
        let ghosts = fine_ghosts(f.array("inner"), f.array("coarse"));
        f.set("ghosts", &ghosts)
    });
    source.function("next_of_cubic", &|f| {
        let next = next_of_cubic(f.array("four"));
        f.give(next)
    });
}

impl LocalMesh {
    /// Fills the ghosts of an array for [`Lines::pad`]. All ranks must call it.
    pub fn fill_padding(&self, values: &mut [f64], stride: usize) {
        self.fill_layers(values, crate::grid::Cubes { stride, side: SIDE, depth: GHOSTS })
    }
}

impl Lines {
    /// Sets all padded layers of a field. Beyond a side of the domain, they mirror those inside.
    pub fn pad(
        self,
        (mesh, row): (&LocalMesh, usize),
        (sheet, field): (Sheet, usize),
        is_positive: bool,
        padded: &mut [f64],
    ) {
        let (points, own) = (self.points(), sheet.field(row, field));
        self.read(own, 0..SIDE, &mut padded[GHOSTS * points..]);
        for is_high in [false, true] {
            let first = if is_high { GHOSTS + SIDE } else { 0 } * points;
            let mortar = |part| Mortar { lines: self, part, coarse_is_high: is_high };
            match mesh.beyond(row, 2 * self.axis + usize::from(is_high)) {
                Beyond::Equal(other) => {
                    let layers = if is_high { 0..GHOSTS } else { SIDE - GHOSTS..SIDE };
                    self.read(sheet.field(other, field), layers, &mut padded[first..]);
                }
                Beyond::Coarser(other, part) => {
                    let sides = [sheet.field(other, field), own];
                    mortar(part).prolong(sides, is_positive, &mut padded[first..]);
                }
                Beyond::Finer(fine) => {
                    for (part, &other) in fine[..1 << (self.dims - 1)].iter().enumerate() {
                        let mortar = Mortar { coarse_is_high: !is_high, ..mortar(part) };
                        mortar.restrict(sheet.field(other, field), &mut padded[first..]);
                    }
                }
                Beyond::Boundary => {
                    for depth in 0..GHOSTS as isize {
                        let inner = Lines::layer(is_high, -1 - depth) * points;
                        let ghost = Lines::layer(is_high, depth) * points;
                        padded.copy_within(inner..inner + points, ghost);
                    }
                }
            }
        }
    }
}
