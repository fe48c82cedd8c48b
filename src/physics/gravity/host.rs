//! The levels of the multigrid on the processor.

use super::level::{AHEAD, Padded, Sides};
use super::multigrid::{LEVELS, Levels};
use super::outside::Outside;
use super::pulls::{pulls_in, set_masses};
use super::tree::Masses;
use crate::comm::Sums;
use crate::compute::loops::{dot, sum};
use crate::error::Result;
use crate::grid::{Cubes, Subdomain};
use crate::state::{Cells, State};
use dgfv_kernels::{SIDE, prefetch, vectorised};
use rayon::prelude::*;
use std::f64::consts::PI;

const CELLS_PER_TASK: usize = 4096;
const ZEROS: Sides = &|_, _| &[];

/// The arrays of one level. The first two have the rows of the ghosts too.
struct Level<'a> {
    values: &'a mut [f64],
    spare: &'a mut [f64],
    source: &'a mut [f64],
    /// The cells of an element.
    len: usize,
}

pub struct OnHost<'a> {
    tasks: Tasks<'a>,
    levels: [Level<'a>; LEVELS],
    outside: Outside,
    means: &'a [f64],
    extras: &'a mut [f64],
    /// The place of the potential among those.
    extra: usize,
}

struct Tasks<'a> {
    on: &'a Subdomain,
    workers: &'a mut [Vec<f64>],
}

impl<'a> OnHost<'a> {
    pub fn new(
        Cells { on, means, extras, spares, .. }: &'a mut Cells,
        extra: usize,
        workers: &'a mut [Vec<f64>],
    ) -> Result<OnHost<'a>> {
        let (own, rows) = (on.mesh.own_rows(), on.mesh.rows());
        let lens = [8, 4, 2, 1].map(|side: usize| side.pow(on.layout().dims as u32));
        let [mut free] = spares.take([(2 * rows + own) * lens.iter().sum::<usize>()])?;
        let levels = lens.map(|len| {
            let [values, spare, source] =
                [rows, rows, own].map(|rows| free.split_off_mut(..rows * len).unwrap_or_default());
            Level { values, spare, source, len }
        });
        Ok(OnHost {
            tasks: Tasks { on, workers },
            levels,
            outside: Outside::default(),
            means,
            extras,
            extra,
        })
    }
}

impl Levels for OnHost<'_> {
    fn load(&mut self) -> [f64; 2] {
        let (on, Level { values, source, len, .. }) = (self.tasks.on, &mut self.levels[0]);
        let (state, cells) =
            (State { on, time: 0.0, means: self.means, extras: self.extras }, *len);
        let rows = source.chunks_exact_mut(cells).zip(values.chunks_exact_mut(cells));
        let sums = on.mesh.fold(
            self.tasks.workers,
            rows,
            |_, row, (source, values), sums: &mut Sums<2>| {
                set_masses(state, row, source);
                values.copy_from_slice(
                    &state.extras_of(on.own().start + row)[self.extra * cells..][..cells],
                );
                sums.add([sum(source), cells as f64].map(|sum| sum * on.mesh.box_volume(row)));
            },
        );
        sums.values()
    }

    fn set_outside(&mut self, mass: f64, newton: f64) {
        self.outside =
            Outside::new(&self.tasks.on.mesh, Masses::All(self.levels[0].source), mass, newton);
    }

    fn set_source(&mut self, newton: f64, mean: f64, scale: f64) -> f64 {
        let (mesh, Level { source, len, .. }) = (&self.tasks.on.mesh, &mut self.levels[0]);
        let sums = mesh.fold(
            self.tasks.workers,
            source.chunks_exact_mut(*len),
            |_, row, source, sums: &mut Sums<1>| {
                let volumes: [f64; SIDE] =
                    std::array::from_fn(|i| mesh.domain.capacity_at(mesh.leaf_in(row), i));
                let (scales, mut squares) =
                    (volumes.map(|volume| 4.0 * PI * newton / volume), [0.0; SIDE]);
                for line in source.as_chunks_mut::<SIDE>().0 {
                    (0..SIDE).for_each(|i| line[i] = scales[i] * (line[i] - mean));
                    (0..SIDE).for_each(|i| squares[i] += volumes[i] * (scale * line[i]).powi(2));
                }
                sums.add([squares.iter().sum::<f64>() * mesh.box_volume(row)]);
            },
        );
        sums.values()[0]
    }

    fn fill_layers(&mut self, level: usize, depth: usize) {
        let Level { values, len, .. } = &mut self.levels[level];
        self.tasks.on.mesh.fill_layers(values, Cubes { stride: *len, side: SIDE >> level, depth });
    }

    fn restrict(&mut self, level: usize, scale: f64) -> f64 {
        let [finest, quarters, halves, wholes] = &mut self.levels;
        match level {
            0 => self.tasks.restrict::<8>(
                finest,
                (&|row, side| self.outside.on(row, side), scale),
                quarters,
            ),
            1 => self.tasks.restrict::<4>(quarters, (ZEROS, scale), halves),
            _ => self.tasks.restrict::<2>(halves, (ZEROS, scale), wholes),
        }
    }

    fn solve_wholes(&mut self, solve: &dyn Fn(&[f64]) -> Vec<f64>) {
        let [.., wholes] = &mut self.levels;
        wholes.values.copy_from_slice(&solve(wholes.source));
    }

    fn prolong(&mut self, level: usize) {
        let [finest, quarters, halves, wholes] = &mut self.levels;
        match level {
            0 => self.tasks.prolong::<4>(quarters, finest),
            1 => self.tasks.prolong::<2>(halves, quarters),
            _ => self.tasks.prolong::<1>(wholes, halves),
        }
    }

    fn sweep(&mut self, level: usize, weight: f64) {
        let fine = &mut self.levels[level];
        match level {
            0 => self.tasks.sweep::<8>(fine, &|row, side| self.outside.on(row, side), weight),
            1 => self.tasks.sweep::<4>(fine, ZEROS, weight),
            _ => self.tasks.sweep::<2>(fine, ZEROS, weight),
        }
    }

    fn integrals(&mut self, newton: f64, mean: f64) -> [f64; 5] {
        let (on, mesh, finest) = (self.tasks.on, &self.tasks.on.mesh, &mut self.levels[0]);
        let (domain, potential, cells) = (on.case.domain, &*finest.values, finest.len);
        let is_free = |axis: &usize| !domain.is_mirror(2 * axis) && !domain.is_mirror(2 * axis + 1);
        let rows = finest.source.chunks_exact_mut(cells);
        mesh.fold(self.tasks.workers, rows, |scratch, row, masses, sums: &mut Sums<5>| {
            let scales: [f64; SIDE] = std::array::from_fn(|i| {
                domain.capacity_at(mesh.leaf_in(row), i) / (4.0 * PI * newton)
            });
            for line in masses.as_chunks_mut::<SIDE>().0 {
                (0..SIDE).for_each(|i| line[i] = scales[i] * line[i] + mean);
            }
            let (pulls, values) =
                (pulls_in(on, row, potential, scratch), &potential[row * cells..][..cells]);
            let mut own = [0.0, 0.0, 0.0, sum(values), dot(values, masses)];
            for axis in (0..domain.dims).filter(is_free) {
                own[axis] = dot(&pulls[axis * cells..], masses);
            }
            sums.add(own.map(|sum| sum * mesh.box_volume(row)));
        })
        .values()
    }

    fn store(&mut self, mean: f64) {
        let (on, Level { values, len, .. }) = (self.tasks.on, &self.levels[0]);
        let rows = self
            .extras
            .chunks_exact_mut(on.case.extras().len() * len)
            .zip(values.chunks_exact(*len));
        on.mesh.for_rows(self.tasks.workers, rows, |_, _, (extras, values)| {
            extras[self.extra * len..]
                .iter_mut()
                .zip(values)
                .for_each(|(stored, value)| *stored = value - mean)
        });
    }
}

impl Tasks<'_> {
    /// Runs a task on each element of a level, with its row of `results`.
    fn each_padded<const N: usize>(
        &self,
        (values, sides): (&[f64], Sides),
        (results, len): (&mut [f64], usize),
        task: impl Fn(&Padded<N>, usize, &mut [f64]) -> f64 + Sync,
    ) -> Sums<1> {
        let each = CELLS_PER_TASK / len.max(SIDE * SIDE);
        let run = |(number, results): (usize, &mut [f64])| {
            let (mut padded, mut sums) = (Padded::<N>::new(), Sums::default());
            vectorised(
                #[inline(always)]
                || {
                    for (row, results) in (number * each..).zip(results.chunks_exact_mut(len)) {
                        padded.read(&self.on.mesh, row, values, sides);
                        Padded::<N>::prefetch_far_faces(&self.on.mesh, row + 1, values);
                        let sum = task(&padded, row, results);
                        if sum != 0.0 {
                            sums.add([sum * self.on.mesh.box_volume(row)]);
                        }
                    }
                },
            );
            sums
        };
        let (results, merged) =
            (&mut results[..self.on.own().len() * len], |mut all: Sums<1>, part: Sums<1>| {
                crate::comm::Mergeable::merge(&mut all, &part);
                all
            });
        match self.workers.len() == 1 || self.on.own().len() <= each {
            true => {
                results.chunks_mut(each * len).enumerate().map(run).fold(Sums::default(), merged)
            }
            false => results
                .par_chunks_mut(each * len)
                .enumerate()
                .map(run)
                .reduce(Sums::default, merged),
        }
    }

    fn restrict<const N: usize>(
        &self,
        fine: &Level,
        (sides, scale): (Sides, f64),
        coarse: &mut Level,
    ) -> f64 {
        let squares = self.each_padded::<N>(
            (fine.values, sides),
            (coarse.source, coarse.len),
            #[inline(always)]
            |padded, row, results| {
                padded.restrict(&fine.source[row * fine.len..][..fine.len], scale, results)
            },
        );
        coarse.values.fill(0.0);
        if N == SIDE { self.on.mesh.comm.reduce(squares).values()[0] } else { 0.0 }
    }

    fn prolong<const COARSE: usize>(&self, coarse: &Level, fine: &mut Level) {
        self.each_padded::<COARSE>(
            (coarse.values, ZEROS),
            (fine.values, fine.len),
            #[inline(always)]
            |padded, _, results| {
                padded.prolong(results);
                0.0
            },
        );
    }

    fn sweep<const N: usize>(&self, fine: &mut Level, sides: Sides, weight: f64) {
        self.each_padded::<N>(
            (fine.values, sides),
            (fine.spare, fine.len),
            #[inline(always)]
            |padded, row, results| {
                let (steps, results) = (
                    padded.diagonal().map(|diagonal| weight / diagonal),
                    results.as_chunks_mut::<N>().0,
                );
                padded.residuals(
                    &fine.source[row * fine.len..][..fine.len],
                    #[inline(always)]
                    |line, values, residuals| {
                        prefetch(&results[line], AHEAD);
                        for i in 0..N {
                            results[line][i] = values[i] - steps[i] * residuals[i]
                        }
                    },
                );
                0.0
            },
        );
        std::mem::swap(&mut fine.values, &mut fine.spare);
    }
}
