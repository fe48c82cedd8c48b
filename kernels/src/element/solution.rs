//! The blended solution, read at the edges of cells and over half cells.

use super::blend::{Blend, OrderShares};
use super::primitives::Primitives;
use super::weights::slot;
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, cube, unrolled};
use crate::point::state::{self, State, Variables};
use crate::scheme::Scheme;
use crate::tensor::{self, Line, contractions};

/// In each group it is an offset, plus each order's unsqueezed polynomial times its gain.
#[derive(Clone, Copy)]
pub struct Solution<'a, L, const V: usize> {
    pub cells: &'a [State<L, V>],
    /// One for each mix. It holds what squeezing adds.
    pub offsets: &'a [State<L, V>],
    pub blend: &'a Blend<L>,
}

/// The solution of the gas, with all that makes interface states of it.
#[derive(Clone, Copy)]
pub struct Reading<'a, L, E, const V: usize> {
    pub solution: Solution<'a, L, V>,
    pub primitives: &'a Primitives<L, E, V>,
    pub tolerance: L,
    pub scheme: &'a Scheme,
}

impl<'a, L: Lanes, const V: usize> Solution<'a, L, V> {
    #[inline(always)]
    pub fn mix_at(&self, cell: usize, dims: usize) -> &'a OrderShares<L> {
        &self.blend.mixes[self.blend.place_of(cell >> dims)]
    }

    /// The part that is constant in a cell.
    #[inline(always)]
    pub fn flat_part(&self, cell: usize, dims: usize) -> State<L, V> {
        let mut part = self.offsets[self.blend.place_of(cell >> dims)];
        state::add_scaled(&mut part, self.mix_at(cell, dims).gains[0], &self.cells[cell]);
        part
    }

    /// The values at the two ends of a line of cells.
    #[inline(always)]
    pub fn ends(&self, line: Line) -> [State<L, V>; 2] {
        let (blend, cells) = (self.blend, &self.cells[..cube(SIDE, line.dims)]);
        let outer = [line.at(0), line.at(SIDE - 1)];
        let groups = [blend.place_of(outer[0] >> line.dims), blend.place_of(outer[1] >> line.dims)];
        let mixes = [&blend.mixes[groups[0]], &blend.mixes[groups[1]]];
        let mut ends = [self.offsets[groups[0]], self.offsets[groups[1]]];
        if blend.used[slot(8)] {
            for v in 0..V {
                let values = contractions::mean_ends::<L, 8>(line.load(cells, SIDE, v));
                for end in 0..2 {
                    ends[end][v] = mixes[0].gains[slot(8)].mul_add(values[end], ends[end][v]);
                }
            }
        }
        for end in 0..if blend.pure { 0 } else { 2 } {
            let (sum, gains) = (&mut ends[end], &mixes[end].gains);
            if blend.used[slot(4)] {
                state::add_scaled(
                    sum,
                    gains[slot(4)],
                    &outer_end::<L, V, 4>(cells, line, end == 1),
                );
            }
            if blend.used[slot(2)] {
                state::add_scaled(
                    sum,
                    gains[slot(2)],
                    &outer_end::<L, V, 2>(cells, line, end == 1),
                );
            }
            state::add_scaled(sum, gains[0], &cells[outer[end]]);
        }
        ends
    }

    /// The four groups that a line passes through, in a batch that is not pure.
    #[inline(always)]
    pub fn groups_along(&self, line: Line) -> Groups<'a, L, V> {
        let (mixes, offsets) =
            (&self.blend.mixes[..cube(4, line.dims)], &self.offsets[..cube(4, line.dims)]);
        let dims = line.dims;
        let [a, b, c, d] =
            [line.at(0) >> dims, line.at(2) >> dims, line.at(4) >> dims, line.at(6) >> dims];
        Groups {
            mixes: [&mixes[a], &mixes[b], &mixes[c], &mixes[d]],
            offsets: [&offsets[a], &offsets[b], &offsets[c], &offsets[d]],
            has_order_8: self.blend.used[slot(8)],
        }
    }

    /// Sets `fine`, the cells of all children, to the means over half cells.
    #[inline(always)]
    pub fn over_half_cells<E: Variables<V>>(
        &self,
        fine: &mut [State<L, V>],
        halves: &mut [State<L, V>],
    ) {
        kernel!({
            for (cell, fine) in fine.chunks_exact_mut(cube(2, E::DIMS)).enumerate() {
                fine.fill(self.flat_part(cell, E::DIMS));
            }
            self.add_halves::<E, 8>(fine, halves);
            self.add_halves::<E, 4>(fine, halves);
            self.add_halves::<E, 2>(fine, halves);
        })
    }

    #[inline(always)]
    fn add_halves<E: Variables<V>, const N: usize>(
        &self,
        fine: &mut [State<L, V>],
        halves: &mut [State<L, V>],
    ) {
        if !self.blend.used[slot(N)] {
            return;
        }
        let (coarse_count, fine_count) = (cube(N, E::DIMS), cube(2 * N, E::DIMS));
        for sub in 0..cube(SIDE / N, E::DIMS) {
            let gain = self.mix_at(sub * coarse_count, E::DIMS).gains[slot(N)];
            halves[..coarse_count]
                .copy_from_slice(&self.cells[sub * coarse_count..][..coarse_count]);
            tensor::halve::<L, E, V, N, false>(halves);
            for (mean, half) in fine[sub * fine_count..][..fine_count].iter_mut().zip(&*halves) {
                state::add_scaled(mean, gain, half);
            }
        }
    }
}

pub struct Groups<'a, L, const V: usize> {
    pub mixes: [&'a OrderShares<L>; 4],
    offsets: [&'a State<L, V>; 4],
    has_order_8: bool,
}

impl<L: Lanes, const V: usize> Groups<'_, L, V> {
    /// The values of variable `v` at the low and the high end of each cell in one half of their
    /// line. Without `LOW_ORDERS`, the orders 1 and 2 must have no weight there.
    #[inline(always)]
    pub fn cell_ends<const HALF: usize, const LOW_ORDERS: bool>(
        &self,
        means: [L; SIDE],
        v: usize,
    ) -> ([L; 4], [L; 4]) {
        let mut low = [L::splat(0.0); 4];
        unrolled!(i < 4, {
            let (group, mean) = (2 * HALF + i / 2, means[4 * HALF + i]);
            low[i] = self.offsets[group][v];
            if LOW_ORDERS {
                low[i] = self.mixes[group].gains[0].mul_add(mean, low[i]);
            }
        });
        let mut high = low;
        macro_rules! add_order {
            ($order:literal at $($first:expr),*) => {$(
                let mut own = means;
                own[..$order].copy_from_slice(&means[$first..$first + $order]);
                let edges = contractions::mean_edges::<L, $order>(own);
                let gain = self.mixes[$first / 2].gains[slot($order)];
                unrolled!(cell < 4, {
                    let i = (4 * HALF + cell).wrapping_sub($first);
                    if i < $order {
                        low[cell] = gain.mul_add(edges[i], low[cell]);
                        high[cell] = gain.mul_add(edges[i + 1], high[cell]);
                    }
                });
            )*};
        }
        if LOW_ORDERS {
            add_order!(2 at 4 * HALF, 4 * HALF + 2);
        }
        add_order!(4 at 4 * HALF);
        if self.has_order_8 {
            add_order!(8 at 0);
        }
        (low, high)
    }
}

/// The value at one end of a line of the order-`N` polynomial that touches that end.
#[inline(always)]
pub fn outer_end<L: Lanes, const V: usize, const N: usize>(
    cells: &[State<L, V>],
    line: Line,
    high: bool,
) -> State<L, V> {
    let line = Line { start: line.at(if high { SIDE - N } else { 0 }), ..line };
    let mut end = state::zero();
    for v in 0..V {
        let [first, last] = contractions::mean_ends::<L, N>(line.load(cells, N, v));
        end[v] = if high { last } else { first };
    }
    end
}
