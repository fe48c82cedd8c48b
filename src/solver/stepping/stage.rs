//! One stage on a rank: visit the blocks, exchange the halo, and compute the fluxes between blocks.

use super::exchange::Messages;
use super::load;
use super::plan::Plan;
use super::response::Responder;
use super::shelves::Shelves;
use super::stretch::{Stretch, works_of};
use crate::case::Case;
use crate::mesh::Node;
use crate::solver::acting::regions::{Action, Moment};
use crate::solver::loops::unrolled;
use crate::solver::measuring::cells::ordered_energy;
use crate::solver::sampling::sources::Samples;
use crate::solver::shaping::Shaping;
use crate::solver::{Fields, Phase, Solver, Worker, share_out};
use dgfv_kernels::{Block, FaceList, Fluxes, Forcing, Measures, Preview, Route, Sampled, Visit};
use std::ops::Range;

/// The faces of one task.
const FACES: [usize; 3] = [4096, 256, 64];

/// What all blocks of a stage have in common.
pub(super) struct Stage<'a> {
    pub case: &'a Case,
    pub leaves: &'a [Node],
    /// Of this rank's elements, of which `first` is the first.
    sources: &'a Samples,
    gravity: &'a Samples,
    pub first: usize,

    shaping: &'a Shaping,
    regions_of_rows: &'a [u64],
    pub visit: Visit,
    /// The time of the stage that begins, and of that which finishes.
    pub time: f64,
    earlier_time: f64,
}

impl Solver {
    pub(in crate::solver) fn stage(&mut self, visit: Visit, time: f64) {
        self.update_sources(time);
        let (first, earlier_time) =
            (self.own().start, std::mem::replace(&mut self.stage_time, time));
        let Solver {
            case,
            mesh,
            fields,
            plan,
            sources,
            gravity,
            workers,
            timers,
            machine,
            shaping,
            regions_of_rows,
            ..
        } = self;
        let leaves = &mesh.leaves;
        let stage = Stage {
            case,
            leaves,
            sources,
            gravity,
            first,
            shaping,
            regions_of_rows,
            visit,
            time,
            earlier_time,
        };
        let local_faces = plan.shared_faces.len() - plan.sent.len();
        let mut visit_interior =
            |plan: &mut Plan, workers: &mut [Worker], fields: &mut Fields, flips: &[bool]| {
                timers.enter_part(Phase::Elements);
                stage.visit_blocks((false, flips), fields, plan, workers);
                timers.enter_part(Phase::Faces);
                stage.shared_fluxes(0..local_faces, fields, plan, workers);
                timers.enter_part(Phase::Halo);
                timers.exchanges += 1;
            };
        let flips = stage.flip_blocks(plan);
        if visit.only_measures {
            let sides = [true, false].into_iter().skip(usize::from(plan.neighbours.is_empty()));
            return sides
                .for_each(|at_halo| stage.visit_blocks((at_halo, &flips), fields, plan, workers));
        }
        if plan.neighbours.is_empty() {
            return visit_interior(plan, workers, fields, &flips);
        }

        stage.visit_blocks((true, &flips), fields, plan, workers);
        let outbox = std::mem::take(&mut plan.outbox);
        let messages = stage.with_new_cells(fields, plan, |cells| {
            Messages::pack(cells.layout, plan, outbox, cells)
        });
        let sent = messages
            .exchange(machine.comm, plan, |plan| visit_interior(plan, workers, fields, &flips));
        timers.halo_bytes += sent;
        timers.enter_part(Phase::Faces);
        stage.shared_fluxes(local_faces..plan.shared_faces.len(), fields, plan, workers);
    }
}

impl Stage<'_> {
    /// Moves the work of the blocks whose cells will be read to their other array, and gives which.
    fn flip_blocks(&self, plan: &mut Plan) -> Vec<bool> {
        let reads_work = self.visit.finish.is_some_and(|stage| stage > 0);
        let flips = plan.blocks.iter_mut().map(|block| {
            block.is_in_spare ^= block.shows_cells && reads_work;
            block.shows_cells && reads_work
        });
        flips.collect()
    }

    /// Whether the state at the start of the stage that begins is that in `kept`.
    fn ends_step(&self) -> bool {
        self.visit.finish.is_some() && self.visit.begins() == 0
    }

    fn shelves<'a>(
        &self,
        block_size: usize,
        start: &'a [f64],
        works: &'a [&'a [f64]],
    ) -> Shelves<'a> {
        let (layout, lead) = (self.case.domain.layout(), self.first % block_size);
        Shelves {
            layout,
            first: 0,
            lead,
            block_size,
            start,
            works,
            inbox: &[],
            arrived: &[],
            fixed_layers: &[],
        }
    }

    /// Runs a task on the cell means of the stage that has begun.
    fn with_new_cells<T>(
        &self,
        fields: &Fields,
        plan: &Plan,
        task: impl FnOnce(&Shelves) -> T,
    ) -> T {
        let stride = self.case.domain.layout().element_stride();
        let works = plan.blocks.iter().map(|block| {
            let array = if block.is_in_spare { &fields.spare } else { &fields.work };
            &array[(block.first - self.first) * stride..][..block.elements.len() * stride]
        });
        let (start, works) = (
            if self.ends_step() { &fields.kept } else { &fields.start },
            works.collect::<Vec<_>>(),
        );
        task(&Shelves {
            inbox: &plan.inbox,
            arrived: &plan.arrived,
            ..self.shelves(plan.block_size, start, &works)
        })
    }

    fn shared_fluxes(
        &self,
        range: Range<usize>,
        fields: &Fields,
        plan: &mut Plan,
        workers: &mut [Worker],
    ) {
        let layout = self.case.domain.layout();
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
        let (layout, threads, shared) =
            (self.case.domain.layout(), workers.len(), &*plan.shared_fluxes);
        let Fields {
            start, work, spare, kept, factors, memos, routes, standings, measures, ..
        } = fields;
        let (mut works, shown) = works_of(layout, &plan.blocks, flips, [work, spare]);
        let shelves = Shelves {
            inbox: &plan.inbox,
            arrived: &plan.arrived,
            ..self.shelves(plan.block_size, start, &shown)
        };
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
                self.visit_elements(worker, &mut block, (shared, shelves), run.preview(shared));
                self.hold(worker, &mut block);
                if !self.visit.only_measures {
                    self.meet_faces(worker, &mut block, shelves);
                }
                self.take_stock(worker, block);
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
        (shared, shelves): (&[f64], Shelves),
        next: Option<Preview>,
    ) {
        let (plan, first) = (&block.plans[0], block.plans[0].first - self.first);
        let [now, earlier] = &mut worker.responses;
        let (mut now, mut earlier) = (
            Responder::of(self.case, self.time, now),
            Responder::of(self.case, self.earlier_time, earlier),
        );
        let arrays = Block {
            elements: &plan.elements,
            shapes: self.shaping.shapes.get(first..first + plan.elements.len()).unwrap_or_default(),
            first,
            neighbours: &plan.neighbour_of_port,
            lookup: &Shelves { fixed_layers: &plan.fixed_layers, ..shelves },
            shown: block.shown[0],
            standings: block.standings,
            start: block.start,
            work: block.works[0],
            kept: block.kept,
            factors: block.factors,
            memos: block.memos,
            routes: block.routes,
            measures: block.measures,
            forcing: self.forcing([&self.sources.rows, &self.gravity.rows], first, now.as_mut()),
            earlier_forcing: self.forcing(
                [self.sources.earlier_rows(), self.gravity.earlier_rows()],
                first,
                earlier.as_mut(),
            ),
        };
        let notes_tracers = self.case.scheme.switches() && block.layout.tracers > 0;
        let fluxes =
            Fluxes { of_port: &plan.flux_of_port, own: block.own_fluxes, shared, notes_tracers };
        let outcome = worker.kernels.visit(&self.visit, arrays, &fluxes, &mut worker.ports, next);

        let survey = &mut worker.survey;
        survey.repairs += outcome.repairs;
        survey.has_cut_tracers |= u64::from(outcome.has_cut_tracers);
        worker.responses.iter_mut().for_each(|scratch| survey.note_stray(scratch.strayed.take()));
        survey.slept += outcome.slept;
        if let (Some(stage), Some((element, cell))) = (self.visit.finish, outcome.failure) {
            survey.note_failure(stage, plan.first + element, cell);
        }
    }

    /// Lets regions act on the stage that elements of finite volumes have begun.
    fn hold(&self, worker: &mut Worker, block: &mut Stretch) {
        let (stage, stepping, first) =
            (self.visit.begins(), self.visit.stepping, block.plans[0].first);
        if stage == 0 || self.regions_of_rows.is_empty() {
            return;
        }
        let moment = Moment::Within(
            self.visit.dt,
            [1.0 / stepping.stages().len() as f64, stepping.lasting_share(stage)],
        );
        let rows = (first..)
            .zip(&*block.routes)
            .zip(block.works[0].chunks_exact_mut(block.layout.element_stride()));
        for ((element, _), row) in rows.filter(|((_, route), _)| **route == Route::Fv) {
            let (shape, regions) = (
                self.shaping.shape(element - self.first),
                self.regions_of_rows[element - self.first],
            );
            if regions != 0 {
                // The end of the step reports any fault.
                Action {
                    case: self.case,
                    leaf: self.leaves[element],
                    shape,
                    regions,
                    time: self.time,
                    moment,
                }
                .apply(worker, row);
            }
        }
    }

    /// The averages of the first five variables over the box of an element, as totals count them.
    fn totals_of(&self, row: usize, cells: &[f64], measures: &Measures) -> [f64; 5] {
        let (layout, mut totals) = (self.case.domain.layout(), [0.0; 5]);
        if self.shaping.shape(row).is_none() && self.case.scheme.sound_speed.is_none() {
            return measures.averages;
        }
        let (rooms, is_isothermal) = (
            self.shaping.shape(row).map_or(&[][..], |shape| &shape.rooms),
            self.case.scheme.sound_speed.is_some(),
        );
        unrolled!(layout, {
            for (cell, gas) in
                cells[..layout.gas_len()].chunks_exact(layout.gas_variables()).enumerate()
            {
                let room = rooms.get(cell).copied().unwrap_or(1.0);
                for v in 0..layout.energy() {
                    totals[v] += room * gas[v];
                }
                totals[layout.energy()] += room
                    * if is_isothermal {
                        ordered_energy(layout, gas)
                    } else {
                        gas[layout.energy()]
                    };
            }
        });
        totals.map(|total| total / layout.cells() as f64)
    }

    /// Exports the traces on the surface of a block, and sets the fluxes of the other faces.
    fn meet_faces(&self, worker: &mut Worker, block: &mut Stretch, shelves: Shelves) {
        let (plan, layout) = (&mut block.plans[0], block.layout);
        self.fix_ghosts(worker, plan, block.routes);
        for (export, &port) in
            block.exports.chunks_exact_mut(layout.trace_stride()).zip(&plan.exports)
        {
            let trace = dgfv_kernels::TraceRow::of(&worker.ports, layout, port);
            export[trace.in_use()].copy_from_slice(&trace.row[trace.in_use()]);
        }
        let cells = Shelves {
            first: plan.first - self.first,
            lead: 0,
            start: if self.ends_step() { block.kept } else { block.start },
            works: &[block.works[0]],
            ..shelves
        };
        self.drive_ghosts(worker, plan, block.routes, &cells);
        let lookup = &Shelves { fixed_layers: &plan.fixed_layers, ..cells };
        let list =
            FaceList { traces: &worker.ports, faces: &plan.faces, pairs: &plan.pairs, lookup };
        worker.kernels.face_fluxes(&self.visit, list, block.own_fluxes);
        self.mix_fluxes(plan, block.own_fluxes);
    }

    /// Counts the routes of a block, and surveys it as a step begins.
    fn take_stock(&self, worker: &mut Worker, block: Stretch) {
        let (plan, layout, survey) = (&mut block.plans[0], block.layout, &mut worker.survey);
        plan.shows_cells = false;
        for &route in &*block.routes {
            survey.paths[route.path()] += 1;
            plan.shows_cells |= route.shows_cells();
        }
        // The first stage of a step does not show yet which elements wake, or become nodal.
        let is_telling =
            self.visit.finish.is_none_or(|stage| stage == 0) && !self.visit.only_measures;
        if is_telling || plan.weights.is_empty() {
            plan.weights.clear();
            plan.weights.extend(load::weights(block.routes, layout.dims));
            plan.weight = plan.weights.iter().copied().map(usize::from).sum();
        }
        if self.visit.begins() > 0 {
            return;
        }
        let scheme = &self.case.scheme;
        for (element, (measures, standing)) in
            (plan.first..).zip(block.measures.iter().zip(&*block.standings))
        {
            let volume =
                self.case.domain.cell_volume(self.leaves[element].level) * layout.cells() as f64;
            if self.shaping.is_solid(element - self.first) {
                continue;
            }
            let state = if self.ends_step() { &*block.kept } else { block.start };
            let totals = self.totals_of(
                element - self.first,
                &state[(element - plan.first) * layout.element_stride()..],
                measures,
            );
            survey.add(element, measures, layout.momenta(), (volume, totals), scheme.gamma);
            if scheme.switches() {
                survey.rates.add(measures, standing.is_troubled);
            }
            // Rounding can spoil the last mix of two admissible states. Finite volumes bear a debt of heat.
            let is_sound = match scheme.switches() {
                true => {
                    measures.min_density > 0.0
                        && measures.averages.iter().all(|mean| mean.is_finite())
                }
                false => measures.min_pressure > 0.0,
            };
            if !(is_sound && measures.rate.is_finite()) {
                survey.note_failure(self.visit.stepping.stages().len(), element, 0);
            }
        }
    }
}
