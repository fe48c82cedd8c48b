//! Which elements of a block lie in the lanes of a batch, and where their rows are.

use crate::block::{Border, Element, Side};
use crate::lanes::{Lanes, RowsMut, TILE, each_lane};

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

    /// Those in the `chosen` lanes, one bit each, and the lane that each comes from.
    pub fn subset(&self, chosen: u32) -> (Self, [usize; TILE]) {
        let (mut lanes, mut count) = ([0; TILE], 0);
        for lane in (0..self.count).filter(|lane| chosen >> lane & 1 == 1) {
            lanes[count..].fill(lane);
            count += 1;
        }
        let (rows, elements) = (lanes.map(|at| self.rows[at]), lanes.map(|at| self.elements[at]));
        (Members { rows, count, elements }, lanes)
    }

    #[inline(always)]
    /// The same lanes, in which all but the `chosen` ones repeat one of those.
    pub fn repeating(&self, chosen: u32) -> Self {
        let lanes =
            each_lane(|lane| if chosen >> lane & 1 == 1 { lane } else { chosen.ilog2() as usize });
        Members {
            rows: lanes.map(|at| self.rows[at]),
            count: self.count,
            elements: lanes.map(|at| self.elements[at]),
        }
    }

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

    #[inline(always)]
    pub fn touches(&self, lane: usize, border: Border) -> bool {
        self.elements[lane].sides.iter().any(|side| side.border == border)
    }

    /// `step` over the size of each element, along each axis.
    #[inline(always)]
    pub fn scales<L: Lanes>(&self, step: f64) -> [L; 3] {
        let along = |axis: usize| L::from_fn(|lane| step * self.elements[lane].inverse_size[axis]);
        [along(0), along(1), along(2)]
    }
}

/// The traces of a block, one row for each port, with a spare row at the end.
pub struct Ports<'a> {
    pub members: &'a Members<'a>,
    pub rows: &'a mut [f64],
    pub stride: usize,
    pub spare: usize,
}

impl Ports<'_> {
    /// Port number `offset` of a side in the `wanted` lanes. The others get the spare row.
    #[inline(always)]
    pub fn of_side<L: Lanes>(
        &mut self,
        (axis, high): (usize, bool),
        offset: usize,
        wanted: impl Fn(usize, Border) -> bool,
    ) -> RowsMut<'_, L> {
        let (members, spare) = (self.members, self.spare);
        let ports = L::each(|lane| match members.side(lane, axis, high) {
            side if lane < members.count && wanted(lane, side.border) => {
                side.port as usize + offset
            }
            _ => spare,
        });
        RowsMut::of(self.rows, self.stride, &ports)
    }
}
