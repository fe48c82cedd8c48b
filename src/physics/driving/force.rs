//! The force: a sum of Fourier modes, whose amplitudes follow an Ornstein-Uhlenbeck
//! process. Its random numbers are counted by mode and by a fixed grid of times, so the amplitudes
//! depend on neither the mesh, the steps nor the ranks, and need no state.

use super::keys::Driving;
use crate::case::{Case, Domain};
use crate::compute::loops::end_row;
use crate::grid::Node;
use dgfv_kernels::SIDE;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The times of the grid in one correlation time, and the correlation times that the process remembers.
const TICKS: u32 = 8;
const MEMORY: u32 = 10;

/// The real and the imaginary part.
pub type Complex = [f64; 2];
type Row = [f64; SIDE];

#[inline(always)]
fn times(a: Complex, b: Complex) -> Complex {
    [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]
}

/// Adds an amplitude times so many waves along a row. `phases` are those of each count of waves.
#[inline(always)]
fn add(sum: &mut [Row; 2], amplitude: Complex, phases: &[[Row; 2]], waves: i32) {
    let ([real, imaginary], sign) =
        (phases[waves.unsigned_abs() as usize], f64::from(waves.signum()));
    for i in 0..SIDE {
        let term = times(amplitude, [real[i], sign * imaginary[i]]);
        (sum[0][i], sum[1][i]) = (sum[0][i] + term[0], sum[1][i] + term[1]);
    }
    end_row();
}

pub struct Stirrer {
    /// The count of waves along each axis, in ascending order, and the wavenumbers.
    pub modes: Vec<([i32; 3], [f64; 3])>,
    pub most_waves: usize,
    /// The amplitudes at the last two times of the grid that were needed.
    known: Vec<(i64, Vec<[Complex; 3]>)>,
}

/// A count of waves along x, and the sum of its modes at each z and y of an element.
type Across = (usize, [[Row; 2]; SIDE]);
/// The time of the amplitudes, a level, and the place of an element along y and z.
type Pencil = (f64, u8, u32, u32);

/// The sums of the last few elements. Those in one pencil along x share them.
#[derive(Default)]
pub struct Pencils([(Option<Pencil>, Vec<Across>); 4]);

/// Two independent normal numbers.
fn normal(seed: u64, counter: [i64; 5]) -> Complex {
    let bits = xxhash_rust::xxh3::xxh3_128_with_seed(bytemuck::bytes_of(&counter), seed);
    let [size, angle] = [bits as u64, (bits >> 64) as u64]
        .map(|bits| ((bits >> 12) as f64 + 0.5) / (1u64 << 52) as f64);
    let ((sine, cosine), size) = (libm::sincos(TAU * angle), (-2.0 * libm::log(size)).sqrt());
    [size * cosine, size * sine]
}

/// Its power falls as the square of the wavenumber from shell to shell.
fn amplitude(
    driving: &Driving,
    dims: usize,
    (waves, numbers): ([i32; 3], [f64; 3]),
    tick: i64,
) -> [Complex; 3] {
    let mut raw = [[0.0; 2]; 3];
    for (axis, back) in (0..dims).flat_map(|axis| (0..TICKS * MEMORY).map(move |back| (axis, back)))
    {
        let [i, j, k] = waves.map(i64::from);
        let (drawn, left) = (
            normal(driving.seed, [i, j, k, axis as i64, tick - i64::from(back)]),
            libm::exp(-f64::from(back) / f64::from(TICKS)),
        );
        raw[axis] = [0, 1].map(|part| raw[axis][part] + left * drawn[part]);
    }
    let squared: f64 = numbers.iter().map(|part| part * part).sum();
    let (across, along) =
        ((driving.solenoidal / (dims - 1) as f64).sqrt(), (1.0 - driving.solenoidal).sqrt());
    let size = libm::pow(squared, -0.25 * (dims + 1) as f64);
    [0, 1, 2].map(|axis| {
        [0, 1].map(|part| {
            let parallel = numbers[axis]
                * (0..3).map(|other| numbers[other] * raw[other][part]).sum::<f64>()
                / squared;
            size * (across * (raw[axis][part] - parallel) + along * parallel)
        })
    })
}

/// Those of one wave, at the centres of an element's cells along an axis.
pub fn first_phases((case, leaf): (&Case, Node), axis: usize) -> [Complex; SIDE] {
    let cells = (case.domain.cells[axis] << leaf.level) as f64;
    let angle =
        |cell: usize| TAU * (f64::from(leaf.at[axis]) * SIDE as f64 + cell as f64 + 0.5) / cells;
    std::array::from_fn(|cell| <[f64; 2]>::from(libm::sincos(angle(cell))))
        .map(|[sine, cosine]| [cosine, sine])
}

impl Stirrer {
    pub fn new(driving: &Driving, domain: &Domain) -> Stirrer {
        let modes = driving.modes(domain);
        let most_waves =
            modes.iter().flat_map(|mode| mode.0).map(i32::abs).max().unwrap_or(0) as usize;
        Stirrer { modes, most_waves, known: Vec::new() }
    }

    pub fn amplitudes_at(
        &mut self,
        driving: &Driving,
        dims: usize,
        time: f64,
    ) -> Vec<[Complex; 3]> {
        let ticks = time / driving.correlation_time * f64::from(TICKS);
        let wanted = [0, 1].map(|more| (ticks.floor() as i64).clamp(-1 << 60, 1 << 60) + more);
        self.known.retain(|known| wanted.contains(&known.0));
        for tick in wanted {
            if !self.known.iter().any(|known| known.0 == tick) {
                self.known.push((
                    tick,
                    self.modes
                        .par_iter()
                        .map(|&mode| amplitude(driving, dims, mode, tick))
                        .collect(),
                ));
            }
        }
        self.known.sort_by_key(|known| known.0);
        let mixed = |(a, b): (&[Complex; 3], &[Complex; 3])| {
            [0, 1, 2].map(|axis| {
                [0, 1].map(|part| {
                    a[axis][part] + (ticks - ticks.floor()) * (b[axis][part] - a[axis][part])
                })
            })
        };
        self.known[0].1.iter().zip(&self.known[1].1).map(mixed).collect()
    }

    /// For each count of waves, the phases at the centres of an element's cells along an axis.
    fn phases(&self, element: (&Case, Node), axis: usize) -> Vec<[Row; 2]> {
        let first = first_phases(element, axis);
        let next = |last: &[Complex; SIDE]| {
            Some(std::array::from_fn(|cell| times(last[cell], first[cell])))
        };
        let parts = |all: [Complex; SIDE]| [all.map(|phase| phase[0]), all.map(|phase| phase[1])];
        std::iter::successors(Some([[1.0, 0.0]; SIDE]), next)
            .take(self.most_waves + 1)
            .map(parts)
            .collect()
    }

    /// The modes separate by axis, so they are summed along z, and then along y.
    #[inline(always)]
    fn sum_across(
        &self,
        element: (&Case, Node),
        amplitudes: &[[Complex; 3]],
        sums: &mut Vec<Across>,
    ) {
        let (dims, phases) = (element.0.domain.dims, [1, 2].map(|axis| self.phases(element, axis)));
        sums.clear();
        for axis in 0..dims {
            let mut amplitudes = amplitudes.iter().map(|amplitude| amplitude[axis]);
            for sheet in self.modes.chunk_by(|a, b| a.0[0] == b.0[0]) {
                let mut across = [[[0.0; SIDE]; 2]; SIDE];
                for line in sheet.chunk_by(|a, b| a.0[1] == b.0[1]) {
                    let mut along_z = [[0.0; SIDE]; 2];
                    for (mode, amplitude) in line.iter().zip(amplitudes.by_ref()) {
                        add(&mut along_z, amplitude, &phases[1], mode.0[2]);
                    }
                    for k in 0..if dims == 3 { SIDE } else { 1 } {
                        add(
                            &mut across[k],
                            [along_z[0][k], along_z[1][k]],
                            &phases[0],
                            line[0].0[1],
                        );
                    }
                }
                sums.push((sheet[0].0[0] as usize, across));
            }
        }
    }

    /// Sets one component after another at the centres of an element's cells.
    #[inline(always)]
    pub fn set_force(
        &self,
        element @ (case, leaf): (&Case, Node),
        (amplitudes, time): (&[[Complex; 3]], f64),
        Pencils(pencils): &mut Pencils,
        force: &mut [f64],
    ) {
        let (dims, [_, y, z]) = (case.domain.dims, leaf.at);
        let (known, sums) = &mut pencils[(y % 2 + z % 2 * 2) as usize];
        if known.replace((time, leaf.level, y, z)) != *known {
            self.sum_across(element, amplitudes, sums);
        }
        let (phases, sheets) = (self.phases(element, 0), sums.len() / dims);
        for (plane, rows) in
            force.as_chunks_mut::<SIDE>().0.as_chunks_mut::<SIDE>().0.iter_mut().enumerate()
        {
            let (axis, k) = if dims == 3 { (plane / SIDE, plane % SIDE) } else { (plane, 0) };
            for (j, row) in rows.iter_mut().enumerate() {
                let mut sum = [0.0; SIDE];
                for (waves, across) in &sums[axis * sheets..][..sheets] {
                    let ([real, imaginary], [a, b]) = (phases[*waves], &across[k]);
                    for i in 0..SIDE {
                        sum[i] += a[j] * real[i] - b[j] * imaginary[i];
                    }
                    end_row();
                }
                *row = sum;
            }
        }
    }
}
