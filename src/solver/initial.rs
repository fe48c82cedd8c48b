//! Sets the initial state, and refuses formulas that give no gas.

use super::cells::gas_of;
use super::sample::Sampler;
use super::{Solver, try_share_out};
use crate::case::Flow;
use crate::error::{Error, Result};
use crate::text::place;

impl Solver {
    pub(super) fn sample_initial(&mut self, initial: &Flow) -> Result<()> {
        let (layout, time, leaves) =
            (self.layout(), self.progress.time, &self.mesh.leaves[self.own()]);
        let tasks =
            self.own().zip(leaves).zip(self.fields.start.chunks_exact_mut(layout.element_stride()));
        try_share_out(&mut self.workers, tasks, |worker, ((element, &leaf), row)| {
            let cells = &mut row[..layout.element_len()];
            let cell = worker.sampler.cell_means(initial, leaf, time, cells)?;
            worker.survey.note_small_feature("initial", element, cell);
            let Sampler { domain, gamma, .. } = worker.sampler;
            let is_cold = |cell: &[f64]| gas_of(cell, gamma).pressure <= 0.0;
            let Some(cell) = cells.chunks_exact(layout.variables()).position(is_cold) else {
                return Ok(());
            };
            let centre = domain.cell_centre(leaf, layout.position_of(cell));
            Err(Error::input(format!(
                "initial.pressure at {} is lost in rounding; it must exceed 1e-15 of the kinetic \
                 energy",
                place(&centre[..layout.dims])
            )))
        })
    }

    /// Tries the formulas of the fixed boundaries, whose faults a stage shows only as NaN.
    pub(super) fn check_boundary_state(&mut self) -> Result<()> {
        let (layout, time, leaves) = (self.layout(), self.progress.time, &self.mesh.leaves);
        let (sampler, mut row) = (&mut self.workers[0].sampler, vec![0.0; layout.element_len()]);
        for block in &self.plan.blocks {
            if let Some(flow) = &self.case.boundary_state {
                for fixed in &block.fixed_sides {
                    sampler.face_means(flow, leaves[fixed.element], fixed.side, time, &mut row)?;
                }
            }
        }
        Ok(())
    }
}
