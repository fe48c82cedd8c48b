//! A uniform element among equal neighbours does not change, to the bit, so it skips its stages.
//!
//! It falls asleep as a step begins, and sleeps for as long as each of its fluxes is exactly that of
//! its own state. Its traces then hold only that state. A face between two sleepers keeps its flux.

use super::Batch;
use super::force::has_source;
use super::queue::has_calm_sides;
use crate::block::{Block, Border, Element, Fluxes, Path, Side, Visit};
use crate::equations::Equations;
use crate::face::lift::anchor_fluxes;
use crate::face::trace::{ASLEEP, HOLDS_NODES, STAYS_NODAL};
use crate::lanes::{Lanes, kernel};
use crate::members::Members;
use crate::state::DENSITY;
use std::ops::Range;

/// Places in the part of a memo that serves sleepers. The first is 1 while the element would be
/// [`Path::Nodal`] if it were awake, which its neighbours must see to get the same bits.
const IS_NODAL: usize = 0;
/// Counts the steps slept through. After two, `start` and `kept` hold the same.
const STEPS: usize = 1;
const RESTING_FLUXES: usize = 2;

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Gives the lanes that may sleep through the step that begins, and notes their fluxes.
    #[inline(always)]
    pub(super) fn find_sleepers(&mut self, block: &Block, members: &Members) -> u32 {
        let ([low, high], forcing) = (&self.primitives.extremes, &block.forcing);
        if !self.scheme.lets_elements_sleep() || !forcing.gravity.is_empty() {
            return 0;
        }
        let mut is_uniform = !has_source::<L>(forcing, members) & !self.tolerance.positive();
        for v in 0..V {
            is_uniform = is_uniform & !low[v].lt(high[v]);
        }
        if !L::any(is_uniform) {
            return 0;
        }
        kernel!({
            let (first, mut spread) = (self.cells[0], L::splat(0.0));
            for cell in &self.cells {
                for v in 0..V {
                    spread = spread + (cell[v] - first[v]).abs();
                }
            }
            // Any other fraction would be rounded on its way to the faces.
            for tracer in &self.tracers.cells {
                spread = spread + tracer[0].abs();
            }
            let fluxes = anchor_fluxes(&self.equations, is_uniform, &first);
            let place = self.layout().stage_memo_len() + RESTING_FLUXES;
            self.memo[place..][..E::DIMS * V].copy_from_slice(fluxes[..E::DIMS].as_flattened());
            let is_free = L::mask_from_fn(|lane| !members.touches(lane, Border::Fixed));
            L::bits(is_uniform & is_free & !spread.positive()) & self.blend.nodal_lanes
        })
    }

    /// Takes the sleepers of a block through this visit, or wakes them. Gives how many slept.
    pub(super) fn tend_sleepers(
        &self,
        visit: &Visit,
        block: &mut Block,
        fluxes: &Fluxes,
        ports: &mut [f64],
    ) -> u64 {
        let Some(stage) = visit.finish else {
            block.paths.fill(Path::Dg);
            return 0;
        };
        let (layout, ends_step, mut slept) = (self.layout(), visit.begins() == 0, 0);
        // Cooling and the speed of cleaning act once a step.
        let wakes_all = ends_step && (layout.is_magnetic || block.forcing.cooling.is_some());
        for (row, element) in block.elements.iter().enumerate() {
            if block.paths[row] != Path::Asleep {
                continue;
            }
            let memo = &mut block.memos[row * layout.memo_stride()..][..layout.memo_stride()];
            let (anchor, memo) = memo.split_at_mut(layout.stage_memo_len());
            let was_nodal = stage > 0 && memo[IS_NODAL] == 1.0;
            let sleeps = !wakes_all
                && !block.forcing.has_source(row)
                && self.is_undisturbed(element, memo, fluxes);
            let cells = row * layout.element_stride()..(row + 1) * layout.element_stride();
            let start = &block.start[cells.clone()];
            if (ends_step || !sleeps) && memo[STEPS] < 2.0 {
                // As in `store_result`, zeros lose their sign.
                let kept = block.kept[cells.clone()].iter_mut();
                kept.zip(start).for_each(|(kept, start)| *kept = start + 0.0);
            }
            if sleeps {
                let is_nodal = (stage == 0 || was_nodal)
                    && !ends_step
                    && has_calm_sides(layout, element, fluxes);
                memo[IS_NODAL] = f64::from(is_nodal);
                memo[STEPS] += f64::from(ends_step);
                self.show_sleeper(element, anchor, is_nodal, ports);
                slept += 1;
                continue;
            }
            block.paths[row] = if was_nodal { Path::Nodal } else { Path::Dg };
            match stage {
                0 => block.work[cells].fill(0.0),
                _ => block.work[cells].copy_from_slice(start),
            }
        }
        slept
    }

    fn ports_of(side: Side, with_ghost: bool) -> Range<usize> {
        let count = match side.border {
            Border::Mortar => E::LAYOUT.mortar_faces(),
            border => 1 + usize::from(with_ghost && border.has_ghost()),
        };
        side.port as usize..side.port as usize + count
    }

    fn is_undisturbed(&self, element: &Element, memo: &[f64], fluxes: &Fluxes) -> bool {
        let resting = memo[RESTING_FLUXES..].as_chunks::<V>().0;
        element.sides[..2 * E::DIMS].iter().enumerate().all(|(index, &side)| {
            Self::ports_of(side, false).all(|port| {
                let flux = fluxes.through(port, self.layout().flux_stride());
                let (gas, tracers) = flux.split_at(E::LAYOUT.flux_stride());
                let points = &gas.as_chunks::<V>().0[..E::FACE_POINTS];
                let is_empty = |tracer: &[f64]| tracer[..E::FACE_POINTS].iter().all(|&x| x == 0.0);
                gas[E::LAYOUT.flux_mark()] == ASLEEP
                    || (points.iter().all(|point| *point == resting[index / 2])
                        && tracers.chunks_exact(E::LAYOUT.tracer_stride()).all(is_empty))
            })
        })
    }

    /// The mark takes the place of the factor of order 8, which moves one place down.
    fn show_sleeper(&self, element: &Element, memo: &[f64], is_nodal: bool, ports: &mut [f64]) {
        let (stride, mark) = (self.layout().trace_stride(), E::LAYOUT.trace_factors());
        let state = memo.as_chunks::<V>().0[0];
        for (index, &side) in element.sides[..2 * E::DIMS].iter().enumerate() {
            let factor = match side.border {
                _ if is_nodal => STAYS_NODAL,
                Border::Plain => HOLDS_NODES,
                _ => 1.0,
            };
            for port in Self::ports_of(side, true) {
                let trace = &mut ports[port * stride..][..stride];
                trace[..V].copy_from_slice(&E::turned(state, index / 2));
                (trace[mark - 1], trace[mark]) = (factor, ASLEEP);
            }
        }
    }

    /// Sets `whole` to the trace that a sleeper would show if it were awake.
    pub(super) fn expand_sleeper(&self, trace: &[f64], whole: &mut [f64]) {
        let (state, gas) = (trace.as_chunks::<V>().0[0], E::LAYOUT);
        whole[..gas.face_len()].as_chunks_mut().0.fill(state);
        let notes = [state[DENSITY], state[DENSITY], 0.0, trace[gas.trace_factors() - 1]];
        whole[gas.face_len()..][..notes.len()].copy_from_slice(&notes);
        whole[gas.trace_factors() + 1..gas.trace_stride()].fill(self.scheme.hidden_factor());
        whole[gas.trace_stride()..].fill(0.0);
    }
}
