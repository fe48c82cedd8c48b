//! The operations of all formulas of a case. Equal parts are stored once, and constants are folded.

use super::function::{Function, Space};
use super::node::{Binary, EVERY_AXIS, Node, NodeId, Shape, Ternary};
use std::collections::HashMap;

#[derive(Clone, Default)]
pub struct Graph {
    /// Operands come before their users.
    pub nodes: Vec<(Node, Shape)>,
    pub functions: Vec<Function>,
    pub space: Space,
    /// Whether each node depends on an input.
    follows_input: Vec<bool>,
    known: HashMap<Node, NodeId>,
}

impl Graph {
    pub fn constant(&mut self, value: f64) -> NodeId {
        self.intern(Node::Constant(value.to_bits()), 0)
    }

    pub fn axis(&mut self, axis: usize) -> NodeId {
        self.intern(Node::Axis(axis), 1 << axis)
    }

    pub fn time(&mut self) -> NodeId {
        self.intern(Node::Time, 0)
    }

    /// It differs from level to level, and so counts as varying in space.
    pub fn width(&mut self) -> NodeId {
        self.intern(Node::Width, EVERY_AXIS)
    }

    pub fn input(&mut self, place: usize) -> NodeId {
        self.intern(Node::Input(place), EVERY_AXIS)
    }

    pub fn follows_input(&self, id: NodeId) -> bool {
        self.follows_input[id]
    }

    pub fn call(&mut self, function: Function, arguments: [NodeId; 3]) -> NodeId {
        if let (Function::Curve(curve), Some(argument)) = (&function, self.value_of(arguments[0]))
            && (curve.range()[0]..=curve.range()[1]).contains(&argument)
        {
            return self.constant(curve.at(argument));
        }
        let is_plain = |axis: usize| {
            [Node::Axis(axis), Node::Constant(0)].contains(&self.nodes[arguments[axis]].0)
        };
        let is_lookup =
            matches!(function, Function::Array(_) | Function::Noise(_)) && (0..3).all(is_plain);
        let number =
            self.functions.iter().position(|known| *known == function).unwrap_or_else(|| {
                self.functions.push(function);
                self.functions.len() - 1
            });
        if is_lookup {
            let shape = self.shape_of(&arguments);
            return self.intern(Node::Lookup(number, shape), shape);
        }
        self.spread_over_operands(Node::Call(number, arguments))
    }

    /// Cuts formulas of the flow in two: the parts that vary in space without it, and the rest,
    /// which takes those as its inputs from `first_input` on.
    pub fn split(&mut self, outputs: &[NodeId], first_input: usize) -> (Vec<NodeId>, Vec<NodeId>) {
        let mut is_needed = vec![false; self.nodes.len()];
        outputs.iter().for_each(|&id| is_needed[id] = true);
        for id in (0..is_needed.len()).rev() {
            if is_needed[id] && self.follows_input[id] {
                self.nodes[id]
                    .0
                    .clone()
                    .operands()
                    .iter()
                    .for_each(|&operand| is_needed[operand] = true);
            }
        }
        let (mut parts, mut rest) = (Vec::new(), HashMap::new());
        let mut as_input = |graph: &mut Graph, id: NodeId| {
            let id = if let Node::Spread(from, _) = graph.nodes[id].0 { from } else { id };
            if graph.nodes[id].1 == 0 {
                return id;
            }
            parts.extend((!parts.contains(&id)).then_some(id));
            graph.input(first_input + parts.iter().position(|&part| part == id).unwrap_or(0))
        };
        for id in (0..is_needed.len()).filter(|&id| is_needed[id]) {
            let mut node = self.nodes[id].0;
            if !self.follows_input[id] {
                continue;
            }
            if let Node::Ternary(_, [condition, yes, no]) = node
                && !self.follows_input[condition]
            {
                let condition = if let Node::Spread(from, _) = self.nodes[condition].0 {
                    from
                } else {
                    condition
                };
                let zero = self.constant(0.0);
                let holds = self.operation(Node::Binary(Binary::Unequal, [condition, zero]));
                node = Node::Ternary(Ternary::Mix, [holds, yes, no]);
            }
            for operand in node.operands() {
                *operand = rest.get(operand).copied().unwrap_or_else(|| as_input(self, *operand));
            }
            rest.insert(
                id,
                if let Node::Input(_) = node { id } else { self.spread_over_operands(node) },
            );
        }
        let outputs =
            outputs.iter().map(|id| rest.get(id).copied().unwrap_or_else(|| as_input(self, *id)));
        let outputs = outputs.collect();
        (parts, outputs)
    }

    /// A formula with another in the place of each input.
    pub fn substitute(&mut self, of: NodeId, with: NodeId) -> NodeId {
        let mut known = HashMap::new();
        for id in 0..=of {
            let mut node = self.nodes[id].0;
            let new = match node {
                _ if !self.follows_input[id] => continue,
                Node::Input(_) => with,
                _ => {
                    for operand in node.operands() {
                        let plain = if let Node::Spread(from, _) = self.nodes[*operand].0 {
                            from
                        } else {
                            *operand
                        };
                        *operand = known.get(operand).copied().unwrap_or(plain);
                    }
                    self.operation(node)
                }
            };
            known.insert(id, new);
        }
        known.get(&of).copied().unwrap_or(of)
    }

    pub fn value_of(&self, id: NodeId) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id].0 { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn spread(&mut self, id: NodeId, shape: Shape) -> NodeId {
        if self.nodes[id].1 == shape { id } else { self.intern(Node::Spread(id, shape), shape) }
    }

    pub fn operation(&mut self, mut node: Node) -> NodeId {
        let values: Option<Vec<_>> = node.operands().iter().map(|&id| self.value_of(id)).collect();
        match (node, values.as_deref()) {
            (Node::Unary(operation, _), Some(&[a])) => return self.constant(operation.of(a)),
            (Node::Binary(operation, _), Some(&[a, b])) => {
                return self.constant(operation.of(a, b));
            }
            (Node::Ternary(operation, _), Some(&[a, b, c])) => {
                return self.constant(operation.of(a, b, c));
            }
            _ => {}
        }
        if let Node::Binary(Binary::Power, [base, exponent]) = node
            && self.value_of(exponent) == Some(2.0)
        {
            return self.operation(Node::Binary(Binary::Multiply, [base, base]));
        }
        if let Node::Binary(Binary::Multiply | Binary::Divide, [value, factor]) = node
            && self.value_of(factor) == Some(1.0)
        {
            return value;
        }
        self.spread_over_operands(node)
    }

    fn shape_of(&self, operands: &[NodeId]) -> Shape {
        operands.iter().fold(0, |shape, &id| shape | self.nodes[id].1)
    }

    fn spread_over_operands(&mut self, mut node: Node) -> NodeId {
        let shape = self.shape_of(node.operands());
        for operand in node.operands() {
            *operand = self.spread(*operand, shape);
        }
        self.intern(node, shape)
    }

    fn intern(&mut self, node: Node, shape: Shape) -> NodeId {
        *self.known.entry(node).or_insert_with(|| {
            let follows = node.clone().operands().iter().any(|&id| self.follows_input[id]);
            self.follows_input.push(follows || matches!(node, Node::Input(_)));
            self.nodes.push((node, shape));
            self.nodes.len() - 1
        })
    }
}
