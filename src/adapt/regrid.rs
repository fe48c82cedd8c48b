//! Decides the mesh: from the `level` formula, and from the fields that it follows.

use super::wishes::{Fitting, Wish, collect_wishes, deepened, granted, scan_cells};
use crate::compute::Phase;
use crate::error::{Error, Result};
use crate::grid::Subdomain;
use crate::sampling::Filler;
use crate::solver::Solver;

const MOST_STEPS_PER_REGRID: f64 = 8.0;
const STEPS_PER_BALANCE: u64 = 16;
#[must_use]
pub enum Adapted {
    Done,
    /// The mesh is unchanged, because the one it needs does not fit the memory.
    Outgrown(Error),
}

impl Solver {
    /// Adapts the mesh and the partition if that is due. It comes before a step.
    pub fn adapt(&mut self) -> Result<Adapted> {
        let (step, rule) = (self.progress.step, &self.case.refinement);
        let is_due = step >= self.progress.regrid_step + self.steps_per_regrid();
        let moves = !rule.follow.is_empty() || rule.level.uses_time();
        // A restart may have changed a formula that does not move.
        let may_change = rule.max_level > 0 && (moves || !self.is_mesh_settled);
        if is_due && may_change {
            self.timers.enter(Phase::Regrid);
            let target = match self.wanted_mesh()? {
                Ok(target) => target,
                Err(too_large) => return Ok(Adapted::Outgrown(too_large)),
            };
            self.is_mesh_settled = target == self.forest;
            if !self.is_mesh_settled {
                self.move_to(&target)?;
                let renewed =
                    self.lend_to_operators(|operator, cells, _| operator.after_regrid(cells));
                self.refresh();
                renewed?;
            }
        }
        if is_due {
            self.progress.regrid_step = step;
        }
        if step % STEPS_PER_BALANCE == 0 {
            self.timers.enter(Phase::Balance);
            self.rebalance()?;
        }
        Ok(Adapted::Done)
    }

    /// Few enough for any signal to stay within the buffer, which is half an element wide.
    fn steps_per_regrid(&self) -> u64 {
        (0.5 * self.fv_rate_share() / self.courant_number()).clamp(1.0, MOST_STEPS_PER_REGRID)
            as u64
    }

    fn wanted_mesh(&self) -> Result<Fitting> {
        // Coarsening may double the time step before the next regrid.
        let lead = 2.0 * self.steps_per_regrid() as f64 * self.longest_step();
        let (Subdomain { case, mesh, shapes }, state) = (&self.on, self.state().means);
        let (stride, fillers) =
            (self.layout().element_stride(), &mut Filler::for_each_thread(case, self.machine.simd));
        let times = [self.progress.time, self.progress.time + lead];
        let wishes = collect_wishes(fillers, mesh.own_leaves(), |filler, row, leaf| {
            let sharpness =
                scan_cells((case, leaf.level), &state[row * stride..], &mut filler.columns);
            let mut least_level = filler.formula_level(case, leaf, times)?;
            // A parent whose own cells ask for more would be split again at the next regrid.
            if least_level < leaf.level && leaf.child_number() == 0 {
                least_level = least_level
                    .max(filler.formula_level(case, leaf.parent(), times)?.min(leaf.level));
            }
            if sharpness.needs_its_level || shapes.cut(row).is_some() {
                least_level = least_level.max(leaf.level);
            }
            Ok(Wish { least_level, sharp_children: sharpness.children })
        });
        let wishes = self.machine.comm.gather_all(self.machine.comm.agree(wishes)?);
        let target = granted(&self.forest, &wishes, self.case.refinement.max_level);
        if wishes
            .iter()
            .zip(&self.forest.leaves)
            .any(|(wish, leaf)| wish.least_level > leaf.level + 1)
        {
            return deepened(case, self.machine, target, None, times);
        }
        Ok(self.machine.check_fit(&self.case, target.leaves.len() as f64).map(|()| target))
    }
}
