//! The fluxes of the tracers inside an element when `max_order` is 1.

use super::{Tracers, cut};
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, each_axis, lines};
use crate::point::state::Variables;
use crate::tensor::Line;

impl<L: Lanes, S: Variables<1>> Tracers<L, S> {
    /// Once the gas has left its fluxes of mass in `mass_fluxes`.
    #[inline(always)]
    pub fn set_first_order_change(&mut self, scales: &[L; 3]) {
        self.update_fractions();
        kernel!({
            let (zero, is_confined) = (L::splat(0.0), self.is_confined);
            let fractions = self.fractions.chunks_exact(S::CELLS);
            for (fractions, change) in fractions.zip(self.change.chunks_exact_mut(S::CELLS)) {
                each_axis!(AXIS < S::DIMS, {
                    let mass_fluxes = &self.mass_fluxes[AXIS][..S::CELLS];
                    let lift = scales[AXIS].times(SIDE as f64);
                    for start in lines(SIDE, S::DIMS, AXIS) {
                        let (line, mut inflow) = (Line { start, dims: S::DIMS, axis: AXIS }, zero);
                        for i in 0..SIDE {
                            // The element's own faces come later.
                            let (cell, mut outflow) = (line.at(i), zero);
                            if i + 1 < SIDE {
                                let ([mass], next) = (mass_fluxes[cell], fractions[line.at(i + 1)]);
                                let upwind = L::select(mass.positive(), fractions[cell], next);
                                outflow = mass * cut(upwind, is_confined);
                            }
                            let so_far = if AXIS == 0 { zero } else { change[cell][0] };
                            change[cell] = [lift.mul_add(inflow - outflow, so_far)];
                            inflow = outflow;
                        }
                    }
                });
            }
        })
    }
}
