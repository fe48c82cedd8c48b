//! The fluxes of the tracers inside a blended element.

use super::{Divisor, Tracers, cut, density_solution, solution};
use crate::element::blend::Blend;
use crate::element::solution::Solution;
use crate::face::interior::{INTERFACES, Pencil, is_interface, pencil_lines, pencil_stride};
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, unrolled};
use crate::state::{DENSITY, Variables};
use crate::tensor::Line;
use crate::tensor::contractions::Lift;

/// The gas at an interface.
#[derive(Clone, Copy)]
pub struct Upwind<L> {
    mass_flux: L,
    /// That of the solution on the side from which the gas comes.
    density: L,
    divisor: Divisor<L>,
}

impl<L: Lanes> Upwind<L> {
    pub fn unset() -> Self {
        Upwind { mass_flux: L::zeroed(), density: L::zeroed(), divisor: Divisor::unset() }
    }

    #[inline(always)]
    fn choose(&self, left: L, right: L) -> L {
        L::select(self.mass_flux.positive(), left, right)
    }
}

/// The upwind value of the solution at each interface of a line that is in use.
#[inline(always)]
fn upwind_values<L: Lanes>(
    solution: &Solution<L, 1>,
    line: Line,
    has_low_orders: bool,
    upwinds: &[Upwind<L>; SIDE],
) -> [L; INTERFACES] {
    let (means, groups) = (line.load(solution.cells, SIDE, 0), solution.groups_along(line));
    if !has_low_orders {
        let ((_, left), (right, _)) =
            (groups.cell_ends::<0, false>(means, 0), groups.cell_ends::<1, false>(means, 0));
        return [upwinds[SIDE / 2 - 1].choose(left[3], right[0]); INTERFACES];
    }
    let halves = [groups.cell_ends::<0, true>(means, 0), groups.cell_ends::<1, true>(means, 0)];
    let mut values = [means[0]; INTERFACES];
    unrolled!(i < INTERFACES, {
        values[i] = upwinds[i].choose(halves[i / 4].1[i % 4], halves[(i + 1) / 4].0[(i + 1) % 4]);
    });
    values
}

impl<L: Lanes, S: Variables<1>> Tracers<L, S> {
    /// Takes the mass fluxes and the densities from a pencil of the gas.
    #[inline(always)]
    pub fn follow<const V: usize>(&mut self, gas: &Pencil<L, V>) {
        (self.pencil.has_low_orders, self.pencil.shows_solution) =
            (gas.has_low_orders, gas.shows_solution);
        kernel!({
            let (lines, stride) = (pencil_lines(S::DIMS), pencil_stride(S::DIMS));
            for i in
                (0..INTERFACES).filter(|i| is_interface(i + 1, gas.has_low_orders[(i + 1) / 4]))
            {
                let at = i * stride..i * stride + lines;
                let (left, right, flux) =
                    (&gas.left[at.clone()], &gas.right[at.clone()], &gas.flux[at]);
                for (point, upwinds) in self.upwinds[..lines].iter_mut().enumerate() {
                    let upwind = &mut upwinds[i];
                    upwind.mass_flux = flux[point][DENSITY];
                    upwind.density = upwind.choose(left[point][DENSITY], right[point][DENSITY]);
                }
            }
        })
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
        let starts = &starts[..pencil_lines(S::DIMS)];
        if !self.pencil.shows_solution {
            self.find_densities(blend, starts, AXIS, plain_within);
        }
        kernel!({
            let (has_low_orders, stride) =
                (self.pencil.has_low_orders != [false; 2], pencil_stride(S::DIMS));
            let (density, is_confined) = (&self.density[..S::CELLS], self.is_confined);
            for (tracer, change) in self.change.chunks_exact_mut(S::CELLS).enumerate() {
                let masses = solution::<L, S>(&self.cells, &self.offsets, blend, tracer);
                let fluxes = &mut self.pencil.flux[..INTERFACES * stride];
                for (point, (&start, upwinds)) in starts.iter().zip(&mut self.upwinds).enumerate() {
                    let line = Line { start, dims: S::DIMS, axis: AXIS };
                    let values = upwind_values(&masses, line, has_low_orders, upwinds);
                    for i in (0..INTERFACES).filter(|i| has_low_orders || i + 1 == SIDE / 2) {
                        let (upwind, left, right) = (&mut upwinds[i], line.at(i), line.at(i + 1));
                        if tracer == 0 {
                            let in_cell = upwind.choose(density[left][0], density[right][0]);
                            upwind.divisor = Divisor::of(upwind.density, in_cell);
                        }
                        let in_cell = upwind.choose(masses.cells[left][0], masses.cells[right][0]);
                        let fraction = upwind.divisor.fraction(values[i], in_cell);
                        fluxes[i * stride + point] =
                            [upwind.mass_flux * cut(fraction, is_confined)];
                    }
                }
                self.pencil.lift::<S, AXIS>(table, blend, starts, scale, change);
            }
        })
    }

    /// For a pencil in which the gas shows the means of some cells.
    #[inline(always)]
    fn find_densities(
        &mut self,
        blend: &Blend<L>,
        starts: &[usize],
        axis: usize,
        plain_within: usize,
    ) {
        kernel!({
            let density = density_solution::<L, S>(&self.density, &self.offsets, blend);
            for (&start, upwinds) in starts.iter().zip(&mut self.upwinds) {
                let values =
                    upwind_values(&density, Line { start, dims: S::DIMS, axis }, true, upwinds);
                for i in 0..INTERFACES {
                    let is_plain = (i + 1) & (plain_within - 1) != 0;
                    upwinds[i].density = if is_plain { L::splat(0.0) } else { values[i] };
                }
            }
        })
    }
}
