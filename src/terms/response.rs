//! Evaluates the sources that depend on the flow, for the kernels.

use crate::case::Case;
use crate::case::formula::{Points, Program, Scratch};
use dgfv_kernels::{Layout, Response, vectorised};

/// Points that go through the formulas together, and stay in the L1 cache.
const CHUNK: usize = 256;
/// A source's response is measured over a change of this share of a variable. A smaller one would
/// take a threshold in the formulas for a very stiff source.
const NUDGE: f64 = 0.05;

pub struct Responder<'a> {
    program: &'a Program,
    coefficients: usize,
    is_smooth: bool,
    layout: Layout,
    gamma: f64,
    time: f64,
    scratch: &'a mut Scratch,
}

/// Some points of arrays that hold all points of one quantity after another.
#[derive(Clone, Copy)]
struct Chunk {
    first: usize,
    len: usize,
    points: usize,
}

impl Chunk {
    fn of(self, array: &[f64], quantity: usize) -> &[f64] {
        &array[quantity * self.points + self.first..][..self.len]
    }
}

impl<'a> Responder<'a> {
    pub fn of(case: &'a Case, time: f64, scratch: &'a mut Scratch) -> Option<Self> {
        let (source, layout, gamma) =
            (case.source.as_ref()?, case.domain.layout(), case.scheme.gamma);
        let (program, coefficients) = (source.response.as_ref()?, source.sampled.outputs());
        // Limited tracers have no values at the nodes.
        let reads_tracers = program
            .inputs()
            .any(|place| (layout.gas_variables()..layout.variables()).contains(&place));
        Some(Responder {
            program,
            coefficients,
            is_smooth: program.is_algebraic() && !(case.scheme.switches() && reads_tracers),
            layout,
            gamma,
            time,
            scratch,
        })
    }

    fn evaluate(&mut self, len: usize, input: &dyn Fn(usize, &mut [f64])) -> Vec<&[f64]> {
        let points = Points { axes: [&[0.0; CHUNK][..len], &[0.0], &[0.0]], time: self.time };
        self.program.evaluate_on(&points, input, self.scratch)
    }

    /// Nudges each variable that the formulas use, and adds up how fast the rates then change the
    /// state, as a share of the nudge.
    #[inline(always)]
    fn set_stiffness(
        &mut self,
        chunk: Chunk,
        inputs: &[f64],
        rates: &[f64],
        stiffness: &mut [f64],
    ) {
        let (layout, gamma, len, program) = (self.layout, self.gamma, chunk.len, self.program);
        let (density, pressure) = (chunk.of(inputs, 0), chunk.of(inputs, layout.energy()));
        let [mut speed, mut inverse_density, mut inverse_speed] = [[0.0; CHUNK]; 3];
        for velocity in (1..layout.energy()).map(|v| chunk.of(inputs, v)) {
            (0..len).for_each(|i| speed[i] += velocity[i] * velocity[i]);
        }
        for i in 0..len {
            inverse_density[i] = 1.0 / density[i];
            speed[i] = (speed[i] + gamma * pressure[i] * inverse_density[i]).sqrt();
            inverse_speed[i] = 1.0 / speed[i];
        }
        stiffness.fill(0.0);
        for nudged in program.inputs().filter(|&place| place < layout.variables()) {
            let input = |place: usize, values: &mut [f64]| {
                values.copy_from_slice(chunk.of(inputs, place));
                match place {
                    _ if place != nudged => {}
                    _ if place == 0 || place == layout.energy() => {
                        values.iter_mut().for_each(|value| *value *= 1.0 + NUDGE)
                    }
                    _ if place < layout.energy() => {
                        (0..len).for_each(|i| values[i] += NUDGE * speed[i])
                    }
                    _ if place < layout.gas_variables() => {
                        (0..len).for_each(|i| values[i] += NUDGE * speed[i] * density[i].sqrt())
                    }
                    _ => values.iter_mut().for_each(|value| *value += NUDGE.copysign(0.5 - *value)),
                }
            };
            let mut sum = [0.0; CHUNK];
            for (v, changed) in self.evaluate(len, &input).into_iter().enumerate() {
                let change = |i: usize| (changed[i] - chunk.of(rates, v)[i]).abs();
                let per_mass = |i: usize| change(i) * inverse_density[i];
                match v {
                    _ if program.is_constant(v) => {}
                    _ if v == layout.energy() && nudged == v => {
                        (0..len).for_each(|i| sum[i] += (gamma - 1.0) * change(i) / pressure[i])
                    }
                    _ if v == layout.energy() => (0..len).for_each(|i| {
                        sum[i] += (gamma - 1.0) * per_mass(i) * inverse_speed[i] * inverse_speed[i]
                    }),
                    _ if (1..layout.energy()).contains(&v) => {
                        (0..len).for_each(|i| sum[i] += per_mass(i) * inverse_speed[i])
                    }
                    _ => (0..len).for_each(|i| sum[i] += per_mass(i)),
                }
            }
            // A nudge may leave the range of a formula, and then gives NaN, which this ignores.
            (0..len).for_each(|i| {
                stiffness[i] =
                    if sum[i] > NUDGE * stiffness[i] { sum[i] / NUDGE } else { stiffness[i] }
            });
        }
    }
}

impl Response for Responder<'_> {
    fn coefficients(&self) -> usize {
        self.coefficients
    }

    fn is_smooth(&self) -> bool {
        self.is_smooth
    }

    fn reads_pressure(&self) -> bool {
        self.program.inputs().any(|place| place == self.layout.energy())
    }

    fn rates(&mut self, inputs: &[f64], rates: &mut [f64], stiffness: &mut [f64]) {
        let (points, program) = (rates.len() / self.layout.variables(), self.program);
        for first in (0..points).step_by(CHUNK) {
            let chunk = Chunk { first, len: CHUNK.min(points - first), points };
            let input = |place, values: &mut [f64]| values.copy_from_slice(chunk.of(inputs, place));
            for (v, values) in self.evaluate(chunk.len, &input).into_iter().enumerate() {
                if !program.is_constant(v) || values[0] != 0.0 {
                    rates[v * points + first..][..chunk.len].copy_from_slice(values);
                }
            }
            if let Some(stiffness) = stiffness.get_mut(first..first + chunk.len) {
                let strayed = self.scratch.strayed;
                vectorised(
                    #[inline(always)]
                    || self.set_stiffness(chunk, inputs, rates, stiffness),
                );
                self.scratch.strayed = strayed;
            }
        }
    }
}
