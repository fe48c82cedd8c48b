//! Reads `[particles]`.

use crate::case::formula::Program;
use crate::case::reader::Reader;
use crate::case::{Basics, Keys, Physics, Settings};
use crate::error::Result;
use crate::state::Swarm;
use crate::text::suggestion;
use std::sync::Arc;

/// The first rank gathers them for each output.
const MOST_PARTICLES: u64 = 100_000_000;

pub struct Particles {
    pub count: u64,
    /// The formula that they start spread like, and its text.
    pub weight: (Program, String),
    /// The names of the recorded fields, with an output for each.
    pub fields: (Vec<String>, Program),
}

impl Physics for Particles {
    fn origin(&self) -> Option<(&'static str, String)> {
        Some((
            "particles.count or particles.weight (a run cannot drop its particles, or begin them anew)",
            format!("{} {}", self.count, self.weight.1),
        ))
    }

    fn views(&self) -> Option<&Program> {
        Some(&self.fields.1)
    }
}

pub const KEYS: Keys =
    Keys { tables: &[("particles", &["count", "weight", "fields"])], stores: None, read };

fn read(reader: &mut Reader, &Basics { domain, .. }: &Basics) -> Result<Settings> {
    const FIELDS: &str = "particles.fields";
    if !reader.has("particles") {
        return Ok(None);
    } else if reader.has("body") {
        return Err(reader.refuse("particles", "cannot go with a body"));
    }
    let count = reader.value("particles.count", None)?;
    let count = reader.as_count("particles.count", &count)?;
    if !(1..=MOST_PARTICLES).contains(&count) {
        return Err(reader.refuse(
            "particles.count",
            format!("must be from 1 to {MOST_PARTICLES}, not {count}"),
        ));
    }
    let given = reader.value("particles.weight", Some("density".into()))?;
    let field = given.as_str().map(|text| reader.formulas.vocabulary.as_field(text).into());
    let weight = reader.as_view("particles.weight", &field.unwrap_or(given.clone()))?;
    let (known, taken) =
        (reader.formulas.vocabulary.fields(), Swarm::new("", domain.dims, []).columns);
    let (mut names, mut nodes) = (Vec::<String>::new(), Vec::new());
    for value in reader.list(FIELDS, Some(Vec::<String>::new().into()))? {
        let name = value
            .as_str()
            .ok_or_else(|| reader.wrong_type(FIELDS, "a list of names in quotes", &value))?;
        if !known.iter().any(|field| field == name) && !reader.entries("define")?.contains_key(name)
        {
            let hint = suggestion(name, known.iter().map(String::as_str));
            return Err(reader.refuse(
                FIELDS,
                format!("has `{name}`, which is neither a field nor a name in [define]{hint}"),
            ));
        } else if !names.iter().chain(&taken).any(|other| other == name) {
            nodes.push(reader.as_view(FIELDS, &reader.formulas.vocabulary.as_field(name).into())?);
            names.push(name.into());
        }
    }
    let (weight, fields) = (
        (reader.formulas.program(&[weight]), given.to_string()),
        (names, reader.formulas.program(&nodes)),
    );
    Ok(Some(Arc::new(Particles { count, weight, fields })))
}
