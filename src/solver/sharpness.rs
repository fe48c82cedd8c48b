//! Where a field bends sharply: its second difference over its size, which has no units.

use crate::case::{Followed, Refinement};
use dgfv_kernels::SIDE;

/// Coarsening makes the measure of a smooth field four times larger, so this leaves a margin of
/// two.
const HYSTERESIS: f64 = 8.0;

#[derive(Clone, Copy, Default)]
pub struct Sharpness {
    /// One bit for each child of the element that holds a sharp cell.
    pub children: u8,
    /// Whether a coarser element would come near the threshold.
    pub needs_its_level: bool,
}

impl Sharpness {
    /// Looks at a cube of `side` points with x fastest, which is centred on the element.
    /// `samples` are the density, three velocities and the pressure.
    pub fn scan(
        &mut self,
        samples: [&[f64]; 5],
        side: usize,
        dims: usize,
        gamma: f64,
        rule: &Refinement,
    ) {
        let [density, .., pressure] = samples;
        let cube = Cube { side, dims, threshold: rule.threshold };
        for followed in &rule.follow {
            match followed {
                Followed::Density => cube.scan(density, |point| density[point], self),
                Followed::Pressure => cube.scan(pressure, |point| pressure[point], self),
                Followed::Velocity => {
                    let sound = |point: usize| (gamma * pressure[point] / density[point]).sqrt();
                    samples[1..=dims].iter().for_each(|velocity| cube.scan(velocity, sound, self));
                }
            }
        }
    }
}

struct Cube {
    side: usize,
    dims: usize,
    threshold: f64,
}

impl Cube {
    fn scan(&self, field: &[f64], size: impl Fn(usize) -> f64, found: &mut Sharpness) {
        let extent = [0, 1, 2].map(|axis| if axis < self.dims { self.side } else { 1 });
        for axis in 0..self.dims {
            let step = self.side.pow(axis as u32);
            let [xs, ys, zs] = [0, 1, 2].map(|other| {
                let margin = usize::from(other == axis);
                margin..extent[other] - margin
            });
            for (j, k) in zs.flat_map(|k| ys.clone().map(move |j| (j, k))) {
                for i in xs.clone() {
                    let point = (k * extent[1] + j) * extent[0] + i;
                    let bend =
                        (field[point - step] - 2.0 * field[point] + field[point + step]).abs();
                    let limit = self.threshold
                        * (size(point - step) + 2.0 * size(point) + size(point + step));
                    found.needs_its_level |= HYSTERESIS * bend > limit;
                    let half = |position: usize| usize::from(2 * position >= self.side.max(SIDE));
                    found.children |=
                        u8::from(bend > limit) << (half(i) | half(j) << 1 | half(k) << 2);
                }
            }
        }
    }
}
