//! Completes the Euler step under way with the fluxes through the faces, guards it, and mixes it.

use super::force::has_source;
use super::{Batch, mixing};
use crate::block::{Block, Fluxes, Outcome, Path, Visit};
use crate::element::cold::{Leeway, forgive_fall, share_heat};
use crate::element::repair::repair;
use crate::element::{bound, cooling, gravity};
use crate::equations::Equations;
use crate::face::lift::{Lifting, UnderWay, anchor_fluxes};
use crate::lanes::{Lanes, Rows, RowsMut, kernel};
use crate::members::Members;
use crate::runge_kutta::Mixing;
use crate::state::{DENSITY, State, states};
use crate::tracers::confine;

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
            let (step, mixing) =
                (visit.stage(stage).euler_step * visit.dt, visit.stage(stage).mixing);
            let (stride, rows) = (self.layout.element_stride(), &members.rows);
            let pull = gravity::strongest(self.scheme.gravity, block.forcing.gravity, members);
            let fall = Leeway::within(visit, &self.scheme, pull).fall;
            self.recall(block, members);
            self.tolerance = self.memo[Self::TOLERANCE] + fall;

            let (start, work) =
                (Rows::of(block.start, stride, rows), Rows::of(block.work, stride, rows));
            let under_way = UnderWay { work, from_start: (stage == 0).then_some((start, step)) };
            let lifting = Lifting {
                members,
                fluxes,
                flux_stride: self.layout.flux_stride(),
                blend: &self.blend,
                table: self.lift,
                max_order: self.scheme.max_order,
                scales: members.scales(step),
            };
            let anchored = !self.blend.factors[0].lt(L::splat(1.0));
            let offsets = anchor_fluxes(&self.equations, anchored, &states(&self.memo, 1)[0]);
            let sides = self.nodes.as_flattened_mut();
            let surroundings = lifting.gather::<E, V>(0, &offsets, &mut self.export.mortar, sides);
            let (mut tolerable, thinnest) =
                Self::lift_gas(&lifting, under_way, sides, self.tolerance, &mut self.cells);
            if self.has_tracers() {
                let mass_offsets = [offsets[0][DENSITY], offsets[1][DENSITY], offsets[2][DENSITY]];
                self.tracers.lift(&lifting, under_way, &self.memo[Self::FRACTIONS..], mass_offsets);
            }

            let is_smooth = L::mask_from_fn(|lane| block.paths[rows[lane]] == Path::Dg)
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
            let cold = if stage == 0 { self.tolerance } else { self.memo[Self::TOLERANCE] };
            let trusts = self.scheme.trusts_calm_elements() && visit.begins() > 0;
            let is_calm = is_smooth & tolerable & !cold.positive();
            self.calm = L::select(is_calm, L::splat(f64::from(trusts)), L::splat(0.0));
            if self.has_tracers() && self.scheme.confines_tracers() {
                confine::<L, E, V>(&self.cells, &mut self.tracers.cells);
            }

            let kept = RowsMut::of(block.kept, stride, rows);
            mixing::mix_stage(mixing, start, kept, self.cells.as_flattened_mut());
            if self.has_tracers() {
                let tracers = self.tracers.cells.as_flattened_mut();
                let kept = RowsMut::of(block.kept, stride, rows).part(Self::LEN, tracers.len());
                mixing::mix_stage(mixing, start.part(Self::LEN, tracers.len()), kept, tracers);
            }
            if let Mixing::Last(_) = mixing {
                self.settle(fall, members, outcome);
                self.end_step(visit, block, members, outcome);
            }
        })
    }

    /// Does what is done once a step, and stores the result.
    #[inline(always)]
    fn end_step(
        &mut self,
        visit: &Visit,
        block: &mut Block,
        members: &Members,
        outcome: &mut Outcome,
    ) {
        let (stride, rows) = (self.layout.element_stride(), &members.rows);
        for cell in &mut self.cells {
            E::damp(cell, visit.damping);
        }
        if let Some(law) = block.forcing.cooling {
            let (cells, spare) = (&mut self.cells, self.nodes.as_flattened_mut());
            self.forces.radiated = cooling::cool(self.equations, law, visit.dt, cells, spare);
        }
        mixing::store_result(self.cells.as_flattened_mut(), RowsMut::of(block.kept, stride, rows));
        if self.has_tracers() {
            let has_source = has_source::<L>(&block.forcing, members);
            outcome.has_cut_tracers |= self.tracers.settle(&self.cells, has_source);
            let tracers = self.tracers.cells.as_flattened_mut();
            let kept = RowsMut::of(block.kept, stride, rows).part(Self::LEN, tracers.len());
            mixing::store_result(tracers, kept);
        }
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
    fn recall(&mut self, block: &Block, members: &Members) {
        Rows::of(block.memos, self.layout.memo_stride(), &members.rows).gather(&mut self.memo);
        let of_order_8 =
            |lane: usize| self.scheme.max_order == 8 && block.paths[members.rows[lane]] == Path::Dg;
        let (of_order_8, blend) = (L::mask_from_fn(of_order_8), &mut self.blend);
        blend.pure = L::all(of_order_8);
        if !blend.pure {
            Rows::of(block.factors, self.layout.factor_stride(), &members.rows)
                .gather(&mut blend.factors);
        }
        blend.factors[0] = L::select(of_order_8, L::splat(1.0), blend.factors[0]);
    }

    /// Repairs the lanes that are not `tolerable`.
    #[inline(always)]
    fn repair(&mut self, tolerable: L::Mask, members: &Members, outcome: &mut Outcome) {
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
