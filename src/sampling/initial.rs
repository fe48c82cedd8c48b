//! Sets the initial state, and refuses formulas that give no gas.

use super::filling::fill_bodies;
use super::inherit::{Earlier, Filler};
use crate::case::{Case, Profile};
use crate::compute::try_share_out;
use crate::error::{Error, Result};
use crate::grid::shapes::Cut;
use crate::grid::{Node, Spot, Subdomain};
use crate::state::Cells;
use crate::state::gas::{gas_of, set_isothermal};
use dgfv_kernels::Simd;
use std::collections::BTreeSet;
use std::sync::Mutex;

/// Where the initial state comes from. The flow gives what an earlier state lacks.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub flow: &'a Profile,
    pub earlier: Option<&'a Earlier<'a>>,
}

impl Origin<'_> {
    /// As [`Sampler::cell_means`].
    pub fn cell_means(
        self,
        case: &Case,
        filler: &mut Filler,
        (leaf, cut): (Node, Option<&Cut>),
        row: &mut [f64],
    ) -> Result<Option<usize>> {
        let small = match cut.filter(|_| self.earlier.is_none()) {
            Some(cut) => filler
                .sampler
                .gas_means(self.flow, (leaf, cut), case.time.start, row)
                .map(|()| None)?,
            None => filler.sampler.cell_means(self.flow, leaf, case.time.start, row)?,
        };
        self.earlier.map_or(Ok(()), |earlier| earlier.fill(case, leaf, filler, row)).map(|()| small)
    }

    /// Sets the cell means. Gives a cell with a feature that is too small for it. All ranks must call it.
    pub fn fill(self, cells: &mut Cells, simd: Simd) -> Result<Option<Spot>> {
        let Subdomain { case, mesh, shapes } = cells.on;
        let (layout, domain, gamma) = (case.domain.layout(), case.domain, case.scheme.gamma);
        let tasks = cells
            .rows()
            .zip(mesh.own_leaves())
            .enumerate()
            .filter(|(row, _)| !shapes.is_solid(*row));
        let small = Mutex::new(BTreeSet::new());
        let filled = try_share_out(
            &mut Filler::for_each_thread(case, simd),
            tasks,
            |filler, (row, (means, &leaf))| {
                let cells = &mut means[..layout.element_len()];
                if let Some(cell) = self.cell_means(case, filler, (leaf, shapes.cut(row)), cells)? {
                    small
                        .lock()
                        .iter_mut()
                        .for_each(|small| _ = small.insert([mesh.element_in(row), cell]));
                }
                let is_cold = |(cell, gas): (usize, &[f64])| {
                    shapes.volume_fraction(row, cell) > 0.0 && gas_of(gas, gamma).pressure <= 0.0
                };
                cells[..layout.gas_len()]
                    .chunks_exact_mut(layout.gas_variables())
                    .for_each(|gas| set_isothermal(case, gas));
                let Some(cell) = cells[..layout.gas_len()]
                    .chunks_exact(layout.gas_variables())
                    .enumerate()
                    .position(is_cold)
                else {
                    return Ok(());
                };
                Err(Error::input(format!(
                    "initial.pressure at {} is lost in rounding; it must exceed 1e-15 of the kinetic \
                 and magnetic energy",
                    domain.place_in(leaf, cell)
                )))
            },
        );
        mesh.comm.agree(filled)?;
        if case.bodies.is_some() {
            fill_bodies(cells);
        }
        Ok(mesh.comm.first(small.into_inner().unwrap_or_default().pop_first()).map(Into::into))
    }
}
