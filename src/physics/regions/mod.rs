//! Lets regions act before and after the stages, and keeps their accounts.

mod keys;

use crate::compute::{per_thread, try_share_out};
use crate::error::{Error, Result};
use crate::flow::{Loan, View};
use crate::grid::{LocalMesh, Subdomain};
use crate::physics::operator::{Fault, Half, Operator, Piece, Saved, Span};
use crate::state::{Cells, State, Viewer};
use crate::terms::{Action, Holder, Moment, Region, RegionScratch, Regions};
use crate::warnings::Warnings;
use std::collections::BTreeMap;
use std::sync::Arc;

pub const PIECE: Piece =
    Piece { keys: keys::KEYS, operator: |case| Some(Box::new(Holding::new(case.piece()?))) };

struct Holding {
    regions: Arc<Regions>,
    /// The regions that may reach into each row, one bit each.
    reach: Vec<u64>,
    workers: Vec<RegionScratch>,
    /// With the edition of the mesh that it knows.
    on_device: Option<(Holder, u64)>,
    /// The mass and the energy that each region has given.
    given: BTreeMap<String, [f64; 2]>,
}

impl Holding {
    fn new(regions: Arc<Regions>) -> Holding {
        let workers = per_thread(|| RegionScratch::new(&regions));
        Holding { regions, reach: Vec::new(), workers, on_device: None, given: BTreeMap::new() }
    }

    fn act(&mut self, moment: Moment, state: &mut Loan) -> Result<()> {
        let (on, time) = (state.on, state.time);
        if let Some(resident) = state.resident() {
            self.on_device =
                self.on_device.take().or_else(|| Some((Holder::new(resident, &self.regions)?, 0)));
            if let Some((holder, edition)) = &mut self.on_device {
                if std::mem::replace(edition, resident.edition) != resident.edition {
                    holder.rebuild(resident, &self.reach);
                }
                // The host names a fault.
                if !on.mesh.comm.any(holder.act_between_stages(resident, on, time, moment)) {
                    return Ok(());
                }
            }
        }
        self.act_on_host(moment, &mut state.cells())
    }

    fn act_on_host(&mut self, moment: Moment, cells: &mut Cells) -> Result<()> {
        let (Subdomain { case, mesh, shapes }, time) = (cells.on, cells.time);
        let tasks =
            cells.rows().zip(&self.reach).enumerate().filter(|(_, (_, reach))| **reach != 0);
        mesh.comm.agree(try_share_out(
            &mut self.workers,
            tasks,
            |worker, (row, (means, &reach))| {
                let (leaf, shape) = (mesh.leaf_in(row), shapes.shape(row));
                let action =
                    Action { case, leaf, shape, regions: &self.regions, reach, time, moment };
                action.apply(worker, means).map_or(Ok(()), |fault| Err(Error::failure(fault)))
            },
        ))
    }

    /// What the regions have given since the last call, within the stages too.
    fn take_given(&mut self, state: &mut Loan) -> Vec<f64> {
        let on_device = self
            .on_device
            .as_ref()
            .zip(state.view().resident())
            .filter(|((_, edition), resident)| *edition == resident.edition);
        let mut others = [
            on_device.map_or(Vec::new(), |((holder, _), resident)| holder.take_given(resident)),
            state.take_from_regions(),
        ];
        let lists = self.workers.iter_mut().map(|worker| &mut worker.given).chain(&mut others);
        state.on.mesh.take_totals(2 * self.regions.0.len(), lists.map(|list| &mut list[..]))
    }

    /// A region acts on the cells whose centres it holds.
    fn warn_of_empty_ones(&self, state: State, warnings: &mut Warnings) {
        let viewer = &mut Viewer::default();
        for Region { name, inside, .. } in &self.regions.0 {
            let is_fixed = inside.inputs().next().is_none() && !inside.uses_time();
            let holds = |element| {
                state.view_at(element, inside, 0.0, viewer)[0].iter().any(|&inside| inside != 0.0)
            };
            if is_fixed && !state.mesh.comm.any(state.own().any(holds)) {
                warnings.once(&format!("region {name}"), || {
                    format!("region.{name} holds the centre of no cell, so it has no effect; make it wider, or refine there")
                });
            }
        }
    }
}

impl Operator for Holding {
    fn rebuild(&mut self, on: &Subdomain) {
        self.reach = self.regions.reach(on);
    }

    fn start(&mut self, cells: &mut Loan, warnings: &mut Warnings) -> Result<()> {
        self.warn_of_empty_ones(cells.view().state(), warnings);
        self.act(Moment::After(0.0), cells).map(|()| _ = self.take_given(cells))
    }

    fn acts(&self, half: Half, _: Span) -> bool {
        half == Half::After || self.regions.0.iter().any(|region| region.has_rate)
    }

    fn apply(
        &mut self,
        half: Half,
        span: Span,
        cells: &mut Loan,
    ) -> std::result::Result<(), Fault> {
        if half == Half::Before {
            return Ok(self.act(Moment::Before(span.dt), cells)?);
        }
        self.act(Moment::After(span.dt), cells)?;
        for (given, region) in self.take_given(cells).chunks_exact(2).zip(&self.regions.0) {
            let totals = self.given.entry(region.name.clone()).or_default();
            *totals = [totals[0] + given[0], totals[1] + given[1]];
        }
        Ok(())
    }

    fn take_back(&mut self, saved: &Saved, cells: &mut Loan) -> Result<()> {
        self.take_given(cells);
        self.restore(saved, &cells.on.mesh);
        Ok(())
    }

    fn columns(&self, _: View) -> Vec<f64> {
        let of = |region: &Region| self.given.get(&region.name).copied().unwrap_or_default();
        self.regions.0.iter().flat_map(of).collect()
    }

    fn save(&self, saved: &mut Saved) {
        saved.set("from_regions", &self.given);
    }

    fn restore(&mut self, saved: &Saved, _: &LocalMesh) {
        self.given = saved.get("from_regions");
    }
}
