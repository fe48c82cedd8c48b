//! Order 8 in cylinders and spheres.
//!
//! The polynomial is that of the plain variables, and the curvature is a source at its nodes. That
//! conserves their integrals with the weight r or r² exactly, as those weights are polynomials too. So
//! a stage turns the means over capacities into plain ones, and turns its result back.

use crate::gauss_rule;
use crate::layout::{Layout, SIDE};

/// Turns one kind of means along a line into the other. It holds what each difference between two
/// neighbours adds to each cell, so that it leaves a constant exactly as it is.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reweighing(pub [[f64; SIDE]; SIDE - 1]);

/// Of an element, along x.
#[derive(Clone, Debug, Default)]
pub struct Radial {
    pub to_plain: Reweighing,
    pub to_capacities: Reweighing,
    /// The power of r, times the size of the element, over the radius of each node.
    pub spreads: [f64; SIDE],
    /// The mean of that power of r in each cell, with the width of a cell as 1.
    pub weights: [f64; SIDE],
    /// Those of its two children, for an element that may have any.
    pub halves: Vec<Radial>,
}

type Matrix = [[f64; SIDE]; SIDE];

/// The means in each cell, with this weight, of the polynomial of each node.
fn means_of_nodes(weight: impl Fn(f64) -> f64) -> Matrix {
    let (nodes, weights) = gauss_rule(SIDE);
    let basis = |j: usize, x: f64| {
        (0..SIDE)
            .filter(|&k| k != j)
            .map(|k| (x - nodes[k]) / (nodes[j] - nodes[k]))
            .product::<f64>()
    };
    std::array::from_fn(|cell| {
        let at = |point: usize| cell as f64 + 0.5 + nodes[point];
        let integral = |of: &dyn Fn(f64) -> f64| {
            (0..SIDE)
                .map(|point| weights[point] * weight(at(point)) * of(at(point) / SIDE as f64 - 0.5))
                .sum::<f64>()
        };
        std::array::from_fn(|j| integral(&|x| basis(j, x)) / integral(&|_| 1.0))
    })
}

impl Reweighing {
    /// From the means that `from` makes of the nodes to those that `to` does, by elimination.
    fn between(mut from: Matrix, to: Matrix) -> Reweighing {
        let mut gap: Matrix =
            std::array::from_fn(|i| std::array::from_fn(|j| to[i][j] - from[i][j]));
        for pivot in 0..SIDE {
            let size = |j: &usize| from[pivot][*j].abs();
            let best = (pivot..SIDE).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(pivot);
            from.iter_mut().chain(&mut gap).for_each(|row| row.swap(pivot, best));
            let leading = from[pivot];
            for row in from.iter_mut().chain(&mut gap) {
                row[pivot] /= leading[pivot];
                (0..SIDE).filter(|&j| j != pivot).for_each(|j| row[j] -= row[pivot] * leading[j]);
            }
        }
        Reweighing(std::array::from_fn(|j| std::array::from_fn(|i| gap[i][j + 1..].iter().sum())))
    }

    /// Turns the values at these places.
    #[inline]
    pub fn apply(&self, values: &mut [f64], place: impl Fn(usize) -> usize) {
        let (line, mut gains): ([f64; SIDE], _) =
            (std::array::from_fn(|i| values[place(i)]), [0.0; SIDE]);
        for (j, shares) in self.0.iter().enumerate() {
            (0..SIDE).for_each(|i| gains[i] += shares[i] * (line[j + 1] - line[j]));
        }
        (0..SIDE).for_each(|i| values[place(i)] += gains[i]);
    }

    /// Turns all variables in the row of an element.
    pub fn apply_to_row(&self, layout: Layout, row: &mut [f64]) {
        for (line, v) in (0..layout.face_points())
            .flat_map(|line| (0..layout.variables()).map(move |v| (line, v)))
        {
            self.apply(row, |i| layout.place(layout.cell_at([i, line, 0]), v));
        }
    }
}

impl Radial {
    /// For the weight r to this `power`, in an element that begins `inner` cells from radius 0.
    pub fn new(power: u8, inner: f64, has_halves: bool) -> Radial {
        let weight = |at: f64| (inner + at).powi(power.into());
        let (plain, weighted) = (means_of_nodes(|_| 1.0), means_of_nodes(weight));
        let halves =
            [0, SIDE].map(|cells| 2.0 * inner + cells as f64).into_iter().filter(|_| has_halves);
        let spread =
            |node: usize| f64::from(power) / (inner / SIDE as f64 + 0.5 + gauss_rule(SIDE).0[node]);
        Radial {
            to_plain: Reweighing::between(weighted, plain),
            to_capacities: Reweighing::between(plain, weighted),
            spreads: std::array::from_fn(spread),
            weights: std::array::from_fn(|cell| {
                weight(cell as f64 + 0.5) + f64::from(power / 2) / 12.0
            }),
            halves: halves.map(|inner| Radial::new(power, inner, false)).collect(),
        }
    }
}
