//! Turns the state of a stage into the fields that diffuse, and their coefficients.

use super::law::{Coefficient, Law};
use crate::comm::Mergeable;
use crate::compute::loops::{add_scaled, divide, extremes, sum, wide};
use crate::error::Error;
use crate::grid::shapes::friction::Contact;
use crate::grid::{Subdomain, position_in_file};
use crate::state::gas::{into_primitives, set_columns};
use crate::state::{State, Viewer};
use crate::text::{number, place};
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::SIDE;

/// Of the temperature, or of the speed of sound.
const NOTABLE: f64 = 1e-9;

/// What a state shows as a whole. Each number is the highest of its kind. Temperatures are pressures
/// over densities.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Sight {
    /// The lowest with its sign turned, and the highest, in the gas and on the sides and bodies that hold one.
    temperatures: [f64; 2],
    at_walls: [f64; 2],
    /// Those two for each variable that moves, in the gas.
    ranges: [[f64; 2]; 7],
    /// The temperature that a cell's motion and field could add.
    motion: f64,
    /// 1 if a coefficient is negative, or anything is not finite.
    fault: f64,
}

impl Default for Sight {
    fn default() -> Self {
        Sight {
            temperatures: [f64::MIN; 2],
            at_walls: [f64::MIN; 2],
            ranges: [[f64::MIN; 2]; 7],
            motion: 0.0,
            fault: 0.0,
        }
    }
}

impl Mergeable for Sight {
    fn merge(&mut self, other: &Sight) {
        let (own, other): (&mut [f64; 20], &[f64; 20]) =
            (bytemuck::cast_mut(self), bytemuck::cast_ref(other));
        (0..own.len()).for_each(|i| own[i] = own[i].max(other[i]));
    }
}

impl Sight {
    /// From the two ends of the range of each variable that moves, the motion and the fault.
    pub fn of_peaks(law: &Law, mut next: impl FnMut() -> f64) -> Sight {
        let mut sight = Sight::default();
        sight.ranges[..law.moved]
            .iter_mut()
            .flatten()
            .chain([&mut sight.motion, &mut sight.fault])
            .for_each(|most| *most = most.max(next()));
        Sight { temperatures: sight.ranges[law.layout.momenta()], ..sight }
    }

    pub fn coldest(&self) -> f64 {
        -self.temperatures[0]
    }

    pub fn hottest(&self) -> f64 {
        self.temperatures[1]
    }

    pub fn motion(&self) -> f64 {
        self.motion
    }

    pub fn has_fault(&self) -> bool {
        self.fault > 0.0
    }

    /// The largest share of its range by which a variable has spread out or drawn together since an
    /// `earlier` sight. A variable that hardly varies beside the others does not count.
    pub fn change_since(&self, earlier: &Sight, energy: usize) -> f64 {
        let change = |v: usize| {
            let [now, before] = [self, earlier].map(|sight| {
                sight.ranges[v][0].max(-f64::MAX / 4.0) + sight.ranges[v][1].max(-f64::MAX / 4.0)
            });
            let least = NOTABLE
                * if v + 1 == energy {
                    earlier.hottest()
                } else {
                    (earlier.hottest() + earlier.motion).sqrt()
                };
            (now - before).abs() / now.max(before).max(least)
        };
        (0..self.ranges.len()).map(change).fold(0.0, f64::max)
    }

    pub fn hold(&mut self, at_walls: [f64; 2]) {
        self.at_walls = [0, 1].map(|end| self.at_walls[end].max(at_walls[end]));
    }

    /// Takes in the temperatures of the walls in another.
    pub fn widen(&mut self, other: Sight) {
        self.temperatures = [0, 1].map(|end| self.temperatures[end].max(other.at_walls[end]));
    }
}

wide! {
    /// Turns total energies into the temperatures that motion and field could add.
    fn set_motion(energy: &mut [f64], gamma: f64, pressure: &[f64], density: &[f64]) {
        for ((energy, pressure), density) in energy.iter_mut().zip(pressure).zip(density) {
            *energy = ((gamma - 1.0) * *energy - pressure) / density;
        }
    }
}

fn is_coefficient(value: &f64) -> bool {
    (*value >= 0.0) & (*value < f64::INFINITY)
}

/// What a stage adds to the state.
#[derive(Clone, Copy)]
pub enum Change {
    None,
    /// This many times the first rates.
    First(f64),
    /// One of the changes of two stages.
    Stage(usize),
}

/// The arrays that diffusion borrows.
pub struct Arrays<'a> {
    /// The fields that elements show each other, with rows for the ghosts too.
    pub shown: &'a mut [f64],
    /// The first rates, and then the result.
    pub first: &'a mut [f64],
    /// The changes of two stages.
    pub changes: &'a mut [f64],
}

impl Arrays<'_> {
    /// Sets the fields that are shown, from the state plus a change.
    pub fn show(
        &mut self,
        state: State,
        law: &Law,
        change: Change,
        at_walls: [f64; 2],
        viewers: &mut [Viewer],
    ) -> Sight {
        let (len, stride) = (law.moved * law.layout.cells(), law.fields * law.layout.cells());
        let rows = self.shown.chunks_exact_mut(stride);
        let sight = state.mesh.fold(viewers, rows, |viewer, row, shown, sight: &mut Sight| {
            let change = match change {
                Change::None => (0.0, &[][..]),
                Change::First(share) => (share, &self.first[row * len..][..len]),
                Change::Stage(slot) => (1.0, &self.changes[(2 * row + slot) * len..][..len]),
            };
            sight.merge(&show_element(state, law, row, change, viewer, shown));
            sight.hold(at_walls);
            for wall in state.shapes.cut(row).iter().flat_map(|cut| &cut.band.walls) {
                if let Some(held) =
                    Contact::of(wall, (&state.case, state.time), &mut viewer.scratch).temperature
                {
                    sight.hold([-held, held]);
                }
            }
        });
        state.mesh.fill_padding(self.shown, stride);
        sight
    }
}

/// Names the first coefficient among the fields that a rank shows which is out of range.
pub fn coefficient_fault(on: &Subdomain, law: &Law, shown: &[f64], time: f64) -> Option<Error> {
    let cells = law.layout.cells();
    shown.chunks_exact(law.fields * cells).zip(on.own_leaves()).find_map(|(shown, &leaf)| {
        law.coefficients.iter().zip(law.given.keys).find_map(|(coefficient, key)| {
            let &Coefficient::Field(field) = coefficient else { return None };
            let values = &shown[field * cells..][..cells];
            let cell = values.iter().position(|value| !is_coefficient(value))?;
            let centre = on.case.domain.cell_centre(leaf, position_in_file(cell));
            let value = if values[cell] < 0.0 { "negative".into() } else { number(values[cell]) };
            Some(Error::failure(format!(
                "{key} is {value} at {}, t = {}; it must be finite and not negative",
                place(&centre[..law.layout.dims]),
                number(time)
            )))
        })
    })
}

fn show_element(
    state: State,
    law: &Law,
    row: usize,
    (share, changes): (f64, &[f64]),
    viewer: &mut Viewer,
    shown: &mut [f64],
) -> Sight {
    let (layout, cells, element) = (law.layout, law.layout.cells(), state.mesh.element_in(row));
    let (columns, len, energy) = (&mut viewer.columns, law.moved * cells, layout.energy() * cells);
    set_columns(layout, state.means_of(element), columns);
    add_scaled(&mut columns[cells..], share, changes);
    let (gas, coefficients) = shown.split_at_mut(cells + len);
    gas[..cells].copy_from_slice(&columns[energy..][..cells]);
    into_primitives(layout, law.gamma, columns, cells);
    let (density, pressure, rest) =
        (&columns[..cells], &columns[energy..][..cells], &mut gas[..cells]);
    set_motion(rest, law.gamma, pressure, density);
    let mut sight = Sight { motion: extremes(rest)[1], ..Sight::default() };
    let mut is_sound = sum(rest).is_finite();
    gas.copy_from_slice(&columns[..cells + len]);
    if let Some(radial) = state.shapes.shape(row).and_then(|shape| shape.radial.as_ref()) {
        // The mean of a ring lies farther out than its centre, which matters where the gas expands evenly.
        let (inner, power) = (
            state.case.domain.inner_radius(state.mesh.leaf(element)),
            f64::from(state.case.domain.geometry.power()),
        );
        for (cell, velocity) in gas[cells..2 * cells].iter_mut().enumerate() {
            let (radius, weight) =
                (inner + (cell % SIDE) as f64 + 0.5, radial.weights[cell % SIDE]);
            *velocity /= 1.0 + power / 12.0 / if power == 1.0 { radius * radius } else { weight };
        }
    }
    divide(&mut gas[energy..][..cells], density);
    for (range, values) in sight.ranges.iter_mut().zip(gas[cells..].chunks_exact(cells)) {
        *range = extremes(values);
    }
    sight.temperatures = sight.ranges[layout.momenta()];
    if law.varies() {
        let values = state.view_columns(element, &law.given.coefficients, state.time, viewer);
        let varying = values
            .iter()
            .zip(law.coefficients)
            .filter(|found| matches!(found.1, Coefficient::Field(_)));
        for (shown, (values, _)) in coefficients.chunks_exact_mut(cells).zip(varying) {
            shown.copy_from_slice(values);
            is_sound &= sum(values).is_finite() && extremes(values)[0] <= 0.0;
        }
    }
    Sight { fault: f64::from(!is_sound), ..sight }
}
