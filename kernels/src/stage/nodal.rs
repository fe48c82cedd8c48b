//! The stages of calm elements, which stay at their nodes until the step ends.
//!
//! That spares them most changes between cell means and nodes. An element
//! takes this way after the first stage of a step. It leaves for the rest of the step when a
//! face gets rough, or when a node fails the floors of the first stage.

use super::{Batch, lifting_of};
use crate::block::{Block, Fluxes, Outcome, Path, Visit};
use crate::element::bound::Surroundings;
use crate::element::cold::Leeway;
use crate::element::gravity;
use crate::element::squeeze::Floors;
use crate::element::volume::store_term;
use crate::equations::Equations;
use crate::face;
use crate::face::lift::anchor_fluxes;
use crate::face::node_lift::{Sides, Step, widen};
use crate::face::trace::{Notes, STAYS_NODAL};
use crate::lanes::{Lanes, Rows, RowsMut, kernel};
use crate::layout::SIDE;
use crate::members::{Members, Ports};
use crate::runge_kutta::Mixing;
use crate::state::{State, Variables, states};
use crate::tensor::nodes::{self, extent, plane_of};
use crate::tracers::{Anchors, Carrier};

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Finishes a stage and begins the next, for elements that are nodal or may become so.
    #[inline(always)]
    pub(super) fn visit_nodes(
        &mut self,
        stage: usize,
        visit: &Visit,
        block: &mut Block,
        fluxes: &Fluxes,
        ports: &mut Ports,
        outcome: &mut Outcome,
    ) {
        kernel!({
            let (members, mixing) = (ports.members, visit.stage(stage).mixing);
            let densities = if stage == 0 {
                self.finish(stage, visit, block, members, fluxes, outcome);
                self.enter_nodes()
            } else {
                self.recall(block, members);
                (self.calm, self.dropped) = (L::splat(1.0), L::splat(0.0));
                self.lift_nodes(stage, mixing, visit, block, members, fluxes).0
            };
            if let Mixing::Last(_) = mixing {
                self.project_nodes();
                self.calm = L::splat(0.0);
                self.end_step(visit, block, members, outcome);
                return self.begin(visit, block, ports, outcome);
            }
            let failed = self.begin_at_nodes(densities, visit, block, ports);
            if failed != 0 {
                self.begin_in_cells(failed, visit, block, ports, outcome);
            }
        })
    }

    /// Sets `nodes` from `cells`, and gives their range of densities.
    #[inline(always)]
    fn enter_nodes(&mut self) -> [L; 2] {
        nodes::reconstruct::<L, E, V, SIDE>(&self.cells, &mut self.nodes, &mut self.prefetch);
        if self.has_tracers() {
            self.tracers.enter_nodes(&mut self.prefetch);
        }
        let mut range = [L::splat(f64::MAX), L::splat(f64::MIN)];
        for plane in 0..extent(SIDE, E::DIMS, 2) {
            widen(&mut range, &self.nodes[plane_of(E::DIMS, plane)]);
        }
        range
    }

    /// Sets `cells` from `nodes`.
    #[inline(always)]
    pub(super) fn project_nodes(&mut self) {
        nodes::project::<L, E, V>(&mut self.nodes, &mut self.cells, &mut self.prefetch);
        if self.has_tracers() {
            self.tracers.project_nodes(&mut self.prefetch);
        }
    }

    /// Turns the kept state into cell means, if the stages before `stage` have left one.
    #[inline(always)]
    pub(super) fn project_kept(
        &mut self,
        stage: usize,
        visit: &Visit,
        block: &mut Block,
        members: &Members,
    ) {
        if !visit.stepping.has_kept_before(stage) {
            return;
        }
        let mut kept = RowsMut::of(block.kept, self.layout().element_stride(), &members.rows);
        let (len, nodes, means) =
            (self.layout().element_len(), &mut self.nodes[..], &mut self.sums[..]);
        project_rows::<L, E, V>(kept.borrowed().part(0, Self::LEN), nodes, means);
        for first in (Self::LEN..len).step_by(E::CELLS) {
            let (nodes, means) = (bytemuck::cast_slice_mut(nodes), bytemuck::cast_slice_mut(means));
            project_rows::<L, E::Scalar, 1>(kept.borrowed().part(first, E::CELLS), nodes, means);
        }
    }

    /// Sets `nodes` to the Euler step under way, after this `mixing`. Gives their range of
    /// densities, and what the faces tell the bound.
    #[inline(always)]
    pub(super) fn lift_nodes(
        &mut self,
        stage: usize,
        mixing: Mixing,
        visit: &Visit,
        block: &mut Block,
        members: &Members,
        fluxes: &Fluxes,
    ) -> ([L; 2], Surroundings<L>) {
        kernel!({
            let (stride, rows) = (self.layout().element_stride(), &members.rows);
            // An element that leaves needs its Euler step, and so undoes an early mix.
            let early_share = visit.stepping.early_share(stage);
            let mut step = Step {
                mixing: match (early_share, mixing) {
                    (Some(share), Mixing::None) => Mixing::IntoStart(1.0 / share),
                    (Some(_), _) => Mixing::None,
                    (None, _) => mixing,
                },
                shelves_start: mixing.uses_start()
                    && visit.stepping.early_share(visit.begins()).is_some(),
                start: Rows::of(block.start, stride, rows),
                work: RowsMut::of(block.work, stride, rows),
                kept: RowsMut::of(block.kept, stride, rows),
            };
            let length = visit.euler_step(stage);
            let lifting = lifting_of!(self, members, fluxes, length * early_share.unwrap_or(1.0));
            let sides = Sides::of(&lifting, E::DIMS, E::LAYOUT.flux_mark());
            let anchor = &states(&self.memo, 1)[0];
            let offsets = anchor_fluxes(&self.equations, L::every_lane(), anchor);

            let gas = step.part(0, Self::LEN);
            gas.reconstruct_start::<E, V>(&mut self.cells, &mut self.sums, &mut self.prefetch);
            let (gathered, spare) = (self.cells.as_flattened_mut(), &mut self.export.mortar.fine);
            let surroundings =
                sides.gather::<E, V>(0, (&offsets, &members.scales(length)), spare, gathered);
            let densities = lifting.lift_nodes::<E, V>(gas, gathered, &self.sums, &mut self.nodes);
            if self.tracer_count > 0 {
                let anchors = Anchors::of(&self.memo[Self::FRACTIONS..], &offsets);
                self.tracers.lift_nodes(&lifting, &sides, step, anchors, &mut self.prefetch);
            }
            (densities, surroundings)
        })
    }

    /// Begins from the state in `nodes`. Gives the lanes that must begin again from their cells, one
    /// bit each. If there are any, `change` keeps the nodes.
    #[inline(always)]
    fn begin_at_nodes(
        &mut self,
        densities: [L; 2],
        visit: &Visit,
        block: &mut Block,
        ports: &mut Ports,
    ) -> u32 {
        self.set_signal_speed(visit.signal_speeds[1]);
        let (layout, members, step) =
            (self.layout(), ports.members, visit.euler_step(visit.begins()));
        let share = visit.stepping.early_share(visit.begins());
        let floors = Floors::fixed([self.memo[Self::FLOORS], self.memo[Self::FLOORS + 1]]);
        let notes = (Notes { densities, tolerance: L::splat(0.0) }, STAYS_NODAL);
        let (traces, prefetch) = (&mut self.export.traces, &mut self.prefetch);
        let mut allowed = self.calm.positive()
            & face::nodes::export(&self.nodes, &floors, notes, traces, ports, prefetch);

        let mut volume = self.volume(members.scales(step));
        volume.anchor(L::every_lane(), &self.nodes[0]);
        self.memo[..V].copy_from_slice(&self.nodes[0]);
        if self.has_tracers() {
            let gas = Carrier::of(&volume, &self.nodes, L::splat(1.0));
            let (work, prefetch) = (
                RowsMut::of(block.work, layout.element_stride(), &members.rows),
                &mut self.prefetch,
            );
            allowed = allowed
                & self.tracers.begin_at_nodes(gas, self.lift, (work, share), ports, prefetch);
            self.memo[Self::FRACTIONS..][..layout.tracers].copy_from_slice(&self.tracers.anchors);
        }
        if !L::all(allowed) {
            self.change.copy_from_slice(&self.nodes);
        }

        volume.is_forced = self.force_nodes(step, densities[0], block, members);
        volume.adds_nodes = true;
        let (nodes, sums, prefetch) = (&mut self.nodes, &mut self.sums, &mut self.prefetch);
        volume.sweep_planes::<SIDE>(nodes, sums, &mut self.derived, prefetch);
        let work = RowsMut::of(block.work, layout.element_stride(), &members.rows);
        store_term::<L, E, V>(
            self.lift,
            &volume.offsets[2],
            nodes,
            sums,
            (work.part(0, Self::LEN), share),
            prefetch,
        );
        let memos = RowsMut::of(block.memos, layout.memo_stride(), &members.rows);
        memos.part(0, layout.stage_memo_len()).scatter(&self.memo);
        for &row in &members.rows[..members.count] {
            block.paths[row] = Path::Nodal;
        }
        !L::bits(allowed) & ((1 << members.count) - 1)
    }

    /// Makes a batch of the `failed` lanes, which begins the stage in the usual way.
    #[inline(always)]
    fn begin_in_cells(
        &mut self,
        failed: u32,
        visit: &Visit,
        block: &mut Block,
        ports: &mut Ports,
        outcome: &mut Outcome,
    ) {
        kernel!({
            let (members, lanes) = ports.members.subset(failed);
            std::mem::swap(&mut self.nodes, &mut self.change);
            for values in [self.nodes.as_flattened_mut(), self.tracers.all_nodes.as_flattened_mut()]
            {
                for value in values {
                    let all = *value;
                    *value = L::from_fn(|lane| all.lanes()[lanes[lane]]);
                }
            }
            self.project_nodes();
            self.project_kept(visit.begins(), visit, block, &members);
            let pull = gravity::strongest(self.scheme.gravity, block.forcing.gravity, &members);
            (self.calm, self.tolerance) =
                (L::splat(0.0), Leeway::within(visit, &self.scheme, pull).fall);
            self.repair(E::all_tolerable(&self.cells, self.tolerance), &members, outcome);
            self.confine_tracers();
            let ports = &mut Ports { members: &members, rows: ports.rows, ..*ports };
            self.begin(visit, block, ports, outcome);
        })
    }
}

/// Turns rows of nodes into rows of cell means.
#[inline(always)]
fn project_rows<L: Lanes, E: Variables<V>, const V: usize>(
    rows: RowsMut<L>,
    nodes: &mut [State<L, V>],
    means: &mut [State<L, V>],
) {
    kernel!({
        for plane in 0..extent(SIDE, E::DIMS, 2) {
            let values = nodes[plane_of(E::DIMS, plane)].as_flattened_mut();
            rows.shared().part(plane * values.len(), values.len()).gather(values);
        }
        nodes::project::<L, E, V>(nodes, means, &mut Default::default());
        rows.scatter(means.as_flattened());
    })
}
