//! Viscosity, heat conduction and resistivity: one operator on the cell means, in flux form, which
//! acts between the steps of the flow and so serves every route.

mod advance;
mod band;
mod device;
mod differences;
mod faces;
mod fluxes;
mod host;
mod keys;
mod law;
mod rates;
mod shaped;
mod show;
mod stages;
mod walls;

use crate::case::Case;
use crate::compute::{Phase, per_thread};
use crate::error::{Error, Result};
use crate::flow::Loan;
use crate::grid::{LocalMesh, Peak, Subdomain};
use crate::physics::operator::{Fault, Half, Limit, Operator, Piece, Saved, Signals, Span};
use crate::sampling::Sampler;
use advance::{Advance, MOST_RATIO, Stepper};
use device::OnDevice;
use host::{OnHost, Workers};
use keys::Diffusion;
use law::Law;
use stages::Pairing;
use std::sync::Arc;
use walls::Walls;

/// Diffusion whose Euler step is this many times longer than that of the flow hardly changes the state.
const MILD: f64 = 30.0;

pub const PIECE: Piece = Piece {
    keys: keys::KEYS,
    operator: |case| Some(Box::new(Diffusing::new(case, case.piece()?))),
};

struct Diffusing {
    given: Arc<Diffusion>,
    /// Whether all diffusion of a mild step may come on one side of its stages.
    may_alternate: bool,
    walls: Walls,
    samplers: Vec<Sampler>,
    workers: Workers,
    /// None too if a coefficient does to the flow what a device cannot.
    device: Option<OnDevice>,
    /// The inverse of the longest Euler step, when diffusion last acted.
    stiffness: Peak,
    /// A step, and the stiffness that it began with.
    began: Option<(u64, f64)>,
}

impl Diffusing {
    fn new(case: &Case, given: Arc<Diffusion>) -> Diffusing {
        let has_walls = case.bodies.is_some() || given.sides.iter().any(Option::is_some);
        let may_alternate = !has_walls && case.time.steady.or(case.time.max_step).is_none();
        let (viewers, rates) = (per_thread(Default::default), per_thread(Default::default));
        let workers = Workers { viewers, rates };
        Diffusing {
            given,
            may_alternate,
            walls: Walls::default(),
            samplers: per_thread(|| Sampler::new(case)),
            workers,
            device: None,
            stiffness: Peak::default(),
            began: None,
        }
    }

    fn first_stiffness(&self, span: Span) -> f64 {
        self.began
            .filter(|(step, _)| *step == span.step)
            .map_or(self.stiffness.value, |(_, first)| first)
    }

    /// The share of a step's diffusion in one half. Half on either side of the stages is of second
    /// order. So is all of it on either side in turn, at half the cost, but with four times the error and
    /// a flicker. That would show at walls, in a steady state, and in a study of `time.max_step`.
    fn share(&self, half: Half, span: Span) -> f64 {
        let is_mild = MILD * span.dt * self.first_stiffness(span) < 1.0 && self.may_alternate;
        let early = if is_mild { (span.step % 2) as f64 } else { 0.5 };
        if half == Half::Before { early } else { 1.0 - early }
    }

    fn advance<T, E: From<Error>>(
        &mut self,
        loan: &mut Loan,
        task: impl FnOnce(Advance) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let Diffusing { given, walls, samplers, workers, device, stiffness, .. } = self;
        let (on, law) = (loan.on, Law::of(given, &loan.on.case));
        let run = |stepper: &mut dyn Stepper| {
            task(Advance { on, law, stepper, walls, samplers, stiffness })
        };
        match device.as_mut().zip(loan.resident()) {
            Some((device, resident)) => run(&mut device.stepper(resident, on, law)),
            None => run(&mut OnHost::new(&mut loan.cells(), law, workers)?),
        }
    }
}

impl Operator for Diffusing {
    fn phase(&self) -> Phase {
        Phase::Diffusion
    }

    fn rebuild(&mut self, on: &Subdomain) {
        self.walls = Walls::new(&self.given, &on.mesh);
    }

    /// Measures the stiffness, and refuses formulas that fail at once.
    fn prepare(&mut self, loan: &mut Loan, step: u64) -> Result<()> {
        let (stored, time) = (self.stiffness, loan.time);
        if self.device.is_none() {
            self.device = loan
                .view()
                .resident()
                .and_then(|resident| OnDevice::new(resident, &Law::of(&self.given, &loan.on.case)));
        }
        if stored.value == 0.0 {
            self.advance(loan, |mut advance| advance.first_stage(time))
                .map_err(Error::blaming_input)?;
        }
        // A run that goes on must take the steps of an unbroken one.
        self.stiffness = if step > 0 { stored } else { self.stiffness };
        Ok(())
    }

    fn limits(&self, _: &Signals) -> Vec<Limit> {
        let dt = 2.0 * MOST_RATIO / self.stiffness.value;
        vec![Limit { dt, cause: "diffusion", leaf: Some(self.stiffness.leaf()) }]
    }

    fn acts(&self, half: Half, span: Span) -> bool {
        self.share(half, span) > 0.0
    }

    fn apply(&mut self, half: Half, span: Span, loan: &mut Loan) -> std::result::Result<(), Fault> {
        self.began = Some((span.step, self.first_stiffness(span)));
        let duration = self.share(half, span) * span.dt;
        let (start, paired) = match half {
            Half::Before => (span.start, Pairing::Second),
            Half::After => (span.end - duration, Pairing::First),
        };
        let pairing = if duration == span.dt { paired } else { Pairing::Alone };
        self.advance(loan, |mut advance| advance.diffuse(start, duration, pairing))
    }

    fn save(&self, saved: &mut Saved) {
        saved.set("diffusion", self.stiffness);
    }

    fn restore(&mut self, saved: &Saved, mesh: &LocalMesh) {
        self.stiffness = saved.get("diffusion");
        self.stiffness.locate(mesh);
    }
}
