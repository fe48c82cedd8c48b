//! Gravity and sources: what they add to the cells, and how fast they can raise the signal speeds.

use crate::block::{Measures, Source};
use crate::equations::Equations;
use crate::lanes::{Lanes, Rows, kernel};
use crate::layout::Layout;
use crate::members::Members;
use crate::state::{self, DENSITY, MOMENTUM, State, Variables};
use crate::tensor;

/// The rates of an element without a source.
static NO_RATES: [f64; Layout::of_gas(3).element_len()] = [0.0; _];

#[inline(always)]
pub fn add_gravity<L: Lanes, E: Equations<V>, const V: usize>(
    cells: &[State<L, V>],
    gravity: [f64; 3],
    step: f64,
    change: &mut [State<L, V>],
) {
    for (change, cell) in change.iter_mut().zip(cells) {
        for axis in 0..E::DIMS {
            let (v, gain) = (MOMENTUM + axis, step * gravity[axis]);
            change[v] = change[v].plus(gain, cell[DENSITY]);
            change[E::ENERGY] = change[E::ENERGY].plus(gain, cell[v]);
        }
    }
}

/// Sets `means` to the cell means of the values that begin at `first` in the members' rows.
#[inline(always)]
pub fn gather_means<L: Lanes, E: Variables<V>, const V: usize>(
    (rows, first): (&[Source], usize),
    members: &Members,
    spare: &mut [State<L, V>],
    means: &mut [State<L, V>],
) {
    kernel!({
        let (row, means) = (|lane: usize| &rows[members.rows[lane]], &mut means[..E::CELLS]);
        let values = |lane: usize| match &row(lane).rates[..] {
            [] => &NO_RATES,
            rates => &rates[first..],
        };
        Rows::new(E::CELLS * V, values).gather(means.as_flattened_mut());
        let at_nodes = L::mask_from_fn(|lane| row(lane).at_nodes);
        if L::all(at_nodes) {
            tensor::project::<L, E, V, 8, false>(means);
        } else if L::any(at_nodes) {
            spare[..E::CELLS].copy_from_slice(means);
            tensor::project::<L, E, V, 8, false>(spare);
            for (mean, projected) in means.iter_mut().zip(&*spare) {
                *mean = state::select(at_nodes, projected, mean);
            }
        }
    })
}

/// Gives the lowest rate of mass, or 0 if that is lower.
#[inline(always)]
pub fn add_rates<L: Lanes, const V: usize>(
    rates: &[State<L, V>],
    step: f64,
    change: &mut [State<L, V>],
) -> L {
    kernel!({
        let mut least_gain = L::splat(0.0);
        for (change, rates) in change.iter_mut().zip(rates) {
            state::add_scaled(change, L::splat(step), rates);
            least_gain = least_gain.min(rates[DENSITY]);
        }
        least_gain
    })
}

/// Adds the push and the heat of sources.
#[inline(always)]
pub fn measure_rates<L: Lanes, E: Equations<V>, const V: usize>(
    gamma: f64,
    cells: &[State<L, V>],
    rates: &[State<L, V>],
    members: &Members,
    measures: &mut [Measures],
) {
    kernel!({
        let inverse_sizes = members.scales::<L>(1.0);
        let (mut push, mut heating) = (L::splat(0.0), L::splat(0.0));
        for (cell, rates) in cells.iter().zip(rates) {
            let inverse_density = cell[DENSITY].recip();
            let (mut force, mut power) = (L::splat(0.0), rates[E::ENERGY]);
            for v in MOMENTUM..E::ENERGY {
                let velocity = cell[v] * inverse_density;
                let drag = velocity * rates[DENSITY];
                force = (rates[v] - drag).abs().mul_add(inverse_sizes[v - MOMENTUM], force);
                power = velocity.mul_add(drag.times(0.5) - rates[v], power);
            }
            push = (force * inverse_density).max(push);
            heating = (power * inverse_density).max(heating);
        }
        let across = inverse_sizes[0] + inverse_sizes[1] + inverse_sizes[2];
        let heat = heating.times(gamma * (gamma - 1.0)).sqrt() * across;
        for lane in 0..members.count {
            let measures = &mut measures[members.rows[lane]];
            measures.push += push.lanes()[lane];
            measures.heat = heat.lanes()[lane];
        }
    })
}
