//! A time step: five stages, one reduction, and a retry with half the step if a cell goes bad.

use super::{Phase, Solver, Survey};
use crate::comm::Mergeable;
use crate::error::{Error, Result};
use crate::text::{number, place};
use dgfv_kernels::{STAGE_TIMES, STAGES, Visit};

const MOST_RETRIES: u32 = 10;

impl Solver {
    /// The time step that the current state allows.
    pub fn stable_step(&self) -> f64 {
        self.case.time.cfl * self.case.scheme.stable_step(self.layout().dims, self.survey.rate)
    }

    /// Takes one step, which ends at `until` at the latest. The `flags` of all ranks, read as late
    /// as possible, end up in the survey. A failure leaves the state as it was.
    pub fn step(&mut self, until: f64, mut flags: impl FnMut() -> u64) -> Result<()> {
        let (time, first_draw) = (self.progress.time, self.progress.step * STAGES as u64);
        let (mut dt, mut retries) = (self.stable_step().min(until - time), 0);
        loop {
            let end = if dt == until - time { until } else { until.min(time + dt) };
            if end <= time || dt.is_nan() {
                let cause =
                    format!("the time step, {}, is too small to advance the time", number(dt));
                return Err(self.failure(&cause));
            }
            for stage in 0..STAGES {
                let next_time = STAGE_TIMES.get(stage + 1).map_or(end, |share| time + share * dt);
                let draw = first_draw + stage as u64 + 1;
                self.timers.enter(Phase::Elements);
                self.stage(Visit { finish: Some(stage), dt, draw }, next_time);
            }
            let survey = self.take_survey(flags());
            let Some((element, cell)) = survey.failure() else {
                self.accept(survey, end, dt);
                return Ok(());
            };
            self.begin_step();
            if retries == MOST_RETRIES {
                let position = self.layout().position_of(cell);
                let centre = self.case.domain.cell_centre(self.mesh.leaves[element], position);
                return Err(self.failure(&format!(
                    "the gas at {} gets a density or pressure that is NaN, infinite or not \
                     positive, even with the time step halved {MOST_RETRIES} times",
                    place(&centre[..self.layout().dims])
                )));
            }
            (dt, retries) = (0.5 * dt, retries + 1);
            self.progress.retries += 1;
        }
    }

    fn failure(&self, cause: &str) -> Error {
        let (step, time) = (self.progress.step + 1, number(self.progress.time));
        Error::failure(format!("the run failed in step {step}, at time {time}: {cause}"))
    }

    fn accept(&mut self, survey: Survey, time: f64, dt: f64) {
        std::mem::swap(&mut self.fields.start, &mut self.fields.kept);
        let progress = &mut self.progress;
        (progress.step, progress.time, progress.dt) = (progress.step + 1, time, dt);
        progress.repairs += survey.repairs;
        progress.paths = [0, 1, 2].map(|path| progress.paths[path] + survey.paths[path]);
        self.timers.cell_stages += self.mesh.cells() * STAGES as u64;
        self.survey = survey;
    }

    pub(super) fn begin_step(&mut self) {
        let draw = self.progress.step * STAGES as u64;
        self.stage(Visit { finish: None, dt: 0.0, draw }, self.progress.time);
        self.survey = self.take_survey(0);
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
