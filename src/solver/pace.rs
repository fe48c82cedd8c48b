//! The kind and the length of the next step.

use super::parts::Solver;
use crate::flow::Survey;
use crate::grid::{Peak, Spot};
use crate::physics::{DRIVEN_SHARE, Limit, Signals};
use crate::state::gas::{gas_of, wave_speed};
use dgfv_kernels::{Stepping, Switching, Visit};

/// The share of an element that a signal may cross in a fast step of finite volumes, for each unit of
/// `time.cfl`, and at most.
const FV_COURANT: [f64; 2] = [3.0 / (8.0 * 0.9), 3.05 / 8.0];
/// Of the time in which a source responds to the flow. It keeps the error of a decay below 1e-6.
const RESPONSE_SHARE: f64 = 0.1;
/// In a step, ψ decays at this share of the rate at which its waves cross the finest cells.
const DAMPING: f64 = 0.1;
/// A run whose formulas vary in time takes at least this many steps, unless `time.max_step` is set.
const LEAST_TIMED_STEPS: f64 = 1000.0;
/// Pressures that differ by this factor show that a flow is not slow beside sound.
const COMPRESSIBLE: f64 = 1.5;

impl Solver {
    pub fn stepping(&self) -> Stepping {
        let [_, blended, finite_volumes] = self.progress.paths;
        let by_need = if blended + finite_volumes > 0 || self.progress.starts_troubled {
            Stepping::Fast
        } else {
            Stepping::Precise
        };
        self.case.time.stepping.unwrap_or(by_need)
    }

    /// Any `time.cfl` up to 1 is made stable. A higher one has had its warning.
    fn cfl(&self) -> f64 {
        let (asked, scheme) = (self.case.time.cfl, &self.case.scheme);
        if asked > 1.0 {
            asked
        } else {
            asked.min(scheme.stable_cfl(self.layout().dims, self.stepping()))
        }
    }

    /// The share of an element that a signal may cross in a step.
    pub fn courant_number(&self) -> f64 {
        self.cfl() * self.case.scheme.courant_limit(self.layout().dims, self.stepping())
    }

    /// The share of its rate that counts in an element of finite volumes.
    pub fn fv_rate_share(&self) -> f64 {
        if !self.case.scheme.switches() || self.stepping() == Stepping::Precise {
            return 1.0;
        }
        let (cfl, [each, most]) = (self.case.time.cfl, FV_COURANT);
        self.courant_number() / if cfl > 1.0 { cfl * most } else { most.min(cfl * each) }
    }

    /// Like the signal speed, it follows from the state before. No element changes its route for
    /// speed in 1D, in a run that has been smooth throughout, or in a flow far below the speed of sound,
    /// whose eddies finite volumes would damp.
    pub fn next_highest_dg_rate(&self) -> Option<f64> {
        let may_pay = self.fv_rate_share() < 1.0
            && self.layout().dims > 1
            && self.progress.paths[2] > 0
            && self.survey.bulk_pressure > COMPRESSIBLE * self.survey.min_pressure;
        let least = || self.courant_number() / self.other_limit();
        may_pay.then(|| self.survey.rates.best_limit(self.fv_rate_share(), least())).flatten()
    }

    /// The step that the signal speeds of the cells and of the fixed sides allow.
    pub fn stable_step(&self) -> f64 {
        let cleaning_speed =
            if self.layout().is_magnetic { self.progress.signal_speed } else { 0.0 };
        self.courant_number() / self.survey.rate.value.max(cleaning_speed * self.finest_rate())
    }

    /// The step that the sources which depend on the flow allow.
    pub fn responsive_step(&self, survey: &Survey) -> f64 {
        self.case.time.cfl * RESPONSE_SHARE / survey.stiffness.value
    }

    /// The highest that the stable step of this state allows. The first stage of a step begins before
    /// its own state is surveyed, so each step uses the speed of the state before.
    pub fn next_signal_speed(&self) -> f64 {
        self.survey.rate.value / self.finest_rate()
    }

    /// The visit that finishes this stage of a step of length `dt`, or else only begins the step.
    pub fn visit(&self, finish: Option<usize>, dt: f64, is_strict: bool) -> Visit {
        let (stepping, speed) = (self.stepping(), self.progress.signal_speed);
        let is_last = finish == Some(stepping.stages().len() - 1);
        let (sizes, mut damping) = (|level| self.case.domain.cell_size(level), 1.0);
        if is_last && self.layout().is_magnetic {
            let finest = sizes(self.mesh.finest_level)
                .into_iter()
                .take(self.layout().dims)
                .fold(f64::MAX, f64::min);
            damping = libm::exp(-DAMPING * speed * dt / finest);
        }
        Visit {
            finish,
            dt,
            draw: self.progress.stages + finish.map_or(0, |stage| stage as u64 + 1),
            stepping,
            is_strict,
            signal_speeds: [speed, if is_last { self.next_signal_speed() } else { speed }],
            damping,
            only_measures: false,
            switching: Switching {
                highest_dg_rate: if is_last {
                    self.next_highest_dg_rate()
                } else {
                    self.progress.highest_dg_rate
                }
                .unwrap_or(f64::INFINITY),
                fv_rate_share: self.fv_rate_share(),
                strongest_field: if is_last {
                    self.survey.strongest_field
                } else {
                    self.progress.strongest_field
                },
            },
        }
    }

    /// The stable step, or less where forces, heating, the case or a retry ask for it.
    pub fn longest_step(&self) -> f64 {
        self.stable_step().min(self.other_limit())
    }

    fn other_limit(&self) -> f64 {
        self.other_limits().map(|limit| limit.dt).fold(f64::INFINITY, f64::min)
    }

    fn other_limits(&self) -> impl Iterator<Item = Limit> {
        let (courant, case, survey) = (self.courant_number(), &self.case, &self.survey);
        let signals = Signals { survey, courant, finest_rate: self.finest_rate() };
        let has_gravity = case.gravity.is_some() || case.scheme.gravity != [0.0; 3];
        let of_source =
            |dt: f64, peak: Peak| Limit { dt, cause: "source", leaf: Some(peak.leaf()) };
        let of_terms = [
            signals.limit_of_push(survey.push, if has_gravity { "gravity" } else { "source" }),
            of_source(DRIVEN_SHARE * libm::cbrt(courant / survey.heat.value).powi(2), survey.heat),
            of_source(self.responsive_step(survey), survey.stiffness),
        ];
        let timed = case
            .timed_formulas()
            .next()
            .map(|_| (case.time.end - case.time.start) / LEAST_TIMED_STEPS);
        let of_run = [
            case.time.max_step.map(|dt| (dt, "max_step")).or(timed.map(|dt| (dt, "formula"))),
            self.progress.step_limit.map(|dt| (dt, "retry")),
        ];
        let of_run =
            of_run.into_iter().flatten().map(|(dt, cause)| Limit { dt, cause, leaf: None });
        let of_physics = self.operators.iter().flat_map(move |operator| operator.limits(&signals));
        // An infinite source is left to fail in the step, which names its place.
        of_terms.into_iter().chain(of_physics).chain(of_run).filter(|limit| limit.dt > 0.0)
    }

    /// The rate at which a signal of speed 1 crosses the finest elements.
    fn finest_rate(&self) -> f64 {
        self.case.scheme.rate(
            [0.0; 3],
            1.0,
            self.case.domain.inverse_element_size(self.mesh.finest_level),
        )
    }

    /// What sets the length of the next step.
    pub fn step_limit(&self) -> StepLimit {
        let of_flow =
            Limit { dt: self.stable_step(), cause: "flow", leaf: Some(self.survey.rate.leaf()) };
        let least = self
            .other_limits()
            .fold(of_flow, |least, limit| if limit.dt < least.dt { limit } else { least });
        StepLimit {
            cause: least.cause,
            at: least.leaf.map(|leaf| self.case.domain.middle_of(leaf)),
        }
    }

    /// As [`Solver::step_limit`], with the very cell where the flow sets it. All ranks must call it.
    pub fn exact_step_limit(&self) -> StepLimit {
        let (limit, (_, cell)) = (self.step_limit(), self.fastest_cell());
        let centre =
            self.case.domain.cell_centre(self.survey.rate.leaf(), self.layout().position_of(cell));
        if limit.cause == "flow" {
            StepLimit { at: Some(centre[..self.layout().dims].into()), ..limit }
        } else {
            limit
        }
    }

    /// The cell with the highest signal speed in the element that sets the step. All ranks must call it.
    pub fn fastest_cell(&self) -> Spot {
        let (element, scheme) = (self.survey.rate.element(), self.case.scheme);
        let rate = |gas: &[f64]| {
            scheme.rate(gas_of(gas, scheme.gamma).velocity, wave_speed(gas, scheme.gamma), [1.0; 3])
        };
        let own = self.own().contains(&element).then(|| element - self.own().start);
        let fastest = self.view().excerpt_of_rows(
            |row| Some(row) == own,
            |state| {
                let is_gas = |found: &(usize, f64)| {
                    own.is_some_and(|row| self.shapes.volume_fraction(row, found.0) > 0.0)
                };
                own.and_then(|_| {
                    state
                        .gas_in(element)
                        .map(rate)
                        .enumerate()
                        .filter(is_gas)
                        .max_by(|a, b| a.1.total_cmp(&b.1))
                })
            },
        );
        (element, self.mesh.comm.first(fastest.map(|(cell, _)| cell)).unwrap_or(0))
    }
}

#[derive(serde::Serialize)]
pub struct StepLimit {
    /// A fixed word, for scripts.
    cause: &'static str,
    at: Option<Vec<f64>>,
}

impl std::fmt::Display for StepLimit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let at =
            self.at.as_ref().map_or(String::new(), |at| format!(" at {}", crate::text::place(at)));
        write!(formatter, "{}{at}", self.cause)
    }
}
