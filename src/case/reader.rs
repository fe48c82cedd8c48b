//! Takes typed values from a document, and writes the defaults it uses back into it.

use super::constants::{BOLTZMANN, PROTON};
use super::data::{self, Attachment, Datum};
use super::document::{Document, PATHS, Paths};
use super::formula::{Formulas, Mistake, NodeId, SETTINGS, Vocabulary};
use super::keys::{ISOTHERMAL_GAMMA, PRESSURE_LAW, SOUND_SPEED, Tables, check_keys};
use super::units::{SI, SYSTEM};
use super::variables;
use crate::error::{Error, Result};
use crate::text::{ambiguous_comma, suggestion};
use std::sync::Arc;
use toml::{Table, Value};

const FREE_NAMES: &str =
    "is not a free name: use letters, digits and _, and not x, y, z, t, r, pi or gamma";

pub struct Reader {
    pub document: Document,
    pub formulas: Formulas,
    pub dims: usize,
    tables: Tables,
    /// Whether the magnetic field comes from `initial.checkpoint`, with no formula of its own.
    pub inherits_field: bool,
    pub attachments: Vec<Attachment>,
    pub paths: Paths,
    /// What the reading has given cause to warn of.
    pub remarks: Vec<String>,
    /// The temperatures that the case gives, with their keys.
    pub temperatures: Vec<(String, NodeId)>,
}

impl Reader {
    /// Refuses unknown keys first, as a misspelt key explains any that is then missing.
    /// `stores` has the keys that bring a stored field, each with that field.
    pub fn new(mut document: Document, tables: Tables, stores: &[[&str; 2]]) -> Result<Self> {
        check_keys(&document, &tables)?;
        let inherited = document.file.inherited.clone();
        let inherits_field = variables::inherit(&mut document, &inherited);
        let formulas = Formulas::new(Vocabulary::of_gas(0), Default::default());
        let (attachments, paths, remarks, temperatures) = Default::default();
        let mut reader = Reader {
            document,
            formulas,
            dims: 0,
            tables,
            inherits_field,
            attachments,
            paths,
            remarks,
            temperatures,
        };
        reader.dims = reader.list("mesh.lower", None)?.len();
        if !(1..=3).contains(&reader.dims) {
            return Err(reader.refuse("mesh.lower", "must hold 1, 2 or 3 numbers"));
        }
        let mut vocabulary = variables::vocabulary(&reader.document, reader.dims, stores)?;
        for name in reader.entries("data")?.keys() {
            let key = format!("data.{name}");
            if !Formulas::is_free_name(name) || name == "flow" || name == "units" {
                return Err(reader.refuse(&key, format!("{FREE_NAMES}, nor flow or units")));
            }
            let datum = reader.named_datum(&key)?;
            if let Datum::Table(table) = &datum
                && table.has_counter_as_argument
            {
                let file = &table.file.name;
                reader.remarks.push(format!(
                    "the first column of {file} only counts the rows, and yet is the argument; to name another, write {key} = {{ file = \"{file}\", argument = \"NAME\" }}"
                ));
            }
            vocabulary.data.insert(name.clone(), datum);
        }
        reader.read_definitions(vocabulary)?;
        Ok(reader)
    }

    /// Of a key that holds the name of a file, or a table with `file` and `argument`.
    fn named_datum(&mut self, key: &str) -> Result<Datum> {
        let Some(Value::Table(entries)) = self.document.get(key) else {
            return self.datum(key, None);
        };
        if let Some(other) =
            entries.keys().find(|name| !["file", "argument"].contains(&name.as_str()))
        {
            return Err(self.refuse(
                key,
                format!("has the unknown key `{other}`; there are file and argument"),
            ));
        }
        let argument = self.text_if_given(&format!("{key}.argument"))?;
        self.datum(&format!("{key}.file"), argument.as_deref())
    }

    pub fn text_if_given(&mut self, key: &str) -> Result<Option<String>> {
        self.has(key).then(|| self.text(key)).transpose()
    }

    /// The table or array in the file that a key names.
    pub fn datum(&mut self, key: &str, argument: Option<&str>) -> Result<Datum> {
        let name = self.text(key)?;
        self.datum_in(key, &name, argument)
    }

    pub fn datum_in(&mut self, key: &str, name: &str, argument: Option<&str>) -> Result<Datum> {
        let known =
            [self.document.file.kept.as_deref().unwrap_or_default(), &self.attachments].concat();
        let refusal = |cause| self.document.refuse(key, format!("{key}: {cause}"));
        let path = self.document.path_for(key, name);
        let file = Attachment::find(name, &path, &known).map_err(refusal)?;
        let datum = file.parse(self.dims, argument).map_err(refusal)?;
        if let Datum::Surface(surface) = &datum {
            self.remarks.extend(surface.doubts.iter().map(|doubt| format!("{name} {doubt}")));
        }
        if known.iter().all(|other| other.name != name) {
            self.paths.extend(std::path::absolute(path).map(|path| (name.into(), path)));
        }
        self.attachments.retain(|other| other.name != name);
        self.attachments.push(file);
        Ok(datum)
    }

    /// The table in a file that a key names.
    pub fn as_table(&mut self, key: &str, datum: &Datum) -> Result<Arc<data::Table>> {
        let table =
            datum.table().map_err(|cause| self.refuse(key, format!("cannot be read: {cause}")))?;
        self.formulas.doubts.extend(table.doubts.clone());
        Ok(table)
    }

    pub fn text(&mut self, key: &str) -> Result<String> {
        let value = self.value(key, None)?;
        value
            .as_str()
            .map(String::from)
            .ok_or_else(|| self.wrong_type(key, "text in quotes", &value))
    }

    /// A table with only these keys.
    pub fn settings(&self, key: &str, value: &Value, known: &[&str]) -> Result<Table> {
        let wanted = format!("a table with the keys {}", known.join(", "));
        let table = value.as_table().ok_or_else(|| self.wrong_type(key, &wanted, value))?;
        match table.keys().find(|name| !known.contains(&name.as_str())) {
            Some(name) => {
                let hint = suggestion(name, known.iter().copied());
                let message = format!("{key} has the unknown key `{name}`; it is {wanted}{hint}");
                Err(self.document.refuse(&format!("{key}.{name}"), message))
            }
            None => Ok(table.clone()),
        }
    }

    /// As [`Reader::entries`], for names that become part of those of columns or files.
    pub fn named_entries(&self, key: &str) -> Result<Table> {
        let entries = self.entries(key)?;
        let is_plain = |name: &&String| {
            !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_')
        };
        match entries.keys().find(|name| !is_plain(name)) {
            Some(name) => Err(self.refuse(
                key,
                format!("has the name {name:?}; a name is made of letters, digits and _"),
            )),
            None => Ok(entries),
        }
    }

    /// Those of a table that takes any names, and may be left out.
    pub fn entries(&self, key: &str) -> Result<Table> {
        let Some(value) = self.document.get(key) else { return Ok(Table::new()) };
        value
            .as_table()
            .cloned()
            .ok_or_else(|| self.wrong_type(key, "a table such as { name = \"formula\" }", value))
    }

    fn read_definitions(&mut self, vocabulary: Vocabulary) -> Result<()> {
        let defined = self.document.get("define").and_then(Value::as_table);
        let mut named = defined.cloned().unwrap_or_default();
        if let Some(name) = named.keys().find(|name| !Formulas::is_free_name(name)) {
            return Err(self.refuse(&format!("define.{name}"), FREE_NAMES));
        }
        let gamma = if self.has(SOUND_SPEED) || self.has(PRESSURE_LAW) {
            ISOTHERMAL_GAMMA.into()
        } else {
            self.value("physics.gamma", None)?
        };
        named.insert("gamma".into(), gamma);
        let gas_constant = self.document.get(SETTINGS[5]).cloned();
        named.insert(SETTINGS[5].into(), gas_constant.unwrap_or(1.into()));
        if self.has("units") {
            named.extend(SETTINGS[1..].iter().map(|key| key.to_string()).zip(unit_settings(self)?));
        }
        let texts = named
            .iter()
            .map(|(name, value)| Ok((name.clone(), self.formula_text(&key_of_name(name), value)?)));
        self.formulas = Formulas::new(vocabulary, texts.collect::<Result<_>>()?);
        let mistake = self.formulas.resolve_definitions().err();
        mistake.map_or(Ok(()), |mistake| {
            let name = mistake.within.clone().unwrap_or_default();
            Err(self.explain(
                &key_of_name(&name),
                named[&name].as_str().unwrap_or_default(),
                mistake,
            ))
        })
    }

    pub fn refuse(&self, key: &str, rule: impl AsRef<str>) -> Error {
        self.document.refuse(key, format!("{key} {}", rule.as_ref()))
    }

    /// Refuses a new case. A run that has begun with it goes on with a warning, so that none is lost.
    pub fn object(&mut self, key: &str, rule: impl AsRef<str>) -> Result<()> {
        if self.document.file.kept.is_none() {
            return Err(self.refuse(key, rule));
        }
        self.remarks.push(format!("{key} {}", rule.as_ref()));
        Ok(())
    }

    pub fn wrong_type(&self, key: &str, wanted: &str, found: &Value) -> Error {
        let text: String = found.to_string().chars().take(60).collect();
        self.refuse(key, format!("must be {wanted}, not the {} {text}", found.type_str()))
    }

    fn explain(&self, key: &str, formula: &str, mistake: Mistake) -> Error {
        self.document.refuse_formula(
            key,
            &format!("{key}: {}", mistake.message),
            formula,
            mistake.at,
        )
    }

    /// Of the definitions that no formula uses. It comes after all formulas.
    pub fn idle_definitions(&self) -> Vec<String> {
        let (unused, mut used) = self.formulas.unused_and_used();
        used.retain(|name| !SETTINGS.contains(name));
        let hint = match used.len() {
            1..=12 => format!("; the formulas use {}", used.join(", ")),
            _ => String::new(),
        };
        let unused = unused
            .into_iter()
            .filter(|name| !SETTINGS.contains(name) && !self.document.is_orphaned(name));
        unused
            .map(|name| format!("no formula uses define.{name}, so it has no effect{hint}"))
            .collect()
    }

    pub fn has(&self, key: &str) -> bool {
        self.document.get(key).is_some()
    }

    /// Without a default, the key is required.
    pub fn value(&mut self, key: &str, default: Option<Value>) -> Result<Value> {
        if let Some(value) = self.document.get(key) {
            return Ok(value.clone());
        }
        let value = default.ok_or_else(|| self.refuse(key, "is missing"))?;
        self.document.insert(key, value.clone());
        Ok(value)
    }

    /// A lone value counts as a list of one.
    pub fn list(&mut self, key: &str, default: Option<Value>) -> Result<Vec<Value>> {
        Ok(match self.value(key, default)? {
            Value::Array(items) => items,
            lone => vec![lone],
        })
    }

    /// One value for each axis; `zero` makes the key optional.
    pub fn per_axis(&mut self, key: &str, zero: bool) -> Result<Vec<Value>> {
        let items = self.list(key, zero.then(|| vec![0; self.dims].into()))?;
        if items.len() != self.dims {
            let (found, dims) = (items.len(), self.dims);
            let rule = format!("has length {found}, but mesh.lower has length {dims}");
            return Err(
                self.refuse(key, format!("{rule}: give a list with one entry for each axis"))
            );
        }
        Ok(items)
    }

    fn formula_text(&self, key: &str, value: &Value) -> Result<String> {
        match value {
            Value::String(text) => Ok(text.clone()),
            Value::Integer(number) => Ok(number.to_string()),
            Value::Float(number) if number.is_finite() => Ok(format!("{number:e}")),
            _ => Err(self.wrong_type(key, "a finite number or a formula in quotes", value)),
        }
    }

    pub fn as_formula(&mut self, key: &str, value: &Value) -> Result<NodeId> {
        let text = self.formula_text(key, value)?;
        let node =
            self.formulas.parse(&text).map_err(|mistake| self.explain(key, &text, mistake))?;
        if self.formulas.uses_flow(node) && !self.formulas.sees_flow {
            let rule = "cannot use the fields of the flow, which only sources, regions, diffusion, refinement, the history and the outputs see; give the shared part a name in [define]";
            return Err(self.refuse(key, rule));
        }

        Ok(node)
    }

    /// Notes a temperature that a key gives, and turns it into a pressure over a density.
    pub fn temperature(&mut self, key: &str, node: NodeId, kelvins: f64) -> NodeId {
        if !self.formulas.uses_flow(node) {
            self.temperatures.push((key.into(), node));
        }
        let kelvins = self.formulas.constant(kelvins);
        self.formulas.quotient(node, kelvins)
    }

    /// A formula that may use the variables of the flow.
    pub fn as_flow_formula(&mut self, key: &str, value: &Value) -> Result<NodeId> {
        let node = self.as_view(key, value)?;
        if self.formulas.looks_around(node) {
            let rule = "cannot use derivatives, averages, `solid`, `potential` or the speed of sound of barotropic gas, which only refinement, the history and the outputs see";
            return Err(self.refuse(key, rule));
        }
        Ok(node)
    }

    /// One that may use all fields, and their derivatives.
    pub fn as_view(&mut self, key: &str, value: &Value) -> Result<NodeId> {
        self.formulas.sees_flow = true;
        let node = self.as_formula(key, value);
        self.formulas.sees_flow = false;
        node
    }

    pub fn formula(&mut self, key: &str, default: Option<Value>) -> Result<NodeId> {
        let value = self.value(key, default)?;
        self.as_formula(key, &value)
    }

    pub fn as_real(&mut self, key: &str, value: &Value) -> Result<f64> {
        // A long list of numbers must not use up the operations of the formulas.
        if let Some(number) = value
            .as_float()
            .or(value.as_integer().map(|whole| whole as f64))
            .filter(|number| number.is_finite())
        {
            return Ok(number);
        }
        let node = self.as_formula(key, value)?;
        match self.formulas.value_of(node) {
            Some(number) if number.is_finite() => Ok(number),
            Some(number) => Err(self.refuse(key, format!("must be finite, not {number}"))),
            None => Err(self.refuse(key, "must be a constant: it cannot use x, y, z, r, t or dx")),
        }
    }

    pub fn real(&mut self, key: &str, default: Option<f64>) -> Result<f64> {
        let value = self.value(key, default.map(Value::from))?;
        self.as_real(key, &value)
    }

    pub fn above(&mut self, key: &str, default: Option<f64>, bound: f64) -> Result<f64> {
        let number = self.real(key, default)?;
        if number <= bound {
            return Err(self.refuse(key, format!("must be greater than {bound}, not {number}")));
        }
        Ok(number)
    }

    pub fn positive_if_given(&mut self, key: &str) -> Result<Option<f64>> {
        self.has(key).then(|| self.above(key, None, 0.0)).transpose()
    }

    /// A number for each axis, and 0 for the axes that do not exist.
    pub fn vector(&mut self, key: &str, zero: bool) -> Result<[f64; 3]> {
        let mut vector = [0.0; 3];
        for (axis, value) in self.per_axis(key, zero)?.iter().enumerate() {
            vector[axis] = self.as_real(key, value)?;
        }
        Ok(vector)
    }

    pub fn as_count(&self, key: &str, value: &Value) -> Result<u64> {
        match *value {
            Value::Integer(number @ 0..) => Ok(number as u64),
            Value::Float(number @ 0.0..1e18) if number.fract() == 0.0 => Ok(number as u64),
            _ => {
                let text = value.as_str().unwrap_or_default();
                let sizes: Vec<&str> =
                    text.split(['x', 'X', '×', '*', ',']).map(str::trim).collect();
                let is_list =
                    sizes.len() > 1 && sizes.iter().all(|size| size.parse::<u64>().is_ok());
                let list = is_list.then(|| format!("write a list: [{}]", sizes.join(", ")));
                Err(match ambiguous_comma(text).or(list) {
                    Some(hint) => self.refuse(key, format!("must be whole numbers; {hint}")),
                    None => self.wrong_type(key, "a whole number that is not negative", value),
                })
            }
        }
    }

    pub fn count(&mut self, key: &str, default: i64) -> Result<u64> {
        let value = self.value(key, Some(default.into()))?;
        self.as_count(key, &value)
    }

    pub fn switch(&mut self, key: &str, default: bool) -> Result<bool> {
        let value = self.value(key, Some(default.into()))?;
        value.as_bool().ok_or_else(|| self.wrong_type(key, "true or false", &value))
    }

    pub fn as_choice<T: Copy>(&self, key: &str, value: &Value, choices: &[(&str, T)]) -> Result<T> {
        let names = || choices.iter().map(|(name, _)| *name);
        let wanted = format!("one of {}", names().collect::<Vec<_>>().join(", "));
        let word = value.as_str().ok_or_else(|| self.wrong_type(key, &wanted, value))?;
        let exact = choices.iter().find(|(name, _)| *name == word);
        let found = exact
            .or_else(|| choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word.trim())));
        found.map(|(_, choice)| *choice).ok_or_else(|| {
            self.refuse(key, format!("must be {wanted}, not `{word}`{}", suggestion(word, names())))
        })
    }

    /// The first choice is the default.
    pub fn choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        let value = self.value(key, Some(choices[0].0.into()))?;
        self.as_choice(key, &value, choices)
    }

    pub fn choices<T: Copy + PartialEq>(
        &mut self,
        key: &str,
        default: &[&str],
        choices: &[(&str, T)],
    ) -> Result<Vec<T>> {
        let mut chosen = Vec::new();
        for value in self.list(key, Some(default.to_vec().into()))? {
            let choice = self.as_choice(key, &value, choices)?;
            if !chosen.contains(&choice) {
                chosen.push(choice);
            }
        }
        Ok(chosen)
    }

    /// The case with every default, in a fixed order.
    pub fn filled_in(&self) -> String {
        let mut root = Table::new();
        for &(name, ref keys) in self.tables.iter().filter(|(name, _)| *name != PATHS) {
            if let Some(list @ Value::Array(_)) = self.document.root.get(name) {
                root.insert(name.into(), list.clone());
            } else if let Some(Value::Table(table)) = self.document.root.get(name) {
                let mut entries: Vec<_> = table.clone().into_iter().collect();
                entries.sort_by_key(|(key, _)| keys.iter().position(|known| known == key));
                root.insert(name.into(), Table::from_iter(entries).into());
            }
        }
        self.document.print(&root)
    }
}

fn key_of_name(name: &str) -> String {
    match name {
        "gamma" => "physics.gamma".into(),
        _ if SETTINGS.contains(&name) => name.into(),
        _ => format!("define.{name}"),
    }
}

/// The units of length, time and mass in cgs, and the molecular weight, as the case gives them.
pub(super) fn unit_settings(reader: &mut Reader) -> Result<Vec<Value>> {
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
