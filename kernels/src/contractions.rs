//! The one-dimensional operators, as written by `build.rs`. Order `N` uses the leading entries of
//! each array.
#![allow(unused_variables, clippy::excessive_precision, clippy::approx_constant)]

use crate::lanes::Lanes;

include!(concat!(env!("OUT_DIR"), "/contractions.rs"));

/// The row of an order in the tables of this module.
pub const fn row_of(order: usize) -> usize {
    order.ilog2() as usize - 1
}
