//! Values that ranks and threads can merge.

use bytemuck::{Pod, Zeroable};

/// A value that gives the same result in any order of merging.
pub trait Mergeable: Pod {
    fn merge(&mut self, other: &Self);
}

/// Defines numbers that merge by a function.
macro_rules! numbers {
    ($($name:ident($kind:ty): $merge:expr;)*) => {$(
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(transparent)]
        pub struct $name(pub $kind);

        impl Mergeable for $name {
            fn merge(&mut self, other: &Self) {
                self.0 = $merge(self.0, other.0);
            }
        }
    )*};
}

numbers! {
    Count(u64): u64::saturating_add;
    Least(u64): u64::min;
    Flags(u64): std::ops::BitOr::bitor;
    Highest(f64): f64::max;
}

/// The value of the lowest rank that has one.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct First<T> {
    rank: usize,
    value: T,
}

impl<T: Pod> First<T> {
    pub fn of(rank: usize, value: Option<T>) -> Self {
        value.map_or(First { rank: usize::MAX, value: T::zeroed() }, |value| First { rank, value })
    }

    pub fn found(self) -> Option<T> {
        (self.rank != usize::MAX).then_some(self.value)
    }
}

impl<T: Pod> Mergeable for First<T> {
    fn merge(&mut self, other: &Self) {
        if other.rank < self.rank {
            *self = *other;
        }
    }
}
