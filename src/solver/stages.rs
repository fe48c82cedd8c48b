//! Has the flow begin a step, take its stages, and survey them.

use super::parts::Solver;
use super::progress::Progress;
use crate::compute::Phase;
use crate::flow::Survey;
use crate::physics::{Half, Span};
use dgfv_kernels::{Trouble, Visit};

impl Solver {
    /// The next step, as far as it is known before its length is.
    fn coming_span(&self) -> Span {
        let Progress { step, time, .. } = self.progress;
        Span { step, start: time, dt: 0.0, end: time }
    }

    fn will_act(&self, half: Half, span: Span) -> bool {
        self.operators.iter().any(|operator| operator.acts(half, span))
    }

    /// Surveys the state if it has changed. The first stage is begun with that, unless an operator will
    /// act before it.
    pub fn refresh(&mut self) {
        if self.flow.is_stale() {
            self.begin_step(None);
        }
    }

    /// As [`Solver::refresh`], for any state. A strict step of a known length denies cold gas its tolerance.
    pub fn begin_step(&mut self, strict_step: Option<f64>) {
        self.begin(strict_step, self.will_act(Half::Before, self.coming_span()));
    }

    fn begin(&mut self, strict_step: Option<f64>, will_change: bool) {
        let visit = self.visit(None, strict_step.unwrap_or(0.0), strict_step.is_some());
        self.stage(visit, self.progress.time, will_change);
        self.survey = self.take_survey(0);
        self.warn_of_flow();
    }

    /// A stage that begins from a state which `will_change` need only measure it. But the signals of fixed
    /// and driven sides are measured on their traces, so those need a whole visit.
    fn stage(&mut self, visit: Visit, time: f64, will_change: bool) {
        let case = &self.on.case;
        let has_signals =
            case.boundary_state.is_some() || case.driven_sides.iter().any(Option::is_some);
        let visit =
            Visit { only_measures: will_change && case.scheme.switches() && !has_signals, ..visit };
        self.terms.advance_to(&self.on, time);
        self.flow.stage(&self.on, &self.terms, visit, &mut self.timers);
    }

    fn take_survey(&mut self, flags: u64) -> Survey {
        self.timers.enter_part(Phase::Reduction);
        let mut notes = Survey::default();
        notes.flags = flags;
        notes.note_small_feature("source", self.terms.small_feature.take());
        self.flow.survey(&self.on, notes)
    }

    /// Takes all stages of a step, and surveys their result. The `flags` are read just before that.
    pub fn take_stages(
        &mut self,
        span: Span,
        is_strict: bool,
        flags: impl FnOnce() -> u64,
    ) -> Survey {
        self.timers.enter(Phase::Elements);
        if self.flow.is_stale() {
            self.begin(is_strict.then_some(span.dt), false);
        }
        let (stages, will_change) = (self.stepping().stages(), self.will_act(Half::After, span));
        for stage in 0..stages.len() {
            self.timers.enter(Phase::Elements);
            let (visit, next) =
                (self.visit(Some(stage), span.dt, is_strict), stages.get(stage + 1));
            let time = next.map_or(span.end, |next| span.start + next.time * span.dt);
            self.stage(visit, time, will_change && next.is_none());
        }
        self.take_survey(flags())
    }

    /// Begins a step again with what the first try has found, as no step before has left that.
    pub fn begin_afresh(&mut self) {
        self.refresh();
        if self.layout().is_magnetic {
            self.progress.strongest_field = self.survey.strongest_field;
            self.begin_step(None);
        }
        if !self.case.scheme.switches() {
            return;
        }
        // The troubles come from the faces of the first stage.
        let will_change = self.will_act(Half::Before, self.coming_span());
        if will_change {
            self.begin(None, false);
        }
        let jumps = self.flow.jumps();
        if self.mesh.comm.any(jumps.contains(&true)) || will_change {
            let trouble = |has_jump| if has_jump { Trouble::Jump } else { Trouble::None };
            self.flow.set_troubles(&Vec::from_iter(jumps.into_iter().map(trouble)));
            self.refresh();
        }
    }
}
