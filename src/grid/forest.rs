//! A forest of trees over the base grid. Its leaves are the elements, listed in Morton order.

use super::node::Node;
use crate::case::Domain;
use dgfv_kernels::Layout;
use xxhash_rust::xxh3::Xxh3;

/// No checkpoint holds more.
pub const MOST_ELEMENTS: u64 = 1 << 28;

/// Elements that share a face differ by at most one level.
#[derive(Clone, Debug, PartialEq)]
pub struct Forest {
    pub domain: Domain,
    pub leaves: Vec<Node>,
}

/// What lies beyond one side of an element. The forest gives places among its leaves, and a local mesh gives rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Beyond {
    Boundary,
    Equal(usize),
    /// A larger element, and which of the fine faces on its side this is.
    Coarser(usize, usize),
    /// The element behind each fine face.
    Finer([usize; 4]),
}

impl Beyond {
    pub fn elements(&mut self, layout: Layout) -> &mut [usize] {
        match self {
            Beyond::Boundary => &mut [],
            Beyond::Equal(other) | Beyond::Coarser(other, _) => std::slice::from_mut(other),
            Beyond::Finer(fine) => &mut fine[..layout.mortar_faces()],
        }
    }
}

impl Forest {
    pub fn uniform(domain: Domain) -> Forest {
        let mut leaves = Vec::new();
        domain.descend(&mut |part| {
            let is_root = part.iter().all(|range| range.end == range.start + 1);
            leaves.extend(
                is_root.then(|| Node { level: 0, at: part.map(|range| range.start as u32) }),
            );
            !is_root
        });
        Forest { domain, leaves }
    }

    pub fn cells(&self) -> u64 {
        (self.leaves.len() * self.domain.layout().cells()) as u64
    }

    pub fn deepest_level(&self) -> u8 {
        self.leaves.iter().map(|leaf| leaf.level).max().unwrap_or(0)
    }

    /// The leaf that holds the lowest corner of a box.
    pub fn holder_of(&self, node: Node) -> usize {
        self.leaf_at(node, 0)
    }

    /// As [`Forest::holder_of`]. The search widens from `near`.
    fn leaf_at(&self, node: Node, near: usize) -> usize {
        let not_after = |leaf: &Node| leaf.corner_order(node).is_le();
        let (mut low, mut high, mut stride) = (near, near + 1, 4);
        while !not_after(&self.leaves[low]) {
            (high, low, stride) = (low, low.saturating_sub(stride), 4 * stride);
        }
        while self.leaves.get(high).is_some_and(not_after) {
            (low, high, stride) = (high, self.leaves.len().min(high + stride), 4 * stride);
        }
        low + self.leaves[low + 1..high].partition_point(not_after)
    }

    pub fn beyond(&self, element: usize, axis: usize, high: bool) -> Beyond {
        let leaf = self.leaves[element];
        let Some(neighbour) = self.domain.neighbour(leaf, axis, high) else {
            return Beyond::Boundary;
        };
        let (found, below_axis) = (self.leaf_at(neighbour, element), (1 << axis) - 1);
        match self.leaves[found].level.cmp(&leaf.level) {
            std::cmp::Ordering::Equal => Beyond::Equal(found),
            std::cmp::Ordering::Less => {
                let number = leaf.child_number();
                Beyond::Coarser(found, number & below_axis | number >> 1 & !below_axis)
            }
            std::cmp::Ordering::Greater => {
                let mut finer = [0; 4];
                for face in 0..self.domain.layout().mortar_faces() {
                    let across = face & below_axis | (face & !below_axis) << 1;
                    finer[face] =
                        self.leaf_at(neighbour.child(across | usize::from(!high) << axis), found);
                }
                Beyond::Finer(finer)
            }
        }
    }

    /// The hash of this forest and of the cell means that have these checksums.
    pub fn hash_with(&self, checksums: &[u64]) -> String {
        let mut hash = Xxh3::new();
        hash.update(bytemuck::bytes_of(&self.domain.cells));
        self.leaves.iter().for_each(|leaf| hash.update(bytemuck::bytes_of(&leaf.record())));
        hash.update(bytemuck::cast_slice(checksums));
        format!("{:016x}", hash.digest())
    }
}
