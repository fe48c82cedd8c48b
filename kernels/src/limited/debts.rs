//! The heat per mass that cells lack. Most have no such debt, and cost almost nothing here.

use crate::lanes::{Lanes, zeros};
use crate::point::equations::Equations;
use crate::point::state::{DENSITY, State};

pub struct Debts<L> {
    pub values: Vec<L>,
    pub has_any: bool,
}

impl<L: Lanes> Debts<L> {
    pub fn new(cells: usize) -> Self {
        Debts { values: zeros(cells), has_any: false }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        if std::mem::take(&mut self.has_any) {
            self.values.fill(L::splat(0.0));
        }
    }

    /// Gives the [`Equations::acting_primitives`] of a cell, and notes its debt.
    #[inline(always)]
    pub fn read<E: Equations<V>, const V: usize>(
        &mut self,
        equations: &E,
        cell: usize,
        u: &State<L, V>,
    ) -> State<L, V> {
        let heat = E::scaled_internal_energy(u);
        if L::any(heat.lt(L::splat(0.0))) {
            (self.values[cell], self.has_any) =
                ((-heat / (u[DENSITY] * u[DENSITY])).max(L::splat(0.0)), true);
        }
        equations.acting_primitives(u)
    }
}

/// From the debts on the two sides of an interface.
#[inline(always)]
pub fn carry_debt<L: Lanes, E: Equations<V>, const V: usize>(
    flux: &mut State<L, V>,
    [left, right]: [L; 2],
) {
    flux[E::ENERGY] =
        flux[E::ENERGY] - flux[DENSITY] * L::select(flux[DENSITY].positive(), left, right);
}
