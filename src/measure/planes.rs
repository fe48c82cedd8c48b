//! The mass that crosses planes, by the fluxes that the scheme gives the state.

use super::probes::point_weights;
use super::solution::Solution;
use crate::case::Plane;
use crate::compute::per_thread;
use crate::grid::stencil::{GHOSTS, Lines, PADDED, Sheet};
use crate::grid::{Subdomain, file_order, position_in_file};
use crate::state::gas::set_columns;
use dgfv_kernels::band::{Band, BandFlow, Face};
use dgfv_kernels::{SIDE, mass_flux};
use rayon::prelude::*;

impl Subdomain {
    /// A coarser element with a plane reads those up to two of their own widths away.
    pub(super) fn is_near_a_plane(&self, row: usize) -> bool {
        self.case
            .gauges
            .planes
            .iter()
            .any(|plane| (self.depth_of(plane, row) - 4.0).abs() <= 2.5 * SIDE as f64)
    }

    /// Of the nearest image of a plane, in cells from the low side of an element.
    fn depth_of(&self, &Plane { axis, at, .. }: &Plane, row: usize) -> f64 {
        let (domain, leaf) = (&self.case.domain, self.mesh.leaf_in(row));
        let count = (domain.cells[axis] << leaf.level) as f64;
        let depth = (at - domain.lower[axis]) / domain.lengths()[axis] * count
            - f64::from(leaf.at[axis]) * SIDE as f64;
        4.0 + self.nearest_image(axis, leaf.level, depth - 4.0)
    }

    /// Of an offset in cells of a level.
    fn nearest_image(&self, axis: usize, level: u8, offset: f64) -> f64 {
        let count = (self.case.domain.cells[axis] << level) as f64;
        if self.case.domain.is_periodic(axis) {
            offset - count * (offset / count + 0.5).floor()
        } else {
            offset
        }
    }
}

impl Solution<'_> {
    /// For each plane of the history. All ranks must call it.
    pub fn flows_through_planes(&self) -> Vec<f64> {
        let (planes, layout) = (&self.case.gauges.planes, self.layout());
        if planes.is_empty() {
            return Vec::new();
        }
        let (cells, stride) = (layout.cells(), layout.gas_len());
        let mut values = vec![0.0; self.mesh.rows() * stride];
        values.par_chunks_mut(stride).zip(self.own()).enumerate().for_each_init(
            Vec::new,
            |columns, (row, (values, element))| {
                if self.is_near_a_plane(row) {
                    set_columns(layout, self.means_of(element), columns);
                    values.copy_from_slice(&columns[..stride]);
                }
            },
        );
        self.mesh.fill_padding(&mut values, stride);
        let mut in_bands = vec![Vec::new(); self.mesh.own_rows()];
        if self.case.bodies.is_some() {
            self.for_bands(in_bands.iter_mut(), |row, flow, found| {
                let bands =
                    planes.iter().flat_map(|plane| Some((plane, &self.shapes.cut(row)?.band)));
                found.extend(bands.map(|(plane, band)| {
                    self.through_band((band, flow), plane.axis, self.depth_of(plane, row))
                }))
            });
        }
        self.mesh.integrate(
            planes.len(),
            &mut per_thread(Vec::new),
            in_bands.iter(),
            |padded, row, in_band, sums| {
                let of_cells = planes.iter().map(|plane| {
                    self.through_cells(plane, row, Sheet { values: &values, stride, cells }, padded)
                });
                sums.extend(
                    of_cells
                        .enumerate()
                        .map(|(number, flow)| flow + in_band.get(number).unwrap_or(&0.0)),
                )
            },
        )
    }

    /// Over the volume of a cell's box. Between two layers of faces, finite volumes take a share of each.
    fn through_cells(
        &self,
        plane: &Plane,
        row: usize,
        sheet: Sheet,
        padded: &mut Vec<[f64; PADDED * SIDE * SIDE]>,
    ) -> f64 {
        let (layout, axis, depth) = (self.layout(), plane.axis, self.depth_of(plane, row));
        let (lines, shape) = (Lines { dims: layout.dims, axis }, self.shapes.shape(row));
        let is_outer = |end: usize| self.mesh.is_outer(row, 2 * axis + end);
        let is_shut = |face: usize| {
            face.is_multiple_of(SIDE)
                && is_outer(face / SIDE)
                && self.case.domain.boundaries[axis][face / SIDE].is_wall()
        };
        let is_inside =
            depth >= 0.0 && (depth < SIDE as f64 || depth == SIDE as f64 && is_outer(1));
        if !is_inside
            || self.shapes.is_solid(row)
            || depth.fract() == 0.0 && is_shut(depth as usize)
        {
            return 0.0;
        }
        let width = self.case.domain.cell_size(self.mesh.leaf_in(row).level)[axis];
        if self.orders.routes[row].is_dg() {
            let weights = point_weights(self.case.scheme.max_order, depth.min(SIDE as f64 - 1e-12));
            let momenta = sheet.field(row, 1 + axis).iter().zip(file_order(layout)).enumerate();
            let flux = |(index, (momentum, &cell)): (usize, (&f64, &u16))| {
                weights[position_in_file(index)[axis]]
                    * momentum
                    * self.shapes.volume_fraction(row, cell.into())
            };
            return momenta.map(flux).sum::<f64>() / width;
        }
        padded.resize(layout.gas_variables(), [0.0; _]);
        for (v, padded) in padded.iter_mut().enumerate() {
            lines.pad((&self.mesh, row), (sheet, v), v == 0 || v == layout.energy(), padded);
        }
        let (first, points) = ((depth as usize).min(SIDE - 1), lines.points());
        let faces = [(first, 1.0 + first as f64 - depth), (first + 1, depth - first as f64)];
        let through = |(face, share): (usize, f64), point: usize| {
            let area =
                shape.map_or(1.0, |shape| shape.areas[axis][(face + GHOSTS - 1) * points + point]);
            if share * area == 0.0 || is_shut(face) {
                return 0.0;
            }
            share
                * area
                * mass_flux(layout, &self.case.scheme, axis, &|cell, v| {
                    padded[v][(face + cell) * points + point]
                })
        };
        faces
            .into_iter()
            .flat_map(|face| (0..points).map(move |point| through(face, point)))
            .sum::<f64>()
            / width
    }

    /// A parcel lies as far beyond a plane at this `depth` as the cell of its root does.
    fn through_band(&self, (band, flow): (&Band, &BandFlow), axis: usize, depth: f64) -> f64 {
        let place = |parcel: u32| f64::from(band.parcels[parcel as usize].root[axis]);
        let beyond = |parcel: u32, depth: f64| (place(parcel) + 1.0 - depth).clamp(0.0, 1.0);
        let inner = band.faces.iter().map(|&Face { parcels: [low, high], is_own, .. }| {
            let depth = place(low)
                + self.nearest_image(axis, self.case.refinement.max_level, depth - place(low));
            (is_own, beyond(high, depth) - beyond(low, depth))
        });
        let outer = band.outers.iter().map(|outer| {
            let share = if outer.side % 2 == 1 {
                1.0 - beyond(outer.parcel, depth)
            } else {
                beyond(outer.parcel, depth)
            };
            (outer.is_own && usize::from(outer.side / 2) == axis, share)
        });
        inner
            .chain(outer)
            .zip(&flow.mass_flows)
            .filter(|found| found.0.0)
            .map(|((_, share), flow)| share * flow)
            .sum()
    }
}
