//! The solution at a point.

use super::solution::{Cell, Solution};
use crate::case::formula::{Points, Program, Scratch};
use crate::case::{Gas, SOLID};
use crate::grid::shapes::Finder;
use crate::grid::{Node, Subdomain, file_order, position_in_file};
use crate::state::Slopes;
use crate::state::gas::{gas_of, into_primitives, set_primitives};
use dgfv_kernels::{MOST_VARIABLES, SIDE, limited_slope};

/// A point in one of this rank's elements. The solution there is the polynomial of order 8. A troubled element
/// has limited slopes instead, and beside a body the solution is that of the nearest cell that it sees.
pub struct Probe<'a> {
    solution: &'a Solution<'a>,
    at: [f64; 3],
    pub element: usize,
    pub position: [usize; 3],
    /// What each cell adds to the polynomial, with x fastest. Empty in a troubled element.
    shares: Vec<f64>,
    /// From the centre of its cell, in cells.
    offset: [f64; 3],
    /// The primitive variables and the fractions.
    pub state: [f64; MOST_VARIABLES],
}

impl Subdomain {
    /// The row that holds a point, the point in cells from its low corner, and whether it was moved away from a wall.
    fn locate_probe(&self, at: [f64; 3]) -> Option<(usize, [f64; 3])> {
        let (layout, domain, level) =
            (self.layout(), &self.case.domain, self.case.refinement.max_level);
        let given = [0, 1, 2].map(|axis| {
            let share =
                ((at[axis] - domain.lower[axis]) / domain.lengths()[axis]).min(1.0 - f64::EPSILON);
            if axis < layout.dims { share * self.case.finest_cells(axis) as f64 } else { 0.0 }
        });
        let beside_wall = self.case.bodies.as_ref().and_then(|bodies| {
            Finder::new((&self.case, bodies), &mut Scratch::default()).nearest_centre(given)
        });
        let in_cells =
            |own: u8| beside_wall.unwrap_or(given).map(|at| at / f64::from(level - own).exp2());
        let finest = Node { level, at: in_cells(level).map(|cells| (cells / SIDE as f64) as u32) };
        let row = self.mesh.row_holding(finest)?;
        let leaf = self.mesh.leaf_in(row);
        let within = [0, 1, 2]
            .map(|axis| in_cells(leaf.level)[axis] - f64::from(leaf.at[axis]) * SIDE as f64);
        Some((row, within))
    }

    pub(super) fn row_of_probe(&self, at: [f64; 3]) -> Option<usize> {
        self.locate_probe(at).map(|found| found.0)
    }
}

impl Solution<'_> {
    /// None unless this rank holds the point.
    pub fn probe_at(&self, at: [f64; 3]) -> Option<Probe<'_>> {
        let (layout, (row, within)) = (self.layout(), self.locate_probe(at)?);
        let element = self.mesh.element_in(row);
        let (position, offset) = (within.map(|at| at as usize), within.map(|at| at.fract() - 0.5));
        let along = within.map(|at| point_weights(self.case.scheme.max_order, at));
        let share = |cell: usize| {
            (0..layout.dims).map(|axis| along[axis][position_in_file(cell)[axis]]).product()
        };
        let shares = (0..if self.orders.routes[row].is_dg() { layout.cells() } else { 0 })
            .map(share)
            .collect();
        let mut probe = Probe {
            solution: self,
            at,
            element,
            position,
            shares,
            offset,
            state: [0.0; MOST_VARIABLES],
        };
        probe.read_state();
        Some(probe)
    }
}

impl Probe<'_> {
    fn own_cell(&self) -> usize {
        self.position[0] + SIDE * (self.position[1] + SIDE * self.position[2])
    }

    fn interpolate(&self, mean: impl Fn(usize) -> f64) -> f64 {
        let own = mean(self.own_cell());
        own + self
            .shares
            .iter()
            .enumerate()
            .filter(|found| *found.1 != 0.0)
            .map(|(cell, share)| share * (mean(cell) - own))
            .sum::<f64>()
    }

    /// From limited slopes, and within the range of the cells whose centres surround the point.
    fn limited(&self, column: &[f64]) -> f64 {
        let (cell, mut around) = (self.own_cell(), vec![self.own_cell()]);
        let mut value = column[cell];
        for axis in 0..self.solution.layout().dims {
            let (step, at, offset) =
                (SIDE.pow(axis as u32), self.position[axis], self.offset[axis]);
            if at == if offset < 0.0 { 0 } else { SIDE - 1 } {
                continue;
            }
            let middle = cell + at.clamp(1, SIDE - 2) * step - at * step;
            value += offset
                * limited_slope(
                    column[middle] - column[middle - step],
                    column[middle + step] - column[middle],
                );
            around.extend(
                around
                    .clone()
                    .into_iter()
                    .map(|cell| if offset < 0.0 { cell - step } else { cell + step }),
            );
        }
        let values = || around.iter().map(|&cell| column[cell]);
        value.max(values().fold(f64::MAX, f64::min)).min(values().fold(f64::MIN, f64::max))
    }

    fn read_state(&mut self) {
        let (solution, mut columns) = (self.solution, Vec::new());
        let (layout, row) = (solution.layout(), self.element - solution.own().start);
        set_primitives(
            layout,
            solution.case.scheme.gamma,
            solution.means_of(self.element),
            &mut columns,
        );
        let smooth = match self.shares.is_empty() {
            true => 0,
            false if solution.orders.standings[row].limits_tracers => layout.gas_variables(),
            false => layout.variables(),
        };
        if smooth > 0 {
            self.state = self.polynomial();
        }
        for (v, column) in columns.chunks_exact(layout.cells()).enumerate().skip(smooth) {
            self.state[v] = self.limited(column);
        }
        for fraction in &mut self.state[layout.gas_variables()..] {
            *fraction = fraction.clamp(0.0, 1.0);
        }
    }

    fn polynomial(&self) -> [f64; MOST_VARIABLES] {
        let (solution, mut state) = (self.solution, [0.0; MOST_VARIABLES]);
        let (layout, gamma, mut row) = (
            solution.layout(),
            solution.case.scheme.gamma,
            solution.means_of(self.element).to_vec(),
        );
        let shape = solution.shapes.shape(self.element - solution.own().start);
        shape
            .iter()
            .flat_map(|shape| &shape.radial)
            .for_each(|radial| radial.to_plain.apply_to_row(layout, &mut row));
        let (mean, own) = (
            |cell: usize, v: usize| row[layout.place(file_order(layout)[cell].into(), v)],
            &mut state[..layout.variables()],
        );
        (0..own.len()).for_each(|v| own[v] = self.interpolate(|cell| mean(cell, v)));
        let gas = gas_of(&own[..layout.gas_variables()], gamma);
        if !(gas.density > 0.0 && gas.pressure > 0.0) {
            (0..own.len()).for_each(|v| own[v] = mean(self.own_cell(), v));
        }
        into_primitives(layout, gamma, own, 1);
        state
    }

    /// An input of the formulas, by its place.
    pub fn input(&self, place: usize, slopes: &Slopes) -> f64 {
        let Some(extra) = place.checked_sub(self.solution.layout().variables()) else {
            return self.state[place];
        };
        let column = self.solution.further_input(self.element, place, slopes);
        match self.solution.case.extra(SOLID) == Some(extra) {
            true => column[self.own_cell()],
            false if self.shares.is_empty() => self.limited(column),
            false => self.interpolate(|cell| column[cell]),
        }
    }

    pub fn value(&self, (program, slopes): (&Program, &Slopes)) -> f64 {
        let points =
            Points { axes: self.at.each_ref().map(std::slice::from_ref), time: self.solution.time };
        let mut scratch = Scratch::default();
        scratch.level = self.solution.mesh.leaf(self.element).level;
        program.evaluate_on(
            &points,
            &|place, values| values[0] = self.input(place, slopes),
            &mut scratch,
        )[0][0]
    }

    /// As if it were the centre of a cell.
    pub fn as_cell(&self) -> Cell {
        let (layout, cell) =
            (self.solution.layout(), self.solution.cell(self.element, self.position));
        let vector = |first: usize, count: usize| {
            [0, 1, 2].map(|axis| if axis < count { self.state[first + axis] } else { 0.0 })
        };
        let gas = Gas {
            density: self.state[0],
            velocity: vector(1, layout.momenta()),
            pressure: self.state[layout.energy()],
        };
        Cell {
            centre: self.at,
            gas,
            magnetic: vector(layout.energy() + 1, 3 * usize::from(layout.is_magnetic)),
            ..cell
        }
    }
}

/// What each cell of a line adds to the value, `at` cells along it, of the polynomial of this order.
/// That is the slope of the polynomial through the running sums of the cells.
pub fn point_weights(order: usize, at: f64) -> [f64; SIDE] {
    let (first, mut weights) = (at as usize / order * order, [0.0; SIDE]);
    let x = at - first as f64;
    for edge in 1..=order {
        let others = || (0..=order).filter(move |&other| other != edge).map(|other| other as f64);
        let without = |skipped: f64| {
            others().filter(|&other| other != skipped).map(|other| x - other).product::<f64>()
        };
        let slope = others().map(without).sum::<f64>()
            / others().map(|other| edge as f64 - other).product::<f64>();
        weights[first..first + edge].iter_mut().for_each(|weight| *weight += slope);
    }
    weights
}
