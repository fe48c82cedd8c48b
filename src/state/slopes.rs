//! The derivatives in formulas: differences of sixth order across elements, levels and ranks.

use super::means::State;
use super::views::{Slopes, Viewer};
use crate::case::formula::Program;
use crate::compute::loops::between;
use crate::grid::stencil::{GHOSTS, LEEWAY, Lines, PADDED, Sheet};
use dgfv_kernels::{Real, SIDE};
use rayon::prelude::*;

/// In the middle one of seven cells, over its width. It is of second order unless all their faces are open.
#[inline(always)]
pub fn central_slope<R: Real>([a, b, c, _, e, f, g]: [R; 7], is_open: R::Mask) -> R {
    let near = (e - c).times(0.5);
    let wide = near.times(1.5) - (f - b).times(0.15) + (g - a) / R::splat(60.0);
    // Beside a jump, the wide difference would show slopes that are not there.
    R::select(is_open, between(wide, near.times(1.0 - LEEWAY), near.times(1.0 + LEEWAY)), near)
}

impl State<'_> {
    /// All ranks must call it.
    pub fn slopes_for(&self, program: &Program) -> Slopes {
        if program.slopes.is_empty() {
            return Slopes::default();
        }
        let (mesh, cells) = (&self.mesh, self.layout().cells());
        let slopes = program.slopes.iter().map(|slope| {
            let (inner, mut values) = (self.slopes_for(&slope.of), vec![0.0; mesh.rows() * cells]);
            values.par_chunks_mut(cells).zip(self.own()).for_each_init(
                Viewer::default,
                |viewer, (values, element)| {
                    values.copy_from_slice(self.view(element, (&slope.of, &inner), viewer)[0])
                },
            );
            mesh.fill_padding(&mut values, cells);
            let (sheet, mut slopes) = (
                Sheet { values: &values, stride: cells, cells },
                vec![0.0; mesh.own_rows() * cells],
            );
            let fetched = self.shapes.sources.fetch(cells, |row| sheet.field(row, 0));
            slopes.par_chunks_mut(cells).enumerate().for_each(|(row, slopes)| {
                self.set_slopes(
                    row,
                    Lines { dims: self.layout().dims, axis: slope.axis },
                    sheet,
                    slopes,
                );
                if let Some(cut) = self.shapes.cut(row) {
                    let (sources, mut means) = (fetched.of(row), vec![[0.0]; cut.band.roots.len()]);
                    cut.band.set_means(
                        |member| [sources[usize::from(member.source)][usize::from(member.index)]],
                        &mut means,
                    );
                    let width = self.case.domain.cell_size(mesh.leaf_in(row).level)[slope.axis];
                    for &(member, parcel) in &cut.band.targets {
                        slopes[usize::from(member.index)] =
                            cut.band.slopes::<3, 1>(parcel as usize, &means)[slope.axis][0] / width;
                    }
                }
            });
            (slope.place, slopes)
        });
        Slopes(slopes.collect())
    }

    fn set_slopes(&self, row: usize, lines: Lines, sheet: Sheet, slopes: &mut [f64]) {
        let (points, mut padded) = (lines.points(), [0.0; PADDED * SIDE * SIDE]);
        lines.pad((&self.mesh, row), (sheet, 0), false, &mut padded);
        lines.extrapolate(|side| self.mesh.is_outer(row, side), &mut padded);
        let width = self.case.domain.cell_size(self.mesh.leaf_in(row).level)[lines.axis];
        let areas = self
            .shapes
            .shape(row)
            .filter(|shape| shape.is_cut)
            .map(|shape| &shape.areas[lines.axis]);
        for (layer, point) in
            (0..SIDE).flat_map(|layer| (0..points).map(move |point| (layer, point)))
        {
            let at = |by: isize| padded[(GHOSTS + layer).wrapping_add_signed(by) * points + point];
            let is_open = |face: usize| {
                areas.is_none_or(|areas| areas[(layer + face) * points + point] > 0.0)
            };
            let slope = central_slope([-3, -2, -1, 0, 1, 2, 3].map(at), (0..6).all(is_open));
            slopes[lines.cell(layer, point)] = slope / width;
        }
    }
}
