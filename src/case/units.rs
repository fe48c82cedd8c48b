//! What one unit of the code is in cgs.

use super::Case;
use super::formula::{Points, Scratch};
use super::reader::Reader;
use crate::error::Result;
use crate::text::number;
use serde::{Deserialize, Serialize};

pub const PROTON: f64 = 1.672_621_923_69e-24;
pub const BOLTZMANN: f64 = 1.380_649e-16;
pub const NEWTON: f64 = 6.674_30e-8;
const PARSEC: f64 = 3.085_677_581_491_367e18;
/// The Julian year.
const YEAR: f64 = 3.155_76e7;

/// In cgs: lengths, then times, then masses, each from the smallest, and then the rest.
pub const CONSTANTS: [(&str, f64); 11] = [
    ("km", 1e5),
    ("au", 1.495_978_707e13),
    ("pc", PARSEC),
    ("kpc", 1e3 * PARSEC),
    ("yr", YEAR),
    ("kyr", 1e3 * YEAR),
    ("Myr", 1e6 * YEAR),
    ("Msun", 1.988_409_870_698_051e33),
    ("mp", PROTON),
    ("kB", BOLTZMANN),
    ("G", NEWTON),
];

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

    /// Such as `pc`, or `100 km`.
    pub fn length_name(&self) -> String {
        name_of(self.length, "cm", &CONSTANTS[..4])
    }

    pub fn time_name(&self) -> String {
        name_of(self.time, "s", &CONSTANTS[4..7])
    }

    /// Of a field that has one.
    pub fn name_for(&self, field: &str) -> Option<String> {
        let field = field.strip_prefix(super::MEAN).unwrap_or(field);
        Some(
            match field
                .strip_suffix(['x', 'y', 'z'])
                .filter(|rest| rest.ends_with('_'))
                .unwrap_or(field)
            {
                "density" => name_of(self.density(), "g/cm³", &[]),
                "pressure" => name_of(self.pressure(), "erg/cm³", &[]),
                "temperature" => "K".into(),
                "potential" => name_of(self.velocity() * self.velocity(), "erg/g", &[]),
                "vorticity" | "vorticity_" | "velocity_divergence" => {
                    format!("per {}", self.time_name())
                }
                "velocity_" | "sound_speed" => name_of(self.velocity(), "cm/s", &[("km/s", 1e5)]),
                "magnetic_" => name_of(self.field(), "G", &[]),
                _ => return None,
            },
        )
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

/// The usual molecular weight is that of ionised gas, which would give cold gas at least twice its pressure.
pub(super) fn check_molecular_weight(reader: &mut Reader, case: &Case) -> Result<()> {
    const KEY: &str = "physics.molecular_weight";
    const IONISED: f64 = 5000.0;
    if case.units.is_none() || reader.document.is_given(KEY) {
        return Ok(());
    }
    let domain = &case.domain;
    let axes = [0, 1, 2].map(|axis| {
        let count =
            (domain.cells[axis] << case.refinement.max_level).min([4096, 512, 96][domain.dims - 1]);
        let width = domain.lengths()[axis] / count as f64;
        let count = if axis < domain.dims { count } else { 1 };
        (0..count).map(|i| domain.lower[axis] + (i as f64 + 0.5) * width).collect::<Vec<_>>()
    });
    for (key, node) in reader.temperatures.clone() {
        let (program, scratch) = (reader.formulas.program(&[node]), &mut Scratch::default());
        let mut coldest = f64::MAX;
        for z in axes[2].chunks(1) {
            let points = Points { axes: [&axes[0], &axes[1], z], time: case.time.start };
            let values = program.evaluate(&points, scratch)[0].iter().filter(|&&value| value > 0.0);
            coldest = values.fold(coldest, |coldest, value| coldest.min(*value));
        }
        if coldest < IONISED {
            return Err(reader.refuse(&key, format!(
"gives gas of {} K, so the case needs {KEY}: 28.97 for air, 2.3 for molecular gas, 1.27 for atomic gas, or 0.6 for ionised gas",
number(coldest)
)));
        }
    }
    Ok(())
}
