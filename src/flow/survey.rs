//! All that the ranks must agree on after a step. It travels in the step's one reduction.

use super::promotion::Rates;
use crate::case::Gas;
use crate::comm::{ExactSum, Mergeable};
use crate::grid::{LocalMesh, Peak, Spot, Subdomain};
use crate::state::gas::{gas_of, shown_pressure};
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::{MOST_VARIABLES, Measures};

/// The tables whose formulas may have features that are smaller than a cell.
pub const FEATURE_TABLES: [&str; 2] = ["source", "boundary.state"];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Survey {
    /// The highest of each; see [`Measures`].
    pub rate: Peak,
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
    /// The element stages of order 8 that were skipped.
    pub slept: u64,
    pub repairs: u64,
    /// The weights of all elements, and those of the heaviest rank.
    pub load: u64,
    pub heaviest_load: u64,
    /// Bits that any rank may raise, for the caller's own use.
    pub flags: u64,
    /// See [`dgfv_kernels::Outcome`].
    pub has_cut_tracers: u64,
    /// The first function that a source has read beyond its table.
    strayed: u64,
    /// The stage, element and cell of the first failure.
    failure: [u64; 3],
    /// The first element and cell with a feature that is too small, for each table.
    small_features: [[u64; 2]; 2],
    totals: [ExactSum; 5],
    /// The internal energy that cells lack.
    heat_debt: ExactSum,
    /// With a field, the totals of B²/2, of |∇·B| times the width of a cell, and of |B|. The mass of each
    /// tracer follows. They are set once all ranks have merged.
    pub carried: [f64; MOST_CARRIED],
}

pub const MOST_CARRIED: usize = MOST_VARIABLES - 6;

const NONE: u64 = u64::MAX;

impl Default for Survey {
    fn default() -> Self {
        let (min_density, min_pressure) = (f64::INFINITY, f64::INFINITY);
        let (failure, small_features) = ([NONE; 3], [[NONE; 2]; 2]);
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
    /// `totals` are the averages of the element, over the volume of its box.
    pub fn add(&mut self, on: &Subdomain, row: usize, measures: &Measures, totals: [f64; 5]) {
        let (mesh, momenta) = (&on.mesh, on.layout().momenta());
        let volume = mesh.box_volume(row) * on.layout().cells() as f64;
        self.add_signals(
            mesh,
            row,
            measures.rate,
            gas_of(&measures.averages[..momenta + 2], on.case.scheme.gamma),
        );
        self.push.add(mesh, row, measures.push);
        self.heat.add(mesh, row, measures.heat);
        self.min_density = self.min_density.min(measures.min_density);
        self.densest.add(mesh, row, measures.max_density);
        let pressure = shown_pressure(measures.min_pressure, measures.averages[momenta + 1]);
        self.min_pressure = self.min_pressure.min(pressure);
        for v in 0..=momenta {
            self.totals[v].add(volume * totals[v]);
        }
        self.totals[4].add(volume * totals[momenta + 1]);
        self.stiffness.add(mesh, row, measures.stiffness);
        self.strongest_field = self.strongest_field.max(measures.strongest_field);
        if measures.heat_debt > 0.0 {
            self.heat_debt.add(volume * measures.heat_debt * (totals[0] / measures.averages[0]));
        }
    }

    /// Takes in the highest rate of an element or of its fixed side, and the bulk of its gas.
    pub fn add_signals(&mut self, mesh: &LocalMesh, row: usize, rate: f64, bulk: Gas) {
        self.rate.add(mesh, row, rate);
        self.bulk_speed =
            bulk.velocity.iter().fold(self.bulk_speed, |most, part| most.max(part.abs()));
        self.bulk_pressure = self.bulk_pressure.max(bulk.pressure);
    }

    /// That of one rank.
    pub fn with_load(self, load: u64) -> Survey {
        Survey { load, heaviest_load: load, ..self }
    }

    /// Takes in the totals of the mass, the momenta and the energy, and then the debt of heat.
    pub fn add_totals(&mut self, sums: &[ExactSum]) {
        let [totals @ .., energy, debt] = sums else { return };
        self.totals.iter_mut().zip(totals).for_each(|(total, sum)| total.merge(sum));
        self.totals[4].merge(energy);
        self.heat_debt.merge(debt);
    }

    /// Of the same state, with what has happened in the step that led to it.
    pub fn with_events_of(self, step: &Survey) -> Survey {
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

    pub fn note_stray(&mut self, function: Option<usize>) {
        self.strayed = self.strayed.min(function.map_or(NONE, |function| function as u64));
    }

    pub fn strayed(&self) -> Option<usize> {
        (self.strayed != NONE).then_some(self.strayed as usize)
    }

    pub fn note_failure(&mut self, stage: usize, element: usize, cell: usize) {
        self.failure = self.failure.min([stage, element, cell].map(|index| index as u64));
    }

    /// The cell that became inadmissible first.
    pub fn failure(&self) -> Option<Spot> {
        spot([self.failure[1], self.failure[2]])
    }

    pub fn note_small_feature(&mut self, table: &str, spot: Option<Spot>) {
        let table = FEATURE_TABLES.iter().position(|known| *known == table);
        if let Some((table, (element, cell))) = table.zip(spot) {
            let first = &mut self.small_features[table];
            *first = [element as u64, cell as u64].min(*first);
        }
    }

    pub fn small_features(&self) -> [Option<Spot>; 2] {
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
        self.rate.merge(&other.rate);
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
        self.load += other.load;
        self.heaviest_load = self.heaviest_load.max(other.heaviest_load);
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
