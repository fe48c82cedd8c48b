//! Makes cell means admissible again, conservatively and without floors.

use super::squeeze::{Floors, squeeze, squeeze_tracers};
use crate::lanes::{Lanes, kernel};
use crate::layout::cube;
use crate::point::equations::Equations;
use crate::point::state::{self, State};

/// Squeezes ever larger cubes that hold an inadmissible cell toward their average. Gives the lanes
/// that are admissible afterwards, within the `tolerance`.
#[inline(always)]
pub fn repair<L: Lanes, E: Equations<V>, const V: usize>(
    cells: &mut [State<L, V>],
    tracers: &mut [State<L, 1>],
    (tolerance, capacities): (L, &[L]),
) -> L::Mask {
    kernel!({
        let (mut size, count) = (cube(2, E::DIMS), cells.len());
        loop {
            let mut admissible = L::always();
            for (first, group) in (0..).step_by(size).zip(cells.chunks_exact_mut(size)) {
                let sound = E::all_tolerable(group, tolerance);
                if L::all(sound) {
                    continue;
                }
                let capacities = state::capacities_of(capacities, first..first + size);
                let average = state::mean(group, capacities);
                let (floors, mut beta) =
                    (Floors::<L, E, V>::of(&average, L::splat(0.0), tolerance), L::splat(1.0));
                for cell in &*group {
                    beta = beta.min(floors.beta(cell));
                }
                let curable = !sound & E::tolerable(&average, tolerance);
                let target = state::select(curable, &average, &state::zero());
                let beta = L::select(curable, beta, L::splat(1.0));
                squeeze(group, &target, beta);
                squeeze_tracers(tracers, count, first..first + size, (beta, capacities));
                admissible = admissible & E::all_tolerable(group, tolerance);
            }
            size *= cube(2, E::DIMS);
            if L::all(admissible) || size > cells.len() {
                return admissible;
            }
        }
    })
}
