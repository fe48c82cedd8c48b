//! The blending factors of a batch, and the weights that they give each order.
//!
//! An order is skipped only if its weight is zero in every lane. Otherwise the lanes of zero weight
//! add zero times a finite number, so no lane depends on its batch mates.

use super::weights::{ByOrder, slot};
use crate::lanes::{Lanes, TILE, zeros};
use crate::layout::{Layout, cube, first_factor};
use crate::routes::{Event, Route};
use crate::scheme::{Blending, Scheme};

/// Factors this close to 0 or 1 snap to it.
pub const SNAP: f64 = 0.01;
/// Orders 4 and 8 are dropped where they need more squeezing than this.
const LEAST_BETA: f64 = 0.95;

/// The shares of the orders in a group. A gain is a weight times the order's squeezing factor.
#[derive(Clone, Copy)]
pub struct OrderShares<L> {
    pub weights: ByOrder<L>,
    pub gains: ByOrder<L>,
}

impl<L: Lanes> OrderShares<L> {
    /// Finite volumes alone, from which each higher order takes its share.
    #[inline(always)]
    pub fn first_order() -> Self {
        let mut weights = [L::zeroed(); 4];
        weights[0] = L::from_fn(|_| 1.0);
        OrderShares { weights, gains: weights }
    }

    /// Moves `weight` from finite volumes to `order`.
    #[inline(always)]
    pub fn give(&mut self, order: usize, weight: L, beta: L) {
        (self.weights[slot(order)], self.gains[slot(order)]) = (weight, weight * beta);
        self.weights[0] = self.weights[0] - weight;
        self.gains[0] = self.weights[0];
    }
}

pub struct Blend<L> {
    pub factors: Vec<L>,
    /// One for each group. A pure batch has only the first.
    pub mixes: Vec<OrderShares<L>>,
    /// Whether any lane gives an order above 1 any weight.
    pub used: ByOrder<bool>,
    /// Whether every lane is wholly of order 8.
    pub pure: bool,
    /// The lanes that are one unsqueezed polynomial, one bit each.
    pub nodal_lanes: u32,
}

impl<L: Lanes> Blend<L> {
    pub fn new(layout: Layout) -> Self {
        Blend {
            factors: zeros(layout.factor_stride()),
            mixes: vec![OrderShares::first_order(); cube(4, layout.dims)],
            used: [false; 4],
            pure: false,
            nodal_lanes: 0,
        }
    }

    /// Order 8 alone, unsqueezed, in every lane.
    pub fn of_order_8(layout: Layout, scheme: &Scheme) -> Self {
        let (mut blend, one) = (Blend::new(layout), L::from_fn(|_| 1.0));
        blend.factors.fill(L::from_fn(|_| scheme.hidden_factor()));
        let weights = [L::zeroed(), L::zeroed(), L::zeroed(), one];
        (blend.factors[0], blend.mixes[0]) = (one, OrderShares { weights, gains: weights });
        (blend.used[slot(8)], blend.pure, blend.nodal_lanes) = (true, true, u32::MAX);
        blend
    }

    /// With random blending, sets the factors to the drawn numbers.
    pub fn draw(&mut self, scheme: &Scheme, dims: usize, ids: [u64; TILE], draw: u64) {
        if scheme.blending == Blending::Random {
            for (slot, factor) in self.factors[..first_factor(1, dims)].iter_mut().enumerate() {
                *factor = L::from_fn(|lane| scheme.random_factor(ids[lane], draw, slot));
            }
        }
    }

    /// Where the mix of a group is kept.
    #[inline(always)]
    pub fn place_of(&self, group: usize) -> usize {
        if self.pure { 0 } else { group }
    }

    #[inline(always)]
    pub fn routes(&self, max_order: usize) -> [Route; TILE] {
        let mut routes = [Route::after(Event::Weighed { highest: 1.0, first: 0.0 }); TILE];
        if !self.pure {
            let (mut least_top, mut least_first) = (L::splat(1.0), L::splat(1.0));
            for mix in &self.mixes {
                least_top = least_top.min(mix.weights[slot(max_order)]);
                least_first = least_first.min(mix.weights[0]);
            }
            for lane in 0..L::WIDTH {
                let (highest, first) = (least_top.lanes()[lane], least_first.lanes()[lane]);
                routes[lane] = Route::after(Event::Weighed { highest, first });
            }
        }
        routes
    }
}

/// The factor of `order`, from the indicator's trust and the squeezing that it needs.
#[inline(always)]
pub fn factor_from<L: Lanes>(order: usize, trust: L, beta: L) -> L {
    let (zero, one) = (L::splat(0.0), L::splat(1.0));
    let factor = if order == 2 {
        trust.min(beta)
    } else {
        L::select(beta.lt(L::splat(LEAST_BETA)), zero, trust)
    };
    let factor = L::select(factor.lt(L::splat(SNAP)), zero, factor);
    L::select(L::splat(1.0 - SNAP).lt(factor), one, factor)
}
