//! The highest of some value, and the first element that has it.

use super::local::LocalMesh;
use super::node::Node;
use crate::comm::Mergeable;
use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// Of values that are not negative.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Peak {
    pub value: f64,
    element: u64,
    /// The record of that element, so that every rank knows its place.
    #[serde(skip)]
    leaf: [u32; 4],
}

impl Peak {
    /// Takes in the value of one of the rank's rows.
    pub fn add(&mut self, mesh: &LocalMesh, row: usize, value: f64) {
        self.merge(&Peak {
            value,
            element: mesh.element_in(row) as u64,
            leaf: mesh.leaf_in(row).record(),
        });
    }

    pub fn element(self) -> usize {
        self.element as usize
    }

    pub fn leaf(self) -> Node {
        Node::from_record(self.leaf)
    }

    /// Finds the leaf again, which is not stored. All ranks must call it.
    pub fn locate(&mut self, mesh: &LocalMesh) {
        self.leaf = mesh.locate(self.element()).record();
    }
}

impl Mergeable for Peak {
    fn merge(&mut self, other: &Peak) {
        if other.value > self.value || other.value == self.value && other.element < self.element {
            *self = *other;
        }
    }
}
