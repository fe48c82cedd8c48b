//! Which variables a case has, and what files call them.

use super::Geometry;
use super::document::Document;
use super::formula::{Formulas, Vocabulary};
use crate::error::Result;
use dgfv_kernels::Layout;
use toml::Value;

/// The fields that are stored beside the state, and what the names of averages begin with.
pub const SOLID: &str = "solid";
pub const POTENTIAL: &str = "potential";
pub const MEAN: &str = "mean_";
pub const AVERAGED: &str = "output.averages.fields";

pub const MOST_TRACERS: usize = 16;
/// Begins the name under which a checkpoint stores a tracer's mass per volume.
pub const TRACER_DENSITY: &str = "density_of_";
/// What outputs call things other than fields.
const TAKEN: [&str; 7] = ["level", "order", "velocity", "magnetic", "energy", "psi", "mass"];
const TAKEN_STARTS: [&str; 3] = ["momentum_", "weight_", TRACER_DENSITY];

/// Gives `initial` the variables of the checkpoint that it begins from, which has these `stored`.
/// Gives whether the field is among them.
pub fn inherit(document: &mut Document, stored: &[String]) -> bool {
    if document.get("initial.checkpoint").is_none() {
        return false;
    }
    let mut add = |key: &str, value: Value| {
        document.get(key).is_none() && document.insert(key, value).is_some()
    };
    for tracer in stored.iter().filter_map(|name| name.strip_prefix(TRACER_DENSITY)) {
        add(&format!("initial.tracers.{tracer}"), 0.into());
    }
    stored.iter().any(|name| name == "psi") && add("initial.magnetic", vec![0; 3].into())
}

/// Without any data yet.
pub fn vocabulary(document: &Document, dims: usize, stores: &[[&str; 2]]) -> Result<Vocabulary> {
    let (plain, key) = (Vocabulary::of_gas(dims), "initial.tracers");
    let given = document.get(key).and_then(Value::as_table);
    let tracers: Vec<String> = given.iter().flat_map(|table| table.keys()).cloned().collect();
    if tracers.len() > MOST_TRACERS {
        return Err(document.refuse(
            key,
            format!("{key} has {} tracers; the limit is {MOST_TRACERS}", tracers.len()),
        ));
    }
    let is_taken = |name: &&String| {
        !Formulas::is_free_name(name)
            || plain.meaning(name, false).is_some()
                && !name.starts_with("vorticity")
                && *name != "velocity_divergence"
            || TAKEN.contains(&name.as_str())
            || TAKEN_STARTS.iter().any(|start| name.starts_with(start))
    };
    if let Some(name) = tracers.iter().find(is_taken) {
        let rule =
            "use letters, digits and _, and not the name of a field, a coordinate or a constant";
        return Err(document.refuse(
            &format!("{key}.{name}"),
            format!("{key}: `{name}` is not a free name; {rule}"),
        ));
    }
    let is_magnetic = ["initial.magnetic", "initial.vector_potential"]
        .iter()
        .any(|key| document.get(key).is_some());
    let has = |key: &str| document.get(key).is_some_and(|value| *value != false.into());
    let stored = [["body", SOLID]].iter().chain(stores).filter(|[key, _]| has(key));
    let averaged = document
        .get(AVERAGED)
        .map(|value| value.as_array().map_or(std::slice::from_ref(value), |list| list));
    let means = averaged
        .unwrap_or_default()
        .iter()
        .map(|name| format!("{MEAN}{}", name.as_str().unwrap_or_default()));
    let extras: Vec<String> = stored.map(|[_, name]| name.to_string()).chain(means).collect();
    if let Some(name) = extras.iter().find(|name| tracers.contains(name)) {
        return Err(document.refuse(
            key,
            format!("{key}: `{name}` is a field of this case too; give the tracer another name"),
        ));
    }
    Ok(Vocabulary {
        extras,
        curvature: Geometry::named_in(document).power(),
        layout: Layout { dims, is_magnetic, tracers: tracers.len() },
        tracers,
        ..plain
    })
}
