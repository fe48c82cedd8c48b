//! The Euler equations of an ideal gas: density, `D` momenta and energy.

use super::euler_flux::{self, GROUP, Side, Weights};
use super::{Along, Equations, NO_FIELD, Walls};
use crate::layout::{Layout, SIDE};
use crate::point::cell;
use crate::point::real::{Real, Room, kernel, leaf};
use crate::point::state::{DENSITY, MOMENTUM, Scalar, State, Variables};
use crate::scheme::{RiemannSolver, Scheme};

/// `V` is `D + 2`.
#[derive(Clone, Copy)]
pub struct Euler<const D: usize, const V: usize> {
    gamma: f64,
    pub(super) is_isothermal: bool,
    flux: RiemannSolver,
    /// That of faces between elements of order 8, in a scheme that switches.
    softness: Option<f64>,
}

impl<const D: usize, const V: usize> Variables<V> for Euler<D, V> {
    const DIMS: usize = D;
    const VECTORS: &[usize] = &[MOMENTUM];
}

impl<const D: usize, const V: usize> Equations<V> for Euler<D, V> {
    const LAYOUT: Layout = Layout::of_gas(D);
    const ENERGY: usize = MOMENTUM + D;
    const WATCHED: usize = V;
    type Scalar = Scalar<D>;
    /// The inverse density and the pressure.
    type Derived<L: Real> = [L; 2];

    type Waves = Self;

    fn new(scheme: &Scheme) -> Self {
        Euler {
            gamma: scheme.gamma,
            is_isothermal: scheme.sound_speed.is_some(),
            flux: scheme.flux,
            softness: scheme.least_softness(),
        }
    }

    #[inline(always)]
    fn waves(&self) -> Self {
        *self
    }

    #[inline(always)]
    fn gamma(&self) -> f64 {
        self.gamma
    }

    #[inline(always)]
    fn scaled_internal_energy<L: Real>(u: &State<L, V>) -> L {
        leaf!({ cell::scaled_internal_energy(u, Self::ENERGY) })
    }

    #[inline(always)]
    fn indicator_floors<L: Real>(&self, mean: &State<L, V>) -> State<L, V> {
        let (density, pressure) = (mean[DENSITY], mean[Self::ENERGY]);
        let mut floors = [(pressure.times(self.gamma) / density).sqrt(); V];
        (floors[DENSITY], floors[Self::ENERGY]) = (density, pressure);
        floors
    }

    #[inline(always)]
    fn fastest_wave<L: Real>(&self, u: &State<L, V>, inverse_density: L, _: usize) -> L {
        (self.acting_pressure(u, inverse_density) * inverse_density).times(self.gamma).sqrt()
    }

    #[inline(always)]
    fn derive<L: Real>(&self, u: &State<L, V>) -> [L; 2] {
        leaf!({
            let inverse_density = u[DENSITY].recip();
            [inverse_density, self.acting_pressure(u, inverse_density)]
        })
    }

    #[inline(always)]
    fn scaled_flux<L: Real>(
        &self,
        u: &State<L, V>,
        derived: &[L; 2],
        v: usize,
        along: Along<L>,
    ) -> L {
        leaf!({
            let pressure = derived[1];
            if v == MOMENTUM + along.axis {
                u[v].mul_add(along.velocity, pressure * along.scale)
            } else if v == Self::ENERGY {
                (u[v] + pressure) * along.velocity
            } else {
                u[v] * along.velocity
            }
        })
    }

    #[inline(always)]
    fn interface_fluxes<L: Real>(
        &self,
        left: &[State<L, V>],
        right: &[State<L, V>],
        fluxes: &mut [State<L, V>],
    ) {
        let gas = *self;
        if let Some(softness) = self.softness {
            self.switched_fluxes([left, right], (softness, NO_FIELD), fluxes);
            return;
        }
        kernel!({
            let (groups, rest) = fluxes.as_chunks_mut::<GROUP>();
            for (first, fluxes) in (0..).step_by(GROUP).zip(&mut *groups) {
                gas.group_fluxes(&left[first..], &right[first..], fluxes);
            }
            for (first, flux) in (GROUP * groups.len()..).zip(rest) {
                gas.group_fluxes(&left[first..], &right[first..], std::array::from_mut(flux));
            }
        })
    }

    #[inline(always)]
    fn mirrored<L: Real>(u: &State<L, V>, _: &State<L, V>, _: &Walls<L>) -> State<L, V> {
        let mut mirrored = *u;
        mirrored[MOMENTUM] = -u[MOMENTUM];
        mirrored
    }

    /// The inverse density, the root of the density, and the sound speed.
    #[inline(always)]
    fn prepare<L: Real>(&self, u: &State<L, V>) -> [L; 3] {
        let inverse = u[DENSITY].recip();
        let sound =
            euler_flux::sound_squared(self.pressure(u, inverse), inverse, self.gamma).sqrt();
        [inverse, u[DENSITY].sqrt(), sound]
    }

    #[inline(always)]
    fn line_fluxes<L: Real>(
        &self,
        cells: &[State<L, V>; SIDE],
        prepared: &[[L; 3]; SIDE],
        fluxes: &mut [State<L, V>; SIDE - 1],
    ) {
        let gas = *self;
        kernel!({
            let mut waves = Room::<_, SIDE>::new();
            let waves = waves.fill(
                SIDE - 1,
                #[inline(always)]
                |i| {
                    let ([inverse_l, root_l, sound_l], [inverse_r, root_r, sound_r]) =
                        (prepared[i], prepared[i + 1]);
                    let inverse_roots = (root_l + root_r).recip();
                    let weights = Weights {
                        inverses: [inverse_l, inverse_r],
                        shares: [root_l * inverse_roots, root_r * inverse_roots],
                    };
                    let sounds = Some([sound_l, sound_r]);
                    euler_flux::sides(&gas, &cells[i], &cells[i + 1], &weights, sounds)
                },
            );
            for i in 0..SIDE - 1 {
                fluxes[i] = gas.flux_between(&cells[i], &cells[i + 1], &waves[i]);
            }
        })
    }
}

impl<const D: usize, const V: usize> Euler<D, V> {
    /// A flux is a long chain of divisions and square roots. Taking each link for a whole group
    /// before the next keeps the divider busy.
    #[inline(always)]
    fn group_fluxes<L: Real, const N: usize>(
        &self,
        left: &[State<L, V>],
        right: &[State<L, V>],
        fluxes: &mut [State<L, V>; N],
    ) {
        let (left, right) = (&left[..N], &right[..N]);
        let (mut weights, mut waves) = (Room::<_, N>::new(), Room::<_, N>::new());
        let weights = weights.fill(
            N,
            #[inline(always)]
            |i| Weights::of(left[i][DENSITY], right[i][DENSITY]),
        );
        let waves = waves.fill(
            N,
            #[inline(always)]
            |i| euler_flux::sides(self, &left[i], &right[i], &weights[i], None),
        );
        if self.flux == RiemannSolver::Hllc {
            for i in 0..N {
                fluxes[i] = euler_flux::hllc::<L, Self, V>(&left[i], &right[i], &waves[i]);
            }
        } else {
            for i in 0..N {
                fluxes[i] = euler_flux::hll::<L, Self, V>(&left[i], &right[i], &waves[i]);
            }
        }
    }

    #[inline(always)]
    fn flux_between<L: Real>(
        &self,
        left: &State<L, V>,
        right: &State<L, V>,
        sides: &[Side<L>; 2],
    ) -> State<L, V> {
        match self.flux {
            RiemannSolver::Hllc => euler_flux::hllc::<L, Self, V>(left, right, sides),
            _ => euler_flux::hll::<L, Self, V>(left, right, sides),
        }
    }
}
