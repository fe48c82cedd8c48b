//! The Laplacian in one element, on a level of the multigrid that gives it `N` cells along each axis.

use crate::compute::loops::end_row;
use crate::grid::{Beyond, LocalMesh};
use dgfv_kernels::{SIDE, prefetch};

/// How many values ahead a sweep prefetches. Most neighbours of an element in 3D lie that near in memory.
pub const AHEAD: usize = 32 * SIDE * SIDE * SIDE;

/// An element's values with one more layer on each side.
pub struct Padded<'a, const N: usize> {
    /// Where its values lie among those of all rows.
    stored: &'a [f64],
    /// By z, y and x. An axis that does not exist has only its place 1.
    values: [[[f64; SIDE + 2]; SIDE + 2]; SIDE + 2],
    extent: [usize; 3],
    /// The weights of the lower and the higher neighbour along x, for each place along x.
    radial: [[f64; N]; 2],
    /// The inverse square of a cell's width along each axis.
    weights: [f64; 3],
    /// Of the cells along x, to weigh their averages.
    volumes: [f64; N],
}

/// The values on the open sides of the domain, for a row and a side. Empty for zeros.
pub type Sides<'a> = &'a (dyn Fn(usize, usize) -> &'a [f64] + Sync);

/// The place of the cell behind a point of a face.
#[inline(always)]
fn behind(axis: usize, layer: usize, [a, b]: [usize; 2]) -> [usize; 3] {
    match axis {
        0 => [layer, a, b],
        1 => [a, layer, b],
        _ => [a, b, layer],
    }
}

#[inline(always)]
fn index<const N: usize>([i, j, k]: [usize; 3]) -> usize {
    (k * N + j) * N + i
}

#[inline(always)]
fn add_rise<const N: usize>(sums: &mut [f64; N], weights: &[f64; N], from: [f64; N], to: [f64; N]) {
    for i in 0..N {
        sums[i] += weights[i] * (to[i] - from[i]);
    }
}

impl<'a, const N: usize> Padded<'a, N> {
    pub fn new() -> Self {
        Padded {
            stored: &[],
            values: [[[0.0; SIDE + 2]; SIDE + 2]; SIDE + 2],
            extent: [1; 3],
            radial: [[1.0; N]; 2],
            weights: [0.0; 3],
            volumes: [1.0; N],
        }
    }

    /// From the values of all rows.
    #[inline(always)]
    pub fn read(&mut self, mesh: &LocalMesh, row: usize, all: &'a [f64], sides: Sides) {
        let (domain, leaf) = (&mesh.domain, mesh.leaf_in(row));
        self.extent = [0, 1, 2].map(|axis| if axis < domain.dims { N } else { 1 });
        self.weights =
            domain.inverse_element_size(leaf.level).map(|size| (size * N as f64).powi(2));
        for i in 0..if domain.geometry.is_curved() { N } else { 0 } {
            let [low, high] =
                [i, i + 1].map(|edge| domain.coordinate(leaf, 0, (edge * SIDE / N) as f64));
            self.volumes[i] = domain.geometry.capacity(0.5 * (low + high), high - low);
            [self.radial[0][i], self.radial[1][i]] =
                [low, high].map(|radius| domain.geometry.area(radius) / self.volumes[i]);
        }
        let len: usize = self.extent.iter().product();
        let of = |row: usize| &all[row * len..][..len];
        self.stored = of(row);
        for (line, values) in of(row).as_chunks::<N>().0.iter().enumerate() {
            self.values[1 + line / N][1 + line % N][1..=N].copy_from_slice(values);
        }
        for side in 0..2 * domain.dims {
            let (axis, [inner, outer]) =
                (side / 2, if side % 2 == 1 { [N - 1, 0] } else { [0, N - 1] });
            let at = |row: usize, layer: usize, point: [usize; 2]| {
                of(row)[index::<N>(behind(axis, layer, point))]
            };
            match mesh.beyond(row, side) {
                Beyond::Equal(other) if axis > 0 => {
                    for b in 0..if domain.dims == 3 { N } else { 1 } {
                        let [_, j, k] = behind(axis, side % 2 * (N + 1), [0, b + 1]);
                        self.values[k][j][1..=N].copy_from_slice(
                            &of(other)[index::<N>(behind(axis, outer, [0, b]))..][..N],
                        );
                    }
                }
                Beyond::Equal(other) => {
                    self.set_side(side, domain.dims, |point| at(other, outer, point))
                }
                Beyond::Boundary if domain.is_mirror(side) => {
                    self.set_side(side, domain.dims, |point| at(row, inner, point))
                }
                Beyond::Boundary => {
                    let given = sides(row, side);
                    self.set_side(side, domain.dims, |[a, b]| {
                        2.0 * given.get(b * N + a).unwrap_or(&0.0) - at(row, inner, [a, b])
                    })
                }
                // Between levels the flux is the difference over the distance of the centres, on either side.
                Beyond::Coarser(other, part) => self.set_side(side, domain.dims, |point| {
                    let home = [0, 1].map(|n| (point[n] + N * (part >> n & 1)) / 2);
                    let aside = |n: usize| {
                        let moved = |to: usize| {
                            at(other, outer, if n == 0 { [to, home[1]] } else { [home[0], to] })
                        };
                        let (low, high) = (home[n].saturating_sub(1), (home[n] + 1).min(N - 1));
                        (moved(high) - moved(low)) / (high - low).max(1) as f64
                            * if point[n] % 2 == 1 { 0.25 } else { -0.25 }
                    };
                    (at(row, inner, point)
                        + 2.0
                            * (at(other, outer, home)
                                + (0..domain.dims - 1).map(aside).sum::<f64>()))
                        / 3.0
                }),
                Beyond::Finer(fine) => self.set_side(side, domain.dims, |point| {
                    let count = 1 << (domain.dims - 1);
                    let child = |number: usize| {
                        let [a, b] = [0, 1].map(|n| 2 * point[n] + (number >> n & 1));
                        at(fine[a / N + 2 * (b / N)], outer, [a % N, b % N])
                    };
                    (4.0 * (0..count).map(child).sum::<f64>() / count as f64
                        - at(row, inner, point))
                        / 3.0
                }),
            }
        }
    }

    /// Asks for the faces that a row will read of its neighbours far off in memory.
    #[inline(always)]
    pub fn prefetch_far_faces(mesh: &LocalMesh, row: usize, all: &[f64]) {
        for side in 0..if row < mesh.own_rows() { 2 * mesh.domain.dims } else { 0 } {
            let Beyond::Equal(other) = mesh.beyond(row, side) else { continue };
            if N == SIDE && mesh.domain.dims == 3 && other.abs_diff(row) * N.pow(3) > AHEAD {
                let outer = (1 - side % 2) * (N - 1);
                for (a, b) in
                    (0..if side < 2 { N } else { 1 }).flat_map(|a| (0..N).map(move |b| (a, b)))
                {
                    prefetch(all, other * N.pow(3) + index::<N>(behind(side / 2, outer, [a, b])));
                }
            }
        }
    }

    #[inline(always)]
    fn set_side(&mut self, side: usize, dims: usize, ghost: impl Fn([usize; 2]) -> f64) {
        for b in 0..if dims > 2 { N } else { 1 } {
            for a in 0..if dims > 1 { N } else { 1 } {
                let [i, j, k] = behind(side / 2, side % 2 * (N + 1), [a + 1, b + 1]);
                self.values[k][j][i] = ghost([a, b]);
            }
        }
    }

    /// Of the operator, with its sign turned.
    pub fn diagonal(&self) -> [f64; N] {
        let across = 2.0 * (self.weights[1] + self.weights[2]);
        std::array::from_fn(|i| self.weights[0] * (self.radial[0][i] + self.radial[1][i]) + across)
    }

    /// Hands `take` the number of each line along x, its values, and what their Laplacian lacks of `source`.
    #[inline(always)]
    pub fn residuals(&self, source: &[f64], mut take: impl FnMut(usize, &[f64], [f64; N])) {
        let [x, y, z] = self.weights;
        let [inward, outward] = self.radial.map(|shares| shares.map(|share| x * share));
        for (line, source) in source.as_chunks::<N>().0.iter().enumerate() {
            prefetch(self.stored, AHEAD + line * N);
            prefetch(source, AHEAD);
            let (j, k) = (1 + line % N, 1 + line / N % N);
            let (own, mut residuals) = (self.line([1, j, k]), *source);
            add_rise(&mut residuals, &inward, self.line([0, j, k]), own);
            add_rise(&mut residuals, &outward, self.line([2, j, k]), own);
            add_rise(&mut residuals, &[y; N], self.line([1, j - 1, k]), own);
            add_rise(&mut residuals, &[y; N], self.line([1, j + 1, k]), own);
            add_rise(&mut residuals, &[z; N], self.line([1, j, k - 1]), own);
            add_rise(&mut residuals, &[z; N], self.line([1, j, k + 1]), own);
            take(line, &own, residuals);
            end_row();
        }
    }

    /// The values along x from a padded place on. Were the compiler to see that such lines overlap, it
    /// would piece them together from single values.
    #[inline(always)]
    fn line(&self, [i, j, k]: [usize; 3]) -> [f64; N] {
        end_row();
        self.values[k][j][i..].as_chunks().0[0]
    }

    /// Sets the averages of the residuals on the next coarser level. Gives the sum of the squares of `scale` times them.
    #[inline(always)]
    pub fn restrict(&self, source: &[f64], scale: f64, coarse: &mut [f64]) -> f64 {
        let (mut squares, share) =
            ([0.0; N], (N * coarse.len()) as f64 / (source.len() * N / 2) as f64);
        let shares: [f64; N] = std::array::from_fn(|i| {
            share * self.volumes[i] / (self.volumes[i] + self.volumes[i ^ 1])
        });
        let mut lines = [[0.0; N]; SIDE * SIDE / 4];
        self.residuals(
            source,
            #[inline(always)]
            |line, _, residuals| {
                // The last remainder changes no index, but spares the check of its bounds.
                let sums = &mut lines[(line / N / 2 * (N / 2) + line % N / 2) % (SIDE * SIDE / 4)];
                for i in 0..N {
                    sums[i] += residuals[i];
                    squares[i] += (scale * residuals[i]) * (scale * residuals[i]);
                }
            },
        );
        for (coarse, sums) in coarse.chunks_exact_mut(N / 2).zip(&lines) {
            for i in 0..N / 2 {
                coarse[i] = shares[2 * i] * sums[2 * i] + shares[2 * i + 1] * sums[2 * i + 1];
            }
        }
        squares.iter().zip(self.volumes).map(|(square, volume)| square * volume).sum()
    }

    /// Adds these values to those of the next finer level, with their central slopes.
    #[inline(always)]
    pub fn prolong(&self, fine: &mut [f64]) {
        for (line, fine) in fine.chunks_exact_mut(2 * N).enumerate() {
            prefetch(fine, AHEAD);
            let (row, plane) = (line % (2 * N), line / (2 * N));
            let (j, k) = (1 + row / 2, 1 + plane / 2 % N);
            let [y, z] = [(row, 1), (plane, 2)].map(|(at, axis)| {
                if self.weights[axis] == 0.0 { 0.0 } else { 0.25 * (at % 2) as f64 - 0.125 }
            });
            let (mut middles, mut slopes) = (self.line([1, j, k]), [0.0; N]);
            add_rise(&mut middles, &[y; N], self.line([1, j - 1, k]), self.line([1, j + 1, k]));
            add_rise(&mut middles, &[z; N], self.line([1, j, k - 1]), self.line([1, j, k + 1]));
            add_rise(&mut slopes, &[0.125; N], self.line([0, j, k]), self.line([2, j, k]));
            for i in 0..N {
                fine[2 * i] += middles[i] - slopes[i];
                fine[2 * i + 1] += middles[i] + slopes[i];
            }
            end_row();
        }
    }
}
