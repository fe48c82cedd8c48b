//! The fluxes of the faces between elements.

use super::Batch;
use super::queue::{UNTROUBLED, key_of, needs, sort_keys};
use crate::block::Face;
use crate::element::bound::note_jump_of_dye;
use crate::equations::Equations;
use crate::face::flux::{Meeting, face_flux};
use crate::face::trace::{ASLEEP, HOLDS_NODES, STAYS_NODAL};
use crate::lanes::{Lanes, Rows, RowsMut, TILE};
use crate::layout::Layout;
use crate::members::lane_rows;

const MEETINGS: [Meeting; 3] = [Meeting::StayingNodes, Meeting::Nodes, Meeting::Means];

/// Sorts faces into batches.
pub struct FaceQueue {
    /// The faces of each of the [`MEETINGS`].
    lists: [Vec<u32>; 3],
    /// The whole traces of the sleepers in a batch.
    stand_ins: Vec<f64>,
}

impl FaceQueue {
    pub fn new(layout: Layout) -> Self {
        FaceQueue { lists: Default::default(), stand_ins: vec![0.0; TILE * layout.trace_stride()] }
    }

    /// Lists the faces that need a flux, and marks the others. Gives whether a listed one has a sleeper.
    #[inline(always)]
    fn fill(&mut self, layout: Layout, traces: &[f64], faces: &[Face], fluxes: &mut [f64]) -> bool {
        let (stride, mark, dims) = (layout.trace_stride(), layout.trace_factors(), layout.dims - 1);
        self.lists.iter_mut().for_each(Vec::clear);
        let ([staying, nodes, means], mut has_sleepers) = (&mut self.lists, false);
        let (fluxes, flux_mark) =
            (fluxes.chunks_exact_mut(layout.flux_stride()), layout.flux_mark());
        for (number, (face, flux)) in faces.iter().zip(fluxes).enumerate() {
            let places = face.map(|row| row as usize * stride + mark);
            let sleeps = places.map(|place| traces[place] == ASLEEP);
            if sleeps == [true; 2] {
                flux[flux_mark] = ASLEEP;
                continue;
            }
            has_sleepers |= sleeps != [false; 2];
            let tops = [0, 1].map(|side| traces[places[side] - usize::from(sleeps[side])]);
            let needs = |side: usize| match tops[side] < 1.0 {
                true => needs(&traces[places[side]..], dims),
                false => 1 << (1 << dims),
            };
            match if tops[0] < tops[1] { tops[0] } else { tops[1] } {
                STAYS_NODAL => staying.push(number as u32),
                HOLDS_NODES => nodes.push(number as u32),
                1.0 => means.push(key_of(UNTROUBLED, number)),
                _ => means.push(key_of(needs(0) | needs(1), number)),
            }
        }
        sort_keys(means);
        has_sleepers
    }
}

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Sets one row of `fluxes` for each face.
    pub(super) fn face_fluxes(
        &mut self,
        queue: &mut FaceQueue,
        traces: &[f64],
        faces: &[Face],
        fluxes: &mut [f64],
    ) {
        let has_sleepers = queue.fill(self.layout(), traces, faces, fluxes);
        let (stride, mark) = (self.layout().trace_stride(), E::LAYOUT.trace_factors());
        let trace = |row: u32| &traces[row as usize * stride..][..stride];
        for (list, meeting) in queue.lists.iter().zip(MEETINGS) {
            let mut batches = list.chunks(L::WIDTH).peekable();
            while let Some(rows) = batches.next() {
                self.prefetch.clear();
                // In fewer dimensions the traces of a block are still in the cache.
                for &face in batches.peek().filter(|_| E::DIMS == 3).map_or(&[][..], |next| next) {
                    faces[face as usize].iter().for_each(|&row| self.prefetch.push(trace(row)));
                }
                let rows = lane_rows(rows);
                let mut shown = [
                    L::each(|lane| trace(faces[rows[lane]][0])),
                    L::each(|lane| trace(faces[rows[lane]][1])),
                ];
                let stand_ins = queue.stand_ins.chunks_exact_mut(stride);
                for (lane, whole) in (0..if has_sleepers { L::WIDTH } else { 0 }).zip(stand_ins) {
                    if let Some(side) = (0..2).find(|&side| shown[side][lane][mark] == ASLEEP) {
                        self.expand_sleeper(shown[side][lane], whole);
                        shown[side][lane] = whole;
                    }
                }
                let sides = [
                    Rows::new(stride, |lane| shown[0][lane]),
                    Rows::new(stride, |lane| shown[1][lane]),
                ];
                let rows = RowsMut::of(fluxes, self.layout().flux_stride(), &rows);
                self.set_fluxes(sides, meeting, rows);
            }
        }
    }

    /// From the traces on the low and the high `sides`.
    #[inline(always)]
    fn set_fluxes(&mut self, sides: [Rows<L>; 2], meeting: Meeting, mut rows: RowsMut<L>) {
        let (gas, layout, tracers) = (E::LAYOUT, self.layout(), &mut self.face_tracers);
        let (traces, flux) = (&mut self.export.traces, self.nodes.as_flattened_mut());
        // A trace that holds nodes has no factors of the lower orders.
        let len = if meeting == Meeting::Means { gas.trace_stride() } else { gas.flux_stride() };
        for (side, trace) in sides.iter().zip(&mut *traces) {
            side.part(0, len).gather(&mut trace.row);
        }
        if layout.tracers > 0 && meeting == Meeting::Means {
            tracers.look_at(traces);
        }
        let (hidden, prefetch) = (self.scheme.hidden_factor(), &mut self.prefetch);
        let mass_flux = &mut tracers.mass_flux;
        face_flux(&mut self.interface, traces, meeting, hidden, prefetch, flux, mass_flux);
        if layout.tracers > 0 {
            let len = layout.tracers_face_len();
            for (side, fractions) in sides.iter().zip(&mut tracers.fractions) {
                side.part(gas.trace_stride(), len).gather(fractions);
            }
            let jump = match meeting {
                Meeting::Means => tracers.set_fluxes(),
                _ => tracers.set_fluxes_at_nodes([traces[0].states(), traces[1].states()], meeting),
            };
            note_jump_of_dye(&mut flux[gas.face_len()..], jump);
            rows.borrowed().part(gas.flux_stride(), len).scatter(&tracers.fluxes);
        }
        rows.part(0, gas.flux_stride()).scatter(flux);
    }
}
