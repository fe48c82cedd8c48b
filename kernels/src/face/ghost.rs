//! The ghost traces beyond boundaries.

use crate::block::Border;
use crate::lanes::{Lanes, kernel, zeros};
use crate::layout::{SIDE, lines};
use crate::members::Members;
use crate::point::equations::{Equations, Walls};
use crate::point::state::{self, DENSITY, State, Variables};
use crate::tensor::Line;
use crate::wire::trace::Trace;

pub struct Ghosts<L, const V: usize> {
    averages: Vec<State<L, V>>,
    /// Whether those are known already, from the other side along the axis at hand.
    pub has_averages: bool,
    /// Those that an open side would have.
    fluxes: Vec<State<L, V>>,
}

impl<L: Lanes, const V: usize> Ghosts<L, V> {
    pub fn new(points: usize) -> Self {
        Ghosts { averages: zeros(points), has_averages: false, fluxes: zeros(points) }
    }

    /// Turns a trace into its ghost. A wall mirrors the face means. An open border shows the average
    /// of each line of cells, because copying the face means is unstable and copying the last cell
    /// makes false jets.
    #[inline(always)]
    pub fn turn<E: Equations<V>>(
        &mut self,
        equations: &E,
        cells: &[State<L, V>],
        members: &Members,
        (axis, high): (usize, bool),
        trace: &mut Trace<L, E, V>,
    ) {
        kernel!({
            let border = |lane: usize| members.side(lane, axis, high).border;
            let is_diode = L::mask_from_fn(|lane| border(lane) == Border::Diode);
            let is_open =
                L::mask_from_fn(|lane| matches!(border(lane), Border::Open | Border::Driven));
            let is_symmetric = L::mask_from_fn(|lane| border(lane) == Border::Symmetric);
            let walls = Walls { is_symmetric, is_diode };
            if !self.has_averages && !L::all(!is_open & !is_diode) {
                self.has_averages = true;
                line_averages::<L, E, V>(cells, axis, &mut self.averages);
            }
            if L::any(is_diode) {
                // Factors that cancel the element's own leave the plain flux, whose sign is known.
                for factor in trace.factors_mut() {
                    *factor = L::select(is_diode, -*factor, *factor);
                }
                let (means, averages) = (trace.states(), &self.averages[..]);
                let (left, right) = if high { (means, averages) } else { (averages, means) };
                equations.interface_fluxes(left, right, &mut self.fluxes);
            }
            for ((ghost, average), flux) in
                trace.states_mut().iter_mut().zip(&self.averages).zip(&self.fluxes)
            {
                let is_leaving = if high { flux[DENSITY] } else { -flux[DENSITY] }.positive();
                let is_shut = !is_open & !(is_diode & is_leaving);
                *ghost = state::select(is_shut, &E::mirrored(ghost, average, &walls), average);
            }
        })
    }
}

/// The turned average of the cells behind each point of a side.
#[inline(always)]
pub fn line_averages<L: Lanes, E: Variables<V>, const V: usize>(
    cells: &[State<L, V>],
    axis: usize,
    averages: &mut [State<L, V>],
) {
    for (start, average) in lines(SIDE, E::DIMS, axis).zip(averages) {
        let (line, mut sum) = (Line { start, dims: E::DIMS, axis }, state::zero::<L, V>());
        for pair in 0..SIDE / 2 {
            let mut both = cells[line.at(2 * pair)];
            state::add(&mut both, &cells[line.at(2 * pair + 1)]);
            state::add(&mut sum, &both);
        }
        for v in 0..V {
            average[E::turned_place(v, axis)] = sum[v].times(1.0 / SIDE as f64);
        }
    }
}
