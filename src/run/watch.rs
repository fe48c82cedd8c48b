//! Watches signals, clocks and the STOP file. What a rank sees reaches all as flags of the next
//! step.

use crate::error::{Error, Result};
use crate::solver::Solver;
use signal_hook::consts::*;
use signal_hook::flag;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant, SystemTime};

const SIGNAL: u64 = 1;
const STOP_FILE: u64 = 2;
const DEADLINE: u64 = 4;
const CHECKPOINT: u64 = 8;
const HISTORY: u64 = 16;

/// A parallel file system should not be asked at every step.
const BETWEEN_LOOKS: Duration = Duration::from_millis(200);
const BETWEEN_HISTORY_SAVES: Duration = Duration::from_secs(1);
/// Of the time of a run, unless the case says otherwise.
const CHECKPOINT_SHARE: f64 = 0.01;
/// A slow disk, assumed until a checkpoint has been timed.
const ASSUMED_BYTES_PER_SECOND: f64 = 2e8;

pub fn wants_checkpoint(flags: u64) -> bool {
    flags & CHECKPOINT != 0
}

pub fn wants_history(flags: u64) -> bool {
    flags & HISTORY != 0
}

static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Turns the signals that would end the process into requests to stop. It must come before MPI
/// starts, which can take minutes.
pub fn catch_signals() -> Result<()> {
    let register = || {
        // A second Ctrl-C ends the process at once.
        let interrupted = Arc::new(AtomicBool::new(false));
        flag::register_conditional_default(SIGINT, interrupted.clone())?;
        flag::register(SIGINT, interrupted)?;
        // Catching this turns a file size limit into an ordinary error.
        flag::register(SIGXFSZ, Arc::default())?;
        let others = [SIGHUP, SIGQUIT, SIGALRM, SIGVTALRM, SIGXCPU]
            .into_iter()
            .filter(|&signal| !is_ignored(signal));
        let mut all = [SIGINT, SIGTERM, SIGUSR1, SIGUSR2].into_iter().chain(others);
        all.try_for_each(|signal| flag::register(signal, SIGNALLED.clone()).map(drop))
    };
    register().map_err(|cause| Error::failure(format!("cannot catch signals: {cause}")))
}

/// As HUP is under `nohup`.
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: `sigaction` is plain numbers, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

pub struct Watch {
    started: Instant,
    /// The cells of the mesh that the times below hold for.
    cells: u64,
    /// From the start of the process.
    limit: Option<Duration>,
    /// Only the first rank looks for it.
    stop_file: Option<PathBuf>,
    checkpoint_interval: Option<[Duration; 2]>,
    checkpoint_time: Duration,
    output_time: Duration,
    step_time: Duration,
    last_step: Instant,
    last_look: Option<Instant>,
    last_checkpoint: Instant,
    last_history: Instant,
}

impl Watch {
    pub fn new(started: Instant, wall_time: Option<Duration>) -> Watch {
        Watch {
            started,
            cells: 0,
            limit: wall_time
                .into_iter()
                .chain(left_of_slurm_job().map(|left| left + started.elapsed()))
                .min(),
            stop_file: None,
            checkpoint_interval: None,
            checkpoint_time: Duration::ZERO,
            output_time: Duration::ZERO,
            step_time: Duration::ZERO,
            last_step: started,
            last_look: None,
            last_checkpoint: started,
            last_history: started,
        }
    }

    pub(super) fn attach(&mut self, solver: &Solver, folder: &Path) {
        let bytes = solver.mesh.elements() * solver.layout().element_len() * size_of::<f64>();
        self.checkpoint_time = Duration::from_secs_f64(bytes as f64 / ASSUMED_BYTES_PER_SECOND);
        // A job shorter than the guess would never take a step, however often it were resumed.
        self.checkpoint_time = self.checkpoint_time.min(self.limit.unwrap_or_default() / 8);
        self.stop_file = solver.machine.comm.is_root().then(|| folder.join("STOP"));
        self.checkpoint_interval = solver.case.checkpoint.wall_interval;
        (self.last_step, self.cells) = (Instant::now(), solver.mesh.cells());
    }

    pub(super) fn note_mesh(&mut self, solver: &Solver) {
        self.scale_to(solver.mesh.cells());
    }

    fn scale_to(&mut self, cells: u64) {
        let growth = cells as f64 / std::mem::replace(&mut self.cells, cells) as f64;
        for time in [&mut self.checkpoint_time, &mut self.output_time, &mut self.step_time] {
            *time = time.mul_f64(growth);
        }
    }

    pub(super) fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub(super) fn note_checkpoint(&mut self, took: Duration) {
        (self.checkpoint_time, self.last_checkpoint) = (took, Instant::now());
        self.last_step += took;
    }

    pub(super) fn note_output(&mut self, took: Duration) {
        self.output_time = took;
        self.last_step += took;
    }

    pub(super) fn flags(&mut self) -> u64 {
        let now = Instant::now();
        // Steps with a regrid take longer, so the estimate forgets a long step only slowly.
        self.step_time =
            self.step_time.mul_f64(0.9).max(now - std::mem::replace(&mut self.last_step, now));
        let mut flags = SIGNAL * u64::from(SIGNALLED.load(Ordering::Relaxed));
        let Some(stop_file) = &self.stop_file else { return flags };
        if self.last_look.is_none_or(|last| now - last >= BETWEEN_LOOKS) {
            self.last_look = Some(now);
            flags |= STOP_FILE * u64::from(stop_file.exists());
        }
        if now - self.last_history >= BETWEEN_HISTORY_SAVES {
            self.last_history = now;
            flags |= HISTORY;
        }
        let needed =
            now - self.started + 2 * (self.checkpoint_time + self.step_time) + self.output_time;
        let is_late = |limit: Duration| needed + (limit / 20).min(Duration::from_secs(30)) >= limit;
        flags
            | (DEADLINE * u64::from(self.limit.is_some_and(is_late)))
            | (CHECKPOINT * u64::from(self.is_checkpoint_due(now)))
    }

    fn is_checkpoint_due(&self, now: Instant) -> bool {
        let is_due = |[least, most]: [Duration; 2]| {
            now - self.last_checkpoint
                >= self.checkpoint_time.div_f64(CHECKPOINT_SHARE).clamp(least, most)
        };
        self.checkpoint_interval.is_some_and(is_due)
    }

    /// Uses up the STOP file, so that it does not stop the next job too.
    pub(super) fn stop_reason(&self, flags: u64) -> Option<&'static str> {
        if let Some(stop_file) = self.stop_file.as_ref().filter(|_| flags & STOP_FILE != 0) {
            let _ = std::fs::remove_file(stop_file);
        }
        let reasons = [(STOP_FILE, "stop-file"), (SIGNAL, "signal"), (DEADLINE, "wall-time")];
        reasons.into_iter().find(|(flag, _)| flags & flag != 0).map(|(_, reason)| reason)
    }
}

/// What explains a stop for lack of time before any step.
pub fn past_end_of_job() -> Option<String> {
    let end = std::env::var("SLURM_JOB_END_TIME")
        .ok()
        .filter(|_| left_of_slurm_job() == Some(Duration::ZERO))?;
    Some(format!(
        "SLURM_JOB_END_TIME = {end} lies in the past; unset it if it comes from another job"
    ))
}

fn left_of_slurm_job() -> Option<Duration> {
    let seconds =
        std::env::var("SLURM_JOB_END_TIME").ok()?.parse::<u32>().ok().filter(|&end| end > 0)?;
    let end = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into());
    Some(end.duration_since(SystemTime::now()).unwrap_or_default())
}

#[cfg(test)]
#[test]
fn the_margin_of_a_deadline_grows_with_the_mesh() {
    let mut watch = Watch::new(Instant::now(), Some(Duration::from_secs(3600)));
    (watch.stop_file, watch.cells) = (Some("absent".into()), 1000);
    watch.note_checkpoint(Duration::from_secs(20));
    assert_eq!(watch.flags() & DEADLINE, 0);
    watch.scale_to(100_000);
    assert_eq!(watch.flags() & DEADLINE, DEADLINE);
}

#[cfg(test)]
#[test]
fn checkpoints_come_as_often_as_their_cost_allows() {
    for (seconds_each, is_due) in [(0.5, true), (0.9, false), (100.0, false)] {
        let mut watch = Watch::new(Instant::now(), None);
        watch.checkpoint_interval = Some([60, 1800].map(Duration::from_secs));
        watch.note_checkpoint(Duration::from_secs_f64(seconds_each));
        assert_eq!(
            watch.is_checkpoint_due(watch.last_checkpoint + Duration::from_secs(70)),
            is_due
        );
        assert!(!watch.is_checkpoint_due(watch.last_checkpoint + Duration::from_secs(59)));
        assert!(watch.is_checkpoint_due(watch.last_checkpoint + Duration::from_secs(1800)));
    }
}
