//! The fluxes of the tracers inside a blended element.

use super::{Divisor, Tracers, cut, density_solution, solution};
use crate::element::blend::Blend;
use crate::element::solution::Solution;
use crate::face::interior::{INTERFACES, pencil_lines, pencil_stride};
use crate::lanes::{Lanes, kernel};
use crate::layout::SIDE;
use crate::state::{DENSITY, State, Variables};
use crate::tensor::Line;
use crate::tensor::contractions::Lift;

#[derive(Clone, Copy)]
pub struct Upwind<L> {
    mass_flux: L,
    divisor: Divisor<L>,
}

impl<L: Lanes> Upwind<L> {
    pub fn unset() -> Self {
        Upwind { mass_flux: L::zeroed(), divisor: Divisor::unset() }
    }
}

/// At each interface of a line, the upwind values of the solution and of the cells.
#[inline(always)]
fn upwind_values<L: Lanes>(
    solution: &Solution<L, 1>,
    line: Line,
    upwinds: &[Upwind<L>],
) -> [[L; 2]; INTERFACES] {
    let means = line.load(solution.cells, SIDE, 0);
    let groups = solution.groups_along(line);
    let halves = [groups.cell_ends::<0, true>(means, 0), groups.cell_ends::<1, true>(means, 0)];
    let mut values = [[means[0]; 2]; INTERFACES];
    for i in 0..INTERFACES {
        let from_left = upwinds[i].mass_flux.positive();
        values[i] = [
            L::select(from_left, halves[i / 4].1[i % 4], halves[(i + 1) / 4].0[(i + 1) % 4]),
            L::select(from_left, means[i], means[i + 1]),
        ];
    }
    values
}

impl<L: Lanes, S: Variables<1>> Tracers<L, S> {
    /// Takes the mass fluxes from the fluxes of a pencil of the gas.
    #[inline(always)]
    pub fn follow<const V: usize>(&mut self, fluxes: &[State<L, V>]) {
        for point in 0..pencil_lines(S::DIMS) {
            for i in 0..INTERFACES {
                self.upwinds[point * SIDE + i].mass_flux =
                    fluxes[i * pencil_stride(S::DIMS) + point][DENSITY];
            }
        }
    }

    /// Only every `plain_within`-th interface shows the solution; the others show the cells.
    #[inline(always)]
    pub fn add_pencil<const AXIS: usize>(
        &mut self,
        blend: &Blend<L>,
        starts: &[usize],
        plain_within: usize,
        (table, scale): (&Lift, L),
    ) {
        kernel!({
            let starts = &starts[..pencil_lines(S::DIMS)];
            self.pencil.survey(blend, S::DIMS, starts[0], AXIS);
            let line = |start: usize| Line { start, dims: S::DIMS, axis: AXIS };
            let density = density_solution::<L, S>(&self.density, &self.offsets, blend);
            for (&start, upwinds) in starts.iter().zip(self.upwinds.chunks_exact_mut(SIDE)) {
                let values = upwind_values(&density, line(start), upwinds);
                for i in 0..INTERFACES {
                    let is_plain = (i + 1) & (plain_within - 1) != 0;
                    let shown = if is_plain { L::splat(0.0) } else { values[i][0] };
                    upwinds[i].divisor = Divisor::of(shown, values[i][1]);
                }
            }
            for (tracer, change) in self.change.chunks_exact_mut(S::CELLS).enumerate() {
                let masses = solution::<L, S>(&self.cells, &self.offsets, blend, tracer);
                for (point, upwinds) in self.upwinds.chunks_exact(SIDE).enumerate() {
                    let values = upwind_values(&masses, line(starts[point]), upwinds);
                    for i in 0..INTERFACES {
                        let fraction = upwinds[i].divisor.fraction(values[i][0], values[i][1]);
                        self.pencil.flux[i * pencil_stride(S::DIMS) + point] =
                            [upwinds[i].mass_flux * cut(fraction, self.is_confined)];
                    }
                }
                self.pencil.lift::<S, AXIS>(table, blend, starts, scale, change);
            }
        })
    }
}
