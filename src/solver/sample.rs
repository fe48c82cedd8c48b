//! Turns formulas into cell means, face means and nodal values.

use super::records::file_order;
use crate::case::formula::{Points, Program, Scratch};
use crate::case::{Case, Domain, Flow};
use crate::error::{Error, Result};
use crate::mesh::Node;
use crate::text::{number, place};
use dgfv_kernels::{Layout, SIDE, gauss_rule};

/// Gauss points along each axis of a cell.
const POINTS: usize = 4;
/// The fluxes multiply up to three densities, which must stay within the range of `f64`.
const MAGNITUDES: (f64, f64) = (1e-100, 1e100);
const FASTEST: f64 = 1e50;

/// Density, three velocities and pressure at each point.
pub type Samples<'a> = [&'a [f64]; 5];

pub struct Sampler {
    pub domain: Domain,
    pub gamma: f64,
    pub scratch: Scratch,
    /// The results of a closure.
    columns: [Vec<f64>; 5],
}

impl Sampler {
    pub fn new(case: &Case) -> Self {
        let (scratch, columns) = Default::default();
        Sampler { domain: case.domain, gamma: case.scheme.gamma, scratch, columns }
    }

    pub fn evaluate(&mut self, flow: &Flow, points: &Points) -> Samples<'_> {
        match flow {
            Flow::Formulas(_, program) => program.evaluate(points, &mut self.scratch),
            Flow::Closure(gas_at) => {
                self.columns.iter_mut().for_each(Vec::clear);
                for gas in (0..points.count()).map(|index| gas_at(points.at(index))) {
                    let velocity =
                        |axis| if axis < self.domain.dims { gas.velocity[axis] } else { 0.0 };
                    let values = [gas.density, velocity(0), velocity(1), velocity(2), gas.pressure];
                    self.columns
                        .iter_mut()
                        .zip(values)
                        .for_each(|(column, value)| column.push(value));
                }
                self.columns.each_ref().map(Vec::as_slice)
            }
        }
    }

    /// Sets the cells of an element.
    pub fn cell_means(
        &mut self,
        flow: &Flow,
        leaf: Node,
        time: f64,
        cells: &mut [f64],
    ) -> Result<()> {
        let (layout, variables) = (self.domain.layout(), self.domain.dims + 2);
        self.means(flow, leaf, None, time, |position, mean| {
            store(mean, &mut cells[layout.cell_at(position) * variables..][..variables]);
        })
    }

    /// Sets the face means of a trace on one side of an element.
    pub fn face_means(
        &mut self,
        flow: &Flow,
        leaf: Node,
        side: usize,
        time: f64,
        trace: &mut [f64],
    ) -> Result<()> {
        let (axis, dims) = (side / 2, self.domain.dims);
        self.means(flow, leaf, Some(side), time, |mut position, mut mean| {
            position[axis..].rotate_left(1);
            mean.swap(1, 1 + axis);
            store(
                mean,
                &mut trace[Layout { dims: dims - 1 }.cell_at(position) * (dims + 2)..][..dims + 2],
            );
        })
    }

    /// The means of the conserved variables over each cell of an element, or of one of its sides.
    fn means(
        &mut self,
        flow: &Flow,
        leaf: Node,
        side: Option<usize>,
        time: f64,
        mut emit: impl FnMut([usize; 3], [f64; 5]),
    ) -> Result<()> {
        let (domain, gamma, (nodes, weights)) = (self.domain, self.gamma, gauss_rule(POINTS));
        let is_flat =
            |axis: usize| axis >= domain.dims || side.is_some_and(|side| side / 2 == axis);
        let rules = [0, 1, 2].map(|axis| if is_flat(axis) { &[1.0][..] } else { weights });
        let cells = [0, 1, 2].map(|axis| if is_flat(axis) { 1 } else { SIDE });
        let [x, y, z] = [0, 1, 2].map(|axis| {
            std::array::from_fn::<_, { SIDE * POINTS }, _>(|point| {
                let inside = (point / POINTS) as f64 + 0.5 + nodes[point % POINTS];
                let on_side = (side.unwrap_or(0) % 2 * SIDE) as f64;
                domain.coordinate(leaf, axis, if is_flat(axis) { on_side } else { inside })
            })
        });
        // A volume goes row by row, so that the formulas' arrays stay in the cache.
        let rows = if cells == [SIDE; 3] { 1 } else { cells[1] };
        let [along_x, along_y, along_z] = rules.map(<[f64]>::len);
        for k in 0..cells[2] {
            for first_row in (0..cells[1]).step_by(rows) {
                let y = &y[first_row * along_y..][..rows * along_y];
                let points = Points {
                    axes: [&x[..cells[0] * along_x], y, &z[k * along_z..][..along_z]],
                    time,
                };
                let samples = self.evaluate(flow, &points);
                check(flow, &samples, &points, domain.dims)?;
                for row in 0..rows {
                    let lines = (0..along_y * along_z).map(|line| {
                        let (j, k) = (line % along_y, line / along_y);
                        ((k * rows + row) * along_y + j, rules[1][j] * rules[2][k])
                    });
                    let columns = weigh_lines(&samples, cells[0] * along_x, lines, gamma);
                    for i in 0..cells[0] {
                        let mean = columns
                            .each_ref()
                            .map(|column| weigh(&column[i * along_x..], rules[0]));
                        emit([i, first_row + row, k], mean);
                    }
                }
            }
        }
        Ok(())
    }

    /// Sets the source terms at the order-8 nodes of an element.
    pub fn source_at_nodes(&mut self, source: &Program, leaf: Node, time: f64, nodes: &mut [f64]) {
        let (domain, layout, rule) = (self.domain, self.domain.layout(), gauss_rule(SIDE).0);
        let at =
            |axis, node: usize| domain.coordinate(leaf, axis, (rule[node] + 0.5) * SIDE as f64);
        let coordinates: [[f64; SIDE]; 3] =
            [0, 1, 2].map(|axis| std::array::from_fn(|node| at(axis, node)));
        let rates = source.evaluate(&domain.points(&coordinates, time), &mut self.scratch);
        for (index, cell) in file_order(layout).iter().enumerate() {
            let node = &mut nodes[usize::from(*cell) * layout.variables()..][..layout.variables()];
            store(rates.map(|rate| rate[index]), node);
        }
    }
}

impl Domain {
    /// The box of these coordinates, with one point along the axes that do not exist.
    pub(super) fn points<'a, const N: usize>(
        &self,
        coordinates: &'a [[f64; N]; 3],
        time: f64,
    ) -> Points<'a> {
        let axes = [0, 1, 2].map(|axis| &coordinates[axis][..if axis < self.dims { N } else { 1 }]);
        Points { axes, time }
    }
}

/// Leaves out the momenta of axes that do not exist.
#[inline]
fn store([density, x, y, z, energy]: [f64; 5], state: &mut [f64]) {
    match state {
        [a, b, c] => [*a, *b, *c] = [density, x, energy],
        [a, b, c, d] => [*a, *b, *c, *d] = [density, x, y, energy],
        _ => state.copy_from_slice(&[density, x, y, z, energy]),
    }
}

/// Weighs the differences from the first value, so that a constant comes out exactly.
fn weigh(values: &[f64], weights: &[f64]) -> f64 {
    let differences =
        values.iter().zip(weights).map(|(value, weight)| weight * (value - values[0]));
    values[0] + differences.sum::<f64>() + 0.0
}

/// As [`weigh`], for the conserved variables on whole lines of points along x.
fn weigh_lines(
    samples: &Samples,
    len: usize,
    lines: impl Iterator<Item = (usize, f64)>,
    gamma: f64,
) -> [[f64; SIDE * POINTS]; 5] {
    let [mut first, mut conserved, mut sums] = [[[0.0; SIDE * POINTS]; 5]; 3];
    let heat = 1.0 / (gamma - 1.0);
    for (index, (line, weight)) in lines.enumerate() {
        let [density, u, v, w, pressure] = samples.map(|values| &values[line * len..][..len]);
        for i in 0..len.min(SIDE * POINTS) {
            let speed_squared = u[i] * u[i] + v[i] * v[i] + w[i] * w[i];
            conserved[0][i] = density[i];
            conserved[1][i] = density[i] * u[i];
            conserved[2][i] = density[i] * v[i];
            conserved[3][i] = density[i] * w[i];
            conserved[4][i] = heat * pressure[i] + 0.5 * density[i] * speed_squared;
        }
        if index == 0 {
            first = conserved;
        }
        let values = conserved.as_flattened().iter().zip(first.as_flattened());
        for (sum, (value, first)) in sums.as_flattened_mut().iter_mut().zip(values) {
            *sum += weight * (value - first);
        }
    }
    sums.as_flattened_mut()
        .iter_mut()
        .zip(first.as_flattened())
        .for_each(|(sum, first)| *sum += first);
    sums
}

fn check(flow: &Flow, samples: &Samples, points: &Points, dims: usize) -> Result<()> {
    for (values, key) in
        samples.iter().zip(["density", "velocity", "velocity", "velocity", "pressure"])
    {
        let (least, most) = if key == "velocity" { (-FASTEST, FASTEST) } else { MAGNITUDES };
        let is_sound = |value: &f64| (least <= *value) & (*value <= most);
        if values.iter().fold(true, |all, value| all & is_sound(value)) {
            continue;
        }
        let index = values.iter().position(|value| !is_sound(value)).unwrap_or(0);
        let rule = if key == "velocity" { "finite" } else { "positive and finite" };
        return Err(Error::input(format!(
            "{}.{key} is {} at {}; it must be {rule}, from {least:e} to {most:e}",
            flow.table(),
            number(values[index]),
            place(&points.at(index)[..dims]),
        )));
    }
    Ok(())
}
