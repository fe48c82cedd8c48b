//! The kernels as the solver sees them: whole blocks, in any dimension and instruction set.

use super::Batch;
use super::probe::{self, Kernel};
use super::queue::{UNTROUBLED, key_of, needs, plan_prefetch, queue_elements, sort_keys};
use super::transfer::Families;
use crate::block::{Block, Face, Fluxes, Outcome, Preview, Visit};
use crate::equations::Equations;
use crate::face::trace::{ASLEEP, HOLDS_NODES};
use crate::lanes::{Lanes, Rows, TILE, each_lane};
use crate::layout::Layout;
use crate::members::{Members, Ports, lane_rows};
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
    /// Elements or faces, with those that take the same path side by side.
    queue: Vec<u32>,
    next_queue: Vec<u32>,
    /// The whole traces of the sleepers in a batch of faces.
    stand_ins: Vec<f64>,
    families: Families<L, V>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Engine<L, E, V> {
    pub fn new(layout: Layout, scheme: Scheme) -> Self {
        Engine {
            batch: Batch::new(layout, scheme),
            queue: Vec::new(),
            next_queue: Vec::new(),
            stand_ins: vec![0.0; TILE * layout.trace_stride()],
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
        let layout = batch.layout;
        let slept = batch.tend_sleepers(visit, &mut block, fluxes, ports);
        queue_elements(layout, queue, &preview(&block, fluxes));
        batch.lift = visit.stepping.lift();
        let mut outcome = Outcome { slept, ..Outcome::default() };
        let (stride, spare) = (layout.trace_stride(), ports.len() / layout.trace_stride() - 1);
        let mut batches = queue.chunks(L::WIDTH).peekable();
        while let Some(rows) = batches.next() {
            batch.prefetch.clear();
            if let Some(rows) = batches.peek() {
                plan_prefetch(layout, &mut batch.prefetch, visit, &preview(&block, fluxes), rows);
            } else if let Some(next) = next.as_ref().filter(|_| E::DIMS == 3) {
                // In fewer dimensions a block has so many batches that its first does not matter.
                queue_elements(layout, next_queue, next);
                plan_prefetch(
                    layout,
                    &mut batch.prefetch,
                    visit,
                    next,
                    &next_queue[..next_queue.len().min(L::WIDTH)],
                );
            }
            let members = Members::new(block.elements, rows);
            batch.set_cleaning_speed(visit.cleaning_speeds[0]);
            match visit.finish {
                Some(stage) => {
                    batch.finish(stage, visit, &mut block, &members, fluxes, &mut outcome)
                }
                None => batch.load(Rows::of(block.start, layout.element_stride(), &members.rows)),
            }
            batch.set_cleaning_speed(visit.cleaning_speeds[1]);
            let ports = &mut Ports { members: &members, rows: ports, stride, spare };
            batch.begin(visit, &mut block, ports, &mut outcome);
        }
        outcome
    }

    fn face_fluxes(&mut self, visit: &Visit, traces: &[f64], faces: &[Face], fluxes: &mut [f64]) {
        self.batch.set_cleaning_speed(visit.cleaning_speeds[1]);
        let Engine { batch, queue: between_nodes, next_queue: others, stand_ins, .. } = self;
        let (layout, stride, mark) =
            (batch.layout, batch.layout.trace_stride(), E::LAYOUT.trace_factors());
        let trace =
            |face: usize, side: usize| &traces[faces[face][side] as usize * stride..][..stride];
        let (mut has_sleepers, flux_stride) = (false, layout.flux_stride());
        between_nodes.clear();
        others.clear();
        for face in 0..faces.len() {
            let sides = [trace(face, 0), trace(face, 1)];
            let sleep = [sides[0][mark] == ASLEEP, sides[1][mark] == ASLEEP];
            if sleep == [true; 2] {
                fluxes[face * flux_stride + E::LAYOUT.flux_mark()] = ASLEEP;
                continue;
            }
            has_sleepers |= sleep != [false; 2];
            let tops =
                [Batch::<L, E, V>::top_factor(sides[0]), Batch::<L, E, V>::top_factor(sides[1])];
            if tops == [HOLDS_NODES; 2] {
                between_nodes.push(face as u32);
            } else if tops[0].min(tops[1]) >= 1.0 {
                others.push(key_of(UNTROUBLED, face));
            } else {
                let needs = |side: usize| match tops[side] < 1.0 {
                    true => needs(&sides[side][mark..], E::DIMS - 1),
                    false => 1 << (1 << (E::DIMS - 1)),
                };
                others.push(key_of(needs(0) | needs(1), face));
            }
        }
        sort_keys(others);

        let between_nodes = between_nodes.chunks(L::WIDTH).map(|rows| (rows, true));
        let mut batches =
            between_nodes.chain(others.chunks(L::WIDTH).map(|rows| (rows, false))).peekable();
        while let Some((rows, holds_nodes)) = batches.next() {
            let rows = lane_rows(rows);
            batch.prefetch.clear();
            for &face in batches.peek().map_or(&[][..], |next| next.0) {
                batch.prefetch.push(trace(face as usize, 0));
                batch.prefetch.push(trace(face as usize, 1));
            }
            let mut sleepers = [None; TILE];
            for lane in 0..if has_sleepers { L::WIDTH } else { 0 } {
                if let Some(side) = (0..2).find(|&side| trace(rows[lane], side)[mark] == ASLEEP) {
                    batch.expand_sleeper(
                        trace(rows[lane], side),
                        &mut stand_ins[lane * stride..][..stride],
                    );
                    sleepers[lane] = Some(side);
                }
            }
            let mut shown = [[traces; TILE]; 2];
            for (side, shown) in shown.iter_mut().enumerate() {
                for lane in 0..L::WIDTH {
                    shown[lane] = if sleepers[lane] == Some(side) {
                        &stand_ins[lane * stride..]
                    } else {
                        trace(rows[lane], side)
                    };
                }
            }
            let sides = [
                Rows::new(stride, |lane| shown[0][lane]),
                Rows::new(stride, |lane| shown[1][lane]),
            ];
            batch.face_fluxes(sides, holds_nodes, fluxes, &rows);
        }
    }

    fn refine(&mut self, parents: &[&[f64]], ids: &[u64], draw: u64, children: &mut [f64]) {
        for rows in batches::<L>(parents.len()) {
            self.batch.load(Rows::new(self.batch.layout.element_len(), |lane| parents[rows[lane]]));
            self.batch.blend.draw(&self.batch.scheme, E::DIMS, rows.map(|row| ids[row]), draw);
            self.families.refine(&mut self.batch, &rows, children);
        }
    }

    fn coarsen(&mut self, families: &[&[f64]], parents: &mut [f64]) {
        let layout = self.batch.layout;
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
