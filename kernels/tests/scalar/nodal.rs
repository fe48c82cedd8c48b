//! Calm elements that stay at their nodes. The scalar method keeps cell means throughout, so this is
//! only what that changes in the scheme: which checks such an element gets.

use super::cube::Cube;
use super::gas::{State, TRACERS, internal_energy};
use super::operators::Operators;

/// The least density and internal energy at order 8 in the first stage of the step.
#[derive(Clone, Copy)]
pub struct Floors([f64; 2]);

impl Floors {
    pub fn of(cells: &Cube) -> Floors {
        let (average, thinnest) = (cells.average(), cells.least(|u| u[0]));
        Floors([(1e-6 * average[0]).max(0.25 * thinnest), 1e-6 * internal_energy(average)])
    }

    /// Whether an element with these cells may stay at its nodes.
    pub fn allow(self, cells: &Cube) -> bool {
        let nodes = cells.along_all(&Operators::of(8).reconstruct);
        let is_above = |u: &State| u[0] > self.0[0] && internal_energy(*u) > self.0[1];
        let is_within =
            |u: &State| TRACERS.into_iter().all(|v| (u[v] / u[0] - 0.5).abs() < 0.5 + 1e-13);
        let has_sound_ends =
            |axis| nodes.along(axis, &Operators::of(8).ends).values.iter().all(is_above);
        nodes.values.iter().all(|u| is_above(u) && is_within(u))
            && (0..cells.dims()).all(has_sound_ends)
    }
}
