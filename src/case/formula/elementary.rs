//! The commonest functions as loops without branches, which the compiler vectorises.
//!
//! They take most of the time of a set-up. Vector libraries fuse operations where a build allows
//! it, so their bits vary; these do not. Arguments beyond their range go to `libm`.

use super::node::{Binary, Node, NodeId, Unary};

use dgfv_kernels::vectorised;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LOG2_E};
use std::ops::Range;

/// Adding this rounds a number to a whole one, which is then in the lowest bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// In parts that are short enough for exact products with whole numbers.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
const HALF_PI: [f64; 3] =
    [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];

const EXPONENTS: Range<f64> = -700.0..700.0;
const ANGLES: Range<f64> = -1e5..1e5;
const POSITIVE: Range<f64> = f64::MIN_POSITIVE..f64::MAX;
/// A power loses digits in proportion to its logarithm.
const POWERS: Range<f64> = 1e-3..1e3;

const INVERSE_FACTORIALS: [f64; 18] = {
    let (mut table, mut factorial, mut n) = ([1.0; 18], 1.0, 1);
    while n < table.len() {
        factorial *= n as f64;
        table[n] = 1.0 / factorial;
        n += 1;
    }
    table
};

#[inline(always)]
fn polynomial<const TERMS: usize>(x: f64, coefficient: impl Fn(usize) -> f64) -> f64 {
    (0..TERMS - 1).rev().fold(coefficient(TERMS - 1), |sum, n| coefficient(n) + x * sum)
}

#[inline(always)]
fn exp(x: f64) -> f64 {
    let rounded = x * LOG2_E + ROUNDER;
    let rest = LN_2.iter().fold(x, |rest, part| rest - (rounded - ROUNDER) * part);
    let tail = rest * rest * polynomial::<12>(rest, |n| INVERSE_FACTORIALS[n + 2]);
    (1.0 + (rest + tail)) * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[inline(always)]
fn log(x: f64) -> f64 {
    let biased = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let octaves = f64::from_bits(ROUNDER.to_bits() + biased) - (ROUNDER + 1023.0);
    let excess = f64::from_bits(x.to_bits().wrapping_sub(biased.wrapping_sub(1023) << 52)) - 1.0;
    let s = excess / (2.0 + excess);
    let tail = s * s * polynomial::<10>(s * s, |n| 2.0 / (2 * n + 3) as f64);
    octaves * LN_2[0] + (excess - (s * (excess - tail) - octaves * LN_2[1]))
}

/// The sine of `x` plus so many right angles.
#[inline(always)]
fn sine(x: f64, right_angles: u64) -> f64 {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let rest = HALF_PI.iter().fold(x, |rest, part| rest - (rounded - ROUNDER) * part);
    let (square, quadrant) = (-rest * rest, rounded.to_bits().wrapping_add(right_angles));
    let odd = rest + rest * square * polynomial::<8>(square, |n| INVERSE_FACTORIALS[2 * n + 3]);
    let even = 1.0 + square * polynomial::<8>(square, |n| INVERSE_FACTORIALS[2 * n + 2]);
    let size = if quadrant & 1 == 0 { odd } else { even };
    f64::from_bits(size.to_bits() ^ ((quadrant & 2) << 62))
}

/// As [`Iterator::all`], without the early end that keeps it from being vectorised.
#[inline(always)]
pub fn holds_for_all(values: &[f64], condition: impl Fn(&f64) -> bool) -> bool {
    let mut failures = 0u64;
    vectorised(
        #[inline(always)]
        || values.iter().for_each(|value| failures |= u64::from(!condition(value))),
    );
    failures == 0
}

pub fn unary(operation: Unary, results: &mut [f64], arguments: &[f64]) {
    macro_rules! each {
        ($range:expr, |$x:ident| $value:expr) => {{
            vectorised(
                #[inline(always)]
                || results.iter_mut().zip(arguments).for_each(|(result, &$x)| *result = $value),
            );
            $range
        }};
    }
    let range = match operation {
        Unary::Exp => each!(EXPONENTS, |x| exp(x)),
        Unary::Log | Unary::Ln => each!(POSITIVE, |x| log(x)),
        Unary::Sin => each!(ANGLES, |x| sine(x, 0)),
        Unary::Cos => each!(ANGLES, |x| sine(x, 1)),
        _ => return operation.apply(results, arguments),
    };
    if holds_for_all(arguments, |x| (range.start <= *x) & (*x < range.end)) {
        return;
    }
    for (result, &x) in results.iter_mut().zip(arguments).filter(|(_, x)| !range.contains(x)) {
        *result = operation.of(x);
    }
}

pub fn binary(operation: Binary, results: &mut [f64], left: &[f64], right: &[f64]) {
    // Such powers can be exact.
    let is_in_halves = |exponent: &f64| 2.0 * exponent + ROUNDER - ROUNDER == 2.0 * exponent;
    if operation != Binary::Power || holds_for_all(right, is_in_halves) {
        return operation.apply(results, left, right);
    }
    vectorised(
        #[inline(always)]
        || {
            for ((result, &base), exponent) in results.iter_mut().zip(left).zip(right) {
                *result = exponent * log(base);
            }
            results.iter_mut().for_each(|x| *x = exp(x.clamp(EXPONENTS.start, EXPONENTS.end)));
        },
    );
    for ((result, base), exponent) in results.iter_mut().zip(left).zip(right) {
        if !POWERS.contains(result) || !POSITIVE.contains(base) || is_in_halves(exponent) {
            *result = operation.of(*base, *exponent);
        }
    }
}

impl Node {
    /// Runs an arithmetic node.
    pub fn apply<'a>(self, results: &mut [f64], values: impl Fn(NodeId) -> &'a [f64]) {
        match self {
            Node::Unary(operation, a) => unary(operation, results, values(a)),
            Node::Binary(operation, [a, b]) => binary(operation, results, values(a), values(b)),
            Node::Ternary(operation, [a, b, c]) => {
                operation.apply(results, values(a), values(b), values(c))
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of both signs: every magnitude, many near 1, and the special ones.
    fn arguments() -> Vec<f64> {
        let wide = (-3200..3100).map(|n| 10f64.powf(0.1 * f64::from(n) + 0.013));
        let near = (0..20_000).map(|n| 0.000_731 * f64::from(n));
        let angles = (1..100).map(|n| f64::from(n) * std::f64::consts::FRAC_PI_2);
        let sizes = wide.chain(near).chain(angles).chain([1.0, f64::INFINITY, f64::NAN]);
        sizes.flat_map(|size| [size, -size]).collect()
    }

    fn is_within(roundings: f64, found: f64, right: f64) -> bool {
        found == right
            || (found.is_nan() && right.is_nan())
            || (found / right - 1.0).abs() <= roundings * f64::EPSILON
    }

    #[test]
    fn functions_agree_with_libm_to_two_roundings() {
        let (arguments, mut results) = (arguments(), arguments());
        for operation in [Unary::Exp, Unary::Log, Unary::Sin, Unary::Cos] {
            unary(operation, &mut results, &arguments);
            for (&x, &found) in arguments.iter().zip(&results) {
                assert!(is_within(2.0, found, operation.of(x)), "{operation:?}({x}) = {found}");
            }
        }
    }

    #[test]
    fn powers_agree_with_libm_and_whole_ones_are_exact() {
        let (bases, mut results) = (arguments(), arguments());
        let cycle = [1.4, -1.0 / 3.0, 17.3, 10.0, f64::NAN, 1e300, 1e-9];
        let exponents: Vec<f64> = cycle.into_iter().cycle().take(bases.len()).collect();
        binary(Binary::Power, &mut results, &bases, &exponents);
        for ((&x, &y), &found) in bases.iter().zip(&exponents).zip(&results) {
            let roundings = if y == 10.0 { 0.0 } else { 12.0 };
            assert!(is_within(roundings, found, libm::pow(x, y)), "{x}^{y} = {found}");
        }
    }
}
