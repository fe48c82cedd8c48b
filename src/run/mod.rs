//! A run in its folder: the time loop, with its outputs, checkpoints and stops.

mod begin;
mod meter;
mod options;
mod schedule;
mod watch;

pub use begin::Start;
pub use options::Options;
pub use watch::{Watch, catch_signals};

use crate::adapt::Adapted;
use crate::case::Format;
use crate::checkpoint::{self};
use crate::compute::Phase;
use crate::error::{Error, Result};
use crate::output::{self, Ending, FINAL, History, Status, Summary, snapshot_name};
use crate::solver::{Machine, Solver};
use crate::store::Store;
use begin::{Begun, Purpose};
use meter::Meter;
use std::time::Instant;

/// Listing all outputs takes ever longer, so it gets at most this share of the time.
const LISTING_SHARE: f64 = 0.02;

struct Run<'a> {
    solver: Solver,
    store: Store,
    purpose: Purpose,
    options: &'a Options,
    watch: Watch,
    history: History,
    meter: Meter,
    /// The step of the newest checkpoint in the folder.
    saved_step: Option<u64>,
    /// How many of the solver's warnings have been printed.
    warnings_told: usize,
    /// When the VTK series may be listed again.
    next_listing: Instant,
}

/// Gives whether the run stopped early, and can be resumed.
pub fn run(start: Start, machine: Machine, options: &Options, mut watch: Watch) -> Result<bool> {
    let Begun { solver, store, history, purpose, lock: _lock } =
        begin::begin(start, machine, options)?;
    watch.attach(&solver, &store.folder);
    let (meter, next_listing) = (Meter::new(&solver, options), Instant::now());
    let (saved_step, warnings_told) = (None, 0);
    let mut run = Run {
        solver,
        store,
        purpose,
        options,
        watch,
        history,
        meter,
        saved_step,
        warnings_told,
        next_listing,
    };
    let ending = run.advance().and_then(|ending| run.conclude(ending));
    let ending = ending.map_err(|error| run.rescue(error));
    run.meter.clear();
    run.tell_warnings();
    let (ending, failure) = match ending {
        Ok(ending) => (ending, None),
        Err(error) => {
            let message = Some(error.to_string());
            (
                Ending { status: Status::Failed, reason: "error", message },
                Some(Error::failure(error.to_string())),
            )
        }
    };
    let reported = run.report(&ending);
    failure.map_or(reported, Err)?;
    Ok(is_early_stop(&ending))
}

const MAX_STEPS: &str = "max-steps";

/// A stop before the end or --max-steps. Time may be short, so only the checkpoint is written.
fn is_early_stop(ending: &Ending) -> bool {
    ending.status == Status::Stopped && ending.reason != MAX_STEPS
}

impl Run<'_> {
    fn advance(&mut self) -> Result<Ending> {
        let mut keeps_old_final = self.purpose == Purpose::Extend;
        let stopped = |reason, message| Ending { status: Status::Stopped, reason, message };
        let comm = self.solver.machine.comm;
        let mut flags = comm.flags(self.watch.flags());
        let mut earlier = self.solver.progress.time;
        while !self.solver.is_finished() {
            self.tell_warnings();
            let (case, progress) = (&self.solver.case, &self.solver.progress);
            let (time, step) = (progress.time, progress.step);
            let is_checkpoint_due = schedule::passes_a_checkpoint(case, earlier, time)
                || watch::wants_checkpoint(flags);
            let is_snapshot_due =
                std::mem::take(&mut keeps_old_final) || schedule::is_output_time(case, time);
            if is_snapshot_due && progress.snapshots.last() != Some(&time) {
                self.snapshot()?;
            }
            if self.options.max_steps.is_some_and(|most| step >= most) {
                return Ok(stopped(MAX_STEPS, None));
            }
            if let Some(reason) = self.watch.stop_reason(flags) {
                let is_late = reason == "wall-time";
                return Ok(stopped(
                    reason,
                    comm.on_root(|| Ok(watch::past_end_of_job().filter(|_| is_late)))?,
                ));
            }
            if is_checkpoint_due {
                self.checkpoint()?;
            } else if watch::wants_history(flags) {
                self.solver.timers.enter(Phase::Output);
                comm.agree(self.history.save(false))?;
            }
            let before = self.solver.machine.traffic();
            if let Adapted::Outgrown(cause) = self.solver.adapt()? {
                return Ok(stopped("memory", Some(cause.to_string())));
            }
            self.watch.note_mesh(&self.solver);
            let until = schedule::next_output_time(&self.solver.case, time);
            self.solver.step(until, || self.watch.flags())?;
            (flags, earlier) = (self.solver.survey.flags, time);
            let gauges = self.solver.read_gauges()?;
            self.history.add_row(&self.solver, &gauges);
            self.solver.timers.traffic.add(before, self.solver.machine.traffic());
            self.solver.timers.steps += 1;
            self.meter.show(&self.solver);
        }
        let reason =
            if self.solver.case.is_steady(&self.solver.progress) { "steady" } else { "end" };
        Ok(Ending { status: Status::Finished, reason, message: None })
    }

    fn tell_warnings(&mut self) {
        for warning in self.solver.warnings().iter().skip(self.warnings_told) {
            self.meter.suspend(|| self.solver.machine.comm.warn(warning));
            self.warnings_told += 1;
        }
    }

    /// The checkpoint comes first, as all else can be made again from it.
    fn conclude(&mut self, ending: Ending) -> Result<Ending> {
        self.checkpoint()?;
        if !is_early_stop(&ending) {
            self.write_state(FINAL)?;
            output::write_lines(&self.solver, &mut self.store)?;
        }
        if ending.status == Status::Finished && !self.solver.progress.snapshots.is_empty() {
            self.complete_series()?;
        }
        self.list_series(!is_early_stop(&ending)).map(|()| ending)
    }

    /// Pictures and dgfv snapshots have no file that lists them, so the last state gets a number too.
    fn complete_series(&mut self) -> Result<()> {
        let (progress, mut formats) =
            (&self.solver.progress, self.solver.case.output.formats.clone());
        formats.retain(|format| matches!(format, Format::Png | Format::Dgfv));
        if progress.snapshots.last() != Some(&progress.time) {
            let name = snapshot_name(progress.snapshots.len());
            output::write_state(&mut self.solver, &mut self.store, &name, &formats)?;
        }
        self.solver.machine.comm.on_root(|| output::picture::steady_frames(&mut self.store))
    }

    fn snapshot(&mut self) -> Result<()> {
        let started = Instant::now();
        let progress = &mut self.solver.progress;
        let name = snapshot_name(progress.snapshots.len());
        progress.snapshots.push(progress.time);
        self.write_state(&name).inspect_err(|_| _ = self.solver.progress.snapshots.pop())?;
        let is_due = self.solver.machine.comm.on_root(|| Ok(started >= self.next_listing))?;
        if is_due {
            self.list_series(false)?;
        }
        self.watch.note_output(started.elapsed());
        Ok(())
    }

    fn write_state(&mut self, name: &str) -> Result<()> {
        self.solver.timers.enter(Phase::Output);
        let formats = self.solver.case.output.formats.clone();
        output::write_state(&mut self.solver, &mut self.store, name, &formats)?;
        output::write_points(&self.solver, &mut self.store, name)
    }

    fn list_series(&mut self, has_final: bool) -> Result<()> {
        let (started, progress) = (Instant::now(), &self.solver.progress);
        let last = (has_final && progress.snapshots.last() != Some(&progress.time))
            .then_some(progress.time);
        self.solver.machine.comm.on_root(|| {
            output::list_series(&mut self.store, &self.solver.case, &progress.snapshots, last)
        })?;
        self.next_listing = started + started.elapsed().div_f64(LISTING_SHARE);
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        let started = Instant::now();
        self.save_state()?;
        let (keep, run) = (self.solver.case.checkpoint.keep, &self.solver.progress.run);
        self.solver.machine.comm.on_root(|| self.store.checkpoints().keep_newest(keep, run))?;
        self.watch.note_checkpoint(started.elapsed());
        Ok(())
    }

    /// A history that cannot be written does not keep the state from being saved.
    fn save_state(&mut self) -> Result<()> {
        self.solver.timers.enter(Phase::Checkpoint);
        let (comm, checkpoints) = (self.solver.machine.comm, self.store.checkpoints());
        let (step, history) = (self.solver.progress.step, comm.agree(self.history.save(true)));
        if let Some(aside) =
            comm.on_root(|| checkpoints.make_way(step, &self.solver.progress.run))?
        {
            comm.tell(format!("note: a file of another run is kept as {}", aside.display()));
        }
        checkpoint::write(&self.solver, &checkpoints.path_of(step), self.options.io)?;
        self.saved_step = Some(step);
        history
    }

    /// Saves the last sound state of a run that fails, and removes no earlier one for it.
    fn rescue(&mut self, error: Error) -> Error {
        let step = self.solver.progress.step;
        if step > 0 && self.saved_step != Some(step) {
            let _ = self.save_state();
        }
        let _ = self.list_series(false);
        if self.saved_step != Some(step) {
            return error;
        }
        let saved = self.store.checkpoints().path_of(step);
        Error::failure(format!("{error}\nthe last sound state is in {}", saved.display()))
    }

    fn report(&mut self, ending: &Ending) -> Result<()> {
        let (comm, has_failed) = (self.solver.machine.comm, ending.status == Status::Failed);
        self.solver.timers.enter(Phase::Output);
        let _ = self.history.save(false);
        let is_in_a_hurry = has_failed || is_early_stop(ending);
        let errors = if is_in_a_hurry {
            Ok(None)
        } else {
            self.solver.state().errors(self.solver.machine.simd)
        };
        let errors =
            errors.inspect_err(|cause| comm.tell(format!("warning: no error norms: {cause}")));
        self.solver.timers.enter(Phase::Output);
        let peak = crate::roofline::core_peak(self.solver.machine.simd);
        let summary =
            Summary::new(&self.solver, ending, errors.unwrap_or(None), self.watch.seconds(), peak);
        comm.on_root(|| {
            if self.purpose == Purpose::Review
                && self.store.summary().is_some_and(|old| old["status"] == "finished")
            {
                return Ok(());
            }
            self.store.write_text("summary", "json", &format!("{:#}\n", summary.0))
        })?;
        if has_failed {
            return Ok(());
        }
        if is_in_a_hurry {
            let cause = ending.message.as_deref().unwrap_or(ending.reason);
            let saved = self.store.checkpoints().path_of(self.solver.progress.step);
            comm.tell(format!(
                "stopped early ({cause}); --resume goes on from {}",
                saved.display()
            ));
        }
        let brief = summary.brief(self.solver.case.is_open());
        comm.print(format!("{brief}\nresults are in {}", self.store.folder.display()));
        Ok(())
    }
}
