//! What each step leaves in its elements for the choice of their routes, which is part of the state.

use crate::mesh::Origin;
use crate::solver::Solver;
use dgfv_kernels::{Fluxes, Sighting, Standing, Trouble};

impl Solver {
    /// Of this rank's elements, as bytes.
    pub fn troubles(&self) -> Vec<u8> {
        self.fields.standings.iter().map(|standing| standing.before as u8).collect()
    }

    pub(in crate::solver) fn set_troubles(&mut self, troubles: impl Iterator<Item = Trouble>) {
        self.fields.standings =
            troubles.map(|before| Standing { before, ..Standing::default() }).collect();
    }

    /// Those of all ranks, in a scheme that switches.
    pub(in crate::solver) fn all_troubles(&self) -> Vec<u8> {
        if self.case.scheme.switches() {
            self.machine.comm.gather_all(self.troubles())
        } else {
            Vec::new()
        }
    }

    /// For this rank's elements of a new mesh. Children inherit, and a parent takes the worst.
    pub(in crate::solver) fn move_troubles(&mut self, all: &[u8], origins: &[Origin]) {
        let children = self.layout().children();
        self.set_troubles(origins.iter().map(|origin| {
            let worst = all.get(origin.sources(children)).and_then(|sources| sources.iter().max());
            worst.copied().and_then(Trouble::from_byte).unwrap_or_default()
        }));
    }

    /// A state that no step has left gets its troubles from the faces of the stage that has begun.
    pub(in crate::solver) fn find_first_jumps(&mut self) {
        if self.will_act_before() {
            self.begin_stages(None);
        }
        let (layout, mut own, mut troubles) =
            (self.layout(), &self.plan.own_fluxes[..], Vec::new());
        for block in &self.plan.blocks {
            let own = own.split_off(..block.faces.len() * layout.flux_stride()).unwrap_or_default();
            let fluxes = Fluxes {
                of_port: &block.flux_of_port,
                own,
                shared: &self.plan.shared_fluxes,
                notes_tracers: false,
            };
            let has_jump = |element| Sighting::of(layout, element, &fluxes).has_jump;
            troubles.extend(
                block
                    .elements
                    .iter()
                    .map(|element| if has_jump(element) { Trouble::Jump } else { Trouble::None }),
            );
        }
        let has_jumps = vec![u8::from(troubles.contains(&Trouble::Jump))];
        if self.machine.comm.gather_all(has_jumps).contains(&1) || self.will_act_before() {
            self.set_troubles(troubles.into_iter());
            self.begin_step(None);
        }
    }
}
