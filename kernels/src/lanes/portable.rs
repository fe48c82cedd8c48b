//! Two lanes of `wide`, in whatever instructions the compiler's target guarantees.

use super::{Lanes, Real};
use wide::f64x2;

impl Real for f64x2 {
    type Mask = Self;

    #[inline(never)]
    fn kernel<R>(body: impl FnOnce() -> R) -> R {
        body()
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        f64x2::splat(value)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        f64x2::mul_add(self, factor, term)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64x2::sqrt(self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        f64x2::abs(self)
    }

    // The minimum and maximum of `wide` treat NaN differently from one target to the next.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        <Self as Real>::select(Real::lt(self, other), self, other)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        <Self as Real>::select(Real::lt(other, self), self, other)
    }

    #[inline(always)]
    fn lt(self, other: Self) -> Self {
        self.simd_lt(other)
    }

    #[inline(always)]
    fn select(mask: Self, yes: Self, no: Self) -> Self {
        (mask & yes) | (!mask & no)
    }

    #[inline(always)]
    fn may_hold(mask: Self::Mask) -> bool {
        Self::any(mask)
    }

    #[inline(always)]
    fn rough_inverse_root(self) -> Self {
        Self::from_fn(|lane| self.lanes()[lane].rough_inverse_root())
    }
}

impl Lanes for f64x2 {
    #[inline(always)]
    fn bits(mask: Self) -> u32 {
        mask.to_bitmask()
    }
}
