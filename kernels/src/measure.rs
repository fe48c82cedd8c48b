//! Signal speeds, extremes and averages of the state at the start of a step.

use crate::batch::{Batch, Members};
use crate::block::Measures;
use crate::lanes::{Lanes, kernel};
use crate::scheme::Preset;
use crate::state;

impl<L: Lanes, const V: usize> Batch<L, V> {
    #[inline(always)]
    pub fn measure(&self, members: &Members, measures: &mut [Measures]) {
        kernel!({
            let (gamma, paper) = (self.scheme.gamma, self.scheme.preset == Preset::Paper);
            let inverse_sizes = members.scales::<L>(1.0);
            let (mut rate, mut max_density) = (L::splat(0.0), L::splat(0.0));
            let (mut min_density, mut min_pressure) = (L::splat(f64::MAX), L::splat(f64::MAX));
            for cell in &self.cells {
                let inverse_density = cell[0].recip();
                let pressure = state::pressure(cell, inverse_density, gamma);
                let sound = (pressure * inverse_density).times(gamma).sqrt();
                let mut here = L::splat(0.0);
                for axis in 0..V - 2 {
                    let speed = cell[1 + axis].abs().mul_add(inverse_density, sound);
                    here = if paper {
                        here.max(speed)
                    } else {
                        speed.mul_add(inverse_sizes[axis], here)
                    };
                }
                rate = rate.max(here);
                (min_density, max_density) = (min_density.min(cell[0]), max_density.max(cell[0]));
                min_pressure = min_pressure.min(pressure);
            }
            if paper {
                rate = rate * inverse_sizes[0].max(inverse_sizes[1]).max(inverse_sizes[2]);
            }
            let mut push = L::splat(0.0);
            for axis in 0..V - 2 {
                push = push.plus(self.scheme.gravity[axis].abs(), inverse_sizes[axis]);
            }
            let average = state::average(&self.cells);
            for lane in 0..members.count {
                measures[members.rows[lane]] = Measures {
                    rate: rate.lanes()[lane],
                    push: push.lanes()[lane],
                    heat: 0.0,
                    min_density: min_density.lanes()[lane],
                    max_density: max_density.lanes()[lane],
                    min_pressure: min_pressure.lanes()[lane],
                    averages: std::array::from_fn(|v| {
                        average.get(v).map_or(0.0, |x| x.lanes()[lane])
                    }),
                };
            }
        })
    }
}
