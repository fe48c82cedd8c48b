//! The state on the processor, and how a step is taken back.

use super::arrays::{Fields, Worker};
use super::visit::Stage;
use crate::case::Case;
use crate::comm::{Mergeable, Total};
use crate::compute::{Timers, per_thread};
use crate::error::Result;
use crate::flow::plan::Plan;
use crate::flow::stages::{self, Flow, Orders};
use crate::flow::survey::Survey;
use crate::flow::tally::Tally;
use crate::grid::shapes::Load;
use crate::grid::{Subdomain, load_of};
use crate::state::{Cells, Spares, State};
use crate::terms::Terms;
use dgfv_kernels::{Kernels, Layout, Simd, Standing, Stepping, Trouble, Visit};
use rayon::prelude::*;

/// The values that one task copies.
const PIECE: usize = 1 << 17;

/// The array that holds the cell means from before the step under way.
#[derive(Clone, Copy, PartialEq)]
enum Marked {
    Start,
    Kept,
    Copy,
}

pub struct CpuFlow {
    layout: Layout,
    fields: Fields,
    plan: Plan,
    workers: Vec<Worker>,
    is_stale: bool,
    needs_copy: bool,
    marked: Option<Marked>,
    marked_standings: Vec<Standing>,
}

impl CpuFlow {
    pub fn new(case: &Case, terms: &Terms, simd: Simd) -> CpuFlow {
        CpuFlow {
            layout: case.domain.layout(),
            fields: Fields::default(),
            plan: Plan::default(),
            workers: per_thread(|| Worker::new(case, terms, simd)),
            is_stale: true,
            needs_copy: case.needs_copy(),
            marked: None,
            marked_standings: Vec::new(),
        }
    }

    /// Moves the marked state out of the way of what is about to be lent.
    fn copy_marked(&mut self) {
        let Fields { start, kept, copy, .. } = &mut self.fields;
        match self.marked {
            Some(Marked::Start) => copy
                .par_chunks_mut(PIECE)
                .zip(start.par_chunks(PIECE))
                .for_each(|(to, from)| to.copy_from_slice(from)),
            Some(Marked::Kept) => std::mem::swap(kept, copy),
            _ => {}
        }
        self.marked = self.marked.and(Some(Marked::Copy));
    }
}

impl Flow for CpuFlow {
    fn rebuild(&mut self, on: &Subdomain, terms: &Terms) -> Result<()> {
        let is_first = self.plan.blocks.is_empty();
        self.is_stale = true;
        let mut allocate = || {
            self.fields.fit(on)?;
            self.plan.rebuild(&on.mesh, self.workers.len())?;
            let len = (self.plan.most_ports() + 1) * self.layout.trace_stride();
            self.workers.iter_mut().try_for_each(|worker| worker.ports.resize(len))
        };
        on.mesh.comm.agree(allocate())?;
        for (row, element) in
            self.plan.blocks.iter_mut().flat_map(|block| &mut block.elements).enumerate()
        {
            element.stays_fv = terms.is_held(row) || on.shapes.cut(row).is_some();
            element.extra_rate_at_axis = on.case.domain.extra_rate_at_axis(on.mesh.leaf_in(row));
        }
        if is_first {
            // Pages come into being when first written, which should not fall into the first step.
            self.fields.kept.par_chunks_mut(2 * PIECE).for_each(|pages| pages.fill(0.0));
        }
        Ok(())
    }

    fn set_tracer_groups(&mut self, groups: &[u16]) {
        self.workers.iter_mut().for_each(|worker| worker.kernels.set_tracer_groups(groups));
    }

    fn stage(&mut self, on: &Subdomain, terms: &Terms, visit: Visit, timers: &mut Timers) {
        if std::mem::take(&mut self.is_stale) {
            // The arrays have had these lengths before, so nothing is allocated that could fail.
            let _ = self.fields.fit_spares(&on.case);
        }
        Stage { on, terms, visit }.run(&mut self.fields, &mut self.plan, &mut self.workers, timers);
    }

    fn survey(&mut self, on: &Subdomain, survey: Survey) -> Survey {
        let mut tally =
            Tally { survey: survey.with_load(load_of(&self.weights())), ..Tally::default() };
        for worker in &mut self.workers {
            tally.survey.merge(&std::mem::take(&mut worker.survey));
            if self.layout.is_magnetic || self.layout.tracers > 0 {
                tally.carried.merge(&std::mem::take(&mut worker.carried));
            }
        }
        tally.reduce(on)
    }

    fn is_stale(&self) -> bool {
        self.is_stale
    }

    fn mark(&mut self) {
        self.marked = Some(Marked::Start);
        self.fields.bands.impulses.fill(Load::default());
        self.marked_standings.clone_from(&self.fields.standings);
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.fields.start, &mut self.fields.kept);
        self.fields.standings.iter_mut().for_each(|standing| standing.before = standing.after);
        if self.marked == Some(Marked::Start) {
            self.marked = Some(Marked::Kept);
        }
    }

    fn take_back(&mut self) {
        let Fields { start, kept, copy, standings, .. } = &mut self.fields;
        match self.marked.replace(Marked::Start) {
            Some(Marked::Kept) => std::mem::swap(start, kept),
            Some(Marked::Copy) => std::mem::swap(start, copy),
            _ => {}
        }
        standings.clone_from(&self.marked_standings);
        self.fields.bands.impulses.fill(Load::default());
        self.is_stale = true;
    }

    fn marked_means(&self) -> stages::Marked<'_> {
        stages::Marked::OnHost(if self.marked == Some(Marked::Copy) {
            &self.fields.copy
        } else {
            &self.fields.kept
        })
    }

    fn release(&mut self) {
        self.marked = None;
    }

    fn state<'a>(&'a self, on: &'a Subdomain, time: f64) -> State<'a> {
        State { on, time, means: &self.fields.start, extras: &self.fields.extras }
    }

    fn cells<'a>(&'a mut self, on: &'a Subdomain, time: f64) -> Cells<'a> {
        self.is_stale = true;
        if self.needs_copy {
            self.copy_marked();
        }
        let Fields { start, extras, work, kept, spare, bands, .. } = &mut self.fields;
        let arrays =
            if self.marked == Some(Marked::Kept) { vec![work] } else { vec![work, kept, spare] };
        let kernels = self
            .workers
            .iter_mut()
            .map(|worker| worker.kernels.as_mut() as &mut dyn Kernels)
            .collect();
        let spares = Spares { comm: on.mesh.comm, arrays };
        Cells { on, time, means: start, extras, spares, kernels, impulses: &mut bands.impulses }
    }

    fn extras_mut(&mut self) -> &mut [f64] {
        &mut self.fields.extras
    }

    fn loads(&self, on: &Subdomain, duration: f64) -> Vec<f64> {
        on.sum_loads(&self.fields.bands.impulses, duration)
    }

    fn take_from_regions(&mut self) -> Vec<Total> {
        let mut all = vec![Total::default(); self.workers[0].regions.given.len()];
        for worker in &mut self.workers {
            all.iter_mut()
                .zip(&mut worker.regions.given)
                .for_each(|(total, part)| total.merge(&std::mem::take(part)));
        }
        all
    }

    fn orders(&self) -> Orders<'_> {
        let Fields { routes, standings, factors, .. } = &self.fields;
        Orders { routes, standings, factors }
    }

    fn troubles(&self) -> Vec<Trouble> {
        self.fields.standings.iter().map(|standing| standing.before).collect()
    }

    fn set_troubles(&mut self, troubles: &[Trouble]) {
        self.fields.standings =
            troubles.iter().map(|&before| Standing { before, ..Standing::default() }).collect();
        self.is_stale = true;
    }

    fn jumps(&self) -> Vec<bool> {
        self.plan.sightings(self.layout, |_| true).iter().map(|seen| seen.has_jump).collect()
    }

    fn weights(&self) -> Vec<u8> {
        self.plan.blocks.iter().flat_map(|block| block.weights.iter().copied()).collect()
    }

    fn bytes_per_stage(&self, stepping: Stepping) -> f64 {
        let (passes, plan) =
            (stepping.passes() as f64 / stepping.stages().len() as f64, &self.plan);
        let faces = plan.own_fluxes.len() + plan.shared_fluxes.len() + plan.traces.len();
        (self.fields.start.len() as f64 * passes + 2.0 * faces as f64) * size_of::<f64>() as f64
    }
}
