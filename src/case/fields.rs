//! The variables and stored fields of a case, by name.

use super::Case;
use super::variables::TRACER_DENSITY;
use crate::text::AXES;

impl Case {
    pub fn tracers(&self) -> &[String] {
        &self.formulas.vocabulary.tracers
    }

    /// The fields that are stored beside the state.
    pub fn extras(&self) -> &[String] {
        &self.formulas.vocabulary.extras
    }

    /// The place of one among those.
    pub fn extra(&self, name: &str) -> Option<usize> {
        self.extras().iter().position(|extra| extra == name)
    }

    /// The values of one element in a checkpoint.
    pub fn record_len(&self) -> usize {
        self.formulas.vocabulary.stored_inputs() * self.domain.layout().cells()
    }

    /// The conserved variables, and then those.
    pub fn stored_names(&self) -> Vec<String> {
        [self.variable_names(), self.extras().into()].concat()
    }

    /// The conserved variables, in their order.
    pub fn variable_names(&self) -> Vec<String> {
        let layout = self.domain.layout();
        let mut names = vec!["density".to_string()];
        names.extend(AXES[..layout.momenta()].iter().map(|axis| format!("momentum_{axis}")));
        names.push("energy".into());
        if layout.is_magnetic {
            names.extend(["magnetic_x", "magnetic_y", "magnetic_z", "psi"].map(String::from));
        }
        names.extend(self.tracers().iter().map(|name| format!("{TRACER_DENSITY}{name}")));
        names
    }
}
