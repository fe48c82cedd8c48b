//! Ideal magnetohydrodynamics, with a scalar ψ that carries errors of ∇·B away.
//!
//! It follows Derigs, Winters, Gassner, Walch and Bohm, "Ideal GLM-MHD: About the entropy consistent
//! nine-wave magnetic field divergence diminishing ideal magnetohydrodynamics equations" (2018),
//! without their non-conservative terms.

use super::mhd_flux::{ENERGY, FIELD, PSI, Plasma, dot, fast_speed, field_energy};
use super::{Along, Equations, NO_FIELD, Walls};
use crate::layout::Layout;
use crate::point::cell;
use crate::point::real::{Real, Varying, leaf};
use crate::point::state::{DENSITY, MOMENTUM, Scalar, State, Variables};
use crate::scheme::Scheme;

/// Density, three momenta, energy, three components of the field, and ψ, in `D` dimensions.
#[derive(Clone, Copy)]
pub struct Mhd<const D: usize>(Plasma);

impl<const D: usize> Variables<9> for Mhd<D> {
    const DIMS: usize = D;
    const VECTORS: &[usize] = &[MOMENTUM, FIELD];
}

impl<const D: usize> Equations<9> for Mhd<D> {
    const LAYOUT: Layout = Layout { is_magnetic: true, ..Layout::of_gas(D) };
    const ENERGY: usize = ENERGY;
    const WATCHED: usize = PSI;
    type Scalar = Scalar<D>;
    /// The inverse density, the total pressure, and what the flux of energy carries with the
    /// velocity and with the field.
    type Derived<L: Real> = [L; 4];

    type Waves = Plasma;

    fn new(scheme: &Scheme) -> Self {
        Mhd(Plasma {
            gamma: scheme.gamma,
            is_isothermal: scheme.sound_speed.is_some(),
            flux: scheme.flux,
            softness: scheme.least_softness(),
            cleaning_speed: Varying::CleaningSpeed(0.0),
        })
    }

    #[inline(always)]
    fn waves(&self) -> Plasma {
        self.0
    }

    #[inline(always)]
    fn gamma(&self) -> f64 {
        self.0.gamma
    }

    #[inline(always)]
    fn set_cleaning_speed(&mut self, speed: f64) {
        self.0.cleaning_speed = Varying::CleaningSpeed(speed);
    }

    /// The flux of ψ holds the normal field.
    #[inline(always)]
    fn divergence<L: Real>([low, high]: [&State<L, 9>; 2]) -> L {
        high[PSI] - low[PSI]
    }

    #[inline(always)]
    fn damp<L: Real>(u: &mut State<L, 9>, share: L) {
        u[PSI] = u[PSI] * share;
    }

    #[inline(always)]
    fn field_energy<L: Real>(u: &State<L, 9>) -> L {
        field_energy(u)
    }

    #[inline(always)]
    fn scaled_internal_energy<L: Real>(u: &State<L, 9>) -> L {
        leaf!({ cell::scaled_internal_energy(u, ENERGY) })
    }

    #[inline(always)]
    fn indicator_floors<L: Real>(&self, mean: &State<L, 9>) -> State<L, 9> {
        let stiffness = dot(mean, FIELD, FIELD).plus(self.0.gamma, mean[ENERGY]);
        let (speed, field) = ((stiffness / mean[DENSITY]).sqrt(), stiffness.sqrt());
        [mean[DENSITY], speed, speed, speed, mean[ENERGY], field, field, field, field]
    }

    #[inline(always)]
    fn fastest_wave<L: Real>(&self, u: &State<L, 9>, inverse_density: L, axis: usize) -> L {
        let stiffness = self.acting_pressure(u, inverse_density).times(self.0.gamma);
        let (first, second) = (u[FIELD + (axis + 1) % 3], u[FIELD + (axis + 2) % 3]);
        let (along, across) = (u[FIELD + axis] * u[FIELD + axis], first * first + second * second);
        fast_speed(stiffness, along, across, inverse_density)
    }

    #[inline(always)]
    fn derive<L: Real>(&self, u: &State<L, 9>) -> [L; 4] {
        leaf!({
            let inverse_density = u[DENSITY].recip();
            let total = self.acting_pressure(u, inverse_density).plus(0.5, dot(u, FIELD, FIELD));
            [
                inverse_density,
                total,
                (u[ENERGY] + total).plus(-0.5, u[PSI] * u[PSI]),
                u[PSI] * L::varying(self.0.cleaning_speed)
                    - dot(u, MOMENTUM, FIELD) * inverse_density,
            ]
        })
    }

    #[inline(always)]
    fn scaled_flux<L: Real>(
        &self,
        u: &State<L, 9>,
        derived: &[L; 4],
        v: usize,
        Along { axis, scale, velocity }: Along<L>,
    ) -> L {
        leaf!({
            let (field, speed) = (u[FIELD + axis] * scale, L::varying(self.0.cleaning_speed));
            match v {
                DENSITY => u[v] * velocity,
                MOMENTUM..ENERGY => {
                    let flux = u[v].mul_add(velocity, -(field * u[v - MOMENTUM + FIELD]));
                    if v == MOMENTUM + axis { derived[1].mul_add(scale, flux) } else { flux }
                }
                ENERGY => derived[2].mul_add(velocity, derived[3] * field),
                PSI => field * speed,
                _ if v == FIELD + axis => u[PSI] * (scale * speed),
                _ => u[v].mul_add(velocity, -(field * derived[0] * u[v - FIELD + MOMENTUM])),
            }
        })
    }

    #[inline(always)]
    fn interface_fluxes<L: Real>(
        &self,
        left: &[State<L, 9>],
        right: &[State<L, 9>],
        fluxes: &mut [State<L, 9>],
    ) {
        match self.0.softness {
            Some(softness) => _ = self.switched_fluxes([left, right], (softness, NO_FIELD), fluxes),
            None => self.0.interface_fluxes(left, right, fluxes),
        }
    }

    /// A plain wall is a perfect conductor. A shut diode stops the gas, but takes the field and the
    /// motion along it from `behind`, as an open side does: Alfvén waves still cross it.
    #[inline(always)]
    fn mirrored<L: Real>(u: &State<L, 9>, behind: &State<L, 9>, walls: &Walls<L>) -> State<L, 9> {
        let mut ghost = *u;
        ghost[MOMENTUM] = -u[MOMENTUM];
        for v in FIELD..=PSI {
            let is_odd = if cell::is_odd(v, ENERGY, 0, true) {
                walls.is_symmetric
            } else {
                !walls.is_symmetric
            };
            ghost[v] = L::select(is_odd, -u[v], u[v]);
            ghost[v] = L::select(walls.is_diode, behind[v], ghost[v]);
        }
        let mut gain = L::splat(0.0);
        for v in MOMENTUM + 1..ENERGY {
            ghost[v] = L::select(walls.is_diode, behind[v] * (u[DENSITY] / behind[DENSITY]), u[v]);
            gain = gain + (ghost[v] - u[v]) * (ghost[v] + u[v]);
        }
        ghost[ENERGY] =
            u[ENERGY] + (field_energy(&ghost) - field_energy(u)) + gain.times(0.5) / u[DENSITY];
        ghost
    }
}
