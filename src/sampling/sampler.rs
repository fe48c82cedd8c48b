//! Evaluates formulas at Gauss points, and refuses values that give no gas.

use super::patch::Patch;
use crate::case::formula::{Points, Program, Scratch, holds_for_all};
use crate::case::{Case, Domain, Profile};
use crate::error::{Error, Result};
use crate::grid::Node;
use crate::text::{number, place};
use dgfv_kernels::{Half, Layout, SIDE, gauss_rule, vectorised};

/// Gauss points along each axis of a cell.
const POINTS: usize = 4;
/// The fluxes multiply up to three densities, which must stay within the range of `f64`.
const MAGNITUDES: (f64, f64) = (1e-100, 1e100);
const FASTEST: f64 = 1e50;
/// Rounding may take a formula's fraction this far out of [0, 1].
const FRACTION_SLACK: f64 = 1e-14;

#[derive(Clone, Copy)]
pub enum Integrand<'a> {
    /// Gives the means of its conserved variables.
    Gas(&'a Profile),
    /// Gives the mean of each output.
    Plain(&'a Program),
}

pub struct Sampler {
    pub domain: Domain,
    pub gamma: f64,
    pub scratch: Scratch,
    tracers: Vec<String>,
    is_barotropic: bool,
    /// The results of a closure.
    columns: Vec<Vec<f64>>,
    /// For each output, its means over y and z along a row of cells.
    lines: Vec<[f64; SIDE * POINTS]>,
}

impl Sampler {
    pub fn new(case: &Case) -> Self {
        let (scratch, columns, lines) = Default::default();
        let (domain, gamma, tracers) = (case.domain, case.scheme.gamma, case.tracers().into());
        Sampler {
            domain,
            gamma,
            is_barotropic: !case.has_heat && case.scheme.sound_speed.is_none(),
            scratch,
            tracers,
            columns,
            lines,
        }
    }

    pub fn outputs(&self, integrand: Integrand) -> usize {
        match integrand {
            Integrand::Gas(_) => self.domain.layout().variables(),
            Integrand::Plain(program) => program.outputs(),
        }
    }

    /// The primitive variables and the fractions at each point.
    pub fn evaluate(&mut self, flow: &Profile, points: &Points) -> Vec<&[f64]> {
        evaluate(flow, self.domain.layout(), points, &mut self.scratch, &mut self.columns)
    }

    /// Sets the three layers of `row` that an element beyond a side would have next to it. Only two
    /// count. Where the formulas give no gas out there, the turned `face_means` stand in.
    pub fn layers_beyond(
        &mut self,
        flow: &Profile,
        (leaf, side): (Node, usize),
        time: f64,
        face_means: &[f64],
        row: &mut [f64],
    ) {
        let (layout, half, mut planes) = (self.domain.layout(), Half::beyond(side), Vec::new());
        let (axis, count, points) = (half.axis, layout.variables(), layout.face_points());
        let outward = if side % 2 == 1 { 1.0 } else { -1.0 };
        let is_gas = (0..4).all(|plane| {
            let mut patch = Patch::side(layout.dims, side);
            patch.low[axis] += outward * ((plane / 2) as f64 + 0.5 + gauss_rule(2).0[plane % 2]);
            self.gauss_means(Integrand::Gas(flow), (leaf, patch), SIDE, time, &mut planes).is_ok()
        });
        for (point, depth) in (0..points).flat_map(|point| [0, 1, 2].map(|depth| (point, depth))) {
            let mut position = [point % SIDE, point / SIDE, half.layer(depth)];
            let on_face = Layout::of_gas(layout.dims - 1).cell_at([position[0], position[1], 0]);
            position[axis..].rotate_right(1);
            for v in 0..count {
                let plane = |plane: usize| {
                    planes[((2 * depth.min(1) + plane) * points + point) * count + v]
                };
                row[layout.place(layout.cell_at(position), v)] = match is_gas {
                    true => 0.5 * (plane(0) + plane(1)),
                    false => face_means[on_face * count + layout.turned_place(v, axis)],
                };
            }
        }
    }

    /// Cuts a patch into `parts` along each of its axes, and appends the Gauss means of each piece,
    /// with x fastest.
    pub fn gauss_means(
        &mut self,
        integrand: Integrand,
        (leaf, patch): (Node, Patch),
        parts: usize,
        time: f64,
        means: &mut Vec<f64>,
    ) -> Result<()> {
        let (domain, layout) = (self.domain, self.domain.layout());
        let (nodes, weights) = self.rule(integrand, leaf, parts);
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
        let is_weighted = domain.geometry.is_curved() && patch.is_volume(domain.dims);
        let by_area = |radii: &[f64]| {
            let areas: [f64; POINTS] =
                std::array::from_fn(|i| weights[i] * domain.geometry.area(radii[i]));
            areas.map(|area| area / areas.iter().sum::<f64>())
        };
        self.scratch.level = leaf.level;
        let gas = matches!(integrand, Integrand::Gas(_)).then_some((layout, self.gamma));
        self.lines.resize(self.outputs(integrand), [0.0; SIDE * POINTS]);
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
                        let samples =
                            evaluate(flow, layout, &points, &mut self.scratch, &mut self.columns);
                        check(flow, &samples, &points, (layout, self.is_barotropic), &self.tracers)
                            .map(|()| samples)?
                    }
                    Integrand::Plain(program) => program.evaluate(&points, &mut self.scratch),
                };
                for row in 0..rows {
                    let mut lines = [(0, 0.0); POINTS * POINTS];
                    for (k, lines) in lines.chunks_exact_mut(along_y).take(along_z).enumerate() {
                        for (j, line) in lines.iter_mut().enumerate() {
                            *line = ((k * rows + row) * along_y + j, rules[1][j] * rules[2][k]);
                        }
                    }
                    let lines = &lines[..along_y * along_z];
                    let results = &mut self.lines;
                    match cells[0] * along_x {
                        1 => weigh_lines::<1>(&samples, lines, gas, results),
                        POINTS => vectorised(
                            #[inline(always)]
                            || weigh_lines::<POINTS>(&samples, lines, gas, results),
                        ),
                        _ => vectorised(
                            #[inline(always)]
                            || weigh_lines::<{ SIDE * POINTS }>(&samples, lines, gas, results),
                        ),
                    }
                    for i in 0..cells[0] {
                        let weights =
                            if is_weighted { &by_area(&x[i * POINTS..]) } else { rules[0] };
                        means.extend(
                            self.lines.iter().map(|line| weigh(&line[i * along_x..], weights)),
                        );
                    }
                }
            }
        }
        Ok(())
    }

    /// Equal weights suit an array that has several values along a cell, as they count each alike.
    fn rule(
        &self,
        integrand: Integrand,
        leaf: Node,
        parts: usize,
    ) -> (&'static [f64], &'static [f64]) {
        let cells = self.domain.cells.map(|cells| cells << leaf.level);
        match integrand.program() {
            Some(program) if parts > 1 && program.is_finer_than(cells.map(|cells| 2 * cells)) => {
                (&[-0.375, -0.125, 0.125, 0.375], &[0.25; POINTS])
            }
            _ => gauss_rule(POINTS),
        }
    }
}

impl<'a> Integrand<'a> {
    pub fn program(self) -> Option<&'a Program> {
        match self {
            Integrand::Gas(flow) => flow.program(),
            Integrand::Plain(program) => Some(program),
        }
    }
}

fn evaluate<'a>(
    flow: &Profile,
    layout: Layout,
    points: &Points,
    scratch: &'a mut Scratch,
    columns: &'a mut Vec<Vec<f64>>,
) -> Vec<&'a [f64]> {
    let (gas_at, rest) = match flow {
        Profile::Formulas(_, program) => return program.evaluate(points, scratch),
        Profile::Closure(gas_at, rest) => (gas_at, rest),
    };
    columns.resize(layout.energy() + 1, Vec::new());
    columns.iter_mut().for_each(Vec::clear);
    for gas in (0..points.count()).map(|index| gas_at(points.at(index))) {
        let velocity = gas.velocity.into_iter().take(layout.momenta());
        let values = [gas.density].into_iter().chain(velocity).chain([gas.pressure]);
        columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
    }
    let rest = rest.as_ref().map(|program| program.evaluate(points, scratch)).unwrap_or_default();
    columns.iter().map(Vec::as_slice).chain(rest.into_iter().skip(columns.len())).collect()
}

/// Weighs the differences from the first value, so that a constant comes out exactly.
fn weigh(values: &[f64], weights: &[f64]) -> f64 {
    let differences =
        values.iter().zip(weights).map(|(value, weight)| weight * (value - values[0]));
    values[0] + differences.sum::<f64>() + 0.0
}

/// As [`weigh`], on whole lines of `LEN` points along x, each with its number and its weight. With a
/// `gas`, its conserved variables are weighed.
#[inline(always)]
fn weigh_lines<const LEN: usize>(
    samples: &[&[f64]],
    lines: &[(usize, f64)],
    gas: Option<(Layout, f64)>,
    results: &mut [[f64; SIDE * POINTS]],
) {
    let sample = |v: usize, line: usize| &samples[v].as_chunks::<LEN>().0[line];
    for (v, result) in results.iter_mut().enumerate() {
        let means = match gas {
            Some((layout, gamma)) if v == layout.energy() => weigh_each(
                lines,
                #[inline(always)]
                |line| total_energy(|v| sample(v, line), layout, gamma),
            ),
            Some((layout, _)) if v > 0 && v < layout.energy() || v >= layout.gas_variables() => {
                weigh_each(
                    lines,
                    #[inline(always)]
                    |line| {
                        let (density, mut values) = (sample(0, line), *sample(v, line));
                        (0..LEN).for_each(|i| values[i] *= density[i]);
                        values
                    },
                )
            }
            _ => weigh_each(lines, |line| *sample(v, line)),
        };
        result[..LEN].copy_from_slice(&means);
    }
}

#[inline(always)]
fn weigh_each<const LEN: usize>(
    lines: &[(usize, f64)],
    values: impl Fn(usize) -> [f64; LEN],
) -> [f64; LEN] {
    let (first, mut sums) = (values(lines[0].0), [0.0; LEN]);
    for &(line, weight) in &lines[1..] {
        let values = values(line);
        (0..LEN).for_each(|i| sums[i] += weight * (values[i] - first[i]));
    }
    (0..LEN).for_each(|i| sums[i] += first[i]);
    sums
}

#[inline(always)]
fn total_energy<'a, const LEN: usize>(
    primitive: impl Fn(usize) -> &'a [f64; LEN],
    layout: Layout,
    gamma: f64,
) -> [f64; LEN] {
    let (energy, heat) = (layout.energy(), 1.0 / (gamma - 1.0));
    let (mut speed, mut field) = ([0.0; LEN], [0.0; LEN]);
    for part in (1..energy).map(&primitive) {
        (0..LEN).for_each(|i| speed[i] += part[i] * part[i]);
    }
    for part in (energy + 1..layout.gas_variables()).map(&primitive) {
        (0..LEN).for_each(|i| field[i] += part[i] * part[i]);
    }
    let (density, mut values) = (primitive(0), *primitive(energy));
    (0..LEN)
        .for_each(|i| values[i] = heat * values[i] + 0.5 * density[i] * speed[i] + 0.5 * field[i]);
    values
}

fn check(
    flow: &Profile,
    samples: &[&[f64]],
    points: &Points,
    (layout, is_barotropic): (Layout, bool),
    tracers: &[String],
) -> Result<()> {
    for (v, values) in samples.iter().enumerate() {
        let tracer = v.checked_sub(layout.gas_variables());
        let (key, rule, (least, most)) = match v {
            0 => ("density", "positive and finite", MAGNITUDES),
            _ if v < layout.energy() => ("velocity", "finite", (-FASTEST, FASTEST)),
            _ if v == layout.energy() => ("pressure", "positive and finite", MAGNITUDES),
            _ if tracer.is_none() => ("magnetic", "finite", (-FASTEST, FASTEST)),
            _ => ("tracers", "a mass fraction", (-FRACTION_SLACK, 1.0 + FRACTION_SLACK)),
        };
        let is_sound = |value: &f64| (least <= *value) & (*value <= most);
        if holds_for_all(values, is_sound) {
            continue;
        }
        let index = values.iter().position(|value| !is_sound(value)).unwrap_or(0);
        let (key, range) = match tracer {
            Some(tracer) => (format!("{key}.{}", tracers[tracer]), "in [0, 1]".into()),
            None => (key.into(), format!("from {least:e} to {most:e}")),
        };
        return Err(Error::input(format!(
            "{}.{key} is {} at {}; it must be {rule}, {range}",
            if is_barotropic && v == layout.energy() { "physics" } else { flow.table() },
            if tracer.is_some() { values[index].to_string() } else { number(values[index]) },
            place(&points.at(index)[..layout.dims]),
        )));
    }
    Ok(())
}
