//! The particles of one rank, and how they find their elements.

use crate::case::Domain;
use crate::device::shared;
use crate::grid::LocalMesh;
use dgfv_kernels::{Real, SIDE};
use rayon::prelude::*;

const PARTICLES_PER_TASK: usize = 4096;
pub const ELSEWHERE: u32 = u32::MAX;

shared! {
    pub struct Particle {
        at: [f64; 3],
        /// That of the gas, when it last looked.
        velocity: [f64; 3],
        id: u32,
        /// Where it was last found. Any row serves as a first guess.
        row: u32,
    }
}

/// Of three cells, at an offset from the centre of the middle one.
#[inline(always)]
pub fn parabola_weights<R: Real>(offset: R) -> [R; 3] {
    let (bend, rise) = ((offset * offset - R::splat(1.0 / 12.0)).times(0.5), offset.times(0.5));
    [bend - rise, R::splat(1.0) - bend.times(2.0), bend + rise]
}

/// A point within a cell, for the parabolas that have the means of that cell and of its neighbours in the element.
pub struct Stencil {
    /// The first of three cells along each axis, with x fastest.
    first: usize,
    weights: [[f64; 3]; 3],
}

impl Stencil {
    /// `within` counts cells from the low corner of the element.
    #[inline(always)]
    pub fn at<const DIMS: usize>(within: [f64; 3]) -> Stencil {
        let (mut first, mut weights) = (0, [[1.0, 0.0, 0.0]; 3]);
        for axis in (0..DIMS).rev() {
            let middle = (within[axis] as i32).clamp(1, SIDE as i32 - 2);
            (first, weights[axis]) = (
                first * SIDE + middle as usize - 1,
                parabola_weights(within[axis] - f64::from(middle) - 0.5),
            );
        }
        Stencil { first, weights }
    }

    /// The values of `N` fields, and the range of each among the cells.
    #[inline(always)]
    pub fn read<const DIMS: usize, const N: usize>(&self, cells: &[[f64; N]]) -> [[f64; N]; 3] {
        let (mut sums, mut low, mut high) = ([0.0; N], [f64::MAX; N], [f64::MIN; N]);
        for k in 0..if DIMS > 2 { 3 } else { 1 } {
            for j in 0..if DIMS > 1 { 3 } else { 1 } {
                let (line, across) = (
                    &cells[self.first + SIDE * (j + SIDE * k)..][..3],
                    self.weights[1][j] * self.weights[2][k],
                );
                for (cell, along) in line.iter().zip(self.weights[0]) {
                    for n in 0..N {
                        sums[n] += across * along * cell[n];
                        low[n] = if cell[n] < low[n] { cell[n] } else { low[n] };
                        high[n] = if cell[n] > high[n] { cell[n] } else { high[n] };
                    }
                }
            }
        }
        [sums, low, high]
    }
}

/// The low corner of a row, and the inverse sizes of its cells.
pub fn frame_of(mesh: &LocalMesh, row: usize) -> [[f64; 3]; 2] {
    let (domain, leaf): (&Domain, _) = (&mesh.domain, mesh.leaf_in(row));
    [
        [0, 1, 2].map(|axis| domain.coordinate(leaf, axis, 0.0)),
        domain.inverse_element_size(leaf.level).map(|size| size * SIDE as f64),
    ]
}

#[derive(Default)]
pub struct Cloud {
    pub particles: Vec<Particle>,
    /// Their places in that list by rows, and where each row begins.
    order: Vec<u32>,
    starts: Vec<usize>,
}

impl Cloud {
    pub fn of(particles: Vec<Particle>) -> Cloud {
        Cloud { particles, ..Cloud::default() }
    }

    /// Takes each to the rank and the row that hold the point which `place` gives. All ranks must call it.
    pub fn settle(&mut self, mesh: &LocalMesh, place: impl Fn(&Particle) -> [f64; 3] + Sync) {
        let (node, leaves) = (
            |particle: &Particle| mesh.domain.node_at(place(particle), mesh.finest_level),
            mesh.own_leaves(),
        );
        let find = |particle: &mut Particle| {
            let node = node(particle);
            if !leaves.get(particle.row as usize).is_some_and(|leaf| leaf.contains(node)) {
                particle.row = mesh.row_holding(node).map_or(ELSEWHERE, |row| row as u32);
            }
        };
        self.particles
            .par_chunks_mut(PARTICLES_PER_TASK)
            .for_each(|particles| particles.iter_mut().for_each(find));
        if mesh.comm.ranks() > 1 {
            let leaving = self.particles.extract_if(.., |particle| particle.row == ELSEWHERE);
            let coming = mesh
                .comm
                .deliver(leaving.map(|particle| (mesh.rank_holding(node(&particle)), particle)));
            let first = self.particles.len();
            self.particles.extend(coming);
            self.particles[first..].iter_mut().for_each(find);
        }
        self.starts.clear();
        self.starts.resize(leaves.len() + 2, 0);
        self.particles.iter().for_each(|particle| self.starts[particle.row as usize + 2] += 1);
        (1..self.starts.len()).for_each(|row| self.starts[row] += self.starts[row - 1]);
        self.order.resize(self.particles.len(), 0);
        for (index, particle) in (0..).zip(&self.particles) {
            let next = &mut self.starts[particle.row as usize + 1];
            self.order[*next] = index;
            *next += 1;
        }
    }

    /// Once they have settled: `task` sets so many values for each particle of a row. They come in the order of
    /// [`Cloud::by_rows`].
    pub fn evaluate<W: Send>(
        &self,
        mesh: &LocalMesh,
        (workers, width): (&mut [W], usize),
        values: &mut Vec<f64>,
        task: impl Fn(&mut W, usize, &[u32], &mut [f64]) + Sync,
    ) {
        values.resize(width * self.particles.len(), 0.0);
        let mut rest = &mut values[..];
        let rows = self.starts.windows(2).map(|ends| {
            (
                &self.order[ends[0]..ends[1]],
                rest.split_off_mut(..width * (ends[1] - ends[0])).unwrap_or_default(),
            )
        });
        mesh.for_rows(workers, rows, |worker, row, (indices, values)| {
            if !indices.is_empty() {
                task(worker, row, indices, values)
            }
        });
    }

    pub fn by_rows(&mut self, mut task: impl FnMut(usize, &mut Particle)) {
        self.order
            .iter()
            .enumerate()
            .for_each(|(place, &index)| task(place, &mut self.particles[index as usize]));
    }
}
