//! The state as others get it. On a device, nothing comes to the host until it is asked for.

use super::stages::Flow;
use crate::comm::Total;
use crate::grid::{Spot, Subdomain};
use crate::resident::Resident;
use crate::state::{Cells, State};

/// To be read.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub on: &'a Subdomain,
    pub time: f64,
    pub flow: &'a dyn Flow,
}

/// To be changed.
pub struct Loan<'a> {
    pub on: &'a Subdomain,
    pub time: f64,
    pub flow: &'a mut dyn Flow,
}

impl std::ops::Deref for View<'_> {
    type Target = Subdomain;

    fn deref(&self) -> &Subdomain {
        self.on
    }
}

impl<'a> View<'a> {
    pub fn state(self) -> State<'a> {
        self.flow.state(self.on, self.time)
    }

    pub fn resident(self) -> Option<&'a Resident> {
        self.flow.resident()
    }

    /// See [`Flow::excerpt`].
    pub fn excerpt<T>(self, cells: impl Fn() -> Vec<Spot>, task: impl FnOnce(State) -> T) -> T {
        let (mut task, mut result) = (Some(task), None);
        self.flow.excerpt(self.on, self.time, &cells, &mut |state| {
            result = task.take().map(|task| task(state))
        });
        result.expect("a flow runs the task once")
    }

    /// The same for all cells of the rows that are `wanted`.
    pub fn excerpt_of_rows<T>(
        self,
        wanted: impl Fn(usize) -> bool,
        task: impl FnOnce(State) -> T,
    ) -> T {
        let rows = || (0..self.mesh.own_rows()).filter(|&row| wanted(row));
        self.excerpt(
            || {
                rows()
                    .flat_map(|row| (0..self.layout().cells()).map(move |cell| (row, cell)))
                    .collect()
            },
            task,
        )
    }
}

impl Loan<'_> {
    pub fn view(&self) -> View<'_> {
        View { on: self.on, time: self.time, flow: self.flow }
    }

    pub fn cells(&mut self) -> Cells<'_> {
        self.flow.cells(self.on, self.time)
    }

    pub fn resident(&mut self) -> Option<&Resident> {
        self.flow.lend_resident().map(|resident| &*resident)
    }

    /// See [`Flow::edit`].
    pub fn edit<T>(
        &mut self,
        cells: impl Fn() -> Vec<Spot>,
        task: impl FnOnce(&mut Cells) -> T,
    ) -> T {
        let (mut task, mut result) = (Some(task), None);
        self.flow.edit(self.on, self.time, &cells, &mut |cells| {
            result = task.take().map(|task| task(cells))
        });
        result.expect("a flow runs the task once")
    }

    pub fn take_from_regions(&mut self) -> Vec<Total> {
        self.flow.take_from_regions()
    }
}
