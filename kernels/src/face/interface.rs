//! The one flux of an interface: each order's flux on its patches, blended from the top down.

use super::low_orders::LowOrders;
use crate::block::Visit;
use crate::lanes::{Lanes, kernel, zeros};
use crate::layout::{cube, first_factor};
use crate::point::equations::Equations;
use crate::point::state::{self, State};
use crate::scheme::Scheme;
use crate::tensor;

/// The means on the two sides of a patch, and its flux.
pub struct Patch<'a, L, const V: usize> {
    pub left: &'a [State<L, V>],
    pub right: &'a [State<L, V>],
    pub flux: &'a mut [State<L, V>],
}

impl<L, const V: usize> Patch<'_, L, V> {
    /// Part number `index` of those with `count` points.
    #[inline(always)]
    fn part(&mut self, count: usize, index: usize) -> Patch<'_, L, V> {
        let points = index * count..(index + 1) * count;
        Patch {
            left: &self.left[points.clone()],
            right: &self.right[points.clone()],
            flux: &mut self.flux[points],
        }
    }
}

pub struct Interface<L, E, const V: usize> {
    pub equations: E,
    /// Of the nodes of the interfaces at hand.
    pub tolerance: L,
    /// See [`crate::Visit::signal_speeds`].
    pub signal_speed: f64,
    /// In a scheme that switches, the softness and the strongest field.
    pub switching: Option<(f64, f64)>,
    low_orders: LowOrders<L, V>,
    left_nodes: Vec<State<L, V>>,
    right_nodes: Vec<State<L, V>>,
    /// Of one order.
    fluxes: Vec<State<L, V>>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Interface<L, E, V> {
    pub fn new(equations: E, scheme: &Scheme) -> Self {
        let face = || zeros(E::FACE_POINTS);
        Interface {
            equations,
            tolerance: L::zeroed(),
            signal_speed: 0.0,
            switching: scheme.least_softness().map(|softness| (softness, 0.0)),
            low_orders: LowOrders::new(scheme, E::DIMS),
            left_nodes: face(),
            right_nodes: face(),
            fluxes: face(),
        }
    }

    #[inline(always)]
    pub fn begin_stage(&mut self, visit: &Visit) {
        self.signal_speed = visit.signal_speeds[1];
        self.equations.set_cleaning_speed(self.signal_speed);
        self.switching =
            self.switching.map(|(softness, _)| (softness, visit.switching.strongest_field));
    }

    /// Sets the flux of a whole face. `factors` are the means of those of its two sides.
    #[inline(always)]
    pub fn face_flux(&mut self, mut face: Patch<L, V>, factors: &[L]) {
        kernel!({
            let parts = cube(2, E::DIMS - 1);
            state::clear(face.flux);
            let rest = self.add_order::<8>(face.part(E::FACE_POINTS, 0), factors[0], L::splat(1.0));
            if L::any(rest.positive()) {
                for part in 0..parts {
                    let lowest = &factors[first_factor(2, E::DIMS - 1) + part * parts..];
                    self.add_from_4(
                        face.part(cube(4, E::DIMS - 1), part),
                        factors[1 + part],
                        lowest,
                        rest,
                    );
                }
            }
        })
    }

    /// Adds `share` times the blend of the orders 4, 2 and 1.
    #[inline(always)]
    pub fn add_from_4(&mut self, mut patch: Patch<L, V>, factor: L, lowest: &[L], share: L) {
        kernel!({
            let rest = self.add_order::<4>(patch.part(cube(4, E::DIMS - 1), 0), factor, share);
            if L::any(rest.positive()) {
                let (sides, fluxes) =
                    ([patch.left, patch.right], &mut self.fluxes[..cube(4, E::DIMS - 1)]);
                self.low_orders.set_flux(&self.equations, self.tolerance, sides, lowest, fluxes);
                for (sum, flux) in patch.flux.iter_mut().zip(&*fluxes) {
                    state::add_scaled(sum, rest, flux);
                }
            }
        })
    }

    /// Sets the flux of a patch of order 4 to the blend of the orders 2 and 1.
    #[inline(always)]
    pub fn set_from_2(&mut self, patch: Patch<L, V>, factors: &[L]) {
        let sides = [patch.left, patch.right];
        self.low_orders.set_flux(&self.equations, self.tolerance, sides, factors, patch.flux);
    }

    /// Adds `factor * share` times the flux of order `N`, and gives what is left of `share`.
    #[inline(always)]
    fn add_order<const N: usize>(&mut self, patch: Patch<L, V>, factor: L, share: L) -> L {
        let weight = factor * share;
        // In 1D a face is a point, and all orders have the same flux.
        if E::DIMS == 1 || !L::any(weight.positive()) {
            return share;
        }
        let count = cube(N, E::DIMS - 1);
        let (left, right) = (&mut self.left_nodes[..count], &mut self.right_nodes[..count]);
        tensor::reconstruct::<L, E, V, N, true>(patch.left, left);
        tensor::reconstruct::<L, E, V, N, true>(patch.right, right);
        let admissible =
            E::all_tolerable(left, self.tolerance) & E::all_tolerable(right, self.tolerance);
        let fluxes = &mut self.fluxes[..count];
        self.equations.interface_fluxes(left, right, fluxes);
        tensor::project::<L, E, V, N, true>(fluxes);
        share - add_if(admissible, weight, fluxes, patch.flux)
    }
}

/// Adds weighted fluxes in the admissible lanes, and gives the weight that was used.
#[inline(always)]
fn add_if<L: Lanes, const V: usize>(
    admissible: L::Mask,
    weight: L,
    fluxes: &[State<L, V>],
    sums: &mut [State<L, V>],
) -> L {
    if L::all(admissible) {
        for (sum, flux) in sums.iter_mut().zip(fluxes) {
            state::add_scaled(sum, weight, flux);
        }
        return weight;
    }
    let weight = L::select(admissible, weight, L::splat(0.0));
    for (sum, flux) in sums.iter_mut().zip(fluxes) {
        state::add_scaled(sum, weight, &state::select(admissible, flux, &state::zero()));
    }
    weight
}
