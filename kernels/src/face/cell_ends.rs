//! The states at the ends of the cells in one line of a pencil.

use super::pencil_shape::{is_interface, pencil_stride};
use crate::element::solution::Reading;
use crate::guards::expansion::stretch;
use crate::lanes::Lanes;
use crate::layout::SIDE;
use crate::point::equations::Equations;
use crate::point::state::{self, State};
use crate::scheme::Blending;
use crate::tensor::Line;

pub struct CellEnds<'a, L, E, const V: usize> {
    pub reading: &'a Reading<'a, L, E, V>,
    pub line: Line,
    /// The place of the line in each patch of the pencil.
    pub point: usize,
    /// See [`crate::guards::expansion::half_rise`].
    pub rise: L,
    /// The states on the two sides of the pencil's interfaces.
    pub left: &'a mut [State<L, V>],
    pub right: &'a mut [State<L, V>],
    /// The states at the two ends of the line.
    pub outer: [&'a mut State<L, V>; 2],
}

/// Runs a block on each end of a cell in one half of a line that lies at a face or at an
/// interface in use.
macro_rules! each_end {
    ($ends:ident, |$cell:ident, $edge:ident, $state:ident| $body:block) => {
        each_end!($ends, $cell, $edge, $state, $body, (0 0) (0 1) (1 1) (1 2) (2 2) (2 3) (3 3) (3 4));
    };
    ($ends:ident, $cell:ident, $edge:ident, $state:ident, $body:block, $(($own:literal $end:literal))*) => {$(
        if const { $end == 4 * HALF || is_interface(4 * HALF + $end, LOW_ORDERS) } {
            let ($cell, $edge) = (4 * HALF + $own, 4 * HALF + $end);
            let $state = if const { $end == 4 * HALF } {
                &mut *$ends.outer[HALF]
            } else {
                let side = if $edge > $cell { &mut *$ends.left } else { &mut *$ends.right };
                &mut side[$edge.wrapping_sub(1) * pencil_stride(E::DIMS) + $ends.point]
            };
            $body
        }
    )*};
}

impl<L: Lanes, E: Equations<V>, const V: usize> CellEnds<'_, L, E, V> {
    /// Sets those of one half of the line. Without `LOW_ORDERS`, only the middle of the line is an
    /// interface. Gives whether all of them are those of the solution, and none is a cell's mean.
    #[inline(always)]
    pub fn set<const HALF: usize, const LOW_ORDERS: bool>(&mut self) -> bool {
        let (Reading { solution, primitives, tolerance, scheme }, line) =
            (*self.reading, self.line);
        let (cells, groups) = (&solution.cells[..E::CELLS], solution.groups_along(line));
        for v in 0..V {
            let (low, high) = groups.cell_ends::<HALF, LOW_ORDERS>(line.load(cells, SIDE, v), v);
            each_end!(self, |cell, edge, state| {
                state[E::turned_place(v, line.axis)] =
                    if edge > cell { high[cell % 4] } else { low[cell % 4] };
            });
        }
        if LOW_ORDERS && L::any(self.rise.positive()) {
            let velocities = primitives.velocities(line);
            each_end!(self, |cell, edge, state| {
                let rise = if edge > cell { self.rise } else { -self.rise };
                stretch::<L, E, V>(state, groups.mixes[cell / 2], edge, velocities[cell], rise);
            });
        }
        // Single-level blending gives finite volumes plain cell means on both sides.
        let plain_below = if scheme.blending == Blending::Single { scheme.max_order } else { 1 };
        let mut is_sound = L::always();
        each_end!(self, |cell, edge, state| {
            is_sound = is_sound & E::tolerable(state, tolerance)
        });
        let is_solution = plain_below == 1 && L::all(is_sound);
        if !is_solution {
            each_end!(self, |cell, edge, state| {
                let mean = E::turned(cells[line.at(cell)], line.axis);
                let is_plain = edge & (plain_below - 1) != 0;
                *state = if is_plain {
                    mean
                } else {
                    state::select(E::tolerable(state, tolerance), state, &mean)
                };
            });
        }
        is_solution
    }
}
