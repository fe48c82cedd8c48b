//! The one-dimensional operators of one order, on the interval [-1/2, 1/2].

use crate::precise::{Precise, exact};

pub type Matrix = Vec<Vec<Precise>>;

pub struct Operators {
    pub order: usize,
    pub nodes: Vec<Precise>,
    pub weights: Vec<Precise>,
    pub project: Matrix,
    pub reconstruct: Matrix,
    pub derivative: Matrix,
    /// With the exact lift, and with the lumped one.
    pub weak_derivatives: [Matrix; 2],
    pub node_ends: Matrix,
    pub mean_ends: Matrix,
    pub mean_edges: Matrix,
    pub weighted_slopes: Matrix,
    pub halves: Matrix,
    pub merge: Matrix,
    /// Of the low end: exact, and lumped.
    pub lifts: [Vec<Precise>; 2],
    pub node_lifts: [Vec<Precise>; 2],
}

impl Operators {
    pub fn of_order(n: usize) -> Self {
        let (nodes, weights) = gauss_legendre(n);
        let basis = |j: usize, x: Precise| lagrange(&nodes, j, x);
        let edge = |i: usize, cells: usize| exact(i as f64 / cells as f64 - 0.5);
        let means = |cells: usize| {
            matrix(cells, n, |i, j| {
                let centre = edge(2 * i + 1, 2 * cells);
                let at = |q: usize| centre + nodes[q] / exact(cells as f64);
                (0..n).map(|q| weights[q] * basis(j, at(q))).sum()
            })
        };
        let project = means(n);
        let reconstruct = inverse(&project);
        let derivative = matrix(n, n, |i, j| lagrange_slope(&nodes, j, nodes[i]));
        let node_ends = matrix(2, n, |i, j| basis(j, edge(i, 1)));
        let slopes = product(&derivative, &reconstruct);
        let from_half = |centre: f64| {
            let l2_projection = matrix(n, n, |i, j| {
                basis(i, nodes[j] * exact(0.5) + exact(centre)) * weights[j]
                    / (exact(2.0) * weights[i])
            });
            product(&project, &product(&l2_projection, &reconstruct))
        };
        let from_halves = [from_half(-0.25), from_half(0.25)];
        // What lumping adds to the lift of the high end; the low end gets its negative.
        let lumping = |i: usize| {
            let mode = legendre(n - 1, nodes[i] * exact(2.0)).0;
            (highest_mode_share(n) - exact(1.0)) * exact((2 * n - 1) as f64) * mode
        };
        let weak_derivative = |lumped: f64| {
            matrix(n, n, |i, j| {
                derivative[j][i] * weights[j] / weights[i]
                    + exact(lumped) * lumping(i) * (node_ends[1][j] + node_ends[0][j])
            })
        };
        let node_lifts: [Vec<Precise>; 2] = [0.0, 1.0].map(|lumped| {
            (0..n).map(|j| node_ends[0][j] / weights[j] - exact(lumped) * lumping(j)).collect()
        });
        let lift = |at_nodes: &Vec<Precise>| {
            (0..n).map(|i| (0..n).map(|j| project[i][j] * at_nodes[j]).sum()).collect()
        };
        Operators {
            order: n,
            weak_derivatives: [0.0, 1.0].map(weak_derivative),
            mean_ends: product(&node_ends, &reconstruct),
            mean_edges: product(&matrix(n + 1, n, |i, j| basis(j, edge(i, n))), &reconstruct),
            weighted_slopes: matrix(n, n, |i, j| weights[i] * slopes[i][j]),
            halves: product(&means(2 * n), &reconstruct),
            merge: matrix(n, 2 * n, |i, j| from_halves[j / n][i][j % n]),
            lifts: node_lifts.each_ref().map(lift),
            node_lifts,
            nodes,
            weights,
            project,
            reconstruct,
            derivative,
            node_ends,
        }
    }
}

/// The share of its highest Legendre mode that the lumped lift keeps. At order 8 it is the g₂ of
/// Huynh, "A Flux Reconstruction Approach to High-Order Schemes Including Discontinuous Galerkin
/// Methods" (2007).
fn highest_mode_share(order: usize) -> Precise {
    match order {
        8 => exact(7.0) / exact(15.0),
        4 => exact(4.0) / exact(5.0),
        _ => exact(1.0),
    }
}

fn matrix(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Precise) -> Matrix {
    (0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect()
}

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    matrix(a.len(), b[0].len(), |i, j| (0..b.len()).map(|k| a[i][k] * b[k][j]).sum())
}

/// Gauss-Jordan elimination with partial pivoting.
fn inverse(a: &Matrix) -> Matrix {
    let n = a.len();
    let identity = |i: usize, j: usize| exact(f64::from(i == j));
    let mut rows = matrix(n, 2 * n, |i, j| if j < n { a[i][j] } else { identity(i, j - n) });
    for column in 0..n {
        let size = |i: &usize| rows[*i][column].rounded().abs();
        let best = (column..n).max_by(|i, j| size(i).total_cmp(&size(j))).unwrap_or(column);
        rows.swap(column, best);
        let pivot: Vec<_> = rows[column].iter().map(|&x| x / rows[column][column]).collect();
        for row in &mut rows {
            let factor = row[column];
            row.iter_mut().zip(&pivot).for_each(|(x, &p)| *x = *x - factor * p);
        }
        rows[column] = pivot;
    }
    matrix(n, n, |i, j| rows[i][n + j])
}

fn lagrange(nodes: &[Precise], j: usize, x: Precise) -> Precise {
    let others = (0..nodes.len()).filter(|&k| k != j);
    others.map(|k| (x - nodes[k]) / (nodes[j] - nodes[k])).product()
}

fn lagrange_slope(nodes: &[Precise], j: usize, x: Precise) -> Precise {
    let others = || (0..nodes.len()).filter(move |&k| k != j);
    let without = |m: usize| -> Precise {
        others().filter(|&k| k != m).map(|k| (x - nodes[k]) / (nodes[j] - nodes[k])).product()
    };
    others().map(|m| without(m) / (nodes[j] - nodes[m])).sum()
}

/// The Legendre polynomial of degree `n` and its slope.
fn legendre(n: usize, x: Precise) -> (Precise, Precise) {
    let (mut before, mut value) = (exact(1.0), x);
    for k in (1..n).map(|k| k as f64) {
        let next = (exact(2.0 * k + 1.0) * x * value - exact(k) * before) / exact(k + 1.0);
        (before, value) = (value, next);
    }
    (value, exact(n as f64) * (x * value - before) / (x * x - exact(1.0)))
}

fn gauss_legendre(n: usize) -> (Vec<Precise>, Vec<Precise>) {
    let node_and_weight = |i: usize| {
        let guess = -(std::f64::consts::PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
        let root = (0..12).fold(exact(guess), |x, _| {
            let (value, slope) = legendre(n, x);
            x - value / slope
        });
        let (_, slope) = legendre(n, root);
        (root * exact(0.5), exact(1.0) / ((exact(1.0) - root * root) * slope * slope))
    };
    (0..n).map(node_and_weight).unzip()
}
