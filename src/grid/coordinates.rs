//! Where the elements and cells of a domain lie.

use super::node::Node;
use crate::case::Domain;
use crate::case::formula::Points;
use crate::text::place;
use dgfv_kernels::SIDE;
use std::ops::Range;

impl Domain {
    /// Elements along each axis at level 0.
    pub fn roots(&self) -> [u64; 3] {
        self.cells.map(|cells| cells.div_ceil(SIDE as u64))
    }

    /// Whether the positions of all elements down to this level fit their 32 bits.
    pub fn can_number(&self, level: u8) -> bool {
        self.roots().iter().all(|&roots| roots <= (1 << 31) >> level)
    }

    /// The size of a cell along each axis, and 0 along those that do not exist.
    pub fn cell_size(&self, level: u8) -> [f64; 3] {
        let halvings = (1u64 << level) as f64;
        [0, 1, 2]
            .map(|axis| (self.upper[axis] - self.lower[axis]) / self.cells[axis] as f64 / halvings)
    }

    /// 0 along the axes that do not exist.
    pub fn inverse_element_size(&self, level: u8) -> [f64; 3] {
        self.cell_size(level).map(|size| if size > 0.0 { 1.0 / (size * SIDE as f64) } else { 0.0 })
    }

    pub fn cell_volume(&self, level: u8) -> f64 {
        self.cell_size(level)[..self.dims].iter().product()
    }

    /// The coordinate that lies `cells` cell widths from the low side of an element.
    pub fn coordinate(&self, node: Node, axis: usize, cells: f64) -> f64 {
        let position = f64::from(node.at[axis]) * SIDE as f64 + cells;
        let share = position / (self.cells[axis] << node.level) as f64;
        self.lower[axis] + share * (self.upper[axis] - self.lower[axis])
    }

    #[inline]
    pub fn cell_centre(&self, node: Node, position: [usize; 3]) -> [f64; 3] {
        let along = |axis: usize| self.coordinate(node, axis, position[axis] as f64 + 0.5);
        [along(0), along(1), along(2)]
    }

    /// The box of a level that holds a point, or the nearest to it.
    #[inline]
    pub fn node_at(&self, at: [f64; 3], level: u8) -> Node {
        let along = |axis: usize| {
            let count = self.roots()[axis] << level;
            (((at[axis] - self.lower[axis]) / self.lengths()[axis] * count as f64) as u64)
                .min(count - 1) as u32
        };
        Node { level, at: [0, 1, 2].map(|axis| if axis < self.dims { along(axis) } else { 0 }) }
    }

    /// The image of a point that lies in the box along the periodic axes.
    #[inline]
    pub fn wrapped(&self, mut at: [f64; 3]) -> [f64; 3] {
        for axis in (0..self.dims).filter(|&axis| self.is_periodic(axis)) {
            if !(self.lower[axis]..=self.upper[axis]).contains(&at[axis]) {
                at[axis] = self.lower[axis]
                    + (at[axis] - self.lower[axis]).rem_euclid(self.lengths()[axis]);
            }
        }
        at
    }

    pub fn holds(&self, at: [f64; 3]) -> bool {
        (0..self.dims).all(|axis| (self.lower[axis]..=self.upper[axis]).contains(&at[axis]))
    }

    /// From a point to the nearest image of another.
    pub fn offset(&self, from: [f64; 3], to: [f64; 3]) -> [f64; 3] {
        let periods = self.periods();
        [0, 1, 2].map(|axis| {
            let offset = to[axis] - from[axis];
            if periods[axis] > 0.0 {
                offset - periods[axis] * (offset / periods[axis]).round_ties_even()
            } else {
                offset
            }
        })
    }

    /// The next box of the same level, unless a boundary is in the way.
    pub fn neighbour(&self, mut node: Node, axis: usize, high: bool) -> Option<Node> {
        let last = ((self.roots()[axis] << node.level) - 1) as u32;
        let (edge, far_edge) = if high { (last, 0) } else { (0, last) };
        node.at[axis] = match node.at[axis] {
            at if at == edge => self.is_periodic(axis).then_some(far_edge)?,
            at if high => at + 1,
            at => at - 1,
        };
        Some(node)
    }

    /// Descends through the cubes of roots whose sides are powers of two, in Morton order. `visit`
    /// gets the part of a cube that lies in the domain, and says whether to look inside it.
    pub fn descend(&self, visit: &mut impl FnMut([Range<u64>; 3]) -> bool) {
        let side = self.roots().into_iter().fold(1, u64::max).next_power_of_two();
        let mut pending = vec![([0; 3], side)];
        while let Some((corner, side)) = pending.pop() {
            let part =
                [0, 1, 2].map(|axis| corner[axis]..self.roots()[axis].min(corner[axis] + side));
            if !part.iter().any(Range::is_empty) && visit(part) && side > 1 {
                let child = |number: u64| {
                    [0, 1, 2].map(|axis| corner[axis] + (number >> axis & 1) * side / 2)
                };
                pending.extend((0..1 << self.dims).rev().map(|number| (child(number), side / 2)));
            }
        }
    }

    /// The radius of the low side of an element, in cells of its level.
    pub fn inner_radius(&self, leaf: Node) -> f64 {
        self.lower[0] / self.cell_size(leaf.level)[0] + f64::from(leaf.at[0]) * SIDE as f64
    }

    /// The volume fraction of the cell at this place along x, without bodies.
    pub fn capacity_at(&self, leaf: Node, cell: usize) -> f64 {
        self.geometry
            .capacity(self.coordinate(leaf, 0, cell as f64 + 0.5), self.cell_size(leaf.level)[0])
    }

    /// The box of these coordinates, with one point along the axes that do not exist.
    pub fn points<'a, const N: usize>(
        &self,
        coordinates: &'a [[f64; N]; 3],
        time: f64,
    ) -> Points<'a> {
        let axes = [0, 1, 2].map(|axis| &coordinates[axis][..if axis < self.dims { N } else { 1 }]);
        Points { axes, time }
    }

    /// Of the cells of an element, along each axis.
    pub fn centres(&self, leaf: Node) -> [[f64; SIDE]; 3] {
        [0, 1, 2]
            .map(|axis| std::array::from_fn(|cell| self.coordinate(leaf, axis, cell as f64 + 0.5)))
    }

    /// The middle of an element, along the axes that exist.
    pub fn middle_of(&self, leaf: Node) -> Vec<f64> {
        (0..self.dims).map(|axis| self.coordinate(leaf, axis, 0.5 * SIDE as f64)).collect()
    }

    /// The centre of a cell as messages give it. The cell counts in the kernels' order.
    pub fn place_in(&self, leaf: Node, cell: usize) -> String {
        place(&self.cell_centre(leaf, self.layout().position_of(cell))[..self.dims])
    }
}
