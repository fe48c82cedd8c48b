//! Radiative cooling and heating, for half a step before the stages and half a step after.

mod curve;
mod device;
mod formulas;
mod keys;

use crate::case::formula::Scratch;
use crate::comm::Total;
use crate::compute::loops::sum;
use crate::compute::{per_thread, try_share_out};
use crate::error::{Error, Result};
use crate::flow::{Loan, View};
use crate::grid::{LocalMesh, Subdomain};
use crate::physics::operator::{Fault, Half, Operator, Piece, Saved, Span};
use crate::state::Cells;
use curve::Cooler;
use device::OnDevice;
use formulas::Exposure;
use keys::Cooling;
use std::sync::Arc;

const CELLS_PER_TASK: usize = 8192;

pub const PIECE: Piece =
    Piece { keys: keys::KEYS, operator: |case| Some(Box::new(Radiation::new(case.piece()?))) };

struct Radiation {
    law: Arc<Cooling>,
    cooler: Cooler,
    /// For each thread: that of the formulas, and the energy that each cell has lost.
    scratch: Vec<(Scratch, Vec<f64>)>,
    /// The energy that cooling has taken, less what heating has given.
    radiated: f64,
    /// None too if a formula does to the flow what a device cannot.
    device: Option<OnDevice>,
}

impl Radiation {
    fn new(law: Arc<Cooling>) -> Radiation {
        Radiation {
            cooler: Cooler::new(&law),
            law,
            scratch: per_thread(Default::default),
            radiated: 0.0,
            device: None,
        }
    }

    /// Lets the gas cool from one time on.
    fn cool(&mut self, loan: &mut Loan, start: f64, duration: f64) -> Result<()> {
        let (on, middle) = (loan.on, start + 0.5 * duration);
        match self
            .device
            .as_ref()
            .zip(loan.resident())
            .and_then(|(device, resident)| device.cool(resident, on, middle, duration))
        {
            Some(lost) => self.radiated += lost,
            None => self.cool_on_host(&mut loan.cells(), start, duration)?,
        }
        Ok(())
    }

    fn cool_on_host(&mut self, cells: &mut Cells, start: f64, duration: f64) -> Result<()> {
        let (Subdomain { case, mesh, shapes }, layout) = (cells.on, cells.on.layout());
        let (law, cooler, time) = (&*self.law, &self.cooler, start + 0.5 * duration);
        let each = CELLS_PER_TASK / layout.cells();
        let tasks = cells
            .means
            .chunks_mut(each * layout.element_stride())
            .zip(mesh.own_leaves().chunks(each));
        let workers = cells.kernels.iter_mut().zip(&mut self.scratch);
        let mut workers = Vec::from_iter(
            workers.map(|(kernels, scratch)| (kernels, scratch, [Total::default()])),
        );
        let cooled =
            try_share_out(&mut workers, tasks.enumerate(), |worker, (task, (means, leaves))| {
                let (kernels, (scratch, losses), [total]) = worker;
                let mut exposure =
                    Exposure { case, law, cooler, leaves, time, duration, scratch, fault: None };
                losses.resize(leaves.len() * layout.cells(), 0.0);
                kernels.cool(&mut exposure, means, losses);
                for (row, lost) in (task * each..).zip(losses.chunks_exact(layout.cells())) {
                    let weighed =
                        |(cell, lost): (usize, &f64)| lost * shapes.volume_fraction(row, cell);
                    let lost = if shapes.shape(row).is_some() {
                        lost.iter().enumerate().map(weighed).sum()
                    } else {
                        sum(lost)
                    };
                    total.add(mesh.box_volume(row) * lost);
                }
                exposure.fault.map_or(Ok(()), |fault| Err(Error::failure(fault)))
            });
        mesh.comm.agree(cooled)?;
        self.radiated +=
            mesh.take_totals(1, workers.iter_mut().map(|(.., total)| &mut total[..]))[0];
        Ok(())
    }
}

impl Operator for Radiation {
    /// Refuses formulas that fail at once.
    fn prepare(&mut self, loan: &mut Loan, step: u64) -> Result<()> {
        if self.device.is_none() {
            self.device = loan
                .view()
                .resident()
                .and_then(|resident| OnDevice::new(resident, &self.law, &self.cooler));
        }
        if step == 0 {
            self.cool(loan, loan.time, 0.0).map_err(Error::blaming_input)
        } else {
            Ok(())
        }
    }

    fn apply(&mut self, half: Half, span: Span, loan: &mut Loan) -> std::result::Result<(), Fault> {
        let start = if half == Half::Before { span.start } else { span.end - 0.5 * span.dt };
        Ok(self.cool(loan, start, 0.5 * span.dt)?)
    }

    fn columns(&self, _: View) -> Vec<f64> {
        vec![self.radiated]
    }

    fn summary(&self) -> Vec<(&'static str, f64)> {
        vec![("radiated", self.radiated)]
    }

    fn save(&self, saved: &mut Saved) {
        saved.set("radiated", self.radiated);
    }

    fn restore(&mut self, saved: &Saved, _: &LocalMesh) {
        self.radiated = saved.get("radiated");
    }
}
