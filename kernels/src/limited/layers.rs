//! The layers of cells on one side of a face, in lanes.

use super::debts::Debts;
use super::{LAYERS, resample};
use crate::lanes::{Lanes, Rows, TILE, kernel, zeros};
use crate::layout::{Layout, SIDE, axis_bits, compact, cube, spread};
use crate::point::equations::Equations;
use crate::point::state::{DENSITY, MOMENTUM, State};
use crate::point::waves::{Waves, steepness};
use crate::wire::layers::{Half, Holder, Lookup, Neighbour, Scale, Shown};

/// Finds the cells of neighbours, and brings them into the form of a row.
pub struct Finder {
    layout: Layout,
    /// One row for each lane, and then two for the halves that must be unpacked first.
    rows: Vec<f64>,
}

/// One lane's view of a [`Finder`].
pub struct LaneFinder<'a, 'b> {
    pub layout: Layout,
    pub half: Half,
    lookup: &'b dyn Lookup,
    row: &'a mut [f64],
    spare: &'a mut [f64],
}

/// The row that holds a half, which `spare` takes if it is packed.
fn unpacked<'a>(
    layout: Layout,
    (holder, cells): (Holder, &'a [f64]),
    half: Half,
    spare: &'a mut [f64],
) -> &'a [f64] {
    if let Holder::Own(_) = holder {
        return cells;
    }
    half.unpack(layout, cells, spare);
    spare
}

/// Each method gives the row that it has found, or none if it has made one.
impl<'b> LaneFinder<'_, 'b> {
    /// For a neighbour that is not finer. `across` faces it, on the level at hand.
    pub fn find(
        &mut self,
        (neighbour, shown): (Neighbour, Shown),
        across: (Holder, Shown),
    ) -> Option<&'b [f64]> {
        let (cells, layout, half) =
            (self.lookup.cells(neighbour.holder, shown), self.layout, self.half);
        match (neighbour.scale, neighbour.holder) {
            (Scale::Coarser(part), holder) => {
                let (first, second) = self.spare.split_at_mut(layout.element_len());
                let facing = Half { is_upper: !half.is_upper, ..half };
                let across = (across.1 != Shown::Hidden).then(|| {
                    unpacked(
                        layout,
                        (across.0, self.lookup.cells(across.0, across.1)),
                        facing,
                        second,
                    )
                });
                let coarse = unpacked(layout, (holder, cells), half, first);
                resample::prolong(layout, (coarse, across), half, part.into(), self.row);
            }
            (_, Holder::Own(_)) => return Some(cells),
            _ => half.unpack(layout, cells, self.row),
        }
        None
    }

    /// For the finer neighbours of the element with the `own` row.
    pub fn restrict(
        &mut self,
        fine: impl Iterator<Item = (Holder, Shown)>,
        own: &[f64],
    ) -> Option<&'b [f64]> {
        let LaneFinder { layout, half, .. } = *self;
        for (part, (holder, shown)) in fine.enumerate() {
            if shown == Shown::Hidden {
                resample::repeat_edge(layout, own, half, part, self.row);
            } else {
                let fine =
                    unpacked(layout, (holder, self.lookup.cells(holder, shown)), half, self.spare);
                resample::restrict(layout, fine, half, part, self.row);
            }
        }
        None
    }
}

impl Finder {
    pub fn new(layout: Layout) -> Self {
        Finder { layout, rows: vec![1.0; (TILE + 2) * layout.element_len()] }
    }

    /// The row that `find` gives for each of the `wanted` lanes. The other lanes repeat the last of
    /// those, as spare lanes must.
    #[inline(always)]
    pub fn rows<'a, L: Lanes>(
        &'a mut self,
        (half, lookup): (Half, &'a dyn Lookup),
        wanted: u32,
        mut find: impl FnMut(usize, &mut LaneFinder<'_, 'a>) -> Option<&'a [f64]>,
    ) -> Rows<'a, L> {
        let (layout, len) = (self.layout, self.layout.element_len());
        let (spare, rows) = self.rows.split_at_mut(2 * len);
        let mut found = [&[][..]; TILE];
        for (lane, row) in rows.chunks_exact_mut(len).enumerate().take(L::WIDTH) {
            if wanted >> lane & 1 == 1 {
                let direct = find(lane, &mut LaneFinder { layout, half, lookup, row, spare });
                found[lane] = direct.unwrap_or(row);
            }
        }
        let any = found[wanted.ilog2() as usize];
        Rows::new(len, |lane| if found[lane].is_empty() { any } else { found[lane] })
    }
}

/// The primitive variables and the fractions of the cells, in their places in their element.
pub struct Layers<L, const V: usize> {
    pub cells: Vec<State<L, V>>,
    /// All cells of one tracer after another.
    pub fractions: Vec<L>,
    /// The largest [`steepness`] along the face, in the layer next to it.
    pub steepness: Vec<L>,
    pub debts: Debts<L>,
}

impl<L: Lanes, const V: usize> Layers<L, V> {
    pub fn new(layout: Layout) -> Self {
        Layers {
            cells: zeros(layout.cells()),
            fractions: zeros(layout.tracers * layout.cells()),
            steepness: zeros(layout.face_points()),
            debts: Debts::new(layout.cells()),
        }
    }

    /// Reads a half of these rows. `starts` are the first cells of the lines along its axis.
    #[inline(always)]
    pub fn read<E: Equations<V>>(
        &mut self,
        equations: E,
        rows: Rows<L>,
        half: Half,
        starts: &[usize],
    ) {
        kernel!({
            // A child of a 1D element does not fill whole tiles, so all of that is read.
            let size = cube(if E::DIMS == 1 { SIDE } else { SIDE / 2 }, E::DIMS);
            let unused = spread(half.layer(LAYERS), E::DIMS) << half.axis;
            let (along, cells) = (axis_bits(SIDE, E::DIMS, half.axis), &mut self.cells[..E::CELLS]);
            self.debts.clear();
            for child in half.children(E::DIMS) {
                let first = child * size % E::CELLS;
                let cells = &mut cells[first..][..size];
                rows.part(first * V, size * V).gather(cells.as_flattened_mut());
                for (tracer, fractions) in self.fractions.chunks_exact_mut(E::CELLS).enumerate() {
                    let fractions = &mut fractions[first..][..size];
                    rows.part(E::LEN + tracer * E::CELLS + first, size).gather(fractions);
                    for (fraction, cell) in fractions.iter_mut().zip(&*cells) {
                        *fraction = *fraction / cell[DENSITY];
                    }
                }
                for (index, cell) in (first..).zip(cells) {
                    if index & along != unused {
                        *cell = self.debts.read(&equations, index, cell);
                    }
                }
            }
            let layer = spread(half.layer(0), E::DIMS) << half.axis;
            for (steepest, start) in self.steepness.iter_mut().zip(starts) {
                *steepest = L::splat(0.0);
                for other in 1..E::DIMS {
                    let axis = (half.axis + other) % E::DIMS;
                    *steepest =
                        steepest.max(steepness_within::<L, E, V>(cells, start | layer, axis));
                }
            }
        })
    }
}

/// The [`steepness`] of a cell along an axis. At an edge of the element, the cell stands in for the
/// neighbour that it lacks, so that both sides of a face find the same.
#[inline(always)]
pub fn steepness_within<L: Lanes, E: Equations<V>, const V: usize>(
    cells: &[State<L, V>],
    cell: usize,
    axis: usize,
) -> L {
    let [before, after] = const { &neighbours(E::DIMS) }[axis][cell % E::CELLS];
    let (cells, velocity) = (&cells[..E::CELLS], (MOMENTUM + axis).min(E::Waves::PRESSURE));
    steepness::<L, E::Waves, V>(
        &cells[usize::from(before) % E::CELLS],
        &cells[usize::from(after) % E::CELLS],
        velocity,
    )
}

/// Of each cell along each axis.
const fn neighbours(dims: usize) -> [[[u16; 2]; cube(SIDE, 3)]; 3] {
    let (mut table, mut index) = ([[[0; 2]; cube(SIDE, 3)]; 3], 0);
    while index < dims * cube(SIDE, dims) {
        let (axis, cell) = (index % dims, index / dims);
        let (position, rest) = (compact(cell >> axis, dims), cell & !axis_bits(SIDE, dims, axis));
        let (before, after) =
            (position.saturating_sub(1), position + (position + 1 < SIDE) as usize);
        table[axis][cell] = [
            (rest | spread(before, dims) << axis) as u16,
            (rest | spread(after, dims) << axis) as u16,
        ];
        index += 1;
    }
    table
}
