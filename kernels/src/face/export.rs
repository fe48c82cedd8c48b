//! The face means that elements show their neighbours.

use super::ghost::Ghosts;
use super::mortar::Mortar;
use crate::block::Border;
use crate::element::solution::Reading;
use crate::lanes::{Lanes, kernel};
use crate::layout::{SIDE, lines};
use crate::members::Ports;
use crate::point::equations::Equations;
use crate::tensor::Line;
use crate::wire::trace::{Notes, Trace};

/// The scratch space of an export.
pub struct Export<L, E, const V: usize> {
    /// Of the low and the high side along one axis.
    pub traces: [Trace<L, E, V>; 2],
    pub mortar: Mortar<L, V>,
    fine_trace: Trace<L, E, V>,
    ghosts: Ghosts<L, V>,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Export<L, E, V> {
    pub fn new() -> Self {
        Export {
            traces: [Trace::new(), Trace::new()],
            mortar: Mortar::new(E::DIMS),
            fine_trace: Trace::new(),
            ghosts: Ghosts::new(E::FACE_POINTS),
        }
    }

    /// Writes the ports of each side along an axis that does not show face nodes. The pencils of a
    /// blended batch leave the means in the traces, which then `are_set`.
    #[inline(always)]
    pub fn means<const AXIS: usize>(
        &mut self,
        reading: &Reading<L, E, V>,
        are_set: bool,
        notes: Notes<L>,
        ports: &mut Ports,
    ) {
        let (members, nodal_lanes) = (ports.members, reading.solution.blend.nodal_lanes);
        let shows_means =
            move |lane: usize, border| border != Border::Plain || nodal_lanes >> lane & 1 == 0;
        let needed = [members.any(AXIS, false, shows_means), members.any(AXIS, true, shows_means)];
        if needed != [false; 2] && !are_set {
            face_means::<L, E, V, AXIS>(reading, &mut self.traces);
        }
        self.ghosts.has_averages = false;
        for high in [false, true] {
            if needed[usize::from(high)] {
                self.traces[usize::from(high)].set_notes(notes);
                self.side(reading, (AXIS, high), ports);
            }
        }
    }

    #[inline(always)]
    fn side(&mut self, reading: &Reading<L, E, V>, side: (usize, bool), ports: &mut Ports) {
        kernel!({
            let ((axis, high), members, solution) = (side, ports.members, &reading.solution);
            let (trace, nodal_lanes) =
                (&mut self.traces[usize::from(high)], solution.blend.nodal_lanes);
            trace.set_factors(&solution.blend.factors, side);
            let shows_means = |lane: usize, border: Border| {
                border.has_ghost() || (border == Border::Plain && nodal_lanes >> lane & 1 == 0)
            };
            ports.of_side(side, 0, shows_means).part(0, trace.row.len()).scatter(&trace.row);

            let is_mortar = |_, border| border == Border::Mortar;
            if const { E::DIMS > 1 } && members.any(axis, high, is_mortar) {
                self.mortar.halve::<E>(solution, side);
                let fine = &mut self.fine_trace;
                fine.set_notes(trace.notes());
                for face in 0..E::LAYOUT.mortar_faces() {
                    for (point, mean) in (face * E::FACE_POINTS..).zip(fine.states_mut()) {
                        let cell = &solution.cells[self.mortar.cell_behind::<E>(point)];
                        let half =
                            E::tolerable_or(&self.mortar.fine[point], reading.tolerance, cell);
                        *mean = E::turned(half, axis);
                    }
                    fine.inherit_factors(trace.factors(), face);
                    ports.of_side(side, face, is_mortar).part(0, fine.row.len()).scatter(&fine.row);
                }
            }
            let has_ghost = |_, border: Border| border.has_ghost();
            if members.any(axis, high, has_ghost) {
                self.ghosts.turn(
                    &reading.primitives.equations,
                    solution.cells,
                    members,
                    side,
                    trace,
                );
                ports.of_side(side, 1, has_ghost).part(0, trace.row.len()).scatter(&trace.row);
            }
        })
    }
}

/// Sets the states of the two traces along an axis, in a batch without pencils.
#[inline(always)]
pub fn face_means<L: Lanes, E: Equations<V>, const V: usize, const AXIS: usize>(
    reading: &Reading<L, E, V>,
    [low, high]: &mut [Trace<L, E, V>; 2],
) {
    kernel!({
        let Reading { solution, tolerance, .. } = *reading;
        let (dims, cells) = (E::DIMS, &solution.cells[..E::CELLS]);
        for ((start, low), high) in
            lines(SIDE, dims, AXIS).zip(low.states_mut()).zip(high.states_mut())
        {
            let line = Line { start, dims, axis: AXIS };
            let (first, last, ends) = (line.at(0), line.at(SIDE - 1), solution.ends(line));
            let ends = [E::turned(ends[0], AXIS), E::turned(ends[1], AXIS)];
            *low = E::tolerable_or(&ends[0], tolerance, &E::turned(cells[first], AXIS));
            *high = E::tolerable_or(&ends[1], tolerance, &E::turned(cells[last], AXIS));
        }
    })
}
