//! What keeps cells sound: the tolerance of cold gas, the bound on density, and the repair.

use super::cube::{Cube, with};
use super::element::{Analysis, ORDERS};
use super::gas::{
    self, State, VARIABLES, admissible, internal_energy, squared, squeezed, tolerable,
};
use super::operators::Operators;

/// `fall` is the square of the speed that gravity adds in a step.
pub fn tolerance(cells: &Cube, fall: f64) -> f64 {
    let excess = |corner| {
        let block = cells.block(corner, 4);
        let heat = block.map(|u| [internal_energy(u); VARIABLES]).average()[0];
        let kinetic = |u: State| 0.5 * squared(u, 1) / u[0];
        let motion = block.map(|u| [kinetic(u); VARIABLES]).average()[0] - kinetic(block.average());
        (motion - 2.0 * heat.max(0.0)) / block.average()[0]
    };
    let excess = cells.corners(4).into_iter().map(excess).fold(0.0, f64::max);
    let lack = cells.most(|u| match internal_energy(u) {
        heat if heat > 0.0 => 0.0,
        heat => (1e-14 * u[4].abs() - 1.05 * heat) / u[0],
    });
    (2.0 * excess).max(lack) + if is_falling(cells, fall) { fall } else { 0.0 }
}

pub fn is_falling(cells: &Cube, fall: f64) -> bool {
    cells.least(internal_energy) < 2.0 * fall * cells.most(|u| u[0])
}

/// The largest rise of each velocity from one cell to the next, weighted and summed over the axes.
pub fn expansion(cells: &Cube, per_cell: [f64; 3]) -> f64 {
    let along = |axis: usize| {
        let velocity = |at| cells.get(at)[1 + axis] / cells.get(at)[0];
        let inner = cells.positions().filter(|at| at[axis] < 7);
        let rises = inner.map(|at| velocity(with(at, axis, at[axis] + 1)) - velocity(at));
        rises.fold(0.0, f64::max) * per_cell[axis]
    };
    (0..cells.dims()).map(along).sum()
}

/// The least density of the middle element after an Euler step, which is `per_cell` cell widths
/// long along each axis. A smooth element has none.
pub fn bound(
    ring: [&Analysis; 3],
    max_order: usize,
    expansion: f64,
    per_cell: [f64; 3],
) -> Option<f64> {
    let (cells, mut opening) = (&ring[1].cells, 0.0f64);
    let mut is_rough = cells.positions().any(|at| ring[1].weight(max_order, at) < 1.0);
    for axis in 0..cells.dims() {
        let velocity = |u: State| u[1 + axis] / u[0];
        let rise = |low: State, high: State| (velocity(high) - velocity(low)) * per_cell[axis];
        for pair in ring.windows(2) {
            let [a, b] = [pair[0].densities, pair[1].densities];
            is_rough |= a[1].max(b[1]) > 100.0 * a[0].min(b[0]);
            let mut sides =
                [pair[0].interface_states(axis, 8, 7), pair[1].interface_states(axis, 0, 0)];
            if pair[0].is_nodal() && pair[1].is_nodal() {
                sides = sides.map(|means| means.along_all(&Operators::of(8).reconstruct));
            }
            for (&low, &high) in sides[0].values.iter().zip(&sides[1].values) {
                is_rough |= (low[0] - high[0]).abs() > 0.01 * low[0].min(high[0]);
                is_rough |= gas::TRACERS
                    .into_iter()
                    .any(|v| (low[v] / low[0] - high[v] / high[0]).abs() > 0.01);
                opening = opening.max(rise(low, high));
            }
        }
    }
    let thinnest = ring.map(|near| near.densities[0]).into_iter().fold(f64::MAX, f64::min);
    let densest = ring.map(|near| near.densities[1]).into_iter().fold(0.0, f64::max);
    is_rough.then_some((thinnest * (1.0 - opening.max(expansion))).min(0.4 * densest))
}

pub fn bounded(cells: Cube, bound: f64) -> Cube {
    let lifted = |block: &Cube| {
        let (average, thinnest) = (block.average(), block.least(|u| u[0]));
        match bound > 0.0 && thinnest < bound && bound < average[0] {
            true => squeezed(
                block,
                average,
                (average[0] - bound * (1.0 + 1e-12)) / (average[0] - thinnest),
            ),
            false => block.clone(),
        }
    };
    ORDERS.into_iter().fold(cells, |cells, n| cells.map_blocks(n, lifted))
}

/// None if a cell stays intolerable.
pub fn repaired(cells: Cube, tolerance: f64) -> Option<Cube> {
    let is_sound = |cube: &Cube| cube.values.iter().all(|&cell| tolerable(cell, tolerance));
    let mended = |block: &Cube| match block.average() {
        average if is_sound(block) || !tolerable(average, tolerance) => block.clone(),
        average => squeezed(block, average, gas::beta(&block.values, average, 0.0, tolerance)),
    };
    Some(ORDERS.into_iter().fold(cells, |cells, n| cells.map_blocks(n, mended))).filter(is_sound)
}

/// The result of a step, made admissible.
pub fn settled(cells: Cube, fall: f64) -> Option<Cube> {
    let shared = |block: &Cube| {
        let mean = block.map(|u| [internal_energy(u); VARIABLES]).average()[0] / block.average()[0];
        let coldest = block.least(|u| internal_energy(u) / u[0]);
        if coldest > 0.0 || mean <= 0.0 {
            return block.clone();
        }
        let share = (0.1 * mean - coldest) / (mean - coldest);
        block.map(|u| gas::warmed(u, share * (mean - internal_energy(u) / u[0])))
    };
    let cells = ORDERS.into_iter().fold(cells, |cells, n| cells.map_blocks(n, shared));
    let forgiven = |u: State| match !admissible(u) && tolerable(u, fall) {
        true => gas::warmed(u, 1e-9 * fall + (1e-13 * u[4] - internal_energy(u)) / u[0]),
        false => u,
    };
    repaired(cells.map(forgiven), 0.0)
}
