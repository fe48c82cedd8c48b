//! Warns of what the survey and the state show. All ranks call these together.

use super::parts::Solver;
use crate::case::beyond_a_table;
use crate::flow::FEATURE_TABLES;
use crate::grid::Spot;
use crate::measure::Suspects;
use crate::text::number;
use crate::warnings::Warnings;

/// A time step is worth a warning if it is this many times shorter than it should be.
const COLLAPSE: f64 = 50.0;
/// More steps than any run could take.
const ENDLESS: f64 = 1e12;
const STEPS_BETWEEN_LOOKS: u64 = 16;

impl Solver {
    /// The warnings of the case, and then those of the flow in the order of their coming.
    pub fn warnings(&self) -> Vec<String> {
        self.case.warnings().into_iter().chain(self.progress.warnings.texts()).collect()
    }

    fn warn_with(&mut self, warn: impl FnOnce(&Solver, &mut Warnings)) {
        let mut warnings = std::mem::take(&mut self.progress.warnings);
        warn(self, &mut warnings);
        self.progress.warnings = warnings;
    }

    pub fn suspects(&self) -> Suspects<'_> {
        Suspects { state: self.view(), survey: &self.survey }
    }

    /// `failed_cell` is the one for which the step had to be redone.
    pub fn warn_after_step(&mut self, failed_cell: Option<Spot>) {
        self.warn_of_flow();
        self.warn_with(|solver, warnings| {
            let progress = &solver.progress;
            if Suspects::has_new_debt(&solver.survey, warnings) {
                solver.suspects().warn_of_heat_debt(warnings);
            }
            if progress.step.is_multiple_of(STEPS_BETWEEN_LOOKS)
                || progress.time >= solver.case.time.end
            {
                let suspects = solver.suspects();
                suspects.warn_of_open_sides(
                    progress.initial_totals[0],
                    &progress.side_pressures,
                    warnings,
                );
                solver
                    .operators
                    .iter()
                    .for_each(|operator| operator.inspect(solver.view(), warnings));
                suspects.warn_of_zigzags(warnings);
            }
            // A layer begins without any thickness.
            let (time, is_over) = (&solver.case.time, solver.is_finished());
            let is_due = is_over
                || progress.step.is_multiple_of(STEPS_BETWEEN_LOOKS.pow(2))
                    && progress.time - time.start > 0.2 * (time.end - time.start);
            if is_due && solver.case.bodies.is_some() {
                let is_read = solver.shapes.sources.rows_read(solver.mesh.own_rows());
                solver.view().excerpt_of_rows(
                    |row| is_read[row],
                    |state| state.warn_of_thin_layers(warnings),
                );
            }
            failed_cell.into_iter().for_each(|cell| solver.warn_of_retries(cell, warnings));
        });
    }

    pub fn warn_of_small_feature(&mut self, table: &str, spot: Option<Spot>) {
        let Some(spot) = spot else { return };
        self.progress.warnings.once(table, || {
            format!(
                "[{table}] has a feature at {} that is narrower than a cell, so it is spread \
                 over one; use more cells, or refine there",
                self.on.mesh.place_of(spot)
            )
        });
    }

    /// Looks at the survey.
    pub fn warn_of_flow(&mut self) {
        for (table, spot) in FEATURE_TABLES.into_iter().zip(self.survey.small_features()) {
            self.warn_of_small_feature(table, spot);
        }
        self.warn_with(|solver, warnings| {
            solver.warn_of_sources(warnings);
            solver.warn_of_short_steps(warnings);
        });
    }

    fn warn_of_short_steps(&self, warnings: &mut Warnings) {
        let steps = (self.case.time.end - self.progress.time) / self.longest_step();
        if self.progress.step == 0 && steps > ENDLESS && steps.is_finite() {
            warnings.once("endless", || {
                format!(
                    "time.end is {}, which takes {steps:.0e} steps as long as the first; check that it is in the units of the case",
                    number(self.case.time.end)
                )
            });
        }
        // Gas of the mean density at the highest pressure has the speed of the strongest shock.
        let (domain, survey) = (&self.case.domain, &self.survey);
        let fraction = domain
            .geometry
            .capacity(0.5 * (domain.lower[0] + domain.upper[0]), domain.lengths()[0]);
        let volume = fraction * domain.cell_volume(0) * domain.cells.iter().product::<u64>() as f64;
        let sound =
            (self.case.scheme.gamma * survey.bulk_pressure * volume / survey.totals()[0]).sqrt();
        let size = domain.inverse_element_size(survey.rate.leaf().level);
        let shortfall =
            survey.rate.value / self.case.scheme.rate([survey.bulk_speed; 3], sound, size);
        if shortfall > COLLAPSE {
            warnings.once("thin gas", || {
                format!(
                    "at time {} the time step, {}, is {shortfall:.0} times shorter than the speeds \
                     of the bulk flow explain; thin, hot or fast gas at {} sets it",
                    number(self.progress.time),
                    number(self.stable_step()),
                    self.mesh.place_of(self.fastest_cell())
                )
            });
        }
    }

    fn warn_of_sources(&self, warnings: &mut Warnings) {
        let response = self.case.source.as_ref().and_then(|source| source.response.as_ref());
        let strayed = response
            .zip(self.survey.strayed())
            .and_then(|(program, function)| beyond_a_table(&program.functions[function]));
        if let Some(text) = strayed {
            warnings.once("table", || text);
        }
        if self.survey.has_cut_tracers != 0 {
            warnings.once("tracers", || {
                "source.tracers would take a fraction out of [0, 1], so that part of it is left out; gas \
                 that brings a tracer needs source.mass too".into()
            });
        }
        let shortfall = self.stable_step() / self.responsive_step(&self.survey);
        if shortfall > COLLAPSE {
            warnings.once("stiff", || {
                format!(
                    "at time {} [source] responds to the flow so fast that the time step is {shortfall:.0} \
                     times shorter than the speeds of the flow explain",
                    number(self.progress.time)
                )
            });
        }
    }

    /// After a step that had to be redone because this cell failed.
    fn warn_of_retries(&self, cell: Spot, warnings: &mut Warnings) {
        let shortfall = self.stable_step() / self.progress.dt;
        if shortfall > COLLAPSE {
            warnings.once("retries", || {
                format!(
                    "at time {} the time step, {}, is {shortfall:.0} times shorter than the speeds \
                     of the flow explain; a longer one leaves the gas at {} without density or \
                     pressure",
                    number(self.progress.time),
                    number(self.progress.dt),
                    self.mesh.place_of(cell)
                )
            });
        }
    }
}
