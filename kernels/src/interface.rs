//! The one flux of an interface: each order's flux on its patches, blended from the top down.

use crate::lanes::{Lanes, Prefetch, kernel};
use crate::layout::{cube, first_factor, layout};
use crate::riemann;
use crate::scheme::Scheme;
use crate::state::{self, State};
use crate::tensor;

/// The means on the two sides of a patch, and the sum that its flux is added to.
pub struct Patch<'a, L, const V: usize> {
    pub left: &'a [State<L, V>],
    pub right: &'a [State<L, V>],
    pub flux: &'a mut [State<L, V>],
}

impl<L, const V: usize> Patch<'_, L, V> {
    /// Patch number `index` of order `order` within this one.
    #[inline(always)]
    pub fn part(&mut self, order: usize, index: usize) -> Patch<'_, L, V> {
        let count = cube(order, V - 3);
        let points = index * count..(index + 1) * count;
        Patch {
            left: &self.left[points.clone()],
            right: &self.right[points.clone()],
            flux: &mut self.flux[points],
        }
    }
}

pub struct Interface<L, const V: usize> {
    scheme: Scheme,
    left_nodes: Vec<State<L, V>>,
    right_nodes: Vec<State<L, V>>,
    pub prefetch: Prefetch,
}

impl<L: Lanes, const V: usize> Interface<L, V> {
    pub fn new(scheme: Scheme) -> Self {
        let face = vec![[L::zeroed(); V]; layout::<V>().face_points()];
        Interface {
            scheme,
            left_nodes: face.clone(),
            right_nodes: face,
            prefetch: Prefetch::default(),
        }
    }

    /// Sets the flux of a whole face. `factors` are the means of those of its two sides.
    #[inline(always)]
    pub fn face_flux(&mut self, mut face: Patch<L, V>, factors: &[L]) {
        kernel!({
            let parts = cube(2, V - 3);
            face.flux.fill(state::zero());
            let rest = self.add_order::<8>(face.part(8, 0), factors[0], L::splat(1.0));
            if L::any(rest.positive()) {
                for part in 0..parts {
                    let lowest = &factors[first_factor(2, V - 3) + part * parts..];
                    self.add_from_4(face.part(4, part), factors[1 + part], lowest, rest);
                }
            }
        })
    }

    /// Adds `share` times the blend of the orders 4, 2 and 1.
    #[inline(always)]
    pub fn add_from_4(&mut self, mut patch: Patch<L, V>, factor: L, lowest: &[L], share: L) {
        kernel!({
            let rest = self.add_order::<4>(patch.part(4, 0), factor, share);
            if L::any(rest.positive()) {
                for part in 0..cube(2, V - 3) {
                    self.add_from_2(patch.part(2, part), lowest[part], rest);
                }
            }
        })
    }

    /// Adds `share` times the blend of the orders 2 and 1.
    #[inline(always)]
    pub fn add_from_2(&mut self, mut patch: Patch<L, V>, factor: L, share: L) {
        kernel!({
            let rest = self.add_order::<2>(patch.part(2, 0), factor, share);
            if L::any(rest.positive()) {
                self.add_first_order(patch, rest);
            }
        })
    }

    #[inline(always)]
    pub fn add_first_order(&self, patch: Patch<L, V>, share: L) {
        kernel!({
            let scheme = self.scheme;
            for ((left, right), sum) in patch.left.iter().zip(patch.right).zip(patch.flux) {
                state::add_scaled(sum, share, &riemann::flux(left, right, &scheme));
            }
        })
    }

    /// Adds `factor * share` times the flux of order `N`, and gives what is left of `share`.
    #[inline(always)]
    fn add_order<const N: usize>(&mut self, patch: Patch<L, V>, factor: L, share: L) -> L {
        let weight = factor * share;
        // In 1D a face is a point, and all orders have the same flux.
        if V == 3 || !L::any(weight.positive()) {
            return share;
        }
        let (count, scheme) = (cube(N, V - 3), self.scheme);
        let (left, right) = (&mut self.left_nodes[..count], &mut self.right_nodes[..count]);
        tensor::reconstruct::<L, V, N, true>(patch.left, left, &mut self.prefetch);
        tensor::reconstruct::<L, V, N, true>(patch.right, right, &mut self.prefetch);
        let mut admissible = L::every_lane();
        for (left, right) in left.iter_mut().zip(&*right) {
            admissible = admissible & state::admissible(left) & state::admissible(right);
            *left = riemann::flux(left, right, &scheme);
        }
        tensor::project::<L, V, N, true>(left, &mut self.prefetch);
        let weight = L::select(admissible, weight, L::splat(0.0));
        for (sum, flux) in patch.flux.iter_mut().zip(&*left) {
            state::add_scaled(sum, weight, &state::select(admissible, flux, &state::zero()));
        }
        share - weight
    }
}
