//! Evaluates the sources that depend on the flow, for the kernels.

use super::stiffness::Nudges;
use crate::case::Case;
use crate::case::formula::{Program, Registers, Scratch, Tape};
use dgfv_kernels::{Layout, Response, vectorised};

const CHUNK: usize = Tape::CHUNK;

pub struct Responder<'a> {
    program: &'a Program,
    coefficients: usize,
    is_smooth: bool,
    layout: Layout,
    gamma: f64,
    tape: Tape<'a>,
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
    pub fn of(
        case: &'a Case,
        time: f64,
        (scratch, registers): &'a mut (Scratch, Registers),
    ) -> Option<Self> {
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
            tape: Tape::new(program, time, scratch, registers),
            scratch,
        })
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
        let (nudges @ Nudges { layout, .. }, len, program) =
            (Nudges { layout: self.layout, gamma: self.gamma }, chunk.len, self.program);
        let (density, pressure) = (chunk.of(inputs, 0), chunk.of(inputs, layout.energy()));
        let [mut speed, mut inverse_density, mut inverse_speed] = [[0.0; CHUNK]; 3];
        for velocity in (1..layout.energy()).map(|v| chunk.of(inputs, v)) {
            (0..len).for_each(|i| speed[i] += velocity[i] * velocity[i]);
        }
        for i in 0..len {
            [speed[i], inverse_density[i], inverse_speed[i]] =
                nudges.scales(density[i], speed[i], pressure[i]);
        }
        stiffness.fill(0.0);
        for nudged in program.inputs().filter(|&place| place < layout.variables()) {
            let [mut values, mut sum] = [[0.0; CHUNK]; 2];
            values[..len].copy_from_slice(chunk.of(inputs, nudged));
            nudges.nudge(nudged, &mut values[..len], density, &speed);
            let input = |place: usize| {
                if place == nudged { &values[..len] } else { chunk.of(inputs, place) }
            };
            let changed = self.tape.run(len, input, self.scratch);
            for v in (0..program.outputs()).filter(|&v| !program.is_constant(v)) {
                let scales = [pressure, &inverse_density, &inverse_speed];
                nudges.add_changes(
                    [v, nudged],
                    [chunk.of(rates, v), changed(v)],
                    scales,
                    &mut sum[..len],
                );
            }
            (0..len).for_each(|i| stiffness[i] = Nudges::stiffer(stiffness[i], sum[i]));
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
            let found = self.tape.run(chunk.len, |place| chunk.of(inputs, place), self.scratch);
            for v in (0..program.outputs()).filter(|&v| program.value_of(v) != Some(0.0)) {
                rates[v * points + first..][..chunk.len].copy_from_slice(found(v));
            }
            drop(found);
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
