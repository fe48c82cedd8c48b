//! The share of each order in a cell, from the blending factors.
//!
//! The weights are constant on a sub-element of order 2, here called a group.

use crate::lanes::{Lanes, leaf};
use crate::layout::{Layout, SIDE, first_factor, unrolled};
use crate::tensor::contractions::{Lift, row_of};

/// One value for each of the orders 1, 2, 4 and 8.
pub type ByOrder<T> = [T; 4];

/// The place of an order in [`ByOrder`].
#[inline(always)]
pub const fn slot(order: usize) -> usize {
    order.trailing_zeros() as usize
}

/// The place among an element's factors of the sub-element of this order that holds `group`.
#[inline(always)]
pub const fn factor_of(order: usize, dims: usize, group: usize) -> usize {
    first_factor(order, dims) + (group >> (dims * (slot(order) - 1)))
}

/// Each order takes its factor's share of what the higher orders have left.
#[inline(always)]
pub fn weights<T>(factors: &[T], dims: usize, group: usize, one: T) -> ByOrder<T>
where
    T: Copy + std::ops::Mul<Output = T> + std::ops::Sub<Output = T>,
{
    let mut weights = [one; 4];
    for order in [8, 4, 2] {
        weights[slot(order)] = weights[0] * factors[factor_of(order, dims, group)];
        weights[0] = weights[0] - weights[slot(order)];
    }
    weights
}

/// The weights of the orders 1, 2, 4 and 8 in one cell, from its element's stored factors.
pub fn cell_weights(layout: Layout, factors: &[f64], cell: usize) -> ByOrder<f64> {
    weights(factors, layout.dims, cell >> layout.dims, 1.0)
}

/// What the flux through a border adds to the cell `depth` cells behind it, if that border belongs
/// to the orders up to `top`.
#[inline(always)]
pub fn lift<L: Lanes>(table: &Lift, weights: &ByOrder<L>, top: usize, depth: usize) -> L {
    leaf!({
        let mut lift = L::splat(0.0);
        unrolled!(halvings < 3, {
            let order = SIDE >> halvings;
            if depth < order && order <= top {
                lift = lift.plus(table.cells[row_of(order)][depth], weights[slot(order)]);
            }
        });
        if depth == 0 { lift.plus(SIDE as f64, weights[0]) } else { lift }
    })
}
