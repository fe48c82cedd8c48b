//! A time step, from top to bottom.

use crate::compute::Phase;
use crate::error::Result;
use crate::flow::{Loan, View};
use crate::measure::Sampled;
use crate::physics::{
    Half, Piece, Saved, Span, barotropic, bursts, cooling, diffusion, driving, gravity, particles,
    regions, sinks,
};
use crate::solver::{Attempt, Progress, Setback, Solver};

/// The split physics. It acts in this order before the stages, and in the opposite order after them.
pub const PIECES: &[Piece] = &[
    particles::PIECE,
    barotropic::PIECE,
    regions::PIECE,
    driving::PIECE,
    sinks::PIECE,
    gravity::PIECE,
    bursts::PIECE,
    cooling::PIECE,
    diffusion::PIECE,
];

impl Solver {
    /// Takes one step, which ends at `until` at the latest. The `flags` of all ranks, read as late
    /// as possible, end up in the survey. A failure leaves the state as it was.
    pub fn step(&mut self, until: f64, flags: impl FnMut() -> u64) -> Result<()> {
        self.step_or_retry(until, flags).or_else(|cause| self.check_flow().and(Err(cause)))
    }

    fn step_or_retry(&mut self, until: f64, mut flags: impl FnMut() -> u64) -> Result<()> {
        let mut attempt = self.first_attempt(until)?;
        let averaged = self.instruments.sample_for_averages(self.view());
        let marked = self.mark();
        while let Err(setback) = self.try_step(&attempt, || attempt.flags | flags()) {
            self.take_back(&marked)?;
            attempt = self.next_attempt(attempt, setback)?;
        }
        self.record_change(averaged);
        self.progress.loads = self.flow.loads(&self.on, self.progress.dt);
        self.flow.release();
        for operator in &mut self.operators {
            self.timers.enter(operator.phase());
            operator.follow(
                attempt.span,
                View { on: &self.on, time: self.progress.time, flow: &*self.flow },
            );
        }
        self.warn_after_step(attempt.failed_cell);
        Ok(())
    }

    fn try_step(
        &mut self,
        attempt: &Attempt,
        flags: impl FnOnce() -> u64,
    ) -> std::result::Result<(), Setback> {
        self.apply_physics(Half::Before, attempt.span)?;
        let survey = self.take_stages(attempt.span, attempt.is_strict(), flags);
        self.judge(attempt, &survey)?;
        let has_other_stepping = self.accept(attempt, &survey);
        self.apply_physics(Half::After, attempt.span)?;
        if self.flow.is_stale() || has_other_stepping {
            self.timers.enter(Phase::Elements);
            self.begin_step(None);
            self.survey = self.survey.with_events_of(&survey);
        } else {
            self.survey = survey;
        }
        self.survey.failure().map_or(Ok(()), |cell| Err(Setback::Inadmissible(cell)))
    }

    fn apply_physics(&mut self, half: Half, span: Span) -> std::result::Result<(), Setback> {
        let mut acting =
            Vec::from_iter(self.operators.iter_mut().filter(|operator| operator.acts(half, span)));
        if half == Half::After {
            acting.reverse();
            for operator in &mut acting {
                self.timers.enter(operator.phase());
                operator.drift(
                    span,
                    &mut Loan { on: &self.on, time: self.progress.time, flow: &mut *self.flow },
                );
            }
        }
        for operator in acting {
            self.timers.enter(operator.phase());
            let mut cells = Loan { on: &self.on, time: self.progress.time, flow: &mut *self.flow };
            operator.apply(half, span, &mut cells).map_err(Setback::Operator)?;
        }
        Ok(())
    }

    /// Notes all that a step may have to take back. The times of the outputs are left out, as a step
    /// leaves them alone and they may be many.
    fn mark(&mut self) -> Progress {
        self.flow.mark();
        let snapshots = std::mem::take(&mut self.progress.snapshots);
        let marked = self.saved_progress();
        self.progress.snapshots = snapshots;
        marked
    }

    fn take_back(&mut self, marked: &Progress) -> Result<()> {
        self.flow.take_back();
        let (snapshots, starts_troubled) =
            (std::mem::take(&mut self.progress.snapshots), self.progress.starts_troubled);
        self.progress =
            Progress { snapshots, starts_troubled, physics: Saved::default(), ..marked.clone() };
        self.lend_to_operators(|operator, cells, _| operator.take_back(&marked.physics, cells))
    }

    /// Updates the measure of `time.steady`, and the averages, whose fields were these before the step.
    fn record_change(&mut self, averaged: Option<Sampled>) {
        let (dt, time) = (self.progress.dt, self.progress.time);
        self.progress.change = self
            .case
            .time
            .steady
            .map(|_| self.instruments.relative_change(self.view(), dt, self.survey.rate));
        if let Some(before) = averaged {
            self.progress.averaged += dt;
            let mut state = Loan { on: &self.on, time, flow: &mut *self.flow };
            self.instruments.add_to_averages(&mut state, before, dt / self.progress.averaged);
        }
    }
}
