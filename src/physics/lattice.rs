//! The images of a mass in a 3D box that is periodic along two or three axes. Near images are summed one by
//! one. All others give a potential that is smooth in the box, the *remainder*.

use std::f64::consts::PI;

/// Beyond so many times the near images, the lattice counts as a uniform sheet or medium.
const FAR: i64 = 3;

#[derive(Clone, Copy)]
pub struct Lattice {
    /// 0 along an axis that is not periodic.
    periods: [f64; 3],
    /// The near images on either side.
    counts: [i64; 3],
}

/// Adds up a function of the corners of a box as its integral needs them.
fn over_corners(
    dims: usize,
    half: [f64; 3],
    at: [f64; 3],
    primitive: impl Fn([f64; 3]) -> f64,
) -> f64 {
    let corner = |number: usize| {
        let sign = |axis: usize| if number >> axis & 1 == 1 { -1.0 } else { 1.0 };
        (0..dims).map(sign).product::<f64>()
            * primitive([0, 1, 2].map(|axis| sign(axis) * half[axis] - at[axis]))
    };
    (0..1 << dims).map(corner).sum()
}

/// That of the inverse distance over x and y.
fn primitive_of_sheet([x, y, z]: [f64; 3]) -> f64 {
    let angle =
        if z == 0.0 { 0.0 } else { z * libm::atan(x * y / (z * (x * x + y * y + z * z).sqrt())) };
    x * libm::asinh(y / libm::hypot(x, z)) + y * libm::asinh(x / libm::hypot(y, z)) - angle
}

fn primitive_of_block([x, y, z]: [f64; 3]) -> f64 {
    let r = (x * x + y * y + z * z).sqrt();
    let term = |x: f64, y: f64, z: f64| {
        x * y * libm::asinh(z / libm::hypot(x, y)) - 0.5 * z * z * libm::atan(x * y / (z * r))
    };
    term(x, y, z) + term(y, z, x) + term(z, x, y)
}

impl Lattice {
    /// The near images fill at least `reach` on either side of the box.
    pub fn new(periods: [f64; 3], reach: f64) -> Lattice {
        let count =
            |period: f64| if period > 0.0 { (reach / period - 1e-9).ceil() as i64 } else { 0 };
        Lattice { periods, counts: periods.map(count) }
    }

    pub fn is_periodic(&self) -> bool {
        self.counts != [0; 3]
    }

    fn within(counts: [i64; 3]) -> impl Iterator<Item = [i64; 3]> {
        let [x, y, z] = counts;
        (-z..=z).flat_map(move |k| (-y..=y).flat_map(move |j| (-x..=x).map(move |i| [i, j, k])))
    }

    fn shift(&self, image: [i64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| image[axis] as f64 * self.periods[axis])
    }

    /// Of the mass itself and of its near images.
    pub fn shifts(&self) -> impl Iterator<Item = [f64; 3]> {
        Lattice::within(self.counts).map(|image| self.shift(image))
    }

    /// At an offset from a mass, over that mass times G. With the near images, the potential of a slab tends to
    /// 2πGΣ|z|, and that of a periodic box has the mean 0.
    pub fn remainder(&self, offset: [f64; 3]) -> f64 {
        let far = self.counts.map(|count| FAR * count);
        let is_far = |image: &[i64; 3]| (0..3).any(|axis| image[axis].abs() > self.counts[axis]);
        let distance = |shift: [f64; 3]| {
            (0..3).map(|axis| (offset[axis] - shift[axis]).powi(2)).sum::<f64>().sqrt()
        };
        let images: f64 = Lattice::within(far)
            .filter(is_far)
            .map(|image| -1.0 / distance(self.shift(image)))
            .sum();
        let half = [0, 1, 2].map(|axis| {
            if far[axis] > 0 { (far[axis] as f64 + 0.5) * self.periods[axis] } else { 0.0 }
        });
        let Some(open) = far.iter().position(|&count| count == 0) else {
            let squares: f64 = self.periods.iter().map(|period| period * period).sum();
            let background =
                over_corners(3, half, offset, primitive_of_block) + PI / 18.0 * squares;
            return images + background / self.periods.iter().product::<f64>();
        };
        let turned = |vector: [f64; 3]| [1, 2, 0].map(|turn| vector[(open + turn) % 3]);
        let (half @ [a, b, _], [x, y, _]) = (turned(half), turned(self.periods));
        // What the sum over the rest of the lattice has more than the integral, by Euler and Maclaurin.
        let excess = (x * x * b / a + y * y * a / b) / (6.0 * libm::hypot(a, b));
        images
            + (2.0 * PI * offset[open].abs()
                + over_corners(2, half, turned(offset), primitive_of_sheet)
                + excess)
                / (x * y)
    }
}

#[cfg(test)]
#[test]
fn lattices_have_their_known_potentials() {
    let total = |lattice: Lattice, at: [f64; 3]| {
        let distance = |shift: [f64; 3]| {
            (0..3).map(|axis| (at[axis] - shift[axis]).powi(2)).sum::<f64>().sqrt()
        };
        lattice.remainder(at)
            - lattice.shifts().map(distance).filter(|&r| r > 0.0).map(f64::recip).sum::<f64>()
    };
    // Madelung's constant of a simple cubic lattice in a uniform background.
    assert!((total(Lattice::new([1.0; 3], 1.0), [0.0; 3]) - 2.837297).abs() < 1e-3);
    let sheet = total(Lattice::new([0.0, 0.5, 1.0], 1.0), [1.5, 0.2, -0.3]);
    assert!((sheet / (2.0 * PI * 1.5 / 0.5) - 1.0).abs() < 1e-3, "{sheet}");
}
