//! Evaluates formulas on intervals, which shows features that fall between any samples.
//!
//! Rounding is ignored: the bounds steer where to sample, and prove nothing.

use super::node::{Binary, Node, Shape, Unary};

use std::cmp::Ordering;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// What a formula does on a box.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
    /// The size of the jumps, kinks and steep parts, which a few Gauss points would not resolve.
    pub rough: f64,
    /// One bit for each axis that those lie along.
    pub rough_axes: u8,
}

/// Four Gauss points integrate an exponential over this many e-foldings, a wave over this many
/// radians, and a power over this ratio of its base, to a few parts in a thousand at worst.
const E_FOLDINGS: f64 = 2.0;
const RADIANS: f64 = 4.0;
const RATIO: f64 = 4.0;

impl Bounds {
    pub(super) fn between(a: f64, b: f64) -> Bounds {
        let (low, high) = match a.partial_cmp(&b) {
            Some(Ordering::Greater) => (b, a),
            Some(_) => (a, b),
            None => (f64::NEG_INFINITY, f64::INFINITY),
        };
        Bounds { low, high, rough: 0.0, rough_axes: 0 }
    }

    #[inline(always)]
    fn at_corners(a: Bounds, b: Bounds, function: impl Fn(f64, f64) -> f64) -> Bounds {
        let edge = |a: f64| b.monotone(|b| function(a, b));
        edge(a.low).hull(edge(a.high))
    }

    pub fn width(self) -> f64 {
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    pub fn largest_size(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    fn least_size(self) -> f64 {
        self.low.max(-self.high).max(0.0)
    }

    pub(super) fn hull(self, other: Bounds) -> Bounds {
        let low = if other.low < self.low { other.low } else { self.low };
        let high = if other.high > self.high { other.high } else { self.high };
        Bounds { low, high, rough: 0.0, rough_axes: 0 }
    }

    fn monotone(self, function: impl Fn(f64) -> f64) -> Bounds {
        Bounds::between(function(self.low), function(self.high))
    }

    fn sizes(self) -> Bounds {
        Bounds { low: self.least_size(), high: self.largest_size(), ..self }
    }

    /// Of a condition, if it is the same throughout.
    pub fn truth(self) -> Option<bool> {
        if self.least_size() > 0.0 { Some(true) } else { (self.width() == 0.0).then_some(false) }
    }

    pub(super) fn of_truth(truth: Option<bool>, axes: Shape) -> Bounds {
        let [low, high] = [false, true].map(|unknown| f64::from(truth.unwrap_or(unknown)));
        Bounds::between(low, high).all_rough(axes)
    }

    pub(super) fn all_rough(self, axes: Shape) -> Bounds {
        self.with_rough(self.width(), axes)
    }

    pub(super) fn with_rough(self, rough: f64, axes: Shape) -> Bounds {
        let rough = if rough == 0.0 { rough } else { rough.min(self.width()) };
        Bounds { rough, rough_axes: if rough > 0.0 { axes } else { 0 }, ..self }
    }

    /// For the values of a function of `argument`, which is rough in the same proportion if the
    /// function itself is resolved.
    pub(super) fn following(self, argument: Bounds, is_resolved: bool, shape: Shape) -> Bounds {
        if !is_resolved {
            return self.all_rough(shape);
        }
        let share = if argument.rough > 0.0 { argument.rough / argument.width() } else { 0.0 };
        self.with_rough(product(self.width(), share.min(1.0)), argument.rough_axes)
    }

    fn is_within_ratio(self) -> bool {
        self.largest_size() <= RATIO * self.least_size()
    }
}

/// Zero wins over infinity.
fn product(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

/// The bounds of an arithmetic node, which varies along the axes of `shape`.
#[inline(always)]
pub(super) fn of_node(node: Node, shape: Shape, earlier: &[Bounds]) -> Bounds {
    match node {
        Node::Unary(operation, a) => unary(operation, earlier[a], shape),
        Node::Binary(Binary::Multiply, [a, b]) if a == b => whole_power(earlier[a], 2.0),
        Node::Binary(operation, [a, b]) => binary(operation, earlier[a], earlier[b], shape),
        Node::Ternary(_, [condition, yes, no]) => {
            let [condition, yes, no] = [condition, yes, no].map(|operand| earlier[operand]);
            match condition.truth() {
                Some(truth) => [no, yes][usize::from(truth)],
                None => {
                    yes.hull(no).all_rough(doubt(condition, shape) | yes.rough_axes | no.rough_axes)
                }
            }
        }
        _ => Bounds::between(f64::NAN, f64::NAN),
    }
}

/// The axes along which a condition changes.
fn doubt(condition: Bounds, shape: Shape) -> Shape {
    match (condition.truth(), condition.rough_axes) {
        (Some(_), _) => 0,
        (None, 0) => shape,
        (None, axes) => axes,
    }
}

fn unary(operation: Unary, x: Bounds, shape: Shape) -> Bounds {
    use Unary::*;
    let function = |value: f64| operation.of(value);
    let within = |least: f64, most: f64| {
        if x.high < least || x.low > most {
            return Bounds::between(f64::NAN, f64::NAN);
        }
        Bounds::between(x.low.clamp(least, most), x.high.clamp(least, most)).monotone(function)
    };
    // Whether the interval holds `phase` plus a multiple of `period`.
    let meets =
        |phase: f64, period: f64| ((x.high - phase) / period).floor() * period + phase >= x.low;
    let (values, is_resolved) = match operation {
        Not => return Bounds::of_truth(x.truth().map(|truth| !truth), doubt(x, shape)),
        Negate => (x.monotone(function), true),
        Abs => (x.sizes(), x.low >= 0.0 || x.high <= 0.0),
        Sign | Floor | Ceil | Round => (x.monotone(function), false),
        Sqrt | Log | Ln | Log2 | Log10 => (within(0.0, f64::INFINITY), x.is_within_ratio()),
        Cbrt => (x.monotone(function), x.is_within_ratio()),
        Exp | Sinh | Tanh | Erf => (x.monotone(function), x.width() <= E_FOLDINGS),
        Cosh => (x.sizes().monotone(function), x.width() <= E_FOLDINGS),
        Sin | Cos => {
            let (crest, ends) =
                (if operation == Sin { FRAC_PI_2 } else { 0.0 }, x.monotone(function));
            let low = if meets(crest + PI, TAU) { -1.0 } else { ends.low };
            let high = if meets(crest, TAU) { 1.0 } else { ends.high };
            (Bounds::between(low, high), x.width() <= RADIANS)
        }
        Tan if meets(FRAC_PI_2, PI) => (Bounds::between(f64::NAN, f64::NAN), false),
        Tan => (x.monotone(function), x.monotone(function).width() <= E_FOLDINGS),
        Asin | Acos | Atanh => (within(-1.0, 1.0), x.width() <= 1.0 - x.largest_size()),
        Atan | Asinh => (x.monotone(function), x.width() <= 1.0 + x.least_size()),
        Acosh => (within(1.0, f64::INFINITY), x.width() <= x.low - 1.0),
    };
    values.following(x, is_resolved, shape)
}

fn binary(operation: Binary, a: Bounds, b: Bounds, shape: Shape) -> Bounds {
    use Binary::*;
    let corners = |function: &dyn Fn(f64, f64) -> f64, a| Bounds::at_corners(a, b, function);
    let (function, axes) = (|a, b| operation.of(a, b), a.rough_axes | b.rough_axes);
    let is_apart = a.high < b.low || b.high < a.low;
    match operation {
        Add => sum(a, b),
        Subtract => sum(a, Bounds { low: -b.high, high: -b.low, ..b }),
        Multiply => times(a, b),
        Divide => times(a, reciprocal(b, shape)),
        Less | AtMost | Greater | AtLeast => corners(&function, a).all_rough(shape),
        Equal | Unequal if is_apart || a.width() + b.width() == 0.0 => corners(&function, a),
        Equal | Unequal => Bounds::of_truth(None, shape),
        And | Or => {
            let deciding = operation == Or;
            let truth = match [a.truth(), b.truth()] {
                truths if truths.contains(&Some(deciding)) => Some(deciding),
                [first, second] => first.and(second),
            };
            Bounds::of_truth(truth, doubt(a, shape) | doubt(b, shape))
        }
        Min | Max if a.high <= b.low || b.high <= a.low => {
            if (a.high <= b.low) == (operation == Min) { a } else { b }
        }
        Min | Max => corners(&function, a).all_rough(shape),
        Power if b.width() == 0.0 && b.low.fract() == 0.0 => match whole_power(a, b.low.abs()) {
            power if b.low < 0.0 => reciprocal(power, shape),
            power => power,
        },
        Power if a.high < 0.0 => Bounds::between(f64::NAN, f64::NAN),
        Power => {
            let base = Bounds { low: a.low.max(0.0), ..a };
            let values = corners(&function, base);
            let rougher = if a.rough > 0.0 { a } else { b };
            values.following(rougher, base.is_within_ratio() && values.is_within_ratio(), shape)
        }
        Modulo if corners(&|a, b| (a / b).floor(), a).width() == 0.0 => {
            corners(&function, a).with_rough(a.rough + b.rough, axes)
        }
        Modulo => b.hull(Bounds::default()).all_rough(shape),
        Atan2 if a.least_size() == 0.0 && b.low <= 0.0 => Bounds::between(-PI, PI).all_rough(shape),
        Atan2 => {
            let values = corners(&function, a);
            values.following(if a.rough > 0.0 { a } else { b }, values.width() <= 1.0, shape)
        }
        Hypot => {
            let squares = sum(whole_power(a, 2.0), whole_power(b, 2.0));
            unary(Unary::Sqrt, squares, shape)
        }
    }
}

fn sum(a: Bounds, b: Bounds) -> Bounds {
    Bounds::between(a.low + b.low, a.high + b.high)
        .with_rough(a.rough + b.rough, a.rough_axes | b.rough_axes)
}

fn times(a: Bounds, b: Bounds) -> Bounds {
    let rough = product(a.rough, b.largest_size()) + product(b.rough, a.largest_size());
    Bounds::at_corners(a, b, product).with_rough(rough, a.rough_axes | b.rough_axes)
}

fn whole_power(x: Bounds, exponent: f64) -> Bounds {
    let base = if exponent % 2.0 == 0.0 { x.sizes() } else { x };
    let power = |value: f64| match exponent {
        2.0 => value * value,
        _ => Binary::Power.of(value, exponent),
    };
    base.monotone(power).following(x, true, 0)
}

fn reciprocal(x: Bounds, shape: Shape) -> Bounds {
    let values = match (x.low, x.high) {
        (0.0, high) => Bounds::between(high.recip(), f64::INFINITY),
        (low, high) if low < 0.0 && high >= 0.0 => Bounds::between(f64::NAN, f64::NAN),
        _ => x.monotone(f64::recip),
    };
    values.following(x, x.is_within_ratio(), shape)
}
