//! A time step: its stages, one reduction, and a shorter retry if it goes wrong.

use super::splitting::{Origin, Shelf};
use crate::comm::Mergeable;
use crate::error::{Error, Result};
use crate::solver::measuring::survey::Spot;
use crate::solver::{Phase, Solver, Survey};
use crate::text::number;
use dgfv_kernels::Visit;

const MOST_RETRIES: u32 = 10;
/// From this retry on, cold gas loses its tolerance.
const FIRST_STRICT_RETRY: u32 = 2;
/// A step is redone if its result would allow less than this share of it.
const LEAST_ALLOWED_SHARE: f64 = 0.4;
/// From one step to the next, after a retry.
const GROWTH: f64 = 1.25;
/// A step grows by this share rather than leave a sliver before its target.
const SLIVER: f64 = 1e-10;

impl Solver {
    /// Takes one step, which ends at `until` at the latest. The `flags` of all ranks, read as late
    /// as possible, end up in the survey. A failure leaves the state as it was.
    pub fn step(&mut self, until: f64, mut flags: impl FnMut() -> u64) -> Result<()> {
        let (time, longest) = (self.progress.time, self.longest_step());
        let averaging = self
            .case
            .output
            .averages
            .as_ref()
            .map(|averages| averages.from)
            .filter(|&from| from > time);
        let (target, until) =
            (until, self.next_burst_time().into_iter().chain(averaging).fold(until, f64::min));
        let dt = if until - time <= longest * (1.0 + SLIVER) { until - time } else { longest };
        let (mut dt, mut trouble) = (self.following_the_clocks(dt), None);
        let (mut origin, averaged) = (self.origin(), self.sample_for_averages());
        for retries in 0.. {
            let end = if dt == until - time { until } else { until.min(time + dt) };
            if end <= time || dt.is_nan() {
                if let Some(cell) = trouble {
                    return Err(self.failure_at(cell, longest, "however short the time step is"));
                }
                if self.responsive_step(&self.survey) <= 2.0 * longest {
                    return Err(self.failure(&format!(
                        "the time step, {}, is too small to advance the time; [source] sets it, as it \
                         empties or blows up the gas in a finite time",
                        number(dt)
                    )));
                }
                let (dt, place) = (number(dt), self.place_of(self.fastest_cell()));
                return Err(self.failure(&format!(
                    "the time step, {dt}, is too small to advance the time; the gas at {place} \
                     sets it"
                )));
            }
            let is_strict = retries >= FIRST_STRICT_RETRY;
            let has_changed = match self.act_before(&mut origin, dt) {
                Ok(has_changed) => has_changed,
                Err(cause) => {
                    dt = self.shorter_step(&mut origin, retries, cause)?;
                    continue;
                }
            };
            if has_changed {
                self.timers.enter(Phase::Elements);
                self.begin_stages(is_strict.then_some(dt));
            }
            let will_change = self.will_act_after(&origin, dt);
            let mut survey = self.try_step([dt, end], (is_strict, will_change), &mut flags);
            if self.learns_of_trouble_at_the_start(&survey) {
                self.go_back(&mut origin)?;
                self.begin_step(None);
                let mut flags = || survey.flags | flags();
                return self.step(target, &mut flags as &mut dyn FnMut() -> u64);
            }
            let allowed = (self.courant_number() / survey.rate).min(self.responsive_step(&survey));
            let is_too_long = allowed < LEAST_ALLOWED_SHARE * dt && retries < MOST_RETRIES;
            if survey.failure().is_none() && !is_too_long {
                let has_other_stepping = self.accept(survey, end, dt, retries);
                origin.iter_mut().for_each(Origin::note_acceptance);
                let has_changed = match self.act_after(&mut origin, dt) {
                    Ok(has_changed) => has_changed,
                    Err(cause) => {
                        dt = self.shorter_step(&mut origin, retries, cause)?;
                        continue;
                    }
                };
                if has_changed || has_other_stepping {
                    self.timers.enter(Phase::Elements);
                    self.begin_step(None);
                    survey = self.survey.with_events_of(&survey);
                }
                self.survey = survey;
                if survey.failure().is_none() {
                    let is_in_origin = origin.is_some_and(|origin| origin.state == Shelf::Origin);
                    self.progress.change =
                        self.case.time.steady.map(|_| self.relative_change(is_in_origin));
                    averaged.iter().for_each(|before| self.add_to_averages(before));
                    self.warn_of_flow();
                    self.warn_of_suspects();
                    trouble.into_iter().for_each(|cell| self.warn_of_retries(cell));
                    break;
                }
            }
            self.go_back(&mut origin)?;
            trouble = survey.failure().or(trouble);
            if let Some(cell) = survey.failure().filter(|_| retries == MOST_RETRIES) {
                self.begin_step(None);
                let attempts = format!("even with the time step halved {MOST_RETRIES} times");
                return Err(self.failure_at(cell, dt, &attempts));
            }
            dt = if survey.failure().is_some() { 0.5 * dt } else { allowed.max(dt / 64.0) };
            self.begin_step((retries + 1 >= FIRST_STRICT_RETRY).then_some(dt));
        }
        Ok(())
    }

    /// The first step is then taken again as a fast one, which is the more accurate at strong jumps.
    fn learns_of_trouble_at_the_start(&mut self, survey: &Survey) -> bool {
        let is_open = self.progress.step == 0
            && !self.progress.starts_troubled
            && self.case.time.stepping.is_none();
        let learns = is_open && self.case.scheme.switches() && survey.paths[2] > 0;
        self.progress.starts_troubled |= learns;
        learns
    }

    fn try_step(
        &mut self,
        [dt, end]: [f64; 2],
        (is_strict, will_change): (bool, bool),
        flags: impl FnOnce() -> u64,
    ) -> Survey {
        let (time, stepping) = (self.progress.time, self.stepping());
        for stage in 0..stepping.stages().len() {
            let next = stepping.stages().get(stage + 1);
            self.timers.enter(Phase::Elements);
            let visit = self.visit(Some(stage), dt, is_strict);
            self.stage(
                self.measuring_only_if(will_change && next.is_none(), visit),
                next.map_or(end, |next| time + next.time * dt),
            );
        }
        self.take_survey(flags())
    }

    fn failure_at(&self, cell: Spot, dt: f64, attempts: &str) -> Error {
        let formula =
            self.faulty_formula(cell.0, dt).map_or(String::new(), |fault| format!("; {fault}"));
        self.failure(&format!(
            "the gas at {} gets a density or pressure that is NaN, infinite or not positive, \
             {attempts}{formula}",
            self.place_of(cell)
        ))
    }

    fn failure(&self, cause: &str) -> Error {
        let (step, time) = (self.progress.step + 1, number(self.progress.time));
        Error::failure(format!("the run failed in step {step}, at time {time}: {cause}"))
    }

    /// Takes back a step whose split physics has failed. Gives a length for another try, if that may help.
    fn shorter_step(
        &mut self,
        origin: &mut Option<Origin>,
        retries: u32,
        cause: Error,
    ) -> Result<f64> {
        self.go_back(origin)?;
        self.begin_step(None);
        let asked = self.diffusive_step.take().filter(|_| retries < MOST_RETRIES);
        asked.ok_or_else(|| self.failure(&cause.to_string()))
    }

    /// Gives whether the first stage of the next step was begun, and its rate measured, for another
    /// stepping than it will have.
    fn accept(&mut self, survey: Survey, time: f64, dt: f64, retries: u32) -> bool {
        std::mem::swap(&mut self.fields.start, &mut self.fields.kept);
        let (stepping, stable) = (self.stepping(), self.stable_step());
        self.progress.signal_speed = self.next_signal_speed();
        self.progress.highest_dg_rate = self.next_highest_dg_rate();
        self.progress.strongest_field = self.survey.strongest_field;
        self.fields.standings.iter_mut().for_each(|standing| standing.before = standing.after);

        let (progress, stages) = (&mut self.progress, stepping.stages().len() as u64);
        (progress.step, progress.time, progress.dt) = (progress.step + 1, time, dt);
        progress.stages += stages;
        progress.repairs += survey.repairs;
        progress.retries += u64::from(retries);
        progress.paths = [0, 1, 2].map(|path| progress.paths[path] + survey.paths[path]);
        let limit = if retries > 0 { Some(dt) } else { progress.step_limit };
        progress.step_limit = limit.map(|limit| GROWTH * limit).filter(|&limit| limit < stable);
        self.timers.cell_stages += self.mesh.cells() * stages;
        self.timers.slept += survey.slept * self.case.domain.layout().cells() as u64;
        self.stepping() != stepping
    }

    /// Surveys the state, and begins the first stage unless something will act before that. A strict
    /// step of a known length denies cold gas its tolerance.
    pub(in crate::solver) fn begin_step(&mut self, strict_step: Option<f64>) {
        self.begin(strict_step, self.will_act_before());
    }

    /// The same, but it always begins the first stage.
    pub(super) fn begin_stages(&mut self, strict_step: Option<f64>) {
        self.begin(strict_step, false);
    }

    /// The signals of fixed and driven sides are measured on their traces, so those need a whole visit.
    fn measuring_only_if(&self, will_change: bool, visit: Visit) -> Visit {
        let has_signals = self.case.boundary_state.is_some()
            || self.case.driven_sides.iter().any(Option::is_some);
        Visit { only_measures: will_change && self.case.scheme.switches() && !has_signals, ..visit }
    }

    fn begin(&mut self, strict_step: Option<f64>, will_change: bool) {
        let visit = self.visit(None, strict_step.unwrap_or(0.0), strict_step.is_some());
        self.stage(self.measuring_only_if(will_change, visit), self.progress.time);
        self.survey = self.take_survey(0);
        self.warn_of_flow();
    }

    fn take_survey(&mut self, flags: u64) -> Survey {
        self.timers.enter_part(Phase::Reduction);
        let mut survey = Survey::default();
        survey.flags = flags;
        for worker in &mut self.workers {
            survey.merge(&std::mem::take(&mut worker.survey));
        }
        self.machine.comm.reduce(survey)
    }
}
