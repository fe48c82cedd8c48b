//! A vector with one element (or face) in each lane. The kernels are written once over this trait.
//!
//! Vector code must run inside [`kernel!`], and all it calls must be `#[inline(always)]` or another
//! kernel: anything else is compiled without the back end's instructions and is many times slower.

#[cfg(target_arch = "x86_64")]
pub mod avx2;
#[cfg(target_arch = "x86_64")]
pub mod avx512;
pub mod counted;
pub mod portable;
mod rows;

pub use rows::{Prefetch, Rows, RowsMut, prefetch};

use std::mem::MaybeUninit;
use std::ops::{Add, BitAnd, Div, Mul, Neg, Not, Sub};

/// The widest back end's lane count, and the number of values that one transposition moves.
pub const TILE: usize = 8;

/// From Robertson, "A brief history of InvSqrt" (2012).
const ROUGH_ROOT: u64 = 0x5fe6_eb50_c7b5_37a9;

/// As `std::array::from_fn`, which the compiler does not inline into a kernel.
#[inline(always)]
pub fn each_lane<T: Copy>(value: impl Fn(usize) -> T) -> [T; TILE] {
    let mut values = [value(0); TILE];
    for lane in 1..TILE {
        values[lane] = value(lane);
    }
    values
}

#[inline(always)]
pub fn any_positive<L: Lanes>(values: &[L]) -> bool {
    let mut largest = values[0];
    for &value in &values[1..] {
        largest = largest.max(value);
    }
    L::any(largest.positive())
}

/// A number of an operator, four times over. AVX2 can then take it from memory within the instruction
/// that multiplies by it, where a single number would need an instruction of its own.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub struct Coefficient([f64; 4]);

impl Coefficient {
    pub const fn of(value: f64) -> Self {
        Coefficient([value; 4])
    }
}

pub trait Lanes:
    bytemuck::Pod
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const WIDTH: usize = size_of::<Self>() / size_of::<f64>();
    type Mask: Copy + BitAnd<Output = Self::Mask> + Not<Output = Self::Mask>;

    /// Runs `body` as a function of its own, compiled for this back end's instructions.
    fn kernel<R>(body: impl FnOnce() -> R) -> R;

    /// Runs `body` as a function that is optimised once, and then inlined into its kernels.
    #[inline]
    fn leaf<R>(body: impl FnOnce() -> R) -> R {
        body()
    }

    fn splat(value: f64) -> Self;
    /// `self * factor + term`
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    /// Gives `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    /// Gives `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    /// False if either is NaN.
    fn lt(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// One bit for each lane.
    fn bits(mask: Self::Mask) -> u32;

    #[inline(always)]
    fn coefficient(coefficient: &Coefficient) -> Self {
        Self::splat(coefficient.0[0])
    }

    /// Gives `table` back. A back end may hide its numbers from the compiler.
    #[inline(always)]
    fn opaque<T>(table: &'static T) -> &'static T {
        table
    }

    #[inline(always)]
    fn max_abs(self, other: Self) -> Self {
        self.abs().max(other.abs())
    }

    /// [`Lanes::inverse_root`] to 3.5%, from the bits alone.
    #[inline(always)]
    fn rough_inverse_root(self) -> Self {
        Self::from_fn(|lane| {
            f64::from_bits(ROUGH_ROOT.wrapping_sub(self.lanes()[lane].to_bits() >> 1))
        })
    }

    /// 1/√x to rounding, for a number that is not negative. That of 0 is finite too.
    #[inline(always)]
    fn inverse_root(self) -> Self {
        refined_inverse_root(self)
    }

    /// Turns `TILE` values of each row into `TILE` vectors with one row in each lane.
    #[inline(always)]
    fn transpose_in(rows: [&[f64; TILE]; TILE]) -> [Self; TILE] {
        let mut tile = [Self::splat(0.0); TILE];
        for (at, vector) in tile.iter_mut().enumerate() {
            for (lane, value) in vector.lanes_mut().iter_mut().enumerate() {
                *value = rows[lane][at];
            }
        }
        tile
    }

    /// The reverse of [`Lanes::transpose_in`].
    ///
    /// # Safety
    /// The first `WIDTH` pointers are valid for writes. They may be equal.
    #[inline(always)]
    unsafe fn transpose_out(tile: [Self; TILE], rows: [*mut [f64; TILE]; TILE]) {
        for lane in 0..Self::WIDTH {
            for at in 0..TILE {
                // SAFETY: the caller vouches for the pointer.
                unsafe { (*rows[lane])[at] = tile[at].lanes()[lane] };
            }
        }
    }

    #[inline(always)]
    fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }

    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(self))
    }

    /// A vector made lane by lane, by scalar code.
    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut vector = Self::zeroed();
        for (lane, slot) in vector.lanes_mut().iter_mut().enumerate() {
            *slot = value(lane);
        }
        vector
    }

    /// One value for each lane. The rest of the array repeats the first.
    #[inline(always)]
    fn each<T: Copy>(value: impl Fn(usize) -> T) -> [T; TILE] {
        let mut values = [value(0); TILE];
        for lane in 1..Self::WIDTH {
            values[lane] = value(lane);
        }
        values
    }

    #[inline(always)]
    fn mask_from_fn(chosen: impl Fn(usize) -> bool) -> Self::Mask {
        Self::from_fn(|lane| f64::from(chosen(lane))).positive()
    }

    /// The reverse of [`Lanes::bits`].
    #[inline(always)]
    fn mask_of(bits: u32) -> Self::Mask {
        static LANES: [[f64; 4]; 16] = {
            let (mut table, mut index) = ([[0.0; 4]; 16], 0);
            while index < 64 {
                table[index / 4][index % 4] = ((index / 4) >> (index % 4) & 1) as f64;
                index += 1;
            }
            table
        };
        Self::from_fn(|lane| LANES[(bits >> (lane & !3) & 15) as usize][lane % 4]).positive()
    }

    #[inline(always)]
    fn times(self, constant: f64) -> Self {
        self * Self::splat(constant)
    }

    /// `self + constant * other`
    #[inline(always)]
    fn plus(self, constant: f64, other: Self) -> Self {
        other.mul_add(Self::splat(constant), self)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        Self::splat(1.0) / self
    }

    /// Clamps to [0, 1], and turns NaN into 0.
    #[inline(always)]
    fn clamp_unit(self) -> Self {
        self.max(Self::splat(0.0)).min(Self::splat(1.0))
    }

    #[inline(always)]
    fn positive(self) -> Self::Mask {
        Self::splat(0.0).lt(self)
    }

    #[inline(always)]
    fn any(mask: Self::Mask) -> bool {
        Self::bits(mask) != 0
    }

    #[inline(always)]
    fn all(mask: Self::Mask) -> bool {
        Self::bits(mask) == (1 << Self::WIDTH) - 1
    }

    #[inline(always)]
    fn every_lane() -> Self::Mask {
        Self::splat(1.0).positive()
    }
}

/// Compiles a block for the instructions of the lane type `L` in scope. With a condition, the
/// block is a function of its own only where it holds, and is inlined into its kernel elsewhere.
macro_rules! kernel {
    ($body:block) => {
        L::kernel(
            #[inline(always)]
            move || $body,
        )
    };
    (if $separate:expr, $body:block) => {
        if const { $separate } { kernel!($body) } else { $body }
    };
}
pub(crate) use kernel;

/// For a short block without branches that many kernels use. Were it simply inlined, the compiler
/// would work through its raw calls of intrinsics at every use, which is much of a build's time.
macro_rules! leaf {
    ($body:block) => {
        L::leaf(
            #[inline(always)]
            move || $body,
        )
    };
}
pub(crate) use leaf;

/// Makes the compiler load values again, which is cheaper than the spills that would keep them.
#[inline(always)]
pub fn forget_loads() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

/// Scratch space. One copy of this for each type builds sooner than one for each use.
#[inline(never)]
pub fn zeros<T: bytemuck::Zeroable + Copy>(len: usize) -> Vec<T> {
    vec![T::zeroed(); len]
}

/// Room on the stack for the values between two loops. Clearing it first would cost a call of `memset`.
pub struct Room<T, const N: usize>([MaybeUninit<T>; N]);

impl<T: Copy, const N: usize> Room<T, N> {
    #[inline(always)]
    pub fn new() -> Self {
        Room([const { MaybeUninit::uninit() }; N])
    }

    #[inline(always)]
    pub fn fill(&mut self, len: usize, value: impl Fn(usize) -> T) -> &mut [T] {
        let room = &mut self.0[..len];
        for i in 0..len {
            room[i].write(value(i));
        }
        // SAFETY: all `len` values have just been written.
        unsafe { std::slice::from_raw_parts_mut(room.as_mut_ptr().cast(), len) }
    }
}

/// Two series in the error of the rough value. They take less time than the divider does for a root and a
/// division, and unlike the estimates of processors they have the same bits on all.
#[inline(always)]
fn refined_inverse_root<L: Lanes>(x: L) -> L {
    leaf!({
        let (one, half, rough) = (L::splat(1.0), L::splat(0.5), x.rough_inverse_root());
        let error = (-(x * rough)).mul_add(rough, one);
        // The factor of the second term is a little over 3/8, to make up for the fourth.
        let series = L::splat(0.37607).plus(5.0 / 16.0, error).mul_add(error, half);
        let close = (rough * error).mul_add(series, rough);
        let error = (-(x * close)).mul_add(close, one);
        (close * error).mul_add(half.plus(3.0 / 8.0, error), close)
    })
}

/// Unless a frame holds a vector, the compiler leaves it unaligned, and spills straddle cache lines.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn align_stack<Vector>() {
    let slot = MaybeUninit::<Vector>::uninit();
    // SAFETY: the assembly is a comment.
    unsafe {
        std::arch::asm!("/* {} */", in(reg) slot.as_ptr().addr(), options(nomem, nostack, preserves_flags))
    };
}

/// Defines the arithmetic operators of a back end from its intrinsics.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsic_operators {
    ($lanes:ident: $($operator:ident $method:ident $intrinsic:ident),*) => {$(
        impl std::ops::$operator for $lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(checked!($intrinsic(self.0, other.0)))
            }
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
use intrinsic_operators;

/// Calls intrinsics that touch no memory.
#[cfg(target_arch = "x86_64")]
macro_rules! checked {
    ($call:expr) => {
        // SAFETY: the lane types are private to this crate, and a `Simd` names one only
        // after the processor has reported its instructions.
        unsafe { $call }
    };
}
#[cfg(target_arch = "x86_64")]
use checked;

#[test]
fn inverse_roots_are_right_to_rounding_at_any_size() {
    let root = |x: f64| counted::Counted::splat(x).inverse_root().lanes()[0];
    for x in (-30_000..30_000).map(|n| 10f64.powf(f64::from(n) / 100.0)) {
        assert!((root(x) * x.sqrt() - 1.0).abs() <= 2.0 * f64::EPSILON, "{x:e}");
    }
    assert!(root(0.0).is_finite() && root(f64::NAN).is_nan());
}
