//! The cells within the radius of a sink, on whatever elements and ranks they lie.

use super::sink::{Law, Vector};
use crate::case::Domain;
use crate::grid::{Node, Spot, Subdomain};
use crate::vectors::dot;
use dgfv_kernels::SIDE;

pub struct BallCell {
    pub row: usize,
    pub position: [usize; 3],
    /// From the centre of the ball.
    pub offset: Vector,
    pub volume: f64,
    /// It falls from 1 to 0 toward the surface, so that nothing jumps as the ball moves.
    pub weight: f64,
}

impl BallCell {
    /// Its place with x fastest.
    pub fn index(&self) -> usize {
        self.position[0] + SIDE * (self.position[1] + SIDE * self.position[2])
    }
}

/// The boxes of a level that the cube around a ball touches.
pub fn boxes_around(
    domain: &Domain,
    centre: Vector,
    radius: f64,
    level: u8,
) -> impl Iterator<Item = Node> {
    let [xs, ys, zs] = [0, 1, 2].map(|axis| {
        let count = (domain.roots()[axis] << level) as i64;
        let place = |offset: f64| ((centre[axis] + offset - domain.lower[axis]) / domain.lengths()[axis] * count as f64).floor() as i64;
        let wrapped = |at: i64| if domain.is_periodic(axis) { at.rem_euclid(count) } else { at.clamp(0, count - 1) } as u32;
        let mut places = if axis < domain.dims { Vec::from_iter((place(-radius)..=place(radius)).map(wrapped)) } else { vec![0] };
        places.dedup();
        places
    });
    (0..xs.len() * ys.len() * zs.len()).map(move |n| Node {
        level,
        at: [xs[n % xs.len()], ys[n / xs.len() % ys.len()], zs[n / xs.len() / ys.len()]],
    })
}

/// The cells of this rank within a ball, for one row after another.
fn cells_of<'a>(
    on: &'a Subdomain,
    law: &'a Law,
    centre: Vector,
) -> impl Iterator<Item = impl Iterator<Item = BallCell>> + 'a {
    let (domain, mesh) = (&law.domain, &on.mesh);
    let mut rows = Vec::from_iter(
        boxes_around(domain, centre, law.radius, mesh.finest_level)
            .filter_map(|node| mesh.row_holding(node)),
    );
    rows.sort_unstable();
    rows.dedup();
    rows.into_iter().map(move |row| {
        let leaf = mesh.leaf_in(row);
        let offsets: [Vector; SIDE] =
            std::array::from_fn(|i| domain.offset(centre, domain.cell_centre(leaf, [i; 3])));
        let near = move |axis: usize| {
            (0..if axis < domain.dims { SIDE } else { 1 })
                .filter(move |&i| offsets[i][axis].abs() < law.radius)
        };
        let positions =
            near(2).flat_map(move |k| near(1).flat_map(move |j| near(0).map(move |i| [i, j, k])));
        positions.filter_map(move |position| {
            let offset = [0, 1, 2].map(|axis| offsets[position[axis]][axis]);
            let weight = 1.0 - dot(offset, offset) / (law.radius * law.radius);
            (weight > 0.0).then(|| BallCell {
                row,
                position,
                offset,
                volume: mesh.box_volume(row) * domain.capacity_at(leaf, position[0]),
                weight,
            })
        })
    })
}

/// The rows and the cells of some balls, each once.
pub fn spots_within(on: &Subdomain, law: &Law, centres: impl Iterator<Item = Vector>) -> Vec<Spot> {
    let cells = centres.flat_map(|centre| cells_of(on, law, centre).flatten());
    let mut spots =
        Vec::from_iter(cells.map(|cell| (cell.row, on.layout().cell_at(cell.position))));
    spots.sort_unstable();
    spots.dedup();
    spots
}

/// For each ball, the sums of what `terms` gives for its number and each of its cells. All ranks add the parts
/// of the elements in the same order, and all must call it.
pub fn sums_over<const N: usize>(
    on: &Subdomain,
    law: &Law,
    centres: impl ExactSizeIterator<Item = Vector>,
    mut terms: impl FnMut(usize, &BallCell) -> [f64; N],
) -> Vec<[f64; N]> {
    let (mut sums, mut parts) = (vec![[0.0; N]; centres.len()], Vec::new());
    for (ball, centre) in centres.enumerate() {
        for cells in cells_of(on, law, centre) {
            let mut own = [0.0; N];
            cells.for_each(|cell| {
                own.iter_mut().zip(terms(ball, &cell)).for_each(|(sum, term)| *sum += term)
            });
            parts.push(ball as f64);
            parts.extend(own);
        }
    }
    for part in on.mesh.comm.gather_all(parts).chunks_exact(N + 1) {
        sums[part[0] as usize].iter_mut().zip(&part[1..]).for_each(|(sum, term)| *sum += term);
    }
    sums
}
