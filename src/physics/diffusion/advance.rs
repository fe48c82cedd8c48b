//! Lets the state diffuse for some time, in as many parts as that needs.

use super::law::Law;
use super::show::{Change, Sight, coefficient_fault};
use super::stages::{Pairing, Stage, Stages};
use super::walls::Walls;
use crate::case::formula::Program;
use crate::case::{CONDUCTIVITY, RESISTIVITY, VISCOSITY};
use crate::error::{Error, Result};
use crate::grid::{Peak, Subdomain};
use crate::physics::operator::Fault;
use crate::sampling::Sampler;
use crate::text::place;

/// The longest step of RKL2, over that of Euler.
pub const MOST_RATIO: f64 = 100.0;
/// A step that changes the range of a variable by more than this share is cut, for the sake of
/// accuracy, but not below that ratio.
const MOST_CHANGE: f64 = 0.05;
const PRECISE_RATIO: f64 = 7.0;
/// Coefficients that vary may grow by this factor within a step.
const GROWTH: f64 = 1.1;
/// The temperature may leave its range by this share of its ends, and of the heat that motion could give.
const SLACKS: [f64; 2] = [1e-9, 1e-3];
/// Diffusion that needs more steps than this within one of the flow has run away.
const MOST_STEPS: f64 = 1e6;
/// A step of the flow is redone if it is this many times longer than diffusion allows.
const SURPRISE: f64 = 20.0;

/// What a later stage does with its rates.
#[derive(Clone, Copy)]
pub struct Mixing {
    pub stage: Stage,
    pub dt: f64,
    /// Which of the two changes it replaces.
    pub slot: usize,
    /// The last one leaves its change in place of the first rates.
    pub is_last: bool,
}

/// The arrays of the stages, wherever they lie. All ranks must call each method.
pub trait Stepper {
    /// Sets the fields that are shown, from the state plus a change.
    fn show(&mut self, change: Change, time: f64, at_walls: [f64; 2]) -> Sight;
    fn shown(&self) -> Vec<f64>;
    /// Finds the rates of those, which are the first if there is no mixing. Gives the highest stiffness.
    fn apply(&mut self, walls: &Walls, time: f64, mixing: Option<Mixing>) -> Peak;
    /// Adds the result to the state, times a factor.
    fn commit(&mut self, factor: f64);
}

pub struct Advance<'a> {
    pub on: &'a Subdomain,
    pub law: Law<'a>,
    pub stepper: &'a mut dyn Stepper,
    pub walls: &'a mut Walls,
    pub samplers: &'a mut [Sampler],
    /// The inverse of the longest Euler step, when the first rates were last found.
    pub stiffness: &'a mut Peak,
}

impl Advance<'_> {
    /// Lets the state diffuse from one time on.
    pub fn diffuse(
        &mut self,
        time: f64,
        duration: f64,
        pairing: Pairing,
    ) -> std::result::Result<(), Fault> {
        let (mut left, mut most_ratio, mut least_stiffness) = (duration, MOST_RATIO, 0.0);
        let margin = if self.law.varies() { GROWTH } else { 1.0 };
        // A range that walls drive up and down tells nothing of the error.
        let mut sides = self.law.given.sides.iter().flatten();
        let most_change = if sides.any(Program::uses_time) { f64::MAX } else { MOST_CHANGE };
        while left > 0.0 {
            let now = time + (duration - left);
            let before = self.first_stage(now)?;
            let stiffness = margin * self.stiffness.value.max(least_stiffness);
            let steps = (left * stiffness / most_ratio).ceil().max(1.0);
            // A burst, a region or a source may have heated the gas since the step was chosen.
            let is_surprised =
                left == duration && left * self.stiffness.value > SURPRISE * MOST_RATIO;
            if is_surprised || steps > MOST_STEPS {
                let near = place(&self.on.case.domain.middle_of(self.stiffness.leaf()));
                return Err(Fault {
                    cause: Error::failure(format!("diffusion near {near} is too fast to follow")),
                    shorter_step: Some((2.0 * MOST_RATIO / stiffness).min(0.5 * duration)),
                });
            }
            let (dt, stages) = (left / steps, Stages::of(pairing, left / steps * stiffness));
            let (seen, change) = self.later_stages(&stages, (now, dt), before)?;
            if seen * dt > stages.reach * (1.0 + 1e-9) {
                least_stiffness = seen.min(4.0 * stiffness.max(1.0 / dt));
            } else if change.is_none() {
                most_ratio = (dt * stiffness / 4.0).max(1.0 - 1e-9);
            } else if let Some(change) = change
                .filter(|&change| change > most_change && dt * stiffness > 1.01 * PRECISE_RATIO)
            {
                most_ratio = (dt * stiffness * 0.7 * MOST_CHANGE / change).max(PRECISE_RATIO);
            } else {
                self.stepper.commit(if stages.rest.is_empty() { dt } else { 1.0 });
                (left, least_stiffness) = (if steps > 1.0 { left - dt } else { 0.0 }, 0.0);
                most_ratio = MOST_RATIO.min(
                    most_ratio
                        * if change < Some(0.6 * MOST_CHANGE) || most_ratio < PRECISE_RATIO {
                            1.5
                        } else {
                            1.0
                        },
                );
            }
        }
        Ok(())
    }

    /// Shows the state plus a change. A fault of its coefficients is an error if it `is_final`.
    fn show(&mut self, change: Change, time: f64, is_final: bool) -> Result<Sight> {
        let (layout, comm) = (self.law.layout, self.on.mesh.comm);
        self.walls.update(self.law.given, &self.on.mesh, time, self.samplers)?;
        let [low, high] = self.walls.range_of(layout.energy(), layout.face_points());
        let sight = self.stepper.show(change, time, [-low, high]);
        if is_final && sight.has_fault() {
            comm.agree(
                coefficient_fault(self.on, &self.law, &self.stepper.shown(), time)
                    .map_or(Ok(()), Err),
            )?;
            return Err(Error::failure(
                "diffusion gives a state that is not finite; check the velocities and temperatures of the bodies",
            ));
        }
        Ok(sight)
    }

    /// Sets the first rates, and notes the stiffness.
    pub fn first_stage(&mut self, time: f64) -> Result<Sight> {
        let mut sight = self.show(Change::None, time, true)?;
        sight.widen(sight);
        *self.stiffness = self.stepper.apply(self.walls, time, None);
        Ok(sight)
    }

    /// Leaves the whole change in the array of the first rates, or its rates if there are no later stages. Gives the highest stiffness on the way, and that of
    /// [`Sight::change_since`] if the result is sound. Heun's stages make no new extreme, while those of RKL2 may at a sharp front.
    fn later_stages(
        &mut self,
        stages: &Stages,
        (time, dt): (f64, f64),
        mut allowed: Sight,
    ) -> Result<(f64, Option<f64>)> {
        let (mut change, mut stiffness, count) =
            (Change::First(stages.first * dt), 0f64, stages.rest.len());
        for (number, stage) in stages.rest.iter().enumerate() {
            let (now, is_last) = (time + stage.time * dt, number + 1 == count);
            let sight = self.show(change, now, count == 1)?;
            if sight.has_fault() {
                return Ok((stiffness, None));
            }
            allowed.widen(sight);
            let mixing = Mixing { stage: *stage, dt, slot: number % 2, is_last };
            stiffness = stiffness.max(self.stepper.apply(self.walls, now, Some(mixing)).value);
            change = Change::Stage(number % 2);
        }
        if count <= 1 {
            return Ok((stiffness, Some(0.0)));
        }
        let after = self.show(Change::First(1.0), time + dt, false)?;
        allowed.widen(after);
        let has = |coefficient| self.law.has(coefficient);
        let heats = has(VISCOSITY) || has(RESISTIVITY);
        let slack = SLACKS[0] * allowed.coldest().abs()
            + if heats { SLACKS[1] * allowed.motion() } else { 0.0 };
        let is_too_hot =
            !heats && has(CONDUCTIVITY) && after.hottest() > allowed.hottest() * (1.0 + SLACKS[0]);
        let least = (allowed.coldest() - slack).max(0.5 * allowed.coldest());
        let is_sound = !after.has_fault() && after.coldest() >= least && !is_too_hot;
        Ok((stiffness, is_sound.then(|| after.change_since(&allowed, self.law.layout.energy()))))
    }
}
