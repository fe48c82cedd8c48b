//! What acts on the cell means before and after the stages of a step, and how to take it back.

use crate::case::Case;
use crate::case::formula::Scratch;
use crate::error::{Error, Result};
use crate::solver::acting::regions::Moment;
use crate::solver::diffusion::{Pairing, Walls};
use crate::solver::gravity::ElementGrid;
use crate::solver::stencil::Ring;
use crate::solver::{Phase, Progress, Solver};
use dgfv_kernels::Standing;
use rayon::prelude::*;

/// Diffusion whose Euler step is this many times longer than that of the flow hardly changes the state.
const MILD: f64 = 30.0;

/// All that a step may have to take back, besides the cell means.
pub struct Origin {
    progress: Progress,
    standings: Vec<Standing>,
    pub state: Shelf,
    /// The time for which self-gravity has kicked that state, unless it is in [`Shelf::Origin`].
    fallen: f64,
}

/// The array that holds the cell means from before the step.
#[derive(Clone, Copy, PartialEq)]
pub enum Shelf {
    Start,
    Kept,
    Origin,
}

impl Origin {
    /// The result of the stages has become the state.
    pub fn note_acceptance(&mut self) {
        if self.state == Shelf::Start {
            self.state = Shelf::Kept;
        }
    }
}

impl Case {
    fn is_split(&self) -> bool {
        self.needs_origin()
            || self.self_gravity.is_some()
            || self.driving.is_some()
            || !self.regions.is_empty()
            || !self.bursts.is_empty()
    }

    /// Whether a step needs one more copy of the state. A kick of self-gravity can be taken back without.
    pub(in crate::solver) fn needs_origin(&self) -> bool {
        self.diffusion.is_some()
            || self.cooling.is_some()
            || self.relaxes()
            || self.self_gravity.is_some() && self.time.steady.is_some()
    }

    fn relaxes(&self) -> bool {
        self.regions.iter().any(|region| region.has_rate)
    }

    /// Whether the diffusion of a mild step may come on one side of its stages.
    fn may_alternate(&self) -> bool {
        let has_walls = self.bodies.is_some()
            || self.diffusion.iter().any(|law| law.sides.iter().any(Option::is_some));
        !has_walls && self.time.steady.or(self.time.max_step).is_none()
    }
}

impl Solver {
    /// Fits what they need to the mesh and the partition.
    pub(in crate::solver) fn fit_split_parts(&mut self) {
        let (case, leaves) = (&self.case, &self.mesh.leaves[self.own()]);
        if case.diffusion.is_some()
            || case.self_gravity.is_some()
            || case.lasting_programs().any(|program| !program.slopes.is_empty())
        {
            self.ring = Ring::new(&self.mesh, &self.partition, self.machine.comm.rank());
            (self.walls, self.has_walls) = (Walls::new(case, &self.ring), false);
        }
        if case.self_gravity.is_some() {
            self.element_grid = ElementGrid::new(&self.mesh);
        }
        let (scratch, elements) = (
            &mut Scratch::default(),
            self.plan.blocks.iter_mut().flat_map(|block| &mut block.elements),
        );
        self.regions_of_rows.clear();
        for (row, (element, &leaf)) in elements.zip(leaves).enumerate() {
            let reaching = case
                .regions
                .iter()
                .enumerate()
                .filter(|(_, region)| region.may_reach(case, leaf, scratch));
            let (set, is_held) = reaching.fold((0, false), |(set, is_held), (bit, region)| {
                (set | 1 << bit, is_held || region.needs_fv())
            });
            self.regions_of_rows.extend((!case.regions.is_empty()).then_some(set));
            (element.stays_fv, element.haste_at_axis) =
                (is_held || self.shaping.cut(row).is_some(), case.domain.haste_at_axis(leaf));
        }
    }

    /// Lets regions hold, and bursts go off, in the initial state.
    pub(in crate::solver) fn act_at_start(&mut self) -> Result<()> {
        if self.case.regions.is_empty() && self.due_bursts().is_empty() {
            return Ok(());
        }
        self.warn_of_empty_regions();
        self.apply_regions(Moment::After(0.0))?;
        self.take_gifts();
        self.set_off_bursts()?;
        self.begin_step(None);
        Ok(())
    }

    /// After the mesh has changed, or where the potential is not known.
    pub(in crate::solver) fn renew_potential(&mut self) -> Result<()> {
        if self.case.self_gravity.is_some() {
            let found = self.find_potential().and_then(|()| self.fall(0.0));
            self.begin_step(None);
            return found;
        }
        Ok(())
    }

    /// Finds what the first step must know of them, and refuses formulas that fail at once.
    pub(in crate::solver) fn prepare_split_parts(&mut self) -> Result<()> {
        if self.case.self_gravity.unwrap_or(0.0) != self.progress.newton {
            (self.progress.newton, self.progress.pull) = Default::default();
            self.renew_potential()?;
        }
        self.warn_of_jeans_length();
        if self.progress.step == 0 {
            self.cool(self.progress.time, 0.0).map_err(Error::blaming_input)?;
        }
        if self.case.diffusion.is_none() {
            self.progress.diffusion = Default::default();
        } else if self.progress.diffusion.value == 0.0 {
            let stored = self.progress.diffusion;
            self.measure_diffusion().map_err(Error::blaming_input)?;
            if self.progress.step > 0 {
                self.progress.diffusion = stored;
            }
            self.begin_step(None);
        }
        Ok(())
    }

    /// Lends `work`, `kept` and `spare` to a task, with these lengths. A length of 0 leaves an array as it is.
    pub(in crate::solver) fn with_scratch<T>(
        &mut self,
        lengths: [usize; 3],
        task: impl FnOnce(&mut Solver) -> Result<T>,
    ) -> Result<T> {
        let resize = |solver: &mut Solver, lengths: [usize; 3]| {
            let arrays =
                [&mut solver.fields.work, &mut solver.fields.kept, &mut solver.fields.spare];
            let resized =
                arrays.into_iter().zip(lengths).try_for_each(|(array, len)| array.resize(len));
            solver.machine.comm.agree(resized)
        };
        let usual =
            [&self.fields.work, &self.fields.kept, &self.fields.spare].map(|array| array.len());
        let result = resize(self, lengths).and_then(|()| task(self));
        resize(self, usual).and(result)
    }

    pub(super) fn origin(&self) -> Option<Origin> {
        self.case.is_split().then(|| Origin {
            progress: self.progress.clone(),
            standings: self.fields.standings.clone(),
            state: Shelf::Start,
            fallen: 0.0,
        })
    }

    /// Leaves the first stage to be begun again.
    pub(super) fn go_back(&mut self, origin: &mut Option<Origin>) -> Result<()> {
        let Some(origin) = origin else { return Ok(()) };
        match std::mem::replace(&mut origin.state, Shelf::Start) {
            Shelf::Start => {}
            Shelf::Kept => std::mem::swap(&mut self.fields.start, &mut self.fields.kept),
            Shelf::Origin => std::mem::swap(&mut self.fields.start, &mut self.fields.origin),
        }
        // The failed step has overwritten the potential, of which there is no copy.
        if self.progress.solves > origin.progress.solves {
            self.find_potential()?;
        }
        if origin.fallen > 0.0 {
            self.fall(-std::mem::take(&mut origin.fallen))?;
        }
        let Progress { starts_troubled, self_force, .. } = self.progress;
        self.progress = Progress { starts_troubled, self_force, ..origin.progress.clone() };
        self.fields.standings.clone_from(&origin.standings);
        self.take_gifts();
        Ok(())
    }

    /// The share of a step's diffusion that comes before the stages. Half on either side is of second
    /// order. So is all of it on either side in turn, at half the cost, but with four times the error and
    /// a flicker. That would show at walls, in a steady state, and in a study of `time.max_step`.
    fn early_share(&self, origin: &Origin, dt: f64) -> f64 {
        let is_mild =
            MILD * dt * origin.progress.diffusion.value < 1.0 && self.case.may_alternate();
        if is_mild { (origin.progress.step % 2) as f64 } else { 0.5 }
    }

    /// Whether [`Self::act_before`] will change the state, however long the step is.
    pub(super) fn will_act_before(&self) -> bool {
        let case = &self.case;
        case.relaxes()
            || case.cooling.is_some()
            || case.self_gravity.is_some()
            || case.diffusion.is_some() && (self.progress.step % 2 == 1 || !case.may_alternate())
    }

    /// The same for [`Self::act_after`] in a step of this length, whatever bursts are due.
    pub(super) fn will_act_after(&self, origin: &Option<Origin>, dt: f64) -> bool {
        let case = &self.case;
        let is_late = |origin: &Origin| self.early_share(origin, dt) < 1.0;
        case.self_gravity.is_some()
            || case.cooling.is_some()
            || case.driving.is_some()
            || !case.regions.is_empty()
            || case.diffusion.is_some() && origin.as_ref().is_some_and(is_late)
    }

    /// Gives whether it has changed the state.
    pub(super) fn act_before(&mut self, origin: &mut Option<Origin>, dt: f64) -> Result<bool> {
        let Some(origin) = origin else { return Ok(false) };
        let early = self.early_share(origin, dt) * dt;
        if !(self.will_act_before() || self.case.diffusion.is_some() && early > 0.0) {
            return Ok(false);
        }
        self.timers.enter(Phase::Forcing);
        if self.case.needs_origin() {
            self.keep_state(origin);
        }
        if self.case.relaxes() {
            self.apply_regions(Moment::Before(dt))?;
        }
        self.cool(self.progress.time, 0.5 * dt)?;
        self.timers.enter(Phase::Gravity);
        self.fall(0.5 * dt)?;
        origin.fallen = if origin.state == Shelf::Origin { 0.0 } else { 0.5 * dt };
        self.timers.enter(Phase::Diffusion);
        self.diffuse(
            self.progress.time,
            early,
            if early == dt { Pairing::Second } else { Pairing::Alone },
        )?;
        Ok(true)
    }

    fn keep_state(&mut self, origin: &mut Origin) {
        let (mut copy, stride) =
            (std::mem::take(&mut self.fields.origin), self.layout().element_stride());
        let copy_row = |(copy, row): (&mut [f64], &[f64])| copy.copy_from_slice(row);
        copy.par_chunks_mut(64 * stride)
            .zip(self.fields.start.par_chunks(64 * stride))
            .for_each(copy_row);
        (self.fields.origin, origin.state) = (copy, Shelf::Origin);
    }

    /// The same, once the result of the stages has become the state.
    pub(super) fn act_after(&mut self, origin: &mut Option<Origin>, dt: f64) -> Result<bool> {
        let acts = self.will_act_after(origin, dt) || !self.due_bursts().is_empty();
        let Some(origin) = origin.as_mut().filter(|_| acts) else { return Ok(false) };
        let late = (1.0 - self.early_share(origin, dt)) * dt;
        // Diffusion borrows `kept`.
        if origin.state == Shelf::Kept && self.case.diffusion.is_some() {
            std::mem::swap(&mut self.fields.kept, &mut self.fields.origin);
            origin.state = Shelf::Origin;
        }
        self.timers.enter(Phase::Diffusion);
        self.diffuse(
            self.progress.time - late,
            late,
            if late == dt { Pairing::First } else { Pairing::Alone },
        )?;
        self.timers.enter(Phase::Forcing);
        self.cool(self.progress.time - 0.5 * dt, 0.5 * dt)?;
        self.set_off_bursts()?;
        self.timers.enter(Phase::Gravity);
        self.find_potential()?;
        self.fall(0.5 * dt)?;
        self.timers.enter(Phase::Forcing);
        self.drive(dt);
        self.apply_regions(Moment::After(dt))?;
        self.account_for_regions();
        Ok(true)
    }
}
