//! Keeps an even expansion even at the orders 1 and 2.
//!
//! Order 1 misses the slope of the velocity, and order 2 the curvature of the kinetic energy. Gas
//! carries those errors away, except where it is at rest. There they add up to stripes. So in a
//! line of cells that all move apart, the interface states get the two missing terms.

use crate::element::blend::OrderShares;
use crate::element::weights::slot;
use crate::lanes::{Lanes, leaf};
use crate::layout::SIDE;
use crate::point::equations::Equations;
use crate::point::state::{DENSITY, MOMENTUM, State};

/// Half the rise of the velocity from one cell of a line to the next, or 0 if it ever falls.
#[inline(always)]
pub fn half_rise<L: Lanes>(velocities: &[L; SIDE]) -> L {
    leaf!({
        let mut least = velocities[1] - velocities[0];
        for i in 2..SIDE {
            least = least.min(velocities[i] - velocities[i - 1]);
        }
        let half_mean = (velocities[SIDE - 1] - velocities[0]).times(0.5 / (SIDE - 1) as f64);
        half_mean.min(least).max(L::splat(0.0))
    })
}

/// Corrects the turned state at `edge` of a cell, where the gas is faster than the cell's
/// `velocity` by `rise`.
#[inline(always)]
pub fn stretch<L: Lanes, E: Equations<V>, const V: usize>(
    state: &mut State<L, V>,
    mix: &OrderShares<L>,
    edge: usize,
    velocity: L,
    rise: L,
) {
    leaf!({
        let linear = mix.gains[slot(2)];
        let flat = mix.weights[0] + (mix.weights[slot(2)] - linear);
        // Where order 1 has nearly all the weight, the flow is too steep for a slope.
        let sloped = flat * L::splat(4.0).plus(-5.0, flat).clamp_unit();
        let (momentum, curved) =
            (state[DENSITY] * rise, if edge.is_multiple_of(2) { 4.0 / 3.0 } else { -2.0 / 3.0 });
        let energy_per_momentum =
            sloped.mul_add(velocity.plus(0.5, rise), (linear * rise).times(curved));
        state[MOMENTUM] = sloped.mul_add(momentum, state[MOMENTUM]);
        state[E::ENERGY] = energy_per_momentum.mul_add(momentum, state[E::ENERGY]);
    })
}
