//! The route of elements that are one polynomial of order 8.

mod cells;
mod nodal;

use crate::element::blend::Blend;
use crate::lanes::Lanes;
use crate::layout::Layout;
use crate::point::equations::Equations;
use crate::point::state::State;
use crate::scheme::Scheme;
use std::marker::PhantomData;

pub struct Dg<L, E, const V: usize> {
    pub blend: Blend<L>,
    /// Nothing is squeezed, so this is zero.
    offsets: [State<L, V>; 1],
    equations: PhantomData<E>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Dg<L, E, V> {
    pub fn new(layout: Layout, scheme: &Scheme) -> Self {
        Dg {
            blend: Blend::of_order_8(layout, scheme),
            offsets: [[L::zeroed(); V]],
            equations: PhantomData,
        }
    }
}
