//! All of a stage that needs no neighbour.

use super::orders::Beginning;
use super::{Batch, reading_of};
use crate::block::{Block, Outcome, Path, Visit};
use crate::element::cold::Leeway;
use crate::element::measure::measure;
use crate::element::{gravity, mixing};
use crate::equations::Equations;
use crate::face::first_order;
use crate::face::interior::pencil_lines;
use crate::face::trace::Notes;
use crate::lanes::{Lanes, RowsMut, kernel};
use crate::layout::each_axis;
use crate::members::{Members, Ports};
use crate::scheme::Blending;
use crate::state::DENSITY;

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Begins from the state in `cells`. A first stage is stored unscaled, as the length of its step
    /// is not known yet.
    #[inline(always)]
    pub(super) fn begin(
        &mut self,
        visit: &Visit,
        block: &mut Block,
        ports: &mut Ports,
        outcome: &mut Outcome,
    ) {
        kernel!({
            self.set_signal_speed(visit.signal_speeds[1]);
            let (stage, members) = (visit.begins(), ports.members);
            let step = if stage == 0 { 1.0 } else { visit.euler_step(stage) };
            let pull = gravity::strongest(self.scheme.gravity, block.forcing.gravity, members);
            let scales = members.scales(step);
            let leeway = match (stage, visit.finish) {
                (0, Some(_)) => Leeway::at_start(),
                _ => Leeway::within(visit, &self.scheme, pull),
            };
            self.gather_gravity(block.forcing.gravity, members, step);
            // Reconstruct, squeeze and blend each order, and add its volume term.
            self.blend.draw(&self.scheme, E::DIMS, members.ids(), visit.draw);
            self.read_orders(leeway, Some(&mut Beginning { scales, ports }));
            if stage == 0 {
                self.measure(visit, pull, members, block);
            }
            // Interface states, and the fluxes inside. The next visit finds those at the sides.
            let has_pencils = !self.blend.pure && self.scheme.max_order > 1;
            if self.scheme.max_order == 1 {
                self.set_first_order_change(&scales);
            }
            each_axis!(AXIS < E::DIMS, {
                if has_pencils {
                    self.add_interior_fluxes::<AXIS>(scales[AXIS]);
                }
                let notes = self.notes();
                self.export.means::<AXIS>(&reading_of!(self), has_pencils, notes, ports);
            });
            self.add_gravity(step);
            outcome.has_cut_tracers |= self.add_sources(stage, step, block, members);
            self.store(stage, block, members);
            if self.has_tracers() {
                self.tracers.show_means(&self.blend, ports);
            }
        })
    }

    #[inline(always)]
    fn measure(&mut self, visit: &Visit, pull: [L; 3], members: &Members, block: &mut Block) {
        let radiated = std::mem::replace(&mut self.forces.radiated, L::splat(0.0));
        let drops = self.scheme.drops_order_8(E::LAYOUT, visit.stepping);
        let is_relaxed = L::mask_from_fn(|_| drops) & self.blend.factors[0].lt(L::splat(1.0));
        let (cells, forces) = (&self.cells, (pull, radiated));
        measure(self.equations, &self.scheme, cells, is_relaxed, forces, members, block.measures);
    }

    #[inline(always)]
    pub(super) fn notes(&self) -> Notes<L> {
        let [lowest, highest] = &self.primitives.extremes;
        Notes { densities: [lowest[DENSITY], highest[DENSITY]], tolerance: self.tolerance }
    }

    #[inline(always)]
    pub(super) fn add_interior_fluxes<const AXIS: usize>(&mut self, scale: L) {
        let (reading, pencil, lines) = (reading_of!(self), &mut self.pencil, pencil_lines(E::DIMS));
        self.interface.tolerance = self.tolerance;
        let plain_within =
            if self.scheme.blending == Blending::Single { self.scheme.max_order } else { 1 };
        let [low, high] = &mut self.export.traces;
        for (index, starts) in self.line_starts[AXIS].chunks_exact(lines).enumerate() {
            let first = index * lines;
            let faces = [&mut low.states_mut()[first..], &mut high.states_mut()[first..]];
            pencil.survey(&self.blend, E::DIMS, starts[0], AXIS);
            pencil.set_states::<E, AXIS>(&reading, starts, faces);
            pencil.set_fluxes(&mut self.interface, &self.blend, starts, AXIS);
            pencil.lift::<E, AXIS>(self.lift, &self.blend, starts, scale, &mut self.change);
            if self.tracer_count > 0 {
                let (blend, lift) = (&self.blend, (self.lift, scale));
                self.tracers.add_pencil::<V, AXIS>(pencil, blend, starts, plain_within, lift);
            }
        }
    }

    #[inline(always)]
    fn set_first_order_change(&mut self, scales: &[L; 3]) {
        let has_tracers = self.has_tracers();
        first_order::set_change(
            self.equations,
            &self.cells,
            scales,
            self.nodes.as_flattened_mut().as_chunks_mut().0,
            &mut self.prefetch,
            &mut self.change,
            has_tracers.then_some(&mut self.tracers.mass_fluxes),
        );
        if has_tracers {
            self.tracers.set_first_order_change(scales);
        }
    }

    /// Leaves in the block what the next visit needs.
    #[inline(always)]
    fn store(&mut self, stage: usize, block: &mut Block, members: &Members) {
        let (layout, rows) = (self.layout(), &members.rows);
        let cells = (stage > 0).then_some(self.cells.as_flattened());
        let work = RowsMut::of(block.work, layout.element_stride(), rows);
        mixing::store_work(cells, &self.change.as_flattened()[..Self::LEN], work);
        if self.has_tracers() {
            let (cells, change) =
                (self.tracers.cells.as_flattened(), self.tracers.change.as_flattened());
            let work = RowsMut::of(block.work, layout.element_stride(), rows);
            mixing::store_work(
                (stage > 0).then_some(cells),
                change,
                work.part(Self::LEN, change.len()),
            );
            self.memo[Self::FRACTIONS..][..layout.tracers].copy_from_slice(&self.tracers.anchors);
        }

        let sleepers = if stage == 0 { self.find_sleepers(block, members) } else { 0 };
        self.memo[..V].copy_from_slice(&self.cells[0]);
        self.memo[Self::DRAIN] = self.drain;
        (self.memo[Self::EXPANSION], self.memo[Self::TOLERANCE]) = (self.expansion, self.tolerance);
        let len = if sleepers == 0 { layout.stage_memo_len() } else { layout.memo_stride() };
        RowsMut::of(block.memos, layout.memo_stride(), rows).part(0, len).scatter(&self.memo);
        if !self.blend.pure {
            RowsMut::of(block.factors, layout.factor_stride(), rows).scatter(&self.blend.factors);
        }
        let paths = self.blend.paths(self.scheme.max_order);
        for (lane, &row) in rows[..members.count].iter().enumerate() {
            block.paths[row] = if sleepers >> lane & 1 == 1 { Path::Asleep } else { paths[lane] };
        }
    }
}
