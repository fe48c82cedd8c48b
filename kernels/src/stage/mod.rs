//! A stage of a batch: the steps of the scheme in their order, and the buffers between them.
//!
//! One visit to a batch finishes the stage under way (`finish`), and begins the next (`begin`).
//! Calm elements take the shorter way of `nodal`.

mod begin;
mod engine;
mod faces;
mod finish;
mod force;
mod nodal;
mod orders;
mod probe;
mod queue;
mod sleep;
mod transfer;

pub use engine::{Engine, Kernels};
pub use probe::Kernel;

use crate::element::blend::Blend;
use crate::element::primitives::Primitives;
use crate::equations::Equations;
use crate::face::export::Export;
use crate::face::interface::Interface;
use crate::face::interior::{Pencil, line_starts};
use crate::lanes::{Lanes, Prefetch, Rows, zeros};
use crate::layout::{Layout, SIDE, cube};
use crate::scheme::Scheme;
use crate::state::State;
use crate::tensor::contractions::{EXACT_LIFT, Lift};
use crate::tensor::nodes::node_count;
use crate::tracers::{FaceTracers, Tracers};
use force::Forces;

/// The scratch space of one thread: a batch of elements, one in each lane.
struct Batch<L: Lanes, E: Equations<V>, const V: usize> {
    scheme: Scheme,
    tracer_count: usize,
    equations: E,
    lift: &'static Lift,
    /// Of the lines of cells along each axis.
    line_starts: Vec<Vec<usize>>,

    cells: Vec<State<L, V>>,
    primitives: Primitives<L, E, V>,
    /// See [`crate::element::cold`].
    tolerance: L,
    /// The rate at which cells expand at most; see [`crate::element::bound`].
    expansion: L,
    /// What a sink of mass adds to that rate.
    drain: L,
    /// Positive in the lanes that skip the indicator. They keep their expansion, and no tolerance.
    calm: L,
    /// Positive in the lanes that have blended, and so do without order 8 for the rest of the step.
    dropped: L,
    blend: Blend<L>,
    /// See [`crate::element::solution::Solution`].
    offsets: Vec<State<L, V>>,
    /// What the Euler step under way adds to the cells.
    change: Vec<State<L, V>>,
    tracers: Tracers<L, E::Scalar>,
    forces: Forces<L>,

    /// Of the sub-element at hand. Steps that need no nodes borrow this space, to spare the cache.
    nodes: Vec<State<L, V>>,
    /// The volume term at the nodes.
    sums: Vec<State<L, V>>,
    derived: Vec<E::Derived<L>>,
    /// See [`crate::Block::memos`].
    memo: Vec<L>,
    export: Export<L, E, V>,
    interface: Interface<L, E, V>,
    face_tracers: FaceTracers<L, E::Scalar>,
    pencil: Pencil<L, V>,
    prefetch: Prefetch,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// The values of the gas in the row of an element.
    const LEN: usize = E::CELLS * V;
    /// Places in the memo.
    const EXPANSION: usize = V;
    const TOLERANCE: usize = V + 1;
    const DRAIN: usize = V + 2;
    /// See [`crate::element::cold::least_heat`].
    const HEAT: usize = V + 3;
    /// The two levels of [`crate::element::squeeze::Floors`] at order 8.
    const FLOORS: usize = V + 4;
    const FRACTIONS: usize = V + 6;

    fn new(layout: Layout, scheme: Scheme) -> Self {
        let (equations, nodes) = (E::new(&scheme), node_count(SIDE, E::DIMS));
        Batch {
            scheme,
            tracer_count: layout.tracers,
            equations,
            lift: &EXACT_LIFT,
            line_starts: (0..E::DIMS).map(|axis| line_starts(E::DIMS, axis)).collect(),
            cells: zeros(E::CELLS),
            primitives: Primitives::new(equations),
            tolerance: L::zeroed(),
            expansion: L::zeroed(),
            drain: L::zeroed(),
            calm: L::zeroed(),
            dropped: L::zeroed(),
            blend: Blend::new(layout),
            offsets: zeros(cube(4, E::DIMS)),
            change: zeros(nodes),
            tracers: Tracers::new(layout, &scheme),
            forces: Forces::new(),
            nodes: zeros(nodes),
            sums: zeros(nodes),
            derived: zeros(SIDE * SIDE),
            memo: zeros(layout.memo_stride()),
            export: Export::new(),
            interface: Interface::new(equations, &scheme),
            face_tracers: FaceTracers::new(layout, &scheme),
            pencil: Pencil::new(E::DIMS),
            prefetch: Prefetch::default(),
        }
    }

    #[inline(always)]
    fn set_signal_speed(&mut self, speed: f64) {
        self.equations.set_cleaning_speed(speed);
        (self.interface.equations, self.interface.signal_speed) = (self.equations, speed);
    }

    /// Made anew, so that the compiler knows all of it but the tracers.
    #[inline(always)]
    fn layout(&self) -> Layout {
        Layout { tracers: self.tracer_count, ..E::LAYOUT }
    }

    #[inline(always)]
    fn has_tracers(&self) -> bool {
        self.tracer_count > 0
    }

    /// Sets the cells of the gas and of the tracers from the rows of elements.
    fn load(&mut self, rows: Rows<L>) {
        (self.calm, self.dropped) = (L::zeroed(), L::zeroed());
        rows.part(0, Self::LEN).gather(self.cells.as_flattened_mut());
        let tracers = self.tracers.cells.as_flattened_mut();
        rows.part(Self::LEN, tracers.len()).gather(tracers);
    }
}

/// Borrows what interface states are made from, and leaves the other buffers of a batch free.
macro_rules! reading_of {
    ($batch:expr) => {
        $crate::element::solution::Reading {
            solution: $crate::element::solution::Solution {
                cells: &$batch.cells,
                offsets: &$batch.offsets,
                blend: &$batch.blend,
            },
            primitives: &$batch.primitives,
            tolerance: $batch.tolerance,
            scheme: &$batch.scheme,
        }
    };
}
use reading_of;

/// Likewise for what lifts the fluxes of an Euler step of this length.
macro_rules! lifting_of {
    ($batch:expr, $members:expr, $fluxes:expr, $step:expr) => {
        $crate::face::lift::Lifting {
            members: $members,
            fluxes: $fluxes,
            flux_stride: $batch.layout().flux_stride(),
            blend: &$batch.blend,
            table: $batch.lift,
            max_order: $batch.scheme.max_order,
            scales: $members.scales($step),
        }
    };
}
use lifting_of;
