//! The one-dimensional operators, as written by `build.rs`. Order `N` uses the leading entries of
//! each array.
#![allow(unused_variables, clippy::excessive_precision, clippy::approx_constant)]

use crate::lanes::{Coefficient, Lanes, leaf};
use crate::layout::unrolled;

include!(concat!(env!("OUT_DIR"), "/contractions.rs"));

/// The row of an order in the tables of this module.
pub const fn row_of(order: usize) -> usize {
    order.ilog2() as usize - 1
}

/// How face fluxes enter a sub-element, with one row for each of the orders 2, 4 and 8.
pub struct Lift {
    /// What a flux at the low border adds to each cell.
    pub cells: [[f64; 8]; 3],
    /// What it adds to each node of order 8.
    pub nodes: [f64; 8],
    /// The parts of W that act on the sums, and on the differences, of mirrored nodes.
    weak_derivative: [[[[Coefficient; 4]; 4]; 2]; 3],
}

impl Lift {
    /// W: the weak derivative at the nodes. At order 8 it acts on `x - offset`.
    #[inline(always)]
    pub fn weak_derivative<L: Lanes, const N: usize>(&self, x: [L; 8], offset: L) -> [L; 8] {
        leaf!({
            let [on_sums, on_gaps] = &self.weak_derivative[row_of(N)];
            let (mut sums, mut gaps, mut y) = (x, x, [L::splat(0.0); 8]);
            unrolled!(j < N / 2, {
                (sums[j], gaps[j]) = (x[j] + x[N - 1 - j], x[j] - x[N - 1 - j]);
                if N == 8 {
                    sums[j] = sums[j] - (offset + offset);
                }
            });
            unrolled!(i < N / 2, {
                let mut even = sums[0] * L::coefficient(&on_sums[i][0]);
                let mut odd = gaps[0] * L::coefficient(&on_gaps[i][0]);
                unrolled!(before < N / 2 - 1, {
                    let j = before + 1;
                    even = sums[j].mul_add(L::coefficient(&on_sums[i][j]), even);
                    odd = gaps[j].mul_add(L::coefficient(&on_gaps[i][j]), odd);
                });
                (y[i], y[N - 1 - i]) = (even + odd, odd - even);
            });
            y
        })
    }
}
