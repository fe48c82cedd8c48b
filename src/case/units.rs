//! What one unit of the code is in cgs.

use super::constants::{BOLTZMANN, CONSTANTS, PROTON};
use crate::text::number;
use serde::{Deserialize, Serialize};

pub const SYSTEM: &str = "units.system";
/// The metre, the second and the kilogram.
pub const SI: [f64; 3] = [100.0, 1.0, 1e3];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub length: f64,
    pub time: f64,
    pub mass: f64,
    pub molecular_weight: f64,
}

impl Units {
    pub fn velocity(&self) -> f64 {
        self.length / self.time
    }

    pub fn density(&self) -> f64 {
        self.mass / self.length / self.length / self.length
    }

    pub fn pressure(&self) -> f64 {
        self.density() * self.velocity() * self.velocity()
    }

    /// In gauss, where the magnetic pressure is B²/8π.
    pub fn field(&self) -> f64 {
        (4.0 * std::f64::consts::PI * self.pressure()).sqrt()
    }

    /// The kelvins of gas whose pressure equals its density.
    pub fn temperature(&self) -> f64 {
        self.molecular_weight * (PROTON / BOLTZMANN) * (self.velocity() * self.velocity())
    }

    fn is_si(&self) -> bool {
        [self.length, self.time, self.mass] == SI
    }

    /// Such as `pc`, or `100 km`.
    pub fn length_name(&self) -> String {
        if self.is_si() { "m".into() } else { name_of(self.length, "cm", &CONSTANTS[..4]) }
    }

    pub fn time_name(&self) -> String {
        name_of(self.time, "s", &CONSTANTS[4..7])
    }

    /// The unit that pictures show a field in, if it has one, and how many of those the case's unit is.
    /// A projection is an integral along a length.
    pub fn shown(&self, field: &str, is_projected: bool) -> Option<(f64, String)> {
        let field = field.strip_prefix(super::MEAN).unwrap_or(field);
        let stem = field.strip_suffix(['x', 'y', 'z']).filter(|rest| rest.ends_with('_'));
        let either = |size: f64, cgs: &'static str, si: &'static str| {
            if self.is_si() { (1.0, si) } else { (size, cgs) }
        };
        let (size, name) = match stem.unwrap_or(field) {
            "density" => either(self.density(), "g/cm³", "kg/m³"),
            "pressure" => either(self.pressure(), "erg/cm³", "Pa"),
            "temperature" => (1.0, "K"),
            "potential" => either(self.velocity() * self.velocity(), "erg/g", "J/kg"),
            "vorticity" | "vorticity_" | "velocity_divergence" => (1.0 / self.time, "1/s"),
            "velocity_" | "sound_speed" if self.velocity() >= 5e4 => {
                (self.velocity() / 1e5, "km/s")
            }
            "velocity_" | "sound_speed" => either(self.velocity(), "cm/s", "m/s"),
            "magnetic_" => (self.field(), "G"),
            _ => return None,
        };
        let (length, along) = either(self.length, "cm", "m");
        Some(match (is_projected, field) {
            (false, _) => (size, name.into()),
            (true, "density") => (size * length, name.replace('³', "²")),
            (true, _) => (size * length, format!("{name} × {along}")),
        })
    }
}

fn name_of(size: f64, base: &str, larger: &[(&str, f64)]) -> String {
    let fitting = larger.iter().rfind(|(_, unit)| size >= 0.5 * unit);
    let (name, unit) = fitting.copied().unwrap_or((base, 1.0));
    match number(size / unit) {
        one if one == "1" => name.into(),
        count => format!("{count} {name}"),
    }
}
