//! The local bound on density.
//!
//! Beside dense gas, the lift of a large flux drains thin cells. Their sound speed then soars, and
//! the time step collapses. So a rough element may not get much thinner than its neighbourhood was.

use super::squeeze::{squeeze, squeeze_tracers};
use crate::lanes::{Lanes, kernel};
use crate::layout::cube;
use crate::point::state::{self, DENSITY, MOMENTUM, State, Variables};
use crate::wire::flux::JUMP;

/// A face is rough where its two densities differ by more than this share of the smaller.
const ROUGH_JUMP: f64 = 0.01;
/// It is also rough where the densities in its two elements span more than this ratio. Errors of the
/// dense gas that are too small for the indicator can then empty a thin cell.
const ROUGH_CONTRAST: f64 = 100.0;
/// The bound never exceeds this share of the highest density, which spares mild minima.
const DENSEST_SHARE: f64 = 0.4;

/// What the elements on the two sides of a face, or of several faces, tell the bound.
#[derive(Clone, Copy)]
pub struct Surroundings<L> {
    thinnest: L,
    densest: L,
    /// Positive if a face is rough.
    jump: L,
    /// The largest rise of the normal velocity across a face.
    rise: L,
}

impl<L: Lanes> Surroundings<L> {
    #[inline(always)]
    pub fn none() -> Self {
        let zero = L::splat(0.0);
        Surroundings { thinnest: L::splat(f64::MAX), densest: zero, jump: zero, rise: zero }
    }

    /// Each side has its states, and its element's lowest and highest density.
    #[inline(always)]
    pub fn of_face<const V: usize>(
        (left, left_range): (&[State<L, V>], [L; 2]),
        (right, right_range): (&[State<L, V>], [L; 2]),
    ) -> Self {
        let (mut jump, mut rise) = (L::splat(0.0), L::splat(0.0));
        for (left, right) in left.iter().zip(right) {
            jump = jump.max(
                (left[DENSITY] - right[DENSITY])
                    .abs()
                    .plus(-ROUGH_JUMP, left[DENSITY].min(right[DENSITY])),
            );
            rise = rise.max(
                (right[MOMENTUM] * left[DENSITY] - left[MOMENTUM] * right[DENSITY])
                    / (left[DENSITY] * right[DENSITY]),
            );
        }
        let (thinnest, densest) =
            (left_range[0].min(right_range[0]), left_range[1].max(right_range[1]));
        Surroundings {
            thinnest,
            densest,
            jump: jump.max(densest.plus(-ROUGH_CONTRAST, thinnest)),
            rise,
        }
    }

    /// As it follows a flux in memory.
    #[inline(always)]
    pub fn stored(&self) -> [L; 4] {
        [self.thinnest, self.densest, self.jump, self.rise]
    }

    /// Takes in one more face. `per_cell` turns its rise into the share of a cell that it opens.
    #[inline(always)]
    pub fn include(&mut self, stored: &[L], per_cell: L) {
        self.thinnest = self.thinnest.min(stored[0]);
        self.densest = self.densest.max(stored[1]);
        self.jump = self.jump.max(stored[2]);
        self.rise = self.rise.max(stored[3] * per_cell);
    }

    #[inline(always)]
    pub fn has_rough_face(&self) -> L::Mask {
        self.jump.positive()
    }

    /// The bound of an element whose own cells grow by `expansion` in this Euler step. Smooth
    /// elements have none, as it would clip their minima.
    #[inline(always)]
    pub fn bound(&self, is_smooth: L::Mask, expansion: L) -> L {
        let expanded = self.thinnest * (L::splat(1.0) - expansion.max(self.rise));
        L::select(is_smooth, L::splat(f64::MIN), expanded.min(self.densest.times(DENSEST_SHARE)))
    }
}

/// Makes the [`Surroundings::stored`] of a face rough where a fraction jumps by over `allowed`.
#[inline(always)]
pub fn note_jump_of_dye<L: Lanes>(stored: &mut [L], jump: L) {
    kernel!({ stored[JUMP] = stored[JUMP].max(jump - L::splat(ROUGH_JUMP)) })
}

/// Squeezes ever larger cubes that hold a cell under the bound toward their average. This keeps a
/// uniform pressure and velocity uniform.
#[inline(always)]
pub fn enforce<L: Lanes, E: Variables<V>, const V: usize>(
    cells: &mut [State<L, V>],
    tracers: &mut [State<L, 1>],
    bound: L,
) {
    kernel!({
        // Aiming a little higher keeps rounding from leaving a cell to the next larger cube.
        let aim = bound.times(1.0 + 1e-12);
        for order in [2, 4, 8] {
            let (mut is_met, size) = (true, cube(order, E::DIMS));
            for (first, group) in (0..).step_by(size).zip(cells.chunks_exact_mut(size)) {
                let thinnest = state::least_density(group);
                let misses = bound.positive() & thinnest.lt(bound);
                if !L::any(misses) {
                    continue;
                }
                let average = state::average(group);
                let curable = misses & bound.lt(average[DENSITY]);
                let beta = ((average[DENSITY] - aim) / (average[DENSITY] - thinnest)).clamp_unit();
                let target = state::select(curable, &average, &state::zero());
                let beta = L::select(curable, beta, L::splat(1.0));
                squeeze(group, &target, beta);
                squeeze_tracers(tracers, E::CELLS, first..first + size, (beta, &[]));
                is_met &= !L::any(misses & !curable);
            }
            if is_met {
                return;
            }
        }
    })
}
