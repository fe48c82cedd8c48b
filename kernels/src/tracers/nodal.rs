//! The tracers of [`crate::Route::Nodal`] elements, whose masses stay at the nodes with the gas.

use super::range::SLACK;
use super::{Anchors, Carrier, Tracers};
use crate::element::volume::store_term;
use crate::face::lift::Lifting;
use crate::face::node_lift::{Sides, Step};
use crate::lanes::{Lanes, Prefetch, RowsMut, kernel};
use crate::layout::SIDE;
use crate::members::Ports;
use crate::point::state::{DENSITY, Variables};
use crate::tensor::contractions::Lift;
use crate::tensor::nodes;

impl<L: Lanes, S: Variables<1>> Tracers<L, S> {
    #[inline(always)]
    pub fn enter_nodes(&mut self, prefetch: &mut Prefetch) {
        let all_nodes = self.all_nodes.chunks_exact_mut(Self::NODES);
        for (cells, nodes) in self.cells.chunks_exact(S::CELLS).zip(all_nodes) {
            nodes::reconstruct::<L, S, 1, SIDE>(cells, nodes, prefetch);
        }
    }

    #[inline(always)]
    pub fn project_nodes(&mut self, prefetch: &mut Prefetch) {
        let all_nodes = self.all_nodes.chunks_exact_mut(Self::NODES);
        for (cells, nodes) in self.cells.chunks_exact_mut(S::CELLS).zip(all_nodes) {
            nodes::project::<L, S, 1>(nodes, cells, prefetch);
        }
    }

    /// Completes the Euler step under way, and mixes it.
    #[inline(always)]
    pub fn lift_nodes(
        &mut self,
        lifting: &Lifting<L>,
        sides: &Sides<L>,
        mut step: Step<L>,
        anchors: Anchors<L>,
        prefetch: &mut Prefetch,
    ) {
        kernel!({
            let layout = self.layout;
            for (tracer, nodes) in self.all_nodes.chunks_exact_mut(Self::NODES).enumerate() {
                let own = step.part(layout.gas_len() + tracer * S::CELLS, S::CELLS);
                own.reconstruct_start::<S, 1>(&mut self.nodes, &mut self.sums, prefetch);
                let (gathered, offsets) = (self.nodes.as_flattened_mut(), anchors.offsets(tracer));
                let (first, spare) = (layout.tracer_flux(tracer), &mut self.mortar.fine);
                sides.gather::<S, 1>(first, (&offsets, &lifting.scales), spare, gathered);
                lifting.lift_nodes::<S, 1>(own, gathered, &self.sums, nodes);
            }
        })
    }

    /// Shows the face nodes, and stores the Euler step without its faces in the rows of `work`.
    /// Gives the lanes whose fractions lie in [0, 1].
    #[inline(always)]
    pub fn begin_at_nodes<const V: usize>(
        &mut self,
        gas: Carrier<L, V>,
        lift: &Lift,
        (mut work, share): (RowsMut<L>, Option<f64>),
        ports: &mut Ports,
        prefetch: &mut Prefetch,
    ) -> L::Mask {
        kernel!({
            let (mut is_within, inverse_density) = (L::always(), gas.nodes[0][DENSITY].recip());
            for tracer in 0..self.count() {
                self.anchors[tracer] = self.all_nodes[tracer * Self::NODES][0] * inverse_density;
                self.show_nodes(tracer, ports);
                let [low, high] = self.sweep::<V, SIDE>(tracer, lift, &gas, true);
                is_within = is_within & L::splat(-SLACK).lt(low) & high.lt(L::splat(1.0 + SLACK));
                let rows =
                    work.borrowed().part(self.layout.gas_len() + tracer * S::CELLS, S::CELLS);
                let offset = gas.offset(2, self.anchors[tracer]);
                store_term::<L, S, 1>(
                    lift,
                    &offset,
                    &self.nodes,
                    &mut self.sums,
                    (rows, share),
                    prefetch,
                );
            }
            is_within
        })
    }
}
