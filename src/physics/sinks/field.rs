//! The pull of all sinks on the gas. The box is halved down to each element. A sink that is far from a part is
//! summed at the nodes of that part, and handed down as cubics, so the cost hardly grows with the sinks.

use super::orbits::{columns, pulls_on};
use super::sink::{Law, Sink, Vector};
use crate::compute::loops::wide;
use crate::grid::{LocalMesh, Node};
use crate::physics::cubics::{self, NODES};
use crate::physics::lattice::Lattice;
use crate::vectors::dot;
use dgfv_kernels::{Real, SIDE, vectorised};
use rayon::prelude::*;

const POINTS: usize = NODES * NODES * NODES;
/// So many sinks are summed in each cell sooner than handed down.
const FEW: usize = 8;
/// The step of the differences of the remainder, in lengths of the box.
const STEP: f64 = 1e-4;

/// A place, and a mass times G.
type Source = (Vector, f64);
type Bounds = [[f64; 2]; 3];
/// Along each axis, at the nodes of a box with x fastest.
type Smooth = [[f64; POINTS]; 3];

/// What pulls on the gas in a box.
#[derive(Clone, Default)]
pub struct Local {
    pub near: Vec<Source>,
    pub far: Option<Box<Smooth>>,
}

/// The far images in a periodic box or a slab.
pub struct Images {
    lattice: Lattice,
    length: f64,
    /// The pull and the potential at each node of the box, of a unit of mass times G at each.
    remainder: Vec<[f64; 4]>,
}

fn bounds_of_box(law: &Law) -> Bounds {
    [0, 1, 2].map(|axis| [law.domain.lower[axis], law.domain.upper[axis]])
}

/// What each node of a box adds to the value at a point.
fn shares_at(bounds: Bounds, at: Vector) -> [f64; POINTS] {
    let [x, y, z] = [0, 1, 2].map(|axis| cubics::shares(cubics::nodes(bounds[axis]), at[axis]));
    std::array::from_fn(|node| x[node % NODES] * y[node / NODES % NODES] * z[node / NODES / NODES])
}

impl Images {
    pub fn new(law: &Law) -> Images {
        let length = law.domain.lengths().into_iter().fold(0.0, f64::max);
        let lattice = Lattice::new(law.domain.periods().map(|period| period / length), 1.0);
        let nodes = bounds_of_box(law).map(cubics::nodes);
        let entry = |pair: usize| {
            let along =
                |node: usize, axis: usize| nodes[axis][node / NODES.pow(axis as u32) % NODES];
            let offset = [0, 1, 2]
                .map(|axis| (along(pair / POINTS, axis) - along(pair % POINTS, axis)) / length);
            let moved = |axis: usize, step: f64| {
                lattice.remainder(
                    [0, 1, 2].map(|other| offset[other] + if other == axis { step } else { 0.0 }),
                )
            };
            let [x, y, z] = [0, 1, 2].map(|axis| {
                (moved(axis, -STEP) - moved(axis, STEP)) / (2.0 * STEP * length * length)
            });
            [x, y, z, lattice.remainder(offset) / length]
        };
        let pairs = if lattice.is_periodic() { POINTS * POINTS } else { 0 };
        Images { lattice, length, remainder: (0..pairs).into_par_iter().map(entry).collect() }
    }

    /// The sinks and their near images, with their masses.
    fn near(&self, sinks: &[Sink]) -> impl Iterator<Item = (Vector, f64)> {
        let moved = |sink: &Sink, shift: Vector| {
            ([0, 1, 2].map(|axis| sink.at[axis] + self.length * shift[axis]), sink.mass)
        };
        self.lattice
            .shifts()
            .flat_map(move |shift| sinks.iter().map(move |sink| moved(sink, shift)))
    }

    /// The pull and the potential of the far images, at the nodes of the box.
    fn far(&self, law: &Law, sinks: &[Sink]) -> Option<[[f64; POINTS]; 4]> {
        let mut masses = [0.0; POINTS];
        for sink in self.lattice.is_periodic().then_some(sinks)? {
            masses
                .iter_mut()
                .zip(shares_at(bounds_of_box(law), sink.at))
                .for_each(|(mass, share)| *mass += law.newton * sink.mass * share);
        }
        let sum = |part: usize, node: usize| {
            self.remainder[node * POINTS..]
                .iter()
                .zip(masses)
                .map(|(entry, mass)| entry[part] * mass)
                .sum()
        };
        Some(std::array::from_fn(|part| std::array::from_fn(|node| sum(part, node))))
    }

    /// The pull on each sink of all images but the nearest, and the potential energy of all sinks.
    pub fn among(&self, law: &Law, sinks: &[Sink]) -> (Vec<Vector>, f64) {
        let at = columns(sinks.iter().map(|sink| sink.at));
        let (nearest, mut potentials) =
            pulls_on(law, sinks.iter().map(|sink| (sink.at, sink.mass)), &at, true);
        let mut pulls = vec![[0.0; 3]; sinks.len()];
        if let Some(far) = self.far(law, sinks) {
            let (near, of_near) = pulls_on(law, self.near(sinks), &at, false);
            for (i, sink) in sinks.iter().enumerate() {
                let shares = shares_at(bounds_of_box(law), sink.at);
                let [x, y, z, potential] = far.map(|values| {
                    values.iter().zip(shares).map(|(value, share)| value * share).sum::<f64>()
                });
                (pulls[i], potentials[i]) = (
                    [0, 1, 2].map(|axis| near[axis][i] - nearest[axis][i] + [x, y, z][axis]),
                    of_near[i] + potential,
                );
            }
        }
        let energy = |(sink, potential): (&Sink, f64)| {
            0.5 * sink.mass * (potential - sink.mass * law.potential(0.0))
        };
        (pulls, sinks.iter().zip(potentials).map(energy).sum())
    }

    /// For each of the rank's elements.
    pub fn locals(&self, law: &Law, sinks: &[Sink], mesh: &LocalMesh) -> Vec<Local> {
        let near = self.near(sinks).map(|(at, mass)| (at, law.newton * mass)).collect();
        let whole =
            Local { near, far: self.far(law, sinks).map(|[x, y, z, _]| Box::new([x, y, z])) };
        if law.domain.dims < 3 {
            return vec![whole; mesh.own_rows()];
        }
        let top =
            law.domain.roots().into_iter().fold(1, u64::max).next_power_of_two().ilog2() as i32;
        whole.hand_down(law, (-top, bounds_of_box(law)), mesh.own_leaves())
    }
}

/// Sets the values on a grid of points from the cubics through the nodes. `shares` are those of each axis.
#[inline(always)]
fn interpolate<const N: usize>(
    nodes: &[f64; POINTS],
    shares: &[[[f64; NODES]; N]; 3],
    values: &mut [f64],
) {
    let mut lines = [[0.0; N]; NODES * NODES];
    for (line, nodes) in lines.iter_mut().zip(nodes.as_chunks::<NODES>().0) {
        for i in 0..N {
            line[i] = (shares[0][i][0] * nodes[0] + shares[0][i][1] * nodes[1])
                + (shares[0][i][2] * nodes[2] + shares[0][i][3] * nodes[3]);
        }
    }
    let mix = |rows: [&[f64; N]; NODES], shares: &[f64; NODES], mixed: &mut [f64; N]| {
        for i in 0..N {
            mixed[i] = (shares[0] * rows[0][i] + shares[1] * rows[1][i])
                + (shares[2] * rows[2][i] + shares[3] * rows[3][i]);
        }
    };
    let (values, mut plane) = (values.as_chunks_mut::<N>().0, [[0.0; N]; NODES]);
    for k in 0..N {
        for j in 0..NODES {
            mix(
                [&lines[j], &lines[NODES + j], &lines[2 * NODES + j], &lines[3 * NODES + j]],
                &shares[2][k],
                &mut plane[j],
            );
        }
        for j in 0..N {
            mix(plane.each_ref(), &shares[1][j], &mut values[k * N + j]);
        }
    }
}

/// Adds the pull of a source at a point. Within the root of `least`, it is that of a uniform ball.
#[inline(always)]
pub fn with_pull<R: Real>(
    (from, strength): ([R; 3], R),
    at: [R; 3],
    [x, y, z]: [R; 3],
    least: R,
) -> [R; 3] {
    let (a, b, c) = (from[0] - at[0], from[1] - at[1], from[2] - at[2]);
    let inverse = a.mul_add(a, b.mul_add(b, c * c)).max(least).inverse_root();
    let factor = strength * inverse * (inverse * inverse);
    [factor.mul_add(a, x), factor.mul_add(b, y), factor.mul_add(c, z)]
}

/// What the nodes of an element add to each of its cells along an axis.
pub fn cell_shares() -> [[f64; NODES]; SIDE] {
    std::array::from_fn(|cell| cubics::shares(cubics::nodes([0.0, SIDE as f64]), cell as f64 + 0.5))
}

wide! {
    /// Adds the pulls at points, which come with one axis after another.
    fn add_pulls(sources: &[Source], least: f64, at: &[f64], x: &mut [f64], y: &mut [f64], z: &mut [f64]) {
        let count = x.len();
        let (xs, ys, zs, y, z) = (&at[..count], &at[count..][..count], &at[2 * count..][..count], &mut y[..count], &mut z[..count]);
        for &source in sources {
            for i in 0..count {
                [x[i], y[i], z[i]] = with_pull(source, [xs[i], ys[i], zs[i]], [x[i], y[i], z[i]], least);
            }
        }
    }
}

/// Sets the coordinates of a cube of points, with x fastest.
fn set_grid<const N: usize>([xs, ys, zs]: [[f64; N]; 3], at: &mut [f64]) {
    let lines = at.as_chunks_mut::<N>().0;
    for line in 0..N * N {
        (lines[line], lines[N * N + line], lines[2 * N * N + line]) =
            (xs, [ys[line % N]; N], [zs[line / N]; N]);
    }
}

impl Local {
    /// That of a part of its box.
    fn within(&self, law: &Law, whole: Bounds, part: Bounds) -> Local {
        let (nodes, width) = (
            part.map(cubics::nodes),
            part.iter().map(|[low, high]| high - low).fold(law.radius, f64::max),
        );
        let mut far = self.far.as_ref().map(|far| {
            let (shares, mut values) = (
                [0, 1, 2].map(|axis| {
                    nodes[axis].map(|at| cubics::shares(cubics::nodes(whole[axis]), at))
                }),
                Box::new([[0.0; POINTS]; 3]),
            );
            far.iter()
                .zip(values.iter_mut())
                .for_each(|(far, values)| interpolate(far, &shares, values));
            values
        });
        let is_near = |(at, _): &Source| {
            let gaps = [0, 1, 2]
                .map(|axis| (part[axis][0] - at[axis]).max(at[axis] - part[axis][1]).max(0.0));
            self.near.len() <= FEW || dot(gaps, gaps) < width * width
        };
        let (near, others): (Vec<_>, Vec<_>) = self.near.iter().partition(|source| is_near(source));
        if !others.is_empty() {
            let ([x, y, z], mut at) =
                (&mut **far.get_or_insert_with(|| Box::new([[0.0; POINTS]; 3])), [0.0; 3 * POINTS]);
            set_grid(nodes, &mut at);
            add_pulls(&others, law.radius * law.radius, &at, x, y, z);
        }
        Local { near, far }
    }

    /// To some leaves within a box of this level, which is negative for a group of roots.
    fn hand_down(self, law: &Law, (level, bounds): (i32, Bounds), leaves: &[Node]) -> Vec<Local> {
        if leaves.first().is_some_and(|leaf| i32::from(leaf.level) == level) {
            return vec![self];
        }
        let holder =
            |leaf: &Node| leaf.at.map(|at| u64::from(at) >> (i32::from(leaf.level) - level - 1));
        let child = |leaves: &[Node]| {
            let (domain, share) = (&law.domain, 0.5f64.powi(level + 1));
            let end = |axis: usize, at: u64| {
                domain.lower[axis]
                    + (at as f64 * share / domain.roots()[axis] as f64).min(1.0)
                        * domain.lengths()[axis]
            };
            let part =
                [0, 1, 2].map(|axis| [0, 1].map(|more| end(axis, holder(&leaves[0])[axis] + more)));
            self.within(law, bounds, part).hand_down(law, (level + 1, part), leaves)
        };
        Vec::from_iter(leaves.chunk_by(|a, b| holder(a) == holder(b)))
            .into_par_iter()
            .flat_map_iter(child)
            .collect()
    }

    /// In the cells of its element, along one axis after another.
    pub fn pulls_in<'a>(&self, law: &Law, leaf: Node, scratch: &'a mut Vec<f64>) -> &'a [f64] {
        let (domain, cells) = (&law.domain, law.domain.layout().cells());
        scratch.resize(6 * cells, 0.0);
        let ((pulls, at), centres) = (scratch.split_at_mut(3 * cells), domain.centres(leaf));
        match &self.far {
            None => pulls.fill(0.0),
            Some(far) => {
                let shares = [cell_shares(); 3];
                vectorised(
                    #[inline(always)]
                    || {
                        for axis in 0..3 {
                            interpolate::<SIDE>(&far[axis], &shares, &mut pulls[axis * cells..]);
                        }
                    },
                )
            }
        }
        if domain.dims == 3 {
            set_grid(centres, at)
        } else {
            at.copy_from_slice(centres.as_flattened())
        }
        let (x, rest) = pulls.split_at_mut(cells);
        let (y, z) = rest.split_at_mut(cells);
        add_pulls(&self.near, law.radius * law.radius, at, x, y, z);
        &scratch[..domain.dims * cells]
    }
}
