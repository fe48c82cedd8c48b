//! The distance of the cell means from those of the exact solution.

use crate::case::Case;
use crate::comm::{ExactSum, Mergeable};
use crate::compute::try_share_out;
use crate::error::Result;
use crate::grid::Node;
use crate::grid::shapes::Cut;
use crate::sampling::{Earlier, Filler};
use crate::state::State;
use crate::state::gas::counted_energy;
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::Simd;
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
struct Deviations {
    absolute: ExactSum,
    squared: ExactSum,
    largest: f64,
}

impl Mergeable for Deviations {
    fn merge(&mut self, other: &Self) {
        self.absolute.merge(&other.absolute);
        self.squared.merge(&other.squared);
        self.largest = self.largest.max(other.largest);
    }
}

impl State<'_> {
    /// None unless the case has an exact solution.
    pub fn errors(&self, simd: Simd) -> Result<Option<Errors>> {
        let (Some(exact), time) = (self.case.exact.clone(), self.time) else {
            return Ok(None);
        };
        let right = |_: &Case,
                     filler: &mut Filler,
                     (leaf, cut): (Node, Option<&Cut>),
                     row: &mut [f64]| match cut {
            Some(cut) => filler.sampler.gas_means(&exact, (leaf, cut), time, row),
            None => filler.sampler.cell_means(&exact, leaf, time, row).map(drop),
        };
        self.errors_from(simd, right).map(Some)
    }

    /// Against the state of another run of this case.
    pub fn errors_against(&self, other: &Earlier, simd: Simd) -> Result<Errors> {
        self.errors_from(simd, |case, filler, (leaf, _), row| other.fill(case, leaf, filler, row))
    }

    fn errors_from(
        &self,
        simd: Simd,
        right: impl Fn(&Case, &mut Filler, (Node, Option<&Cut>), &mut [f64]) -> Result<()> + Sync,
    ) -> Result<Errors> {
        let (layout, domain, case, shapes) =
            (self.layout(), self.case.domain, &self.case, &self.shapes);
        let names = self.case.variable_names().into_iter().take(layout.gas_variables());
        let names = names.chain(self.case.tracers().iter().cloned()).enumerate();
        let chosen: Vec<_> =
            names.filter(|(v, name)| !(1..layout.energy()).contains(v) && name != "psi").collect();
        let base_cells = domain.cells.iter().product::<u64>() as f64;
        let totals = Mutex::new(vec![Deviations::default(); chosen.len()]);
        let leaves = self.own_leaves();
        let tasks = leaves.iter().zip(self.means.chunks_exact(layout.element_stride()));
        let tasks = tasks.enumerate().filter(|(number, _)| !shapes.is_solid(*number));
        let mean_fraction = domain
            .geometry
            .capacity(0.5 * (domain.lower[0] + domain.upper[0]), domain.lengths()[0]);
        let sampled = try_share_out(
            &mut Filler::for_each_thread(case, simd),
            tasks,
            |filler, (number, (&leaf, row))| {
                let mut wanted = row[..layout.element_len()].to_vec();
                right(case, filler, (leaf, shapes.cut(number)), &mut wanted)?;
                let share = 0.5f64.powi(i32::from(leaf.level) * layout.dims as i32)
                    / base_cells
                    / mean_fraction;
                for (index, &(v, _)) in chosen.iter().enumerate() {
                    let value = |row: &[f64], cell: usize| match v == layout.energy() {
                        true => counted_energy(
                            case,
                            &row[layout.place(cell, 0)..][..layout.gas_variables()],
                        ),
                        false => row[layout.place(cell, v)],
                    };
                    let cells = (0..layout.cells())
                        .map(|cell| (shapes.volume_fraction(number, cell), cell))
                        .filter(|found| found.0 > 0.0);
                    let errors = cells.map(|(fraction, cell)| {
                        (fraction, (value(row, cell) - value(&wanted, cell)).abs())
                    });
                    let mut sums = Deviations {
                        largest: errors.clone().map(|found| found.1).fold(0.0, f64::max),
                        ..Deviations::default()
                    };
                    sums.absolute.add(
                        share
                            * errors.clone().map(|(fraction, error)| fraction * error).sum::<f64>(),
                    );
                    sums.squared.add(
                        share
                            * errors.map(|(fraction, error)| fraction * error * error).sum::<f64>(),
                    );
                    totals.lock().iter_mut().for_each(|totals| totals[index].merge(&sums));
                }
                Ok(())
            },
        );
        self.mesh.comm.agree(sampled)?;
        let mut totals = totals.into_inner().unwrap_or_default();
        self.mesh.comm.reduce_each(&mut totals);
        let norms = totals.into_iter().map(|sums| Norms {
            l1: sums.absolute.value(),
            l2: sums.squared.value().sqrt(),
            linf: sums.largest,
        });
        Ok(Errors(chosen.into_iter().map(|(_, name)| name).zip(norms).collect()))
    }
}
