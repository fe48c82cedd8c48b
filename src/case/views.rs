//! Reads what a case asks to see of its flow: `[history]` and `output.pictures`.

use super::formula::{Formulas, Program};
use super::reader::Reader;
use super::{Case, Domain};
use crate::error::{Error, Result};
use crate::text::{AXES, place, suggestion};
use toml::{Table, Value};

const MOST_PICTURES: usize = 12;

#[derive(Clone)]
pub struct Gauges {
    pub integral_names: Vec<String>,
    /// With an output for each of those.
    pub integrals: Program,
    pub probes: Vec<Probe>,
}

#[derive(Clone)]
pub struct Probe {
    pub name: String,
    pub at: [f64; 3],
    pub field: Program,
}

#[derive(Clone)]
pub struct Picture {
    /// The field or formula, as it was written.
    pub name: String,
    /// None shows the order of the scheme.
    pub field: Option<Program>,
    /// None leaves it to the values.
    pub is_logarithmic: Option<bool>,
    pub range: Option<[f64; 2]>,
    /// The axis across the plane that is shown of a 3D flow, and the place on that axis.
    pub plane: (usize, f64),
}

impl Case {
    /// A field, or a formula of the fields.
    pub fn flow_formula(&self, text: &str) -> Result<Program> {
        let mut formulas = Formulas::clone(&self.formulas);
        formulas.sees_flow = true;
        let node = formulas.parse(&formulas.vocabulary.as_field(text));
        let node =
            node.map_err(|mistake| Error::input(format!("`{text}`: {}", mistake.message)))?;
        Ok(formulas.program(&[node]))
    }

    /// Those of `history.csv`.
    pub fn history_columns(&self) -> Vec<String> {
        let layout = self.domain.layout();
        let momenta = AXES[..layout.momenta()].join(",momentum_");
        let mut header = format!(
            "step,time,dt,mass,momentum_{momenta},energy,min_density,max_density,min_pressure,dg,blended,fv,elements"
        );
        header += if self.cooling.is_some() { ",radiated" } else { "" };
        header += if layout.is_magnetic { ",magnetic_energy,divergence" } else { "" };
        let tracers = self.tracers().iter().map(|name| format!("mass_of_{name}"));
        let probes = self.gauges.probes.iter().map(|probe| probe.name.clone());
        header
            .split(',')
            .map(String::from)
            .chain(tracers)
            .chain(self.gauges.integral_names.clone())
            .chain(probes)
            .collect()
    }
}

/// Refuses a column that is named twice.
pub fn check_columns(reader: &Reader, case: &Case) -> Result<()> {
    let columns = case.history_columns();
    match (0..columns.len()).find(|&column| columns[..column].contains(&columns[column])) {
        Some(column) => Err(reader.refuse(
            "history",
            format!("has `{}`, which is already a column of history.csv", columns[column]),
        )),
        None => Ok(()),
    }
}

pub fn gauges(reader: &mut Reader, domain: &Domain) -> Result<Gauges> {
    let (integrals, probes) =
        (reader.entries("history.integrals")?, reader.entries("history.probes")?);
    let is_plain =
        |name: &&String| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if let Some(name) = integrals.keys().chain(probes.keys()).find(|name| !is_plain(name)) {
        return Err(reader.refuse(
            "history",
            format!("has the name {name:?}; a column's name is made of letters, digits and _"),
        ));
    }
    let integral =
        |(name, value)| reader.as_flow_formula(&format!("history.integrals.{name}"), value);
    let nodes = integrals.iter().map(integral).collect::<Result<Vec<_>>>()?;
    let probe = |(name, value): (&String, &Value)| {
        let key = format!("history.probes.{name}");
        settings(reader, &key, value, &["at", "field"])?;
        let at = reader.vector(&format!("{key}.at"), false)?;
        if (0..3).any(|axis| !(domain.lower[axis]..=domain.upper[axis]).contains(&at[axis])) {
            let rule = format!("is {}, which lies outside the domain", place(&at[..domain.dims]));
            return Err(reader.refuse(&format!("{key}.at"), rule));
        }
        let field = reader.text(&format!("{key}.field"))?;
        let value = reader.formulas.vocabulary.as_field(&field).into();
        let node = reader.as_flow_formula(&format!("{key}.field"), &value)?;
        Ok(Probe { name: name.clone(), at, field: reader.formulas.program(&[node]) })
    };
    Ok(Gauges {
        probes: probes.iter().map(probe).collect::<Result<_>>()?,
        integral_names: integrals.keys().cloned().collect(),
        integrals: reader.formulas.program(&nodes),
    })
}

/// An inline table with only these keys.
fn settings(reader: &Reader, key: &str, value: &Value, known: &[&str]) -> Result<Table> {
    let wanted = format!("a table with the keys {}", known.join(", "));
    let table = value.as_table().ok_or_else(|| reader.wrong_type(key, &wanted, value))?;
    match table.keys().find(|name| !known.contains(&name.as_str())) {
        Some(name) => {
            let hint = suggestion(name, known.iter().copied());
            Err(reader.refuse(key, format!("has the unknown key `{name}`; it is {wanted}{hint}")))
        }
        None => Ok(table.clone()),
    }
}

/// `slice` is the z of the plane that a picture shows unless it names another.
pub fn pictures(reader: &mut Reader, domain: &Domain, slice: f64) -> Result<Vec<Picture>> {
    const KEY: &str = "output.pictures";
    let usual: &[&str] = if domain.dims == 1 {
        &["density", "velocity_x", "pressure", "order"]
    } else {
        &["density", "order"]
    };
    let values = if reader.has(KEY) {
        reader.list(KEY, None)?
    } else {
        usual.iter().map(|&name| name.into()).collect()
    };
    if !(1..=MOST_PICTURES).contains(&values.len()) {
        return Err(reader.refuse(
            KEY,
            format!(
                "must list 1 to {MOST_PICTURES} pictures; for none, leave png out of output.formats"
            ),
        ));
    }
    values.iter().map(|value| picture(reader, value, domain, slice)).collect()
}

fn picture(reader: &mut Reader, value: &Value, domain: &Domain, slice: f64) -> Result<Picture> {
    const KEY: &str = "output.pictures";
    let table = match value {
        Value::String(_) => Table::from_iter([("field".into(), value.clone())]),
        _ => settings(reader, KEY, value, &["field", "log", "range", "axis", "at"])?,
    };
    let name = table.get("field").and_then(Value::as_str).map(str::trim);
    let name =
        name.ok_or_else(|| reader.refuse(KEY, "needs a `field` in quotes for each picture"))?;
    let formula = reader.formulas.vocabulary.as_field(name);
    let node =
        (name != "order").then(|| reader.as_flow_formula(KEY, &formula.into())).transpose()?;
    let switch = |value: &Value| {
        value.as_bool().ok_or_else(|| reader.refuse(KEY, "needs true or false for `log`"))
    };
    let is_logarithmic = table.get("log").map(switch).transpose()?;
    let range = match table.get("range").map(|range| range.as_array().map(Vec::as_slice)) {
        None => None,
        Some(Some([low, high])) => Some([reader.as_real(KEY, low)?, reader.as_real(KEY, high)?]),
        Some(_) => return Err(reader.refuse(KEY, "needs [lowest, highest] for `range`")),
    };
    if range.is_some_and(|[low, high]| low >= high || (is_logarithmic == Some(true) && low <= 0.0))
    {
        return Err(
            reader.refuse(KEY, "needs a `range` that rises, and lies above 0 if `log` is true")
        );
    }
    if domain.dims < 3 && (table.contains_key("axis") || table.contains_key("at")) {
        return Err(reader.refuse(KEY, "takes `axis` and `at` only for a 3D mesh"));
    }
    let axes = [("x", 0), ("y", 1), ("z", 2)];
    let axis = table.get("axis").map_or(Ok(2), |axis| reader.as_choice(KEY, axis, &axes))?;
    let usual = if axis == 2 { slice } else { 0.5 * (domain.lower[axis] + domain.upper[axis]) };
    let at = table.get("at").map_or(Ok(usual), |at| reader.as_real(KEY, at))?;
    if !(domain.lower[axis]..=domain.upper[axis]).contains(&at) {
        return Err(
            reader.refuse(KEY, format!("has a plane at {} = {at}, outside the domain", AXES[axis]))
        );
    }
    let field = node.map(|node| reader.formulas.program(&[node]));
    Ok(Picture { name: name.into(), field, is_logarithmic, range, plane: (axis, at) })
}
