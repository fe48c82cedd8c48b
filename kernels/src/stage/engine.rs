//! The kernels as the solver sees them: whole blocks, in any dimension and instruction set.

use super::probe::{self, Kernel};
use super::queue::{plan_prefetch, queue_elements};
use super::{Batch, reading_of};
use crate::block::{Block, Face, Fluxes, Outcome, Preview, Visit};
use crate::element::cold::Leeway;
use crate::element::transfer;
use crate::equations::Equations;
use crate::face::flux::face_flux;
use crate::face::trace::HOLDS_NODES;
use crate::lanes::{Lanes, Rows, RowsMut};
use crate::layout::{Layout, SIDE, cube};
use crate::members::{Members, Ports, lane_rows};
use crate::scheme::Scheme;
use crate::state::State;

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

    /// Sets one row of `fluxes` for each face.
    fn face_fluxes(&mut self, traces: &[f64], faces: &[Face], fluxes: &mut [f64]);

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
    /// The cells of a family of children, twice. Empty until the mesh changes.
    families: Vec<State<L, V>>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Engine<L, E, V> {
    const LEN: usize = E::CELLS * V;
    const FAMILY_CELLS: usize = cube(2 * SIDE, E::DIMS);

    pub fn new(layout: Layout, scheme: Scheme) -> Self {
        Engine {
            batch: Batch::new(layout, scheme),
            queue: Vec::new(),
            next_queue: Vec::new(),
            families: Vec::new(),
        }
    }

    fn queue_all(queue: &mut Vec<u32>, count: usize) {
        queue.clear();
        queue.extend(0..count as u32);
    }
}

fn preview<'a>(block: &'a Block, fluxes: &Fluxes<'a>) -> Preview<'a> {
    Preview {
        elements: block.elements,
        paths: block.paths,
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
        queue_elements(layout, queue, &preview(&block, fluxes));
        batch.lift = visit.stepping.lift();
        let mut outcome = Outcome::default();
        let mut batches = queue.chunks(L::WIDTH).peekable();
        while let Some(rows) = batches.next() {
            batch.prefetch.clear();
            if let Some(rows) = batches.peek() {
                plan_prefetch(layout, &mut batch.prefetch, visit, &preview(&block, fluxes), rows);
            } else if let Some(next) = &next {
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
            match visit.finish {
                Some(stage) => {
                    batch.finish(stage, visit, &mut block, &members, fluxes, &mut outcome)
                }
                None => {
                    let start =
                        |lane: usize| &block.start[members.rows[lane] * layout.element_stride()..];
                    Rows::new(Self::LEN, start).gather(batch.cells.as_flattened_mut())
                }
            }
            batch.begin(
                visit,
                &mut block,
                &mut Ports { members: &members, rows: ports, stride: layout.trace_stride() },
            );
        }
        outcome
    }

    fn face_fluxes(&mut self, traces: &[f64], faces: &[Face], fluxes: &mut [f64]) {
        let Engine { batch, queue: between_nodes, next_queue: others, .. } = self;
        let (layout, hidden) = (batch.layout, batch.scheme.hidden_factor());
        let stride = layout.trace_stride();
        let trace =
            |face: usize, side: usize| &traces[faces[face][side] as usize * stride..][..stride];
        let factors = |face: u32| {
            trace(face as usize, 0)[layout.trace_factors()]
                + trace(face as usize, 1)[layout.trace_factors()]
        };
        between_nodes.clear();
        others.clear();
        for face in 0..faces.len() as u32 {
            if factors(face) == 2.0 * HOLDS_NODES {
                between_nodes.push(face)
            } else {
                others.push(face)
            }
        }
        // Faces that need the lower orders share their batches.
        let is_of_order_8 = |face: u32| {
            (0..2).all(|side| trace(face as usize, side)[layout.trace_factors()] >= 1.0)
        };
        others.sort_unstable_by_key(|&face| (is_of_order_8(face), face));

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
            let len = if holds_nodes { layout.flux_stride() } else { stride };
            for side in 0..2 {
                Rows::new(len, |lane| trace(rows[lane], side))
                    .gather(&mut batch.export.traces[side].row);
            }
            let (traces, flux) = (&mut batch.export.traces, batch.nodes.as_flattened_mut());
            face_flux(&mut batch.interface, traces, holds_nodes, hidden, &mut batch.prefetch, flux);
            RowsMut::of(fluxes, layout.flux_stride(), &rows).scatter(flux);
        }
    }

    fn refine(&mut self, parents: &[&[f64]], ids: &[u64], draw: u64, children: &mut [f64]) {
        let Engine { batch, queue, families, .. } = self;
        families.resize(2 * Self::FAMILY_CELLS, [L::zeroed(); V]);
        let (fine, halves) = families.split_at_mut(Self::FAMILY_CELLS);
        Self::queue_all(queue, parents.len());
        for rows in queue.chunks(L::WIDTH).map(lane_rows) {
            Rows::new(Self::LEN, |lane| parents[rows[lane]]).gather(batch.cells.as_flattened_mut());
            batch.blend.draw(&batch.scheme, E::DIMS, rows.map(|row| ids[row]), draw);
            batch.read_orders(Leeway::at_start(), None);
            reading_of!(batch).solution.over_half_cells::<E>(fine, halves);
            transfer::settle_children::<L, E, V>(&batch.cells, batch.tolerance, fine);
            RowsMut::of(children, Self::FAMILY_CELLS * V, &rows).scatter(fine.as_flattened());
        }
    }

    fn coarsen(&mut self, families: &[&[f64]], parents: &mut [f64]) {
        self.families.resize(2 * Self::FAMILY_CELLS, [L::zeroed(); V]);
        let fine = &mut self.families[..Self::FAMILY_CELLS];
        Self::queue_all(&mut self.queue, families.len());
        for rows in self.queue.chunks(L::WIDTH).map(lane_rows) {
            Rows::new(Self::FAMILY_CELLS * V, |lane| families[rows[lane]])
                .gather(fine.as_flattened_mut());
            transfer::coarsen(fine, E::DIMS, &mut self.batch.cells);
            RowsMut::of(parents, Self::LEN, &rows).scatter(self.batch.cells.as_flattened());
        }
    }

    fn probe(&mut self, kernel: Kernel, element: &[f64], repeats: usize) -> usize {
        probe::run(&mut self.batch, kernel, element, repeats);
        L::WIDTH
    }
}
