//! The stages of calm elements, which stay at their nodes until the step ends.
//!
//! That spares them most changes between cell means and nodes. An element
//! takes this way after the first stage of a step. It leaves for the rest of the step when a
//! face gets rough, or when a node fails the floors of the first stage.

use super::Dg;
use crate::batch::{Batch, Lifted};
use crate::block::{Block, Fluxes, Visit};
use crate::element::volume::store_term;
use crate::face;
use crate::face::lift::anchor_fluxes;
use crate::face::node_lift::{Sides, Step, widen};
use crate::guards::bound::Surroundings;
use crate::guards::squeeze::Floors;
use crate::lanes::{Lanes, Rows, RowsMut, TILE, kernel};
use crate::layout::SIDE;
use crate::members::{Members, Ports};
use crate::point::equations::Equations;
use crate::point::state::{State, Variables, least_density};
use crate::routes::{Event, Route};
use crate::runge_kutta::Mixing;
use crate::shape::reweigh;
use crate::tensor::nodes::{self, extent, plane_of};
use crate::tracers::{Anchors, Carrier};
use crate::wire::memo::Note;
use crate::wire::trace::{Notes, Shows};

impl<L: Lanes, E: Equations<V>, const V: usize> Dg<L, E, V> {
    /// Sets `nodes` from `cells`, and gives their range of densities.
    #[inline(always)]
    pub fn enter_nodes(
        &mut self,
        batch: &mut Batch<L, E, V>,
        block: &Block,
        members: &Members,
    ) -> [L; 2] {
        batch.reweigh((block, members), |radial| &radial.to_plain, false);
        nodes::reconstruct::<L, E, V, SIDE>(&batch.cells, &mut batch.nodes, &mut batch.prefetch);
        if batch.has_tracers() {
            batch.tracers.enter_nodes(&mut batch.prefetch);
        }
        let mut range = [L::splat(f64::MAX), L::splat(f64::MIN)];
        for plane in 0..extent(SIDE, E::DIMS, 2) {
            widen(&mut range, &batch.nodes[plane_of(E::DIMS, plane)]);
        }
        range
    }

    /// Sets `cells` from `nodes`.
    #[inline(always)]
    pub fn project_nodes(&mut self, batch: &mut Batch<L, E, V>, block: &Block, members: &Members) {
        nodes::project::<L, E, V>(&mut batch.nodes, &mut batch.cells, &mut batch.prefetch);
        if batch.has_tracers() {
            batch.tracers.project_nodes(&mut batch.prefetch);
        }
        batch.weigh_by_capacities(false, block, members);
    }

    /// Turns the kept state into cell means, if the stages before `stage` have left one.
    #[inline(always)]
    pub fn project_kept(
        &mut self,
        batch: &mut Batch<L, E, V>,
        stage: usize,
        visit: &Visit,
        block: &mut Block,
        members: &Members,
    ) {
        if !visit.stepping.has_kept_before(stage) {
            return;
        }
        let to_capacities = batch.shares(block, members, |radial| &radial.to_capacities);
        let mut kept = RowsMut::of(block.kept, batch.layout().element_stride(), &members.rows);
        let (len, nodes, means) =
            (batch.layout().element_len(), &mut batch.nodes[..], &mut batch.sums[..]);
        project_rows::<L, E, V>(kept.borrowed().part(0, E::LEN), &to_capacities, nodes, means);
        for first in (E::LEN..len).step_by(E::CELLS) {
            let (nodes, means) = (bytemuck::cast_slice_mut(nodes), bytemuck::cast_slice_mut(means));
            project_rows::<L, E::Scalar, 1>(
                kept.borrowed().part(first, E::CELLS),
                &to_capacities,
                nodes,
                means,
            );
        }
    }

    /// Sets `nodes` to the Euler step under way, after this `mixing`. Gives their range of
    /// densities, and what the faces tell the bound.
    #[inline(always)]
    pub fn lift_nodes(
        &mut self,
        batch: &mut Batch<L, E, V>,
        mixing: Mixing,
        (stage, visit): (usize, &Visit),
        block: &mut Block,
        members: &Members,
        fluxes: &Fluxes,
    ) -> ([L; 2], Surroundings<L>) {
        kernel!({
            let (stride, rows) = (batch.layout().element_stride(), &members.rows);
            // An element that leaves needs its Euler step, and so undoes an early mix.
            let early_share = visit.stepping.early_share(stage);
            let to_plain = if mixing.uses_start() || early_share.is_some() {
                batch.shares(block, members, |radial| &radial.to_plain)
            } else {
                None
            };
            let mut step = Step {
                mixing: match (early_share, mixing) {
                    (Some(share), Mixing::None) => Mixing::IntoStart(1.0 / share),
                    (Some(_), _) => Mixing::None,
                    (None, _) => mixing,
                },
                shelves_start: mixing.uses_start()
                    && visit.stepping.early_share(visit.begins()).is_some(),
                start: Rows::of(block.start, stride, rows),
                to_plain: to_plain.as_ref(),
                work: RowsMut::of(block.work, stride, rows),
                kept: RowsMut::of(block.kept, stride, rows),
            };
            let length = visit.euler_step(stage);
            let lifting =
                batch.lifting(&self.blend, members, fluxes, length * early_share.unwrap_or(1.0));
            let sides = Sides::of(&lifting, E::DIMS);
            let anchor = batch.memo.anchor();
            let offsets = anchor_fluxes(&batch.equations, L::always(), anchor);

            let gas = step.part(0, E::LEN);
            gas.reconstruct_start::<E, V>(&mut batch.cells, &mut batch.sums, &mut batch.prefetch);
            let (gathered, spare) = (batch.cells.as_flattened_mut(), &mut batch.export.mortar.fine);
            let surroundings =
                sides.gather::<E, V>(0, (&offsets, &members.scales(length)), spare, gathered);
            let densities =
                lifting.lift_nodes::<E, V>(gas, gathered, &batch.sums, &mut batch.nodes);
            if batch.has_tracers() {
                let anchors = Anchors::of(batch.memo.fractions(), &offsets);
                batch.tracers.lift_nodes(&lifting, &sides, step, anchors, &mut batch.prefetch);
            }
            (densities, surroundings)
        })
    }

    /// Begins from the state in `nodes`. Gives the lanes that must begin again from their cells, one
    /// bit each. If there are any, `change` keeps the nodes.
    #[inline(always)]
    pub fn begin_at_nodes(
        &mut self,
        batch: &mut Batch<L, E, V>,
        (densities, calm): ([L; 2], L::Mask),
        visit: &Visit,
        block: &mut Block,
        ports: &mut Ports,
    ) -> u32 {
        let (layout, members, step) = (batch.layout(), ports.members, batch.begin_stage(visit));
        let share = visit.stepping.early_share(visit.begins());
        let floors = Floors::fixed([batch.memo[Note::DensityFloor], batch.memo[Note::EnergyFloor]]);
        let notes = (
            Notes { densities, shown: L::splat(0.0), tolerance: L::splat(0.0) },
            Shows::StayingNodes,
        );
        let (traces, prefetch) = (&mut batch.export.traces, &mut batch.prefetch);
        let mut allowed =
            calm & face::nodes::export(&batch.nodes, &floors, notes, traces, ports, prefetch);

        let mut volume = batch.volume(members.scales(step));
        volume.anchor(L::always(), &batch.nodes[0]);
        if batch.has_tracers() {
            let gas = Carrier::of(&volume, &batch.nodes, L::splat(1.0));
            let (work, prefetch) = (
                RowsMut::of(block.work, layout.element_stride(), &members.rows),
                &mut batch.prefetch,
            );
            allowed = allowed
                & batch.tracers.begin_at_nodes(gas, batch.lift, (work, share), ports, prefetch);
        }
        batch.memo.set_anchor(&batch.nodes[0], &batch.tracers.anchors);
        if !L::all(allowed) {
            batch.change.copy_from_slice(&batch.nodes);
        }

        volume.is_forced = batch.force_nodes(step, densities[0], block, members);
        volume.adds_nodes = true;
        let (nodes, sums, prefetch) = (&mut batch.nodes, &mut batch.sums, &mut batch.prefetch);
        volume.sweep_planes::<SIDE>(nodes, sums, &mut batch.derived, prefetch);
        let work = RowsMut::of(block.work, layout.element_stride(), &members.rows);
        store_term::<L, E, V>(
            batch.lift,
            &volume.offsets[2],
            nodes,
            sums,
            (work.part(0, E::LEN), share),
            prefetch,
        );
        batch.memo.store(block.memos, &members.rows, false);
        for &row in &members.rows[..members.count] {
            block.routes[row] = Route::after(Event::Calm);
        }
        !L::bits(allowed) & ((1 << members.count) - 1)
    }

    /// Moves the nodes that [`Dg::begin_at_nodes`] has kept of these `lanes` into the first lanes, as
    /// cell means.
    #[inline(always)]
    pub fn pick_cells(
        &mut self,
        batch: &mut Batch<L, E, V>,
        lanes: [usize; TILE],
        block: &Block,
        members: &Members,
    ) {
        std::mem::swap(&mut batch.nodes, &mut batch.change);
        for values in [batch.nodes.as_flattened_mut(), batch.tracers.all_nodes.as_flattened_mut()] {
            for value in values {
                let all = *value;
                *value = L::from_fn(|lane| all.lanes()[lanes[lane]]);
            }
        }
        batch.load_shapes(block, members, true);
        self.project_nodes(batch, block, members);
    }

    /// Completes the Euler step under way for elements that then hold cell means again.
    #[inline(always)]
    pub fn leave_nodes(
        &mut self,
        batch: &mut Batch<L, E, V>,
        tolerance: L,
        (stage, visit): (usize, &Visit),
        block: &mut Block,
        members: &Members,
        fluxes: &Fluxes,
    ) -> Lifted<L> {
        kernel!({
            let (_, surroundings) =
                self.lift_nodes(batch, Mixing::None, (stage, visit), block, members, fluxes);
            self.project_nodes(batch, block, members);
            self.project_kept(batch, stage, visit, block, members);
            (E::all_tolerable(&batch.cells, tolerance), least_density(&batch.cells), surroundings)
        })
    }
}

/// Turns rows of nodes into rows of cell means.
#[inline(always)]
fn project_rows<L: Lanes, E: Variables<V>, const V: usize>(
    rows: RowsMut<L>,
    to_capacities: &Option<[L; SIDE * (SIDE - 1)]>,
    nodes: &mut [State<L, V>],
    means: &mut [State<L, V>],
) {
    kernel!({
        for plane in 0..extent(SIDE, E::DIMS, 2) {
            let values = nodes[plane_of(E::DIMS, plane)].as_flattened_mut();
            rows.shared().part(plane * values.len(), values.len()).gather(values);
        }
        nodes::project::<L, E, V>(nodes, means, &mut Default::default());
        if let (true, Some(shares)) = (E::DIMS < 3, to_capacities) {
            reweigh::<L, E, V>(shares, &mut means[..E::CELLS], &[]);
        }
        rows.scatter(means.as_flattened());
    })
}
