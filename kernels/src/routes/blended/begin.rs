//! All of a stage that needs no neighbour.

use super::Blended;
use super::orders::Beginning;
use crate::batch::{Batch, reading_of};
use crate::block::{Block, Outcome, Visit};
use crate::element::measure::measure;
use crate::face::first_order;
use crate::face::pencil_shape::pencil_lines;
use crate::guards::cold::Leeway;
use crate::lanes::{Lanes, RowsMut, kernel};
use crate::layout::each_axis;
use crate::members::{Members, Ports};
use crate::point::equations::Equations;
use crate::scheme::Blending;
use crate::wire::memo::Note;

impl<L: Lanes, E: Equations<V>, const V: usize> Blended<L, E, V> {
    /// Begins from the state in the cells. Gives the lanes that may sleep if they are uniform.
    #[inline(always)]
    pub fn begin(
        &mut self,
        batch: &mut Batch<L, E, V>,
        visit: &Visit,
        block: &mut Block,
        ports: &mut Ports,
        outcome: &mut Outcome,
    ) -> u32 {
        kernel!({
            let step = batch.begin_stage(visit);
            let (stage, members) = (visit.begins(), ports.members);
            let pull = batch.pull(block, members);
            let scales = members.scales(step);
            let leeway = match (stage, visit.finish) {
                (0, Some(_)) => Leeway::at_start(),
                _ => Leeway::within(visit, &batch.scheme, pull),
            };
            batch.gather_gravity(block.forcing.gravity, members, step);
            // Reconstruct, squeeze and blend each order, and add its volume term.
            self.blend.draw(&batch.scheme, E::DIMS, members.ids(), visit.draw);
            self.read_orders(batch, leeway, Some(&mut Beginning { scales, ports }));
            if stage == 0 {
                self.measure(batch, visit, pull, members, block);
            }
            // Interface states, and the fluxes inside. The next visit finds those at the sides.
            let has_pencils = !self.blend.pure && batch.scheme.max_order > 1;
            if batch.scheme.max_order == 1 {
                self.set_first_order_change(batch, &scales);
            }
            each_axis!(AXIS < E::DIMS, {
                if has_pencils {
                    self.add_interior_fluxes::<AXIS>(batch, scales[AXIS]);
                }
                let notes = batch.notes(self.tolerance);
                batch.export.means::<AXIS>(
                    &reading_of!(batch, self, self.tolerance),
                    has_pencils,
                    notes,
                    ports,
                );
            });
            batch.add_gravity(step, self.blend.factors[0]);
            outcome.has_cut_tracers |= batch.add_sources(stage == 0, (step, 0), block, members);
            self.store(batch, stage, block, members);
            if batch.has_tracers() {
                batch.tracers.show_means(&self.blend, ports);
            }
            self.blend.nodal_lanes & !L::bits(self.tolerance.positive())
        })
    }

    #[inline(always)]
    fn measure(
        &mut self,
        batch: &mut Batch<L, E, V>,
        visit: &Visit,
        pull: [L; 3],
        members: &Members,
        block: &mut Block,
    ) {
        let drops = batch.scheme.drops_order_8(E::LAYOUT, visit.stepping);
        let is_relaxed = L::mask_from_fn(|_| drops) & self.blend.factors[0].lt(L::splat(1.0));

        measure(
            batch.equations,
            &batch.scheme,
            &batch.cells,
            is_relaxed,
            pull,
            members,
            block.measures,
        );
    }

    #[inline(always)]
    pub fn add_interior_fluxes<const AXIS: usize>(&mut self, batch: &mut Batch<L, E, V>, scale: L) {
        let (reading, pencil, lines) =
            (reading_of!(batch, self, self.tolerance), &mut self.pencil, pencil_lines(E::DIMS));
        (self.interface.equations, self.interface.tolerance) = (batch.equations, self.tolerance);
        let plain_within =
            if batch.scheme.blending == Blending::Single { batch.scheme.max_order } else { 1 };
        let has_tracers = batch.has_tracers();
        let [low, high] = &mut batch.export.traces;
        for (index, starts) in self.line_starts[AXIS].chunks_exact(lines).enumerate() {
            let first = index * lines;
            let faces = [&mut low.states_mut()[first..], &mut high.states_mut()[first..]];
            pencil.survey(&self.blend, E::DIMS, starts[0], AXIS);
            pencil.set_states::<E, AXIS>(&reading, starts, faces);
            pencil.set_fluxes(&mut self.interface, &self.blend, starts, AXIS);
            pencil.lift::<E, AXIS>(batch.lift, &self.blend, starts, scale, &mut batch.change);
            if has_tracers {
                let (blend, lift) = (&self.blend, (batch.lift, scale));
                batch.tracers.add_pencil::<V, AXIS>(pencil, blend, starts, plain_within, lift);
            }
        }
    }

    #[inline(always)]
    fn set_first_order_change(&mut self, batch: &mut Batch<L, E, V>, scales: &[L; 3]) {
        let has_tracers = batch.has_tracers();
        first_order::set_change(
            batch.equations,
            &batch.cells,
            scales,
            batch.nodes.as_flattened_mut().as_chunks_mut().0,
            &mut batch.prefetch,
            &mut batch.change,
            has_tracers.then_some(&mut batch.tracers.mass_fluxes),
        );
        if has_tracers {
            batch.tracers.set_first_order_change(scales);
        }
    }

    /// Leaves in the block what the next visit needs, but for the memo.
    #[inline(always)]
    fn store(
        &mut self,
        batch: &mut Batch<L, E, V>,
        stage: usize,
        block: &mut Block,
        members: &Members,
    ) {
        batch.store_work(stage, block, members);
        (batch.memo[Note::Expansion], batch.memo[Note::Tolerance]) =
            (self.expansion, self.tolerance);
        if !self.blend.pure {
            let stride = batch.layout().factor_stride();
            RowsMut::of(block.factors, stride, &members.rows).scatter(&self.blend.factors);
        }
        let routes = self.blend.routes(batch.scheme.max_order);
        for (lane, &row) in members.rows[..members.count].iter().enumerate() {
            block.routes[row] = routes[lane];
        }
    }
}
