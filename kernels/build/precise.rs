//! Double-double arithmetic (about 31 digits), so that each operator entry is rounded only once.

use std::iter::{Product, Sum};
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug)]
pub struct Precise {
    high: f64,
    low: f64,
}

pub fn exact(value: f64) -> Precise {
    Precise { high: value, low: 0.0 }
}

impl Precise {
    pub fn rounded(self) -> f64 {
        self.high
    }
}

/// Knuth's error-free sum.
fn two_sum(a: f64, b: f64) -> Precise {
    let high = a + b;
    let from_b = high - a;
    Precise { high, low: (a - (high - from_b)) + (b - from_b) }
}

impl Add for Precise {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let highs = two_sum(self.high, other.high);
        let lows = two_sum(self.low, other.low);
        let partial = two_sum(highs.high, highs.low + lows.high);
        two_sum(partial.high, partial.low + lows.low)
    }
}

impl Neg for Precise {
    type Output = Self;
    fn neg(self) -> Self {
        Precise { high: -self.high, low: -self.low }
    }
}

impl Sub for Precise {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Precise {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let high = self.high * other.high;
        let error = self.high.mul_add(other.high, -high);
        two_sum(high, error + self.high * other.low + self.low * other.high)
    }
}

impl Div for Precise {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        (0..3).fold(exact(0.0), |quotient, _| {
            quotient + exact((self - quotient * other).high / other.high)
        })
    }
}

impl Sum for Precise {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(exact(0.0), Add::add)
    }
}

impl Product for Precise {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(exact(1.0), Mul::mul)
    }
}
