//! Reads the bursts, from a list in the case or from the rows of a table.

use crate::case::data::Table;
use crate::case::reader::Reader;
use crate::case::{Basics, Domain, Keys, Physics, Settings, check_has_heat, keep_whole};
use crate::error::Result;
use crate::text::{AXES, number, place, suggestion};
use dgfv_kernels::Layout;
use std::sync::Arc;
use toml::Value;

const KEY: &str = "burst";
const ENTRY_KEYS: [&str; 7] = ["time", "at", "radius", "energy", "mass", "tracers", "table"];

#[derive(Clone, Debug)]
pub struct Burst {
    pub time: f64,
    pub at: [f64; 3],
    pub radius: f64,
    pub energy: f64,
    pub mass: f64,
    /// The mass of each.
    pub tracers: Vec<f64>,
}

/// One entry of the list, whose table may stand for many bursts.
struct Entry {
    key: String,
    values: toml::Table,
    table: Option<Arc<Table>>,
}

impl Entry {
    /// The values of a column of the table, or else the one value that is `given`.
    fn numbers(
        &self,
        reader: &mut Reader,
        name: &str,
        given: Option<&Value>,
        usual: Option<f64>,
    ) -> Result<Vec<f64>> {
        match (given, self.table.as_ref().filter(|table| table.has(name))) {
            (Some(_), Some(_)) => {
                Err(reader
                    .refuse(&self.key, format!("has `{name}` both as a key and in its table")))
            }
            (Some(value), None) => Ok(vec![reader.as_real(&self.key, value)?]),
            (None, Some(table)) => {
                let column = table.column(name).and_then(|column| table.read_column(column));
                column.map_err(|cause| reader.refuse(&self.key, format!("cannot be read: {cause}")))
            }
            (None, None) => {
                let name = if AXES.contains(&name) && self.table.is_none() { "at" } else { name };
                usual
                    .map(|value| vec![value])
                    .ok_or_else(|| reader.refuse(&self.key, format!("lacks `{name}`")))
            }
        }
    }

    fn bursts(&self, reader: &mut Reader) -> Result<Vec<Burst>> {
        let (dims, names) = (reader.dims, reader.formulas.vocabulary.tracers.clone());
        let at = self
            .values
            .get("at")
            .map(|at| at.as_array().map_or(std::slice::from_ref(at), |list| list));
        if at.is_some_and(|at| at.len() != dims) {
            return Err(
                reader.refuse(&self.key, "needs a list with one entry for each axis as `at`")
            );
        }
        let tracers = self
            .values
            .get("tracers")
            .map(|value| {
                value.as_table().ok_or_else(|| {
                    reader.wrong_type(&self.key, "given `tracers` as a table of masses", value)
                })
            })
            .transpose()?;
        if let Some(name) =
            tracers.into_iter().flat_map(toml::Table::keys).find(|name| !names.contains(name))
        {
            let hint = suggestion(name, names.iter().map(String::as_str));
            return Err(reader.refuse(
                &self.key,
                format!("has the tracer `{name}`, which initial.tracers lacks{hint}"),
            ));
        }
        let known: Vec<&str> = ["time", "radius", "energy", "mass"]
            .into_iter()
            .chain(AXES[..dims].iter().copied())
            .chain(names.iter().map(String::as_str))
            .collect();
        if let Some(other) = self.table.as_ref().and_then(|table| table.other_column(&known)) {
            let rule = format!(
                "has the unknown column `{other}` in its table; there are {}",
                known.join(", ")
            );
            reader.object(&self.key, rule)?;
        }
        let mut columns = Vec::new();
        for (name, usual) in
            [("time", None), ("radius", None), ("energy", Some(0.0)), ("mass", Some(0.0))]
        {
            columns.push(self.numbers(reader, name, self.values.get(name), usual)?);
        }
        for axis in 0..dims {
            columns.push(self.numbers(reader, AXES[axis], at.map(|at| &at[axis]), None)?);
        }
        for name in &names {
            columns.push(self.numbers(
                reader,
                name,
                tracers.and_then(|masses| masses.get(name)),
                Some(0.0),
            )?);
        }
        let burst = |row: usize| {
            let values: Vec<f64> =
                columns.iter().map(|column| column[row.min(column.len() - 1)]).collect();
            let at = [0, 1, 2].map(|axis| if axis < dims { values[4 + axis] } else { 0.0 });
            Burst {
                time: values[0],
                radius: values[1],
                energy: values[2],
                mass: values[3],
                at,
                tracers: values[4 + dims..].into(),
            }
        };
        Ok((0..columns.iter().map(Vec::len).max().unwrap_or(1)).map(burst).collect())
    }
}

impl Burst {
    fn fault(&self, domain: &Domain, start: f64) -> Option<&'static str> {
        let amounts = || self.tracers.iter().chain([&self.energy, &self.mass]);
        let gap = |axis: usize| {
            (domain.lower[axis] - self.at[axis]).max(self.at[axis] - domain.upper[axis]).max(0.0)
        };
        let periodic = || (0..domain.dims).filter(|&axis| domain.is_periodic(axis));
        let outside = (0..domain.dims)
            .filter(|&axis| !domain.is_periodic(axis))
            .map(|axis| gap(axis).powi(2));
        match () {
            _ if self.radius <= 0.0 => Some("needs a radius above 0"),
            _ if amounts().any(|&amount| amount < 0.0) => {
                Some("cannot take anything away; a region can")
            }
            _ if self.time < start => Some("comes before time.start"),
            _ if outside.sum::<f64>().sqrt() >= self.radius => Some("lies outside the domain"),
            _ if periodic().any(|axis| 2.0 * self.radius > domain.lengths()[axis]) => {
                Some("is wider than the periodic box")
            }
            _ => None,
        }
    }
}

/// In the order of their times.
pub struct Bursts(pub Vec<Burst>);

impl Physics for Bursts {
    fn adds_gas(&self) -> bool {
        true
    }

    fn changes_mass(&self) -> bool {
        self.0.iter().any(|burst| burst.mass > 0.0)
    }

    fn next_event(&self, time: f64) -> Option<f64> {
        self.0.get(self.0.partition_point(|burst| burst.time <= time)).map(|burst| burst.time)
    }

    fn keep_tracer_groups(&self, _: Layout, sets: &mut Vec<u16>) {
        self.0.iter().for_each(|burst| keep_whole(sets, &burst.tracers, burst.mass));
    }
}

pub const KEYS: Keys = Keys { tables: &[(KEY, &[])], stores: None, read };

fn read(reader: &mut Reader, &Basics { domain, time, .. }: &Basics) -> Result<Settings> {
    let mut bursts = Vec::new();
    for (index, value) in
        if reader.has(KEY) { reader.list(KEY, None)? } else { Vec::new() }.iter().enumerate()
    {
        let key = format!("{KEY}.{}", index + 1);
        let values = reader.settings(&key, value, &ENTRY_KEYS)?;
        let table = values.get("table").map(|name| {
            let name = name.as_str().ok_or_else(|| {
                reader.refuse(&key, "needs the name of a file, in quotes, as `table`")
            })?;
            let known = reader.formulas.vocabulary.data.get(name).cloned();
            let datum = known.map_or_else(|| reader.datum_in(&key, name, None), Ok)?;
            reader.as_table(&key, &datum)
        });
        let entry = Entry { table: table.transpose()?, key, values };
        for burst in entry.bursts(reader)? {
            check_has_heat(reader, &format!("{}.energy", entry.key), burst.energy != 0.0)?;
            if let Some(fault) = burst.fault(domain, time.start) {
                let (at, time) = (place(&burst.at[..domain.dims]), number(burst.time));
                return Err(reader.refuse(&entry.key, format!("at {at}, t = {time}, {fault}")));
            }
            bursts.push(burst);
        }
    }
    bursts.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok((!bursts.is_empty()).then(|| Arc::new(Bursts(bursts)) as _))
}
