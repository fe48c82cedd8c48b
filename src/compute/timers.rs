//! Where this process spends its time. None of it is stored in a checkpoint.

use std::time::Instant;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Setup,
    Restore,
    Elements,
    Faces,
    Halo,
    Reduction,
    Diffusion,
    Gravity,
    Forcing,
    Regrid,
    Balance,
    Output,
    Checkpoint,
}

impl Phase {
    pub const NAMES: [&str; 13] = [
        "setup",
        "restore",
        "elements",
        "faces",
        "halo",
        "reduction",
        "diffusion",
        "gravity",
        "forcing",
        "regrid",
        "balance",
        "output",
        "checkpoint",
    ];

    /// The phases of the time loop, without its output.
    const OF_STEPS: std::ops::RangeInclusive<usize> =
        Phase::Elements as usize..=Phase::Balance as usize;
}

/// Time counts toward one phase at a time.
pub struct Timers {
    pub seconds: [f64; Phase::NAMES.len()],
    /// Cells times stages, over the accepted steps.
    pub cell_stages: u64,
    /// Those of them that sleeping elements have skipped.
    pub slept: u64,
    /// Exchanges of the halo, and the bytes that this rank has sent in them.
    pub exchanges: u64,
    pub halo_bytes: u64,
    /// With a device, in so many steps, their regrids and their rows of the history.
    pub traffic: crate::device::Traffic,
    pub steps: u64,
    phase: Phase,
    since: Instant,
}

impl Default for Timers {
    fn default() -> Self {
        let (seconds, cell_stages, slept, exchanges, halo_bytes) = Default::default();
        Timers {
            traffic: Default::default(),
            steps: 0,
            seconds,
            cell_stages,
            slept,
            exchanges,
            halo_bytes,
            phase: Phase::Setup,
            since: Instant::now(),
        }
    }
}

impl Timers {
    pub fn enter(&mut self, phase: Phase) {
        let now = Instant::now();
        self.seconds[self.phase as usize] += (now - self.since).as_secs_f64();
        (self.phase, self.since) = (phase, now);
    }

    /// Enters a part of a step. A stage that setup or regridding needs counts toward those.
    pub fn enter_part(&mut self, phase: Phase) {
        if (Phase::Elements as usize..=Phase::Reduction as usize).contains(&(self.phase as usize)) {
            self.enter(phase);
        }
    }

    pub fn ns_per_cell_stage(&self) -> f64 {
        let seconds: f64 = self.seconds[Phase::OF_STEPS].iter().sum();
        if self.cell_stages == 0 { 0.0 } else { 1e9 * seconds / self.cell_stages as f64 }
    }
}
