//! The variables at a point, and the arithmetic that needs no physics.

use crate::layout::{SIDE, cube, unrolled};
use crate::point::real::{Real, leaf};

pub type State<L, const V: usize> = [L; V];

/// Places in a state of any system. The other components of momentum follow the first.
pub const DENSITY: usize = 0;
pub const MOMENTUM: usize = 1;

/// What the linear steps of the scheme know of the `V` variables that they move.
pub trait Variables<const V: usize>: 'static {
    const DIMS: usize;
    /// The place of the first component of each vector.
    const VECTORS: &[usize];

    const CELLS: usize = cube(SIDE, Self::DIMS);
    /// The values of these variables in the row of an element.
    const LEN: usize = Self::CELLS * V;
    const FACE_POINTS: usize = cube(SIDE, Self::DIMS - 1);

    /// Swaps each vector's component along `axis` with its first, so that one flux serves every
    /// axis.
    #[inline(always)]
    fn turned<T: Copy>(mut u: [T; V], axis: usize) -> [T; V] {
        unrolled!(vector < Self::VECTORS.len(), {
            let first = Self::VECTORS[vector];
            (u[first], u[first + axis]) = (u[first + axis], u[first]);
        });
        u
    }

    /// The same for an axis that is known only at run time.
    #[inline(always)]
    fn turned_from<T: Copy>(u: &[T; V], axis: usize) -> [T; V] {
        let mut turned = *u;
        unrolled!(v < V, {
            turned[v] = u[Self::turned_place(v, axis).min(V - 1)];
        });
        turned
    }

    /// Where [`Variables::turned`] puts variable `v`.
    #[inline(always)]
    fn turned_place(mut v: usize, axis: usize) -> usize {
        unrolled!(vector < Self::VECTORS.len(), {
            let first = Self::VECTORS[vector];
            if v == first || v == first + axis {
                v = 2 * first + axis - v;
            }
        });
        v
    }
}

/// One field in `DIMS` dimensions.
pub struct Scalar<const DIMS: usize>;

impl<const DIMS: usize> Variables<1> for Scalar<DIMS> {
    const DIMS: usize = DIMS;
    const VECTORS: &[usize] = &[];
}

#[inline(always)]
pub fn zero<L: Real, const V: usize>() -> State<L, V> {
    [L::splat(0.0); V]
}

/// The zero is hidden from the compiler, whose call of `memset` is slow for a few cache lines.
#[inline(always)]
pub fn clear<L: Real, const V: usize>(points: &mut [State<L, V>]) {
    points.fill([L::splat(std::hint::black_box(0.0)); V]);
}

/// The states in a flat row, without its padding.
#[inline(always)]
pub fn states<L: Real, const V: usize>(row: &[L], count: usize) -> &[State<L, V>] {
    &row.as_chunks().0[..count]
}

#[inline(always)]
pub fn states_mut<L: Real, const V: usize>(row: &mut [L], count: usize) -> &mut [State<L, V>] {
    &mut row.as_chunks_mut().0[..count]
}

#[inline(always)]
pub fn select<L: Real, const V: usize>(
    mask: L::Mask,
    yes: &State<L, V>,
    no: &State<L, V>,
) -> State<L, V> {
    leaf!({
        let mut chosen = *no;
        unrolled!(v < V, {
            chosen[v] = L::select(mask, yes[v], no[v]);
        });
        chosen
    })
}

#[inline(always)]
pub fn add<L: Real, const V: usize>(u: &mut State<L, V>, other: &State<L, V>) {
    leaf!({
        unrolled!(v < V, {
            u[v] = u[v] + other[v];
        });
    })
}

#[inline(always)]
pub fn difference<L: Real, const V: usize>(u: &State<L, V>, other: &State<L, V>) -> State<L, V> {
    leaf!({
        let mut difference = *u;
        unrolled!(v < V, {
            difference[v] = u[v] - other[v];
        });
        difference
    })
}

/// `u += weight * other`
#[inline(always)]
pub fn add_scaled<L: Real, const V: usize>(u: &mut State<L, V>, weight: L, other: &State<L, V>) {
    leaf!({
        unrolled!(v < V, {
            u[v] = weight.mul_add(other[v], u[v]);
        });
    })
}

/// `u + share * (target - u)`, which is `u` itself for a share of 0.
#[inline(always)]
pub fn toward<L: Real, const V: usize>(
    u: &State<L, V>,
    share: L,
    target: &State<L, V>,
) -> State<L, V> {
    leaf!({
        let mut moved = *u;
        unrolled!(v < V, {
            moved[v] = share.mul_add(target[v] - u[v], u[v]);
        });
        moved
    })
}

#[inline(always)]
pub fn average<L: Real, const V: usize>(cells: &[State<L, V>]) -> State<L, V> {
    let mut sum = zero::<L, V>();
    for pair in cells.as_chunks::<2>().0 {
        unrolled!(v < V, {
            sum[v] = sum[v] + (pair[0][v] + pair[1][v]);
        });
    }
    unrolled!(v < V, {
        sum[v] = sum[v].times(1.0 / cells.len() as f64);
    });
    sum
}

#[inline(always)]
pub fn least_density<L: Real, const V: usize>(cells: &[State<L, V>]) -> L {
    let mut least = cells[0][DENSITY];
    for cell in &cells[1..] {
        least = least.min(cell[DENSITY]);
    }
    least
}

/// As [`average`], over the `capacities` of the cells if they have any.
#[inline(always)]
pub fn mean<L: Real, const V: usize>(cells: &[State<L, V>], capacities: &[L]) -> State<L, V> {
    if capacities.is_empty() {
        return average(cells);
    }
    let (mut sum, mut total) = (zero::<L, V>(), L::splat(0.0));
    for (cell, &capacity) in cells.iter().zip(capacities) {
        add_scaled(&mut sum, capacity, cell);
        total = total + capacity;
    }
    for value in &mut sum {
        *value = *value / total;
    }
    sum
}

/// The capacities of some cells, if there are any.
#[inline(always)]
pub fn capacities_of<L>(capacities: &[L], cells: std::ops::Range<usize>) -> &[L] {
    capacities.get(cells).unwrap_or_default()
}
