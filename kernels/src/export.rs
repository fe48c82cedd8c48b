//! The traces that elements show their neighbours.

use crate::batch::{Batch, Members};
use crate::block::Border;
use crate::contractions;
use crate::expansion::{half_rise, stretch};
use crate::lanes::{Lanes, RowsMut, kernel};
use crate::layout::{SIDE, axis_bits, cube, each_axis, first_factor, layout, lines};
use crate::state::{self, State, states_mut};
use crate::tensor::Line;
use crate::weights::slot;

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// Writes the ports of every side that does not show face nodes.
    #[inline(always)]
    pub fn export(&mut self, members: &Members, ports: &mut [f64]) {
        let nodal_lanes = self.nodal_lanes;
        let shows_means =
            move |lane: usize, border| border != Border::Plain || nodal_lanes >> lane & 1 == 0;
        each_axis!(AXIS < V - 2, {
            let needed =
                [members.any(AXIS, false, shows_means), members.any(AXIS, true, shows_means)];
            if needed != [false; 2] {
                self.face_means::<AXIS>();
            }
            for high in [false, true] {
                if needed[usize::from(high)] {
                    self.export_side(members, AXIS, high, ports);
                }
            }
        });
    }

    #[inline(always)]
    fn export_side(&mut self, members: &Members, axis: usize, high: bool, ports: &mut [f64]) {
        kernel!({
            let (stride, nodal_lanes) = (layout::<V>().trace_stride(), self.nodal_lanes);
            let count = ports.len() / stride;
            self.note_in_trace(high);
            self.face_factors(axis, high);
            let own = members.ports(axis, high, 0, count, |lane, border| {
                border.has_ghost() || (border == Border::Plain && nodal_lanes >> lane & 1 == 0)
            });
            RowsMut::of(ports, stride, &own).scatter(&self.traces[usize::from(high)]);

            let is_mortar = |_, border| border == Border::Mortar;
            if members.any(axis, high, is_mortar) {
                self.mortar_means(axis, high);
                for face in 0..layout::<V>().mortar_faces() {
                    self.fill_mortar_trace(axis, high, face);
                    let fine = members.ports(axis, high, face, count, is_mortar);
                    RowsMut::of(ports, stride, &fine).scatter(&self.mortar.trace);
                }
            }
            let has_ghost = |_, border: Border| border.has_ghost();
            if members.any(axis, high, has_ghost) {
                self.turn_into_ghost(members, axis, high);
                let ghosts = members.ports(axis, high, 1, count, has_ghost);
                RowsMut::of(ports, stride, &ghosts).scatter(&self.traces[usize::from(high)]);
            }
        })
    }

    #[inline(always)]
    pub fn face_means<const AXIS: usize>(&mut self) {
        kernel!({
            let (dims, points) = (V - 2, layout::<V>().face_points());
            let cells = &self.cells[..cube(SIDE, dims)];
            let [low, high] = &mut self.traces;
            let (low, high) = (states_mut::<L, V>(low, points), states_mut::<L, V>(high, points));
            for ((start, low), high) in lines(SIDE, dims, AXIS).zip(low).zip(high) {
                let line = Line { start, dims, axis: AXIS };
                let (first, last) = (line.at(0), line.at(SIDE - 1));
                let groups = if self.pure { [0, 0] } else { [first >> dims, last >> dims] };
                let mixes = [&self.mixes[groups[0]], &self.mixes[groups[1]]];
                let mut ends = [mixes[0].offset, mixes[1].offset];
                if self.used[slot(8)] {
                    for v in 0..V {
                        let values = contractions::mean_ends::<L, 8>(line.load(cells, SIDE, v));
                        for end in 0..2 {
                            ends[end][v] =
                                mixes[0].gains[slot(8)].mul_add(values[end], ends[end][v]);
                        }
                    }
                }
                if !self.pure {
                    for end in 0..2 {
                        let gains = &mixes[end].gains;
                        if self.used[slot(4)] {
                            state::add_scaled(
                                &mut ends[end],
                                gains[slot(4)],
                                &outer_end::<L, V, 4>(cells, line, end == 1),
                            );
                        }
                        if self.used[slot(2)] {
                            state::add_scaled(
                                &mut ends[end],
                                gains[slot(2)],
                                &outer_end::<L, V, 2>(cells, line, end == 1),
                            );
                        }
                        state::add_scaled(&mut ends[end], gains[0], &cells[[first, last][end]]);
                    }
                }
                let mut ends = [state::turned(ends[0], AXIS), state::turned(ends[1], AXIS)];
                if !self.pure && self.scheme.is_stretched() {
                    let velocities = self.primitives.velocities(line);
                    let rise = half_rise(&velocities);
                    stretch(&mut ends[0], mixes[0], 0, velocities[0], -rise);
                    stretch(&mut ends[1], mixes[1], SIDE, velocities[SIDE - 1], rise);
                }
                let means = [state::turned(cells[first], AXIS), state::turned(cells[last], AXIS)];
                *low = state::tolerable_or(&ends[0], self.tolerance, &means[0]);
                *high = state::tolerable_or(&ends[1], self.tolerance, &means[1]);
            }
        })
    }

    #[inline(always)]
    fn face_factors(&mut self, axis: usize, high: bool) {
        let outer = &mut self.traces[usize::from(high)][layout::<V>().trace_factors()..];
        for order in [8, 4, 2] {
            let side = SIDE / order;
            let layer = if high { axis_bits(side, V - 2, axis) } else { 0 };
            for (patch, sub) in lines(side, V - 2, axis).enumerate() {
                outer[first_factor(order, V - 3) + patch] =
                    self.factors[first_factor(order, V - 2) + (sub | layer)];
            }
        }
    }
}

/// The value at one end of a line of the order-`N` polynomial that touches that end.
#[inline(always)]
pub fn outer_end<L: Lanes, const V: usize, const N: usize>(
    cells: &[State<L, V>],
    line: Line,
    high: bool,
) -> State<L, V> {
    let line = Line { start: line.at(if high { SIDE - N } else { 0 }), ..line };
    let mut end = state::zero();
    for v in 0..V {
        let [first, last] = contractions::mean_ends::<L, N>(line.load(cells, N, v));
        end[v] = if high { last } else { first };
    }
    end
}
