//! Density, velocity and pressure in each cell, which the indicator and the guards read.

use crate::lanes::{Lanes, kernel, zeros};
use crate::layout::{SIDE, cube, each_axis, lines};
use crate::point::equations::Equations;
use crate::point::state::{self, DENSITY, MOMENTUM, State};
use crate::tensor::Line;
use crate::tensor::nodes::node_count;

/// The primitive variables of the cell means. Each is contiguous, as it then fits the L1 cache.
pub struct Primitives<L, E, const V: usize> {
    pub equations: E,
    fields: Vec<L>,
    /// The lowest and the highest values in the element.
    pub extremes: [State<L, V>; 2],
}

impl<L: Lanes, E: Equations<V>, const V: usize> Primitives<L, E, V> {
    /// The odd line keeps the fields from sharing cache sets.
    const STRIDE: usize = E::CELLS + 1;

    pub fn new(equations: E) -> Self {
        let len = V * Self::STRIDE.max(node_count(SIDE, E::DIMS));
        Primitives { equations, fields: zeros(len), extremes: [[L::zeroed(); V]; 2] }
    }

    /// Lends the space of the fields, which are then lost.
    #[inline(always)]
    pub fn lend(&mut self) -> &mut [State<L, V>] {
        self.fields.as_chunks_mut().0
    }

    /// Computes the fields, and gives the average of the cells on the way.
    #[inline(always)]
    pub fn fill(&mut self, cells: &[State<L, V>]) -> State<L, V> {
        kernel!({
            let (count, equations) = (E::CELLS, self.equations);
            let (cells, fields) = (&cells[..count], &mut self.fields[..V * Self::STRIDE]);
            let (mut low, mut high) = ([L::splat(f64::MAX); V], [L::splat(f64::MIN); V]);
            let mut sum = state::zero::<L, V>();
            for cell in 0..count {
                let u = cells[cell];
                let q = equations.primitives(&u);
                for v in 0..V {
                    fields[v * Self::STRIDE + cell] = q[v];
                    (low[v], high[v], sum[v]) =
                        (low[v].min(q[v]), high[v].max(q[v]), sum[v] + u[v]);
                }
            }
            self.extremes = [low, high];
            for v in 0..V {
                sum[v] = sum[v].times(1.0 / count as f64);
            }
            sum
        })
    }

    /// As [`Primitives::fill`], but sets only the extremes of the density.
    #[inline(always)]
    pub fn fill_density_range(&mut self, cells: &[State<L, V>]) -> State<L, V> {
        kernel!({
            let (mut low, mut high) = (L::splat(f64::MAX), L::splat(f64::MIN));
            let mut sum = state::zero::<L, V>();
            for u in &cells[..E::CELLS] {
                (low, high) = (low.min(u[DENSITY]), high.max(u[DENSITY]));
                for v in 0..V {
                    sum[v] = sum[v] + u[v];
                }
            }
            (self.extremes[0][DENSITY], self.extremes[1][DENSITY]) = (low, high);
            for v in 0..V {
                sum[v] = sum[v].times(1.0 / E::CELLS as f64);
            }
            sum
        })
    }

    /// The rate at which cells expand at most: the largest rise of each velocity from one cell to
    /// the next along its axis, over the width of a cell.
    #[inline(always)]
    pub fn expansion(&self, inverse_sizes: &[L; 3]) -> L {
        kernel!({
            let mut rate = L::splat(0.0);
            each_axis!(AXIS < E::DIMS, {
                let mut rise = L::splat(0.0);
                for start in lines(SIDE, E::DIMS, AXIS) {
                    let q = self.velocities(Line { start, dims: E::DIMS, axis: AXIS });
                    let first = (q[1] - q[0]).max(q[2] - q[1]).max((q[3] - q[2]).max(q[4] - q[3]));
                    rise = rise.max(first.max((q[5] - q[4]).max(q[6] - q[5]).max(q[7] - q[6])));
                }
                rate = rise.mul_add(inverse_sizes[AXIS], rate);
            });
            rate.times(SIDE as f64)
        })
    }

    /// Along a line of cells.
    #[inline(always)]
    pub fn velocities(&self, line: Line) -> [L; SIDE] {
        line.load(self.field::<8>(MOMENTUM + line.axis, 0).as_chunks::<1>().0, SIDE, 0)
    }

    #[inline(always)]
    pub fn field<const N: usize>(&self, v: usize, sub: usize) -> &[L] {
        &self.fields[v * Self::STRIDE + sub * cube(N, E::DIMS)..][..cube(N, E::DIMS)]
    }
}
