//! The source terms of this rank's elements. They are kept until their formulas give other values.

use super::{Solver, share_out};
use crate::mesh::Node;
use dgfv_kernels::Source;
use std::collections::HashMap;

const ELEMENTS_PER_TASK: usize = 4;
/// Features of a source below this share of its highest rate are not looked for.
const NEGLIGIBLE: f64 = 1e-14;

#[derive(Default)]
pub struct Sources {
    /// Empty for a case without sources.
    pub rows: Vec<Source>,
    /// The element that each row was last computed for.
    computed: Vec<Option<Node>>,
    /// The clock readings of the rows.
    readings: Vec<u64>,
    is_complete: bool,
}

impl Sources {
    /// Keeps the rows of the elements that stay.
    pub fn fit(&mut self, leaves: &[Node]) {
        self.is_complete = false;
        if !self.rows.is_empty() {
            let mut known: HashMap<_, _> =
                self.computed.drain(..).zip(self.rows.drain(..)).collect();
            let row = |&leaf: &Node| known.remove_entry(&Some(leaf)).unwrap_or_default();
            (self.computed, self.rows) = leaves.iter().map(row).unzip();
        }
    }
}

impl Solver {
    pub(super) fn update_sources(&mut self, time: f64) {
        let (own, Solver { case, mesh, sources, workers, .. }) = (self.own(), self);
        let Some(program) = &case.source else { return };
        let scratch = &mut workers[0].sampler.scratch;
        let readings = program.clock_readings(time, scratch);
        if readings != sources.readings {
            (sources.readings, sources.is_complete) = (readings, false);
            sources.computed.fill(None);
        }
        if std::mem::replace(&mut sources.is_complete, true) {
            return;
        }
        let (domain, rule) = (&case.domain, &case.refinement);
        let everywhere = [0, 1, 2].map(|axis| [domain.lower[axis], domain.upper[axis]]);
        let negligible = program.bounds(everywhere, time, scratch).map(|bounds| {
            if bounds.largest_size().is_finite() { NEGLIGIBLE * bounds.largest_size() } else { 0.0 }
        });
        sources.rows.resize_with(own.len(), Source::default);
        sources.computed.resize(own.len(), None);
        let rows = sources.rows.chunks_mut(ELEMENTS_PER_TASK);
        let tasks = rows.zip(sources.computed.chunks_mut(ELEMENTS_PER_TASK));
        let tasks = tasks.zip(own.step_by(ELEMENTS_PER_TASK));
        share_out(workers, tasks, |worker, ((rows, computed), first)| {
            for (element, (row, computed)) in (first..).zip(rows.iter_mut().zip(computed)) {
                let leaf = mesh.leaves[element];
                if computed.replace(leaf).is_none() {
                    // A mesh that follows the flow will refine around a small source.
                    let finest = if rule.follow.is_empty() { leaf.level } else { rule.max_level };
                    let cell = worker.sampler.source(program, leaf, finest, time, negligible, row);
                    worker.survey.note_small_feature("source", element, cell);
                }
            }
        });
    }
}
