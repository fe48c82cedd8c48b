//! The potential on the open sides of an isolated box, from the multipoles of its gas up to order 4
//! about the centre of mass. The mirror images of the gas count as part of it.

use crate::case::{Domain, Geometry};
use crate::compute::loops::dot;
use crate::compute::per_thread;
use crate::grid::stencil::Lines;
use crate::grid::{LocalMesh, position_in_file};
use dgfv_kernels::SIDE;
use rayon::prelude::*;

const POWERS: usize = 5;
/// By the powers of x, y and z.
type Coefficients = [[[f64; POWERS]; POWERS]; POWERS];

/// The values on each open side of an element, in the order of rows and sides.
#[derive(Default)]
pub struct Outside(Vec<((usize, usize), Vec<f64>)>);

impl Outside {
    pub fn on(&self, row: usize, side: usize) -> &[f64] {
        self.0
            .binary_search_by_key(&(row, side), |found| found.0)
            .map_or(&[], |index| &self.0[index].1)
    }
}

/// All powers up to this order, each after those below it.
fn powers(order: usize) -> impl Iterator<Item = [usize; 3]> {
    (0..=order).flat_map(move |a| {
        (0..=order - a).flat_map(move |b| (0..=order - a - b).map(move |c| [a, b, c]))
    })
}

/// The sum of the moments times the Taylor coefficients of the inverse distance, at offsets from their centre.
fn expansion(moments: &Coefficients, offsets: [[f64; SIDE]; 3]) -> [f64; SIDE] {
    let inverse: [f64; SIDE] =
        std::array::from_fn(|i| 1.0 / offsets.iter().map(|along| along[i] * along[i]).sum::<f64>());
    let (mut terms, mut sums) = ([[[[0.0; SIDE]; POWERS]; POWERS]; POWERS], [0.0; SIDE]);
    for power in powers(POWERS - 1) {
        let (order, mut term) = (power.iter().sum::<usize>() as f64, [0.0; SIDE]);
        for (axis, back) in
            (0..3).flat_map(|axis| (1..=power[axis].min(2)).map(move |back| (axis, back)))
        {
            let [a, b, c] =
                [0, 1, 2].map(|other| power[other] - if other == axis { back } else { 0 });
            let factors = if back == 1 {
                offsets[axis].map(|offset| (2.0 - 1.0 / order) * offset)
            } else {
                [1.0 / order - 1.0; SIDE]
            };
            (0..SIDE).for_each(|i| term[i] += factors[i] * terms[a][b][c][i] * inverse[i]);
        }
        let ([a, b, c], term) = (power, if order == 0.0 { inverse.map(f64::sqrt) } else { term });
        terms[a][b][c] = term;
        (0..SIDE).for_each(|i| sums[i] += moments[a][b][c] * term[i]);
    }
    sums
}

/// The plane that mirrors an axis, if one does.
fn mirror_of(domain: &Domain, axis: usize) -> Option<f64> {
    let end = (0..2).find(|end| axis < domain.dims && domain.is_mirror(2 * axis + end))?;
    Some(if axis == 0 && domain.geometry.is_curved() {
        0.0
    } else {
        [domain.lower, domain.upper][end][axis]
    })
}

/// Of the gas alone, up to an order.
fn moments_of(mesh: &LocalMesh, masses: &[f64], centre: [f64; 3], order: usize) -> Coefficients {
    let (rows, mut moments) =
        (masses.chunks_exact(mesh.domain.layout().cells()), Coefficients::default());
    let sums = mesh.integrate(
        powers(order).count(),
        &mut per_thread(|| ()),
        rows,
        |_, row, masses, sums| {
            let centres = mesh.domain.centres(mesh.leaf_in(row));
            let raised = [0, 1, 2].map(|axis| {
                let next = |last: &[f64; SIDE]| {
                    Some(std::array::from_fn(|i| last[i] * (centres[axis][i] - centre[axis])))
                };
                std::iter::successors(Some([1.0; SIDE]), next).take(order + 1).collect::<Vec<_>>()
            });
            let mut across = [[[0.0; SIDE]; POWERS]; POWERS];
            for (k, plane) in masses.as_chunks::<SIDE>().0.chunks(SIDE).enumerate() {
                for b in 0..=order {
                    let mut sum = [0.0; SIDE];
                    plane.iter().zip(raised[1][b]).for_each(|(line, weight)| {
                        (0..SIDE).for_each(|i| sum[i] += weight * line[i])
                    });
                    (0..=order - b).for_each(|c| {
                        (0..SIDE).for_each(|i| across[b][c][i] += raised[2][c][k] * sum[i])
                    });
                }
            }
            sums.extend(powers(order).map(|[a, b, c]| dot(&across[b][c], &raised[0][a])));
        },
    );
    powers(order).zip(sums).for_each(|([a, b, c], sum)| moments[a][b][c] = sum);
    moments
}

/// From the density times the volume fraction of each cell. All ranks must call it.
pub fn potential_outside(mesh: &LocalMesh, masses: &[f64], newton: f64) -> Outside {
    let domain = mesh.domain;
    if domain.is_periodic(0) {
        return Outside::default();
    }
    let (first, mirrors) =
        (moments_of(mesh, masses, [0.0; 3], 1), [0, 1, 2].map(|axis| mirror_of(&domain, axis)));
    let (mass, means) = (first[0][0][0], [first[1][0][0], first[0][1][0], first[0][0][1]]);
    let centre = [0, 1, 2].map(|axis| mirrors[axis].unwrap_or(means[axis] / mass));
    let (own, mut moments) =
        (moments_of(mesh, masses, centre, POWERS - 1), Coefficients::default());
    for [a, b, c] in powers(POWERS - 1) {
        let images = |axis: usize, power: usize| {
            if mirrors[axis].is_none() { 1.0 } else { 2.0 * (1 - power % 2) as f64 }
        };
        moments[a][b][c] = match (domain.geometry, a, c) {
            (Geometry::Cartesian, ..) => images(0, a) * images(1, b) * images(2, c) * own[a][b][c],
            // The means of the powers of a cosine and a sine around the axis.
            _ if a % 2 == 1 || c % 2 == 1 => 0.0,
            (_, 2, 2) => images(1, b) * own[4][b][0] / 8.0,
            _ => images(1, b) * own[a + c][b][0] * [1.0, 0.5, 0.375][(a + c) / 2],
        };
    }
    let is_open =
        |&(row, side): &(usize, usize)| mesh.is_outer(row, side) && !domain.is_mirror(side);
    let open: Vec<_> = mesh.sides().filter(is_open).collect();
    let (leaves, radius) = (mesh.own_leaves(), domain.upper[0]);
    let values = |(row, side): (usize, usize)| match (domain.dims, domain.geometry) {
        (1, Geometry::Spherical) => vec![-newton * mass / radius],
        // The potential of an endless cylinder has no natural zero, so it is 0 at the outer side.
        (1, _) => vec![0.0],
        _ => {
            let lines = Lines { dims: domain.dims, axis: side / 2 };
            let offset = |axis: usize, point: usize| {
                let cells = if axis == lines.axis {
                    (side % 2 * SIDE) as f64
                } else {
                    position_in_file(lines.cell(0, point))[axis] as f64 + 0.5
                };
                domain.coordinate(leaves[row], axis, cells) - centre[axis]
            };
            let row = |first: usize| {
                expansion(
                    &moments,
                    [0, 1, 2].map(|axis| std::array::from_fn(|i| offset(axis, first + i))),
                )
            };
            (0..lines.points()).step_by(SIDE).flat_map(row).map(|sum| -newton * sum).collect()
        }
    };
    Outside(open.into_par_iter().map(|place| (place, values(place))).collect())
}
