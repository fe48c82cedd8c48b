//! Turns formulas into cell means, face means and nodal values.

use super::features::{Patch, Search};
use super::records::file_order;
use crate::case::formula::{Points, Program, Scratch};
use crate::case::{Case, Domain, Flow};
use crate::error::{Error, Result};
use crate::mesh::Node;
use crate::text::{number, place};
use dgfv_kernels::{Layout, SIDE, Source, gauss_rule};

/// Gauss points along each axis of a cell.
const POINTS: usize = 4;
/// The fluxes multiply up to three densities, which must stay within the range of `f64`.
const MAGNITUDES: (f64, f64) = (1e-100, 1e100);
const FASTEST: f64 = 1e50;

/// Density, three velocities and pressure at each point, or the rates of a source.
pub type Samples<'a> = [&'a [f64]; 5];
/// Of mass, three momenta and energy.
pub type Mean = [f64; 5];

#[derive(Clone, Copy)]
pub enum Integrand<'a> {
    Gas(&'a Flow),
    Rates(&'a Program),
}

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

    /// Sets the cells of an element. Gives a cell with a feature that is too small for it.
    pub fn cell_means(
        &mut self,
        flow: &Flow,
        leaf: Node,
        time: f64,
        cells: &mut [f64],
    ) -> Result<Option<usize>> {
        let (layout, variables) = (self.domain.layout(), self.domain.dims + 2);
        let search = Search::new(Integrand::Gas(flow), leaf, Patch::element(layout.dims), time);
        search.means(self, |position, mean| {
            store(mean, &mut cells[layout.cell_at(position) * variables..][..variables]);
        })
    }

    /// As [`Sampler::cell_means`], for the face means of a trace on one side of an element.
    pub fn face_means(
        &mut self,
        flow: &Flow,
        leaf: Node,
        side: usize,
        time: f64,
        trace: &mut [f64],
    ) -> Result<Option<usize>> {
        let (axis, dims) = (side / 2, self.domain.dims);
        let search = Search::new(Integrand::Gas(flow), leaf, Patch::side(dims, side), time);
        search.means(self, |mut position, mut mean| {
            position[axis] = 0;
            position[axis..].rotate_left(1);
            mean.swap(1, 1 + axis);
            store(
                mean,
                &mut trace[Layout { dims: dims - 1 }.cell_at(position) * (dims + 2)..][..dims + 2],
            );
        })
    }

    /// Sets the source terms of an element: at its nodes if they are smooth, as that is far
    /// cheaper. Gives a cell with a feature that is too small for the cells of level `finest`.
    pub fn source(
        &mut self,
        program: &Program,
        leaf: Node,
        finest: u8,
        time: f64,
        negligible: Mean,
        source: &mut Source,
    ) -> Option<usize> {
        let (domain, layout) = (self.domain, self.domain.layout());
        let (whole, variables) = (Patch::element(layout.dims), layout.variables());
        let bounds = program.bounds(whole.region(&domain, leaf), time, &mut self.scratch);
        if (0..5).all(|v| bounds[v].largest_size() <= negligible[v] * 1e-6) {
            *source = Source::default();
            return None;
        }
        source.rates.resize(layout.element_len(), 0.0);
        source.at_nodes = (0..5).all(|v| bounds[v].rough <= negligible[v]);
        let rates = &mut source.rates;
        if !source.at_nodes {
            let search = Search::new(Integrand::Rates(program), leaf, whole, time);
            let found = Search { finest, negligible, ..search }.means(self, |position, mean| {
                store(mean, &mut rates[layout.cell_at(position) * variables..][..variables]);
            });
            return found.unwrap_or(None);
        }
        let nodes = gauss_rule(SIDE).0;
        let at =
            |axis, node: usize| domain.coordinate(leaf, axis, (nodes[node] + 0.5) * SIDE as f64);
        let coordinates: [[f64; SIDE]; 3] =
            [0, 1, 2].map(|axis| std::array::from_fn(|node| at(axis, node)));
        let values = program.evaluate(&domain.points(&coordinates, time), &mut self.scratch);
        for (index, &cell) in file_order(layout).iter().enumerate() {
            let node = &mut rates[usize::from(cell) * variables..][..variables];
            store(values.map(|rate| rate[index]), node);
        }
        None
    }

    /// Cuts a patch into `parts` along each of its axes, and gives the Gauss mean of each piece,
    /// with x fastest.
    pub fn gauss_means(
        &mut self,
        integrand: Integrand,
        (leaf, patch): (Node, Patch),
        parts: usize,
        time: f64,
        mut emit: impl FnMut(Mean),
    ) -> Result<()> {
        let (domain, (nodes, weights)) = (self.domain, gauss_rule(POINTS));
        let rules = patch.size.map(|size| if size == 0.0 { &[1.0][..] } else { weights });
        let cells = patch.size.map(|size| if size == 0.0 { 1 } else { parts });
        let [along_x, along_y, along_z] = rules.map(<[f64]>::len);
        let mut coordinates = [[0.0; SIDE * POINTS]; 3];
        for axis in 0..3 {
            for point in 0..cells[axis] * rules[axis].len() {
                let inside = (point / POINTS) as f64 + 0.5 + nodes[point % POINTS];
                let cells = patch.low[axis] + inside * (patch.size[axis] / parts as f64);
                coordinates[axis][point] = domain.coordinate(leaf, axis, cells);
            }
        }
        let [x, y, z] = &coordinates;
        let gamma = matches!(integrand, Integrand::Gas(_)).then_some(self.gamma);
        // A volume goes row by row, so that the formulas' arrays stay in the cache.
        let rows = if cells == [SIDE; 3] { 1 } else { cells[1] };
        for k in 0..cells[2] {
            for first_row in (0..cells[1]).step_by(rows) {
                let y = &y[first_row * along_y..][..rows * along_y];
                let points = Points {
                    axes: [&x[..cells[0] * along_x], y, &z[k * along_z..][..along_z]],
                    time,
                };
                let samples = match integrand {
                    Integrand::Gas(flow) => {
                        checked(flow, self.evaluate(flow, &points), &points, domain.dims)?
                    }
                    Integrand::Rates(program) => program.evaluate(&points, &mut self.scratch),
                };
                for row in 0..rows {
                    let lines = (0..along_y * along_z).map(|line| {
                        let (j, k) = (line % along_y, line / along_y);
                        ((k * rows + row) * along_y + j, rules[1][j] * rules[2][k])
                    });
                    let columns = match cells[0] * along_x {
                        1 => weigh_lines::<1>(&samples, lines, gamma),
                        POINTS => weigh_lines::<POINTS>(&samples, lines, gamma),
                        _ => weigh_lines::<{ SIDE * POINTS }>(&samples, lines, gamma),
                    };
                    for i in 0..cells[0] {
                        emit(
                            columns
                                .each_ref()
                                .map(|column| weigh(&column[i * along_x..], rules[0])),
                        );
                    }
                }
            }
        }
        Ok(())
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

/// As [`weigh`], on whole lines of `LEN` points along x. With a `gamma`, the samples are a gas, and
/// its conserved variables are weighed.
fn weigh_lines<const LEN: usize>(
    samples: &Samples,
    lines: impl Iterator<Item = (usize, f64)>,
    gamma: Option<f64>,
) -> [[f64; SIDE * POINTS]; 5] {
    let [mut first, mut sums] = [[[0.0; LEN]; 5]; 2];
    for (index, (line, weight)) in lines.enumerate() {
        let mut values = samples.map(|values| values.as_chunks::<LEN>().0[line]);
        if let Some(heat) = gamma.map(|gamma| 1.0 / (gamma - 1.0)) {
            let [density, u, v, w, pressure] = &mut values;
            for i in 0..LEN {
                let speed_squared = u[i] * u[i] + v[i] * v[i] + w[i] * w[i];
                pressure[i] = heat * pressure[i] + 0.5 * density[i] * speed_squared;
                (u[i], v[i], w[i]) = (density[i] * u[i], density[i] * v[i], density[i] * w[i]);
            }
        }
        if index == 0 {
            first = values;
        }
        let values = values.as_flattened().iter().zip(first.as_flattened());
        for (sum, (value, first)) in sums.as_flattened_mut().iter_mut().zip(values) {
            *sum += weight * (value - first);
        }
    }
    let mut columns = [[0.0; SIDE * POINTS]; 5];
    for v in 0..5 {
        (0..LEN).for_each(|i| columns[v][i] = sums[v][i] + first[v][i]);
    }
    columns
}

fn checked<'a>(
    flow: &Flow,
    samples: Samples<'a>,
    points: &Points,
    dims: usize,
) -> Result<Samples<'a>> {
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
    Ok(samples)
}
