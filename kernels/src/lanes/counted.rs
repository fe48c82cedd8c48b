//! A single lane that counts its floating-point operations, for the roofline.
//!
//! A fused multiply-add counts 2. An addition, multiplication, division, square root, minimum or
//! maximum counts 1. Signs, comparisons and selections count nothing.

use super::{Lanes, Real};
use std::cell::Cell;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Counted(f64);

thread_local! {
    static FLOP: Cell<u64> = const { Cell::new(0) };
}

/// The operations that counting kernels have done on this thread since the last call.
pub fn take_flop() -> u64 {
    FLOP.take()
}

#[inline(never)]
fn counted(flop: u64, value: f64) -> Counted {
    FLOP.set(FLOP.get() + flop);
    Counted(value)
}

macro_rules! counted_operators {
    ($($operator:ident $method:ident),*) => {$(
        impl std::ops::$operator for Counted {
            type Output = Self;
            #[inline(never)]
            fn $method(self, other: Self) -> Self {
                counted(1, self.0.$method(other.0))
            }
        }
    )*};
}
counted_operators!(Add add, Sub sub, Mul mul, Div div);

impl std::ops::Neg for Counted {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Real for Counted {
    type Mask = bool;

    #[inline(never)]
    fn kernel<R>(body: impl FnOnce() -> R) -> R {
        body()
    }

    // Its speed does not matter, and a call builds sooner than a copy.
    #[inline(never)]
    fn leaf<R>(body: impl FnOnce() -> R) -> R {
        body()
    }

    fn splat(value: f64) -> Self {
        Self(value)
    }

    #[inline(never)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        counted(2, self.0.mul_add(factor.0, term.0))
    }

    fn sqrt(self) -> Self {
        counted(1, self.0.sqrt())
    }

    /// Counts as the root and the division that it stands for.
    #[inline(never)]
    fn inverse_root(self) -> Self {
        let (before, value) = (FLOP.get(), crate::point::real::refined_inverse_root(self).0);
        FLOP.set(before);
        counted(2, value)
    }

    fn abs(self) -> Self {
        Self(self.0.abs())
    }

    #[inline(never)]
    fn min(self, other: Self) -> Self {
        counted(1, if self.0 < other.0 { self.0 } else { other.0 })
    }

    #[inline(never)]
    fn max(self, other: Self) -> Self {
        counted(1, if self.0 > other.0 { self.0 } else { other.0 })
    }

    fn lt(self, other: Self) -> bool {
        self.0 < other.0
    }

    fn select(mask: bool, yes: Self, no: Self) -> Self {
        if mask { yes } else { no }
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

impl Lanes for Counted {
    fn bits(mask: bool) -> u32 {
        mask.into()
    }
}
