//! Keeps a constant flow constant to the last bit.
//!
//! The volume term and the face terms of a constant flux cancel, but only to rounding, and finer
//! neighbours magnify that noise a hundredfold. So an element that is wholly of order 8 takes the
//! flux of one of its cells, its anchor, off both. The sum is the same, and nothing is left to
//! cancel.

use crate::batch::Batch;
use crate::lanes::{Lanes, kernel};
use crate::riemann;
use crate::state::{self, State};
use crate::volume::{derive, scaled_flux, scaled_velocity};

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// The anchor's flux along each axis, rounded as the volume term rounds it.
    #[inline(always)]
    pub fn volume_offsets(&self, anchored: L::Mask, scales: &[L; 3]) -> [State<L, V>; 3] {
        let (anchor, mut offsets) = (&self.cells[0], [state::zero(); 3]);
        let derived = derive(anchor, self.scheme.gamma);
        for axis in 0..V - 2 {
            let factors =
                [scaled_velocity(anchor, &derived, axis, scales[axis]), derived[1], scales[axis]];
            for v in 0..V {
                offsets[axis][v] = L::select(
                    anchored,
                    scaled_flux::<L, V>(anchor[v], v, axis, factors),
                    L::splat(0.0),
                );
            }
        }
        offsets
    }

    /// The anchor's flux along each axis, rounded and turned as that of a face is.
    #[inline(always)]
    pub fn face_offsets(&self, anchored: L::Mask, anchor: &State<L, V>) -> [State<L, V>; 3] {
        kernel!({
            let (mut turned, mut offsets) = ([*anchor; 3], [state::zero(); 3]);
            if L::any(anchored) {
                for axis in 1..V - 2 {
                    turned[axis].swap(1, 1 + axis);
                }
                let dims = V - 2;
                riemann::each_flux!(turned[..dims], turned[..dims], &self.scheme, |axis, flux| {
                    offsets[axis] = state::select(anchored, &flux, &state::zero());
                });
            }
            offsets
        })
    }
}
