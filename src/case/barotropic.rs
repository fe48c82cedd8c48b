//! Reads `physics.pressure`, and chooses the ideal gas that stands for it within the stages.

use super::Domain;
use super::formula::{NodeId, Points, Scratch};
use super::keys::{ISOTHERMAL_GAMMA, PRESSURE_LAW, SOUND_SPEED};
use super::reader::Reader;
use crate::error::Result;

/// The relative change of the density from which the slope of the pressure is found.
const NUDGE: f64 = 1e-6;
/// The exponent of the ideal gas is rounded up to this, and is at most that.
const GAMMA_STEP: f64 = 1e-4;
const MOST_GAMMA: f64 = 10.0;

#[derive(Clone, Copy)]
pub struct PressureLaw {
    pub pressure: NodeId,
    /// The density times the slope of the pressure over it.
    pub stiffness: NodeId,
    /// The highest stiffness over pressure. A softer gas in the stages would be unstable.
    pub gamma: f64,
    /// Whether it is that everywhere.
    pub is_polytrope: bool,
}

pub fn read(reader: &mut Reader, domain: &Domain) -> Result<Option<PressureLaw>> {
    let Some(value) = reader.document.get(PRESSURE_LAW).cloned() else { return Ok(None) };
    if reader.has(SOUND_SPEED) {
        return Err(reader.refuse(PRESSURE_LAW, "is given with physics.sound_speed; give only one"));
    }
    let pressure = reader.as_view(PRESSURE_LAW, &value)?;
    let program = reader.formulas.program(&[pressure]);
    if !program.inputs().eq([0]) || program.uses_time() {
        return Err(reader.refuse(PRESSURE_LAW, "must be a formula of `density`, and may use the position, but no other field and not t"));
    }
    let nudged = reader.as_view(PRESSURE_LAW, &format!("flow.density*{}", 1.0 + NUDGE).into())?;
    let formulas = &mut reader.formulas;
    let (higher, [minus, steep]) = (
        formulas.substitute(pressure, nudged),
        [-1.0, NUDGE.recip()].map(|value| formulas.constant(value)),
    );
    let lower = formulas.product(pressure, minus);
    let rise = formulas.sum(higher, lower);
    let stiffness = formulas.product(rise, steep);

    // The densities span all that a run may meet, so the choice does not depend on its state.
    let (program, scratch) = (formulas.program(&[pressure, stiffness]), &mut Scratch::default());
    let places = [0, 1, 2].map(|axis| {
        [0.13, 0.52, 0.91].map(|share| domain.lower[axis] + share * domain.lengths()[axis])
    });
    let (points, mut range): (Points, _) = (domain.points(&places, 0.0), [f64::MAX, 1.0]);
    for density in (-4000..=4000).map(|step| libm::exp10(0.01 * f64::from(step) + 0.003)) {
        let values = program.evaluate_on(&points, &|_, values| values.fill(density), scratch);
        let sound = values[0].iter().zip(values[1]).filter(|(pressure, stiffness)| {
            pressure.is_normal() && **pressure > 0.0 && stiffness.is_finite()
        });
        range = sound.fold(range, |[low, high], (pressure, stiffness)| {
            [low.min(stiffness / pressure), high.max(stiffness / pressure)]
        });
    }
    let gamma =
        ((range[1] / GAMMA_STEP - 0.5).ceil() * GAMMA_STEP).clamp(ISOTHERMAL_GAMMA, MOST_GAMMA);
    Ok(Some(PressureLaw {
        pressure,
        stiffness,
        gamma,
        is_polytrope: range[0] > gamma - 2.0 * GAMMA_STEP,
    }))
}
