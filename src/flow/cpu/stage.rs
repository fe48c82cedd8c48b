//! One stage on a rank: visit the blocks, exchange the halo, and compute the fluxes between blocks.

use super::arrays::{Fields, Worker};
use super::exchange::{Messages, Round};
use super::lookup::ShownCells;
use super::stretch::{Stretch, works_of};
use super::visit::Stage;
use crate::compute::{Phase, Timers, share_out};
use crate::flow::plan::Plan;
use crate::terms::{Action, Moment, Responder};
use dgfv_kernels::{Block, FaceList, Fluxes, Forcing, Preview, Route, Sampled};
use std::ops::Range;

/// The faces of one task.
const FACES: [usize; 3] = [4096, 256, 64];

impl Stage<'_> {
    pub fn run(
        &self,
        fields: &mut Fields,
        plan: &mut Plan,
        workers: &mut [Worker],
        timers: &mut Timers,
    ) {
        let (visit, halo) = (self.visit, &self.on.mesh.halo);
        if let Some(stage) = visit.finish.filter(|_| self.on.case.bodies.is_some()) {
            let mut bands = std::mem::take(&mut fields.bands);
            self.with_cells(&fields.start, fields, plan, |cells| {
                self.visit_bands(stage, cells, &mut bands, workers)
            });
            fields.bands = bands;
        }
        let local_faces = plan.shared_faces.len() - plan.sent.len();
        let mut visit_interior =
            |plan: &mut Plan, workers: &mut [Worker], fields: &mut Fields, flips: &[bool]| {
                timers.enter_part(Phase::Elements);
                self.visit_blocks((false, flips), fields, plan, workers);
                timers.enter_part(Phase::Faces);
                self.shared_fluxes(0..local_faces, fields, plan, workers);
                timers.enter_part(Phase::Halo);
                timers.exchanges += 1;
            };
        let flips = self.flip_blocks(plan);
        if visit.only_measures {
            let sides = [true, false].into_iter().skip(usize::from(halo.partners.is_empty()));
            return sides
                .for_each(|at_halo| self.visit_blocks((at_halo, &flips), fields, plan, workers));
        }
        if halo.partners.is_empty() {
            return visit_interior(plan, workers, fields, &flips);
        }

        self.visit_blocks((true, &flips), fields, plan, workers);
        let (layout, mut messages) = (self.on.layout(), std::mem::take(&mut fields.messages));
        let round = if visit.begins() == 0 && self.on.case.scheme.switches() {
            Round::First
        } else {
            Round::Only
        };
        self.with_new_cells(fields, plan, |cells| {
            messages.pack((layout, round), halo, plan, cells)
        });
        let mut sent = messages.exchange((layout, round), halo, plan, |plan| {
            visit_interior(plan, workers, fields, &flips)
        });
        let mut send_late = |messages: &mut Messages, plan: &mut Plan| {
            self.with_new_cells(fields, plan, |cells| {
                messages.pack((layout, Round::Late), halo, plan, cells)
            });
            sent += messages.exchange((layout, Round::Late), halo, plan, |_| ());
        };
        if round == Round::First {
            messages.ask_at_borders(layout, plan);
            send_late(&mut messages, plan);
        }
        timers.enter_part(Phase::Faces);
        self.shared_fluxes(local_faces..plan.shared_faces.len(), fields, plan, workers);
        if round == Round::First {
            timers.enter_part(Phase::Halo);
            messages.ask_at_jumps(layout, halo, plan);
            send_late(&mut messages, plan);
        }
        (fields.messages, timers.halo_bytes) = (messages, timers.halo_bytes + sent);
    }

    /// Moves the work of the blocks whose cells will be read to their other array, and gives which.
    fn flip_blocks(&self, plan: &mut Plan) -> Vec<bool> {
        let reads_work = self.visit.finish.is_some_and(|stage| stage > 0);
        let flips = plan.blocks.iter_mut().map(|block| {
            block.is_in_spare ^= block.shows_cells && reads_work;
            block.shows_cells && reads_work
        });
        flips.collect()
    }

    fn shown_cells<'a>(
        &self,
        block_size: usize,
        start: &'a [f64],
        works: &'a [&'a [f64]],
    ) -> ShownCells<'a> {
        let (layout, lead) = (self.on.layout(), self.on.own().start % block_size);
        ShownCells {
            layout,
            first: 0,
            lead,
            block_size,
            start,
            works,
            inbox: &[],
            fixed_layers: &[],
        }
    }

    /// Runs a task on the cell means of the stage that has begun.
    fn with_new_cells<T>(
        &self,
        fields: &Fields,
        plan: &Plan,
        task: impl FnOnce(&ShownCells) -> T,
    ) -> T {
        self.with_cells(
            if self.ends_step() { &fields.kept } else { &fields.start },
            fields,
            plan,
            task,
        )
    }

    fn with_cells<T>(
        &self,
        start: &[f64],
        fields: &Fields,
        plan: &Plan,
        task: impl FnOnce(&ShownCells) -> T,
    ) -> T {
        let stride = self.on.layout().element_stride();
        let works = plan.blocks.iter().map(|block| {
            let array = if block.is_in_spare { &fields.spare } else { &fields.work };
            &array[block.first * stride..][..block.elements.len() * stride]
        });
        let works = Vec::from_iter(works);
        task(&ShownCells { inbox: &plan.inbox, ..self.shown_cells(plan.block_size, start, &works) })
    }

    fn shared_fluxes(
        &self,
        range: Range<usize>,
        fields: &Fields,
        plan: &mut Plan,
        workers: &mut [Worker],
    ) {
        let layout = self.on.layout();
        let (stride, count) = (layout.flux_stride(), FACES[layout.dims - 1]);
        let mut all = std::mem::take(&mut plan.shared_fluxes);
        self.with_new_cells(fields, plan, |lookup| {
            let faces = plan.shared_faces[range.clone()]
                .chunks(count)
                .zip(plan.shared_pairs[range.clone()].chunks(count));
            let tasks = faces.zip(all[range.start * stride..].chunks_mut(count * stride));
            share_out(workers, tasks, |worker, ((faces, pairs), fluxes)| {
                let list = FaceList { traces: &plan.traces, faces, pairs, lookup };
                worker.kernels.face_fluxes(&self.visit, list, fluxes)
            });
        });
        plan.shared_fluxes = all;
    }

    fn visit_blocks(
        &self,
        (at_halo, flips): (bool, &[bool]),
        fields: &mut Fields,
        plan: &mut Plan,
        workers: &mut [Worker],
    ) {
        let (layout, threads, shared) = (self.on.layout(), workers.len(), &*plan.shared_fluxes);
        let Fields {
            start,
            work,
            spare,
            kept,
            factors,
            memos,
            routes,
            standings,
            measures,
            bands,
            ..
        } = fields;
        let (mut works, shown) = works_of(layout, &plan.blocks, flips, [work, spare]);
        let shown_cells =
            ShownCells { inbox: &plan.inbox, ..self.shown_cells(plan.block_size, start, &shown) };
        let most_runs = plan.blocks.len();
        let mut all = Stretch {
            layout,
            plans: &mut plan.blocks,
            start,
            works: &mut works,
            shown: &shown,
            kept,
            factors,
            memos,
            routes,
            standings,
            measures,
            own_fluxes: &mut plan.own_fluxes,
            exports: &mut plan.traces,
        };
        let runs = std::iter::from_fn(|| all.next_run(at_halo, threads)).take(most_runs);
        share_out(workers, runs, |worker, mut run| {
            while let Some(mut block) = run.next_block() {
                self.visit_elements(
                    worker,
                    &mut block,
                    (shared, shown_cells, &bands.changes),
                    run.preview(shared),
                );
                self.hold(worker, &mut block);
                if !self.visit.only_measures {
                    self.meet_faces(worker, &mut block, shown_cells);
                }
                self.take_stock(worker, block);
                self.on.mesh.comm.keep_moving();
            }
        });
    }

    fn forcing<'a>(
        &'a self,
        [sources, gravity]: [&'a [Sampled]; 2],
        first: usize,
        responder: Option<&'a mut Responder>,
    ) -> Forcing<'a> {
        let [sources, gravity] =
            [sources, gravity].map(|rows| rows.get(first..).unwrap_or_default());
        let (rates, coefficients) =
            if responder.is_some() { (&[][..], sources) } else { (sources, &[][..]) };
        Forcing {
            rates,
            gravity,
            coefficients,
            response: responder.map(|responder| responder as _),
        }
    }

    fn visit_elements(
        &self,
        worker: &mut Worker,
        block: &mut Stretch,
        (shared, shown_cells, from_walls): (&[f64], ShownCells, &[Vec<f64>]),
        next: Option<Preview>,
    ) {
        let (plan, first) = (&block.plans[0], block.plans[0].first);
        let [now, earlier] = &mut worker.responses;
        let (mut now, mut earlier) = (
            Responder::of(&self.on.case, self.terms.time, now),
            Responder::of(&self.on.case, self.terms.earlier_time, earlier),
        );
        let arrays = Block {
            elements: &plan.elements,
            shapes: self
                .on
                .shapes
                .shapes
                .get(first..first + plan.elements.len())
                .unwrap_or_default(),
            from_walls: from_walls.get(first..).unwrap_or_default(),
            first,
            neighbours: &plan.neighbour_of_port,
            lookup: &ShownCells { fixed_layers: &plan.fixed_layers, ..shown_cells },
            shown: block.shown[0],
            standings: block.standings,
            start: block.start,
            work: block.works[0],
            kept: block.kept,
            factors: block.factors,
            memos: block.memos,
            routes: block.routes,
            measures: block.measures,
            forcing: self.forcing(
                [&self.terms.sources.rows, &self.terms.gravity.rows],
                first,
                now.as_mut(),
            ),
            earlier_forcing: self.forcing(
                [self.terms.sources.earlier_rows(), self.terms.gravity.earlier_rows()],
                first,
                earlier.as_mut(),
            ),
        };
        let notes_tracers = self.on.case.scheme.switches() && block.layout.tracers > 0;
        let fluxes =
            Fluxes { of_port: &plan.flux_of_port, own: block.own_fluxes, shared, notes_tracers };
        let outcome = worker.kernels.visit(&self.visit, arrays, &fluxes, &mut worker.ports, next);

        let survey = &mut worker.survey;
        survey.repairs += outcome.repairs;
        survey.has_cut_tracers |= u64::from(outcome.has_cut_tracers);
        worker
            .responses
            .iter_mut()
            .for_each(|(scratch, _)| survey.note_stray(scratch.strayed.take()));
        survey.slept += outcome.slept;
        if let (Some(stage), Some((element, cell))) = (self.visit.finish, outcome.failure) {
            survey.note_failure(stage, self.on.mesh.element_in(plan.first + element), cell);
        }
    }

    /// Lets regions act on the stage that elements of finite volumes have begun.
    fn hold(&self, worker: &mut Worker, block: &mut Stretch) {
        if self.visit.begins() == 0 || self.terms.reach.is_empty() {
            return;
        }
        let (first, moment) = (block.plans[0].first, Moment::within(&self.visit));
        let rows = (first..)
            .zip(&*block.routes)
            .zip(block.works[0].chunks_exact_mut(block.layout.element_stride()));
        for ((row, _), means) in
            rows.filter(|((row, route), _)| **route == Route::Fv && self.terms.reach[*row] != 0)
        {
            let action = Action {
                case: &self.on.case,
                leaf: self.on.mesh.leaf_in(row),
                shape: self.on.shapes.shape(row),
                regions: &self.terms.regions,
                reach: self.terms.reach[row],
                time: self.terms.time,
                moment,
            };
            // The end of the step reports any fault.
            action.apply(&mut worker.regions, means);
        }
    }

    /// Exports the traces on the surface of a block, and sets the fluxes of the other faces.
    fn meet_faces(&self, worker: &mut Worker, block: &mut Stretch, shown_cells: ShownCells) {
        let (plan, layout) = (&mut block.plans[0], block.layout);
        self.fix_ghosts(worker, plan, block.routes);
        for (export, &port) in
            block.exports.chunks_exact_mut(layout.trace_stride()).zip(&plan.exports)
        {
            let trace = dgfv_kernels::TraceRow::of(&worker.ports, layout, port);
            export[trace.in_use()].copy_from_slice(&trace.row[trace.in_use()]);
        }
        let cells = ShownCells {
            first: plan.first,
            lead: 0,
            start: if self.ends_step() { block.kept } else { block.start },
            works: &[block.works[0]],
            ..shown_cells
        };
        self.drive_ghosts(worker, plan, block.routes, &cells);
        let lookup = &ShownCells { fixed_layers: &plan.fixed_layers, ..cells };
        let list =
            FaceList { traces: &worker.ports, faces: &plan.faces, pairs: &plan.pairs, lookup };
        worker.kernels.face_fluxes(&self.visit, list, block.own_fluxes);
        self.mix_fluxes(plan, block.own_fluxes);
    }
}
