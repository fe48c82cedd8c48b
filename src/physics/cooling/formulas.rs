//! Cools and heats some elements, with the formulas for the heating and the scale.

use super::curve::Cooler;
use super::keys::Cooling;
use crate::case::Case;
use crate::case::formula::Scratch;
use crate::grid::{Node, file_order, position_in_file};
use crate::text::{number, place};

/// Formulas of the temperature are evaluated anew whenever that has changed by this share.
pub const REACH: f64 = 0.05;
/// Gas that swings about a jump in such a formula has found its balance within this share.
pub const LEAST_REACH: f64 = 1e-4;
/// Of the largest value in an element. Rounding can leave a fraction that much under 0.
pub const ROUNDING: f64 = 1e-10;

/// What acts on some consecutive elements.
pub struct Exposure<'a> {
    pub case: &'a Case,
    pub law: &'a Cooling,
    pub cooler: &'a Cooler,
    pub leaves: &'a [Node],
    pub time: f64,
    pub duration: f64,
    pub scratch: &'a mut Scratch,
    pub fault: Option<String>,
}

impl dgfv_kernels::Cooling for Exposure<'_> {
    fn cool(&mut self, rows: &[usize], fields: &[f64], pressures: &mut [f64]) {
        let (kelvins, densities) = (self.law.kelvins, &fields[..pressures.len()]);
        let before: Vec<f64> =
            pressures.iter().zip(densities).map(|(p, density)| kelvins * p / density).collect();
        let mut after = before.clone();
        match [0, 1].map(|output| self.law.factors.value_of(output)) {
            [Some(heating), Some(scale)] => {
                self.advance(&mut after, |cell| [heating, scale * densities[cell]])
            }
            _ => (0..rows.len())
                .for_each(|lane| self.follow_formulas(rows, lane, fields, &mut after)),
        }
        for ((pressure, before), after) in pressures.iter_mut().zip(before).zip(after) {
            *pressure *= if before > 0.0 && before.is_finite() { after / before } else { 1.0 };
        }
    }
}

impl Exposure<'_> {
    /// For the whole duration, at the heating and the scaled density of each cell.
    fn advance(&self, temperatures: &mut [f64], factors: impl Fn(usize) -> [f64; 2]) {
        if self.law.factors.value_of(0) == Some(0.0) {
            let exposures = (0..temperatures.len()).map(|cell| factors(cell)[1] * self.duration);
            return self.cooler.cool(temperatures, &exposures.collect::<Vec<_>>());
        }
        for (cell, temperature) in temperatures.iter_mut().enumerate() {
            if *temperature > 0.0 && temperature.is_finite() {
                *temperature =
                    self.cooler.heated_and_cooled(*temperature, factors(cell), self.duration);
            }
        }
    }

    /// For the element in one lane of the `fields` and the temperatures.
    fn follow_formulas(&mut self, rows: &[usize], lane: usize, fields: &[f64], all: &mut [f64]) {
        let (layout, points) = (self.case.domain.layout(), all.len());
        let places: Vec<usize> =
            file_order(layout).iter().map(|&cell| usize::from(cell) * rows.len() + lane).collect();
        let field = |v: usize, cell: usize| fields[v * points + places[cell]];
        let mut temperatures: Vec<f64> = places.iter().map(|&place| all[place]).collect();
        let leaf = self.leaves[rows[lane]];
        if self.law.factors.inputs().any(|place| place == layout.energy()) {
            self.advance_in_parts(leaf, &field, &mut temperatures);
        } else {
            let factors = self.factors(leaf, &field, &temperatures);
            self.advance(&mut temperatures, |cell| factors[cell]);
        }
        places.iter().zip(temperatures).for_each(|(&place, temperature)| all[place] = temperature);
    }

    /// The midpoint rule for the formulas, on parts that each change the temperature little.
    fn advance_in_parts(
        &mut self,
        leaf: Node,
        field: &dyn Fn(usize, usize) -> f64,
        temperatures: &mut [f64],
    ) {
        let (cooler, count) = (self.cooler, temperatures.len());
        let (mut left, mut reach) = (vec![self.duration; count], vec![REACH; count]);
        let (mut last_rates, mut parts) = (vec![0.0; count], vec![0.0; count]);
        loop {
            let (factors, mut middles) =
                (self.factors(leaf, field, temperatures), temperatures.to_vec());
            for (cell, middle) in middles.iter_mut().enumerate() {
                let rate = cooler.net_rate(*middle, factors[cell]);
                reach[cell] *= if rate * last_rates[cell] < 0.0 { 0.5 } else { 1.0 };
                let longest = reach[cell] * *middle / rate.abs();
                let is_over = reach[cell] < LEAST_REACH || longest.is_nan() || longest <= 0.0;
                parts[cell] = if is_over { 0.0 } else { left[cell].min(longest) };
                (left[cell], last_rates[cell]) = (left[cell] - parts[cell], rate);
                if parts[cell] > 0.0 {
                    *middle = cooler.heated_and_cooled(*middle, factors[cell], 0.5 * parts[cell]);
                }
            }
            if self.fault.is_some() || parts.iter().all(|&part| part == 0.0) {
                return;
            }
            let at_middles = self.factors(leaf, field, &middles);
            for cell in (0..count).filter(|&cell| parts[cell] > 0.0) {
                let (before, middle) = (temperatures[cell], middles[cell]);
                let after = cooler.heated_and_cooled(before, at_middles[cell], parts[cell]);
                // Where a formula jumps on the way, the gas stops in the middle and looks again.
                let (first_half, whole) = (middle - before, after - before);
                if (whole - 2.0 * first_half).abs() > 0.5 * reach[cell] * before {
                    (temperatures[cell], left[cell]) = (middle, left[cell] + 0.5 * parts[cell]);
                } else {
                    temperatures[cell] = after;
                }
            }
        }
    }

    /// The heating and the scaled density of each cell, with x fastest. Notes a value that is wrong.
    fn factors(
        &mut self,
        leaf: Node,
        field: &dyn Fn(usize, usize) -> f64,
        temperatures: &[f64],
    ) -> Vec<[f64; 2]> {
        let (domain, law) = (&self.case.domain, self.law);
        let input = |place: usize, values: &mut [f64]| {
            for (cell, value) in values.iter_mut().enumerate() {
                *value = match place == domain.layout().energy() {
                    true => field(0, cell) * temperatures[cell] / law.kelvins,
                    false => field(place, cell),
                };
            }
        };
        let centres = domain.centres(leaf);
        self.scratch.level = leaf.level;
        let values =
            law.factors.evaluate_on(&domain.points(&centres, self.time), &input, self.scratch);
        for (key, values) in ["heating", "scale"].into_iter().zip(&values) {
            let least = -ROUNDING
                * values.iter().fold(f64::from(key == "scale"), |most, value| most.max(*value));
            let Some(cell) = values.iter().position(|value| !(least..f64::MAX).contains(value))
            else {
                continue;
            };
            self.fault.get_or_insert_with(|| {
                format!(
                    "cooling.{key} is {} at {}, t = {}; it must be finite and not negative",
                    if values[cell] < 0.0 { "negative".into() } else { number(values[cell]) },
                    place(&domain.cell_centre(leaf, position_in_file(cell))[..domain.dims]),
                    number(self.time)
                )
            });
        }
        let sound = |value: f64| if self.fault.is_some() { 0.0 } else { value.max(0.0) };
        let of_cell =
            |cell: usize| [sound(values[0][cell]), sound(values[1][cell]) * field(0, cell)];
        (0..temperatures.len()).map(of_cell).collect()
    }
}
