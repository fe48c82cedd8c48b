//! The operations of all formulas of a case. Equal parts are stored once, and constants are folded.

use super::elementary;
use super::function::{Function, Space};
use std::collections::HashMap;

pub type NodeId = usize;

/// Defines a set of operations, each with a loop of its own that the compiler can vectorise.
macro_rules! operations {
    ($set:ident($($argument:ident),*) { $($variant:ident $name:literal => $body:expr,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $set { $($variant),* }

        impl $set {
            pub const NAMED: &[(&str, $set)] = &[$(($name, $set::$variant)),*];

            pub fn named(name: &str) -> Option<Self> {
                Self::NAMED.iter().find(|(known, _)| *known == name).map(|(_, found)| *found)
            }

            pub fn of(self, $($argument: f64),*) -> f64 {
                match self {
                    $($set::$variant => $body,)*
                }
            }

            pub fn apply(self, results: &mut [f64], $($argument: &[f64]),*) {
                $(let $argument = &$argument[..results.len()];)*
                dgfv_kernels::vectorised(
                    #[inline(always)]
                    || operations!(@arms self, results, ($($argument),*), $($set::$variant => $body,)*),
                )
            }
        }
    };
    (@arms $chosen:expr, $results:ident, $arguments:tt, $($variant:path => $body:expr,)*) => {
        match $chosen {
            $($variant => operations!(@each $results, $arguments, $body),)*
        }
    };
    (@each $results:ident, ($($argument:ident),*), $body:expr) => {
        for i in 0..$results.len() {
            $(let $argument = $argument[i];)*
            $results[i] = $body;
        }
    };
}

/// A result that a NaN among the operands would otherwise leave no trace in.
#[inline(always)]
fn unless_nan(a: f64, b: f64, result: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { result }
}

/// Small whole and half exponents take a few products, which is ten times faster.
#[inline(always)]
fn power(base: f64, exponent: f64) -> f64 {
    let halves = (2.0 * exponent.abs()) as u32;
    if halves > 16 || f64::from(halves) != 2.0 * exponent.abs() {
        return libm::pow(base, exponent);
    }
    let (square, root) = (base * base, if halves % 2 == 1 { base.sqrt() } else { 1.0 });
    let factors = [base, square, square * square, square * square * (square * square)];
    let chosen = (1..).zip(factors).filter(|(bit, _)| halves >> bit & 1 == 1);
    let power = chosen.fold(root, |power, (_, factor)| power * factor);
    if exponent < 0.0 { power.recip() } else { power }
}

// The system's own functions round differently from one processor to the next.
operations!(Unary(a) {
    Negate "-" => -a,
    Not "!" => unless_nan(a, a, f64::from(a == 0.0)),
    Abs "abs" => a.abs(),
    Sign "sign" => if a == 0.0 { 0.0 } else { a.signum() },
    Floor "floor" => a.floor(),
    Ceil "ceil" => a.ceil(),
    Round "round" => a.round(),
    Sqrt "sqrt" => a.sqrt(),
    Cbrt "cbrt" => libm::cbrt(a),
    Exp "exp" => if a < -746.0 { 0.0 } else { libm::exp(a) },
    Log "log" => libm::log(a),
    Ln "ln" => libm::log(a),
    Log2 "log2" => libm::log2(a),
    Log10 "log10" => libm::log10(a),
    Sin "sin" => libm::sin(a),
    Cos "cos" => libm::cos(a),
    Tan "tan" => libm::tan(a),
    Asin "asin" => libm::asin(a),
    Acos "acos" => libm::acos(a),
    Atan "atan" => libm::atan(a),
    Sinh "sinh" => libm::sinh(a),
    Cosh "cosh" => libm::cosh(a),
    Tanh "tanh" => libm::tanh(a),
    Asinh "asinh" => libm::asinh(a),
    Acosh "acosh" => libm::acosh(a),
    Atanh "atanh" => libm::atanh(a),
    Erf "erf" => libm::erf(a),
});

operations!(Binary(a, b) {
    Add "+" => a + b,
    Subtract "-" => a - b,
    Multiply "*" => a * b,
    Divide "/" => a / b,
    Less "<" => unless_nan(a, b, f64::from(a < b)),
    AtMost "<=" => unless_nan(a, b, f64::from(a <= b)),
    Greater ">" => unless_nan(a, b, f64::from(a > b)),
    AtLeast ">=" => unless_nan(a, b, f64::from(a >= b)),
    Equal "==" => unless_nan(a, b, f64::from(a == b)),
    Unequal "!=" => unless_nan(a, b, f64::from(a != b)),
    And "&&" => if a == 0.0 { 0.0 } else { unless_nan(a, b, f64::from(b != 0.0)) },
    Or "||" => if a.abs() > 0.0 { 1.0 } else { unless_nan(a, b, f64::from(b != 0.0)) },
    Power "pow" => power(a, b),
    Min "min" => unless_nan(a, b, a.min(b)),
    Max "max" => unless_nan(a, b, a.max(b)),
    Modulo "mod" => a - b * (a / b).floor(),
    Atan2 "atan2" => libm::atan2(a, b),
    Hypot "hypot" => libm::hypot(a, b),
});

operations!(Ternary(a, b, c) {
    If "if" => if a == 0.0 { c } else { unless_nan(a, a, b) },
    // An `if` whose condition holds in the share `a` of a cell.
    Mix "?" => if a.abs() < 1e-12 { c } else if a > 1.0 - 1e-12 { b } else { c + a * (b - c) },
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a number.
    Constant(u64),
    Axis(usize),
    Time,
    /// That of a cell.
    Width,
    /// A primitive variable or a coefficient, by its place among the inputs.
    Input(usize),
    /// A function of the graph or program. One of a single argument has it thrice.
    Call(usize, [NodeId; 3]),
    /// A function with a grid at the point itself, and at 0 along the axes that this shape lacks.
    Lookup(usize, Shape),
    /// Repeats values along the axes that they do not depend on, to make this shape.
    Spread(NodeId, Shape),
    Unary(Unary, NodeId),
    Binary(Binary, [NodeId; 2]),
    Ternary(Ternary, [NodeId; 3]),
}

impl Node {
    pub fn operands(&mut self) -> &mut [NodeId] {
        match self {
            Node::Constant(_)
            | Node::Axis(_)
            | Node::Time
            | Node::Width
            | Node::Input(_)
            | Node::Lookup(..) => &mut [],
            Node::Spread(operand, _) | Node::Unary(_, operand) => std::slice::from_mut(operand),
            Node::Binary(_, operands) => operands,
            Node::Ternary(_, operands) | Node::Call(_, operands) => operands,
        }
    }

    /// Runs an arithmetic node.
    pub fn apply<'a>(self, results: &mut [f64], values: impl Fn(NodeId) -> &'a [f64]) {
        match self {
            Node::Unary(operation, a) => elementary::unary(operation, results, values(a)),
            Node::Binary(operation, [a, b]) => {
                elementary::binary(operation, results, values(a), values(b))
            }
            Node::Ternary(operation, [a, b, c]) => {
                operation.apply(results, values(a), values(b), values(c))
            }
            _ => {}
        }
    }
}

/// One bit for each axis that a value varies along.
pub type Shape = u8;
pub const EVERY_AXIS: Shape = 0b111;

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
