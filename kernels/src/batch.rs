//! The scratch space of one thread: a batch of elements, one in each lane.

use crate::blend::Mix;
use crate::block::{Element, Side};
use crate::indicator::Primitives;
use crate::interface::Interface;
use crate::interior::Pencil;
use crate::lanes::{Lanes, Prefetch, TILE};
use crate::layout::{cube, first_factor, layout};
use crate::mortar::Mortar;
use crate::scheme::{Blending, Scheme};
use crate::state::State;
use crate::volume::Derived;
use crate::weights::ByOrder;

pub struct Batch<L, const V: usize> {
    pub scheme: Scheme,
    pub cells: Vec<State<L, V>>,
    /// What the Euler step under way adds to the cells.
    pub change: Vec<State<L, V>>,
    pub factors: Vec<L>,
    pub mixes: Vec<Mix<L, V>>,
    /// Whether any lane gives an order any weight.
    pub used: ByOrder<bool>,
    /// Whether every lane is wholly of order 8.
    pub pure: bool,
    pub primitives: Primitives<L, V>,
    pub nodes: Vec<State<L, V>>,
    pub derived: Vec<Derived<L>>,
    /// The volume term of a sub-element below order 8.
    pub term: Vec<State<L, V>>,
    /// The traces of the low and the high side along one axis, or of the two sides of a face.
    pub traces: [Vec<L>; 2],
    pub interface: Interface<L, V>,
    pub pencil: Pencil<L, V>,
    pub mortar: Mortar<L, V>,
    pub prefetch: Prefetch,
}

impl<L: Lanes, const V: usize> Batch<L, V> {
    pub fn new(scheme: Scheme) -> Self {
        let layout = layout::<V>();
        let states = |count: usize| vec![[L::zeroed(); V]; count];
        let trace = vec![L::zeroed(); layout.trace_stride()];
        Batch {
            scheme,
            cells: states(layout.cells()),
            change: states(layout.cells()),
            factors: vec![L::zeroed(); layout.factor_stride()],
            mixes: vec![Mix::first_order(); cube(4, layout.dims)],
            used: [false; 4],
            pure: false,
            primitives: Primitives::new(),
            nodes: states(layout.cells()),
            derived: vec![[L::zeroed(); 2]; layout.cells()],
            term: states(cube(4, layout.dims)),
            traces: [trace.clone(), trace],
            interface: Interface::new(scheme),
            pencil: Pencil::new(),
            mortar: Mortar::new(),
            prefetch: Prefetch::default(),
        }
    }

    /// With random blending, puts the drawn numbers where [`Batch::blend`] looks for them.
    pub fn draw_factors(&mut self, ids: [u64; TILE], draw: u64) {
        if self.scheme.blending == Blending::Random {
            for (slot, factor) in self.factors[..first_factor(1, V - 2)].iter_mut().enumerate() {
                *factor = L::from_fn(|lane| self.scheme.random_factor(ids[lane], draw, slot));
            }
        }
    }
}

/// Fills the lanes with the given rows. Spare lanes repeat the last, and so compute the same.
pub fn lane_rows(rows: &[u32]) -> [usize; TILE] {
    std::array::from_fn(|lane| rows[lane.min(rows.len() - 1)] as usize)
}

/// The elements of a block that make up a batch.
pub struct Members<'a> {
    pub rows: [usize; TILE],
    pub count: usize,
    elements: &'a [Element],
}

impl<'a> Members<'a> {
    pub fn new(elements: &'a [Element], rows: &[u32]) -> Self {
        Members { rows: lane_rows(rows), count: rows.len(), elements }
    }

    pub fn ids(&self) -> [u64; TILE] {
        self.rows.map(|row| self.elements[row].id)
    }

    #[inline(always)]
    pub fn sides(&self, axis: usize, high: bool) -> [Side; TILE] {
        self.rows.map(|row| self.elements[row].sides[2 * axis + usize::from(high)])
    }

    /// `step` over the size of each element, along each axis.
    pub fn scales<L: Lanes>(&self, step: f64) -> [L; 3] {
        [0, 1, 2]
            .map(|axis| L::from_fn(|lane| step * self.elements[self.rows[lane]].inverse_size[axis]))
    }
}
