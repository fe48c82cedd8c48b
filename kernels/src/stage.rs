//! One visit to a batch: finish the Euler step under way, mix it, and begin the next.

use crate::batch::{Batch, Members};
use crate::blend::Beginning;
use crate::block::{Block, Fluxes, Outcome, Path, Visit};
use crate::lanes::{Lanes, Rows, RowsMut, TILE, kernel};
use crate::layout::{cube, layout};
use crate::repair::repair;
use crate::runge_kutta::{EULER_STEPS, KEPT_MIX, MIXES};
use crate::state;
use crate::tensor;
use crate::weights::slot;

impl<L: Lanes, const V: usize> Batch<L, V> {
    const LEN: usize = layout::<V>().element_len();
    const STRIDE: usize = layout::<V>().element_stride();

    /// Leaves the state of the next stage in `cells`.
    #[inline(always)]
    pub fn finish(
        &mut self,
        stage: usize,
        dt: f64,
        block: &mut Block,
        members: &Members,
        fluxes: &Fluxes,
        outcome: &mut Outcome,
    ) {
        kernel!({
            let step = EULER_STEPS[stage] * dt;
            self.recall_factors(block, members);
            let anchor = Rows::of(block.anchors, TILE, &members.rows).tile::<L>(0);
            let anchored = !self.factors[0].lt(L::splat(1.0));
            self.gather_fluxes(
                members,
                fluxes,
                &self.face_offsets(anchored, &anchor.as_chunks().0[0]),
            );
            let start = Rows::of(block.start, Self::STRIDE, &members.rows);
            let work = Rows::of(block.work, Self::STRIDE, &members.rows);
            let admissible =
                self.lift(work, (stage == 0).then_some((start, step)), &members.scales(step));
            if !L::all(admissible) {
                outcome.repairs +=
                    u64::from((!L::bits(admissible) & ((1 << members.count) - 1)).count_ones());
                if !L::all(repair(&mut self.cells)) {
                    self.note_failure(members, outcome);
                }
            }
            self.mix_stage(stage, start, RowsMut::of(block.kept, Self::STRIDE, &members.rows));
        })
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
            let admissible = L::bits(state::admissible(state));
            for lane in (0..members.count).filter(|lane| admissible >> lane & 1 == 0) {
                let place = (members.rows[lane], cell);
                outcome.failure = Some(outcome.failure.map_or(place, |first| first.min(place)));
            }
        }
    }

    #[inline(always)]
    fn mix_stage(&mut self, stage: usize, start: Rows, mut kept: RowsMut) {
        kernel!({
            let tiles = self.tiles().iter_mut().enumerate();
            match stage {
                0 => {}
                1 => {
                    for (index, tile) in tiles {
                        *tile = mix(start.tile(index), MIXES[1], tile);
                        kept.set_tile(index, *tile);
                    }
                }
                2 => {
                    for (index, tile) in tiles {
                        *tile = mix(start.tile(index), MIXES[2], tile);
                    }
                }
                3 => {
                    for (index, tile) in tiles {
                        kept.set_tile(index, mix(kept.tile(index), KEPT_MIX, tile));
                        *tile = mix(start.tile(index), MIXES[3], tile);
                    }
                }
                _ => {
                    for (index, tile) in tiles {
                        *tile = mix(kept.tile(index), MIXES[4], tile);
                        // The sign of a zero is all that batch mates can change. This removes it.
                        for value in &mut *tile {
                            *value = *value + L::splat(0.0);
                        }
                        kept.set_tile(index, *tile);
                    }
                }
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
            let step = if stage == 0 { 1.0 } else { EULER_STEPS[stage] * visit.dt };
            if stage == 0 {
                self.measure(members, block.measures);
            }
            let scales = members.scales(step);
            self.draw_factors(members.ids(), visit.draw);
            self.blend(Some(&mut Beginning { scales, members, ports }));
            if !self.pure {
                self.add_interior_fluxes(&scales);
            }
            if self.scheme.gravity != [0.0; 3] {
                self.add_gravity(step);
            }
            if let Some(source) = block.source {
                Rows::of(source, Self::LEN, &members.rows).gather(self.nodes.as_flattened_mut());
                tensor::project::<L, V, 8, false>(&mut self.nodes);
                for (change, source) in self.change.iter_mut().zip(&self.nodes) {
                    state::add_scaled(change, L::splat(step), source);
                }
            }
            self.store_work(stage, RowsMut::of(block.work, Self::STRIDE, &members.rows));
            RowsMut::of(block.anchors, TILE, &members.rows).scatter(self.cells.as_flattened());
            self.store_paths(block, members);
            self.export(members, ports);
        })
    }

    #[inline(always)]
    fn add_gravity(&mut self, step: f64) {
        let gravity = self.scheme.gravity;
        for (change, cell) in self.change.iter_mut().zip(&self.cells) {
            for axis in 0..V - 2 {
                change[1 + axis] = change[1 + axis].plus(step * gravity[axis], cell[0]);
                change[V - 1] = change[V - 1].plus(step * gravity[axis], cell[1 + axis]);
            }
        }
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
