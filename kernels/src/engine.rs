//! The kernels as the solver sees them: whole blocks, in any dimension and instruction set.

use crate::batch::{Batch, Members, lane_rows};
use crate::block::{Block, Border, Face, Fluxes, Outcome, Path, Visit};
use crate::interface::Patch;
use crate::lanes::{Lanes, Rows, RowsMut, kernel};
use crate::layout::{SIDE, cube, first_factor, layout};
use crate::probe::{self, Kernel};
use crate::scheme::Scheme;
use crate::state::{State, states, states_mut};

/// The kernels of one thread, with their scratch space.
pub trait Kernels: Send + Sync {
    /// Finishes one stage of a block and begins the next. `ports` takes the new traces, and has
    /// one spare row at its end.
    fn visit(&mut self, visit: &Visit, block: Block, fluxes: &Fluxes, ports: &mut [f64])
    -> Outcome;

    /// Sets one row of `fluxes` for each face.
    fn face_fluxes(&mut self, traces: &[f64], faces: &[Face], fluxes: &mut [f64]);

    /// Sets the children of each parent, which has this id.
    fn refine(&mut self, parents: &[&[f64]], ids: &[u64], draw: u64, children: &mut [f64]);

    /// Sets the parent of each family of children.
    fn coarsen(&mut self, families: &[&[f64]], parents: &mut [f64]);

    /// Runs one kernel `repeats` times on a batch of copies of `element`, and gives the lane count.
    fn probe(&mut self, kernel: Kernel, element: &[f64], repeats: usize) -> usize;
}

pub struct Engine<L, const V: usize> {
    batch: Batch<L, V>,
    /// Elements or faces, with those that take the same path side by side.
    queue: Vec<u32>,
    /// The cells of a family of children, twice. Empty until the mesh changes.
    families: Vec<State<L, V>>,
}

impl<L: Lanes, const V: usize> Engine<L, V> {
    const LEN: usize = layout::<V>().element_len();
    const FAMILY_CELLS: usize = cube(2 * SIDE, V - 2);

    pub fn new(scheme: Scheme) -> Self {
        Engine { batch: Batch::new(scheme), queue: Vec::new(), families: Vec::new() }
    }

    /// Lists `0..count` by ascending class, so that costly members share their batches. The costly
    /// end comes first, which leaves any partly filled batch to the cheap end.
    fn fill_queue(queue: &mut Vec<u32>, count: usize, classes: u8, class: impl Fn(usize) -> u8) {
        queue.clear();
        for wanted in (0..classes).rev() {
            queue.extend((0..count as u32).filter(|&index| class(index as usize) == wanted));
        }
    }

    fn plan_prefetch(
        batch: &mut Batch<L, V>,
        visit: &Visit,
        block: &Block,
        fluxes: &Fluxes,
        next: &[u32],
    ) {
        batch.prefetch.clear();
        // Rows are requested from the last pushed to the first.
        let arrays = [
            (matches!(visit.finish, Some(1 | 3 | 4)), &*block.kept),
            (visit.finish != Some(4), block.start),
            (true, &*block.work),
        ];
        for (_, array) in arrays.into_iter().filter(|(needed, _)| *needed) {
            for &row in next {
                batch.prefetch.push(&array[row as usize * Self::LEN..][..Self::LEN]);
            }
        }
        for &row in next.iter().filter(|_| visit.finish.is_some()) {
            for side in &block.elements[row as usize].sides[..2 * (V - 2)] {
                batch
                    .prefetch
                    .push(fluxes.through(side.port as usize, layout::<V>().flux_stride()));
            }
        }
    }
}

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// The flux between the two `traces`, left in the first row of `nodes`.
    #[inline(always)]
    pub fn flux_between_traces(&mut self) -> &[L] {
        kernel!({
            let (points, face_len) = (layout::<V>().face_points(), layout::<V>().face_len());
            let [left, right] = &self.traces;
            let mut factors = [L::splat(0.0); first_factor(1, 2)];
            for slot in 0..first_factor(1, V - 3) {
                factors[slot] = (left[face_len + slot] + right[face_len + slot]).times(0.5);
            }
            let flux = self.nodes.as_flattened_mut();
            let face = Patch {
                left: states(left, points),
                right: states(right, points),
                flux: states_mut::<L, V>(flux, points),
            };
            self.interface.face_flux(face, &factors);
            &*flux
        })
    }
}

impl<L: Lanes, const V: usize> Kernels for Engine<L, V> {
    fn visit(
        &mut self,
        visit: &Visit,
        mut block: Block,
        fluxes: &Fluxes,
        ports: &mut [f64],
    ) -> Outcome {
        let Engine { batch, queue, .. } = self;
        Self::fill_queue(queue, block.elements.len(), 3, |row| {
            let has_mortar =
                || block.elements[row].sides.iter().any(|side| side.border == Border::Mortar);
            if block.paths[row] == Path::Dg { has_mortar().into() } else { 2 }
        });
        let mut outcome = Outcome::default();
        let mut batches = queue.chunks(L::WIDTH).peekable();
        while let Some(rows) = batches.next() {
            let members = Members::new(block.elements, rows);
            Self::plan_prefetch(
                batch,
                visit,
                &block,
                fluxes,
                batches.peek().map_or(&[], |next| next),
            );
            match visit.finish {
                Some(stage) => {
                    batch.finish(stage, visit.dt, &mut block, &members, fluxes, &mut outcome)
                }
                None => Rows::of(block.start, Self::LEN, &members.rows)
                    .gather(batch.cells.as_flattened_mut()),
            }
            batch.begin(visit, &mut block, &members, ports);
        }
        outcome
    }

    fn face_fluxes(&mut self, traces: &[f64], faces: &[Face], fluxes: &mut [f64]) {
        let (Engine { batch, queue, .. }, layout) = (self, layout::<V>());
        let stride = layout.trace_stride();
        let trace =
            |face: usize, side: usize| &traces[faces[face][side] as usize * stride..][..stride];
        Self::fill_queue(queue, faces.len(), 2, |face| {
            u8::from(trace(face, 0)[layout.face_len()] + trace(face, 1)[layout.face_len()] != 2.0)
        });
        let mut batches = queue.chunks(L::WIDTH).peekable();
        while let Some(rows) = batches.next() {
            let rows = lane_rows(rows);
            batch.interface.prefetch.clear();
            for side in 0..2 {
                Rows::new(stride, |lane| trace(rows[lane], side)).gather(&mut batch.traces[side]);
                for &next in batches.peek().into_iter().copied().flatten() {
                    batch.interface.prefetch.push(trace(next as usize, side));
                }
            }
            RowsMut::of(fluxes, layout.flux_stride(), &rows).scatter(batch.flux_between_traces());
        }
    }

    fn refine(&mut self, parents: &[&[f64]], ids: &[u64], draw: u64, children: &mut [f64]) {
        let Engine { batch, queue, families } = self;
        families.resize(2 * Self::FAMILY_CELLS, [L::zeroed(); V]);
        let (fine, halves) = families.split_at_mut(Self::FAMILY_CELLS);
        Self::fill_queue(queue, parents.len(), 1, |_| 0);
        for rows in queue.chunks(L::WIDTH).map(lane_rows) {
            Rows::new(Self::LEN, |lane| parents[rows[lane]]).gather(batch.cells.as_flattened_mut());
            batch.draw_factors(rows.map(|row| ids[row]), draw);
            batch.refine(fine, halves);
            RowsMut::of(children, Self::FAMILY_CELLS * V, &rows).scatter(fine.as_flattened());
        }
    }

    fn coarsen(&mut self, families: &[&[f64]], parents: &mut [f64]) {
        self.families.resize(2 * Self::FAMILY_CELLS, [L::zeroed(); V]);
        let fine = &mut self.families[..Self::FAMILY_CELLS];
        Self::fill_queue(&mut self.queue, families.len(), 1, |_| 0);
        for rows in self.queue.chunks(L::WIDTH).map(lane_rows) {
            Rows::new(Self::FAMILY_CELLS * V, |lane| families[rows[lane]])
                .gather(fine.as_flattened_mut());
            self.batch.coarsen(fine);
            RowsMut::of(parents, Self::LEN, &rows).scatter(self.batch.cells.as_flattened());
        }
    }

    fn probe(&mut self, kernel: Kernel, element: &[f64], repeats: usize) -> usize {
        probe::run(&mut self.batch, kernel, element, repeats);
        L::WIDTH
    }
}
