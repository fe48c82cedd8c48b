//! Formulas of the flow as records for a device, with the bits of [`Program::evaluate_on`].

use super::elementary::{fractional_power, is_in_halves, wide_exp, wide_log};
use super::node::{Binary, EVERY_AXIS, Node, Ternary, Unary, small_power};
use super::program::Program;
use dgfv_kernels::Real;
use dgfv_kernels::recorded::{Condition, Recorded as R, Word};

fn truth(holds: Condition) -> R {
    R::select(holds, R::splat(1.0), R::splat(0.0))
}

fn is_zero(a: R) -> Condition {
    a.abs().lt(R::of_bits(1))
}

fn unless_nan(a: R, b: R, result: R) -> R {
    let is_number = |x: R| !(!x.positive() & !x.lt(R::splat(1.0)));
    R::select(is_number(a) & is_number(b), result, R::splat(f64::NAN))
}

fn unary(operation: Unary, a: R) -> Option<R> {
    let sign = unless_nan(a, a, truth(a.positive()) - truth((-a).positive()));
    Some(match operation {
        Unary::Negate => -a,
        Unary::Not => unless_nan(a, a, truth(is_zero(a))),
        Unary::Abs => a.abs(),
        Unary::Sign => sign,
        Unary::Floor => a.floor(),
        Unary::Ceil => -(-a).floor(),
        Unary::Round => {
            sign * (a.abs().floor()
                + truth(R::splat(0.5f64.next_down()).lt(a.abs() - a.abs().floor())))
        }
        Unary::Sqrt => a.sqrt(),
        Unary::Exp => wide_exp(a, R::splat(0.0)),
        Unary::Log | Unary::Ln => wide_log(a),
        _ => return None,
    })
}

/// `constant` is the value of `b`, if it has only one.
fn binary(operation: Binary, a: R, b: R, constant: Option<f64>) -> Option<R> {
    let compared = |holds: Condition| unless_nan(a, b, truth(holds));
    Some(match operation {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        Binary::Less => compared(a.lt(b)),
        Binary::AtMost => compared(!b.lt(a)),
        Binary::Greater => compared(b.lt(a)),
        Binary::AtLeast => compared(!a.lt(b)),
        Binary::Equal => compared(!a.lt(b) & !b.lt(a)),
        Binary::Unequal => compared(!(!a.lt(b) & !b.lt(a))),
        Binary::And => R::select(is_zero(a), R::splat(0.0), compared(!is_zero(b))),
        Binary::Or => R::select(a.abs().positive(), R::splat(1.0), compared(!is_zero(b))),
        Binary::Power if is_in_halves(constant?) => small_power(a, constant?)?,
        Binary::Power => fractional_power(a, b),
        Binary::Min => unless_nan(a, b, a.min(b)),
        Binary::Max => unless_nan(a, b, a.max(b)),
        Binary::Modulo => a - b * (a / b).floor(),
        Binary::Atan2 | Binary::Hypot => return None,
    })
}

fn ternary(operation: Ternary, [a, b, c]: [R; 3]) -> R {
    match operation {
        Ternary::If => R::select(is_zero(a), c, unless_nan(a, a, b)),
        Ternary::Mix => R::select(
            a.abs().lt(R::splat(1e-12)),
            c,
            R::select(R::splat(1.0 - 1e-12).lt(a), b, c + a * (b - c)),
        ),
    }
}

/// What a record takes as given.
#[derive(Clone, Copy, PartialEq)]
pub enum Leaf {
    Input(usize),
    /// Among [`Program::clocks`].
    Clock(usize),
    Axis(usize),
    Width,
    /// An output of [`Program::samples`].
    Sample(usize),
}

fn name<T: PartialEq>(named: &[(&str, T)], wanted: T) -> String {
    named
        .iter()
        .find(|known| known.1 == wanted)
        .map_or(String::new(), |known| format!("`{}`", known.0))
}

impl Program {
    /// From the `values` of the steps before. The error names what has no record.
    fn record_step(
        &self,
        step: usize,
        values: &[R],
        given: &dyn Fn(Leaf) -> R,
    ) -> Result<R, String> {
        let constant = |step: usize| match self.steps
            [if let Node::Spread(from, _) = self.steps[step].0 { from } else { step }]
        .0
        {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        };
        let (node, shape) = self.steps[step];
        Ok(match node {
            Node::Constant(bits) => R::of_bits(bits),
            _ if shape == 0 => self
                .clocks()
                .position(|clock| clock == step)
                .map_or(R::splat(f64::NAN), |clock| given(Leaf::Clock(clock))),
            Node::Spread(from, _) => values[from],
            Node::Input(place) => given(Leaf::Input(place)),
            Node::Axis(axis) => given(Leaf::Axis(axis)),
            Node::Width => given(Leaf::Width),
            Node::Unary(operation, a) => {
                unary(operation, values[a]).ok_or_else(|| name(Unary::NAMED, operation))?
            }
            Node::Binary(operation, [a, b]) => binary(operation, values[a], values[b], constant(b))
                .ok_or_else(|| match operation {
                    Binary::Power => {
                        "a power whose exponent varies, or is a whole or half number beyond 8,"
                            .into()
                    }
                    _ => name(Binary::NAMED, operation),
                })?,
            Node::Ternary(operation, operands) => {
                ternary(operation, operands.map(|operand| values[operand]))
            }
            _ => return Err("a function from a file".into()),
        })
    }

    /// The steps without a record that do not depend on the flow, and through which the rest sees all such.
    fn sampled_steps(&self) -> Vec<usize> {
        let (any, mut wanted) = (vec![R::splat(1.0); self.steps.len()], self.outputs.clone());
        let [mut flows, mut is_sampled] = [0; 2].map(|_| vec![false; self.steps.len()]);
        for (step, &(mut node, _)) in self.steps.iter().enumerate() {
            flows[step] = matches!(node, Node::Input(_))
                || node.operands().iter().any(|&operand| flows[operand]);
            is_sampled[step] = !flows[step]
                && (node.operands().iter().any(|&operand| is_sampled[operand])
                    || self.record_step(step, &any, &|_| any[0]).is_err());
            wanted.extend(node.operands().iter().filter(|_| flows[step]));
        }
        (0..self.steps.len()).filter(|step| is_sampled[*step] && wanted.contains(step)).collect()
    }

    /// What the host must evaluate for a record, such as `sin(x)`.
    pub fn samples(&self) -> Program {
        let mut samples = Program { outputs: Vec::new(), ..self.clone() };
        for step in self.sampled_steps() {
            samples.outputs.push(samples.steps.len());
            samples.steps.push((Node::Spread(step, EVERY_AXIS), EVERY_AXIS));
        }
        samples
    }

    /// The outputs. The error names a function of the flow that has no record.
    pub fn record(&self, given: &dyn Fn(Leaf) -> R) -> Result<Vec<R>, String> {
        let (sampled, mut values, mut flows) = (self.sampled_steps(), Vec::<R>::new(), Vec::new());
        for (step, &(mut node, _)) in self.steps.iter().enumerate() {
            let own = matches!(node, Node::Input(_))
                || node.operands().iter().any(|&operand| flows[operand]);
            values.push(
                match (
                    sampled.iter().position(|&sample| sample == step),
                    self.record_step(step, &values, given),
                ) {
                    (Some(sample), _) => given(Leaf::Sample(sample)),
                    (None, Err(_)) if !own => R::splat(f64::NAN),
                    (None, value) => value?,
                },
            );
            flows.push(own);
        }
        Ok(self.outputs.iter().map(|&step| values[step]).collect())
    }

    /// What it or one of its derivatives does to the flow, if a device cannot.
    pub fn unrecorded(&self) -> Option<String> {
        self.with_slopes().into_iter().find_map(|program| program.record(&|_| R::splat(1.0)).err())
    }
}
