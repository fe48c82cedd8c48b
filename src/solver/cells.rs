//! The state as people read it: cell by cell, in primitive variables.

use super::{Solver, position_in_file};
use crate::case::Gas;
use dgfv_kernels::{Path, cell_weights};

/// One cell of the solution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// Axes that do not exist hold 0.
    pub centre: [f64; 3],
    /// The length, area or volume.
    pub volume: f64,
    /// How often the cells of the base grid were halved to make this one.
    pub level: u8,
    /// The gas that has the cell's mean mass, momentum and energy.
    pub gas: Gas,
    /// The blend of the orders 1, 2, 4 and 8, as their weighted mean.
    pub order: f64,
}

/// Rounds as the kernels do, so that a pressure which they find positive is positive here.
pub fn gas_of(state: &[f64], gamma: f64) -> Gas {
    let (density, momentum, energy) =
        (state[0], &state[1..state.len() - 1], state[state.len() - 1]);
    let squared = momentum.iter().fold(0.0, |sum, part| part.mul_add(*part, sum));
    Gas {
        density,
        velocity: [0, 1, 2].map(|axis| momentum.get(axis).map_or(0.0, |part| part / density)),
        pressure: (gamma - 1.0) * (density * energy - 0.5 * squared) / density,
    }
}

impl Solver {
    /// The cells of one of this rank's elements, with x fastest.
    pub fn cells_of(&self, element: usize) -> impl Iterator<Item = Cell> {
        (0..self.layout().cells()).map(move |index| self.cell(element, position_in_file(index)))
    }

    pub fn cell(&self, element: usize, position: [usize; 3]) -> Cell {
        let (layout, leaf) = (self.layout(), self.mesh.leaves[element]);
        let first = layout.cell_at(position) * layout.variables();
        let weights = self.weights(element, position);
        Cell {
            centre: self.case.domain.cell_centre(leaf, position),
            volume: self.case.domain.cell_volume(leaf.level),
            level: leaf.level,
            gas: gas_of(
                &self.means_of(element)[first..][..layout.variables()],
                self.case.scheme.gamma,
            ),
            order: weights[0] + 2.0 * weights[1] + 4.0 * weights[2] + 8.0 * weights[3],
        }
    }

    /// The weights of the orders 1, 2, 4 and 8 in a cell.
    pub fn weights(&self, element: usize, position: [usize; 3]) -> [f64; 4] {
        let (layout, row) = (self.layout(), element - self.own().start);
        if self.fields.paths[row] == Path::Dg && self.case.scheme.max_order == 8 {
            return [0.0, 0.0, 0.0, 1.0];
        }
        cell_weights(
            layout,
            &self.fields.factors[row * layout.factor_stride()..],
            layout.cell_at(position),
        )
    }
}
