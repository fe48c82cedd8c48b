//! Four lanes in one AVX2 register. Eight lanes in two would leave a contraction no registers.

use super::{Coefficient, Lanes, Real, TILE, align_stack, checked, intrinsic_operators};
use std::arch::x86_64::*;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Avx2(__m256d);

// SAFETY: the register is four plain numbers, and any bits are valid.
unsafe impl bytemuck::Zeroable for Avx2 {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Avx2 {}

pub fn is_available() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

intrinsic_operators!(Avx2: Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd,
    Div div _mm256_div_pd, BitAnd bitand _mm256_and_pd, BitXor bitxor _mm256_xor_pd);

impl std::ops::Neg for Avx2 {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self ^ Self::splat(-0.0)
    }
}

impl std::ops::Not for Avx2 {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::splat(f64::from_bits(u64::MAX))
    }
}

impl Real for Avx2 {
    type Mask = Self;

    #[inline(always)]
    fn kernel<R>(body: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma")]
        #[inline(never)]
        fn avx2<R>(body: impl FnOnce() -> R) -> R {
            align_stack::<Avx2>();
            body()
        }
        checked!(avx2(body))
    }

    #[inline(always)]
    fn leaf<R>(body: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma")]
        #[inline]
        fn leaf<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        checked!(leaf(body))
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(checked!(_mm256_set1_pd(value)))
    }

    #[inline(always)]
    fn coefficient(coefficient: &Coefficient) -> Self {
        bytemuck::must_cast(*coefficient)
    }

    // If the compiler sees that a coefficient is one number, it broadcasts that after all.
    #[inline(always)]
    fn opaque<T>(table: &'static T) -> &'static T {
        let mut address = std::ptr::from_ref(table).expose_provenance();
        // SAFETY: the assembly is a comment, so the address is still that of `table`.
        unsafe {
            std::arch::asm!("/* {} */", inout(reg) address, options(pure, nomem, nostack, preserves_flags));
            &*std::ptr::with_exposed_provenance(address)
        }
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(checked!(_mm256_fmadd_pd(self.0, factor.0, term.0)))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(checked!(_mm256_sqrt_pd(self.0)))
    }

    #[inline(always)]
    fn rough_inverse_root(self) -> Self {
        Self(checked!({
            let half = _mm256_srli_epi64::<1>(_mm256_castpd_si256(self.0));
            _mm256_castsi256_pd(_mm256_sub_epi64(
                _mm256_set1_epi64x(crate::point::real::ROUGH_ROOT as i64),
                half,
            ))
        }))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self & !Self::splat(-0.0)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(checked!(_mm256_min_pd(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(checked!(_mm256_max_pd(self.0, other.0)))
    }

    #[inline(always)]
    fn lt(self, other: Self) -> Self {
        Self(checked!(_mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0)))
    }

    #[inline(always)]
    fn select(mask: Self, yes: Self, no: Self) -> Self {
        Self(checked!(_mm256_blendv_pd(no.0, yes.0, mask.0)))
    }

    #[inline(always)]
    fn may_hold(mask: Self::Mask) -> bool {
        Self::any(mask)
    }
}

impl Lanes for Avx2 {
    #[inline(always)]
    fn bits(mask: Self) -> u32 {
        checked!(_mm256_movemask_pd(mask.0)) as u32
    }

    // Loads and stores of half registers do one of the two rounds of shuffles.
    #[inline(always)]
    fn transpose_in(rows: [&[f64; TILE]; TILE]) -> [Self; TILE] {
        let mut tile = [Self::splat(0.0); TILE];
        for at in [0, 2, 4, 6] {
            // SAFETY: each load reads two of a row's eight values.
            unsafe {
                let even = _mm256_loadu2_m128d(rows[2][at..].as_ptr(), rows[0][at..].as_ptr());
                let odd = _mm256_loadu2_m128d(rows[3][at..].as_ptr(), rows[1][at..].as_ptr());
                tile[at] = Self(_mm256_unpacklo_pd(even, odd));
                tile[at + 1] = Self(_mm256_unpackhi_pd(even, odd));
            }
        }
        tile
    }

    #[inline(always)]
    unsafe fn transpose_out(tile: [Self; TILE], rows: [*mut [f64; TILE]; TILE]) {
        let rows: [*mut f64; 4] = [rows[0].cast(), rows[1].cast(), rows[2].cast(), rows[3].cast()];
        for at in [0, 2, 4, 6] {
            // SAFETY: each store writes two of the eight values that the caller vouches for.
            unsafe {
                let even = _mm256_unpacklo_pd(tile[at].0, tile[at + 1].0);
                let odd = _mm256_unpackhi_pd(tile[at].0, tile[at + 1].0);
                _mm256_storeu2_m128d(rows[2].add(at), rows[0].add(at), even);
                _mm256_storeu2_m128d(rows[3].add(at), rows[1].add(at), odd);
            }
        }
    }
}
