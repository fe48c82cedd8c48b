//! A box of states, with x fastest. An axis of extent 1 does not count as an axis.

use super::gas::{State, ZERO, combine};
use super::operators::Matrix;

pub type At = [usize; 3];

pub fn with(mut at: At, axis: usize, position: usize) -> At {
    at[axis] = position;
    at
}

fn positions([nx, ny, nz]: At) -> impl Iterator<Item = At> {
    (0..nx * ny * nz).map(move |index| [index % nx, index / nx % ny, index / nx / ny])
}

#[derive(Clone, Debug)]
pub struct Cube {
    pub extent: At,
    pub values: Vec<State>,
}

impl Cube {
    pub fn from_fn(extent: At, value: impl FnMut(At) -> State) -> Cube {
        Cube { extent, values: positions(extent).map(value).collect() }
    }

    pub fn dims(&self) -> usize {
        self.extent.iter().filter(|&&extent| extent > 1).count()
    }

    pub fn positions(&self) -> impl Iterator<Item = At> + use<> {
        positions(self.extent)
    }

    fn index(&self, [i, j, k]: At) -> usize {
        (k * self.extent[1] + j) * self.extent[0] + i
    }

    pub fn get(&self, at: At) -> State {
        self.values[self.index(at)]
    }

    pub fn map(&self, value: impl Fn(State) -> State) -> Cube {
        Cube::from_fn(self.extent, |at| value(self.get(at)))
    }

    pub fn zip(&self, other: &Cube, value: impl Fn(State, State) -> State) -> Cube {
        Cube::from_fn(self.extent, |at| value(self.get(at), other.get(at)))
    }

    pub fn average(&self) -> State {
        let share = 1.0 / self.values.len() as f64;
        self.values.iter().fold(ZERO, |sum, &value| combine(1.0, sum, share, value))
    }

    pub fn least(&self, value: impl Fn(State) -> f64) -> f64 {
        self.values.iter().map(|&state| value(state)).fold(f64::MAX, f64::min)
    }

    pub fn most(&self, value: impl Fn(State) -> f64) -> f64 {
        -self.least(|state| -value(state))
    }

    /// Applies a matrix to every line along `axis`.
    pub fn along(&self, axis: usize, matrix: &Matrix) -> Cube {
        Cube::from_fn(with(self.extent, axis, matrix.len()), |at| {
            let terms = matrix[at[axis]].iter().enumerate();
            terms.fold(ZERO, |sum, (j, &entry)| {
                combine(1.0, sum, entry, self.get(with(at, axis, j)))
            })
        })
    }

    pub fn along_all(&self, matrix: &Matrix) -> Cube {
        (0..3)
            .filter(|&axis| self.extent[axis] > 1)
            .fold(self.clone(), |cube, axis| cube.along(axis, matrix))
    }

    pub fn layer(&self, axis: usize, position: usize) -> Cube {
        Cube::from_fn(with(self.extent, axis, 1), |at| self.get(with(at, axis, position)))
    }

    /// The lowest corners of the blocks of side `n`.
    pub fn corners(&self, n: usize) -> Vec<At> {
        self.positions().filter(|at| at.iter().all(|position| position % n == 0)).collect()
    }

    /// The block of side `n` that holds `at`.
    pub fn block(&self, at: At, n: usize) -> Cube {
        let extent = self.extent.map(|extent| extent.min(n));
        Cube::from_fn(extent, |inside| {
            self.get([0, 1, 2].map(|axis| at[axis] / n * n + inside[axis]))
        })
    }

    pub fn set_block(&mut self, corner: At, block: &Cube) {
        for inside in block.positions() {
            let index = self.index([0, 1, 2].map(|axis| corner[axis] + inside[axis]));
            self.values[index] = block.get(inside);
        }
    }

    pub fn map_blocks(&self, n: usize, block: impl Fn(&Cube) -> Cube) -> Cube {
        let mut result = self.clone();
        self.corners(n)
            .into_iter()
            .for_each(|corner| result.set_block(corner, &block(&self.block(corner, n))));
        result
    }
}
