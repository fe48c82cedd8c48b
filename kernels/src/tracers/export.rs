//! The fractions that elements show on the sides where they show face means.

use super::{Divisor, Tracers, density_solution, solution};
use crate::block::Border;
use crate::element::blend::Blend;
use crate::face::ghost::line_averages;
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, each_axis, lines};
use crate::members::Ports;
use crate::point::state::Variables;
use crate::tensor::Line;

impl<L: Lanes, S: Variables<1>> Tracers<L, S> {
    #[inline(always)]
    pub fn show_means(&mut self, blend: &Blend<L>, ports: &mut Ports) {
        kernel!({
            let members = ports.members;
            let shows_means = |lane: usize, border: Border| {
                border.has_ghost()
                    || (border == Border::Plain && blend.nodal_lanes >> lane & 1 == 0)
            };
            each_axis!(AXIS < S::DIMS, {
                if members.any(AXIS, false, shows_means) || members.any(AXIS, true, shows_means) {
                    self.set_ends::<AXIS>(blend);
                    for high in [false, true] {
                        self.write(ports, (AXIS, high), 0, usize::from(high), shows_means);
                        self.write(ports, (AXIS, high), 1, usize::from(high), |_, border| {
                            border.has_ghost()
                        });
                    }
                }
            });
            for side in (0..2 * S::DIMS).map(|side| (side / 2, side % 2 == 1)) {
                let is_open =
                    |_, border| matches!(border, Border::Open | Border::Diode | Border::Driven);
                if members.any(side.0, side.1, is_open) {
                    self.set_line_averages(side.0);
                    self.write(ports, side, 1, 0, is_open);
                }
                let is_mortar = |_, border| border == Border::Mortar;
                if const { S::DIMS > 1 } && members.any(side.0, side.1, is_mortar) {
                    self.set_fine_faces(blend, side);
                    for face in 0..self.layout.mortar_faces() {
                        self.write(ports, side, face, face, is_mortar);
                    }
                }
            }
        })
    }

    /// Writes face number `face` of those that are shown to a port of a side.
    #[inline(always)]
    fn write(
        &self,
        ports: &mut Ports,
        side: (usize, bool),
        port: usize,
        face: usize,
        wanted: impl Fn(usize, Border) -> bool + Copy,
    ) {
        if ports.members.any(side.0, side.1, wanted) {
            let len = self.layout.tracers_face_len();
            let rows =
                ports.of_side(side, port, wanted).part(self.layout.trace_stride() - len, len);
            rows.scatter(&self.shown[face * len..]);
        }
    }

    /// Sets the first two faces to the low and the high side.
    #[inline(always)]
    fn set_ends<const AXIS: usize>(&mut self, blend: &Blend<L>) {
        if blend.used == [false; 4] {
            return self.set_outer_cells::<AXIS>();
        }
        kernel!({
            let (stride, len) = (self.layout.tracer_stride(), self.layout.tracers_face_len());
            for tracer in [None].into_iter().chain((0..self.count()).map(Some)) {
                let field = match tracer {
                    None => density_solution::<L, S>(&self.density, &self.offsets, blend),
                    Some(tracer) => solution::<L, S>(&self.cells, &self.offsets, blend, tracer),
                };
                for (point, start) in lines(SIDE, S::DIMS, AXIS).enumerate() {
                    let line = Line { start, dims: S::DIMS, axis: AXIS };
                    let ends = field.ends(line);
                    for end in 0..2 {
                        let (value, in_cell) =
                            (ends[end][0], field.cells[line.at(end * (SIDE - 1))][0]);
                        let divisor = &mut self.divisors[2 * point + end];
                        match tracer {
                            None => *divisor = Divisor::of(value, in_cell),
                            Some(tracer) => {
                                self.shown[end * len + tracer * stride + point] =
                                    divisor.fraction(value, in_cell)
                            }
                        }
                    }
                }
            }
        })
    }

    /// As [`Tracers::set_ends`], for finite volumes alone.
    #[inline(always)]
    fn set_outer_cells<const AXIS: usize>(&mut self) {
        self.update_fractions();
        kernel!({
            let (low, high) = self.shown.split_at_mut(self.layout.tracers_face_len());
            let stride = self.layout.tracer_stride();
            let faces = low.chunks_exact_mut(stride).zip(high.chunks_exact_mut(stride));
            for (fractions, (low, high)) in self.fractions.chunks_exact(S::CELLS).zip(faces) {
                for ((start, low), high) in lines(SIDE, S::DIMS, AXIS).zip(low).zip(high) {
                    let line = Line { start, dims: S::DIMS, axis: AXIS };
                    (*low, *high) = (fractions[line.at(0)], fractions[line.at(SIDE - 1)]);
                }
            }
        })
    }

    /// Sets the first face to what an open side lets in.
    #[inline(always)]
    fn set_line_averages(&mut self, axis: usize) {
        kernel!({
            line_averages::<L, S, 1>(&self.density, axis, &mut self.sums);
            let shown = self.shown.chunks_exact_mut(self.layout.tracer_stride());
            for (cells, shown) in self.cells.chunks_exact(S::CELLS).zip(shown) {
                line_averages::<L, S, 1>(cells, axis, &mut self.nodes);
                for point in 0..S::FACE_POINTS {
                    shown[point] = self.nodes[point][0] / self.sums[point][0];
                }
            }
        })
    }

    #[inline(always)]
    fn set_fine_faces(&mut self, blend: &Blend<L>, side: (usize, bool)) {
        kernel!({
            let (stride, len) = (self.layout.tracer_stride(), self.layout.tracers_face_len());
            self.mortar
                .halve::<S>(&density_solution::<L, S>(&self.density, &self.offsets, blend), side);
            for (point, density) in self.mortar.fine.iter().enumerate() {
                let in_cell = self.density[self.mortar.cell_behind::<S>(point)];
                self.divisors[point] = Divisor::of(density[0], in_cell[0]);
            }
            for tracer in 0..self.count() {
                let masses = solution::<L, S>(&self.cells, &self.offsets, blend, tracer);
                self.mortar.halve::<S>(&masses, side);
                for (point, mass) in self.mortar.fine.iter().enumerate() {
                    let in_cell = masses.cells[self.mortar.cell_behind::<S>(point)];
                    let at =
                        point / S::FACE_POINTS * len + tracer * stride + point % S::FACE_POINTS;
                    self.shown[at] = self.divisors[point].fraction(mass[0], in_cell[0]);
                }
            }
        })
    }
}
