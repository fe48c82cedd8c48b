//! The coarse side of a 2:1 face: its means on the fine faces, and its share of their fluxes.

use crate::element::blend::Blend;
use crate::element::solution::{Solution, outer_end};
use crate::element::weights::{slot, weights};
use crate::lanes::{Lanes, kernel, zeros};
use crate::layout::{SIDE, axis_bits, cube, lines};
use crate::point::state::{self, State, Variables};
use crate::tensor::{self, Line};

pub struct Mortar<L, const V: usize> {
    /// The points of all fine faces, one face after another.
    pub fine: Vec<State<L, V>>,
    patch: Vec<State<L, V>>,
    averages: Vec<State<L, V>>,
    merged: Vec<State<L, V>>,
    /// The first cell of the line behind each coarse point, and the cell at the face.
    behind: Vec<(usize, usize)>,
}

impl<L: Lanes, const V: usize> Mortar<L, V> {
    pub fn new(dims: usize) -> Self {
        let face = |side: usize| zeros(cube(side, dims - 1));
        Mortar {
            fine: face(2 * SIDE),
            patch: face(2 * SIDE),
            averages: face(SIDE),
            merged: face(SIDE),
            behind: vec![(0, 0); cube(SIDE, dims - 1)],
        }
    }

    fn turn_to(&mut self, dims: usize, (axis, high): (usize, bool)) {
        let layer = if high { axis_bits(SIDE, dims, axis) } else { 0 };
        for (behind, start) in self.behind.iter_mut().zip(lines(SIDE, dims, axis)) {
            *behind = (start, start | layer);
        }
    }

    /// The cell that touches a point of `fine`.
    #[inline(always)]
    pub fn cell_behind<E: Variables<V>>(&self, point: usize) -> usize {
        self.behind[point >> (E::DIMS - 1)].1
    }

    /// Sets `fine` to the solution on the fine faces of a side.
    #[inline(always)]
    pub fn halve<E: Variables<V>>(&mut self, solution: &Solution<L, V>, side: (usize, bool)) {
        kernel!({
            self.turn_to(E::DIMS, side);
            for point in 0..self.fine.len() {
                self.fine[point] = solution.flat_part(self.cell_behind::<E>(point), E::DIMS);
            }
            self.add_halves::<E, 8>(solution, side);
            self.add_halves::<E, 4>(solution, side);
            self.add_halves::<E, 2>(solution, side);
        })
    }

    #[inline(always)]
    fn add_halves<E: Variables<V>, const N: usize>(
        &mut self,
        solution: &Solution<L, V>,
        (axis, high): (usize, bool),
    ) {
        if !solution.blend.used[slot(N)] {
            return;
        }
        let (coarse, fine) = (cube(N, E::DIMS - 1), cube(2 * N, E::DIMS - 1));
        for patch in 0..cube(SIDE / N, E::DIMS - 1) {
            let gain = solution.mix_at(self.behind[patch * coarse].1, E::DIMS).gains[slot(N)];
            for point in 0..coarse {
                let line =
                    Line { start: self.behind[patch * coarse + point].0, dims: E::DIMS, axis };
                self.patch[point] = outer_end::<L, V, N>(solution.cells, line, high);
            }
            tensor::halve::<L, E, V, N, true>(&mut self.patch);
            for (mean, half) in self.fine[patch * fine..][..fine].iter_mut().zip(&self.patch) {
                state::add_scaled(mean, gain, half);
            }
        }
    }

    /// In the `chosen` lanes, sets the flux of a side from the fine fluxes in `fine`. Each order
    /// corrects their plain average by a term of zero mean, so any weights conserve.
    #[inline(always)]
    pub fn merge<E: Variables<V>>(
        &mut self,
        blend: &Blend<L>,
        side: (usize, bool),
        chosen: L::Mask,
        flux: &mut [State<L, V>],
    ) {
        kernel!({
            self.turn_to(E::DIMS, side);
            for (average, fine) in
                self.averages.iter_mut().zip(self.fine.chunks_exact(cube(2, E::DIMS - 1)))
            {
                *average = state::average(fine);
            }
            self.merged.copy_from_slice(&self.averages);
            self.add_merged::<E, 8>(&blend.factors);
            if !blend.pure {
                self.add_merged::<E, 4>(&blend.factors);
                self.add_merged::<E, 2>(&blend.factors);
            }
            for (flux, merged) in flux.iter_mut().zip(&self.merged) {
                *flux = state::select(chosen, merged, flux);
            }
        })
    }

    #[inline(always)]
    fn add_merged<E: Variables<V>, const N: usize>(&mut self, factors: &[L]) {
        let (coarse, fine) = (cube(N, E::DIMS - 1), cube(2 * N, E::DIMS - 1));
        for patch in 0..cube(SIDE / N, E::DIMS - 1) {
            let group = self.behind[patch * coarse].1 >> E::DIMS;
            let weight = weights(factors, E::DIMS, group, L::splat(1.0))[slot(N)];
            self.patch[..fine].copy_from_slice(&self.fine[patch * fine..][..fine]);
            tensor::merge::<L, E, V, N>(&mut self.patch);
            for (point, projected) in (patch * coarse..).zip(&self.patch[..coarse]) {
                for v in 0..V {
                    let correction = projected[v] - self.averages[point][v];
                    self.merged[point][v] = weight.mul_add(correction, self.merged[point][v]);
                }
            }
        }
    }
}
