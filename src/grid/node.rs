//! A box of the forest, by its level and its position among all boxes of that level.

use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub level: u8,
    pub at: [u32; 3],
}

impl Node {
    /// Its row in the table of a checkpoint.
    pub fn record(self) -> [u32; 4] {
        [self.level.into(), self.at[0], self.at[1], self.at[2]]
    }

    pub fn from_record([level, at @ ..]: [u32; 4]) -> Node {
        Node { level: level.min(u8::MAX.into()) as u8, at }
    }

    pub fn parent(self) -> Node {
        self.ancestor(self.level - 1)
    }

    pub fn ancestor(self, level: u8) -> Node {
        Node { level, at: self.at.map(|at| at >> (self.level - level)) }
    }

    /// Children are numbered in Morton order: bit 0 is x.
    pub fn child(self, number: usize) -> Node {
        let at = std::array::from_fn(|axis| 2 * self.at[axis] + (number >> axis & 1) as u32);
        Node { level: self.level + 1, at }
    }

    pub fn child_number(self) -> usize {
        (0..3).map(|axis| (self.at[axis] as usize & 1) << axis).sum()
    }

    pub fn contains(self, other: Node) -> bool {
        self.level <= other.level && other.ancestor(self.level) == self
    }

    /// A number that does not depend on the rest of the mesh.
    pub fn id(self) -> u64 {
        let [i, j, k] = self.at.map(u64::from);
        (i | j << 32) ^ (k << 8 | u64::from(self.level)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    /// The Morton order of the lowest corners. The axis with the highest differing bit decides.
    pub fn corner_order(self, other: Node) -> Ordering {
        let level = self.level.max(other.level);
        let [ours, theirs] = [self, other].map(|node| node.at.map(|at| at << (level - node.level)));
        let (mut deciding, mut highest) = (0, ours[0] ^ theirs[0]);
        for axis in 1..3 {
            let differing = ours[axis] ^ theirs[axis];
            if differing.leading_zeros() <= highest.leading_zeros() {
                (deciding, highest) = (axis, differing);
            }
        }
        ours[deciding].cmp(&theirs[deciding])
    }
}
