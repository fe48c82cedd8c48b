//! The kind and the length of the next step.

use super::Solver;
use crate::case::Flow;
use crate::case::formula::{Program, Scratch};
use dgfv_kernels::Stepping;

/// Of the step in which forces or heating alone would use up the stable range.
const DRIVEN_SHARE: f64 = 0.5;
/// A run whose formulas vary in time takes at least this many steps, unless `time.max_step` is set.
const LEAST_TIMED_STEPS: f64 = 1000.0;
/// A part of a formula that depends on the time alone may cover this share of its range in a step.
const CLOCK_SHARE: f64 = 0.2;
/// How often a step is halved for that. It then steps over a jump.
const CLOCK_HALVINGS: usize = 16;

impl Solver {
    pub fn stepping(&self) -> Stepping {
        let [_, blended, finite_volumes] = self.progress.paths;
        let by_need = if blended + finite_volumes > 0 { Stepping::Fast } else { Stepping::Precise };
        self.case.time.stepping.unwrap_or(by_need)
    }

    /// The share of an element that a signal may cross in a step.
    pub(super) fn courant_number(&self) -> f64 {
        self.case.time.cfl * self.case.scheme.courant_limit(self.layout().dims, self.stepping())
    }

    /// The step that the signal speeds of the cells and of the fixed sides allow.
    pub(super) fn stable_step(&self) -> f64 {
        let limit = self.case.scheme.courant_limit(self.layout().dims, self.stepping());
        self.case.time.cfl * (limit / self.survey.rate)
    }

    /// The stable step, or less where forces, heating, the case or a retry ask for it.
    pub fn longest_step(&self) -> f64 {
        let (courant, time) = (self.courant_number(), &self.case.time);
        let pushed = (courant / self.survey.push).sqrt();
        let heated = libm::cbrt(courant / self.survey.heat).powi(2);
        let timed =
            self.timed_formulas().next().map(|_| (time.end - time.start) / LEAST_TIMED_STEPS);
        // An infinite source is left to fail in the step, which names its place.
        let driven = Some(DRIVEN_SHARE * pushed.min(heated)).filter(|&step| step > 0.0);
        let limits = [driven, time.max_step.or(timed), self.progress.step_limit];
        limits.into_iter().flatten().fold(self.stable_step(), f64::min)
    }

    /// Shortens a step until no switch or pulse in the formulas can hide within it.
    pub(super) fn following_the_clocks(&self, mut dt: f64) -> f64 {
        let (now, scratch) = (self.progress.time, &mut Scratch::default());
        let shortest = (dt * 0.5f64.powi(CLOCK_HALVINGS as i32)).max(1e-12 * now.abs());
        for program in self.timed_formulas() {
            let whole = program.clock_ranges([self.case.time.start, self.case.time.end], scratch);
            let is_too_far = |(part, whole): (&f64, &f64)| *part > CLOCK_SHARE * whole;
            while dt > shortest
                && program.clock_ranges([now, now + dt], scratch).iter().zip(&whole).any(is_too_far)
            {
                dt *= 0.5;
            }
        }
        dt
    }

    fn timed_formulas(&self) -> impl Iterator<Item = &Program> {
        let sides = self.case.boundary_state.as_ref().and_then(Flow::program);
        self.case.source.iter().chain(sides).filter(|program| program.uses_time())
    }
}
