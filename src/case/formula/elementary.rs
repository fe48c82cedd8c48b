//! The commonest functions as loops without branches, which the compiler vectorises.
//!
//! They take most of the time of a set-up. Vector libraries fuse operations where a build allows
//! it, so their bits vary; these do not. Arguments beyond their range go to slower code, which is
//! that of `libm` where no device needs the same bits.

use super::node::{Binary, Node, NodeId, Unary};

use dgfv_kernels::recorded::{Bitwise, Word};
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
fn polynomial<R: Word, const TERMS: usize>(x: R, coefficient: impl Fn(usize) -> f64) -> R {
    (0..TERMS - 1)
        .rev()
        .fold(R::splat(coefficient(TERMS - 1)), |sum, n| R::splat(coefficient(n)) + x * sum)
}

/// The whole number of octaves in e^x plus the rounder, and the logarithm of the factor that is left.
#[inline(always)]
fn octaves_and_rest<R: Word>(x: R) -> [R; 2] {
    let rounded = x.times(LOG2_E) + R::splat(ROUNDER);
    [rounded, LN_2.iter().fold(x, |rest, &part| rest - (rounded - R::splat(ROUNDER)).times(part))]
}

#[inline(always)]
fn exp_near_0<R: Word>(x: R) -> R {
    R::splat(1.0) + (x + x * x * polynomial::<R, 12>(x, |n| INVERSE_FACTORIALS[n + 2]))
}

#[inline(always)]
fn two_to<R: Word>(rounded: R) -> R {
    rounded.bitwise(Bitwise::Add, R::of_bits(1023)).bitwise(Bitwise::Left, R::of_bits(52))
}

#[inline(always)]
fn exp<R: Word>(x: R) -> R {
    let [rounded, rest] = octaves_and_rest(x);
    exp_near_0(rest) * two_to(rounded)
}

/// Of any `x` plus a part that is `lost` in its rounding. In the range of [`exp`] it has the same bits.
pub fn wide_exp<R: Word>(x: R, lost: R) -> R {
    let (most, rounder) = (R::splat(2.0 * EXPONENTS.end), R::splat(ROUNDER));
    let [rounded, rest] = octaves_and_rest(most.min((-most).max(x)));
    let half = (rounded - rounder).times(0.5) + rounder;
    exp_near_0(rest + R::select(x.abs().lt(most), lost, R::splat(0.0)))
        * two_to(half)
        * two_to(rounded - half + rounder)
}

/// e^x − 1, which keeps its digits near 0.
pub fn wide_expm1<R: Word>(x: R) -> R {
    let near = x + x * x * polynomial::<R, 12>(x, |n| INVERSE_FACTORIALS[n + 2]);
    let is_near = x.abs().lt(R::splat(0.5 * LN_2[0]));
    if R::may_hold(!is_near) {
        R::select(is_near, near, wide_exp(x, R::splat(0.0)) - R::splat(1.0))
    } else {
        near
    }
}

/// The whole number of octaves in `x`, and by how much the factor that is left exceeds 1.
#[inline(always)]
fn octaves_and_excess<R: Word>(x: R) -> [R; 2] {
    let shift = R::of_bits(52);
    let biased = x
        .bitwise(Bitwise::Add, R::of_bits(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()))
        .bitwise(Bitwise::Right, shift);
    let exponent =
        biased.bitwise(Bitwise::Subtract, R::of_bits(1023)).bitwise(Bitwise::Left, shift);
    [
        R::splat(ROUNDER).bitwise(Bitwise::Add, biased) - R::splat(ROUNDER + 1023.0),
        x.bitwise(Bitwise::Subtract, exponent) - R::splat(1.0),
    ]
}

/// The logarithm of 1 + `excess` is s (2 + tail).
#[inline(always)]
fn s_and_tail<R: Word>(excess: R) -> [R; 2] {
    let s = excess / (R::splat(2.0) + excess);
    [s, s * s * polynomial::<R, 10>(s * s, |n| 2.0 / (2 * n + 3) as f64)]
}

#[inline(always)]
fn log_of_parts<R: Word>([octaves, excess]: [R; 2]) -> R {
    let [s, tail] = s_and_tail(excess);
    octaves.times(LN_2[0]) + (excess - (s * (excess - tail) - octaves.times(LN_2[1])))
}

#[inline(always)]
fn log<R: Word>(x: R) -> R {
    log_of_parts(octaves_and_excess(x))
}

/// As [`octaves_and_excess`], for subnormal numbers too.
fn wide_parts<R: Word>(x: R) -> [R; 2] {
    let is_tiny = x.lt(R::splat(f64::MIN_POSITIVE));
    let [octaves, excess] = octaves_and_excess(R::select(is_tiny, x.times((1u64 << 54) as f64), x));
    [R::select(is_tiny, octaves - R::splat(54.0), octaves), excess]
}

/// Of any `x`. In the range of [`log`] it has the same bits.
pub fn wide_log<R: Word>(x: R) -> R {
    let special = R::select(x.abs().lt(R::of_bits(1)), R::splat(f64::NEG_INFINITY), x.sqrt());
    R::select(x.positive() & x.lt(R::splat(f64::INFINITY)), log_of_parts(wide_parts(x)), special)
}

/// ln(1 + x), which keeps its digits near 0.
pub fn wide_log1p<R: Word>(x: R) -> R {
    let (sum, zero) = (R::splat(1.0) + x, R::splat(0.0));
    let kept = sum - R::splat(1.0);
    R::select(
        kept.abs().lt(R::splat(f64::MIN_POSITIVE)),
        x,
        wide_log(sum) * R::select(zero.lt(sum), x / kept, R::splat(1.0)),
    )
}

/// For any exponent but a whole one. It keeps twice the digits of the logarithm.
pub fn wide_power<R: Word>(base: R, exponent: R) -> R {
    let base = R::select(base.lt(R::splat(f64::MIN)), -base, base);
    let ([octaves, excess], two) = (wide_parts(base), R::splat(2.0));
    let [s, tail] = s_and_tail(excess);
    let lost_in_s = (-s).mul_add(excess, excess - (s + s)) / (two + excess);
    let first = octaves.times(LN_2[0]) + (s + s);
    let second = (octaves.times(LN_2[0]) - first)
        + (s + s)
        + (two * lost_in_s + s * tail + octaves.times(LN_2[1]));
    let logarithm = R::select(
        base.positive() & base.lt(R::splat(f64::INFINITY)),
        first + second,
        wide_log(base),
    );
    let product = exponent * logarithm;
    wide_exp(
        product,
        exponent.mul_add(second - (logarithm - first), exponent.mul_add(logarithm, -product)),
    )
}

/// Such powers can be exact.
#[inline(always)]
pub fn is_in_halves(exponent: f64) -> bool {
    2.0 * exponent + ROUNDER - ROUNDER == 2.0 * exponent
}

/// What [`binary`] gives for an exponent that is not in halves.
pub fn fractional_power<R: Word>(base: R, exponent: R) -> R {
    let is_within =
        |x: R, range: Range<f64>| !x.lt(R::splat(range.start)) & x.lt(R::splat(range.end));
    let quick = exp(clamped(exponent * log(base)));
    let is_quick = is_within(quick, POWERS) & is_within(base, POSITIVE);
    if R::may_hold(!is_quick) {
        R::select(is_quick, quick, wide_power(base, exponent))
    } else {
        quick
    }
}

#[inline(always)]
fn clamped<R: Word>(exponent: R) -> R {
    R::splat(EXPONENTS.end).min(R::splat(EXPONENTS.start).max(exponent))
}

/// The sine of `x` plus so many right angles.
#[inline(always)]
fn sine(x: f64, right_angles: u64) -> f64 {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let rest = HALF_PI.iter().fold(x, |rest, part| rest - (rounded - ROUNDER) * part);
    let (square, quadrant) = (-rest * rest, rounded.to_bits().wrapping_add(right_angles));
    let odd =
        rest + rest * square * polynomial::<f64, 8>(square, |n| INVERSE_FACTORIALS[2 * n + 3]);
    let even = 1.0 + square * polynomial::<f64, 8>(square, |n| INVERSE_FACTORIALS[2 * n + 2]);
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
        *result = match operation {
            Unary::Exp => wide_exp(x, 0.0),
            Unary::Log | Unary::Ln => wide_log(x),
            _ => operation.of(x),
        };
    }
}

pub fn binary(operation: Binary, results: &mut [f64], left: &[f64], right: &[f64]) {
    if operation != Binary::Power || holds_for_all(right, |&exponent| is_in_halves(exponent)) {
        return operation.apply(results, left, right);
    }
    vectorised(
        #[inline(always)]
        || {
            for ((result, &base), exponent) in results.iter_mut().zip(left).zip(right) {
                *result = *exponent * log(base);
            }
            results.iter_mut().for_each(|x| *x = exp(clamped(*x)));
        },
    );
    for ((result, base), exponent) in results.iter_mut().zip(left).zip(right) {
        if is_in_halves(*exponent) || exponent.is_nan() {
            *result = operation.of(*base, *exponent);
        } else if !POWERS.contains(result) || !POSITIVE.contains(base) {
            *result = wide_power(*base, *exponent);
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
    fn functions_about_one_keep_their_digits() {
        for x in arguments().into_iter().filter(|x| x.is_finite()) {
            assert!(is_within(4.0, wide_log1p(x), libm::log1p(x)), "log1p({x})");
            assert!(is_within(8.0, wide_expm1(x), libm::expm1(x)), "expm1({x})");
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
