//! Reads `[sinks]`, and the list `[[sink]]` of those that are there from the start.

use super::sink::Sink;
use crate::case::reader::Reader;
use crate::case::{Basics, Domain, Geometry, Keys, Physics, Settings, Time};
use crate::error::Result;
use crate::text::{AXES, place};
use std::sync::Arc;

const RADIUS: &str = "sinks.radius";
/// In cells. A smaller ball may hold no centre of a cell, and a larger one reaches beyond the next elements.
const RADII: [f64; 2] = [1.5, 8.0];

pub struct Sinks {
    /// In the finest cells.
    pub radius: f64,
    pub may_form: bool,
    pub initial: Vec<Sink>,
}

impl Physics for Sinks {
    fn columns(&self) -> Vec<String> {
        ["sinks", "sink_mass", "gravitational_energy"].map(String::from).into()
    }

    fn adds_gas(&self) -> bool {
        true
    }

    fn refines(&self) -> bool {
        true
    }

    fn ends_collapses(&self) -> bool {
        self.may_form
    }

    fn origin(&self) -> Option<(&'static str, String)> {
        Some((
            "[sinks] or [[sink]] (a run cannot drop its sinks, or begin them anew)",
            format!("{:?}", self.initial),
        ))
    }

    fn needs_copy(&self, _: &Time) -> bool {
        true
    }
}

pub const KEYS: Keys =
    Keys { tables: &[("sinks", &["radius"]), ("sink", &[])], stores: None, read };

/// Why a case can have no sinks.
fn obstacle(reader: &Reader, domain: &Domain) -> Option<String> {
    let is_sphere = domain.geometry == Geometry::Spherical;
    let wall = (0..2 * domain.dims).find(|&side| domain.is_mirror(side) && !is_sphere);
    Some(match wall {
        _ if reader
            .document
            .get("physics.self_gravity")
            .is_none_or(|value| *value == false.into()) =>
        {
            "needs physics.self_gravity".into()
        }
        _ if domain.dims < 3 && !is_sphere => "needs a 3D mesh, or a spherical one".into(),
        _ if is_sphere && domain.lower[0] > 0.0 => {
            "needs a spherical mesh to begin at radius 0".into()
        }
        _ if reader.has("body") => "cannot go with a body".into(),
        Some(side) => format!(
            "cannot go with a wall on boundary.{}, which would mirror it; use a diode",
            AXES[side / 2]
        ),
        None => return None,
    })
}

fn read_one(reader: &mut Reader, domain: &Domain, id: u64, value: &toml::Value) -> Result<Sink> {
    let key = format!("sink.{id}");
    let table = reader.settings(&key, value, &["at", "velocity", "mass"])?;
    let is_sphere = domain.geometry == Geometry::Spherical;
    let mut vector = |name: &str| {
        let (mut vector, given) = (
            [0.0; 3],
            table
                .get(name)
                .map(|value| value.as_array().map_or(std::slice::from_ref(value), |list| list)),
        );
        if given.map_or(name == "at" && !is_sphere, |parts| {
            parts.len() != domain.dims && parts.len() != 3
        }) {
            return Err(reader
                .refuse(&key, format!("needs a list with one entry for each axis as `{name}`")));
        }
        for (axis, part) in given.unwrap_or_default().iter().enumerate() {
            vector[axis] = reader.as_real(&key, part)?;
        }
        Ok(vector)
    };
    let (at, velocity) = (vector("at")?, vector("velocity")?);
    let mass =
        table.get("mass").map(|value| reader.as_real(&key, value)).transpose()?.unwrap_or(0.0);
    let fault = match () {
        _ if mass <= 0.0 => "needs a `mass` above 0".into(),
        _ if is_sphere && (id > 1 || at != [0.0; 3] || velocity != [0.0; 3]) => {
            "cannot be: a spherical mesh holds one sink, at rest at its centre".into()
        }
        _ if !domain.holds(at) => format!("lies outside the box, at {}", place(&at)),
        _ => return Ok(Sink { id, mass, at, velocity, ..Sink::default() }),
    };
    Err(reader.refuse(&key, fault))
}

fn read(reader: &mut Reader, &Basics { domain, .. }: &Basics) -> Result<Settings> {
    let Some(key) = ["sinks", "sink"].into_iter().find(|key| reader.has(key)) else {
        return Ok(None);
    };
    if let Some(obstacle) = obstacle(reader, domain) {
        return Err(reader.refuse(key, obstacle));
    }
    let may_form = reader.has("sinks");
    let radius = if may_form { reader.real(RADIUS, Some(2.5))? } else { 2.5 };
    if !(RADII[0]..=RADII[1]).contains(&radius) {
        return Err(reader.refuse(
            RADIUS,
            format!("must be from {} to {} cells, not {radius}", RADII[0], RADII[1]),
        ));
    }
    let levels =
        reader.document.get("refinement.max_level").and_then(toml::Value::as_integer).unwrap_or(0);
    let widest = domain.cell_size(0).into_iter().fold(0.0, f64::max)
        * 0.5f64.powi(levels.clamp(0, 64) as i32);
    if domain.periods().iter().any(|&period| period > 0.0 && period < 2.0 * radius * widest) {
        return Err(reader.refuse(key, "would be wider than the periodic box; use more cells"));
    }
    let entries = if reader.has("sink") { reader.list("sink", None)? } else { Vec::new() };
    let initial = (1..)
        .zip(&entries)
        .map(|(id, value)| read_one(reader, domain, id, value))
        .collect::<Result<_>>()?;
    Ok(Some(Arc::new(Sinks { radius, may_form, initial })))
}
