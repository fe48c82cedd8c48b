//! The launches of one stage. Their number depends on the case, but not on the mesh.

use super::arrays::{Arrays, Binding};
use super::bands::BandFlows;
use super::halo::exchange;
use super::source::Family::{Faces, Visits, Volumes};
use super::tables::Numbers;
use super::terms::Uploads;
use crate::compute::{Phase, Timers};
use crate::grid::Subdomain;
use crate::resident::Kernel::{Blocks, Threads};
use crate::resident::Resident;
use crate::terms::{Holder, Moment, Terms};
use dgfv_kernels::Visit;

pub struct Stage<'a> {
    pub on: &'a Subdomain,
    pub terms: &'a Terms,
    pub visit: Visit,
    pub resident: &'a Resident,
    pub arrays: &'a Arrays,
    pub bands: Option<&'a BandFlows>,
    pub regions: Option<&'a Holder>,
}

impl Stage<'_> {
    /// Finishes the stage under way in so many elements, and begins the next up to its traces.
    fn visit_elements(&self, count: usize, binding: Binding) {
        let launch = |kernel, binding| self.arrays.launch(self.resident, kernel, binding);
        if self.visit.finish.is_some() {
            launch((Volumes, Blocks("finish_volumes", count)), &binding);
        }
        let of_gas =
            Binding { numbers: Numbers { steps_gas_alone: 1, ..binding.numbers }, ..binding };
        if self.visit.finish.is_some() && self.on.layout().tracers > 0 {
            launch((Visits, Blocks("visit_elements", count)), &of_gas);
            launch((Volumes, Blocks("finish_tracers", count)), &binding);
        }
        launch((Visits, Blocks("visit_elements", count)), &binding);
        if let Some(regions) = self.regions.filter(|_| self.visit.begins() > 0) {
            let moment = (self.terms.time, Moment::within(&self.visit), self.visit.begins());
            let chosen =
                ([&self.arrays.tables[4], &self.arrays.marks], binding.numbers.first, count);
            regions.act(self.resident, self.on, binding.states[2], moment, Some(chosen));
        }
    }

    pub fn run(&self, uploads: &mut Uploads, timers: &mut Timers) {
        let Stage { on, terms, visit, resident, arrays, .. } = *self;
        let (finish, counts) = (visit.finish.unwrap_or(0), arrays.counts);
        let (now, next) = (
            if finish == 0 { &resident.start } else { &resident.spares[1 - finish % 2] },
            &resident.spares[finish % 2],
        );
        let shown = match visit.finish {
            None => &resident.start,
            Some(_) if visit.begins() == 0 => &resident.kept,
            Some(_) => next,
        };
        let binding = Binding {
            states: [now, next, shown],
            forcings: uploads.send_forcings(on, terms, arrays),
            numbers: Numbers::of(&visit),
        };
        let launch = |kernel| arrays.launch(resident, kernel, &binding);
        let from = |first: usize| Binding {
            numbers: Numbers { first: first as i32, ..binding.numbers },
            ..binding
        };
        if let Some((bands, stage)) = self.bands.zip(visit.finish) {
            bands.visit(self, stage, now, uploads.sampler());
        }
        if counts.sent == 0 || visit.only_measures {
            self.visit_elements(resident.rows, binding);
        } else {
            // The messages travel while the inner elements work.
            self.visit_elements(counts.bordering, from(0));
            launch((Faces, Blocks("pack_messages", counts.sent)));
            resident.device.mark();
            self.visit_elements(resident.rows - counts.bordering, from(counts.bordering));
        }
        if visit.only_measures {
            return;
        }
        // Finite volumes have only now done with the layers of the stage before.
        uploads.send_fixed_sides(on, terms.time, arrays);
        uploads.send_driven_sides(on, terms.time, arrays);
        launch((Faces, Blocks("fixed_sides", counts.fixed)));
        launch((Faces, Blocks("driven_sides", counts.driven)));
        timers.enter_part(Phase::Halo);
        timers.halo_bytes += exchange(on, arrays);
        timers.exchanges += 1;
        timers.enter_part(Phase::Faces);
        let has_two_kinds = on.case.driven_sides.iter().flatten().any(|side| side.parts.len() == 2);
        launch((Faces, Blocks("plain_faces", counts.faces)));
        launch((Volumes, Blocks("mixed_faces", counts.faces)));
        launch((
            Faces,
            Blocks("sides_of_two_kinds", if has_two_kinds { counts.driven } else { 0 }),
        ));
        launch((Faces, Threads("look_at_faces", resident.rows)));
    }
}
