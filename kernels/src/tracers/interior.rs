//! The fluxes of the tracers inside a blended element.

use super::{Divisor, LEAST_DENSITY_SHARE, Tracers, cut, density_solution, solution};
use crate::element::blend::Blend;
use crate::element::solution::Solution;
use crate::face::interior::{INTERFACES, Pencil};
use crate::face::pencil_shape::{is_interface, pencil_lines, pencil_stride};
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, unrolled};
use crate::point::state::{DENSITY, Variables};
use crate::tensor::Line;
use crate::tensor::contractions::Lift;

/// The gas at an interface, on the side from which it comes.
#[derive(Clone, Copy)]
pub struct Upwind<L> {
    mass_flux: L,
    inverse_density: L,
}

impl<L: Lanes> Upwind<L> {
    pub fn unset() -> Self {
        Upwind { mass_flux: L::zeroed(), inverse_density: L::zeroed() }
    }

    #[inline(always)]
    fn choose(&self, left: L, right: L) -> L {
        L::select(self.mass_flux.positive(), left, right)
    }
}

/// The upwind value of the solution at each interface of a line.
#[inline(always)]
fn upwind_values<L: Lanes>(
    solution: &Solution<L, 1>,
    line: Line,
    upwinds: &[Upwind<L>; INTERFACES],
) -> [L; INTERFACES] {
    let (means, groups) = (line.load(solution.cells, SIDE, 0), solution.groups_along(line));
    let halves = [groups.cell_ends::<0, true>(means, 0), groups.cell_ends::<1, true>(means, 0)];
    let mut values = [means[0]; INTERFACES];
    unrolled!(i < INTERFACES, {
        values[i] = upwinds[i].choose(halves[i / 4].1[i % 4], halves[(i + 1) / 4].0[(i + 1) % 4]);
    });
    values
}

impl<L: Lanes, S: Variables<1>> Tracers<L, S> {
    /// Adds what the fluxes of a pencil of the gas carry. Only every `plain_within`-th interface
    /// shows the solution; the others show the cells.
    #[inline(always)]
    pub fn add_pencil<const V: usize, const AXIS: usize>(
        &mut self,
        gas: &Pencil<L, V>,
        blend: &Blend<L>,
        starts: &[usize],
        plain_within: usize,
        (table, scale): (&Lift, L),
    ) {
        let trusts_densities = self.follow(gas) && gas.shows_solution;
        for tracer in 0..self.count() {
            if trusts_densities {
                self.set_fluxes::<AXIS>(tracer, blend, starts);
            } else {
                self.set_guarded_fluxes(tracer, blend, starts, AXIS, plain_within);
            }
            let change = &mut self.change[tracer * S::CELLS..];
            self.pencil.lift::<S, AXIS>(table, blend, starts, scale, change);
        }
    }

    /// Sets the upwinds. Gives whether all their densities are large enough to divide by.
    #[inline(always)]
    fn follow<const V: usize>(&mut self, gas: &Pencil<L, V>) -> bool {
        kernel!({
            let (lines, stride) = (pencil_lines(S::DIMS), pencil_stride(S::DIMS));
            let mut thinnest = self.densest;
            self.pencil.has_low_orders = gas.has_low_orders;
            for edge in (1..SIDE).filter(|&edge| is_interface(edge, gas.has_low_orders[edge / 4])) {
                let first = (edge - 1) * stride;
                let (left, right) = (&gas.left[first..][..lines], &gas.right[first..][..lines]);
                let (flux, upwinds) = (&gas.flux[first..][..lines], &mut self.upwinds[..lines]);
                for point in 0..lines {
                    let upwind = &mut upwinds[point][edge - 1];
                    upwind.mass_flux = flux[point][DENSITY];
                    let density = upwind.choose(left[point][DENSITY], right[point][DENSITY]);
                    (upwind.inverse_density, thinnest) = (density.recip(), thinnest.min(density));
                }
            }
            L::all(self.densest.times(2.0 * LEAST_DENSITY_SHARE).lt(thinnest))
        })
    }

    /// With the densities that the gas has found.
    #[inline(always)]
    fn set_fluxes<const AXIS: usize>(&mut self, tracer: usize, blend: &Blend<L>, starts: &[usize]) {
        kernel!({
            let (lines, stride) = (pencil_lines(S::DIMS), pencil_stride(S::DIMS));
            let masses = solution::<L, S>(&self.cells, &self.offsets, blend, tracer);
            let (fluxes, is_confined) =
                (&mut self.pencil.flux[..INTERFACES * stride], self.is_confined);
            let has_low_orders = self.pencil.has_low_orders != [false; 2];
            for (point, upwinds) in self.upwinds[..lines].iter().enumerate() {
                let line = Line { start: starts[point], dims: S::DIMS, axis: AXIS };
                if has_low_orders {
                    let values = upwind_values(&masses, line, upwinds);
                    unrolled!(i < INTERFACES, {
                        let fraction = cut(values[i] * upwinds[i].inverse_density, is_confined);
                        fluxes[i * stride + point] = [upwinds[i].mass_flux * fraction];
                    });
                    continue;
                }
                let (means, groups) = (line.load(masses.cells, SIDE, 0), masses.groups_along(line));
                let (_, [.., left]) = groups.cell_ends::<0, false>(means, 0);
                let ([right, ..], _) = groups.cell_ends::<1, false>(means, 0);
                let (middle, upwind) = (INTERFACES / 2, &upwinds[INTERFACES / 2]);
                let fraction =
                    cut(upwind.choose(left, right) * upwind.inverse_density, is_confined);
                fluxes[middle * stride + point] = [upwind.mass_flux * fraction];
            }
        })
    }

    /// The same, for a pencil in which some interfaces may have to show the fraction of a cell.
    #[inline(always)]
    fn set_guarded_fluxes(
        &mut self,
        tracer: usize,
        blend: &Blend<L>,
        starts: &[usize],
        axis: usize,
        plain_within: usize,
    ) {
        kernel!({
            let fields = [
                density_solution::<L, S>(&self.density, &self.offsets, blend),
                solution::<L, S>(&self.cells, &self.offsets, blend, tracer),
            ];
            for (point, (&start, upwinds)) in starts.iter().zip(&self.upwinds).enumerate() {
                let line = Line { start, dims: S::DIMS, axis };
                let mut values = [[L::splat(0.0); INTERFACES]; 2];
                for (values, field) in values.iter_mut().zip(&fields) {
                    *values = upwind_values(field, line, upwinds);
                }
                for (i, upwind) in upwinds.iter().enumerate() {
                    let ([density, masses], left, right) = (&fields, line.at(i), line.at(i + 1));
                    let is_plain = (i + 1) & (plain_within - 1) != 0;
                    let shown = if is_plain { L::splat(0.0) } else { values[0][i] };
                    let in_cell = upwind.choose(density.cells[left][0], density.cells[right][0]);
                    let mass = upwind.choose(masses.cells[left][0], masses.cells[right][0]);
                    let fraction = Divisor::of(shown, in_cell).fraction(values[1][i], mass);
                    self.pencil.flux[i * pencil_stride(S::DIMS) + point] =
                        [upwind.mass_flux * cut(fraction, self.is_confined)];
                }
            }
        })
    }
}
