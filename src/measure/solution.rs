//! The state as people read it: cell by cell, in primitive variables.

use crate::case::Gas;
use crate::flow::Orders;
use crate::grid::position_in_file;
use crate::state::State;
use crate::state::gas::{field_of, gas_of, shown_pressure};
use dgfv_kernels::{Route, cell_weights};

/// One cell of the solution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// Axes that do not exist hold 0.
    pub centre: [f64; 3],
    /// The length, area or volume by which totals count it. It is that of a ring or a shell in a curved
    /// mesh, and 0 within a body.
    pub volume: f64,
    /// How often the cells of the base grid were halved to make this one.
    pub level: u8,
    /// The gas that has the cell's mean mass, momentum and energy.
    pub gas: Gas,
    /// The mean magnetic field, or 0 in a case without one.
    pub magnetic: [f64; 3],
    /// The blend of the orders 1, 2, 4 and 8, as their weighted mean. Limited finite volumes have 5.
    pub order: f64,
}

/// A state, with the orders that the scheme gives its cells.
#[derive(Clone, Copy)]
pub struct Solution<'a> {
    pub state: State<'a>,
    pub orders: Orders<'a>,
}

impl<'a> std::ops::Deref for Solution<'a> {
    type Target = State<'a>;

    fn deref(&self) -> &State<'a> {
        &self.state
    }
}

impl Solution<'_> {
    /// The cells of one of this rank's elements, with x fastest.
    pub fn cells_of(self, element: usize) -> impl Iterator<Item = Cell> {
        (0..self.layout().cells()).map(move |index| self.cell(element, position_in_file(index)))
    }

    // Inlined, it computes only what its caller reads.
    #[inline(always)]
    pub fn cell(&self, element: usize, position: [usize; 3]) -> Cell {
        let (layout, leaf) = (self.layout(), self.mesh.leaf(element));
        let count = layout.gas_variables();
        let state = &self.means_of(element)[layout.cell_at(position) * count..][..count];
        let (weights, gas) =
            (self.weights(element, position), gas_of(state, self.case.scheme.gamma));
        Cell {
            centre: self.case.domain.cell_centre(leaf, position),
            volume: self.case.domain.cell_volume(leaf.level)
                * self.shapes.volume_fraction(element - self.own().start, layout.cell_at(position)),
            level: leaf.level,
            gas: Gas { pressure: shown_pressure(gas.pressure, state[layout.energy()]), ..gas },
            magnetic: field_of(state),
            order: match self.orders.routes[element - self.own().start] {
                Route::Fv => 5.0,
                _ => weights[0] + 2.0 * weights[1] + 4.0 * weights[2] + 8.0 * weights[3],
            },
        }
    }

    /// The mass fraction of a tracer in a cell.
    pub fn fraction(&self, element: usize, position: [usize; 3], tracer: usize) -> f64 {
        let (layout, row) = (self.layout(), self.means_of(element));
        let mean = |v| row[layout.place(layout.cell_at(position), v)];
        mean(layout.gas_variables() + tracer) / mean(0)
    }

    /// The weights of the orders 1, 2, 4 and 8 in a cell.
    pub fn weights(&self, element: usize, position: [usize; 3]) -> [f64; 4] {
        let (layout, row) = (self.layout(), element - self.own().start);
        if self.orders.routes[row].is_dg() && self.case.scheme.max_order == 8 {
            return [0.0, 0.0, 0.0, 1.0];
        }
        if self.orders.routes[row] == Route::Fv {
            return [1.0, 0.0, 0.0, 0.0];
        }
        cell_weights(
            layout,
            &self.orders.factors[row * layout.factor_stride()..],
            layout.cell_at(position),
        )
    }
}
