//! Guards the Euler step that the fluxes through the faces have completed.

use super::Blended;
use crate::batch::{Batch, Lifted};
use crate::block::{Block, Outcome, Visit};
use crate::guards::{bound, cold};
use crate::lanes::{Lanes, Rows};
use crate::members::Members;
use crate::point::equations::Equations;
use crate::wire::memo::Note;

impl<L: Lanes, E: Equations<V>, const V: usize> Blended<L, E, V> {
    /// Reads the factors of the stage under way, and sets its tolerance.
    #[inline(always)]
    pub fn recall(&mut self, batch: &Batch<L, E, V>, fall: L, block: &Block, members: &Members) {
        let of_order_8 =
            |lane: usize| batch.scheme.max_order == 8 && block.routes[members.rows[lane]].is_dg();
        let (of_order_8, stride) = (L::mask_from_fn(of_order_8), batch.layout().factor_stride());
        let blend = &mut self.blend;
        blend.pure = L::all(of_order_8);
        if !blend.pure {
            Rows::of(block.factors, stride, &members.rows).gather(&mut blend.factors);
        }
        blend.factors[0] = L::select(of_order_8, L::splat(1.0), blend.factors[0]);
        self.tolerance = batch.memo[Note::Tolerance] + fall;
    }

    /// Bounds and repairs the cells, and notes which lanes are calm, and which drop order 8.
    #[inline(always)]
    pub fn finish(
        &mut self,
        batch: &mut Batch<L, E, V>,
        ((mut tolerable, thinnest, surroundings), fall): (Lifted<L>, L),
        (stage, visit): (usize, &Visit),
        block: &Block,
        members: &Members,
        outcome: &mut Outcome,
    ) {
        let is_smooth = L::mask_from_fn(|lane| block.routes[members.rows[lane]].is_dg())
            & !surroundings.has_rough_face();
        if batch.scheme.is_guarded() {
            let expansion = batch.memo[Note::Expansion] + batch.memo[Note::Drain];
            let bound = surroundings.bound(is_smooth, expansion.times(visit.euler_step(stage)));
            if L::any(thinnest.lt(bound)) {
                bound::enforce::<L, E, V>(&mut batch.cells, &mut batch.tracers.cells, bound);
                tolerable = E::all_tolerable(&batch.cells, self.tolerance);
            }
        }
        batch.repair(tolerable, self.tolerance, members, outcome);
        // A first stage has not yet seen what gravity does to cold gas.
        let heat = if stage == 0 { batch.memo[Note::Heat] } else { L::splat(f64::MAX) };
        let falls = cold::is_falling(heat, fall);
        let trusts = batch.scheme.trusts_calm_elements() && visit.begins() > 0;
        let is_calm = is_smooth & tolerable & !batch.memo[Note::Tolerance].positive() & !falls;
        self.calm = L::select(is_calm, L::splat(f64::from(trusts)), L::splat(0.0));
        let drops = batch.scheme.drops_order_8(E::LAYOUT, visit.stepping) && visit.begins() > 0;
        self.dropped = (L::splat(1.0) - self.blend.factors[0]).times(f64::from(drops));
    }
}
