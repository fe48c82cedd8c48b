//! Where the surfaces of bodies cross the edges of the cells in and around an element.
//!
//! Places count cells from the low corner of the padded element. Beyond a side of the domain they wrap
//! around or are mirrored, so that all elements find the same crossings, to the bit.

use super::cover::{Cover, NUDGE, cover_of};
use crate::case::formula::{Points, Scratch};
use crate::case::{Bodies, Case, Domain};
use crate::error::{Error, Result};
use crate::grid::node::Node;
use crate::grid::stencil::{GHOSTS, PADDED};
use crate::text::place;
use dgfv_kernels::SIDE;
use std::collections::HashMap;

pub type Corner = [usize; 3];

const HALVINGS: i32 = 26;
const CORNERS: usize = PADDED + 1;
const GAS: u8 = u8::MAX;
/// How often an edge is halved in the search for a body that lies between its ends.
const THINNEST: u32 = 12;

pub struct Lattice<'a> {
    pub domain: &'a Domain,
    pub leaf: Node,
    pub is_finest: bool,
    bodies: &'a Bodies,
    /// The numbers of those that may reach it.
    near: Vec<usize>,
    scratch: &'a mut Scratch,
    /// The body that holds each corner.
    corners: Vec<u8>,
    crossings: HashMap<(Corner, usize), f64>,
}

pub fn moved(mut corner: Corner, axis: usize, by: isize) -> Corner {
    corner[axis] = corner[axis].wrapping_add_signed(by);
    corner
}

/// All places from `first` up to but not including `end` on the axes that exist, with x fastest.
pub fn places(dims: usize, first: usize, end: usize) -> impl Iterator<Item = Corner> {
    let side = end - first;
    (0..side.pow(dims as u32)).map(move |index| {
        [0, 1, 2]
            .map(|axis| if axis < dims { first + index / side.pow(axis as u32) % side } else { 0 })
    })
}

impl<'a> Lattice<'a> {
    pub fn new(
        (case, bodies): (&'a Case, &'a Bodies),
        leaf: Node,
        scratch: &'a mut Scratch,
    ) -> Result<Self> {
        let (domain, is_finest) = (&case.domain, leaf.level == case.refinement.max_level);
        let mut lattice = Lattice {
            domain,
            leaf,
            is_finest,
            bodies,
            near: bodies.near(domain, leaf, scratch),
            scratch,
            corners: Vec::new(),
            crossings: HashMap::new(),
        };
        let axes = [0, 1, 2].map(|axis| {
            (0..if axis < domain.dims { CORNERS } else { 1 })
                .map(|at| lattice.coordinate(axis, at as f64))
                .collect::<Vec<_>>()
        });
        let points = Points { axes: axes.each_ref().map(Vec::as_slice), time: 0.0 };
        let mut corners = vec![GAS; points.count()];
        for &body in &lattice.near {
            let values = bodies.inside[body].evaluate(&points, lattice.scratch)[0];
            for (point, (corner, value)) in corners.iter_mut().zip(values).enumerate() {
                if *corner == GAS && value.is_nan() {
                    let at = place(&points.at(point)[..domain.dims]);
                    return Err(Error::input(format!(
                        "body.{}.inside is NaN at {at}",
                        bodies.names[body]
                    )));
                } else if *corner == GAS && *value != 0.0 {
                    *corner = body as u8;
                }
            }
        }
        lattice.corners = corners;
        lattice.take_in_surfaces();
        Ok(lattice)
    }

    /// Gives the corners that lie on a surface to its body, which keeps edges and corners of bodies sharp.
    fn take_in_surfaces(&mut self) {
        if self.corners.iter().all(|&body| body == GAS) {
            return;
        }
        let dims = self.domain.dims;
        for (index, corner) in places(dims, 0, CORNERS).enumerate() {
            let near = |offset: f64| corner.map(|at| at as f64 + offset);
            let region =
                [0, 1, 2].map(|axis| self.span(axis, [near(-NUDGE)[axis], near(NUDGE)[axis]]));
            let is_at_seam = region
                .iter()
                .zip(self.domain.lengths())
                .any(|(span, length)| span[1] - span[0] > 0.5 * length);
            if self.corners[index] == GAS && (is_at_seam || self.cover_of(region) != Cover::Gas) {
                let nudged = |way: Corner| {
                    [0, 1, 2]
                        .map(|axis| corner[axis] as f64 + NUDGE * (2.0 * way[axis] as f64 - 1.0))
                };
                self.corners[index] =
                    places(dims, 0, 2).find_map(|way| self.body_at(nudged(way))).unwrap_or(GAS);
            }
        }
    }

    /// Of a place along an axis.
    pub fn coordinate(&self, axis: usize, at: f64) -> f64 {
        let cells = (self.domain.cells[axis] << self.leaf.level) as f64;
        let at = f64::from(self.leaf.at[axis]) * SIDE as f64 - GHOSTS as f64 + at;
        let folded = if self.domain.is_periodic(axis) {
            at.rem_euclid(cells)
        } else {
            cells - (cells - at.abs()).abs()
        };
        self.domain.coordinate(Node { at: [0; 3], ..self.leaf }, axis, folded)
    }

    fn span(&self, axis: usize, ends: [f64; 2]) -> [f64; 2] {
        let [a, b] = ends.map(|at| self.coordinate(axis, at));
        [a.min(b), a.max(b)]
    }

    pub fn body_at(&mut self, at: [f64; 3]) -> Option<u8> {
        let at = [0, 1, 2].map(|axis| [self.coordinate(axis, at[axis])]);
        let points = Points { axes: [&at[0], &at[1], &at[2]], time: 0.0 };
        let holds =
            |body: &&usize| self.bodies.inside[**body].evaluate(&points, self.scratch)[0][0] != 0.0;
        self.near.iter().find(holds).map(|&body| body as u8)
    }

    fn cover_of(&mut self, region: [[f64; 2]; 3]) -> Cover {
        cover_of(self.near.iter().map(|&body| &self.bodies.inside[body]), region, self.scratch)
    }

    pub fn body_in(&self, [i, j, k]: Corner) -> Option<u8> {
        Some(self.corners[(k * CORNERS + j) * CORNERS + i]).filter(|&body| body != GAS)
    }

    pub fn is_gas(&self, corner: Corner) -> bool {
        self.body_in(corner).is_none()
    }

    /// How far along the edge that begins at a corner the surface lies, if the two ends differ.
    pub fn crossing(&mut self, corner: Corner, axis: usize) -> Option<f64> {
        let begins_in_gas = self.is_gas(corner);
        if begins_in_gas == self.is_gas(moved(corner, axis, 1)) {
            return None;
        } else if let Some(&known) = self.crossings.get(&(corner, axis)) {
            return Some(known);
        }
        let mut share = 0.5;
        for halving in 2..=HALVINGS {
            let mut at = corner.map(|at| at as f64);
            at[axis] += share;
            share += 0.5f64.powi(halving)
                * if self.body_at(at).is_none() == begins_in_gas { 1.0 } else { -1.0 };
        }
        let share = if share.min(1.0 - share) < 4.0 * NUDGE { share.round() } else { share };
        self.crossings.insert((corner, axis), share);
        Some(share)
    }

    /// Whether a body lies somewhere on a line along an axis, between two places.
    fn is_blocked(&mut self, corner: Corner, axis: usize, ends: [f64; 2], halvings: u32) -> bool {
        let mut at = corner.map(|at| at as f64);
        let region = [0, 1, 2]
            .map(|other| self.span(other, if other == axis { ends } else { [at[other]; 2] }));
        at[axis] = 0.5 * (ends[0] + ends[1]);
        self.cover_of(region) != Cover::Gas
            && (self.body_at(at).is_some()
                || halvings > 0
                    && [[ends[0], at[axis]], [at[axis], ends[1]]]
                        .into_iter()
                        .any(|half| self.is_blocked(corner, axis, half, halvings - 1)))
    }

    /// Whether a plate passes between the two ends of an edge, which both lie in the gas. A body that
    /// only grazes the edge, or ends at it, misses a line beside it.
    pub fn is_leak(&mut self, corner: Corner, axis: usize) -> bool {
        let (dims, at) = (self.domain.dims, corner[axis] as f64);
        let mut beside = (0..dims)
            .filter(|&other| other != axis)
            .flat_map(|other| [-1, 1].map(|by| moved(corner, other, by)));
        self.is_gas(corner)
            && self.is_gas(moved(corner, axis, 1))
            && self.is_blocked(corner, axis, [at + NUDGE, at + 1.0 - NUDGE], THINNEST)
            && beside.all(|line| {
                (-1..2).any(|by| {
                    self.is_blocked(
                        line,
                        axis,
                        [0.0, 1.0 - NUDGE].map(|end| at + f64::from(by) + end),
                        THINNEST,
                    )
                })
            })
    }
}
