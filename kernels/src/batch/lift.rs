//! Completes an Euler step in the cells with the fluxes through the faces.

use super::Batch;
use crate::block::{Block, Fluxes, Visit};
use crate::element::blend::Blend;
use crate::face::lift::{Lifting, UnderWay, anchor_fluxes};
use crate::guards::bound::Surroundings;
use crate::lanes::{Lanes, Rows, kernel};
use crate::members::Members;
use crate::point::equations::Equations;
use crate::point::state::{DENSITY, State};
use crate::tracers::Anchors;

/// Of an Euler step: the lanes that are tolerable, the lowest density, and what the faces tell the
/// bound.
pub type Lifted<L> = (<L as crate::lanes::Real>::Mask, L, Surroundings<L>);

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// What lifts the fluxes of an Euler step of this length.
    #[inline(always)]
    pub fn lifting<'a>(
        &self,
        blend: &'a Blend<L>,
        members: &'a Members,
        fluxes: &'a Fluxes,
        step: f64,
    ) -> Lifting<'a, L> {
        let (layout, table, max_order) = (self.layout(), self.lift, self.scheme.max_order);
        Lifting { members, fluxes, layout, blend, table, max_order, scales: members.scales(step) }
    }

    /// Sets `cells` to the Euler step under way.
    #[inline(always)]
    pub fn lift_cells(
        &mut self,
        (blend, tolerance): (&Blend<L>, L),
        (stage, visit): (usize, &Visit),
        block: &Block,
        members: &Members,
        fluxes: &Fluxes,
    ) -> Lifted<L> {
        kernel!({
            let (stride, rows, step) =
                (self.layout().element_stride(), &members.rows, visit.euler_step(stage));
            let from_start = (stage == 0).then(|| (Rows::of(block.start, stride, rows), step));
            let under_way = UnderWay { work: Rows::of(block.work, stride, rows), from_start };
            let lifting = self.lifting(blend, members, fluxes, step);
            let anchored = !blend.factors[0].lt(L::splat(1.0));
            let offsets = anchor_fluxes(&self.equations, anchored, self.memo.anchor());
            let sides = self.nodes.as_flattened_mut();
            let surroundings = lifting.gather::<E, V>(0, &offsets, &mut self.export.mortar, sides);
            let (tolerable, thinnest) =
                Self::lift_gas(&lifting, under_way, sides, tolerance, &mut self.cells);
            if self.has_tracers() {
                let anchors = Anchors::of(self.memo.fractions(), &offsets);
                self.tracers.lift(&lifting, under_way, anchors);
            }
            (tolerable, thinnest, surroundings)
        })
    }

    /// Gives the lanes that are tolerable, and the lowest density.
    #[inline(always)]
    pub fn lift_gas(
        lifting: &Lifting<L>,
        under_way: UnderWay<L>,
        sides: &[L],
        tolerance: L,
        cells: &mut [State<L, V>],
    ) -> (L::Mask, L) {
        let at_first = (L::always(), L::splat(f64::MAX));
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
}
