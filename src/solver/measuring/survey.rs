//! All that the ranks must agree on after a step. It travels in the step's one reduction.

use super::cells::{gas_of, shown_pressure};
use super::exact_sum::ExactSum;
use super::peak::Peak;
use crate::case::Gas;
use crate::comm::Mergeable;
use crate::solver::stepping::promotion::Rates;
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::Measures;

/// An element, by its place among the leaves, and one of its cells.
pub type Spot = (usize, usize);

/// The tables whose formulas may have features that are smaller than a cell.
pub const FEATURE_TABLES: [&str; 3] = ["initial", "source", "boundary.state"];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Survey {
    /// The highest of each; see [`Measures`].
    pub rate: f64,
    pub push: Peak,
    pub heat: Peak,
    pub stiffness: Peak,
    /// The highest speed and pressure among the averages of elements, and on fixed sides.
    pub bulk_speed: f64,
    pub bulk_pressure: f64,
    pub strongest_field: f64,
    pub rates: Rates,
    pub min_density: f64,
    pub densest: Peak,
    pub min_pressure: f64,
    /// Element stages on the DG-only, blended and FV-only paths.
    pub paths: [u64; 3],
    /// Those of the first kind that were skipped.
    pub slept: u64,
    pub repairs: u64,
    /// Bits that any rank may raise, for the caller's own use.
    pub flags: u64,
    /// See [`dgfv_kernels::Outcome`].
    pub has_cut_tracers: u64,
    /// The first function that a source has read beyond its table.
    strayed: u64,
    /// The first element that has the highest rate.
    fastest: u64,
    /// The stage, element and cell of the first failure.
    failure: [u64; 3],
    /// The first element and cell with a feature that is too small, for each table.
    small_features: [[u64; 2]; 3],
    totals: [ExactSum; 5],
    /// The internal energy that cells lack.
    heat_debt: ExactSum,
}

const NONE: u64 = u64::MAX;

impl Default for Survey {
    fn default() -> Self {
        let (min_density, min_pressure) = (f64::INFINITY, f64::INFINITY);
        let (failure, small_features) = ([NONE; 3], [[NONE; 2]; 3]);
        Survey {
            min_density,
            min_pressure,
            failure,
            small_features,
            strayed: NONE,
            ..Self::zeroed()
        }
    }
}

fn spot([element, cell]: [u64; 2]) -> Option<Spot> {
    (element != NONE).then_some((element as usize, cell as usize))
}

impl Survey {
    /// `totals` are the averages of the element, over the `volume` of its box.
    pub(in crate::solver) fn add(
        &mut self,
        element: usize,
        measures: &Measures,
        momenta: usize,
        (volume, totals): (f64, [f64; 5]),
        gamma: f64,
    ) {
        self.add_signals(element, measures.rate, gas_of(&measures.averages[..momenta + 2], gamma));
        self.push.add(element, measures.push);
        self.heat.add(element, measures.heat);
        self.min_density = self.min_density.min(measures.min_density);
        self.densest.add(element, measures.max_density);
        let pressure = shown_pressure(measures.min_pressure, measures.averages[momenta + 1]);
        self.min_pressure = self.min_pressure.min(pressure);
        for v in 0..=momenta {
            self.totals[v].add(volume * totals[v]);
        }
        self.totals[4].add(volume * totals[momenta + 1]);
        self.stiffness.add(element, measures.stiffness);
        self.strongest_field = self.strongest_field.max(measures.strongest_field);
        if measures.heat_debt > 0.0 {
            self.heat_debt.add(volume * measures.heat_debt * (totals[0] / measures.averages[0]));
        }
    }

    /// Takes in the highest rate of an element or of its fixed side, and the bulk of its gas.
    pub(in crate::solver) fn add_signals(&mut self, element: usize, rate: f64, bulk: Gas) {
        self.add_rate(element as u64, rate);
        self.bulk_speed =
            bulk.velocity.iter().fold(self.bulk_speed, |most, part| most.max(part.abs()));
        self.bulk_pressure = self.bulk_pressure.max(bulk.pressure);
    }

    fn add_rate(&mut self, element: u64, rate: f64) {
        if rate > self.rate || (rate == self.rate && element < self.fastest) {
            (self.rate, self.fastest) = (rate, element);
        }
    }

    /// Of the same state, with what has happened in the step that led to it.
    pub(in crate::solver) fn with_events_of(self, step: &Survey) -> Survey {
        Survey {
            paths: step.paths,
            slept: step.slept,
            repairs: step.repairs,
            flags: step.flags,
            has_cut_tracers: step.has_cut_tracers,
            strayed: step.strayed,
            small_features: step.small_features,

            ..self
        }
    }

    pub(in crate::solver) fn note_stray(&mut self, function: Option<usize>) {
        self.strayed = self.strayed.min(function.map_or(NONE, |function| function as u64));
    }

    pub(in crate::solver) fn strayed(&self) -> Option<usize> {
        (self.strayed != NONE).then_some(self.strayed as usize)
    }

    pub(in crate::solver) fn fastest(&self) -> usize {
        self.fastest as usize
    }

    pub(in crate::solver) fn note_failure(&mut self, stage: usize, element: usize, cell: usize) {
        self.failure = self.failure.min([stage, element, cell].map(|index| index as u64));
    }

    /// The cell that became inadmissible first.
    pub(in crate::solver) fn failure(&self) -> Option<Spot> {
        spot([self.failure[1], self.failure[2]])
    }

    pub(in crate::solver) fn note_small_feature(
        &mut self,
        table: &str,
        element: usize,
        cell: Option<usize>,
    ) {
        let table = FEATURE_TABLES.iter().position(|known| *known == table);
        if let Some((table, cell)) = table.zip(cell) {
            let first = &mut self.small_features[table];
            *first = [element as u64, cell as u64].min(*first);
        }
    }

    pub(in crate::solver) fn small_features(&self) -> [Option<Spot>; 3] {
        self.small_features.map(spot)
    }

    /// As a share of the total energy.
    pub fn heat_debt(&self) -> f64 {
        self.heat_debt.value() / self.totals[4].value().abs().max(f64::MIN_POSITIVE)
    }

    /// Mass, three momenta and energy.
    pub fn totals(&self) -> [f64; 5] {
        self.totals.each_ref().map(ExactSum::value)
    }
}

impl Mergeable for Survey {
    fn merge(&mut self, other: &Self) {
        self.add_rate(other.fastest, other.rate);
        self.push.merge(&other.push);
        self.heat.merge(&other.heat);
        self.bulk_speed = self.bulk_speed.max(other.bulk_speed);
        self.bulk_pressure = self.bulk_pressure.max(other.bulk_pressure);
        self.min_density = self.min_density.min(other.min_density);
        self.densest.merge(&other.densest);
        self.min_pressure = self.min_pressure.min(other.min_pressure);
        self.paths = [0, 1, 2].map(|path| self.paths[path] + other.paths[path]);
        self.slept += other.slept;
        self.repairs += other.repairs;
        self.flags |= other.flags;
        self.has_cut_tracers |= other.has_cut_tracers;
        self.strayed = self.strayed.min(other.strayed);
        self.stiffness.merge(&other.stiffness);
        self.strongest_field = self.strongest_field.max(other.strongest_field);
        self.rates.merge(&other.rates);
        self.heat_debt.merge(&other.heat_debt);

        self.failure = self.failure.min(other.failure);
        for (first, other) in self.small_features.iter_mut().zip(other.small_features) {
            *first = other.min(*first);
        }
        self.totals.iter_mut().zip(&other.totals).for_each(|(total, other)| total.merge(other));
    }
}
