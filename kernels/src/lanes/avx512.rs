//! Eight lanes in one AVX-512 register.

use super::{Lanes, Real, TILE, align_stack, checked, intrinsic_operators};
use std::arch::x86_64::*;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Avx512(__m512d);

// SAFETY: the register is eight plain numbers, and any bits are valid.
unsafe impl bytemuck::Zeroable for Avx512 {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Avx512 {}

pub fn is_available() -> bool {
    is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")
}

intrinsic_operators!(Avx512: Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd,
    Div div _mm512_div_pd);

impl std::ops::Neg for Avx512 {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(checked!(_mm512_xor_pd(self.0, _mm512_set1_pd(-0.0))))
    }
}

/// Transposes the 4 x 4 blocks in the lower and in the upper halves of four registers.
#[inline(always)]
fn transpose_halves([a, b, c, d]: [__m512d; 4]) -> [__m512d; 4] {
    checked!({
        let first = _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13);
        let second = _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15);
        let (ab_even, ab_odd) = (_mm512_unpacklo_pd(a, b), _mm512_unpackhi_pd(a, b));
        let (cd_even, cd_odd) = (_mm512_unpacklo_pd(c, d), _mm512_unpackhi_pd(c, d));
        [
            _mm512_permutex2var_pd(ab_even, first, cd_even),
            _mm512_permutex2var_pd(ab_odd, first, cd_odd),
            _mm512_permutex2var_pd(ab_even, second, cd_even),
            _mm512_permutex2var_pd(ab_odd, second, cd_odd),
        ]
    })
}

impl Real for Avx512 {
    type Mask = __mmask8;

    #[inline(always)]
    fn kernel<R>(body: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq,avx2,fma")]
        #[inline(never)]
        fn avx512<R>(body: impl FnOnce() -> R) -> R {
            align_stack::<Avx512>();
            body()
        }
        checked!(avx512(body))
    }

    #[inline(always)]
    fn leaf<R>(body: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq,avx2,fma")]
        #[inline]
        fn leaf<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        checked!(leaf(body))
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(checked!(_mm512_set1_pd(value)))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(checked!(_mm512_fmadd_pd(self.0, factor.0, term.0)))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(checked!(_mm512_sqrt_pd(self.0)))
    }

    #[inline(always)]
    fn rough_inverse_root(self) -> Self {
        Self(checked!({
            let half = _mm512_srli_epi64::<1>(_mm512_castpd_si512(self.0));
            _mm512_castsi512_pd(_mm512_sub_epi64(
                _mm512_set1_epi64(crate::point::real::ROUGH_ROOT as i64),
                half,
            ))
        }))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(checked!(_mm512_abs_pd(self.0)))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(checked!(_mm512_min_pd(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(checked!(_mm512_max_pd(self.0, other.0)))
    }

    #[inline(always)]
    fn max_abs(self, other: Self) -> Self {
        const LARGER_MAGNITUDE_WITHOUT_SIGN: i32 = 0b1011;
        Self(checked!(_mm512_range_pd::<LARGER_MAGNITUDE_WITHOUT_SIGN>(self.0, other.0)))
    }

    #[inline(always)]
    fn lt(self, other: Self) -> __mmask8 {
        checked!(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0))
    }

    #[inline(always)]
    fn select(mask: __mmask8, yes: Self, no: Self) -> Self {
        Self(checked!(_mm512_mask_blend_pd(mask, no.0, yes.0)))
    }

    #[inline(always)]
    fn may_hold(mask: Self::Mask) -> bool {
        Self::any(mask)
    }
}

impl Lanes for Avx512 {
    #[inline(always)]
    fn bits(mask: __mmask8) -> u32 {
        mask.into()
    }

    #[inline(always)]
    fn mask_of(bits: u32) -> __mmask8 {
        bits as u8
    }

    // Loads and stores of half registers do one of the three rounds of shuffles.
    #[inline(always)]
    fn transpose_in(rows: [&[f64; TILE]; TILE]) -> [Self; TILE] {
        let mut tile = [Self::splat(0.0); TILE];
        for at in [0, 4] {
            let mut joined = [tile[0].0; 4];
            for row in 0..4 {
                // SAFETY: both loads read four of a row's eight values.
                joined[row] = unsafe {
                    let lower = _mm256_loadu_pd(rows[row][at..].as_ptr());
                    let upper = _mm256_loadu_pd(rows[row + 4][at..].as_ptr());
                    _mm512_insertf64x4::<1>(_mm512_castpd256_pd512(lower), upper)
                };
            }
            let columns = transpose_halves(joined);
            for column in 0..4 {
                tile[at + column] = Self(columns[column]);
            }
        }
        tile
    }

    #[inline(always)]
    unsafe fn transpose_out(tile: [Self; TILE], rows: [*mut [f64; TILE]; TILE]) {
        for at in [0, 4] {
            let joined =
                transpose_halves([tile[at].0, tile[at + 1].0, tile[at + 2].0, tile[at + 3].0]);
            for row in 0..4 {
                // SAFETY: both stores write four of the eight values that the caller vouches for.
                unsafe {
                    let upper = _mm512_extractf64x4_pd::<1>(joined[row]);
                    let lower = _mm512_castpd512_pd256(joined[row]);
                    _mm256_storeu_pd(rows[row].cast::<f64>().add(at), lower);
                    _mm256_storeu_pd(rows[row + 4].cast::<f64>().add(at), upper);
                }
            }
        }
    }
}
