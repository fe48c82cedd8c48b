//! Moves cell means between an element and its children.

use crate::batch::Batch;
use crate::cold::{Leeway, share_heat};
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, cube};
use crate::repair::repair;
use crate::state::{self, State};
use crate::tensor;
use crate::weights::slot;

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// Sets `fine`, the cells of all children, to the blended solution of `cells` over half cells.
    #[inline(always)]
    pub fn refine(&mut self, fine: &mut [State<L, V>], halves: &mut [State<L, V>]) {
        kernel!({
            let dims = V - 2;
            self.blend(Leeway::at_start(), None);
            for (cell, fine) in fine.chunks_exact_mut(cube(2, dims)).enumerate() {
                let mix = self.mix(cell >> dims);
                let mut mean = mix.offset;
                state::add_scaled(&mut mean, mix.gains[0], &self.cells[cell]);
                fine.fill(mean);
            }
            self.add_halves::<8>(fine, halves);
            self.add_halves::<4>(fine, halves);
            self.add_halves::<2>(fine, halves);
            // Only rounding can defeat the repair, as the parent's average is admissible.
            share_heat(fine, self.tolerance.positive());
            let admissible = repair(fine, L::splat(0.0));
            for (cell, mean) in fine.iter_mut().enumerate() {
                *mean = state::select(admissible, mean, &self.cells[cell >> dims]);
                for value in mean {
                    *value = *value + L::splat(0.0);
                }
            }
        })
    }

    #[inline(always)]
    fn add_halves<const N: usize>(&self, fine: &mut [State<L, V>], halves: &mut [State<L, V>]) {
        if !self.used[slot(N)] {
            return;
        }
        let (coarse_count, fine_count) = (cube(N, V - 2), cube(2 * N, V - 2));
        for sub in 0..cube(SIDE / N, V - 2) {
            let gain = self.mix((sub * coarse_count) >> (V - 2)).gains[slot(N)];
            halves[..coarse_count]
                .copy_from_slice(&self.cells[sub * coarse_count..][..coarse_count]);
            tensor::halve::<L, V, N, false>(halves);
            for (mean, half) in fine[sub * fine_count..][..fine_count].iter_mut().zip(&*halves) {
                state::add_scaled(mean, gain, half);
            }
        }
    }

    /// Sets `cells` to the averages of `fine`, the cells of all children.
    #[inline(always)]
    pub fn coarsen(&mut self, fine: &[State<L, V>]) {
        kernel!({
            for (cell, fine) in self.cells.iter_mut().zip(fine.chunks_exact(cube(2, V - 2))) {
                *cell = state::average(fine);
            }
        })
    }
}
