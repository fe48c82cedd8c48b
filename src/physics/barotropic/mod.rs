//! Gas whose pressure is a formula of its density and its place. The stages take it for an ideal gas that is at
//! least as stiff. Before them its pressure is set so that it is right in the middle of the step, which gives
//! second order, and after them it is set right.

mod keys;

use crate::compute::per_thread;
use crate::error::{Error, Result};
use crate::grid::Peak;
use crate::grid::{Subdomain, file_order};
use crate::physics::operator::{Fault, Half, Operator, Piece, Span};
use crate::physics::operator::{Limit, Saved, Signals};
use crate::state::{Cells, Slopes, State, Viewer};
use crate::text::number;
use dgfv_kernels::SIDE;
use dgfv_kernels::cell::ordered_energy;
use keys::{Barotropic, SOUND};
use std::sync::Arc;

/// In shocks, the pressure that a step begins with is off by at most this share.
const MOST_LEAD: f64 = 0.5;
/// By sound in a step. A wave whose half period is shorter than the step would be driven by the lead.
const MOST_CELLS_CROSSED: f64 = 1.2;
/// The gas may be stiffer than that of the stages by this factor, which rounding and kinks explain.
const MOST_STIFFNESS: f64 = 1.02;

pub const PIECE: Piece = Piece {
    keys: keys::KEYS,
    operator: |case| {
        Some(Box::new(Thermostat {
            given: case.piece()?,
            extra: case.extra(SOUND)?,
            viewers: per_thread(Viewer::default),
            sound: Peak::default(),
        }))
    },
};

struct Thermostat {
    given: Arc<Barotropic>,
    /// The place of the speed of sound among the stored fields.
    extra: usize,
    viewers: Vec<Viewer>,
    /// The highest rate at which the sound of the stages crosses a cell along its diagonal.
    sound: Peak,
}

/// What is wrong with a pressure and a stiffness.
fn fault_of(pressure: f64, stiffness: f64, gamma: f64) -> Option<String> {
    match stiffness / pressure {
        _ if !(pressure > 0.0 && pressure.is_finite()) => {
            Some(format!("is {}; it must be positive and finite", number(pressure)))
        }
        exponent if exponent > MOST_STIFFNESS * gamma => Some(format!(
            "rises as the density to the power {}, which is too steep",
            number(exponent)
        )),
        exponent if exponent > 0.0 => None,
        _ => Some("does not rise with the density, so the gas has no speed of sound".into()),
    }
}

impl Thermostat {
    /// Gives each cell its pressure, or with a `lead` the one that will be right after that time.
    fn set_pressures(&mut self, cells: &mut Cells, lead: Option<f64>) -> Result<()> {
        let (on @ Subdomain { case, mesh, shapes }, layout, time) =
            (cells.on, cells.on.layout(), cells.time);
        let program =
            self.given.lead.as_ref().filter(|_| lead.is_some()).unwrap_or(&self.given.law);
        let slopes: Slopes = cells.state().slopes_for(program);
        let rows = cells
            .means
            .chunks_exact_mut(layout.element_stride())
            .zip(cells.extras.chunks_exact_mut(case.extras().len() * layout.cells()));
        let (gamma, bare) = (case.scheme.gamma, State { on, time, means: &[], extras: &[] });
        let first = std::sync::Mutex::new(None::<(usize, String)>);
        let sound = mesh.fold(&mut self.viewers, rows, |viewer, row, (means, extras), sound: &mut Peak| {
let mut warmest = 0.0f64;
            let values = bare.view_row(row, means, (program, &slopes), viewer);
            for (index, &cell) in file_order(layout)[..layout.cells()].iter().enumerate() {
                let (cell, mut pressure, other) =
                    (usize::from(cell), values[0][index], values[1][index]);
                let gas = &mut means[layout.place(cell, 0)..][..layout.gas_variables()];
                warmest = warmest.max(pressure / gas[0]);
match lead {
                    Some(time) => {
                        pressure +=
                            (time * other).max(-MOST_LEAD * pressure).min(MOST_LEAD * pressure)
                    }
                    None => {
                        extras[self.extra * layout.cells() + index] =
                            (other / gas[0]).max(0.0).sqrt()
                    }
                }
                match lead.is_none().then(|| fault_of(pressure, other, gamma)).flatten() {
                    None if pressure > 0.0 => {
                        gas[layout.energy()] =
                            ordered_energy(layout, gas) + pressure / (gamma - 1.0)
                    }
                    Some(fault) if shapes.volume_fraction(row, cell) > 0.0 => {
                        let (at, density) =
                            (case.domain.place_in(mesh.leaf_in(row), cell), number(gas[0]));
                        let found = (
                            row,
                            format!(
                                "physics.pressure at {at}, where the density is {density}, {fault}"
                            ),
                        );
                        return first.lock().iter_mut().for_each(|first| {
                            **first = first.take().into_iter().chain([found.clone()]).min()
                        });
                    }
                    _ => {}
                }
            }
let sizes = case.domain.inverse_element_size(mesh.leaf_in(row).level);
sound.add(mesh, row, (gamma * warmest * sizes.iter().map(|size| size * size).sum::<f64>()).sqrt() * SIDE as f64);
});
        self.sound = sound;
        mesh.comm.agree(
            first
                .into_inner()
                .ok()
                .flatten()
                .map_or(Ok(()), |(_, fault)| Err(Error::failure(fault))),
        )
    }
}

impl Operator for Thermostat {
    fn prepare(&mut self, cells: &mut Cells, _: u64) -> Result<()> {
        self.set_pressures(cells, None)
    }

    fn take_back(&mut self, _: &Saved, cells: &mut Cells) -> Result<()> {
        self.set_pressures(cells, None)
    }

    fn limits(&self, _: &Signals) -> Vec<Limit> {
        let limit = Limit {
            dt: MOST_CELLS_CROSSED / self.sound.value,
            cause: "barotropic",
            leaf: Some(self.sound.leaf()),
        };
        if self.given.is_polytrope { Vec::new() } else { vec![limit] }
    }

    fn after_regrid(&mut self, cells: &mut Cells) -> Result<()> {
        self.set_pressures(cells, None)
    }

    fn acts(&self, half: Half, _: Span) -> bool {
        half == Half::After || self.given.lead.is_some()
    }

    fn apply(
        &mut self,
        half: Half,
        span: Span,
        cells: &mut Cells,
    ) -> std::result::Result<(), Fault> {
        Ok(self.set_pressures(cells, (half == Half::Before).then_some(0.5 * span.dt))?)
    }
}
