//! The ghosts of inlets, outlets and sides of two kinds. Each kind has a whole face of its own, and a
//! point takes its share of each flux.

use super::arrays::Worker;
use super::plan::{BlockPlan, DrivenFace};
use super::visit::Stage;
use crate::case::DrivenSide;
use crate::sampling::Integrand;
use crate::terms::sides::{Inside, Law};
use dgfv_kernels::cell::conserve;
use dgfv_kernels::{Holder, Layout, Lookup, Route, SIDE, TraceRow};

/// A part that covers less than this of a point is left out there.
const LEAST_SHARE: f64 = 1e-12;

impl Stage<'_> {
    fn driven_side(&self, face: &DrivenFace) -> Option<&DrivenSide> {
        self.on.case.driven_sides[face.side].as_ref()
    }

    pub fn drive_ghosts(
        &self,
        worker: &mut Worker,
        plan: &mut BlockPlan,
        routes: &[Route],
        cells: &dyn Lookup,
    ) {
        let (case, layout) = (&self.on.case, self.on.layout());
        let (count, stride) = (layout.variables(), layout.trace_stride());
        for face in &mut plan.driven_faces {
            let Some(DrivenSide { parts, program }) = self.driven_side(face) else { continue };
            let (leaf, axis, outputs) =
                (self.on.mesh.leaf_in(face.row), face.side / 2, program.outputs());
            if face.values.is_empty() || program.uses_time() {
                face.values.resize(layout.face_points() * outputs, 0.0);
                if worker
                    .sampler
                    .means_on_side(
                        Integrand::Plain(program),
                        leaf,
                        face.side,
                        self.terms.time,
                        &mut face.values,
                    )
                    .is_err()
                {
                    face.values.fill(f64::NAN);
                }
            }
            let outward = if face.side % 2 == 1 { 1.0 } else { -1.0 };
            let kelvins = if case.scheme.sound_speed.is_some() { 1.0 } else { case.kelvins };
            let law = Law { layout, gamma: case.scheme.gamma, kelvins, outward };
            let is_fv = routes[face.row - plan.first] == Route::Fv;
            if routes[face.row - plan.first] == Route::Solid {
                continue;
            }
            let mut means = vec![0.0; layout.face_points() * count];
            if is_fv {
                let shown = TraceRow::of(&worker.ports, layout, face.port as u32).notice().cells;
                let row = cells.cells(Holder::Own(face.row as u32), shown);
                edge_cells(law, row, face.side, &mut means);
                (face.port..face.port + 2)
                    .for_each(|port| layout.show_cells(&mut worker.ports[port * stride..], &means));
            }
            let insides: Vec<Inside> = (0..layout.face_points())
                .map(|point| {
                    let [at_face, average] = [0, 1].map(|ghost| {
                        let (gas, fractions) =
                            TraceRow::of(&worker.ports, layout, (face.port + ghost) as u32)
                                .point(point);
                        law.primitives(gas, fractions)
                    });
                    Inside { at_face, average }
                })
                .collect();
            for (number, part) in parts.iter().enumerate() {
                let (port, mut own) = (face.port + 1 + number, Vec::new());
                for ((inside, values), mean) in insides
                    .iter()
                    .zip(face.values.chunks_exact(outputs))
                    .zip(means.chunks_exact_mut(count))
                {
                    // A kind has no values where it does not hold, so the other stands in.
                    let is_absent =
                        part.outputs.len() > 1 && values[part.outputs.start] < LEAST_SHARE;
                    let part = if is_absent { &parts[parts.len() - 1 - number] } else { part };
                    let values = &values[part.outputs.clone()];
                    own.clear();
                    own.extend(values[1..].iter().map(|value| value / values[0]));
                    conserve(layout, law.gamma, &law.beyond(part.kind, &own, axis, inside), mean);
                }
                worker
                    .ports
                    .copy_within((face.port + 1) * stride..(face.port + 2) * stride, port * stride);
                layout.fix_ghost(&mut worker.ports[port * stride..], &means);
                self.count_signals(worker, (face.row, axis), &means, is_fv);
            }
        }
    }

    /// Leaves in the first face of each side of two kinds the flux of both.
    pub fn mix_fluxes(&self, plan: &BlockPlan, fluxes: &mut [f64]) {
        let layout = self.on.layout();
        for face in &plan.driven_faces {
            let Some(side) = self.driven_side(face).filter(|side| side.parts.len() == 2) else {
                continue;
            };
            let (second, first) = fluxes[(face.number - 1) * layout.flux_stride()..]
                .split_at_mut(layout.flux_stride());
            let shares = face.values.iter().step_by(side.program.outputs());
            let rounded = |&share: &f64| {
                if share.min(1.0 - share) < LEAST_SHARE { share.round() } else { share }
            };
            layout.mix_fluxes(first, second, shares.map(rounded));
        }
    }
}

/// Sets the turned `means` of the cells along a side of an element.
fn edge_cells(law: Law, row: &[f64], side: usize, means: &mut [f64]) {
    let (layout, axis) = (law.layout, side / 2);
    for point in 0..layout.face_points() {
        let mut position = [point % SIDE, point / SIDE, side % 2 * (SIDE - 1)];
        let on_face = Layout::of_gas(layout.dims - 1).cell_at([position[0], position[1], 0]);
        position[axis..].rotate_right(1);
        let (cell, mean) = (
            layout.cell_at(position),
            &mut means[on_face * layout.variables()..][..layout.variables()],
        );
        (0..mean.len())
            .for_each(|v| mean[layout.turned_place(v, axis)] = row[layout.place(cell, v)]);
        let (gas, masses) = mean.split_at(layout.gas_variables());
        let state = law.primitives(gas, masses.iter().map(|mass| mass / gas[0]));
        conserve(layout, law.gamma, &state, mean);
    }
}
