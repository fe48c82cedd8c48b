//! Viscosity, heat conduction and resistivity: one operator on the cell means, in flux form, which
//! acts between the steps of the flow and so serves every route.
//!
//! It borrows the arrays of the stages: `work` for the fields that elements show each other, `kept`
//! for the first rates and then the result, and `spare` for the changes of two stages.

pub mod differences;
mod fluxes;
mod law;
mod operator;
mod shaped;
mod show;
mod stages;
mod walls;

pub use operator::Scratch;
pub use walls::Walls;

use crate::case::diffusion::{CONDUCTIVITY, RESISTIVITY, VISCOSITY};
use crate::case::formula::Program;
use crate::error::{Error, Result};
use crate::solver::loops::{add_scaled, preload, unrolled, wide};
use crate::solver::measuring::peak::Peak;
use crate::solver::measuring::records::file_order;
use crate::solver::stencil::Sheet;
use crate::solver::{Solver, Worker};
use law::Law;
use operator::Operator;
use show::Sight;
pub use stages::Pairing;
use stages::{Stage, Stages};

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

/// What a stage adds to the state.
#[derive(Clone, Copy)]
enum Change {
    None,
    /// This many times the rows of `kept`.
    Kept(f64),
    /// One of the two in `spare`.
    Spare(usize),
}

impl Solver {
    /// Notes how stiff diffusion is in the state at hand. It spoils the stage that has begun.
    pub(in crate::solver) fn measure_diffusion(&mut self) -> Result<()> {
        self.with_arrays_of_diffusion(|solver| solver.first_stage(solver.progress.time).map(drop))
    }

    /// Lets the state diffuse from one time on. It spoils the stage that has begun.
    pub(in crate::solver) fn diffuse(
        &mut self,
        time: f64,
        duration: f64,
        pairing: Pairing,
    ) -> Result<()> {
        self.with_arrays_of_diffusion(|solver| {
            let (mut left, mut most_ratio, mut least_stiffness) = (duration, MOST_RATIO, 0.0);
            let margin =
                if Law::of(&solver.case).is_some_and(|law| law.varies()) { GROWTH } else { 1.0 };
            // A range that walls drive up and down tells nothing of the error.
            let mut sides = solver.case.diffusion.iter().flat_map(|law| law.sides.iter().flatten());
            let most_change = if sides.any(Program::uses_time) { f64::MAX } else { MOST_CHANGE };
            while left > 0.0 {
                let now = time + (duration - left);
                let before = solver.first_stage(now)?;
                let stiffness = margin * solver.progress.diffusion.value.max(least_stiffness);
                let steps = (left * stiffness / most_ratio).ceil().max(1.0);
                // A burst, a region or a source may have heated the gas since the step was chosen.
                let is_surprised = left == duration
                    && left * solver.progress.diffusion.value > SURPRISE * MOST_RATIO;
                if is_surprised || steps > MOST_STEPS {
                    solver.diffusive_step =
                        Some((2.0 * MOST_RATIO / stiffness).min(0.5 * duration));
                    let place = solver.place_of_element(solver.progress.diffusion.element());
                    return Err(Error::failure(format!(
                        "diffusion near {place} is too fast to follow"
                    )));
                }
                let (dt, stages) = (left / steps, Stages::of(pairing, left / steps * stiffness));
                let (seen, change) = solver.later_stages(&stages, (now, dt), before)?;
                if seen * dt > stages.reach * (1.0 + 1e-9) {
                    least_stiffness = seen.min(4.0 * stiffness.max(1.0 / dt));
                } else if change.is_none() {
                    most_ratio = (dt * stiffness / 4.0).max(1.0 - 1e-9);
                } else if let Some(change) = change
                    .filter(|&change| change > most_change && dt * stiffness > 1.01 * PRECISE_RATIO)
                {
                    most_ratio = (dt * stiffness * 0.7 * MOST_CHANGE / change).max(PRECISE_RATIO);
                } else {
                    solver.commit_diffusion(if stages.rest.is_empty() { dt } else { 1.0 });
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
        })
    }

    fn with_arrays_of_diffusion(
        &mut self,
        task: impl FnOnce(&mut Solver) -> Result<()>,
    ) -> Result<()> {
        let Some(law) = Law::of(&self.case) else { return Ok(()) };
        let (cells, own) = (law.layout.cells(), self.ring.own_rows());
        self.with_scratch(
            [
                self.ring.rows() * law.fields * cells,
                own * law.moved * cells,
                2 * own * law.moved * cells,
            ],
            task,
        )
    }

    /// Sets the first rates, and notes the stiffness.
    fn first_stage(&mut self, time: f64) -> Result<Sight> {
        let mut sight = self.show(Change::None, time)?;
        sight.widen(sight);
        self.check_coefficients(sight, time)?;
        self.progress.diffusion = self.apply(time, |rates, first, _| first.copy_from_slice(rates));
        Ok(sight)
    }

    /// Leaves the whole change in `kept`, or its rates if there are no later stages. Gives the highest stiffness on the way, and that of
    /// [`Sight::change_since`] if the result is sound. Heun's stages make no new extreme, while those of RKL2 may at a sharp front.
    fn later_stages(
        &mut self,
        stages: &Stages,
        (time, dt): (f64, f64),
        mut allowed: Sight,
    ) -> Result<(f64, Option<f64>)> {
        let (mut change, mut stiffness, count) =
            (Change::Kept(stages.first * dt), 0f64, stages.rest.len());
        for (number, stage) in stages.rest.iter().enumerate() {
            let (now, is_last) = (time + stage.time * dt, number + 1 == count);
            let sight = self.show(change, now)?;
            if count == 1 {
                self.check_coefficients(sight, now)?;
            } else if sight.has_fault() {
                return Ok((stiffness, None));
            }
            allowed.widen(sight);
            let take = |rates: &[f64], first: &mut [f64], spare: &mut [f64]| {
                let (even, odd) = spare.split_at_mut(rates.len());
                let changes = if number % 2 == 0 { [odd, even] } else { [even, odd] };
                mix_stage((stage, dt), rates, first, changes, is_last)
            };
            stiffness = stiffness.max(self.apply(now, take).value);
            change = Change::Spare(number % 2);
        }
        if count <= 1 {
            return Ok((stiffness, Some(0.0)));
        }
        let after = self.show(Change::Kept(1.0), time + dt)?;
        allowed.widen(after);
        let has = |coefficient| Law::of(&self.case).is_some_and(|law| law.has(coefficient));
        let heats = has(VISCOSITY) || has(RESISTIVITY);
        let slack = SLACKS[0] * allowed.coldest().abs()
            + if heats { SLACKS[1] * allowed.motion() } else { 0.0 };
        let is_too_hot =
            !heats && has(CONDUCTIVITY) && after.hottest() > allowed.hottest() * (1.0 + SLACKS[0]);
        let least = (allowed.coldest() - slack).max(0.5 * allowed.coldest());
        let is_sound = !after.has_fault() && after.coldest() >= least && !is_too_hot;
        Ok((stiffness, is_sound.then(|| after.change_since(&allowed, self.layout().energy()))))
    }

    /// Hands `take` the rates of each element in the state that is shown, with its rows of `kept` and
    /// `spare`. Gives the highest stiffness.
    fn apply(&mut self, time: f64, take: impl Fn(&[f64], &mut [f64], &mut [f64]) + Sync) -> Peak {
        let (mut first, mut spare) =
            (std::mem::take(&mut self.fields.kept), std::mem::take(&mut self.fields.spare));
        let len = first.len() / self.ring.own_rows().max(1);
        let rows = first.chunks_exact_mut(len.max(1)).zip(spare.chunks_exact_mut(2 * len.max(1)));
        let peak =
            self.fold(rows, |solver, worker: &mut Worker, row, (first, spare), peak: &mut Peak| {
                let Some(law) = Law::of(&solver.case) else { return };
                let cells = law.layout.cells();
                let sheet =
                    Sheet { values: &solver.fields.work, stride: law.fields * cells, cells };
                let operator = Operator { solver, law, sheet, time };
                peak.add(
                    solver.ring.elements[row],
                    operator.set_rates(row, &mut worker.diffusion, &mut worker.viewer),
                );
                take(&worker.diffusion.rates, first, spare)
            });
        (self.fields.kept, self.fields.spare) = (first, spare);
        peak
    }

    /// Adds `kept`, times a factor.
    fn commit_diffusion(&mut self, factor: f64) {
        let (layout, len) = (self.layout(), self.fields.kept.len() / self.ring.own_rows().max(1));
        self.change_state(|solver, _, row, state, _: &mut Peak| {
            let (changes, has_field) =
                (&solver.fields.kept[row * len..][..len], len > layout.energy() * layout.cells());
            preload(&state[..layout.gas_len()]);
            unrolled!(layout, {
                for (index, &cell) in file_order(layout).iter().enumerate() {
                    let gas = &mut state[usize::from(cell) * layout.gas_variables()..]
                        [..layout.gas_variables()];
                    for v in 1..layout
                        .gas_variables()
                        .min(layout.energy() + if has_field { 4 } else { 1 })
                    {
                        gas[v] += factor * changes[(v - 1) * layout.cells() + index];
                    }
                }
            })
        });
    }
}

/// Sets the change of a stage, over that of the stage before the `last`, or else over the `first` rates.
fn mix_stage(
    (stage, dt): (&Stage, f64),
    rates: &[f64],
    first: &mut [f64],
    [last, earlier]: [&mut [f64]; 2],
    is_last: bool,
) {
    let (own, of_first) = (stage.rates * dt, stage.first_rates * dt);
    if is_last && stage.last == 0.0 {
        return mix(first, of_first, own, rates);
    }
    // What has no share may not have been set.
    if stage.earlier == 0.0 {
        earlier.fill(0.0);
    }
    mix(earlier, stage.earlier, own, rates);
    add_scaled(earlier, of_first, first);
    if stage.last != 0.0 {
        add_scaled(earlier, stage.last, last);
    }
    if is_last {
        first.copy_from_slice(earlier);
    }
}

wide! {
    fn mix(values: &mut [f64], share: f64, other_share: f64, others: &[f64]) {
        for (value, other) in values.iter_mut().zip(others) {
            *value = share * *value + other_share * other;
        }
    }
}
