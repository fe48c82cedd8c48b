//! Completes the Euler step under way with the fluxes through the faces, guards it, and mixes it.

use super::force::has_source;
use super::{Batch, lifting_of};
use crate::block::{Block, Fluxes, Outcome, Path, Visit};
use crate::element::bound::{self, Surroundings};
use crate::element::cold::{self, Leeway, forgive_fall, share_heat};
use crate::element::repair::repair;
use crate::element::{cooling, gravity, mixing};
use crate::equations::Equations;
use crate::face::lift::{Lifting, UnderWay, anchor_fluxes};
use crate::lanes::{Lanes, Rows, RowsMut, kernel};
use crate::members::Members;
use crate::runge_kutta::Mixing;
use crate::state::{self, DENSITY, State, states};
use crate::tracers::{Anchors, confine};

/// Of an Euler step: the lanes that are tolerable, the lowest density, and what the faces tell the
/// bound.
type Lifted<L> = (<L as Lanes>::Mask, L, Surroundings<L>);

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Leaves the state of the next stage in `cells`.
    #[inline(always)]
    pub(super) fn finish(
        &mut self,
        stage: usize,
        visit: &Visit,
        block: &mut Block,
        members: &Members,
        fluxes: &Fluxes,
        outcome: &mut Outcome,
    ) {
        kernel!({
            let (step, mixing) = (visit.euler_step(stage), visit.stage(stage).mixing);
            let (stride, rows) = (self.layout().element_stride(), &members.rows);
            let pull = gravity::strongest(self.scheme.gravity, block.forcing.gravity, members);
            let fall = Leeway::within(visit, &self.scheme, pull).fall;
            self.recall(block, members);
            self.tolerance = self.memo[Self::TOLERANCE] + fall;
            let (mut tolerable, thinnest, surroundings) = if block.paths[rows[0]] == Path::Nodal {
                self.leave_nodes(stage, visit, block, members, fluxes)
            } else {
                self.lift_cells(stage, step, block, members, fluxes)
            };

            let is_smooth = L::mask_from_fn(|lane| block.paths[rows[lane]].plain() == Path::Dg)
                & !surroundings.has_rough_face();
            if self.scheme.is_guarded() {
                let expansion = self.memo[Self::EXPANSION] + self.memo[Self::DRAIN];
                let bound = surroundings.bound(is_smooth, expansion.times(step));
                if L::any(thinnest.lt(bound)) {
                    bound::enforce::<L, E, V>(&mut self.cells, &mut self.tracers.cells, bound);
                    tolerable = E::all_tolerable(&self.cells, self.tolerance);
                }
            }
            self.repair(tolerable, members, outcome);
            // A first stage has not yet seen what gravity does to cold gas.
            let heat = if stage == 0 { self.memo[Self::HEAT] } else { L::splat(f64::MAX) };
            let falls = cold::is_falling(heat, fall);
            let trusts = self.scheme.trusts_calm_elements() && visit.begins() > 0;
            let is_calm = is_smooth & tolerable & !self.memo[Self::TOLERANCE].positive() & !falls;
            self.calm = L::select(is_calm, L::splat(f64::from(trusts)), L::splat(0.0));
            let drops = self.scheme.drops_order_8(E::LAYOUT, visit.stepping) && visit.begins() > 0;
            self.dropped = (L::splat(1.0) - self.blend.factors[0]).times(f64::from(drops));
            self.confine_tracers();

            let start = Rows::of(block.start, stride, rows);
            let kept = RowsMut::of(block.kept, stride, rows);
            mixing::mix_stage(mixing, start, kept, self.cells.as_flattened_mut());
            if self.has_tracers() {
                let tracers = self.tracers.cells.as_flattened_mut();
                let kept = RowsMut::of(block.kept, stride, rows).part(Self::LEN, tracers.len());
                mixing::mix_stage(mixing, start.part(Self::LEN, tracers.len()), kept, tracers);
            }
            if let Mixing::Last(_) = mixing {
                self.end_step(visit, block, members, outcome);
            }
        })
    }

    /// Sets `cells` to the Euler step under way.
    #[inline(always)]
    fn lift_cells(
        &mut self,
        stage: usize,
        step: f64,
        block: &Block,
        members: &Members,
        fluxes: &Fluxes,
    ) -> Lifted<L> {
        let (stride, rows) = (self.layout().element_stride(), &members.rows);
        let from_start = (stage == 0).then(|| (Rows::of(block.start, stride, rows), step));
        let under_way = UnderWay { work: Rows::of(block.work, stride, rows), from_start };
        let lifting = lifting_of!(self, members, fluxes, step);
        let anchored = !self.blend.factors[0].lt(L::splat(1.0));
        let offsets = anchor_fluxes(&self.equations, anchored, &states(&self.memo, 1)[0]);
        let sides = self.nodes.as_flattened_mut();
        let surroundings = lifting.gather::<E, V>(0, &offsets, &mut self.export.mortar, sides);
        let (tolerable, thinnest) =
            Self::lift_gas(&lifting, under_way, sides, self.tolerance, &mut self.cells);
        if self.tracer_count > 0 {
            let anchors = Anchors::of(&self.memo[Self::FRACTIONS..], &offsets);
            self.tracers.lift(&lifting, under_way, anchors);
        }
        (tolerable, thinnest, surroundings)
    }

    /// The same for nodal elements, which then hold cell means again.
    #[inline(always)]
    fn leave_nodes(
        &mut self,
        stage: usize,
        visit: &Visit,
        block: &mut Block,
        members: &Members,
        fluxes: &Fluxes,
    ) -> Lifted<L> {
        kernel!({
            let (_, surroundings) =
                self.lift_nodes(stage, Mixing::None, visit, block, members, fluxes);
            self.project_nodes();
            self.project_kept(stage, visit, block, members);
            let tolerable = E::all_tolerable(&self.cells, self.tolerance);
            (tolerable, state::least_density(&self.cells), surroundings)
        })
    }

    #[inline(always)]
    pub(super) fn confine_tracers(&mut self) {
        if self.has_tracers() && self.scheme.confines_tracers() {
            confine::<L, E::Scalar, V>(&self.cells, &mut self.tracers.cells);
        }
    }

    /// Does what is done once a step, and stores the result.
    #[inline(always)]
    pub(super) fn end_step(
        &mut self,
        visit: &Visit,
        block: &mut Block,
        members: &Members,
        outcome: &mut Outcome,
    ) {
        kernel!({
            let (stride, rows) = (self.layout().element_stride(), &members.rows);
            let pull = gravity::strongest(self.scheme.gravity, block.forcing.gravity, members);
            self.settle(Leeway::within(visit, &self.scheme, pull).fall, members, outcome);
            for cell in &mut self.cells {
                E::damp(cell, visit.damping);
            }
            if let Some(law) = block.forcing.cooling {
                let (cells, spare) = (&mut self.cells, self.nodes.as_flattened_mut());
                self.forces.radiated = cooling::cool(self.equations, law, visit.dt, cells, spare);
            }
            mixing::store_result(
                self.cells.as_flattened_mut(),
                RowsMut::of(block.kept, stride, rows),
            );
            if self.has_tracers() {
                let has_source = has_source::<L>(&block.forcing, members);
                outcome.has_cut_tracers |= self.tracers.settle(&self.cells, has_source);
                let tracers = self.tracers.cells.as_flattened_mut();
                let kept = RowsMut::of(block.kept, stride, rows).part(Self::LEN, tracers.len());
                mixing::store_result(tracers, kept);
            }
        })
    }

    /// Gives the lanes that are tolerable, and the lowest density.
    #[inline(always)]
    pub(super) fn lift_gas(
        lifting: &Lifting<L>,
        under_way: UnderWay<L>,
        sides: &[L],
        tolerance: L,
        cells: &mut [State<L, V>],
    ) -> (L::Mask, L) {
        let at_first = (L::every_lane(), L::splat(f64::MAX));
        lifting.lift::<E, V, _>(
            under_way,
            sides,
            cells,
            (
                at_first,
                #[inline(always)]
                move |(tolerable, thinnest): (L::Mask, L), cell: &State<L, V>| {
                    (tolerable & E::tolerable(cell, tolerance), thinnest.min(cell[DENSITY]))
                },
            ),
        )
    }

    /// Reads the memo and the factors of the stage under way.
    #[inline(always)]
    pub(super) fn recall(&mut self, block: &Block, members: &Members) {
        let memos = Rows::of(block.memos, self.layout().memo_stride(), &members.rows);
        memos.part(0, self.layout().stage_memo_len()).gather(&mut self.memo);
        let of_order_8 = |lane: usize| {
            self.scheme.max_order == 8 && block.paths[members.rows[lane]].plain() == Path::Dg
        };
        let (of_order_8, stride) = (L::mask_from_fn(of_order_8), self.layout().factor_stride());
        let blend = &mut self.blend;
        blend.pure = L::all(of_order_8);
        if !blend.pure {
            Rows::of(block.factors, stride, &members.rows).gather(&mut blend.factors);
        }
        blend.factors[0] = L::select(of_order_8, L::splat(1.0), blend.factors[0]);
    }

    /// Repairs the lanes that are not `tolerable`.
    #[inline(always)]
    pub(super) fn repair(&mut self, tolerable: L::Mask, members: &Members, outcome: &mut Outcome) {
        if !L::all(tolerable) {
            outcome.repairs +=
                u64::from((!L::bits(tolerable) & ((1 << members.count) - 1)).count_ones());
            if !L::all(repair::<L, E, V>(&mut self.cells, &mut self.tracers.cells, self.tolerance))
            {
                self.note_failure(members, outcome);
            }
        }
    }

    /// Makes the result of a step admissible, which the tolerance of cold gas has put off.
    #[inline(always)]
    fn settle(&mut self, fall: L, members: &Members, outcome: &mut Outcome) {
        self.tolerance = L::splat(0.0);
        if !L::all(E::all_tolerable(&self.cells, self.tolerance)) {
            share_heat::<L, E, V>(&mut self.cells, L::every_lane());
            if L::any(fall.positive()) {
                forgive_fall::<L, E, V>(&mut self.cells, fall);
            }
            self.repair(E::all_tolerable(&self.cells, self.tolerance), members, outcome);
        }
    }

    #[inline(always)]
    fn note_failure(&self, members: &Members, outcome: &mut Outcome) {
        for (cell, state) in self.cells.iter().enumerate() {
            let admissible = L::bits(E::tolerable(state, self.tolerance));
            for lane in (0..members.count).filter(|lane| admissible >> lane & 1 == 0) {
                let place = (members.rows[lane], cell);
                outcome.failure = Some(outcome.failure.map_or(place, |first| first.min(place)));
            }
        }
    }
}
