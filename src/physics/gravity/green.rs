//! The potential of a clump at the points of a face, over G, in each geometry.

use super::tree::Clump;
use crate::compute::loops::{larger, wide};
use dgfv_kernels::Real;
use std::f64::consts::PI;

/// A clump counts as no nearer than this share of its side. One that is so near has hardly any mass.
pub const NEAREST: f64 = 0.25;

/// Coordinates, one axis after another.
pub type Targets<'a> = [&'a [f64]; 3];

#[derive(Clone, Copy)]
pub enum Green {
    Point,
    /// About the axis of a cylinder.
    Ring,
    /// In a plane that has this period along this axis.
    Line(usize, f64),
}

impl Green {
    pub fn add(self, clump: &Clump, targets: Targets, sums: &mut [f64]) {
        let least = (NEAREST * clump.side()).powi(2);
        let Green::Line(axis, period) = self else {
            return match self {
                Green::Point => add_quadrupole(clump, least, targets, sums),
                _ => {
                    stand_ins(clump).for_each(|(mass, at)| add_ring(mass, at, least, targets, sums))
                }
            };
        };
        let wavenumber = 2.0 * PI / period;
        for (mass, at) in stand_ins(clump) {
            for (i, sum) in sums.iter_mut().enumerate() {
                let [along, across] =
                    [axis, 1 - axis].map(|axis| wavenumber * (targets[axis][i] - at[axis]).abs());
                let (decay, sine) = (libm::exp(-across), libm::sin(0.5 * along));
                let squared = (1.0 - decay).powi(2) + 4.0 * decay * sine * sine;
                *sum += mass
                    * (across + libm::log(squared.max((wavenumber * wavenumber * least).min(0.5))));
            }
        }
    }
}

/// Points in the plane that have the moments of a clump up to the second.
fn stand_ins(clump: &Clump) -> impl Iterator<Item = (f64, [f64; 2])> {
    let [xx, yy, _, xy, ..] = clump.spread.map(|moment| 2.0 * moment / clump.mass);
    let count = if xx + yy > 0.0 { 4 } else { usize::from(clump.mass > 0.0) };
    // The symmetric root of that matrix treats both axes alike.
    let root = (xx * yy - xy * xy).max(0.0).sqrt();
    let scale = if count == 4 { (xx + yy + 2.0 * root).sqrt().recip() } else { 0.0 };
    (0..count).map(move |point| {
        let (column, step) =
            ([[xx + root, xy], [xy, yy + root]][point / 2], [scale, -scale][point % 2]);
        (clump.mass / count as f64, [0, 1].map(|axis| clump.centre[axis] + step * column[axis]))
    })
}

/// The factors of xx, yy, zz, xy, xz and yz in the potential of a clump with this spread.
#[inline(always)]
pub fn quadrupole_of<R: Real>([xx, yy, zz, xy, xz, yz]: [R; 6]) -> [R; 6] {
    let third = (xx + yy + zz) / R::splat(3.0);
    [
        (xx - third).times(1.5),
        (yy - third).times(1.5),
        (zz - third).times(1.5),
        xy.times(3.0),
        xz.times(3.0),
        yz.times(3.0),
    ]
}

/// Adds the potential at an offset from its centre, whose square counts as no less than `least`.
#[inline(always)]
pub fn with_potential<R: Real>(
    sum: R,
    (mass, [xx, yy, zz, xy, xz, yz]): (R, [R; 6]),
    [x, y, z]: [R; 3],
    least: R,
) -> R {
    let inverse = x.mul_add(x, y.mul_add(y, z * z)).max(least).inverse_root();
    let of_x = xx.mul_add(x, xy.mul_add(y, xz * z));
    let form = x.mul_add(of_x, y.mul_add(yy.mul_add(y, yz * z), zz * z * z));
    let squared = inverse * inverse;
    (-inverse).mul_add(form.mul_add(squared * squared, mass), sum)
}

wide! {
    fn add_quadrupole(clump: &Clump, least: f64, targets: Targets, sums: &mut [f64]) {
        let (moments, centre, count) = ((clump.mass, quadrupole_of(clump.spread)), clump.centre, sums.len());
        let (xs, ys, zs) = (&targets[0][..count], &targets[1][..count], &targets[2][..count]);
        for i in 0..count {
            sums[i] = with_potential(sums[i], moments, [xs[i] - centre[0], ys[i] - centre[1], zs[i] - centre[2]], least);
        }
    }

    /// By Gauss, its potential is that of a point at the arithmetic-geometric mean of its two distances.
    fn add_ring(mass: f64, at: [f64; 2], least: f64, targets: Targets, sums: &mut [f64]) {
        for ((sum, r), z) in sums.iter_mut().zip(targets[0]).zip(targets[1]) {
            let (inner, outer, height) = (r - at[0], r + at[0], (z - at[1]) * (z - at[1]));
            let (mut a, mut b) = (larger(outer * outer + height, least).sqrt(), larger(inner * inner + height, least).sqrt());
            for _ in 0..5 {
                (a, b) = (0.5 * (a + b), (a * b).sqrt());
            }
            *sum -= 2.0 * mass / (a + b);
        }
    }
}
