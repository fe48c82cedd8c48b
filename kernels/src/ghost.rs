//! The ghost traces beyond boundaries.

use crate::batch::{Batch, Members};
use crate::block::Border;
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, layout, lines};
use crate::riemann;
use crate::state::{self, states_mut};
use crate::tensor::Line;

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// A wall mirrors the face means. An open border shows the average of each line of cells,
    /// because copying the face means is unstable and copying the last cell makes false jets.
    #[inline(always)]
    pub fn turn_into_ghost(&mut self, members: &Members, axis: usize, high: bool) {
        kernel!({
            let border = |lane: usize| members.side(lane, axis, high).border;
            let is_diode = L::mask_from_fn(|lane| border(lane) == Border::Diode);
            let is_open = L::mask_from_fn(|lane| border(lane) == Border::Open);
            let (layout, trace) = (layout::<V>(), &mut self.traces[usize::from(high)]);
            if L::any(is_diode) {
                // Factors that cancel the element's own leave the plain flux, whose sign is known.
                for factor in &mut trace[layout.trace_factors()..] {
                    *factor = L::select(is_diode, -*factor, *factor);
                }
            }
            let means = states_mut::<L, V>(trace, layout.face_points());
            let averages = &mut self.nodes[..layout.face_points()];
            let mut lets_out = [is_open; SIDE * SIDE];
            if !L::all(!is_open & !is_diode) {
                for (start, average) in lines(SIDE, V - 2, axis).zip(&mut *averages) {
                    let (line, mut along) = (Line { start, dims: V - 2, axis }, [*average; SIDE]);
                    for i in 0..SIDE {
                        along[i] = self.cells[line.at(i)];
                    }
                    *average = state::average(&along);
                    average.swap(1, 1 + axis);
                }
            }
            if L::any(is_diode) {
                let (left, right) =
                    if high { (&*means, &*averages) } else { (&*averages, &*means) };
                riemann::each_flux!(left, right, &self.scheme, |point, flux| {
                    let is_leaving = if high { flux[0] } else { -flux[0] }.positive();
                    lets_out[point] = !(!is_open & !(is_diode & is_leaving));
                });
            }
            for ((ghost, average), &lets_out) in means.iter_mut().zip(&*averages).zip(&lets_out) {
                ghost[1] = -ghost[1];
                *ghost = state::select(lets_out, average, ghost);
            }
        })
    }
}
