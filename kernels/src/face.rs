//! A face between two elements: from their two traces to its flux.

use crate::batch::Batch;
use crate::bound::Surroundings;
use crate::cold::warm_to;
use crate::interface::Patch;
use crate::lanes::{Lanes, kernel};
use crate::layout::{first_factor, layout};
use crate::state::{states, states_mut};

/// The place of the tolerance behind the face means of a trace, after the two densities.
pub const TOLERANCE: usize = 2;

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// Adds what a trace tells of its element as a whole.
    #[inline(always)]
    pub fn note_in_trace(&mut self, high: bool) {
        let [lowest, highest] = &self.primitives.extremes;
        let notes = &mut self.traces[usize::from(high)][layout::<V>().face_len()..];
        (notes[0], notes[1], notes[TOLERANCE]) = (lowest[0], highest[0], self.tolerance);
    }

    /// The flux between the two `traces`, followed by their [`Surroundings`].
    #[inline(always)]
    pub fn face_flux(&mut self, both_hold_nodes: bool) -> &[L] {
        kernel!({
            let (points, face_len) = (layout::<V>().face_points(), layout::<V>().face_len());
            if !both_hold_nodes {
                self.traces_to_means();
            }
            let [left, right] = &self.traces;
            let surroundings = Surroundings::of_face::<V>(
                (states(left, points), [left[face_len], left[face_len + 1]]),
                (states(right, points), [right[face_len], right[face_len + 1]]),
            );
            let tolerance = left[face_len + TOLERANCE].min(right[face_len + TOLERANCE]);
            for trace in &mut self.traces {
                let own = trace[face_len + TOLERANCE];
                if L::any(tolerance.lt(own)) {
                    warm_to(states_mut::<L, V>(trace, points), tolerance, own);
                }
            }
            if both_hold_nodes {
                self.flux_between_nodes();
            } else {
                self.flux_between_means(tolerance);
            }
            let flux = self.nodes.as_flattened_mut();
            flux[face_len..][..4].copy_from_slice(&surroundings.stored());
            &*flux
        })
    }

    #[inline(always)]
    fn flux_between_means(&mut self, tolerance: L) {
        let (points, first) = (layout::<V>().face_points(), layout::<V>().trace_factors());
        let [left, right] = &self.traces;
        let mut factors = [L::splat(0.0); first_factor(1, 2)];
        for slot in 0..first_factor(1, V - 3) {
            factors[slot] = (left[first + slot] + right[first + slot]).times(0.5);
        }
        let face = Patch {
            left: states(left, points),
            right: states(right, points),
            flux: &mut self.nodes[..points],
        };
        self.interface.tolerance = tolerance;
        self.interface.face_flux(face, &factors);
    }
}
