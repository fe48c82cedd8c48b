//! Decides the mesh: from the `level` formula, and from the fields that it follows.

use super::wishes::wish_of_fields;
use super::wishes::{Wish, collect_wishes, deepened, granted, scan_cells};
use crate::compute::Phase;
use crate::compute::per_thread;
use crate::error::{Error, Result};
use crate::grid::Subdomain;
use crate::grid::{Forest, Node};
use crate::sampling::Filler;
use crate::solver::Solver;
use crate::state::Viewer;

const MOST_STEPS_PER_REGRID: f64 = 8.0;
const STEPS_PER_BALANCE: u64 = 16;
#[must_use]
pub enum Adapted {
    Done,
    /// The mesh that it needs does not fit the memory. The state is whole, but can take no step here.
    Outgrown(Error),
}

impl Solver {
    /// Adapts the mesh and the partition if that is due. It comes before a step.
    pub fn adapt(&mut self) -> Result<Adapted> {
        match self.regrid_and_balance() {
            Err(cause) if cause.is_out_of_memory() => Ok(Adapted::Outgrown(cause)),
            adapted => adapted,
        }
    }

    fn regrid_and_balance(&mut self) -> Result<Adapted> {
        let (step, rule) = (self.progress.step, &self.case.refinement);
        let lacks_sources = self.case.bodies.is_some()
            && !self.is_mesh_settled
            && self.mesh.comm.any(!self.shapes.sources.coarse.is_empty());
        let is_due = step >= self.progress.regrid_step + self.steps_per_regrid() || lacks_sources;
        let moves = !rule.follow.is_empty()
            || rule.level.uses_time()
            || rule.follows_fields()
            || self.case.physics.iter().any(|piece| piece.refines());
        // A restart may have changed a formula that does not move.
        let may_change = rule.max_level > 0 && (moves || !self.is_mesh_settled);
        if is_due && may_change {
            self.timers.enter(Phase::Regrid);
            let target = match self.wanted_mesh()? {
                Ok(target) => target,
                Err(too_large) => return Ok(Adapted::Outgrown(too_large)),
            };
            self.is_mesh_settled = target.is_none();
            if let Some(target) = target {
                // A checkpoint must hold the whole regrid, even if a device has no room for its mesh.
                let lack = match self.move_to(&target) {
                    Err(cause) if !cause.is_out_of_memory() => return Err(cause),
                    moved => moved,
                };
                let renewed =
                    self.lend_to_operators(|operator, cells, _| operator.after_regrid(cells));
                self.progress.regrid_step = step;
                lack.inspect(|()| self.refresh()).and(renewed)?;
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

    /// Those that this rank asks for.
    fn required_boxes(&self) -> Vec<Node> {
        let of_all = self.operators.iter().flat_map(|operator| operator.finest_boxes(&self.case));
        let own = of_all.filter(|&node| self.mesh.rank_holding(node) == self.mesh.comm.rank());
        own.chain(self.shapes.sources.coarse.iter().copied()).collect()
    }

    /// What the flow asks for in each of this rank's elements: by a `level` formula of the fields, and perhaps by the
    /// fields that are followed. All ranks must call it.
    fn wishes_of_flow(&self, follows: bool) -> Result<Vec<Wish>> {
        let (view, rule) = (self.view(), &self.case.refinement);
        let follows = follows && !rule.follow.is_empty();
        if !follows && !rule.follows_fields() {
            return Ok(vec![Wish::default(); self.mesh.own_rows()]);
        } else if let Some(wishes) = self.refiner.wishes(view, follows) {
            return self.mesh.comm.agree(self.flow.check()).map(|()| wishes);
        }
        let (state, viewers) = (view.state(), &mut per_thread(Viewer::default));
        let slopes = state.slopes_for(&rule.level);
        self.mesh.comm.agree(collect_wishes(viewers, self.own_leaves(), |viewer, row, leaf| {
            let wish = if rule.follows_fields() {
                wish_of_fields(state, row, &slopes, viewer)?
            } else {
                Wish::default()
            };
            let cells = state.means_of(self.mesh.element_in(row));
            Ok(if follows {
                wish.with(scan_cells((&self.case, leaf.level), cells, &mut viewer.columns), leaf)
            } else {
                wish
            })
        }))
    }

    /// The forest with all that only a state can ask for, if that is more. All ranks must call it.
    pub fn finer_forest(&self) -> Result<Option<Forest>> {
        let (rule, required) = (&self.case.refinement, self.required_boxes());
        if rule.max_level == 0
            || !rule.follows_fields() && !self.mesh.comm.any(!required.is_empty())
        {
            return Ok(None);
        }
        let mut wishes = self.wishes_of_flow(false)?;
        wishes
            .iter_mut()
            .zip(self.own_leaves())
            .for_each(|(wish, leaf)| wish.least_level = wish.least_level.max(leaf.level));
        Ok(granted(&self.mesh, &wishes, rule.max_level, required))
    }

    /// The next forest if it differs, or why it does not fit the memory.
    fn wanted_mesh(&self) -> Result<Result<Option<Forest>>> {
        let of_flow = self.wishes_of_flow(true)?;
        // Coarsening may double the time step before the next regrid.
        let lead = 2.0 * self.steps_per_regrid() as f64 * self.longest_step();
        let Subdomain { case, mesh, shapes } = &self.on;
        let fillers = &mut Filler::for_each_thread(case, self.machine.simd);
        let times = [self.progress.time, self.progress.time + lead];
        let wishes = collect_wishes(fillers, mesh.own_leaves(), |filler, row, leaf| {
            let mut least_level =
                filler.formula_level(case, leaf, times)?.max(of_flow[row].least_level);
            // A parent whose own cells ask for more would be split again at the next regrid.
            if least_level < leaf.level && leaf.child_number() == 0 {
                least_level = least_level
                    .max(filler.formula_level(case, leaf.parent(), times)?.min(leaf.level));
            }
            if shapes.cut(row).is_some() {
                least_level = least_level.max(leaf.level);
            }
            Ok(Wish { least_level, ..of_flow[row] })
        });
        let wishes = mesh.comm.agree(wishes)?;
        let Some(target) = granted(mesh, &wishes, case.refinement.max_level, self.required_boxes())
        else {
            return Ok(Ok(None));
        };
        let leaps = wishes
            .iter()
            .zip(mesh.own_leaves())
            .any(|(wish, leaf)| wish.least_level > leaf.level + 1);
        if mesh.comm.any(leaps) {
            return Ok(deepened(case, self.machine, target, None, times)?.map(Some));
        }
        Ok(self.machine.check_fit(case, target.elements() as f64).map(|()| Some(target)))
    }
}
