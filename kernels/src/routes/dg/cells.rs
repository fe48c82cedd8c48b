//! A stage of order 8 on the cell means, without blending.

use super::Dg;
use crate::batch::{Batch, reading_of};
use crate::block::{Block, Outcome, Visit};
use crate::face;
use crate::guards::squeeze::Floors;
use crate::lanes::{Lanes, Rows, kernel};
use crate::layout::{SIDE, each_axis};
use crate::members::{Members, Ports};
use crate::point::equations::Equations;
use crate::tensor::nodes;
use crate::wire::memo::Note;
use crate::wire::trace::{Notes, Shows};

impl<L: Lanes, E: Equations<V>, const V: usize> Dg<L, E, V> {
    /// Sets the nodes, and shows the faces. `shown` marks where the cell means will lie. Gives the
    /// lanes whose nodes and face nodes are all admissible.
    #[inline(always)]
    pub fn show(&self, batch: &mut Batch<L, E, V>, shown: L, ports: &mut Ports) -> L::Mask {
        kernel!({
            let (zero, prefetch) = (L::splat(0.0), &mut batch.prefetch);
            nodes::reconstruct::<L, E, V, SIDE>(&batch.cells, &mut batch.nodes, prefetch);
            (batch.memo[Note::DensityFloor], batch.memo[Note::EnergyFloor]) = (zero, zero);
            let (notes, floors) = (Notes { shown, ..batch.notes(zero) }, Floors::fixed([zero; 2]));
            let (traces, prefetch) = (&mut batch.export.traces, &mut batch.prefetch);
            let allowed = face::nodes::export(
                &batch.nodes,
                &floors,
                (notes, Shows::Nodes),
                traces,
                ports,
                prefetch,
            );
            each_axis!(AXIS < E::DIMS, {
                batch.export.means::<AXIS>(&reading_of!(batch, self, zero), false, notes, ports);
            });
            if batch.has_tracers() {
                batch.tracers.clear_offsets();
                batch.tracers.show_means(&self.blend, ports);
            }
            allowed
        })
    }

    /// Sets `change` to the volume term and the forces, from the nodes. With `ports`, the tracers
    /// show their face nodes. Gives whether the rate of a tracer was cut.
    #[inline(always)]
    pub fn advance(
        &self,
        batch: &mut Batch<L, E, V>,
        (step, is_first): (f64, bool),
        block: &mut Block,
        members: &Members,
        ports: Option<&mut Ports>,
    ) -> bool {
        kernel!({
            let one = L::splat(1.0);
            let at_nodes = batch.respond_at_nodes(block, members);
            batch.gather_gravity(block.forcing.gravity, members, step);
            batch.add_volume_term::<SIDE>(0, [one; 2], &members.scales(step), ports);
            batch.add_gravity(step, one);
            batch.add_sources(is_first, (step, at_nodes), block, members)
        })
    }

    /// Does for [`crate::Route::Bordering`] elements what they have put off, with the forces of the
    /// stage under way.
    #[inline(always)]
    pub fn catch_up(
        &self,
        batch: &mut Batch<L, E, V>,
        (stage, visit): (usize, &Visit),
        block: &mut Block,
        members: &Members,
        outcome: &mut Outcome,
    ) {
        kernel!({
            batch.load(Rows::of(block.shown, batch.layout().element_stride(), &members.rows));
            batch.make_plain(block, members);
            nodes::reconstruct::<L, E, V, SIDE>(
                &batch.cells,
                &mut batch.nodes,
                &mut batch.prefetch,
            );
            if batch.has_tracers() {
                batch.tracers.begin(&batch.cells);
            }
            block.swap_forcings();
            outcome.has_cut_tracers |=
                self.advance(batch, (visit.euler_step(stage), false), block, members, None);
            block.swap_forcings();
            batch.store_work(stage, block, members);
        })
    }
}
