//! The route of the paper: each sub-element blends its order with the lower ones.

mod begin;
mod finish;
mod orders;

use crate::element::blend::Blend;
use crate::face::interface::Interface;
use crate::face::interior::Pencil;
use crate::face::pencil_shape::line_starts;
use crate::lanes::{Lanes, zeros};
use crate::layout::{Layout, cube};
use crate::point::equations::Equations;
use crate::point::state::State;
use crate::scheme::Scheme;

pub struct Blended<L, E, const V: usize> {
    /// See [`crate::guards::cold`].
    pub tolerance: L,
    /// The rate at which cells expand at most; see [`crate::guards::bound`].
    expansion: L,
    /// Positive in the lanes that skip the indicator. They keep their expansion, and no tolerance.
    calm: L,
    /// Positive in the lanes that have blended, and so do without order 8 for the rest of the step.
    dropped: L,
    pub blend: Blend<L>,
    /// See [`crate::element::solution::Solution`].
    pub offsets: Vec<State<L, V>>,
    /// Of the lines of cells along each axis.
    line_starts: Vec<Vec<usize>>,
    interface: Interface<L, E, V>,
    pencil: Pencil<L, V>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Blended<L, E, V> {
    pub fn new(layout: Layout, scheme: &Scheme) -> Self {
        Blended {
            tolerance: L::zeroed(),
            expansion: L::zeroed(),
            calm: L::zeroed(),
            dropped: L::zeroed(),
            blend: Blend::new(layout),
            offsets: zeros(cube(4, E::DIMS)),
            line_starts: (0..E::DIMS).map(|axis| line_starts(E::DIMS, axis)).collect(),
            interface: Interface::new(E::new(scheme), scheme),
            pencil: Pencil::new(E::DIMS),
        }
    }

    /// For cells that come from no blended stage, so that nothing is known of them.
    #[inline(always)]
    pub fn forget(&mut self) {
        (self.calm, self.dropped) = (L::zeroed(), L::zeroed());
    }

    /// The lanes that the stage just finished has left calm.
    #[inline(always)]
    pub fn calm_lanes(&self) -> L::Mask {
        self.calm.positive()
    }
}
