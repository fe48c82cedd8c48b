//! The kernels as the solver sees them: whole blocks, in any dimension and instruction set.

use super::Batch;
use super::faces::FaceQueue;
use super::probe::{self, Kernel};
use super::queue::{Queue, Route, plan_prefetch};
use super::transfer::Families;
use crate::block::{Block, Face, Fluxes, Outcome, Path, Preview, Visit};
use crate::equations::Equations;
use crate::lanes::{Lanes, Rows, TILE, each_lane};
use crate::layout::Layout;
use crate::members::{Members, Ports};
use crate::scheme::Scheme;

/// The kernels of one thread, with their scratch space.
pub trait Kernels: Send + Sync {
    /// Finishes one stage of a block and begins the next. `ports` takes the new traces, and has
    /// one spare row at its end. `next` is the block that this thread will visit next.
    fn visit(
        &mut self,
        visit: &Visit,
        block: Block,
        fluxes: &Fluxes,
        ports: &mut [f64],
        next: Option<Preview>,
    ) -> Outcome;

    /// Sets one row of `fluxes` for each face, in the stage that `visit` has begun.
    fn face_fluxes(&mut self, visit: &Visit, traces: &[f64], faces: &[Face], fluxes: &mut [f64]);

    /// Sets the children of each parent, which has this id.
    fn refine(&mut self, parents: &[&[f64]], ids: &[u64], draw: u64, children: &mut [f64]);

    /// Sets the parent of each family of children.
    fn coarsen(&mut self, families: &[&[f64]], parents: &mut [f64]);

    /// Runs one kernel `repeats` times on a batch of copies of `element`, and gives the lane count.
    fn probe(&mut self, kernel: Kernel, element: &[f64], repeats: usize) -> usize;
}

pub struct Engine<L: Lanes, E: Equations<V>, const V: usize> {
    batch: Batch<L, E, V>,
    queue: Queue,
    /// That of the next block.
    next_queue: Queue,
    faces: FaceQueue,
    families: Families<L, V>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Engine<L, E, V> {
    pub fn new(layout: Layout, scheme: Scheme) -> Self {
        Engine {
            batch: Batch::new(layout, scheme),
            queue: Queue::default(),
            next_queue: Queue::default(),
            faces: FaceQueue::new(layout),
            families: Families::new(),
        }
    }
}

/// The rows of each batch, for this many rows in their order.
fn batches<L: Lanes>(count: usize) -> impl Iterator<Item = [usize; TILE]> {
    (0..count)
        .step_by(L::WIDTH)
        .map(move |first| each_lane(|lane| (first + lane.min(L::WIDTH - 1)).min(count - 1)))
}

fn preview<'a>(block: &'a Block, fluxes: &Fluxes<'a>) -> Preview<'a> {
    Preview {
        elements: block.elements,
        paths: block.paths,
        factors: block.factors,
        memos: block.memos,
        states: [block.start, block.work, block.kept],
        fluxes: *fluxes,
    }
}

impl<L: Lanes, E: Equations<V>, const V: usize> Kernels for Engine<L, E, V> {
    fn visit(
        &mut self,
        visit: &Visit,
        mut block: Block,
        fluxes: &Fluxes,
        ports: &mut [f64],
        next: Option<Preview>,
    ) -> Outcome {
        let Engine { batch, queue, next_queue, .. } = self;
        let layout = batch.layout();
        let slept = batch.tend_sleepers(visit, &mut block, fluxes, ports);
        let may_enter = visit.finish == Some(0) && batch.scheme.trusts_calm_elements();
        let is_warm = |row: usize| {
            block.memos[row * layout.memo_stride() + Batch::<L, E, V>::TOLERANCE] == 0.0
        };
        queue.fill(layout, &preview(&block, fluxes), |row, path| {
            (path == Path::Nodal || may_enter && is_warm(row))
                && block.forcing.acts_at_nodes(row, layout.tracers > 0)
        });
        batch.lift = visit.stepping.lift();
        let mut outcome = Outcome { slept, ..Outcome::default() };
        let (stride, spare) = (layout.trace_stride(), ports.len() / layout.trace_stride() - 1);
        let mut batches = queue.batches(L::WIDTH).peekable();
        while let Some((route, rows)) = batches.next() {
            batch.prefetch.clear();
            if let Some(&(route, rows)) = batches.peek() {
                for gravity in
                    rows.iter().filter_map(|&row| block.forcing.gravity.get(row as usize))
                {
                    batch.prefetch.push(&gravity.values);
                }
                plan_prefetch(
                    layout,
                    &mut batch.prefetch,
                    visit,
                    &preview(&block, fluxes),
                    (route, rows),
                );
            } else if let Some(next) = next.as_ref().filter(|_| E::DIMS == 3) {
                // In fewer dimensions a block has so many batches that its first does not matter.
                next_queue.fill(layout, next, |_, path| path == Path::Nodal || may_enter);
                if let Some(first) = next_queue.batches(L::WIDTH).next() {
                    plan_prefetch(layout, &mut batch.prefetch, visit, next, first);
                }
            }
            let members = Members::new(block.elements, rows);
            let ports = &mut Ports { members: &members, rows: ports, stride, spare };
            batch.set_signal_speed(visit.signal_speeds[0]);
            match (visit.finish, route) {
                (Some(stage), Route::Nodes) => {
                    batch.visit_nodes(stage, visit, &mut block, fluxes, ports, &mut outcome);
                    continue;
                }
                (Some(stage), _) => {
                    batch.finish(stage, visit, &mut block, &members, fluxes, &mut outcome)
                }
                (None, _) => {
                    batch.load(Rows::of(block.start, layout.element_stride(), &members.rows))
                }
            }
            batch.begin(visit, &mut block, ports, &mut outcome);
        }
        outcome
    }

    fn face_fluxes(&mut self, visit: &Visit, traces: &[f64], faces: &[Face], fluxes: &mut [f64]) {
        self.batch.set_signal_speed(visit.signal_speeds[1]);
        self.batch.face_fluxes(&mut self.faces, traces, faces, fluxes);
    }

    fn refine(&mut self, parents: &[&[f64]], ids: &[u64], draw: u64, children: &mut [f64]) {
        for rows in batches::<L>(parents.len()) {
            self.batch
                .load(Rows::new(self.batch.layout().element_len(), |lane| parents[rows[lane]]));
            self.batch.blend.draw(&self.batch.scheme, E::DIMS, rows.map(|row| ids[row]), draw);
            self.families.refine(&mut self.batch, &rows, children);
        }
    }

    fn coarsen(&mut self, families: &[&[f64]], parents: &mut [f64]) {
        let layout = self.batch.layout();
        for rows in batches::<L>(families.len()) {
            let children =
                Rows::new(layout.children() * layout.element_len(), |lane| families[rows[lane]]);
            self.families.coarsen(&mut self.batch, children, &rows, parents);
        }
    }

    fn probe(&mut self, kernel: Kernel, element: &[f64], repeats: usize) -> usize {
        probe::run(&mut self.batch, kernel, element, repeats);
        L::WIDTH
    }
}
