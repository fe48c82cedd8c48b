//! A batch of elements, one in each lane, and the steps that all routes share.

mod force;
mod lift;
mod mend;
mod scratch;
mod shapes;
mod volume;

pub use force::has_source;
pub use lift::Lifted;
pub use shapes::shape_of;

use crate::block::{Block, Visit};
use crate::element::primitives::Primitives;
use crate::element::volume::Volume;
use crate::element::{gravity, mixing};
use crate::face::export::Export;
use crate::lanes::{Lanes, Prefetch, Rows, RowsMut, kernel, zeros};
use crate::layout::{Layout, SIDE};
use crate::members::Members;
use crate::point::equations::Equations;
use crate::point::state::{self, DENSITY, State};
use crate::runge_kutta::Mixing;
use crate::scheme::Scheme;
use crate::tensor::contractions::{EXACT_LIFT, Lift};
use crate::tensor::nodes::node_count;
use crate::tracers::Tracers;
use crate::wire::memo::Memo;
use crate::wire::trace::Notes;
use scratch::{Forces, Shapes};

pub struct Batch<L: Lanes, E: Equations<V>, const V: usize> {
    pub scheme: Scheme,
    tracer_count: usize,
    pub equations: E,
    pub lift: &'static Lift,

    pub cells: Vec<State<L, V>>,
    pub primitives: Primitives<L, E, V>,
    /// What the Euler step under way adds to the cells.
    pub change: Vec<State<L, V>>,
    pub tracers: Tracers<L, E::Scalar>,
    pub forces: Forces<L>,
    pub shapes: Shapes<L, V>,
    pub memo: Memo<L, V>,

    /// Of the sub-element at hand. Steps that need no nodes borrow this space, to spare the cache.
    pub nodes: Vec<State<L, V>>,
    /// The volume term at the nodes.
    pub sums: Vec<State<L, V>>,
    pub derived: Vec<E::Derived<L>>,
    pub export: Export<L, E, V>,
    pub prefetch: Prefetch,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    pub fn new(layout: Layout, scheme: Scheme) -> Self {
        let (equations, nodes) = (E::new(&scheme), node_count(SIDE, E::DIMS));
        Batch {
            scheme,
            tracer_count: layout.tracers,
            equations,
            lift: &EXACT_LIFT,
            cells: zeros(E::CELLS),
            primitives: Primitives::new(equations),
            change: zeros(nodes),
            tracers: Tracers::new(layout, &scheme),
            forces: Forces::new(),
            shapes: Shapes::new(),
            memo: Memo::new(layout),
            nodes: zeros(nodes),
            sums: zeros(nodes),
            derived: zeros(SIDE * SIDE),
            export: Export::new(),
            prefetch: Prefetch::default(),
        }
    }

    /// Made anew, so that the compiler knows all of it but the tracers.
    #[inline(always)]
    pub fn layout(&self) -> Layout {
        Layout { tracers: self.tracer_count, ..E::LAYOUT }
    }

    #[inline(always)]
    pub fn has_tracers(&self) -> bool {
        self.tracer_count > 0
    }

    /// Sets the cells of the gas and of the tracers from the rows of elements.
    pub fn load(&mut self, rows: Rows<L>) {
        rows.part(0, E::LEN).gather(self.cells.as_flattened_mut());
        let tracers = self.tracers.cells.as_flattened_mut();
        rows.part(E::LEN, tracers.len()).gather(tracers);
    }

    /// The strongest gravity in each element, along each axis.
    #[inline(always)]
    pub fn pull(&self, block: &Block, members: &Members) -> [L; 3] {
        gravity::strongest(self.scheme.gravity, block.forcing.gravity, members)
    }

    #[inline(always)]
    pub fn notes(&self, tolerance: L) -> Notes<L> {
        let [lowest, highest] = &self.primitives.extremes;
        Notes { densities: [lowest[DENSITY], highest[DENSITY]], shown: L::zeroed(), tolerance }
    }

    #[inline(always)]
    pub fn volume(&self, scales: [L; 3]) -> Volume<L, E, V> {
        Volume {
            equations: self.equations,
            scales,
            lift: self.lift,
            offsets: [state::zero(); 3],
            spreads: self.shapes.spreads.first_chunk().copied().filter(|_| self.is_curved()),
            is_forced: !self.forces.gravity.is_empty(),
            adds_nodes: false,
        }
    }

    /// Stores the Euler step that lacks only its faces. A first stage stores just its change.
    #[inline(always)]
    pub fn store_work(&mut self, stage: usize, block: &mut Block, members: &Members) {
        let mut work = RowsMut::of(block.work, self.layout().element_stride(), &members.rows);
        let cells = (stage > 0).then_some(self.cells.as_flattened());
        mixing::store_work(cells, &self.change.as_flattened()[..E::LEN], work.borrowed());
        if self.has_tracers() {
            let (cells, change) =
                (self.tracers.cells.as_flattened(), self.tracers.change.as_flattened());
            mixing::store_work(
                (stage > 0).then_some(cells),
                change,
                work.part(E::LEN, change.len()),
            );
        }
        self.memo.set_anchor(&self.cells[0], &self.tracers.anchors);
    }

    /// Stores the plain cell means, for the neighbours to see.
    #[inline(always)]
    pub fn store_cells(&self, block: &mut Block, members: &Members) {
        let mut work = RowsMut::of(block.work, self.layout().element_stride(), &members.rows);
        work.borrowed().part(0, E::LEN).scatter(self.cells.as_flattened());
        if self.has_tracers() {
            work.part(E::LEN, self.tracers.cells.len()).scatter(self.tracers.cells.as_flattened());
        }
    }

    /// Clears the change in some lanes, one bit each.
    #[inline(always)]
    pub fn drop_change(&mut self, lanes: u32) {
        if lanes == 0 {
            return;
        }
        kernel!({
            let lanes = L::mask_of(lanes);
            for values in [
                &mut self.change.as_flattened_mut()[..E::LEN],
                self.tracers.change.as_flattened_mut(),
            ] {
                for value in values {
                    *value = L::select(lanes, L::splat(0.0), *value);
                }
            }
        })
    }

    /// Turns the Euler step in `cells` into the state of the next stage.
    #[inline(always)]
    pub fn mix(&mut self, mixing: Mixing, block: &mut Block, members: &Members) {
        let (stride, rows) = (self.layout().element_stride(), &members.rows);
        let (start, mut kept) =
            (Rows::of(block.start, stride, rows), RowsMut::of(block.kept, stride, rows));
        mixing::mix_stage(mixing, start, kept.borrowed(), self.cells.as_flattened_mut());
        if self.has_tracers() {
            let tracers = self.tracers.cells.as_flattened_mut();
            let (start, kept) =
                (start.part(E::LEN, tracers.len()), kept.part(E::LEN, tracers.len()));
            mixing::mix_stage(mixing, start, kept, tracers);
        }
    }

    /// The length of the stage that begins. A first stage is stored unscaled, as the length of its
    /// step is not known yet.
    #[inline(always)]
    pub fn begin_stage(&mut self, visit: &Visit) -> f64 {
        self.equations.set_cleaning_speed(visit.signal_speeds[1]);
        if visit.begins() == 0 { 1.0 } else { visit.euler_step(visit.begins()) }
    }
}

/// Borrows what interface states are made from, and leaves the other buffers of a batch free. The
/// `route` has a blend and its offsets.
macro_rules! reading_of {
    ($batch:expr, $route:expr, $tolerance:expr) => {
        $crate::element::solution::Reading {
            solution: $crate::element::solution::Solution {
                cells: &$batch.cells,
                offsets: &$route.offsets,
                blend: &$route.blend,
            },
            primitives: &$batch.primitives,
            tolerance: $tolerance,
            scheme: &$batch.scheme,
        }
    };
}
pub(crate) use reading_of;
