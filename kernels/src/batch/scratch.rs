//! What a batch holds of its shapes and forces.

use crate::lanes::Lanes;
use crate::point::state::State;

/// All of it is empty in a batch of plain boxes.
pub struct Shapes<L, const V: usize> {
    pub capacities: Vec<L>,
    /// See [`Radial::spreads`].
    pub spreads: Vec<L>,
    /// What turns plain means into those over the capacities, while finite volumes take their sources.
    pub to_capacities: Vec<L>,
    /// The means over the capacities, while the cells hold plain ones.
    pub cells: Vec<State<L, V>>,
    pub tracers: Vec<State<L, 1>>,
}

impl<L: Lanes, const V: usize> Shapes<L, V> {
    pub fn new() -> Self {
        Shapes {
            capacities: Vec::new(),
            spreads: Vec::new(),
            to_capacities: Vec::new(),
            cells: Vec::new(),
            tracers: Vec::new(),
        }
    }
}

/// The scratch space of forces. It stays empty in a case that has none.
pub struct Forces<L> {
    /// Along one axis after another.
    pub gravity: Vec<State<L, 1>>,
    /// The Euler step in the lanes whose gravity is known at the nodes, and 0 in the others.
    pub step_at_nodes: L,

    /// Those of [`crate::Response::rates`].
    pub inputs: Vec<State<L, 1>>,
    pub rates: Vec<State<L, 1>>,
    /// The cell means of the rates, as the nodes give them.
    pub node_rates: Vec<State<L, 1>>,
}

impl<L: Lanes> Forces<L> {
    pub fn new() -> Self {
        let (gravity, inputs, rates, node_rates) = Default::default();
        Forces { gravity, step_at_nodes: L::zeroed(), inputs, rates, node_rates }
    }
}
