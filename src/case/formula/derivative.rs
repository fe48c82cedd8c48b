//! Exact derivatives of formulas. A jump counts for nothing, so the formula should be continuous.

use super::function::Function;
use super::graph::Graph;
use super::node::{Binary, Node, NodeId, Ternary, Unary};

use std::collections::HashMap;
use std::f64::consts::{FRAC_2_SQRT_PI, LOG2_E, LOG10_E};

impl Graph {
    /// Nothing for a formula that uses an array or noise, which have one value in each cell. The fields count
    /// as constants.
    pub fn derivative(&mut self, of: NodeId, axis: usize) -> Option<NodeId> {
        let mut is_needed = vec![false; of + 1];
        is_needed[of] = true;
        for id in (0..=of).rev() {
            if is_needed[id] {
                self.nodes[id]
                    .0
                    .clone()
                    .operands()
                    .iter()
                    .for_each(|&operand| is_needed[operand] = true);
            }
        }
        let mut slopes = HashMap::new();
        for id in (0..=of).filter(|&id| is_needed[id]) {
            let slope = match self.nodes[id] {
                (_, shape) if shape >> axis & 1 == 0 => self.constant(0.0),
                (Node::Width | Node::Input(_), _) => self.constant(0.0),
                (Node::Axis(_), _) => self.constant(1.0),
                (Node::Spread(from, _), _) => slopes[&from],
                (Node::Unary(operation, a), _) => {
                    let outer = self.slope_of_unary(operation, a, id);
                    self.times(outer, slopes[&a])
                }
                (Node::Binary(operation, [a, b]), _) => {
                    self.slope_of_binary(operation, [a, b], [slopes[&a], slopes[&b]], id)
                }
                (Node::Ternary(operation, [a, b, c]), _) => {
                    self.operation(Node::Ternary(operation, [a, slopes[&b], slopes[&c]]))
                }
                (Node::Call(function, [a, ..]), _) => {
                    let outer = self.slope_of_curve(function, a)?;
                    self.times(outer, slopes[&a])
                }
                _ => return None,
            };
            slopes.insert(id, slope);
        }
        Some(slopes[&of])
    }

    fn unary(&mut self, operation: Unary, a: NodeId) -> NodeId {
        self.operation(Node::Unary(operation, a))
    }

    fn binary(&mut self, operation: Binary, a: NodeId, b: NodeId) -> NodeId {
        self.operation(Node::Binary(operation, [a, b]))
    }

    /// A factor of 0 drops the other, which may be infinite.
    fn times(&mut self, a: NodeId, b: NodeId) -> NodeId {
        match (self.value_of(a), self.value_of(b)) {
            (Some(0.0), _) | (_, Some(1.0)) => a,
            (_, Some(0.0)) | (Some(1.0), _) => b,
            _ => self.binary(Binary::Multiply, a, b),
        }
    }

    /// `scale * (offset + sign * a²) ^ exponent`
    fn power_of_square(&mut self, a: NodeId, terms: [f64; 4]) -> NodeId {
        let [scale, offset, sign, exponent] = terms.map(|term| self.constant(term));
        let square = self.times(a, a);
        let square = self.times(sign, square);
        let base = self.binary(Binary::Add, offset, square);
        let power = self.binary(Binary::Power, base, exponent);
        self.times(scale, power)
    }

    fn over(&mut self, numerator: f64, a: NodeId) -> NodeId {
        let numerator = self.constant(numerator);
        self.binary(Binary::Divide, numerator, a)
    }

    fn slope_of_unary(&mut self, operation: Unary, a: NodeId, value: NodeId) -> NodeId {
        use Unary::*;
        match operation {
            Not | Sign | Floor | Ceil | Round => self.constant(0.0),
            Negate => self.constant(-1.0),
            Abs => self.unary(Sign, a),
            Sqrt => self.over(0.5, value),
            Cbrt => self.power_of_square(value, [1.0 / 3.0, 0.0, 1.0, -1.0]),
            Exp => value,
            Log | Ln => self.over(1.0, a),
            Log2 => self.over(LOG2_E, a),
            Log10 => self.over(LOG10_E, a),
            Sin => self.unary(Cos, a),
            Cos => {
                let sine = self.unary(Sin, a);
                self.unary(Negate, sine)
            }
            Tan => self.power_of_square(value, [1.0, 1.0, 1.0, 1.0]),
            Asin => self.power_of_square(a, [1.0, 1.0, -1.0, -0.5]),
            Acos => self.power_of_square(a, [-1.0, 1.0, -1.0, -0.5]),
            Atan => self.power_of_square(a, [1.0, 1.0, 1.0, -1.0]),
            Sinh => self.unary(Cosh, a),
            Cosh => self.unary(Sinh, a),
            Tanh => self.power_of_square(value, [1.0, 1.0, -1.0, 1.0]),
            Asinh => self.power_of_square(a, [1.0, 1.0, 1.0, -0.5]),
            Acosh => self.power_of_square(a, [1.0, -1.0, 1.0, -0.5]),
            Atanh => self.power_of_square(a, [1.0, 1.0, -1.0, -1.0]),
            Erf => {
                let exponent = self.power_of_square(a, [1.0, 0.0, -1.0, 1.0]);
                let (bell, scale) = (self.unary(Exp, exponent), self.constant(FRAC_2_SQRT_PI));
                self.times(scale, bell)
            }
        }
    }

    fn slope_of_binary(
        &mut self,
        operation: Binary,
        [a, b]: [NodeId; 2],
        [da, db]: [NodeId; 2],
        value: NodeId,
    ) -> NodeId {
        use Binary::*;
        let (one, minus_one) = (self.constant(1.0), self.constant(-1.0));
        let [by_a, by_b] = match operation {
            Add => [one, one],
            Subtract => [one, minus_one],
            Multiply => [b, a],
            Divide => {
                let ratio = self.binary(Divide, value, b);
                [self.over(1.0, b), self.unary(Unary::Negate, ratio)]
            }
            Power => {
                let (lower, log) = (self.binary(Subtract, b, one), self.unary(Unary::Ln, a));
                let power = self.binary(Power, a, lower);
                [self.times(b, power), self.times(value, log)]
            }
            Min | Max => {
                let takes_a = self.binary(if operation == Min { Less } else { Greater }, a, b);
                return self.operation(Node::Ternary(Ternary::If, [takes_a, da, db]));
            }
            Modulo => {
                let ratio = self.binary(Divide, a, b);
                let turns = self.unary(Unary::Floor, ratio);
                [one, self.unary(Unary::Negate, turns)]
            }
            Atan2 => {
                let length = self.binary(Hypot, a, b);
                let (scale, minus_a) = (
                    self.power_of_square(length, [1.0, 0.0, 1.0, -1.0]),
                    self.unary(Unary::Negate, a),
                );
                [self.times(scale, b), self.times(scale, minus_a)]
            }
            Hypot => [a, b].map(|part| self.binary(Divide, part, value)),
            Less | AtMost | Greater | AtLeast | Equal | Unequal | And | Or => {
                return self.constant(0.0);
            }
        };
        let (first, second) = (self.times(by_a, da), self.times(by_b, db));
        self.binary(Add, first, second)
    }

    /// A table is linear between its rows, so a short difference is exact.
    fn slope_of_curve(&mut self, function: usize, a: NodeId) -> Option<NodeId> {
        let Function::Curve(curve) = self.functions[function].clone() else { return None };
        let step = 1e-7 * (curve.range()[1] - curve.range()[0]);
        let [above, below] = [step, -step].map(|step| {
            let step = self.constant(step);
            let moved = self.binary(Binary::Add, a, step);
            self.call(Function::Curve(curve.clone()), [moved; 3])
        });
        let (rise, scale) =
            (self.binary(Binary::Subtract, above, below), self.constant(0.5 / step));
        Some(self.times(scale, rise))
    }
}
