//! All that the ranks must agree on after a step. It travels in the step's one reduction.

use super::exact_sum::ExactSum;
use crate::comm::Mergeable;
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::Measures;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Survey {
    pub rate: f64,
    pub min_density: f64,
    pub max_density: f64,
    pub min_pressure: f64,
    /// Element stages on the DG-only, blended and FV-only paths.
    pub paths: [u64; 3],
    pub repairs: u64,
    /// Bits that any rank may raise, for the caller's own use.
    pub flags: u64,
    /// The stage, element and cell of the first failure.
    failure: [u64; 3],
    totals: [ExactSum; 5],
}

const NO_FAILURE: [u64; 3] = [u64::MAX; 3];

impl Default for Survey {
    fn default() -> Self {
        let (min_density, min_pressure) = (f64::INFINITY, f64::INFINITY);
        Survey { min_density, min_pressure, failure: NO_FAILURE, ..Self::zeroed() }
    }
}

impl Survey {
    pub(super) fn add(&mut self, measures: &Measures, dims: usize, volume: f64) {
        self.rate = self.rate.max(measures.rate);
        self.min_density = self.min_density.min(measures.min_density);
        self.max_density = self.max_density.max(measures.max_density);
        self.min_pressure = self.min_pressure.min(measures.min_pressure);
        for v in 0..=dims {
            self.totals[v].add(volume * measures.averages[v]);
        }
        self.totals[4].add(volume * measures.averages[dims + 1]);
    }

    pub(super) fn note_failure(&mut self, stage: usize, element: usize, cell: usize) {
        self.failure = self.failure.min([stage, element, cell].map(|index| index as u64));
    }

    /// The element and the cell that became inadmissible first.
    pub(super) fn failure(&self) -> Option<(usize, usize)> {
        (self.failure != NO_FAILURE).then_some((self.failure[1] as usize, self.failure[2] as usize))
    }

    /// Mass, three momenta and energy.
    pub fn totals(&self) -> [f64; 5] {
        self.totals.each_ref().map(ExactSum::value)
    }
}

impl Mergeable for Survey {
    fn merge(&mut self, other: &Self) {
        self.rate = self.rate.max(other.rate);
        self.min_density = self.min_density.min(other.min_density);
        self.max_density = self.max_density.max(other.max_density);
        self.min_pressure = self.min_pressure.min(other.min_pressure);
        self.paths = [0, 1, 2].map(|path| self.paths[path] + other.paths[path]);
        self.repairs += other.repairs;
        self.flags |= other.flags;
        self.failure = self.failure.min(other.failure);
        self.totals.iter_mut().zip(&other.totals).for_each(|(total, other)| total.merge(other));
    }
}
