//! Makes cell means admissible again, conservatively and without floors.

use crate::lanes::{Lanes, kernel};
use crate::layout::cube;
use crate::squeeze::{Floors, squeeze};
use crate::state::{self, State};

#[inline(always)]
pub fn all_tolerable<L: Lanes, const V: usize>(cells: &[State<L, V>], tolerance: L) -> L::Mask {
    let mut admissible = L::every_lane();
    for cell in cells {
        admissible = admissible & state::tolerable(cell, tolerance);
    }
    admissible
}

/// Squeezes ever larger cubes that hold an inadmissible cell toward their average. Gives the lanes
/// that are admissible afterwards, within the `tolerance`.
#[inline(always)]
pub fn repair<L: Lanes, const V: usize>(cells: &mut [State<L, V>], tolerance: L) -> L::Mask {
    kernel!({
        let mut size = cube(2, V - 2);
        loop {
            let mut admissible = L::every_lane();
            for group in cells.chunks_exact_mut(size) {
                let sound = all_tolerable(group, tolerance);
                if L::all(sound) {
                    continue;
                }
                let average = state::average(group);
                let (floors, mut beta) =
                    (Floors::of(&average, L::splat(0.0), tolerance), L::splat(1.0));
                for cell in &*group {
                    beta = beta.min(floors.beta(cell));
                }
                let curable = !sound & state::tolerable(&average, tolerance);
                let target = state::select(curable, &average, &state::zero());
                squeeze(group, &target, L::select(curable, beta, L::splat(1.0)));
                admissible = admissible & all_tolerable(group, tolerance);
            }
            size *= cube(2, V - 2);
            if L::all(admissible) || size > cells.len() {
                return admissible;
            }
        }
    })
}
