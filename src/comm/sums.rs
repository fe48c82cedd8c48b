//! A sum without rounding, which therefore does not depend on how threads and ranks share it.

use super::merge::Mergeable;
use bytemuck::{Pod, Zeroable};

pub const DIGITS: usize = 68;
const DIGIT_BITS: usize = 32;
const DIGIT_MASK: i64 = (1 << DIGIT_BITS) - 1;

/// A fixed-point number in units of the smallest `f64`. Carries wait in the upper half of each
/// digit, which has room for 2³¹ terms.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct ExactSum([i64; DIGITS]);

impl Default for ExactSum {
    fn default() -> Self {
        Self::zeroed()
    }
}

impl ExactSum {
    pub fn add(&mut self, term: f64) {
        let (exponent, fraction) = (term.abs().to_bits() >> 52, term.to_bits() & ((1 << 52) - 1));
        let mantissa = fraction | u64::from(exponent > 0) << 52;
        let shift = exponent.saturating_sub(1) as usize;
        let (aligned, sign) = (u128::from(mantissa) << (shift % DIGIT_BITS), term.signum() as i64);
        for (place, digit) in self.0[shift / DIGIT_BITS..][..3].iter_mut().enumerate() {
            *digit += sign * ((aligned >> (place * DIGIT_BITS)) as i64 & DIGIT_MASK);
        }
    }

    /// Always finite, so that JSON can hold it.
    pub fn value(&self) -> f64 {
        let (mut digits, mut carry) = (self.0, 0);
        for digit in &mut digits {
            (*digit, carry) = ((*digit + carry) & DIGIT_MASK, (*digit + carry) >> DIGIT_BITS);
        }
        if carry < 0 {
            return -ExactSum(self.0.map(|digit| -digit)).value();
        }
        let top = digits.iter().rposition(|&digit| digit != 0).unwrap_or(0).max(3);
        let leading =
            digits[top - 3..=top].iter().rfold(0, |sum, &digit| sum << DIGIT_BITS | digit as u128);
        let exponent = ((top - 3) * DIGIT_BITS) as i32 - 1074;
        let scaled = leading as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2);
        scaled.min(f64::MAX)
    }
}

impl Mergeable for ExactSum {
    fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(digit, other)| *digit += other);
    }
}

/// An exact sum that does not hide a term which is not finite.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Total {
    pub finite: ExactSum,
    rest: f64,
}

impl Total {
    /// From those of its finite terms, and the sum of the others.
    pub fn of_digits(digits: [i64; DIGITS], rest: f64) -> Total {
        Total { finite: ExactSum(digits), rest }
    }

    pub fn add(&mut self, term: f64) {
        if term.is_finite() { self.finite.add(term) } else { self.rest += term }
    }

    pub fn value(&self) -> f64 {
        self.finite.value() + self.rest
    }
}

impl Mergeable for Total {
    fn merge(&mut self, other: &Total) {
        self.finite.merge(&other.finite);
        self.rest += other.rest;
    }
}

/// Several exact totals.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Sums<const N: usize>(pub [Total; N]);

impl<const N: usize> Default for Sums<N> {
    fn default() -> Self {
        Sums([Total::default(); N])
    }
}

impl<const N: usize> Sums<N> {
    pub fn add(&mut self, terms: impl IntoIterator<Item = f64>) {
        self.0.iter_mut().zip(terms).for_each(|(total, term)| total.add(term));
    }

    pub fn values(&self) -> [f64; N] {
        self.0.each_ref().map(Total::value)
    }
}

impl<const N: usize> Mergeable for Sums<N> {
    fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(total, other)| total.merge(other));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum(terms: &[f64]) -> f64 {
        let mut sum = ExactSum::default();
        terms.iter().for_each(|&term| sum.add(term));
        sum.value()
    }

    #[test]
    fn nothing_is_rounded_on_the_way() {
        assert_eq!(sum(&[1e300, 1e-300, -1e300]), 1e-300);
        assert_eq!(sum(&[0.1; 10]), 1.0);
        assert_eq!(sum(&[2.5, -7.25]), -4.75);
        assert_eq!(sum(&[5e-324, 5e-324]), 1e-323);
        assert_eq!(sum(&[]), 0.0);
    }
}
