//! Looks for flows that the scheme cannot get right.

use crate::case::Boundary;
use crate::flow::{Survey, View};
use crate::grid::position_in_file;
use crate::state::State;
use crate::state::gas::{gas_of, wave_speed};
use crate::text::{AXES, number};
use crate::warnings::Warnings;
use dgfv_kernels::{Blending, Layout, SIDE};

/// By this factor, the pressure at an open side must have left the range that it began with.
const PRESSURE_DRIFT: f64 = 1.15;
/// The share by which the mass must have changed.
const MASS_DRIFT: f64 = 0.02;
/// Gas that moves more slowly than this share of the fastest wave counts as at rest.
const REST: f64 = 0.03;
/// A line of cells is not resolved if its seventh difference is that of a zigzag of this relative size.
const ZIGZAG: f64 = 0.01;
const MOST_HEAT_DEBT: f64 = 1e-3;

/// All ranks call each of its methods together.
pub struct Suspects<'a> {
    pub state: View<'a>,
    pub survey: &'a Survey,
}

/// The cells of an element that lie on one of its sides.
fn cells_on(layout: Layout, side: usize) -> impl Iterator<Item = usize> {
    (0..layout.cells())
        .filter(move |&cell| layout.position_of(cell)[side / 2] == side % 2 * (SIDE - 1))
}

/// Those with their gas, if that side is one of the domain.
fn gas_on(state: State<'_>, element: usize, side: usize) -> impl Iterator<Item = (usize, &[f64])> {
    let (layout, row) = (state.layout(), element - state.own().start);
    let touches = state.mesh.is_outer(row, side) && !state.shapes.is_solid(row);
    let cells = touches.then(|| cells_on(layout, side)).into_iter().flatten();
    cells.map(move |cell| {
        (cell, &state.means_of(element)[layout.place(cell, 0)..][..layout.gas_variables()])
    })
}

impl Suspects<'_> {
    pub fn has_new_debt(survey: &Survey, warnings: &Warnings) -> bool {
        survey.heat_debt() > MOST_HEAT_DEBT && !warnings.has("heat debt")
    }

    pub fn warn_of_heat_debt(&self, warnings: &mut Warnings) {
        let debt = self.survey.heat_debt();
        let spot = self.state.mesh.first_spot(|element| self.cell_in_debt(element));
        warnings.once("heat debt", || {
                format!(
                    "at time {}, cells such as that at {} lack heat, {debt:.1e} of the energy in all, as their motion \
                     or field holds more than their energy; use more cells there, or warmer gas",
                    number(self.state.time),
                    self.state.mesh.place_of(spot.unwrap_or_default())
                )
            });
    }

    pub fn warn_of_zigzags(&self, warnings: &mut Warnings) {
        let scheme = &self.state.case.scheme;
        if scheme.blending == Blending::Off
            && scheme.max_order > 1
            && !warnings.has("unresolved")
            && let Some(spot) = self.state.mesh.first_spot(|element| self.zigzag(element))
        {
            warnings.once("unresolved", || {
                format!(
                    "at time {} the flow at {} is not resolved, and with scheme.blending = \"off\" it is then unstable \
                     and gains energy of motion; use more cells, or \"switch\"",
                    number(self.state.time),
                    self.state.mesh.place_of(spot)
                )
            });
        }
    }

    fn cell_in_debt(&self, element: usize) -> Option<usize> {
        let is_in_debt = |cell: &[f64]| {
            gas_of(cell, self.state.case.scheme.gamma).pressure
                < -1e-4 * cell[self.state.layout().energy()].abs()
        };
        self.state.state().gas_in(element).position(is_in_debt)
    }

    fn zigzag(&self, element: usize) -> Option<usize> {
        const DIFFERENCE: [f64; SIDE] = [1.0, -7.0, 21.0, -35.0, 35.0, -21.0, 7.0, -1.0];
        let (layout, row) = (self.state.layout(), self.state.state().means_of(element));
        let speed = self
            .survey
            .bulk_speed
            .max(1e-3 * wave_speed(&row[..layout.gas_variables()], self.state.case.scheme.gamma));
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

    /// The lowest and the highest pressure on each side of the domain, if any side is `outflow`.
    pub fn side_pressures(&self) -> Vec<[f64; 2]> {
        let is_open = self.state.case.domain.boundaries.as_flattened().contains(&Boundary::Outflow);
        let range_on = |side: usize| {
            let cells =
                self.state.own().flat_map(|element| gas_on(self.state.state(), element, side));
            let pressures =
                cells.map(|(_, gas)| gas_of(gas, self.state.case.scheme.gamma).pressure);
            let mut most = pressures.fold([f64::MIN, 0.0], |[low, high], pressure| {
                [low.max(-pressure), high.max(pressure)]
            });
            self.state.mesh.comm.highest(&mut most);
            [-most[0], most[1]]
        };
        (0..if is_open { 2 * self.state.layout().dims } else { 0 }).map(range_on).collect()
    }

    /// An `outflow` side does not know the pressure outside, which matters wherever gas is not leaving.
    /// The mass and the `side_pressures` are those that the run began with.
    pub fn warn_of_open_sides(
        &self,
        mass: f64,
        side_pressures: &[[f64; 2]],
        warnings: &mut Warnings,
    ) {
        let has_drifted = (self.survey.totals()[0] / mass - 1.0).abs() > MASS_DRIFT;
        for side in 0..2 * self.state.layout().dims {
            let is_open =
                self.state.case.domain.boundaries[side / 2][side % 2] == Boundary::Outflow;
            if !(is_open && has_drifted) || warnings.has("outflow") {
                continue;
            }
            let range = side_pressures[side];
            let (mesh, layout) = (&self.state.mesh, self.state.layout());
            let rows = (0..mesh.own_rows()).filter(|&row| mesh.is_outer(row, side));
            let cells = || {
                rows.clone()
                    .flat_map(|row| cells_on(layout, side).map(move |cell| (row, cell)))
                    .collect()
            };
            let Some(spot) = self.state.excerpt(cells, |state| {
                mesh.first_spot(|element| self.adrift_at(state, element, side, range))
            }) else {
                continue;
            };
            warnings.once("outflow", || {
                format!(
                    "at time {}, gas enters or rests at {}, on the {} side of boundary.{}, at a pressure that the side did not \
                     begin with. `outflow` does not know the gas outside, so the totals go wrong; use `fixed` or `outlet` \
                     for open air, {}or a wider box",
                    number(self.state.time),
                    self.state.mesh.place_of(spot),
                    ["low", "high"][side % 2], AXES[side / 2], if self.state.layout().is_magnetic { "" } else { "`diode` to let none in, " }
                )
            });
        }
    }

    /// A cell on this side of the domain, if all those of the element there are adrift.
    fn adrift_at(
        &self,
        state: State,
        element: usize,
        side: usize,
        [lowest, highest]: [f64; 2],
    ) -> Option<usize> {
        let (axis, gamma) = (side / 2, self.state.case.scheme.gamma);
        let mut edge = gas_on(state, element, side).peekable();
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
