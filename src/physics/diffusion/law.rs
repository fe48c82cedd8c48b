//! Which fields diffuse in a case, and where they lie in the rows that elements show each other.

use super::keys::Diffusion;
use crate::case::{CONDUCTIVITY, Case, RESISTIVITY, VISCOSITY};
use dgfv_kernels::Layout;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub enum Coefficient {
    Absent,
    Constant(f64),
    /// By its place in a row.
    Field(usize),
}

/// A row holds the density, the velocities, pressure over density, the field if that diffuses, and the
/// coefficients that vary.
#[derive(Clone, Copy)]
pub struct Law<'a> {
    pub given: &'a Diffusion,
    pub layout: Layout,
    pub gamma: f64,
    pub coefficients: [Coefficient; 3],
    /// The variables that change. They follow the density, and have the same places in the state.
    pub moved: usize,
    pub fields: usize,
}

impl<'a> Law<'a> {
    pub fn of(given: &'a Diffusion, case: &Case) -> Law<'a> {
        let layout = case.domain.layout();
        let moved = layout.energy() + if given.has(RESISTIVITY) { 3 } else { 0 };
        let mut fields = 1 + moved;
        let coefficients = [0, 1, 2].map(|number| match given.coefficients.value_of(number) {
            Some(0.0) => Coefficient::Absent,
            Some(value) => Coefficient::Constant(value),
            None => {
                fields += 1;
                Coefficient::Field(fields - 1)
            }
        });
        Law { given, layout, gamma: case.scheme.gamma, coefficients, moved, fields }
    }

    #[inline(always)]
    pub fn has(&self, coefficient: usize) -> bool {
        self.coefficients[coefficient] != Coefficient::Absent
    }

    /// Of each coefficient, in the rate of the fastest mode that it damps.
    pub fn fastest_shares(&self) -> [f64; 3] {
        [4.0 / 3.0, self.gamma - 1.0, 1.25]
    }

    pub fn varies(&self) -> bool {
        self.fields > 1 + self.moved
    }

    /// The fields that a coefficient spreads.
    #[inline(always)]
    pub fn spread_by(&self, coefficient: usize) -> Range<usize> {
        let energy = self.layout.energy();
        match coefficient {
            VISCOSITY => 1..energy,
            CONDUCTIVITY => energy..energy + 1,
            _ => energy + 1..energy + 4,
        }
    }

    /// Whether the fluxes need a field.
    #[inline(always)]
    pub fn reads(&self, field: usize) -> bool {
        let spreads = |number| self.has(number) && self.spread_by(number).contains(&field);
        (0..3).any(spreads) || field > self.moved || field == 0 && self.given.saturation.is_some()
    }

    #[inline(always)]
    pub fn is_positive(&self, field: usize) -> bool {
        field == 0 || field == self.layout.energy() || field > self.moved
    }
}
