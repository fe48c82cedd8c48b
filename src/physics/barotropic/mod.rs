//! Gas whose pressure is a formula of its density and its place. The stages take it for an ideal gas that is at
//! least as stiff. Before them its pressure is set so that it is right in the middle of the step, which gives
//! second order, and after them it is set right.

mod device;
mod keys;

use crate::case::formula::Program;
use crate::compute::per_thread;
use crate::error::{Error, Result};
use crate::flow::Loan;
use crate::grid::Peak;
use crate::grid::{Subdomain, file_order};
use crate::physics::operator::{Fault, Half, Operator, Piece, Span};
use crate::physics::operator::{Limit, Saved, Signals};
use crate::state::{Cells, Slopes, State, Viewer};
use crate::text::number;
use crate::vectors::dot;
use device::OnDevice;
use dgfv_kernels::cell::ordered_energy;
use dgfv_kernels::{Layout, Real, SIDE};
use keys::{Barotropic, SOUND};
use std::sync::{Arc, OnceLock};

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
            on_device: Default::default(),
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
    /// Without a lead, and with one.
    on_device: [OnceLock<Option<OnDevice>>; 2],
}

#[inline]
fn is_lawful<R: Real>(pressure: R, stiffness: R, gamma: f64) -> R::Mask {
    let exponent = stiffness / pressure;
    pressure.positive()
        & pressure.lt(R::splat(f64::INFINITY))
        & exponent.positive()
        & !R::splat(MOST_STIFFNESS * gamma).lt(exponent)
}

/// What is wrong with a pressure and a stiffness that are not lawful.
fn fault_of(pressure: f64, stiffness: f64) -> String {
    match stiffness / pressure {
        _ if !(pressure > 0.0 && pressure.is_finite()) => {
            format!("is {}; it must be positive and finite", number(pressure))
        }
        exponent if exponent > 0.0 => {
            format!("rises as the density to the power {}, which is too steep", number(exponent))
        }
        _ => "does not rise with the density, so the gas has no speed of sound".into(),
    }
}

#[inline]
fn with_lead<R: Real>(pressure: R, change: R) -> R {
    pressure + change.max(pressure.times(-MOST_LEAD)).min(pressure.times(MOST_LEAD))
}

#[inline]
fn energy_with<R: Real>(layout: Layout, gamma: f64, gas: &[R], pressure: R) -> R {
    ordered_energy(layout, gas) + pressure / R::splat(gamma - 1.0)
}

/// See [`Thermostat::sound`]. `warmest` is the highest pressure over density in an element.
fn sound_rate<R: Real>(gamma: f64, warmest: R, inverse_sizes: [R; 3]) -> R {
    (warmest.times(gamma) * dot(inverse_sizes, inverse_sizes)).sqrt().times(SIDE as f64)
}

impl Thermostat {
    /// Gives each cell its pressure, or with a `lead` the one that will be right after that time.
    fn set_pressures(&mut self, state: &mut Loan, lead: Option<f64>) -> Result<()> {
        let (given, at) = (self.given.clone(), (state.on, state.time));
        let program = given.lead.as_ref().filter(|_| lead.is_some()).unwrap_or(&given.law);
        let known = &self.on_device[usize::from(lead.is_some())];
        let on_device = state.view().resident().and_then(|resident| {
            known
                .get_or_init(|| OnDevice::new(resident, program, lead.is_some(), self.extra))
                .as_ref()
        });
        // The host names a fault.
        match on_device
            .and_then(|device| device.set_pressures(state.resident()?, at, lead.unwrap_or(0.0)))
        {
            Some(sound) => self.sound = sound,
            None => self.set_on_host(&mut state.cells(), program, lead)?,
        }
        Ok(())
    }

    fn set_on_host(
        &mut self,
        cells: &mut Cells,
        program: &Program,
        lead: Option<f64>,
    ) -> Result<()> {
        let (on @ Subdomain { case, mesh, shapes }, layout, time) =
            (cells.on, cells.on.layout(), cells.time);
        let slopes: Slopes = cells.state().slopes_for(program);
        let rows = cells.means.chunks_exact_mut(layout.element_stride());
        let rows = rows.zip(cells.extras.chunks_exact_mut(case.extras().len() * layout.cells()));
        let (gamma, bare) = (case.scheme.gamma, State { on, time, means: &[], extras: &[] });
        let first = std::sync::Mutex::new(None::<(usize, String)>);
        let note = |row: usize, cell: usize, density: f64, fault: String| {
            let at = case.domain.place_in(mesh.leaf_in(row), cell);
            let text = format!(
                "physics.pressure at {at}, where the density is {}, {fault}",
                number(density)
            );
            first.lock().iter_mut().for_each(|first| {
                **first = first.take().into_iter().chain([(row, text.clone())]).min()
            });
        };
        let set_row = |viewer: &mut Viewer,
                       row,
                       (means, extras): (&mut [f64], &mut [f64]),
                       sound: &mut Peak| {
            let (values, mut warmest) =
                (bare.view_row(row, means, (program, &slopes), viewer), 0f64);
            for (index, &cell) in file_order(layout)[..layout.cells()].iter().enumerate() {
                let (cell, mut pressure, other) =
                    (usize::from(cell), values[0][index], values[1][index]);
                let gas = &mut means[layout.place(cell, 0)..][..layout.gas_variables()];
                warmest = warmest.max(pressure / gas[0]);
                match lead {
                    Some(time) => pressure = with_lead(pressure, time * other),
                    None => {
                        extras[self.extra * layout.cells() + index] =
                            (other / gas[0]).max(0.0).sqrt()
                    }
                }
                if lead.is_some() && pressure > 0.0
                    || lead.is_none() && is_lawful(pressure, other, gamma)
                {
                    gas[layout.energy()] = energy_with(layout, gamma, gas, pressure);
                } else if lead.is_none() && shapes.volume_fraction(row, cell) > 0.0 {
                    return note(row, cell, gas[0], fault_of(pressure, other));
                }
            }
            sound.add(
                mesh,
                row,
                sound_rate(
                    gamma,
                    warmest,
                    case.domain.inverse_element_size(mesh.leaf_in(row).level),
                ),
            );
        };
        self.sound = mesh.fold(&mut self.viewers, rows, set_row);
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
    fn prepare(&mut self, cells: &mut Loan, _: u64) -> Result<()> {
        self.set_pressures(cells, None)
    }

    fn take_back(&mut self, _: &Saved, cells: &mut Loan) -> Result<()> {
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

    fn after_regrid(&mut self, cells: &mut Loan) -> Result<()> {
        self.set_pressures(cells, None)
    }

    fn acts(&self, half: Half, _: Span) -> bool {
        half == Half::After || self.given.lead.is_some()
    }

    fn apply(
        &mut self,
        half: Half,
        span: Span,
        cells: &mut Loan,
    ) -> std::result::Result<(), Fault> {
        Ok(self.set_pressures(cells, (half == Half::Before).then_some(0.5 * span.dt))?)
    }
}
