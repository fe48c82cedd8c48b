//! The fluxes of a batch of faces between elements.

use super::Batch;
use crate::element::bound::note_jump_of_dye;
use crate::equations::Equations;
use crate::face::flux::face_flux;
use crate::lanes::{Lanes, Rows, RowsMut, TILE};

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Sets these `rows` of `fluxes` from the traces on the low and the high `sides`.
    pub(super) fn face_fluxes(
        &mut self,
        sides: [Rows<L>; 2],
        hold_nodes: bool,
        fluxes: &mut [f64],
        rows: &[usize; TILE],
    ) {
        let (gas, layout, tracers) = (E::LAYOUT, self.layout, &mut self.face_tracers);
        let (traces, flux) = (&mut self.export.traces, self.nodes.as_flattened_mut());
        // A trace that holds nodes has no factors of the lower orders.
        let len = if hold_nodes { gas.flux_stride() } else { gas.trace_stride() };
        for (side, trace) in sides.iter().zip(&mut *traces) {
            side.part(0, len).gather(&mut trace.row);
        }
        if layout.tracers > 0 {
            tracers.look_at(traces);
        }
        let (hidden, prefetch) = (self.scheme.hidden_factor(), &mut self.prefetch);
        face_flux(
            &mut self.interface,
            traces,
            hold_nodes,
            hidden,
            prefetch,
            flux,
            &mut tracers.mass_flux,
        );
        if layout.tracers > 0 {
            let len = layout.tracers_face_len();
            for (side, fractions) in sides.iter().zip(&mut tracers.fractions) {
                side.part(gas.trace_stride(), len).gather(fractions);
            }
            note_jump_of_dye(&mut flux[gas.face_len()..], tracers.set_fluxes(hold_nodes));
            let rows = RowsMut::of(fluxes, layout.flux_stride(), rows);
            rows.part(gas.flux_stride(), len).scatter(&tracers.fluxes);
        }
        RowsMut::of(fluxes, layout.flux_stride(), rows).part(0, gas.flux_stride()).scatter(flux);
    }
}
