//! The coarse side of a 2:1 face: its means on the fine faces, and its share of their fluxes.

use crate::batch::Batch;
use crate::export::outer_end;
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, axis_bits, cube, first_factor, layout, lines};
use crate::state::{self, State, states, states_mut};
use crate::tensor::{self, Line};
use crate::weights::{slot, weights};

pub struct Mortar<L, const V: usize> {
    /// The points of all fine faces, one face after another.
    pub fine: Vec<State<L, V>>,
    patch: Vec<State<L, V>>,
    coarse: Vec<State<L, V>>,
    /// The first cell of the line behind each coarse point, and the cell at the face.
    behind: Vec<(usize, usize)>,
    pub trace: Vec<L>,
}

impl<L: Lanes, const V: usize> Mortar<L, V> {
    pub fn new() -> Self {
        let fine = vec![[L::zeroed(); V]; cube(2 * SIDE, V - 3)];
        let points = layout::<V>().face_points();
        Mortar {
            patch: fine.clone(),
            fine,
            coarse: vec![[L::zeroed(); V]; points],
            behind: vec![(0, 0); points],
            trace: vec![L::zeroed(); layout::<V>().trace_stride()],
        }
    }

    fn face(&mut self, axis: usize, high: bool) {
        let layer = if high { axis_bits(SIDE, V - 2, axis) } else { 0 };
        for (behind, start) in self.behind.iter_mut().zip(lines(SIDE, V - 2, axis)) {
            *behind = (start, start | layer);
        }
    }
}

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// Sets `mortar.fine` to the blended solution on the fine faces.
    #[inline(always)]
    pub fn mortar_means(&mut self, axis: usize, high: bool) {
        kernel!({
            self.mortar.face(axis, high);
            for point in 0..self.mortar.fine.len() {
                let (_, cell) = self.mortar.behind[point >> (V - 3)];
                let mix = self.mix(cell >> (V - 2));
                let mut mean = mix.offset;
                state::add_scaled(&mut mean, mix.gains[0], &self.cells[cell]);
                self.mortar.fine[point] = mean;
            }
            self.add_mortar_means::<8>(axis, high);
            self.add_mortar_means::<4>(axis, high);
            self.add_mortar_means::<2>(axis, high);
        })
    }

    #[inline(always)]
    fn add_mortar_means<const N: usize>(&mut self, axis: usize, high: bool) {
        if !self.used[slot(N)] {
            return;
        }
        let (coarse, fine) = (cube(N, V - 3), cube(2 * N, V - 3));
        for patch in 0..cube(SIDE / N, V - 3) {
            let gain = self.mix(self.mortar.behind[patch * coarse].1 >> (V - 2)).gains[slot(N)];
            let mortar = &mut self.mortar;
            for point in 0..coarse {
                let line =
                    Line { start: mortar.behind[patch * coarse + point].0, dims: V - 2, axis };
                mortar.patch[point] = outer_end::<L, V, N>(&self.cells, line, high);
            }
            tensor::halve::<L, V, N, true>(&mut mortar.patch);
            for (mean, half) in mortar.fine[patch * fine..][..fine].iter_mut().zip(&mortar.patch) {
                state::add_scaled(mean, gain, half);
            }
        }
    }

    /// Sets `mortar.trace` for one fine face, which repeats the coarse side's factors.
    #[inline(always)]
    pub fn fill_mortar_trace(&mut self, axis: usize, high: bool, face: usize) {
        let (points, face_len) = (layout::<V>().face_points(), layout::<V>().face_len());
        let mortar = &mut self.mortar;
        for (point, mean) in states_mut::<L, V>(&mut mortar.trace, points).iter_mut().enumerate() {
            let fine = face * points + point;
            *mean = state::tolerable_or(
                &mortar.fine[fine],
                self.tolerance,
                &self.cells[mortar.behind[fine >> (V - 3)].1],
            );
            mean.swap(1, 1 + axis);
        }
        let (coarse, factors) = (&self.traces[usize::from(high)], layout::<V>().trace_factors());
        mortar.trace[face_len..factors].copy_from_slice(&coarse[face_len..factors]);
        for order in [8, 4, 2] {
            let (first, patches) = (first_factor(order, V - 3), cube(SIDE / order, V - 3));
            for patch in 0..patches {
                mortar.trace[factors + first + patch] =
                    coarse[factors + first + ((face * patches + patch) >> (V - 3))];
            }
        }
    }

    /// In the `chosen` lanes, replaces the flux of a side by that of the fine fluxes in
    /// `mortar.fine`. Each order corrects their plain average by a term of zero mean, so any
    /// weights conserve.
    #[inline(always)]
    pub fn merge_mortar_fluxes(&mut self, axis: usize, high: bool, chosen: L::Mask) {
        kernel!({
            let (points, faces) = (layout::<V>().face_points(), layout::<V>().mortar_faces());
            self.mortar.face(axis, high);
            for (coarse, fine) in
                self.mortar.coarse.iter_mut().zip(self.mortar.fine.chunks_exact(faces))
            {
                *coarse = state::average(fine);
            }
            let averages = states_mut::<L, V>(&mut self.mortar.trace, points);
            averages.copy_from_slice(&self.mortar.coarse);
            self.add_merged::<8>();
            if !self.pure {
                self.add_merged::<4>();
                self.add_merged::<2>();
            }
            let side = Self::side_flux(&mut self.nodes, axis, high);
            for (flux, merged) in
                states_mut::<L, V>(side, points).iter_mut().zip(&self.mortar.coarse)
            {
                *flux = state::select(chosen, merged, flux);
            }
        })
    }

    #[inline(always)]
    fn add_merged<const N: usize>(&mut self) {
        let (coarse, fine, mortar) = (cube(N, V - 3), cube(2 * N, V - 3), &mut self.mortar);
        let averages = states::<L, V>(&mortar.trace, layout::<V>().face_points());
        for patch in 0..cube(SIDE / N, V - 3) {
            let group = mortar.behind[patch * coarse].1 >> (V - 2);
            let weight = weights(&self.factors, V - 2, group, L::splat(1.0))[slot(N)];
            mortar.patch[..fine].copy_from_slice(&mortar.fine[patch * fine..][..fine]);
            tensor::merge::<L, V, N>(&mut mortar.patch);
            for (point, merged) in (patch * coarse..).zip(&mortar.patch[..coarse]) {
                for v in 0..V {
                    mortar.coarse[point][v] =
                        weight.mul_add(merged[v] - averages[point][v], mortar.coarse[point][v]);
                }
            }
        }
    }
}
