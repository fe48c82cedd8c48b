//! The choice of instruction set, made once at run time.

use crate::ceilings;
use crate::lanes::Lanes;
use crate::lanes::counted::Counted;
#[cfg(target_arch = "x86_64")]
use crate::lanes::{avx2, avx512};
use crate::layout::Layout;
use crate::point::equations::{Euler, Mhd};
use crate::scheme::Scheme;
use crate::stage::{Engine, Kernels};

/// A back end that this processor can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Backend);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Backend {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Portable,
    Counted,
}

/// Calls a function that is generic over the lane type.
macro_rules! dispatch {
    ($simd:expr, $($function:ident)::+($($argument:expr),*)) => {
        match $simd.0 {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => $($function)::+::<avx512::Avx512>($($argument),*),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => $($function)::+::<avx2::Avx2>($($argument),*),
            Backend::Portable => $($function)::+::<wide::f64x2>($($argument),*),
            Backend::Counted => $($function)::+::<Counted>($($argument),*),
        }
    };
}

impl Simd {
    /// One slow lane, with the bits of AVX2 and AVX-512, that counts for [`crate::take_flop`]
    /// in 2D and 3D.
    pub const COUNTING: Simd = Simd(Backend::Counted);

    /// The back ends of this processor, fastest first.
    pub fn available() -> Vec<Simd> {
        let candidates = [
            #[cfg(target_arch = "x86_64")]
            (Backend::Avx512, avx512::is_available()),
            #[cfg(target_arch = "x86_64")]
            (Backend::Avx2, avx2::is_available()),
            (Backend::Portable, true),
        ];
        candidates
            .into_iter()
            .filter(|(_, present)| *present)
            .map(|(backend, _)| Simd(backend))
            .collect()
    }

    pub fn best() -> Simd {
        Simd::available()[0]
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => "avx2",
            Backend::Portable => "portable",
            Backend::Counted => "counting",
        }
    }

    /// The back end that really runs. Runs in 1D are short, so they get only two, which shortens the build.
    pub fn in_dimensions(self, dims: usize) -> Simd {
        match self.0 {
            _ if dims > 1 => self,
            #[cfg(target_arch = "x86_64")]
            backend if backend != Backend::Portable && avx2::is_available() => Simd(Backend::Avx2),
            _ => Simd(Backend::Portable),
        }
    }

    pub fn kernels(self, layout: Layout, scheme: Scheme) -> Box<dyn Kernels> {
        match (layout.dims, self.in_dimensions(layout.dims).0) {
            #[cfg(target_arch = "x86_64")]
            (1, Backend::Avx2) => line_engine::<avx2::Avx2>(layout, scheme),
            (1, _) => line_engine::<wide::f64x2>(layout, scheme),
            _ => dispatch!(self, engine(layout, scheme)),
        }
    }

    /// Keeps the multiply-add units busy, and gives the operations done.
    pub fn multiply_add(self, rounds: usize) -> f64 {
        dispatch!(self, ceilings::multiply_add(rounds))
    }

    /// As [`Simd::multiply_add`], with additions for the pipes that some processors keep for those.
    pub fn multiply_add_and_add(self, rounds: usize) -> f64 {
        dispatch!(self, ceilings::multiply_add_and_add(rounds))
    }

    /// Streams through `values`, and gives the bytes moved.
    pub fn stream(self, values: &mut [f64], rounds: usize) -> f64 {
        dispatch!(self, ceilings::stream(values, rounds))
    }
}

fn line_engine<L: Lanes>(layout: Layout, scheme: Scheme) -> Box<dyn Kernels> {
    match layout.is_magnetic {
        true => Box::new(Engine::<L, Mhd<1>, 9>::new(layout, scheme)),
        false => Box::new(Engine::<L, Euler<1, 3>, 3>::new(layout, scheme)),
    }
}

fn engine<L: Lanes>(layout: Layout, scheme: Scheme) -> Box<dyn Kernels> {
    match (layout.dims, layout.is_magnetic) {
        (2, true) => Box::new(Engine::<L, Mhd<2>, 9>::new(layout, scheme)),
        (_, true) => Box::new(Engine::<L, Mhd<3>, 9>::new(layout, scheme)),
        (2, _) => Box::new(Engine::<L, Euler<2, 4>, 4>::new(layout, scheme)),
        _ => Box::new(Engine::<L, Euler<3, 5>, 5>::new(layout, scheme)),
    }
}
