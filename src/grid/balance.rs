//! Builds balanced forests, and relates the leaves of one to those of the next.

use super::forest::Forest;
use super::node::Node;
use crate::case::Domain;

/// The boxes that have children, by level.
#[derive(Default)]
pub struct Splits {
    by_level: Vec<Vec<Node>>,
}

/// Splits that are sorted, and closed under taking parents and keeping the 2:1 balance.
pub struct Balanced(Splits);

/// Where the cells of a new element come from, by place among the old leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lineage {
    Same(usize),
    /// The parent, and which of its children this is.
    ChildOf(usize, usize),
    /// The first of its former children.
    ParentOf(usize),
}

impl Lineage {
    pub fn sources(self, children: usize) -> std::ops::Range<usize> {
        match self {
            Lineage::Same(old) | Lineage::ChildOf(old, _) => old..old + 1,
            Lineage::ParentOf(first) => first..first + children,
        }
    }
}

impl Splits {
    pub fn split(&mut self, node: Node) {
        let level = usize::from(node.level);
        if self.by_level.len() <= level {
            self.by_level.resize(level + 1, Vec::new());
        }
        if self.by_level[level].last() != Some(&node) {
            self.by_level[level].push(node);
        }
    }

    /// Makes a box exist, as a leaf or with children.
    pub fn require(&mut self, node: Node) {
        if node.level > 0 {
            self.split(node.parent());
        }
    }

    /// A split box needs its face neighbours to exist, which only ever splits coarser boxes.
    pub fn balanced(mut self, domain: &Domain) -> Balanced {
        for level in (0..self.by_level.len()).rev() {
            let mut nodes = std::mem::take(&mut self.by_level[level]);
            nodes.sort_by(|a, b| a.corner_order(*b));
            nodes.dedup();
            for &node in &nodes {
                self.require(node);
                for axis in 0..domain.dims {
                    if let Some(cousin) = domain.neighbour(node, axis, node.at[axis] & 1 == 1) {
                        self.require(cousin);
                    }
                }
            }
            self.by_level[level] = nodes;
        }
        Balanced(self)
    }
}

impl Balanced {
    pub fn forest(&self, domain: Domain) -> Forest {
        let mut splits: Vec<_> =
            self.0.by_level.iter().map(|nodes| nodes.iter().peekable()).collect();
        let (mut pending, mut leaves) = (Forest::uniform(domain).leaves, Vec::new());
        pending.reverse();
        while let Some(node) = pending.pop() {
            let at_level = splits.get_mut(usize::from(node.level));
            if at_level.and_then(|nodes| nodes.next_if_eq(&&node)).is_some() {
                pending
                    .extend((0..domain.layout().children()).rev().map(|number| node.child(number)));
            } else {
                leaves.push(node);
            }
        }
        Forest { domain, leaves }
    }
}

impl Forest {
    /// The mesh that is one level nearer to `target` wherever the two differ.
    pub fn toward(&self, target: &Forest) -> (Forest, Vec<Lineage>) {
        let children = self.domain.layout().children();
        let (mut leaves, mut origins) = (Vec::new(), Vec::new());
        let (mut old, mut wanted) = (0, 0);
        while let Some(&leaf) = self.leaves.get(old) {
            while !target.leaves[wanted].contains(leaf) && !leaf.contains(target.leaves[wanted]) {
                wanted += 1;
            }
            let level = target.leaves[wanted].level;
            let heads_family = || {
                leaf.child_number() == 0
                    && self.leaves[old + children - 1] == leaf.parent().child(children - 1)
            };
            if level > leaf.level {
                leaves.extend((0..children).map(|number| leaf.child(number)));
                origins.extend((0..children).map(|number| Lineage::ChildOf(old, number)));
            } else if level < leaf.level && heads_family() {
                leaves.push(leaf.parent());
                origins.push(Lineage::ParentOf(old));
                old += children - 1;
            } else {
                leaves.push(leaf);
                origins.push(Lineage::Same(old));
            }
            old += 1;
        }
        (Forest { domain: self.domain, leaves }, origins)
    }
}

impl Forest {
    /// Takes leaves from outside, if they are a balanced forest in Morton order.
    pub fn from_leaves(domain: Domain, leaves: Vec<Node>) -> Option<Forest> {
        let roots = domain.roots();
        let inside = |leaf: &Node| {
            leaf.level <= crate::case::MAX_LEVEL
                && domain.can_number(leaf.level)
                && (0..3).all(|axis| u64::from(leaf.at[axis] >> leaf.level) < roots[axis])
                && leaf.at[domain.dims..].iter().all(|&at| at == 0)
        };
        let fewest = roots.iter().try_fold(1u64, |count, &along| count.checked_mul(along))?;
        if fewest > leaves.len() as u64 || !leaves.iter().all(inside) {
            return None;
        }
        let mut splits = Splits::default();
        leaves.iter().for_each(|&leaf| splits.require(leaf));
        let mesh = Forest { domain, leaves };
        (splits.balanced(&domain).forest(domain) == mesh).then_some(mesh)
    }
}
