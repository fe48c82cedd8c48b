//! The one flux of an interface: each order's flux on its patches, blended from the top down.

use crate::equations::Equations;
use crate::lanes::{Lanes, kernel, zeros};
use crate::layout::{cube, first_factor};
use crate::state::{self, State};
use crate::tensor;

/// The means on the two sides of a patch, and the sum that its flux is added to.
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
    left_nodes: Vec<State<L, V>>,
    right_nodes: Vec<State<L, V>>,
    /// Of one order.
    fluxes: Vec<State<L, V>>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Interface<L, E, V> {
    pub fn new(equations: E) -> Self {
        let face = || zeros(E::FACE_POINTS);
        Interface {
            equations,
            tolerance: L::zeroed(),
            left_nodes: face(),
            right_nodes: face(),
            fluxes: face(),
        }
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
                self.add_from_2(patch, lowest, &[rest; 4]);
            }
        })
    }

    /// Adds the blend of the orders 2 and 1 to a patch of order 4, with a factor and a share for
    /// each part. The parts go together, so that their divisions overlap.
    #[inline(always)]
    pub fn add_from_2(&mut self, patch: Patch<L, V>, factors: &[L], shares: &[L; 4]) {
        kernel!({
            let (parts, count) = (cube(2, E::DIMS - 1), cube(4, E::DIMS - 1));
            let (mut weights, mut rests) = (*shares, *shares);
            for part in 0..parts {
                weights[part] = factors[part] * shares[part];
            }
            if const { E::DIMS > 1 } && any_positive(&weights[..parts]) {
                let (left, right) = (&mut self.left_nodes[..count], &mut self.right_nodes[..count]);
                for first in (0..count).step_by(parts) {
                    tensor::reconstruct::<L, E, V, 2, true>(
                        &patch.left[first..],
                        &mut left[first..],
                    );
                    tensor::reconstruct::<L, E, V, 2, true>(
                        &patch.right[first..],
                        &mut right[first..],
                    );
                }
                let (fluxes, tolerance) = (&mut self.fluxes[..count], self.tolerance);
                self.equations.interface_fluxes(left, right, fluxes);
                for part in 0..parts {
                    let points = part * parts..(part + 1) * parts;
                    let admissible = E::all_tolerable(&left[points.clone()], tolerance)
                        & E::all_tolerable(&right[points.clone()], tolerance);
                    let fluxes = &mut fluxes[points.clone()];
                    tensor::project::<L, E, V, 2, true>(fluxes);
                    rests[part] = shares[part]
                        - add_if(admissible, weights[part], fluxes, &mut patch.flux[points]);
                }
            }
            if any_positive(&rests[..parts]) {
                self.add_first_order(patch, &rests);
            }
        })
    }

    /// On a patch of order 4, with a share for each part.
    #[inline(always)]
    fn add_first_order(&mut self, patch: Patch<L, V>, shares: &[L; 4]) {
        kernel!({
            let (parts, count) = (cube(2, E::DIMS - 1), cube(4, E::DIMS - 1));
            let fluxes = &mut self.fluxes[..count];
            self.equations.interface_fluxes(patch.left, patch.right, fluxes);
            for (point, sum) in patch.flux[..count].iter_mut().enumerate() {
                state::add_scaled(sum, shares[point / parts], &fluxes[point]);
            }
        })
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

#[inline(always)]
pub fn any_positive<L: Lanes>(values: &[L]) -> bool {
    let mut largest = values[0];
    for &value in &values[1..] {
        largest = largest.max(value);
    }
    L::any(largest.positive())
}
