//! Where a field bends sharply: its second difference over its size, which has no units.

use crate::case::{Case, Followed};
use crate::physics::gravity::SelfGravity;
use dgfv_kernels::SIDE;

/// Coarsening makes the measure of a smooth field four times larger, so this leaves a margin of
/// two.
pub const HYSTERESIS: f64 = 8.0;
/// Coarsening halves the cells in a Jeans length.
pub const JEANS_HYSTERESIS: f64 = 2.5;
/// A field counts as having at least the root of this share of the pressure, so that noise where it
/// vanishes refines nothing.
pub const WEAK_FIELD: f64 = 1e-6;

#[derive(Clone, Copy, Default)]
pub struct Sharpness {
    /// One bit for each child of the element that holds a sharp cell.
    pub children: u8,
    /// Whether a coarser element would come near the threshold.
    pub needs_its_level: bool,
}

impl Sharpness {
    /// Looks at a cube of `side` points with x fastest, which is centred on the element.
    /// `samples` are the primitive variables and the fractions.
    pub fn scan(&mut self, samples: &[&[f64]], side: usize, (case, level): (&Case, u8)) {
        let (layout, gamma) = (case.domain.layout(), case.scheme.gamma);
        let (density, pressure) = (samples[0], samples[layout.energy()]);
        let cube = Cube { side, dims: layout.dims, threshold: case.refinement.threshold };
        let field = &samples[layout.energy() + 1..layout.gas_variables()];
        let squared =
            |point: usize| field.iter().map(|part| part[point] * part[point]).sum::<f64>();
        for followed in &case.refinement.follow {
            match *followed {
                Followed::Density => cube.scan(density, |point| density[point], self),
                Followed::Pressure => cube.scan(pressure, |point| pressure[point], self),
                Followed::Velocity => {
                    let wave = |point: usize| {
                        ((gamma * pressure[point] + squared(point)) / density[point]).sqrt()
                    };
                    samples[1..layout.energy()]
                        .iter()
                        .for_each(|velocity| cube.scan(velocity, wave, self));
                }
                Followed::Magnetic => {
                    let size =
                        |point: usize| (squared(point) + WEAK_FIELD * pressure[point]).sqrt();
                    let sizes: Vec<f64> = (0..density.len()).map(size).collect();
                    field[..3].iter().for_each(|part| cube.scan(part, |point| sizes[point], self));
                }
                Followed::Bodies => {}
                Followed::Jeans => {
                    let Some(gravity) = case.piece::<SelfGravity>() else { continue };
                    for point in 0..density.len() {
                        let ratio = gravity.jeans_cells(
                            case,
                            case.domain.cell_size(level),
                            density[point],
                            pressure[point],
                        ) / case.refinement.jeans_cells;
                        self.needs_its_level |= ratio < JEANS_HYSTERESIS;
                        self.children |= u8::from(ratio < 1.0)
                            << cube.child_of([
                                point % side,
                                point / side % side,
                                point / (side * side),
                            ]);
                    }
                }
                Followed::Tracer(tracer) => {
                    cube.scan(samples[layout.gas_variables() + tracer], |_| 1.0, self)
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
    fn child_of(&self, [i, j, k]: [usize; 3]) -> usize {
        let half = |position: usize| usize::from(2 * position >= self.side.max(SIDE));
        half(i) | half(j) << 1 | half(k) << 2
    }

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
                    found.children |= u8::from(bend > limit) << self.child_of([i, j, k]);
                }
            }
        }
    }
}
