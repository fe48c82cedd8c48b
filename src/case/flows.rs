//! Reads the tables that give a state or its rates: `initial`, `exact`, `boundary.state`, `source`.
//!
//! A program of theirs has one output for each variable, in the kernels' order.

use super::PressureLaw;
use super::formula::{NodeId, Points, Scratch};
use super::keys::{ISOTHERMAL_GAMMA, SOUND_SPEED};
use super::reader::Reader;
use super::{Domain, Profile, Source};
use crate::error::Result;
use crate::text::suggestion;
use dgfv_kernels::Layout;
use toml::Value;

/// The primitive variables and the fractions that a table gives.
#[derive(Clone)]
pub struct StateNodes {
    table: &'static str,
    pub nodes: Vec<NodeId>,
}

impl StateNodes {
    pub fn flow(self, reader: &mut Reader) -> Profile {
        Profile::Formulas(self.table, reader.formulas.program(&self.nodes))
    }
}

/// The key that gives each of those.
pub fn keys_of_variables(layout: Layout) -> impl Iterator<Item = &'static str> {
    (0..layout.variables()).map(move |v| match v {
        0 => "density",
        _ if v < layout.energy() => "velocity",
        _ if v == layout.energy() => "pressure",
        _ if v < layout.gas_variables() => "magnetic",
        _ => "tracers",
    })
}

/// `kelvins` is the temperature of gas whose pressure equals its density.
pub fn state(
    reader: &mut Reader,
    table: &'static str,
    domain: &Domain,
    (kelvins, law): (f64, Option<PressureLaw>),
) -> Result<Option<StateNodes>> {
    if !reader.has(table) {
        return Ok(None);
    }
    let key = |name: &str| format!("{table}.{name}");
    let given = ["density", "pressure", "temperature"].map(|name| reader.has(&key(name)));
    let ratio = |reader: &mut Reader| -> Result<NodeId> {
        let node = reader.formula(&key("temperature"), None)?;
        reader.temperatures.push((key("temperature"), node));
        let scale = reader.formulas.constant(1.0 / kelvins);
        Ok(reader.formulas.product(node, scale))
    };
    let (density, pressure) = match given {
        _ if law.is_some() => {
            let density = reader.formula(&key("density"), None)?;
            (density, law.map_or(density, |law| reader.formulas.substitute(law.pressure, density)))
        }
        _ if reader.has(SOUND_SPEED) => {
            let (density, sound) =
                (reader.formula(&key("density"), None)?, reader.formula(SOUND_SPEED, None)?);
            let squared = reader.formulas.product(sound, sound);
            (density, reader.formulas.product(density, squared))
        }
        [true, true, false] => {
            (reader.formula(&key("density"), None)?, reader.formula(&key("pressure"), None)?)
        }
        [true, false, true] => {
            let (density, ratio) = (reader.formula(&key("density"), None)?, ratio(reader)?);
            (density, reader.formulas.product(density, ratio))
        }
        [false, true, true] => {
            let (pressure, ratio) = (reader.formula(&key("pressure"), None)?, ratio(reader)?);
            (reader.formulas.quotient(pressure, ratio), pressure)
        }
        [true, true, true] => {
            return Err(reader.refuse(
                &key("temperature"),
                "is given with the density and the pressure; give only two of the three",
            ));
        }
        [has_density, ..] => {
            let lacking = if has_density { "pressure" } else { "density" };
            return Err(reader.refuse(
                &key(lacking),
                "is missing; give two of density, pressure and temperature",
            ));
        }
    };
    let mut nodes = vec![density];
    nodes.extend(momenta(reader, &key("velocity"), Reader::as_formula)?);
    nodes.push(pressure);
    nodes.extend(field(reader, table, domain)?);
    nodes.extend(tracers(reader, table, Reader::as_formula)?);
    Ok(Some(StateNodes { table, nodes }))
}

/// The field and the tracers of `initial`, in gas at rest that has a density and pressure of 1.
pub fn additions(reader: &mut Reader, domain: &Domain) -> Result<Profile> {
    let (zero, one) = (reader.formulas.constant(0.0), reader.formulas.constant(1.0));
    let mut nodes = [vec![one], vec![zero; domain.layout().momenta()], vec![one]].concat();
    nodes.extend(field(reader, "initial", domain)?);
    nodes.extend(tracers(reader, "initial", Reader::as_formula)?);
    Ok(Profile::Formulas("initial", reader.formulas.program(&nodes)))
}

pub fn source(reader: &mut Reader, law: Option<PressureLaw>) -> Result<Option<Source>> {
    if !reader.has("source") {
        return Ok(None);
    }
    let scalar = |reader: &mut Reader, key: &str| {
        let value = reader.value(key, Some(0.into()))?;
        reader.as_flow_formula(key, &value)
    };
    let mut nodes = vec![scalar(reader, "source.mass")?];
    nodes.extend(momenta(reader, "source.momentum", Reader::as_flow_formula)?);
    nodes.push(if reader.has(SOUND_SPEED) || law.is_some() {
        reader.formulas.constant(0.0)
    } else {
        scalar(reader, "source.energy")?
    });
    nodes.resize(reader.formulas.vocabulary.layout.gas_variables(), reader.formulas.constant(0.0));
    nodes.extend(tracers(reader, "source", Reader::as_flow_formula)?);
    if reader.has(SOUND_SPEED) {
        // The new gas has the temperature of all other.
        let heat = reader.above(SOUND_SPEED, None, 0.0)?.powi(2) / (ISOTHERMAL_GAMMA - 1.0);
        let (heat, energy) =
            (reader.formulas.constant(heat), reader.formulas.vocabulary.layout.energy());
        nodes[energy] = reader.formulas.product(nodes[0], heat);
    }
    if let Some(law) = law.filter(|_| reader.formulas.value_of(nodes[0]) != Some(0.0)) {
        let heat = format!("flow.pressure/flow.density/{:e}", law.gamma - 1.0);
        let (heat, energy) = (
            reader.as_flow_formula("source.mass", &heat.into())?,
            reader.formulas.vocabulary.layout.energy(),
        );
        nodes[energy] = reader.formulas.product(nodes[0], heat);
    }
    let whole = reader.formulas.program(&nodes);
    if !nodes.iter().any(|&node| reader.formulas.uses_flow(node)) {
        return Ok(Some(Source { sampled: whole.clone(), response: None, whole }));
    }
    let [sampled, response] = reader.formulas.split(&nodes);
    Ok(Some(Source { sampled, response: Some(response), whole }))
}

pub type Parse = fn(&mut Reader, &str, &Value) -> Result<NodeId>;

/// With a magnetic field, there may be three entries in any dimension.
pub fn momenta(reader: &mut Reader, key: &str, parse: Parse) -> Result<Vec<NodeId>> {
    let count = reader.formulas.vocabulary.layout.momenta();
    let mut values = match reader.document.get(key) {
        Some(Value::Array(values)) if values.len() == count => values.clone(),
        _ => reader.per_axis(key, true)?,
    };
    values.resize(count, 0.into());
    values.iter().map(|value| parse(reader, key, value)).collect()
}

fn three_formulas(reader: &mut Reader, key: &str, usual: Option<Value>) -> Result<Vec<NodeId>> {
    let values = reader.list(key, usual)?;
    if values.len() != 3 {
        return Err(reader.refuse(
            key,
            format!("must have three entries in any dimension, not {}", values.len()),
        ));
    }
    values.iter().map(|value| reader.as_formula(key, value)).collect()
}

/// The field and ψ, or nothing without MHD. A table without a field has that of `initial`.
fn field(reader: &mut Reader, table: &str, domain: &Domain) -> Result<Vec<NodeId>> {
    let key = format!("{table}.magnetic");
    if !domain.is_magnetic {
        let rule = "is given, but the gas has no field; initial.magnetic turns it on";
        let given =
            [key, format!("{table}.vector_potential")].into_iter().find(|key| reader.has(key));
        return given.map_or(Ok(Vec::new()), |key| Err(reader.refuse(&key, rule)));
    }
    let potential = format!("{table}.vector_potential");
    if !reader.has(&key)
        && !reader.has(&potential)
        && let Some(initial) = reader.document.get("initial.vector_potential").cloned()
    {
        reader.document.insert(&potential, initial);
        let rest = reader.value("initial.magnetic", Some(vec![0; 3].into()))?;
        reader.document.insert(&key, rest);
    }
    let usual = match reader.has(&potential) {
        true => Some(vec![0; 3].into()),
        false => {
            reader.document.get("initial.magnetic").filter(|_| !reader.inherits_field).cloned()
        }
    };
    let mut nodes = three_formulas(reader, &key, usual)?;
    if reader.has(&potential) {
        let parts = three_formulas(reader, &potential, None)?;
        for (axis, node) in nodes.iter_mut().enumerate() {
            *node = reader.formulas.plus_curl(*node, &parts, axis).ok_or_else(|| {
                reader.refuse(
                    &potential,
                    "uses an array or noise, which has no derivative; give `magnetic` instead",
                )
            })?;
        }
    }
    if domain.dims == 1 {
        let at = |i: u16| {
            domain.lower[0] + (f64::from(i) + 0.5) / 4096.0 * (domain.upper[0] - domain.lower[0])
        };
        let (x, scratch): (Vec<f64>, _) = ((0..4096).map(at).collect(), &mut Scratch::default());
        let points = Points { axes: [&x, &[0.0], &[0.0]], time: 0.0 };
        let along = reader.formulas.program(&nodes[..1]).evaluate(&points, scratch)[0];
        if along.iter().any(|value| (value - along[0]).abs() > 1e-12 * along[0].abs()) {
            return Err(reader.refuse(&key, "has an x component that varies; in 1D it must be constant, or the field has a divergence"));
        }
    }
    nodes.push(reader.formulas.constant(0.0));
    Ok(nodes)
}

/// A tracer that the table leaves out is 0.
pub fn tracers(reader: &mut Reader, table: &str, parse: Parse) -> Result<Vec<NodeId>> {
    let (key, names) = (format!("{table}.tracers"), reader.formulas.vocabulary.tracers.clone());
    let given = reader.entries(&key)?;
    if let Some(name) = given.keys().find(|name| !names.contains(name)) {
        let hint = suggestion(name, names.iter().map(String::as_str));
        return Err(reader.refuse(&key, format!("has `{name}`, which initial.tracers lacks{hint}")));
    }
    let read = |name: &String| {
        parse(reader, &format!("{key}.{name}"), given.get(name).unwrap_or(&0.into()))
    };
    names.iter().map(read).collect()
}
