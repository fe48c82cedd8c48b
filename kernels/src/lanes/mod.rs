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

pub use crate::point::real::{Coefficient, Real, Room, forget_loads};
pub(crate) use crate::point::real::{kernel, leaf};
pub use rows::{Prefetch, Rows, RowsMut, prefetch};

use std::mem::MaybeUninit;

/// The widest back end's lane count, and the number of values that one transposition moves.
pub const TILE: usize = 8;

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

pub trait Lanes: Real {
    const WIDTH: usize = size_of::<Self>() / size_of::<f64>();

    /// One bit for each lane.
    fn bits(mask: Self::Mask) -> u32;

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
    fn any(mask: Self::Mask) -> bool {
        Self::bits(mask) != 0
    }

    #[inline(always)]
    fn all(mask: Self::Mask) -> bool {
        Self::bits(mask) == (1 << Self::WIDTH) - 1
    }
}

/// Scratch space. One copy of this for each type builds sooner than one for each use.
#[inline(never)]
pub fn zeros<T: bytemuck::Zeroable + Copy>(len: usize) -> Vec<T> {
    vec![T::zeroed(); len]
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
