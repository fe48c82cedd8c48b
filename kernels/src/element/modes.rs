//! The Legendre modes of a line of cell means.

use crate::lanes::{Lanes, leaf};
use crate::layout::SIDE;

/// For each cell, the means of the Legendre polynomials of all degrees.
pub const ALL_MEANS: [[f64; SIDE]; SIDE] = {
    const fn legendre(degree: usize, x: f64) -> f64 {
        let (mut before, mut value, mut n) = (1.0, x, 1.0);
        while n < degree as f64 {
            (before, value, n) =
                (value, ((2.0 * n + 1.0) * x * value - n * before) / (n + 1.0), n + 1.0);
        }
        value
    }
    const fn integral(degree: usize, edge: usize) -> f64 {
        let x = edge as f64 / 4.0 - 1.0;
        (legendre(degree + 1, x) - legendre(degree - 1, x)) / (2 * degree + 1) as f64
    }
    let (mut means, mut index) = ([[1.0; SIDE]; SIDE], SIDE);
    while index < SIDE * SIDE {
        let (degree, cell) = (index / SIDE, index % SIDE);
        means[cell][degree] = 4.0 * (integral(degree, cell + 1) - integral(degree, cell));
        index += 1;
    }
    means
};

/// Its inverse, by Gauss-Jordan elimination.
pub const FROM_MEANS: [[f64; SIDE]; SIDE] = {
    let (mut matrix, mut index) = (ALL_MEANS, 0);
    while index < SIDE * SIDE {
        // Each pivot's own row comes first.
        let (pivot, mut column) = (index / SIDE, 0);
        let row = (pivot + index) % SIDE;
        let factor = matrix[row][pivot];
        matrix[row][pivot] = if row == pivot { 1.0 } else { 0.0 };
        while column < SIDE {
            match row == pivot {
                true => matrix[row][column] /= factor,
                false => matrix[row][column] -= factor * matrix[pivot][column],
            }
            column += 1;
        }
        index += 1;
    }
    matrix
};

/// The coefficients of degree 7 and 6, from the seventh difference and the sum of the two sixth differences.
#[inline(always)]
pub fn highest<L: Lanes>(q: [L; SIDE]) -> [L; 2] {
    leaf!({
        let odd =
            (q[7] - q[0]).plus(-7.0, q[6] - q[1]).plus(21.0, q[5] - q[2]).plus(-35.0, q[4] - q[3]);
        // Sums are taken from the middle one, so that a constant gives exactly 0.
        let middle = q[4] + q[3];
        let even =
            (q[7] + q[0] - middle).plus(-5.0, q[6] + q[1] - middle).plus(9.0, q[5] + q[2] - middle);
        [odd.times(262144.0 / (5040.0 * 429.0)), even.times(32768.0 / (720.0 * 231.0))]
    })
}

#[test]
fn modes_and_means_are_inverse() {
    for (i, j) in (0..SIDE * SIDE).map(|index| (index / SIDE, index % SIDE)) {
        let product: f64 = (0..SIDE).map(|k| FROM_MEANS[i][k] * ALL_MEANS[k][j]).sum();
        assert!((product - f64::from(i == j)).abs() < 1e-12);
    }
}
