//! What one unit of the code is in cgs.

use super::Case;
use super::formula::{Points, SETTINGS, Scratch};
use super::reader::Reader;
use crate::error::Result;
use crate::text::number;
use serde::{Deserialize, Serialize};
use toml::Value;

pub const SYSTEM: &str = "units.system";
/// The metre, the second and the kilogram.
const SI: [f64; 3] = [100.0, 1.0, 1e3];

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

/// The units of length, time and mass in cgs, and the molecular weight, as the case gives them.
pub(super) fn settings(reader: &mut Reader) -> Result<Vec<Value>> {
    let [_, length, time, mass, weight, constant] = SETTINGS;
    if !reader.has(SYSTEM) {
        let usual = [(length, 1.0), (time, 1.0), (mass, 1.0), (weight, 0.6)];
        return usual
            .into_iter()
            .map(|(key, usual)| reader.value(key, Some(usual.into())))
            .collect();
    }
    reader.choice(SYSTEM, &[("SI", ())])?;
    if let Some(key) = [length, time, mass].into_iter().find(|key| reader.has(key)) {
        return Err(reader.refuse(key, format!("cannot be given with {SYSTEM}, which sets it")));
    }
    let weight = match (reader.has(constant), reader.has(weight)) {
        (true, true) => {
            return Err(
                reader.refuse(weight, format!("follows from {constant}; give one of the two"))
            );
        }
        (true, false) => format!("{:e} / {constant}", BOLTZMANN / PROTON / (SI[0] * SI[0])).into(),
        (false, _) => reader.value(weight, Some(0.6.into()))?,
    };
    Ok(SI.into_iter().map(Value::from).chain([weight]).collect())
}

pub(super) fn read(reader: &mut Reader) -> Result<Option<Units>> {
    if !reader.has("units") {
        return Ok(None);
    }
    let mut sizes = [0.0; 4];
    for ((size, value), key) in sizes.iter_mut().zip(settings(reader)?).zip(&SETTINGS[1..]) {
        *size = reader.as_real(key, &value)?;
        if *size <= 0.0 {
            return Err(reader.refuse(key, format!("must be greater than 0, not {size}")));
        }
    }
    let [length, time, mass, molecular_weight] = sizes;
    let units = Units { length, time, mass, molecular_weight };
    match [units.density(), units.pressure(), units.temperature()]
        .iter()
        .all(|unit| unit.is_normal())
    {
        true => Ok(Some(units)),
        false => Err(reader
            .refuse("units", "gives a unit of density, pressure or temperature of 0 or infinity")),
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
    if case.units.is_none() || reader.document.is_given(KEY) || reader.has("physics.gas_constant") {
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
            return reader.object(&key, format!( "gives gas of {} K, so the case needs {KEY}: 28.97 for air, 2.3 for molecular gas, 1.27 for atomic gas, or 0.6 for ionised gas",
number(coldest) ));
        }
    }
    Ok(())
}
