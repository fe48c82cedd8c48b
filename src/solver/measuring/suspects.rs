//! Looks, every few steps, for flows that the scheme cannot get right.

use super::cells::{gas_of, wave_speed};
use super::survey::Spot;
use crate::case::{Boundary, Geometry};
use crate::mesh::Beyond;
use crate::solver::{Solver, position_in_file};
use crate::text::{AXES, number};
use dgfv_kernels::{Blending, SIDE};

const STEPS_BETWEEN_LOOKS: u64 = 16;
/// By this factor, the pressure at an open side must have left the range that it began with.
const PRESSURE_DRIFT: f64 = 1.15;
/// The share by which the mass must have changed.
const MASS_DRIFT: f64 = 0.02;
/// Gas that moves more slowly than this share of the fastest wave counts as at rest.
const REST: f64 = 0.03;
/// A line of cells is not resolved if its seventh difference is that of a zigzag of this relative size.
const ZIGZAG: f64 = 0.01;
/// From Truelove, Klein, McKee, Holliman, Howell and Greenough, "The Jeans Condition" (1997).
const LEAST_JEANS_CELLS: f64 = 4.0;
const MOST_HEAT_DEBT: f64 = 1e-3;

impl Solver {
    /// All ranks must call it.
    pub(in crate::solver) fn warn_of_suspects(&mut self) {
        let debt = self.survey.heat_debt();
        if debt > MOST_HEAT_DEBT && !self.has_warned("heat debt") {
            let spot = self.first_spot(|element| self.cell_in_debt(element));
            self.warn_once("heat debt", |solver| {
                format!(
                    "at time {}, cells such as that at {} lack heat, {debt:.1e} of the energy in all, as their motion \
                     or field holds more than their energy; use more cells there, or warmer gas",
                    number(solver.progress.time),
                    solver.place_of(spot.unwrap_or_default())
                )
            });
        }
        let is_due = self.progress.step.is_multiple_of(STEPS_BETWEEN_LOOKS)
            || self.progress.time >= self.case.time.end;
        if !is_due || self.progress.step == 0 {
            return;
        }
        self.warn_of_open_sides();
        self.warn_of_jeans_length();
        let scheme = &self.case.scheme;
        if scheme.blending == Blending::Off
            && scheme.max_order > 1
            && !self.has_warned("unresolved")
            && let Some(spot) = self.first_spot(|element| self.zigzag(element))
        {
            self.warn_once("unresolved", |solver| {
                format!(
                    "at time {} the flow at {} is not resolved, and with scheme.blending = \"off\" it is then unstable \
                     and gains energy of motion; use more cells, or \"switch\"",
                    number(solver.progress.time),
                    solver.place_of(spot)
                )
            });
        }
    }

    /// A sphere has no other way to fall apart. All ranks must call it.
    pub(in crate::solver) fn warn_of_jeans_length(&mut self) {
        if self.case.self_gravity.is_none()
            || self.case.domain.geometry == Geometry::Spherical
            || self.has_warned("jeans")
        {
            return;
        }
        let is_short = |element: usize| {
            let (row, level) = (element - self.own().start, self.mesh.leaves[element].level);
            self.gas_in(element).enumerate().position(|(cell, gas)| {
                let gas = gas_of(gas, self.case.scheme.gamma);
                self.case.jeans_cells(level, gas.density, gas.pressure) < LEAST_JEANS_CELLS
                    && self.shaping.room(row, cell) > 0.0
            })
        };
        if let Some(spot) = self.first_spot(is_short) {
            self.warn_once("jeans", |solver| {
                format!(
                    "at time {} the Jeans length at {} is under {LEAST_JEANS_CELLS} cells, so the gas may fragment falsely; \
                     use more cells, or more levels with \"jeans\" in refinement.follow",
                    number(solver.progress.time),
                    solver.place_of(spot)
                )
            });
        }
    }

    /// The first cell, on all ranks, that `find` gives.
    pub(in crate::solver) fn first_spot(
        &self,
        find: impl Fn(usize) -> Option<usize>,
    ) -> Option<Spot> {
        let own = self.own().find_map(|element| Some([element, find(element)?]));
        let all = self.machine.comm.gather_all(Vec::from_iter(own));
        all.first().map(|&[element, cell]| (element, cell))
    }

    fn gas_in(&self, element: usize) -> std::slice::ChunksExact<'_, f64> {
        self.means_of(element)[..self.layout().gas_len()]
            .chunks_exact(self.layout().gas_variables())
    }

    fn cell_in_debt(&self, element: usize) -> Option<usize> {
        let is_in_debt = |cell: &[f64]| {
            gas_of(cell, self.case.scheme.gamma).pressure
                < -1e-4 * cell[self.layout().energy()].abs()
        };
        self.gas_in(element).position(is_in_debt)
    }

    fn zigzag(&self, element: usize) -> Option<usize> {
        const DIFFERENCE: [f64; SIDE] = [1.0, -7.0, 21.0, -35.0, 35.0, -21.0, 7.0, -1.0];
        let (layout, row) = (self.layout(), self.means_of(element));
        let speed = self
            .survey
            .bulk_speed
            .max(1e-3 * wave_speed(&row[..layout.gas_variables()], self.case.scheme.gamma));
        let starts = (0..layout.cells()).map(position_in_file);
        let mut lines = starts.flat_map(|start| {
            (0..layout.dims).filter(move |&axis| start[axis] == 0).map(move |axis| (start, axis))
        });
        let (start, _) = lines.find(|&(start, axis)| {
            (0..layout.energy()).any(|v| {
                let value = |i: usize, v: usize| {
                    let mut position = start;
                    position[axis] = i;
                    row[layout.place(layout.cell_at(position), v)]
                };
                let difference: f64 = (0..SIDE).map(|i| DIFFERENCE[i] * value(i, v)).sum();
                difference.abs() / 128.0
                    > ZIGZAG * value(SIDE / 2, 0) * if v == 0 { 1.0 } else { speed }
            })
        })?;
        Some(layout.cell_at(start))
    }

    /// Notes the pressures of the state at hand, unless an earlier one has. All ranks must call it.
    pub(in crate::solver) fn note_side_pressures(&mut self) {
        let is_open = self.case.domain.boundaries.as_flattened().contains(&Boundary::Outflow);
        if !is_open || !self.progress.side_pressures.is_empty() {
            return;
        }
        let widest =
            |[low, high]: [f64; 2], other: [f64; 2]| [low.min(other[0]), high.max(other[1])];
        let range_on = |side: usize| {
            let cells = self.own().flat_map(|element| self.gas_on(element, side));
            let pressures = cells.map(|(_, gas)| [gas_of(gas, self.case.scheme.gamma).pressure; 2]);
            let all = self.machine.comm.gather_all(vec![pressures.fold([f64::MAX, 0.0], widest)]);
            all.into_iter().fold([f64::MAX, 0.0], widest)
        };
        self.progress.side_pressures = (0..2 * self.layout().dims).map(range_on).collect();
    }

    /// The cells of an element that lie on a side of the domain.
    fn gas_on(&self, element: usize, side: usize) -> impl Iterator<Item = (usize, &[f64])> {
        let (layout, axis) = (self.layout(), side / 2);
        let touches = matches!(self.mesh.beyond(element, axis, side % 2 == 1), Beyond::Boundary)
            && !self.shaping.is_solid(element - self.own().start);
        let cells = self.gas_in(element).enumerate().take(if touches { layout.cells() } else { 0 });
        cells.filter(move |(cell, _)| layout.position_of(*cell)[axis] == side % 2 * (SIDE - 1))
    }

    /// An `outflow` side does not know the pressure outside, which matters wherever gas is not leaving.
    fn warn_of_open_sides(&mut self) {
        let has_drifted =
            (self.survey.totals()[0] / self.progress.initial_totals[0] - 1.0).abs() > MASS_DRIFT;
        for side in 0..2 * self.layout().dims {
            let is_open = self.case.domain.boundaries[side / 2][side % 2] == Boundary::Outflow;
            if !(is_open && has_drifted) || self.has_warned("outflow") {
                continue;
            }
            let range = self.progress.side_pressures[side];
            let Some(spot) = self.first_spot(|element| self.adrift_at(element, side, range)) else {
                continue;
            };
            self.warn_once("outflow", |solver| {
                format!(
                    "at time {}, gas enters or rests at {}, on the {} side of boundary.{}, at a pressure that the side did not \
                     begin with. `outflow` does not know the gas outside, so the totals go wrong; use `fixed` or `outlet` \
                     for open air, {}or a wider box",
                    number(solver.progress.time),
                    solver.place_of(spot),
                    ["low", "high"][side % 2], AXES[side / 2], if solver.layout().is_magnetic { "" } else { "`diode` to let none in, " }
                )
            });
        }
    }

    /// A cell on this side of the domain, if all those of the element there are adrift.
    fn adrift_at(&self, element: usize, side: usize, [lowest, highest]: [f64; 2]) -> Option<usize> {
        let (axis, gamma) = (side / 2, self.case.scheme.gamma);
        let mut edge = self.gas_on(element, side).peekable();
        let first = edge.peek()?.0;
        let is_adrift = |(_, state): (usize, &[f64])| {
            let gas = gas_of(state, gamma);
            let inward = gas.velocity[axis] / wave_speed(state, gamma)
                * if side % 2 == 1 { -1.0 } else { 1.0 };
            let (is_low, is_high) =
                (gas.pressure * PRESSURE_DRIFT < lowest, gas.pressure > PRESSURE_DRIFT * highest);
            // Gas that sweeps along the side faster than any wave carries its errors out.
            let speed = gas.velocity.iter().map(|part| part * part).sum::<f64>().sqrt();
            speed < wave_speed(state, gamma)
                && (is_low && inward > -REST || is_high && inward > REST)
        };
        edge.all(is_adrift).then_some(first)
    }
}
