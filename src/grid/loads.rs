//! The walls of a rank, and the sums of their loads over each body.

use super::shapes::Load;
use crate::case::{Bodies, Domain};
use crate::comm::Total;
use crate::grid::subdomain::Subdomain;
use crate::vectors::cross;
use dgfv_kernels::Real;
use dgfv_kernels::band::Wall;
use std::array::from_fn;

impl Subdomain {
    /// Those of this rank, row by row.
    pub fn walls(&self) -> impl Iterator<Item = &[Wall]> {
        self.shapes
            .cuts
            .iter()
            .map(|cut| cut.as_ref().map_or(&[][..], |cut| &cut.band.walls[..cut.band.own_walls]))
    }

    pub fn wall_count(&self) -> usize {
        self.walls().map(<[_]>::len).sum()
    }

    /// Cuts a list with an item for each wall into one for each row.
    pub fn by_rows<'a, T>(&'a self, mut items: &'a mut [T]) -> impl Iterator<Item = &'a mut [T]> {
        let count = |row| self.shapes.cut(row).map_or(0, |cut| cut.band.own_walls);
        (0..self.mesh.own_rows())
            .map(move |row| items.split_off_mut(..count(row)).unwrap_or_default())
    }

    /// Of a wall: its area, its normal, its arm about the pivot of its body, and the pressure around that.
    pub fn wall_numbers(&self, bodies: &Bodies, wall: &Wall) -> [f64; 8] {
        let (body, volume) =
            (usize::from(wall.body), self.case.domain.cell_volume(self.case.refinement.max_level));
        let ([x, y, z], [a, b, c]) =
            (wall.normal, from_fn(|axis| wall.at[axis] - bodies.pivots[body][axis]));
        [wall.area * volume, x, y, z, a, b, c, bodies.ambients[body]]
    }

    /// The columns of [`crate::case::Bodies::columns`], from the `loads` on this rank's walls over a `duration`. All ranks
    /// must call it.
    pub fn sum_loads(&self, mut loads: &[Load], duration: f64) -> Vec<f64> {
        let (Some(bodies), domain) = (&self.case.bodies, &self.case.domain) else {
            return Vec::new();
        };
        let count = load_columns(domain.dims).len();
        let mut totals = vec![Total::default(); count * bodies.names.len()];
        for run in self.runs_of_walls() {
            let mut sums = [0.0; 10];
            for (wall, &load) in run.iter().zip(loads.split_off(..run.len()).unwrap_or_default()) {
                let parts = load_parts(
                    domain,
                    self.wall_numbers(bodies, wall),
                    bytemuck::cast(load),
                    duration,
                );
                sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
            }
            let own = totals[count * usize::from(run[0].body)..].iter_mut();
            own.zip(load_columns(domain.dims)).for_each(|(total, &part)| total.add(sums[part]));
        }
        self.mesh.take_totals(totals.len(), [&mut totals[..]])
    }

    /// Those of one body that follow each other in an element.
    pub fn runs_of_walls(&self) -> impl Iterator<Item = &[Wall]> {
        self.walls().flat_map(|walls| walls.chunk_by(|a, b| a.body == b.body))
    }
}

/// Those of the [`load_parts`] that a history has.
pub fn load_columns(dims: usize) -> &'static [usize] {
    if dims == 3 { &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9] } else { &[0, 1, 3, 4, 5, 9] }
}

/// The force, the heat, the friction and the moment of a wall with these [`Subdomain::wall_numbers`] and this [`Load`].
pub fn load_parts<R: Real>(domain: &Domain, wall: [R; 8], load: [R; 8], duration: R) -> [R; 10] {
    // The forces along the radius cancel around the axis, and so do all moments.
    let (area, counts) =
        (wall[0] / duration, |axis: usize| f64::from(axis > 0 || !domain.geometry.is_curved()));
    let friction: [R; 3] = from_fn(|axis| area.times(counts(axis)) * load[4 + axis]);
    let push = area * (load[0] - wall[7] * duration);
    let force: [R; 3] = from_fn(|axis| {
        (push * wall[1 + axis] + area * load[1 + axis]).times(counts(axis)) + friction[axis]
    });
    let moment = cross(from_fn(|axis| wall[4 + axis].times(counts(0))), force);
    [
        force[0],
        force[1],
        force[2],
        area * load[7],
        friction[0],
        friction[1],
        friction[2],
        moment[0],
        moment[1],
        moment[2],
    ]
}
