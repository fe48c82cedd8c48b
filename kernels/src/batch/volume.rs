//! The volume term of a sub-element, for the gas and the tracers.

use super::Batch;
use crate::element::gravity;
use crate::lanes::{Lanes, kernel};
use crate::layout::cube;
use crate::members::Ports;
use crate::point::equations::Equations;
use crate::tracers::Carrier;

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Uses up `nodes`. With `ports`, the tracers show their face nodes.
    #[inline(always)]
    pub fn add_volume_term<const N: usize>(
        &mut self,
        sub: usize,
        [weight, beta]: [L; 2],
        scales: &[L; 3],
        ports: Option<&mut Ports>,
    ) {
        kernel!(if N > 4, {
        let (count, scale) = (cube(N, E::DIMS), weight.times(8.0 / N as f64));
        let mut volume = self.volume([scale * scales[0], scale * scales[1], scale * scales[2]]);
        let is_whole = !weight.lt(L::splat(1.0));
        if N == 8 {
            volume.anchor(is_whole, &self.cells[0]);
        }
        if self.has_tracers() {
            let gas = Carrier::of(&volume, &self.nodes, beta);
            self.tracers.add_volume_terms::<V, N>(sub, gas, self.lift, ports, &mut self.prefetch);
        }
        if const { N == 2 } {
            return volume.add_linear_term(&self.nodes, &mut self.change[sub * count..]);
        }
        // A pure batch is done with its primitives, and their space is still in the cache.
        let sums = if N == 8 && L::all(is_whole) { self.primitives.lend() } else { &mut self.sums };
        if const { N == 8 } && !self.forces.gravity.is_empty() {
            let step = weight * self.forces.step_at_nodes;
            gravity::set_at_nodes::<L, E, V>(&self.nodes, &self.forces.gravity, step, sums);
        }
        volume.term::<N>(&mut self.nodes, sums, &mut self.derived, &mut self.prefetch);
        if N == 8 {
            return std::mem::swap(&mut self.nodes, &mut self.change);
        }
        for (sum, term) in self.change[sub * count..][..count].iter_mut().zip(&self.nodes[..count])
        {
            for v in 0..V {
                sum[v] = sum[v] + term[v];
            }
        }
        })
    }
}
