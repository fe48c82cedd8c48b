//! One visit to a batch: finish the Euler step under way, mix it, and begin the next.

use crate::batch::{Batch, Members};
use crate::blend::Beginning;
use crate::block::{Block, Fluxes, Outcome, Path, Visit};
use crate::bound;
use crate::cold::{Leeway, forgive_fall, share_heat};
use crate::lanes::{Lanes, Rows, RowsMut, TILE, kernel};
use crate::layout::{cube, layout};
use crate::repair::{all_tolerable, repair};
use crate::runge_kutta::Mixing;
use crate::state;
use crate::weights::slot;

/// Places in an element's memo, which begins with its first cell.
const EXPANSION: usize = 6;
const TOLERANCE: usize = 7;

impl<L: Lanes, const V: usize> Batch<L, V> {
    const LEN: usize = layout::<V>().element_len();
    const STRIDE: usize = layout::<V>().element_stride();

    /// Leaves the state of the next stage in `cells`.
    #[inline(always)]
    pub fn finish(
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
            let (scales, fall) = (members.scales(step), Leeway::within(visit, &self.scheme).fall);
            self.recall_factors(block, members);
            let memo = Rows::of(block.memos, TILE, &members.rows).tile::<L>(0);
            self.tolerance = memo[TOLERANCE] + L::splat(fall);
            let anchored = !self.factors[0].lt(L::splat(1.0));
            let offsets = self.face_offsets(anchored, &memo.as_chunks().0[0]);
            let surroundings = self.gather_fluxes(members, fluxes, &offsets, &scales);
            let start = Rows::of(block.start, Self::STRIDE, &members.rows);
            let work = Rows::of(block.work, Self::STRIDE, &members.rows);
            let (mut tolerable, thinnest) =
                self.lift(work, (stage == 0).then_some((start, step)), &scales);
            if self.scheme.is_guarded() {
                let is_blended =
                    L::mask_from_fn(|lane| block.paths[members.rows[lane]] != Path::Dg);
                let bound = surroundings.bound(is_blended, memo[EXPANSION].times(step));
                if L::any(thinnest.lt(bound)) {
                    bound::enforce(&mut self.cells, bound);
                    tolerable = all_tolerable(&self.cells, self.tolerance);
                }
            }
            self.repair(tolerable, members, outcome);
            self.mix_stage(mixing, start, RowsMut::of(block.kept, Self::STRIDE, &members.rows));
            if let Mixing::Last(_) = mixing {
                self.settle(fall, members, outcome);
                self.store_result(RowsMut::of(block.kept, Self::STRIDE, &members.rows));
            }
        })
    }

    /// Repairs the lanes that are not `tolerable`.
    #[inline(always)]
    fn repair(&mut self, tolerable: L::Mask, members: &Members, outcome: &mut Outcome) {
        if !L::all(tolerable) {
            outcome.repairs +=
                u64::from((!L::bits(tolerable) & ((1 << members.count) - 1)).count_ones());
            if !L::all(repair(&mut self.cells, self.tolerance)) {
                self.note_failure(members, outcome);
            }
        }
    }

    /// Makes the result of a step admissible, which the tolerance of cold gas has put off.
    #[inline(always)]
    fn settle(&mut self, fall: f64, members: &Members, outcome: &mut Outcome) {
        self.tolerance = L::splat(0.0);
        if !L::all(all_tolerable(&self.cells, self.tolerance)) {
            share_heat(&mut self.cells, L::every_lane());
            if fall > 0.0 {
                forgive_fall(&mut self.cells, fall);
            }
            self.repair(all_tolerable(&self.cells, self.tolerance), members, outcome);
        }
    }

    #[inline(always)]
    fn tiles(&mut self) -> &mut [[L; TILE]] {
        self.cells.as_flattened_mut()[..Self::LEN].as_chunks_mut().0
    }

    #[inline(always)]
    fn recall_factors(&mut self, block: &Block, members: &Members) {
        let of_order_8 =
            |lane: usize| self.scheme.max_order == 8 && block.paths[members.rows[lane]] == Path::Dg;
        let of_order_8 = L::mask_from_fn(of_order_8);
        self.pure = L::all(of_order_8);
        if !self.pure {
            Rows::of(block.factors, layout::<V>().factor_stride(), &members.rows)
                .gather(&mut self.factors);
        }
        self.factors[0] = L::select(of_order_8, L::splat(1.0), self.factors[0]);
    }

    #[inline(always)]
    fn note_failure(&self, members: &Members, outcome: &mut Outcome) {
        for (cell, state) in self.cells.iter().enumerate() {
            let admissible = L::bits(state::tolerable(state, self.tolerance));
            for lane in (0..members.count).filter(|lane| admissible >> lane & 1 == 0) {
                let place = (members.rows[lane], cell);
                outcome.failure = Some(outcome.failure.map_or(place, |first| first.min(place)));
            }
        }
    }

    #[inline(always)]
    fn mix_stage(&mut self, mixing: Mixing, start: Rows, mut kept: RowsMut) {
        kernel!({
            let tiles = self.tiles().iter_mut().enumerate();
            match mixing {
                Mixing::None => {}
                Mixing::IntoStart(share) => {
                    for (index, tile) in tiles {
                        *tile = mix(start.tile(index), share, tile);
                    }
                }
                Mixing::IntoStartAndKeep(share) => {
                    for (index, tile) in tiles {
                        *tile = mix(start.tile(index), share, tile);
                        kept.set_tile(index, *tile);
                    }
                }
                Mixing::IntoBoth { kept: kept_share, start: share } => {
                    for (index, tile) in tiles {
                        kept.set_tile(index, mix(kept.tile(index), kept_share, tile));
                        *tile = mix(start.tile(index), share, tile);
                    }
                }
                Mixing::IntoStartTwice { kept: kept_share, start: share } => {
                    for (index, tile) in tiles {
                        let start = start.tile(index);
                        kept.set_tile(index, mix(start, kept_share, tile));
                        *tile = mix(start, share, tile);
                    }
                }
                Mixing::Last(share) => {
                    for (index, tile) in tiles {
                        *tile = mix(kept.tile(index), share, tile);
                    }
                }
            }
        })
    }

    #[inline(always)]
    fn store_result(&mut self, mut kept: RowsMut) {
        kernel!({
            for (index, tile) in self.tiles().iter_mut().enumerate() {
                // The sign of a zero is all that batch mates can change. This removes it.
                for value in &mut *tile {
                    *value = *value + L::splat(0.0);
                }
                kept.set_tile(index, *tile);
            }
        })
    }

    /// Does all of a stage that needs no neighbour, from the state in `cells`.
    #[inline(always)]
    pub fn begin(
        &mut self,
        visit: &Visit,
        block: &mut Block,
        members: &Members,
        ports: &mut [f64],
    ) {
        kernel!({
            let stage = visit.begins();
            let step = if stage == 0 { 1.0 } else { visit.stage(stage).euler_step * visit.dt };
            if stage == 0 {
                self.measure(members, block.measures);
            }
            let scales = members.scales(step);
            self.draw_factors(members.ids(), visit.draw);
            let leeway = match (stage, visit.finish) {
                (0, Some(_)) => Leeway::at_start(),
                _ => Leeway::within(visit, &self.scheme),
            };
            self.blend(leeway, Some(&mut Beginning { scales, members, ports }));
            if !self.pure {
                self.add_interior_fluxes(&scales);
            }
            if self.scheme.gravity != [0.0; 3] {
                self.add_gravity(step);
            }
            let has_source = |&row: &usize| {
                block.sources.get(row).is_some_and(|source| !source.rates.is_empty())
            };
            if members.rows.iter().any(has_source) {
                self.add_sources(block.sources, members, step);
                if stage == 0 {
                    self.measure_sources(members, block.measures);
                }
            }
            self.store_work(stage, RowsMut::of(block.work, Self::STRIDE, &members.rows));
            self.store_memo(RowsMut::of(block.memos, TILE, &members.rows));
            self.store_paths(block, members);
            self.export(members, ports);
        })
    }

    #[inline(always)]
    fn store_memo(&self, mut memos: RowsMut) {
        let mut memo = [L::splat(0.0); TILE];
        memo[..V].copy_from_slice(&self.cells[0]);
        (memo[EXPANSION], memo[TOLERANCE]) = (self.expansion, self.tolerance);
        memos.set_tile(0, memo);
    }

    #[inline(always)]
    fn store_work(&mut self, stage: usize, mut work: RowsMut) {
        kernel!({
            let cells = self.cells.as_flattened()[..Self::LEN].as_chunks::<TILE>().0;
            let change = self.change.as_flattened()[..Self::LEN].as_chunks::<TILE>().0;
            for (index, (cells, change)) in cells.iter().zip(change).enumerate() {
                let mut tile = *change;
                for i in 0..if stage == 0 { 0 } else { TILE } {
                    tile[i] = tile[i] + cells[i];
                }
                work.set_tile(index, tile);
            }
        })
    }

    #[inline(always)]
    fn store_paths(&self, block: &mut Block, members: &Members) {
        let (mut least_top, mut least_first) = (L::splat(1.0), L::splat(1.0));
        if !self.pure {
            for mix in &self.mixes[..cube(4, V - 2)] {
                least_top = least_top.min(mix.weights[slot(self.scheme.max_order)]);
                least_first = least_first.min(mix.weights[0]);
            }
            RowsMut::of(block.factors, layout::<V>().factor_stride(), &members.rows)
                .scatter(&self.factors);
        }
        for lane in 0..members.count {
            block.paths[members.rows[lane]] = if !self.pure && least_first.lanes()[lane] == 1.0 {
                Path::Fv
            } else if least_top.lanes()[lane] == 1.0 {
                Path::Dg
            } else {
                Path::Blended
            };
        }
    }
}

#[inline(always)]
fn mix<L: Lanes>(from: [L; TILE], share: f64, to: &[L; TILE]) -> [L; TILE] {
    state::toward(&from, L::splat(share), to)
}
