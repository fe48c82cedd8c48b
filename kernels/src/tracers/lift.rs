//! Adds the fluxes of the tracers through an element's own faces.

use super::Tracers;
use crate::face::lift::{Lifting, UnderWay};
use crate::lanes::{Lanes, kernel};
use crate::point::state::{DENSITY, State, Variables};

/// What the stage under way has taken off the fluxes of the tracers.
#[derive(Clone, Copy)]
pub struct Anchors<'a, L> {
    fractions: &'a [L],
    mass_fluxes: [L; 3],
}

impl<'a, L: Lanes> Anchors<'a, L> {
    /// From the `fractions` of the anchor, and the `offsets` of the gas along each axis.
    #[inline(always)]
    pub fn of<const V: usize>(fractions: &'a [L], [x, y, z]: &[State<L, V>; 3]) -> Self {
        Anchors { fractions, mass_fluxes: [x[DENSITY], y[DENSITY], z[DENSITY]] }
    }

    #[inline(always)]
    pub(super) fn offsets(&self, tracer: usize) -> [State<L, 1>; 3] {
        let (fraction, [x, y, z]) = (self.fractions[tracer], self.mass_fluxes);
        [[x * fraction], [y * fraction], [z * fraction]]
    }
}

impl<L: Lanes, S: Variables<1>> Tracers<L, S> {
    /// Completes the Euler step under way.
    #[inline(always)]
    pub fn lift(&mut self, lifting: &Lifting<L>, under_way: UnderWay<L>, anchors: Anchors<L>) {
        kernel!({
            let layout = self.layout;
            for (tracer, cells) in self.cells.chunks_exact_mut(S::CELLS).enumerate() {
                let (offsets, sides) = (anchors.offsets(tracer), self.nodes.as_flattened_mut());
                lifting.gather::<S, 1>(
                    layout.tracer_flux(tracer),
                    &offsets,
                    &mut self.mortar,
                    sides,
                );
                let own = under_way.part(layout.gas_len() + tracer * S::CELLS, S::CELLS);
                lifting.lift::<S, 1, ()>(own, sides, cells, ((), |(), _| ()));
            }
        })
    }
}
