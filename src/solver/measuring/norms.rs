//! The distance of the cell means from those of the exact solution.

use super::exact_sum::ExactSum;
use crate::comm::Mergeable;
use crate::error::Result;
use crate::solver::{Solver, try_share_out};
use bytemuck::{Pod, Zeroable};
use serde::Serialize;
use std::sync::Mutex;

/// L1 and L2 are means over the volume.
#[derive(Clone, Copy, Serialize)]
pub struct Norms {
    pub l1: f64,
    pub l2: f64,
    pub linf: f64,
}

/// Of density, energy, each component of the field, and the mass per volume of each tracer.
#[derive(Clone)]
pub struct Errors(pub Vec<(String, Norms)>);

impl Serialize for Errors {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().cloned())
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Sums {
    absolute: ExactSum,
    squared: ExactSum,
    largest: f64,
}

impl Mergeable for Sums {
    fn merge(&mut self, other: &Self) {
        self.absolute.merge(&other.absolute);
        self.squared.merge(&other.squared);
        self.largest = self.largest.max(other.largest);
    }
}

impl Solver {
    /// None unless the case has an exact solution.
    pub fn errors(&mut self) -> Result<Option<Errors>> {
        let Some(exact) = &self.case.exact else { return Ok(None) };
        let (layout, domain, time) = (self.layout(), self.case.domain, self.progress.time);
        let names = self.case.variable_names().into_iter().take(layout.gas_variables());
        let names = names.chain(self.case.tracers().iter().cloned()).enumerate();
        let chosen: Vec<_> =
            names.filter(|(v, name)| !(1..layout.energy()).contains(v) && name != "psi").collect();
        let base_cells = domain.cells.iter().product::<u64>() as f64;
        let totals = Mutex::new(vec![Sums::default(); chosen.len()]);
        let leaves = &self.mesh.leaves[self.partition.of(self.machine.comm.rank())];
        let tasks = leaves.iter().zip(self.fields.start.chunks_exact(layout.element_stride()));
        let sampled = try_share_out(&mut self.workers, tasks, |worker, (&leaf, row)| {
            worker.rows.resize(layout.element_len(), 0.0);
            worker.sampler.cell_means(exact, leaf, time, &mut worker.rows)?;
            let share = 0.5f64.powi(i32::from(leaf.level) * layout.dims as i32) / base_cells;
            for (index, &(v, _)) in chosen.iter().enumerate() {
                let places = (0..layout.cells()).map(|cell| layout.place(cell, v));
                let errors = places.map(|place| (row[place] - worker.rows[place]).abs());
                let mut sums =
                    Sums { largest: errors.clone().fold(0.0, f64::max), ..Sums::default() };
                sums.absolute.add(share * errors.clone().sum::<f64>());
                sums.squared.add(share * errors.map(|error| error * error).sum::<f64>());
                totals.lock().iter_mut().for_each(|totals| totals[index].merge(&sums));
            }
            Ok(())
        });
        self.machine.comm.agree(sampled)?;
        let norms = totals.into_inner().unwrap_or_default().into_iter().map(|sums| {
            let sums = self.machine.comm.reduce(sums);
            Norms { l1: sums.absolute.value(), l2: sums.squared.value().sqrt(), linf: sums.largest }
        });
        Ok(Some(Errors(chosen.into_iter().map(|(_, name)| name).zip(norms).collect())))
    }
}
