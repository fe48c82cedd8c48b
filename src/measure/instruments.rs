//! Reads what every step needs off the state, where that lies.

use super::averages::add_to_averages;
use super::solution::Solution;
use super::steadiness::relative_change;
use crate::case::formula::Program;
use crate::device::{Array, shared};
use crate::error::Result;
use crate::flow::{Loan, Marked, View};
use crate::grid::Peak;
use crate::resident::{Blocks, Columns, Formulas, Kernel, Module, Recipe, Resident};
use crate::state::State;
use std::sync::OnceLock;

shared! {
    struct Numbers {
        /// Of the step in the time that has been averaged.
        share: f64,
    }
}

/// Each is None if the host must evaluate its formulas.
#[derive(Default)]
pub struct Instruments {
    gauges: OnceLock<Option<OnDevice>>,
    averages: OnceLock<Option<OnDevice>>,
    change: OnceLock<Option<OnDevice>>,
}

struct OnDevice {
    module: Module,
    formulas: Formulas,
    earlier: Array,
}

/// The averaged fields before a step, unless a device has them.
pub struct Sampled(Option<Vec<f64>>);

impl OnDevice {
    /// The counts are those of the integrals, the maxima, all gauges and the averages.
    fn new(
        resident: &Resident,
        named: &[(&str, &Program)],
        counts: [usize; 4],
    ) -> Option<OnDevice> {
        let formulas = Formulas::new(resident, named)?;
        let blocks = Blocks { threads: [64, 128], tile: 4 * resident.layout.cells(), scratch: 0 };
        let mut recipe =
            Recipe::new::<Numbers>(blocks, &[("instruments.c", include_str!("instruments.c"))]);
        formulas.add_to(resident, &mut recipe.source);
        ["INTEGRALS", "MAXIMA", "GAUGES", "AVERAGES"]
            .into_iter()
            .zip(counts)
            .for_each(|(name, count)| recipe.source.define(name, count));
        let [earlier] = resident.device.arrays();
        Some(OnDevice { module: resident.compile(recipe), formulas, earlier })
    }

    fn arrays<'a>(&'a self, resident: &'a Resident, view: View) -> [&'a Array; 3] {
        let [samples, slopes] = self.formulas.prepare(resident, view.on, view.time);
        [&self.earlier, samples, slopes]
    }
}

impl Instruments {
    /// In the order of the history. All ranks must call it.
    pub fn read_gauges(&self, view: View) -> Result<Vec<f64>> {
        let (gauges, orders) = (&view.case.gauges, || view.flow.orders());
        let (mut values, extremes) =
            self.totals(view).unwrap_or_else(|| view.state().gauge_totals());
        if !gauges.probes.is_empty() {
            let rows = Vec::from_iter(
                gauges.probes.iter().filter_map(|probe| view.row_of_probe(probe.at)),
            );
            let read = |state: State| Solution { state, orders: orders() }.read_probes();
            values.extend(match gauges.probes.iter().all(|probe| probe.field.slopes.is_empty()) {
                true => view.excerpt_of_rows(|row| rows.contains(&row), read),
                false => read(view.state()),
            }?);
        }
        values.extend(extremes);
        if !values.iter().all(|value| value.is_finite()) {
            Solution { state: view.state(), orders: orders() }.name_faulty_gauge()?;
        }
        if !gauges.planes.is_empty() {
            let in_bands = view.shapes.sources.rows_read(view.mesh.own_rows());
            let is_read = |row: usize| in_bands[row] || view.is_near_a_plane(row);
            values.extend(view.excerpt_of_rows(is_read, |state| {
                Solution { state, orders: orders() }.flows_through_planes()
            }));
        }
        Ok(values)
    }

    /// As [`State::gauge_totals`], if a device can.
    fn totals(&self, view: View) -> Option<(Vec<f64>, Vec<f64>)> {
        let (gauges, resident) = (&view.case.gauges, view.resident()?);
        let [integrals, maxima, minima] = gauges.names.each_ref().map(Vec::len);
        let counts = [integrals, maxima, integrals + maxima + minima, 0];
        if counts[2] == 0 {
            return Some(Default::default());
        }
        let own = self
            .gauges
            .get_or_init(|| OnDevice::new(resident, &[("gauges", &gauges.fields)], counts))
            .as_ref()?;
        let columns = Columns { totals: integrals, peaks: maxima + minima, ..Columns::default() };
        let mut noted = resident.survey(
            &own.module,
            "read_gauges",
            &own.arrays(resident, view),
            &Numbers::default(),
            columns,
        );
        let totals = view.mesh.take_totals(integrals, [&mut noted.totals()[..]]);
        Some((
            totals,
            view.merge_extremes(
                (0..columns.peaks).map(|_| noted.highest().max(f64::MIN)).collect(),
            ),
        ))
    }

    /// None unless a device can.
    fn average_on_device(&self, view: View, share: f64) -> Option<()> {
        let (fields, resident) = (&view.case.output.averages.as_ref()?.fields, view.resident()?);
        let own = self
            .averages
            .get_or_init(|| {
                OnDevice::new(resident, &[("averaged", fields)], [0, 0, 0, fields.outputs()])
            })
            .as_ref()?;
        own.earlier.fit::<f64>(resident.rows * fields.outputs() * resident.layout.cells());
        resident.launch(
            &own.module,
            Kernel::Rows("take_averages"),
            &own.arrays(resident, view),
            &Numbers { share },
        );
        Some(())
    }

    /// None until their time has come. All ranks must call it.
    pub fn sample_for_averages(&self, view: View) -> Option<Sampled> {
        let fields = &view
            .case
            .output
            .averages
            .as_ref()
            .filter(|averages| view.time >= averages.from)?
            .fields;
        Some(Sampled(
            self.average_on_device(view, 0.0)
                .is_none()
                .then(|| view.state().sample_for_averages(fields)),
        ))
    }

    /// Takes in a step that has this share of the time so far. All ranks must call it.
    pub fn add_to_averages(&self, state: &mut Loan, Sampled(before): Sampled, share: f64) {
        match before.zip(state.on.case.output.averages.as_ref()) {
            Some((before, averages)) => {
                let after = state.view().state().sample_for_averages(&averages.fields);
                add_to_averages(
                    state.flow.extras_mut(),
                    state.on.mesh.own_rows(),
                    [&before, &after],
                    share,
                )
            }
            None => {
                self.average_on_device(state.view(), share);
                state.flow.forget_extras()
            }
        }
    }

    /// See [`relative_change`]. All ranks must call it.
    pub fn relative_change(&self, view: View, dt: f64, fastest: Peak) -> f64 {
        let sums = match view.flow.marked_means() {
            Marked::OnHost(earlier) => view.state().sum_changes(earlier),
            Marked::OnDevice(earlier) => {
                let survey = |resident: &Resident| {
                    let own = self
                        .change
                        .get_or_init(|| OnDevice::new(resident, &[], [0; 4]))
                        .as_ref()?;
                    let columns = Columns { totals: 10, ..Columns::default() };
                    Some(
                        resident
                            .survey(
                                &own.module,
                                "compare_states",
                                &[earlier; 3],
                                &Numbers::default(),
                                columns,
                            )
                            .sums(),
                    )
                };
                view.mesh.comm.reduce(view.resident().and_then(survey).unwrap_or_default())
            }
        };
        relative_change(&view.case, sums.values(), dt, fastest)
    }
}
