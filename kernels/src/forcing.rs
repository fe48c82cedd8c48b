//! Gravity and sources: what they add to the cells, and how fast they can raise the signal speeds.

use crate::batch::{Batch, Members};
use crate::block::{Measures, Source};
use crate::lanes::{Lanes, Rows, kernel};
use crate::layout::{Layout, layout};
use crate::state;
use crate::tensor;

/// The rates of an element without a source.
static NO_RATES: [f64; Layout { dims: 3 }.element_len()] = [0.0; _];

impl<L: Lanes, const V: usize> Batch<L, V> {
    #[inline(always)]
    pub fn add_gravity(&mut self, step: f64) {
        let gravity = self.scheme.gravity;
        for (change, cell) in self.change.iter_mut().zip(&self.cells) {
            for axis in 0..V - 2 {
                change[1 + axis] = change[1 + axis].plus(step * gravity[axis], cell[0]);
                change[V - 1] = change[V - 1].plus(step * gravity[axis], cell[1 + axis]);
            }
        }
    }

    /// Leaves the cell means of the sources in `nodes`.
    #[inline(always)]
    pub fn add_sources(&mut self, sources: &[Source], members: &Members, step: f64) {
        kernel!({
            let (source, cells) = (|lane: usize| &sources[members.rows[lane]], self.cells.len());
            let rates = |lane: usize| match &source(lane).rates[..] {
                [] => &NO_RATES,
                rates => rates,
            };
            Rows::new(layout::<V>().element_len(), rates).gather(self.nodes.as_flattened_mut());
            let at_nodes = L::mask_from_fn(|lane| source(lane).at_nodes);
            if L::all(at_nodes) {
                tensor::project::<L, V, 8, false>(&mut self.nodes);
            } else if L::any(at_nodes) {
                self.sums[..cells].copy_from_slice(&self.nodes[..cells]);
                tensor::project::<L, V, 8, false>(&mut self.sums);
                for (rates, means) in self.nodes[..cells].iter_mut().zip(&self.sums) {
                    *rates = state::select(at_nodes, means, rates);
                }
            }
            let mut least_gain = L::splat(0.0);
            for (change, rates) in self.change.iter_mut().zip(&self.nodes[..cells]) {
                state::add_scaled(change, L::splat(step), rates);
                least_gain = least_gain.min(rates[0]);
            }
            // A sink thins the gas as expansion does, and the bound must let it.
            if self.scheme.is_guarded() {
                self.expansion = self.expansion - least_gain / self.primitives.extremes[0][0];
            }
        })
    }

    /// Adds the push and the heat of the sources in `nodes`.
    #[inline(always)]
    pub fn measure_sources(&self, members: &Members, measures: &mut [Measures]) {
        kernel!({
            let (inverse_sizes, gamma) = (members.scales::<L>(1.0), self.scheme.gamma);
            let (mut push, mut heating) = (L::splat(0.0), L::splat(0.0));
            for (cell, rates) in self.cells.iter().zip(&self.nodes) {
                let inverse_density = cell[0].recip();
                let (mut force, mut power) = (L::splat(0.0), rates[V - 1]);
                for axis in 0..V - 2 {
                    let velocity = cell[1 + axis] * inverse_density;
                    let (drag, momentum) = (velocity * rates[0], rates[1 + axis]);
                    force = (momentum - drag).abs().mul_add(inverse_sizes[axis], force);
                    power = velocity.mul_add(drag.times(0.5) - momentum, power);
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
}
