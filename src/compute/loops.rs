//! Short loops over the cells of an element, each compiled for wide registers.

use dgfv_kernels::{Real, SIDE};

/// Defines a function whose body runs within [`dgfv_kernels::vectorised`]. Its arguments tell the
/// compiler that the arrays do not overlap. It needs `for` loops, as closures may not be inlined.
macro_rules! wide {
    ($($(#[$note:meta])* $seen:vis fn $name:ident($($argument:ident: $kind:ty),* $(,)?) $(-> $result:ty)? $body:block)*) => {$(
        $(#[$note])*
        $seen fn $name($($argument: $kind),*) $(-> $result)? {
            #[inline(always)]
            fn loops($($argument: $kind),*) $(-> $result)? $body
            dgfv_kernels::vectorised(#[inline(always)] move || loops($($argument),*))
        }
    )*};
}
pub(crate) use wide;

/// Runs a block in which the counts of axes and of the gas's variables in a layout are constants.
macro_rules! unrolled {
    ($layout:ident, $body:block) => {
        unrolled!($layout, $body, (1, false), (2, false), (3, false), (1, true), (2, true))
    };
    ($layout:ident, $body:block, $(($dims:literal, $is_magnetic:literal)),*) => {
        match ($layout.dims, $layout.is_magnetic) {
            $(($dims, $is_magnetic) => {
                let $layout = dgfv_kernels::Layout { dims: $dims, is_magnetic: $is_magnetic, ..$layout };
                $body
            })*
            _ => {
                let $layout = dgfv_kernels::Layout { dims: 3, is_magnetic: true, ..$layout };
                $body
            }
        }
    };
}
pub(crate) use unrolled;

/// Keeps the compiler from vectorising the loop around a row, which it would do with gathers.
#[inline(always)]
pub fn end_row() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

/// Rows of partial results. Were the compiler to see how they are merged, it would vectorise their loop
/// across the rows, and not along them.
#[inline(always)]
pub fn finished<T>(rows: T) -> T {
    std::hint::black_box(rows)
}

#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn between<R: Real>(value: R, a: R, b: R) -> R {
    value.max(a.min(b)).min(a.max(b))
}

wide! {
    /// Of a multiple of 8 values.
    pub fn dot(a: &[f64], b: &[f64]) -> f64 {
        let mut sums = [0.0; SIDE];
        for (a, b) in a.as_chunks::<SIDE>().0.iter().zip(b.as_chunks::<SIDE>().0) {
            for i in 0..SIDE {
                sums[i] += a[i] * b[i];
            }
        }
        finished(sums).iter().sum()
    }

    /// The lowest, with its sign turned, and the highest of a multiple of 8 values.
    pub fn extremes(values: &[f64]) -> [f64; 2] {
        let mut most = [[f64::MIN; SIDE]; 2];
        for row in values.as_chunks::<SIDE>().0 {
            for i in 0..SIDE {
                (most[0][i], most[1][i]) = (larger(-row[i], most[0][i]), larger(row[i], most[1][i]));
            }
        }
        finished(most).map(|most| most.into_iter().fold(f64::MIN, larger))
    }

    pub fn add_scaled(sums: &mut [f64], scale: f64, values: &[f64]) {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += scale * value;
        }
    }

    pub fn multiply(values: &mut [f64], factors: &[f64]) {
        for (value, factor) in values.iter_mut().zip(factors) {
            *value *= factor;
        }
    }

    pub fn divide(values: &mut [f64], divisors: &[f64]) {
        for (value, divisor) in values.iter_mut().zip(divisors) {
            *value /= divisor;
        }
    }

    /// Sets `differences` to `scale` times the rise of the values over so many places.
    pub fn set_differences(values: &[f64], places: usize, scale: f64, differences: &mut [f64]) {
        for ((difference, low), high) in differences.iter_mut().zip(values).zip(&values[places..]) {
            *difference = scale * (high - low);
        }
    }
}

/// Brings values into the cache in their order, which is several times faster than in any other.
pub fn preload(values: &[f64]) {
    std::hint::black_box(values.iter().step_by(SIDE).fold(0, |bits, value| bits | value.to_bits()));
}

pub fn sum(values: &[f64]) -> f64 {
    dot(values, &[1.0; SIDE * SIDE * SIDE])
}
