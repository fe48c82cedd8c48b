//! A trace in lanes: all that an element shows of one side. See [`crate::Layout::trace_len`].

use crate::equations::Equations;
use crate::lanes::{Lanes, zeros};
use crate::layout::{SIDE, axis_bits, first_factor, lines};
use crate::state::{State, states, states_mut};
use std::marker::PhantomData;

/// Stands for the factor of order 8 in a trace that holds face nodes.
pub const HOLDS_NODES: f64 = 2.0;
/// The same, for an element that is [`crate::Path::Nodal`]. It also marks a flux between two of
/// those, which is left at the nodes.
pub const STAYS_NODAL: f64 = 4.0;
/// Stands there in the trace of a sleeping element. It also marks a flux between two of those.
pub const ASLEEP: f64 = 8.0;

/// What a trace tells of its element as a whole.
#[derive(Clone, Copy)]
pub struct Notes<L> {
    /// The lowest and the highest.
    pub densities: [L; 2],
    pub tolerance: L,
}

pub struct Trace<L, E, const V: usize> {
    pub row: Vec<L>,
    equations: PhantomData<E>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Trace<L, E, V> {
    pub fn new() -> Self {
        Trace { row: zeros(E::LAYOUT.trace_stride()), equations: PhantomData }
    }

    #[inline(always)]
    pub fn states(&self) -> &[State<L, V>] {
        states(&self.row, E::FACE_POINTS)
    }

    #[inline(always)]
    pub fn states_mut(&mut self) -> &mut [State<L, V>] {
        states_mut(&mut self.row, E::FACE_POINTS)
    }

    #[inline(always)]
    pub fn notes(&self) -> Notes<L> {
        let notes = &self.row[E::LAYOUT.face_len()..E::LAYOUT.trace_factors()];
        Notes { densities: [notes[0], notes[1]], tolerance: notes[2] }
    }

    #[inline(always)]
    pub fn set_notes(&mut self, Notes { densities: [low, high], tolerance }: Notes<L>) {
        self.row[E::LAYOUT.face_len()..E::LAYOUT.trace_factors()]
            .copy_from_slice(&[low, high, tolerance]);
    }

    #[inline(always)]
    pub fn factors(&self) -> &[L] {
        &self.row[E::LAYOUT.trace_factors()..E::LAYOUT.trace_len()]
    }

    #[inline(always)]
    pub fn factors_mut(&mut self) -> &mut [L] {
        &mut self.row[E::LAYOUT.trace_factors()..E::LAYOUT.trace_len()]
    }

    /// Takes those of an element's factors that touch this side.
    #[inline(always)]
    pub fn set_factors(&mut self, factors: &[L], (axis, high): (usize, bool)) {
        let outer = self.factors_mut();
        for order in [8, 4, 2] {
            let side = SIDE / order;
            let layer = if high { axis_bits(side, E::DIMS, axis) } else { 0 };
            for (patch, sub) in lines(side, E::DIMS, axis).enumerate() {
                outer[first_factor(order, E::DIMS - 1) + patch] =
                    factors[first_factor(order, E::DIMS) + (sub | layer)];
            }
        }
    }

    /// Gives fine face number `face` the factors of the coarse side that it is part of.
    #[inline(always)]
    pub fn inherit_factors(&mut self, coarse: &[L], face: usize) {
        let (dims, fine) = (E::DIMS - 1, self.factors_mut());
        for order in [8, 4, 2] {
            let (first, patches) =
                (first_factor(order, dims), crate::layout::cube(SIDE / order, dims));
            for patch in 0..patches {
                fine[first + patch] = coarse[first + ((face * patches + patch) >> dims)];
            }
        }
    }
}
