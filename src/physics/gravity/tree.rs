//! A tree of the masses, as fine as the open sides of the box need it. Far from those, a rank sends only the
//! moments of whole families. Parents add up their children in one order, so the bits do not depend on the ranks.

use crate::compute::loops::{finished, larger};
use crate::device::shared;
use crate::grid::{LocalMesh, Node};
use dgfv_kernels::{SIDE, vectorised};
use rayon::prelude::*;

/// Of the pull that a clump may get wrong, over that of all the mass from a distance of [`Scales::length`].
pub const TOLERANCE: f64 = 1e-3;
/// Uniform gas has no octupole, so it counts with this share of its mass.
pub const UNIFORM_SHARE: f64 = 0.1;
/// The pairs of axes of [`Clump::spread`].
const PAIRS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

/// The units of a tree, in which no power of a length overflows.
#[derive(Clone, Copy)]
pub struct Scales {
    pub length: f64,
    pub mass: f64,
}

shared! {
    /// The gas in a box.
    pub struct Clump {
        mass: f64,
        centre: [f64; 3],
        /// The second moments of the mass about that centre.
        spread: [f64; 6],
        /// Along each axis.
        bounds: [[f64; 2]; 3],
        /// The mass that it would have if all its gas were as thin as the thinnest, over its volume.
        least_density: f64,
        /// For a box of whole elements: how often the cube around all roots is halved to give it, and its position.
        place: [u32; 4],
        /// The clumps of its subtree, which end with itself.
        count: u32,
        /// For an element whose subtree is left to a device, one more than its row.
        below: u32,
    }
}

/// Of a cube of cells, about its first: the sums of the mass times 1, x, y, z and each of the [`PAIRS`], and the least mass.
pub type Moments = [f64; 11];

/// Gives the masses of some rows.
type Fetch<'a> = &'a dyn Fn(&[usize]) -> Vec<f64>;

/// The densities times the volume fractions of a rank's cells.
#[derive(Clone, Copy)]
pub enum Masses<'a> {
    All(&'a [f64]),
    /// The moments of each element. Without a way to fetch their cells, their subtrees are left out.
    Afar(&'a dyn Fn() -> Vec<Moments>, Option<Fetch<'a>>),
}

impl Clump {
    pub fn side(&self) -> f64 {
        self.bounds.iter().map(|[low, high]| high - low).fold(0.0, f64::max)
    }

    fn volume(&self) -> f64 {
        self.bounds.iter().map(|[low, high]| high - low).filter(|&side| side > 0.0).product()
    }

    pub fn has_children(&self) -> bool {
        self.count > 1
    }

    /// Whether its moments are enough at this distance from its box, where the pull falls with this power.
    pub fn serves_at(&self, gap: f64, power: i32) -> bool {
        let (side, trace) = (self.side(), self.spread[0] + self.spread[1] + self.spread[2]);
        let uneven = (1.0 + UNIFORM_SHARE) * self.mass - self.least_density * self.volume();
        uneven * trace * side <= TOLERANCE * self.mass * (gap + 0.25 * side).powi(power + 3)
    }

    fn around(children: &[Clump]) -> Clump {
        let mut parent =
            Clump { bounds: children[0].bounds, least_density: f64::MAX, ..Clump::default() };
        for child in children {
            parent.mass += child.mass;
            parent.least_density = parent.least_density.min(child.least_density);
            for (axis, [low, high]) in parent.bounds.iter_mut().enumerate() {
                (*low, *high) = (low.min(child.bounds[axis][0]), high.max(child.bounds[axis][1]));
            }
        }
        let (first, mass) = (children[0].centre, parent.mass.max(f64::MIN_POSITIVE));
        let mean = |axis: usize| {
            children
                .iter()
                .map(|child| child.mass / mass * (child.centre[axis] - first[axis]))
                .sum::<f64>()
        };
        parent.centre = [0, 1, 2].map(|axis| first[axis] + mean(axis));
        for child in children {
            let offset = [0, 1, 2].map(|axis| child.centre[axis] - parent.centre[axis]);
            for (pair, [a, b]) in PAIRS.into_iter().enumerate() {
                parent.spread[pair] += child.spread[pair] + child.mass * offset[a] * offset[b];
            }
        }
        parent
    }
}

/// Children come before their parent, and the root is last.
pub struct Tree(pub Vec<Clump>);

impl Tree {
    /// All ranks must call it.
    pub fn new(mesh: &LocalMesh, masses: Masses, scales: Scales, power: i32) -> Tree {
        let top = mesh.domain.roots().into_iter().fold(1, u64::max).next_power_of_two().ilog2();
        let (builder, layout) = (Builder { mesh, scales, power, top }, mesh.domain.layout());
        let whole =
            |(moments, &leaf): (Moments, &Node)| builder.clump_of(moments, leaf, [0; 3], SIDE);
        let wholes: Vec<Clump> = match masses {
            Masses::All(all) => all
                .par_chunks(layout.cells())
                .map(|masses| builder.moments_of(masses, [0; 3], SIDE))
                .zip(mesh.own_leaves())
                .map(whole)
                .collect(),
            Masses::Afar(moments, _) => moments()
                .into_par_iter()
                .zip(mesh.own_leaves())
                .with_min_len(256)
                .map(whole)
                .collect(),
        };
        let open =
            Vec::from_iter((0..wholes.len()).filter(|&row| !builder.is_closed(&wholes[row])));
        let fetched =
            if let Masses::Afar(_, Some(fetch)) = masses { fetch(&open) } else { Vec::new() };
        let all = if let Masses::All(all) = masses { all } else { &[] };
        let subtrees = wholes.into_par_iter().enumerate().with_min_len(16).flat_map_iter(
            |(row, mut whole)| {
                let mut clumps = Vec::new();
                if let Ok(number) = open.binary_search(&row) {
                    match all
                        .chunks(layout.cells())
                        .nth(row)
                        .or(fetched.chunks(layout.cells()).nth(number))
                    {
                        Some(masses) => builder.add_children(
                            masses,
                            mesh.leaf_in(row),
                            ([0; 3], SIDE),
                            &mut clumps,
                        ),
                        None => whole.below = row as u32 + 1,
                    }
                }
                whole.count += clumps.len() as u32;
                clumps.into_iter().chain([whole])
            },
        );
        Tree(mesh.comm.join_all(subtrees.collect(), |clumps| builder.joined(clumps)))
    }

    pub fn root(&self) -> usize {
        self.0.len() - 1
    }

    /// Descends from a clump into those that `is_opened` chooses, and hands the others to `take`.
    pub fn cut(
        &self,
        from: usize,
        is_opened: &impl Fn(&Clump) -> bool,
        take: &mut impl FnMut(usize),
    ) {
        let clump = &self.0[from];
        if !clump.has_children() || !is_opened(clump) {
            return take(from);
        }
        let mut end = from;
        while end + clump.count as usize > from + 1 {
            self.cut(end - 1, is_opened, take);
            end -= self.0[end - 1].count as usize;
        }
    }
}

struct Builder<'a> {
    mesh: &'a LocalMesh,
    scales: Scales,
    power: i32,
    /// How often the cube around all roots is halved to give one.
    top: u32,
}

impl Builder<'_> {
    /// Whether no point of an open side will look inside it.
    fn is_closed(&self, clump: &Clump) -> bool {
        let domain = &self.mesh.domain;
        let gap = |side: usize| {
            ([domain.lower, domain.upper][side % 2][side / 2] / self.scales.length
                - clump.bounds[side / 2][side % 2])
                .abs()
        };
        let open = (0..2 * domain.dims).filter(|&side| domain.is_open_to_gravity(side));
        domain.dims == 1 || clump.serves_at(open.map(gap).fold(f64::MAX, f64::min), self.power)
    }

    /// Appends the subtrees of the children of a cube of cells.
    fn add_children(
        &self,
        masses: &[f64],
        leaf: Node,
        (corner, side): ([usize; 3], usize),
        clumps: &mut Vec<Clump>,
    ) {
        for child in 0..self.mesh.domain.layout().children() {
            let (first, side) =
                ([0, 1, 2].map(|axis| corner[axis] + (child >> axis & 1) * side / 2), side / 2);
            let (clump, start) = (
                self.clump_of(self.moments_of(masses, first, side), leaf, first, side),
                clumps.len(),
            );
            if side > 1 && !self.is_closed(&clump) {
                self.add_children(masses, leaf, (first, side), clumps);
            }
            clumps.push(Clump { count: (clumps.len() - start + 1) as u32, ..clump });
        }
    }

    fn moments_of(&self, masses: &[f64], first: [usize; 3], side: usize) -> Moments {
        let domain = &self.mesh.domain;
        let counts = [0, 1, 2].map(|axis| if axis < domain.dims { side } else { 1 });
        // For each place along x: the sums of 1, y, z, y², z² and yz, and the least mass with its sign turned.
        let (sums, least) = vectorised(
            #[inline(always)]
            || {
                let (lines, mut sums, mut least) =
                    (masses.as_chunks::<SIDE>().0, [[0.0; SIDE]; 6], [f64::MIN; SIDE]);
                for k in 0..counts[2] {
                    for j in 0..counts[1] {
                        let (line, y, z) =
                            (&lines[(first[2] + k) * SIDE + first[1] + j], j as f64, k as f64);
                        for (sum, weight) in sums.iter_mut().zip([1.0, y, z, y * y, z * z, y * z]) {
                            for i in 0..SIDE {
                                sum[i] += weight * line[i];
                            }
                        }
                        for i in 0..SIDE {
                            least[i] = larger(-line[i], least[i]);
                        }
                    }
                }
                finished((sums, least))
            },
        );
        let moment = |row: usize, power: i32| {
            (0..side).map(|i| (i as f64).powi(power) * sums[row][first[0] + i]).sum::<f64>()
        };
        let mut moments = [-least[first[0]..][..side].iter().fold(f64::MIN, |a, &b| a.max(b)); 11];
        let terms =
            [(0, 0), (0, 1), (1, 0), (2, 0), (0, 2), (3, 0), (4, 0), (1, 1), (2, 1), (5, 0)];
        moments[..10].copy_from_slice(&terms.map(|(row, power)| moment(row, power)));
        moments
    }

    fn clump_of(
        &self,
        [total, sums @ .., least]: Moments,
        leaf: Node,
        first: [usize; 3],
        side: usize,
    ) -> Clump {
        let (domain, Scales { length, mass }) = (&self.mesh.domain, self.scales);
        let widths = domain.cell_size(leaf.level).map(|size| size / length);
        let [x, y, z, seconds @ ..] = sums.map(|sum| if total > 0.0 { sum / total } else { 0.0 });
        let means = [x, y, z];
        let (share, lows) = (
            domain.cell_volume(leaf.level) / mass,
            [0, 1, 2].map(|axis| domain.coordinate(leaf, axis, first[axis] as f64) / length),
        );
        Clump {
            mass: total * share,
            centre: [0, 1, 2].map(|axis| lows[axis] + (means[axis] + 0.5) * widths[axis]),
            spread: std::array::from_fn(|pair| {
                let [a, b] = PAIRS[pair];
                total * share * (seconds[pair] - means[a] * means[b]) * widths[a] * widths[b]
            }),
            bounds: [0, 1, 2].map(|axis| [lows[axis], lows[axis] + side as f64 * widths[axis]]),
            least_density: least * share / widths[..domain.dims].iter().product::<f64>(),
            place: [self.top + u32::from(leaf.level), leaf.at[0], leaf.at[1], leaf.at[2]],
            count: 1,
            below: 0,
        }
    }

    /// The children of a box that lie in the domain.
    fn family_size(&self, [depth, at @ ..]: [u32; 4]) -> usize {
        let (domain, width) = (&self.mesh.domain, 1u64 << self.top.saturating_sub(depth + 1));
        let is_split = |axis: usize| {
            depth >= self.top || (2 * u64::from(at[axis]) + 1) * width < domain.roots()[axis]
        };
        1 << (0..domain.dims).filter(|&axis| is_split(axis)).count()
    }

    /// Gives each whole family among some subtrees its parent. They follow each other in Morton order.
    fn joined(&self, subtrees: Vec<Clump>) -> Vec<Clump> {
        let before = |&end: &usize| (end > 0).then(|| end - subtrees[end - 1].count as usize);
        let ends = Vec::from_iter(std::iter::successors(Some(subtrees.len()), before));
        let (mut clumps, mut roots) = (Vec::with_capacity(subtrees.len()), Vec::<Clump>::new());
        let parent_of = |clump: &Clump| {
            let [depth, x, y, z] = clump.place;
            Some([depth.checked_sub(1)?, x / 2, y / 2, z / 2])
        };
        for bounds in ends.windows(2).rev() {
            clumps.extend_from_slice(&subtrees[bounds[1]..bounds[0]]);
            roots.push(subtrees[bounds[0] - 1]);
            while let Some(place) = roots.last().and_then(parent_of) {
                let family =
                    roots.iter().rev().take_while(|root| parent_of(root) == Some(place)).count();
                if family < self.family_size(place) {
                    break;
                }
                let children = roots.split_off(roots.len() - family);
                let below: u32 = children.iter().map(|child| child.count).sum();
                let mut parent = Clump { place, count: below + 1, ..Clump::around(&children) };
                if self.is_closed(&parent) {
                    clumps.truncate(clumps.len() - below as usize);
                    parent.count = 1;
                }
                clumps.push(parent);
                roots.push(parent);
            }
        }
        clumps
    }
}
