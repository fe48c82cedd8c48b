//! What a step needs of the stages, wherever they run.

use super::survey::Survey;
use crate::comm::Total;
use crate::compute::Timers;
use crate::device::Array;
use crate::error::Result;
use crate::grid::{Spot, Subdomain};
use crate::resident::Resident;
use crate::state::{Cells, State};
use crate::terms::Terms;
use dgfv_kernels::{Route, Standing, Stepping, Trouble, Visit};

/// Owns the cell means, and the traces and fluxes of the stage under way.
///
/// A visit finishes one stage and begins the next. So between steps the first stage has been begun, and
/// has surveyed the state, unless the flow is stale.
pub trait Flow: Send + Sync {
    /// Fits the flow to a new mesh, for which the cell means and the troubles have been set.
    fn rebuild(&mut self, on: &Subdomain, terms: &Terms) -> Result<()>;

    fn set_tracer_groups(&mut self, groups: &[u16]);

    /// Visits every element, and exchanges the halo.
    fn stage(&mut self, on: &Subdomain, terms: &Terms, visit: Visit, timers: &mut Timers);

    /// Merges all that the visits have noted since the last survey, the load, and the `notes`, over all ranks.
    fn survey(&mut self, on: &Subdomain, notes: Survey) -> Survey;

    /// Fails once a device has. Its stages then only pass messages on, and their surveys show a failed cell.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Whether the mesh or the cell means have changed since a stage was last begun.
    fn is_stale(&self) -> bool;

    /// Remembers the state as a step begins, until [`Flow::release`].
    fn mark(&mut self);

    /// Makes the result of the stages the state.
    fn accept(&mut self);

    /// Goes back to the marked state. In a case that needs no copy, it keeps what was done to the cells
    /// before the stages.
    fn take_back(&mut self);

    /// The marked cell means, once the step has been accepted.
    fn marked_means(&self) -> Marked<'_>;

    fn release(&mut self);

    /// A device must bring it to the host first, so ask only when it is needed.
    fn state<'a>(&'a self, on: &'a Subdomain, time: f64) -> State<'a>;

    /// Lends the state to be changed, which makes the flow stale.
    fn cells<'a>(&'a mut self, on: &'a Subdomain, time: f64) -> Cells<'a>;

    /// The state where a device has it.
    fn resident(&self) -> Option<&Resident> {
        None
    }

    /// The same to be changed, which makes the flow stale.
    fn lend_resident(&mut self) -> Option<&mut Resident> {
        None
    }

    /// Hands a task a state in which only some cells need be right. Each is a row, and a cell in the kernels' order.
    fn excerpt(
        &self,
        on: &Subdomain,
        time: f64,
        _cells: &dyn Fn() -> Vec<Spot>,
        task: &mut dyn FnMut(State),
    ) {
        task(self.state(on, time))
    }

    /// The same for a task that changes their means.
    fn edit(
        &mut self,
        on: &Subdomain,
        time: f64,
        _cells: &dyn Fn() -> Vec<Spot>,
        task: &mut dyn FnMut(&mut Cells),
    ) {
        task(&mut self.cells(on, time))
    }

    /// The stages do not read the stored fields, so they may change at any time.
    fn extras_mut(&mut self) -> &mut [f64];

    /// From the values of all cells.
    fn set_extra(&mut self, on: &Subdomain, extra: usize, values: &[f64]) {
        let (cells, count) = (on.layout().cells(), on.case.extras().len());
        if let Some(resident) = self.lend_resident() {
            return resident.set_extra(extra, values);
        }
        let fields = self.extras_mut().chunks_exact_mut(cells).skip(extra).step_by(count);
        fields
            .zip(values.chunks_exact(cells))
            .for_each(|(field, values)| field.copy_from_slice(values));
    }

    /// Tells that those on a device have changed.
    fn forget_extras(&mut self) {}

    /// See [`Subdomain::sum_loads`], for what the walls have been given since the mark. All ranks must call it.
    fn loads(&self, on: &Subdomain, duration: f64) -> Vec<f64>;

    /// The mass and the energy that each region has given this rank within the stages, since the last call.
    fn take_from_regions(&mut self) -> Vec<Total>;

    fn orders(&self) -> Orders<'_>;

    /// What the last step has left in each row for the choice of its route. It is part of the state.
    fn troubles(&self) -> Vec<Trouble>;

    fn set_troubles(&mut self, troubles: &[Trouble]);

    /// Whether a face of each row has a jump in the stage that has begun.
    fn jumps(&self) -> Vec<bool>;

    /// The cost of each row in a recent stage.
    fn weights(&self) -> Vec<u8>;

    /// The bytes that a stage moves to and from memory, if no cache outlives a block.
    fn bytes_per_stage(&self, stepping: Stepping) -> f64;
}

pub enum Marked<'a> {
    OnHost(&'a [f64]),
    OnDevice(&'a Array),
}

/// How each row is treated in the stage that has begun; see [`dgfv_kernels::Block`].
#[derive(Clone, Copy)]
pub struct Orders<'a> {
    pub routes: &'a [Route],
    pub standings: &'a [Standing],
    pub factors: &'a [f64],
}
