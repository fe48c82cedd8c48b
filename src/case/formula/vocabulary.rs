//! The names that formulas know without being told: constants, the fields of the flow, and data.

use crate::case::constants::{BOLTZMANN, CONSTANTS, PROTON};
use crate::case::data::Datum;
use crate::text::AXES;
use dgfv_kernels::Layout;
use std::collections::BTreeMap;

/// The fields that follow from the others.
pub const DERIVED: [&str; 3] = ["temperature", "sound_speed", "mach"];

/// The keys that those depend on. Formulas know each by this name.
pub const SETTINGS: [&str; 6] = [
    "gamma",
    "units.length",
    "units.time",
    "units.mass",
    "physics.molecular_weight",
    "physics.gas_constant",
];

#[derive(Clone)]
pub struct Vocabulary {
    pub layout: Layout,
    pub tracers: Vec<String>,
    /// The fields that are stored beside the state. Their inputs follow its own.
    pub extras: Vec<String>,
    /// The power of the radius in volumes.
    pub curvature: u8,
    pub data: BTreeMap<String, Datum>,
}

pub enum Meaning {
    Constant(f64),
    /// A primitive variable, by its place.
    Input(usize),
    /// A formula in which `flow.name` is a field, whatever the user has defined.
    Formula(String),
}

impl Vocabulary {
    pub fn of_gas(dims: usize) -> Self {
        Vocabulary {
            layout: Layout::of_gas(dims),
            tracers: Vec::new(),
            extras: Vec::new(),
            curvature: 0,
            data: BTreeMap::new(),
        }
    }

    pub fn meaning(&self, name: &str, has_units: bool) -> Option<Meaning> {
        let (layout, name) = (self.layout, name.strip_prefix("flow.").unwrap_or(name));
        let component =
            |vector: &str| AXES.iter().position(|axis| name.strip_prefix(vector) == Some(axis));
        let input_if = |exists: bool, place: usize| {
            if exists { Meaning::Input(place) } else { Meaning::Constant(0.0) }
        };
        if let Some(axis) = component("velocity_") {
            return Some(input_if(axis < layout.momenta(), 1 + axis));
        }
        if let Some(axis) = component("magnetic_") {
            return Some(input_if(layout.is_magnetic, layout.energy() + 1 + axis));
        }
        if let Some(tracer) = self.tracers.iter().position(|tracer| tracer == name) {
            return Some(Meaning::Input(layout.gas_variables() + tracer));
        }
        if let Some(extra) = self.extras.iter().position(|extra| extra == name) {
            return Some(Meaning::Input(layout.variables() + extra));
        }
        if let Some(axis) = component("vorticity_") {
            let [next, last] = [1, 2].map(|turn| AXES[(axis + turn) % 3]);
            return Some(Meaning::Formula(format!(
                "flow.dd{next}(flow.velocity_{last}) - flow.dd{last}(flow.velocity_{next})"
            )));
        }
        Some(match name {
            "vorticity" => Meaning::Formula(
                "sqrt(flow.vorticity_x^2 + flow.vorticity_y^2 + flow.vorticity_z^2)".into(),
            ),
            "velocity_divergence" => Meaning::Formula(format!(
                "flow.ddx(flow.velocity_x) + flow.ddy(flow.velocity_y) + flow.ddz(flow.velocity_z){}",
                if self.curvature > 0 {
                    format!(
                        " + if(x > 0, {}*flow.velocity_x/x, {0}*flow.ddx(flow.velocity_x))",
                        self.curvature
                    )
                } else {
                    String::new()
                }
            )),
            "density" => Meaning::Input(0),
            "pressure" => Meaning::Input(layout.energy()),
            "temperature" if has_units => Meaning::Formula(format!(
                "flow.pressure/flow.density * (physics.molecular_weight * {:e} * (units.length/units.time)^2)",
                PROTON / BOLTZMANN
            )),
            "temperature" => {
                Meaning::Formula("flow.pressure/flow.density/physics.gas_constant".into())
            }
            "sound_speed" => Meaning::Formula("sqrt(gamma*flow.pressure/flow.density)".into()),
            "mach" => Meaning::Formula(
                "sqrt(flow.velocity_x^2 + flow.velocity_y^2 + flow.velocity_z^2)/flow.sound_speed"
                    .into(),
            ),
            "e" => Meaning::Constant(std::f64::consts::E),
            _ => Meaning::Constant(CONSTANTS.iter().find(|(known, _)| *known == name)?.1),
        })
    }

    /// The inputs that are no derivatives.
    pub fn stored_inputs(&self) -> usize {
        self.layout.variables() + self.extras.len()
    }

    /// Where a field is asked for, its bare name means that field, whatever is defined.
    pub fn as_field(&self, text: &str) -> String {
        if self.fields().iter().any(|field| field == text) {
            format!("flow.{text}")
        } else {
            text.into()
        }
    }

    /// The fields that this flow has.
    pub fn fields(&self) -> Vec<String> {
        let vector = |name: &'static str, count| {
            AXES.iter().take(count).map(move |axis| format!("{name}_{axis}"))
        };
        let scalars = ["density", "pressure"].into_iter().chain(DERIVED).map(String::from);
        let field = vector("magnetic", 3 * usize::from(self.layout.is_magnetic));
        scalars
            .chain(vector("velocity", self.layout.momenta()))
            .chain(field)
            .chain(self.tracers.clone())
            .chain(self.extras.clone())
            .chain(vector("vorticity", 3))
            .chain(["vorticity", "velocity_divergence"].map(String::from))
            .collect()
    }
}
