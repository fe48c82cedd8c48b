//! The scratch space of one thread: a batch of elements, one in each lane.

use crate::blend::Mix;
use crate::block::{Border, Element, Side};
use crate::contractions::{EXACT_LIFT, Lift};
use crate::indicator::Primitives;
use crate::interface::Interface;
use crate::interior::Pencil;
use crate::lanes::{Lanes, Prefetch, TILE};
use crate::layout::{SIDE, cube, first_factor, layout};
use crate::mortar::Mortar;
use crate::nodes::node_count;
use crate::scheme::{Blending, Scheme};
use crate::state::State;
use crate::volume::Derived;
use crate::weights::ByOrder;

pub struct Batch<L, const V: usize> {
    pub scheme: Scheme,
    pub lift: &'static Lift,
    pub cells: Vec<State<L, V>>,
    /// See [`crate::cold`].
    pub tolerance: L,
    /// The rate at which cells expand at most; see [`crate::bound`].
    pub expansion: L,
    /// What the Euler step under way adds to the cells. It trades places with `nodes`.
    pub change: Vec<State<L, V>>,
    pub factors: Vec<L>,
    pub mixes: Vec<Mix<L, V>>,
    /// Whether any lane gives an order above 1 any weight.
    pub used: ByOrder<bool>,
    /// Whether every lane is wholly of order 8.
    pub pure: bool,
    pub primitives: Primitives<L, V>,
    pub nodes: Vec<State<L, V>>,
    pub derived: Vec<Derived<L>>,
    /// The lanes whose plain sides show face nodes, one bit each.
    pub nodal_lanes: u32,
    /// The volume term at the nodes.
    pub sums: Vec<State<L, V>>,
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
            lift: &EXACT_LIFT,
            cells: states(layout.cells()),
            tolerance: L::zeroed(),
            expansion: L::zeroed(),
            change: states(node_count(SIDE, layout.dims)),
            factors: vec![L::zeroed(); layout.factor_stride()],
            mixes: vec![Mix::first_order(); cube(4, layout.dims)],
            used: [false; 4],
            pure: false,
            primitives: Primitives::new(),
            nodes: states(node_count(SIDE, layout.dims)),
            derived: vec![[L::zeroed(); 2]; SIDE * SIDE],
            nodal_lanes: 0,
            sums: states(node_count(SIDE, layout.dims)),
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

/// As `std::array::from_fn`, which the compiler does not inline into a kernel.
#[inline(always)]
pub fn each_lane<T: Copy>(value: impl Fn(usize) -> T) -> [T; TILE] {
    let mut values = [value(0); TILE];
    for lane in 1..TILE {
        values[lane] = value(lane);
    }
    values
}

/// Fills the lanes with the given rows. Spare lanes repeat the last, and so compute the same.
#[inline(always)]
pub fn lane_rows(rows: &[u32]) -> [usize; TILE] {
    each_lane(|lane| rows[lane.min(rows.len() - 1)] as usize)
}

/// The elements of a block that make up a batch.
pub struct Members<'a> {
    pub rows: [usize; TILE],
    pub count: usize,
    elements: [&'a Element; TILE],
}

impl<'a> Members<'a> {
    #[inline(always)]
    pub fn new(elements: &'a [Element], rows: &[u32]) -> Self {
        let (rows, count) = (lane_rows(rows), rows.len());
        Members { rows, count, elements: each_lane(|lane| &elements[rows[lane]]) }
    }

    #[inline(always)]
    pub fn ids(&self) -> [u64; TILE] {
        each_lane(|lane| self.elements[lane].id)
    }

    #[inline(always)]
    pub fn side(&self, lane: usize, axis: usize, high: bool) -> Side {
        self.elements[lane].sides[2 * axis + usize::from(high)]
    }

    #[inline(always)]
    pub fn any(&self, axis: usize, high: bool, wanted: impl Fn(usize, Border) -> bool) -> bool {
        (0..self.count).any(|lane| wanted(lane, self.side(lane, axis, high).border))
    }

    /// Port number `offset` of a side in the `wanted` lanes. The others get the spare port, which
    /// is the last of `port_count`.
    #[inline(always)]
    pub fn ports(
        &self,
        axis: usize,
        high: bool,
        offset: usize,
        port_count: usize,
        wanted: impl Fn(usize, Border) -> bool,
    ) -> [usize; TILE] {
        each_lane(|lane| match self.side(lane, axis, high) {
            side if lane < self.count && wanted(lane, side.border) => side.port as usize + offset,
            _ => port_count - 1,
        })
    }

    /// `step` over the size of each element, along each axis.
    #[inline(always)]
    pub fn scales<L: Lanes>(&self, step: f64) -> [L; 3] {
        let along = |axis: usize| L::from_fn(|lane| step * self.elements[lane].inverse_size[axis]);
        [along(0), along(1), along(2)]
    }
}
