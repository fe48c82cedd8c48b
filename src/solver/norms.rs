//! The distance of the cell means from those of the exact solution.

use super::exact_sum::ExactSum;
use super::{Solver, try_share_out};
use crate::comm::Mergeable;
use crate::error::Result;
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

#[derive(Clone, Copy, Serialize)]
pub struct Errors {
    pub density: Norms,
    pub energy: Norms,
}

/// For density and energy.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Sums {
    absolute: [ExactSum; 2],
    squared: [ExactSum; 2],
    largest: [f64; 2],
}

impl Mergeable for Sums {
    fn merge(&mut self, other: &Self) {
        for field in 0..2 {
            self.absolute[field].merge(&other.absolute[field]);
            self.squared[field].merge(&other.squared[field]);
            self.largest[field] = self.largest[field].max(other.largest[field]);
        }
    }
}

impl Solver {
    /// None unless the case has an exact solution.
    pub fn errors(&mut self) -> Result<Option<Errors>> {
        let Some(exact) = &self.case.exact else { return Ok(None) };
        let (layout, domain, time) = (self.layout(), self.case.domain, self.progress.time);
        let (base_cells, total) =
            (domain.cells.iter().product::<u64>() as f64, Mutex::new(Sums::default()));
        let leaves = &self.mesh.leaves[self.partition.of(self.machine.comm.rank())];
        let tasks = leaves.iter().zip(self.fields.start.chunks_exact(layout.element_stride()));
        let sampled = try_share_out(&mut self.workers, tasks, |worker, (&leaf, cells)| {
            worker.rows.resize(layout.element_len(), 0.0);
            worker.sampler.cell_means(exact, leaf, time, &mut worker.rows)?;
            let share = 0.5f64.powi(i32::from(leaf.level) * layout.dims as i32) / base_cells;
            let mut sums = Sums::default();
            for (field, v) in [0, layout.dims + 1].into_iter().enumerate() {
                let pairs = cells.iter().zip(&worker.rows).skip(v).step_by(layout.variables());
                let errors = pairs.map(|(ours, exact)| (ours - exact).abs());
                sums.absolute[field].add(share * errors.clone().sum::<f64>());
                sums.squared[field]
                    .add(share * errors.clone().map(|error| error * error).sum::<f64>());
                sums.largest[field] = errors.fold(0.0, f64::max);
            }
            total.lock().iter_mut().for_each(|total| total.merge(&sums));
            Ok(())
        });
        self.machine.comm.agree(sampled)?;
        let sums = self.machine.comm.reduce(total.into_inner().unwrap_or_default());
        let [density, energy] = [0, 1].map(|field| Norms {
            l1: sums.absolute[field].value(),
            l2: sums.squared[field].value().sqrt(),
            linf: sums.largest[field],
        });
        Ok(Some(Errors { density, energy }))
    }
}
