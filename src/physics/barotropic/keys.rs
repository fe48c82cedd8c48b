//! The formulas with which barotropic gas is kept at its pressure.

use crate::case::formula::Program;
use crate::case::reader::Reader;
use crate::case::{Basics, Keys, PRESSURE_LAW, Physics, Settings, Time};
use crate::error::Result;
use crate::text::AXES;
use std::sync::Arc;

/// The stored field.
pub const SOUND: &str = "sound_speed";

pub struct Barotropic {
    /// The pressure and the stiffness.
    pub law: Program,
    /// The pressure, and how much faster it rises in moving gas than that of the ideal gas of the stages. None
    /// where the two agree.
    pub lead: Option<Program>,
    /// Whether the gas is as stiff as that of the stages at any density.
    pub is_polytrope: bool,
}

impl Physics for Barotropic {
    fn programs(&self) -> Vec<&Program> {
        self.lead.iter().chain([&self.law]).collect()
    }

    fn needs_copy(&self, _: &Time) -> bool {
        true
    }
}

pub const KEYS: Keys =
    Keys { tables: &[("physics", &["pressure"])], stores: Some([PRESSURE_LAW, SOUND]), read };

fn read(reader: &mut Reader, &Basics { domain, pressure_law, .. }: &Basics) -> Result<Settings> {
    let Some(law) = pressure_law else { return Ok(None) };
    let mut terms = Vec::new();
    for (axis, name) in AXES[..domain.dims].iter().enumerate() {
        let slope = reader
            .formulas
            .derivative(law.pressure, axis)
            .filter(|&slope| reader.formulas.value_of(slope) != Some(0.0));
        let velocity = reader.as_view(PRESSURE_LAW, &format!("flow.velocity_{name}").into())?;
        terms.extend(slope.map(|slope| reader.formulas.product(velocity, slope)));
    }
    if !law.is_polytrope {
        let (expansion, formulas) = (
            reader.as_view(PRESSURE_LAW, &"flow.velocity_divergence".into())?,
            &mut reader.formulas,
        );
        let [gamma, minus] = [law.gamma, -1.0].map(|value| formulas.constant(value));
        let (ideal, real) =
            (formulas.product(law.pressure, gamma), formulas.product(law.stiffness, minus));
        let excess = formulas.sum(ideal, real);
        terms.push(formulas.product(excess, expansion));
    }
    let formulas = &mut reader.formulas;
    let lead = terms
        .into_iter()
        .reduce(|a, b| formulas.sum(a, b))
        .map(|rate| formulas.program(&[law.pressure, rate]));
    Ok(Some(Arc::new(Barotropic {
        law: formulas.program(&[law.pressure, law.stiffness]),
        lead,
        is_polytrope: law.is_polytrope,
    })))
}
