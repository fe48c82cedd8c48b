//! The columns that a case asks for in the history: its integrals, probes, extremes and flows.

use super::solution::Solution;
use crate::compute::loops::sum;
use crate::compute::per_thread;
use crate::error::{Error, Result};
use crate::grid::{Subdomain, file_order};
use crate::state::{State, Viewer};
use crate::text::{number, place};

const KINDS: [&str; 3] = ["integrals", "maxima", "minima"];

impl Solution<'_> {
    pub(super) fn read_probes(&self) -> Result<Vec<f64>> {
        let (probes, mut found) = (&self.case.gauges.probes, Vec::new());
        for probe in probes {
            let slopes = self.slopes_for(&probe.field);
            found.push(self.probe_at(probe.at).map(|found| found.value((&probe.field, &slopes))));
        }
        let found = self.mesh.comm.first_of_each(found).into_iter().flatten();
        let checked = |(value, probe): (f64, &crate::case::Probe)| match value.is_finite() {
            true => Ok(value),
            false => Err(Error::failure(format!(
                "history.probes.{} is {value} at {}, t = {}; it must be finite",
                probe.name,
                place(&probe.at[..self.layout().dims]),
                number(self.time)
            ))),
        };
        found.zip(probes).map(checked).collect()
    }

    pub(super) fn name_faulty_gauge(&self) -> Result<()> {
        let slopes = &self.slopes_for(&self.case.gauges.fields);
        let (gauges, viewer) = (&self.case.gauges, &mut Viewer::default());
        let keys = KINDS.iter().zip(&gauges.names).flat_map(|(kind, names)| {
            names.iter().map(move |name| format!("history.{kind}.{name}"))
        });
        let fault = self.own().find_map(|element| {
            let (output, fault) = self.fault_in(
                element,
                self.view(element, (&gauges.fields, slopes), viewer),
                self.time,
            )?;
            Some(format!("{} {fault}; it must be finite", keys.clone().nth(output)?))
        });
        self.mesh.comm.agree(fault.map_or(Ok(()), |fault| Err(Error::failure(fault))))
    }
}

impl State<'_> {
    /// The integrals, and then the maxima and the minima. All ranks must call it.
    pub(super) fn gauge_totals(&self) -> (Vec<f64>, Vec<f64>) {
        let slopes = &self.slopes_for(&self.case.gauges.fields);
        let (gauges, layout) = (&self.case.gauges, self.layout());
        let [integrals, maxima, minima] = gauges.names.each_ref().map(Vec::len);
        if integrals + maxima + minima == 0 {
            return Default::default();
        }
        let sign = |number: usize| if number < maxima { 1.0 } else { -1.0 };
        let mut workers = per_thread(|| (Viewer::default(), vec![f64::MIN; maxima + minima]));
        let totals = self.mesh.integrate(
            integrals,
            &mut workers,
            self.own(),
            |(viewer, extremes), row, element, sums| {
                let fractions = file_order(layout)
                    .iter()
                    .map(|&cell| self.shapes.volume_fraction(row, cell.into()));
                let in_gas = fractions.enumerate().filter(|(_, fraction)| *fraction > 0.0);
                let over_gas = |values: &&[f64]| match self.shapes.shape(row) {
                    None => sum(values),
                    Some(_) => in_gas.clone().map(|(cell, fraction)| fraction * values[cell]).sum(),
                };
                if gauges.fields.outputs() > 0 {
                    let values = self.view(element, (&gauges.fields, slopes), viewer);
                    sums.extend(values[..integrals].iter().map(over_gas));
                    for (number, (extreme, values)) in
                        extremes.iter_mut().zip(&values[integrals..]).enumerate()
                    {
                        let signed = in_gas.clone().map(|(cell, _)| sign(number) * values[cell]);
                        *extreme = signed
                            .map(|value| if value.is_finite() { value } else { f64::INFINITY })
                            .fold(*extreme, f64::max);
                    }
                }
            },
        );
        let highest =
            |number: usize| workers.iter().map(|(_, own)| own[number]).fold(f64::MIN, f64::max);
        (totals, self.merge_extremes((0..maxima + minima).map(highest).collect()))
    }
}

impl Subdomain {
    /// From this rank's maxima, and its minima with their signs turned. All ranks must call it.
    pub(super) fn merge_extremes(&self, mut extremes: Vec<f64>) -> Vec<f64> {
        self.mesh.comm.highest(&mut extremes);
        let sign =
            |number: usize| if number < self.case.gauges.names[1].len() { 1.0 } else { -1.0 };
        extremes.into_iter().enumerate().map(|(number, value)| sign(number) * value + 0.0).collect()
    }
}
