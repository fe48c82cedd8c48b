//! The meaning, defaults and limits of each table of a case.

use super::document::Document;
use super::formula::Program;
use super::reader::Reader;
use super::*;
use crate::error::Result;
use crate::text::{AXES, parse_duration};
use dgfv_kernels::{Blending, Flux, Preset, SIDE, Stepping};
use toml::Value;

impl Case {
    /// Reads a case, after applying each `table.key=VALUE`.
    pub fn read(file: CaseFile, overrides: &[String]) -> Result<Case> {
        let name = file.name.clone();
        let mut document = Document::parse(file)?;
        for assignment in overrides {
            document.set(assignment)?;
        }
        let reader = &mut Reader::new(document)?;
        let (domain, scheme) = (domain(reader)?, scheme(reader)?);
        let time = time(reader, scheme.preset)?;
        let initial = flow(reader, "initial")?;
        let is_fixed = domain.boundaries.as_flattened().contains(&Boundary::Fixed);
        let boundary_state = flow(reader, "boundary.state")?.or(initial.clone());
        if is_fixed && boundary_state.is_none() {
            return Err(
                reader.refuse("boundary.state", "is missing, and a fixed boundary needs it")
            );
        }
        Ok(Case {
            name,
            domain,
            scheme,
            initial,
            exact: flow(reader, "exact")?,
            boundary_state: boundary_state.filter(|_| is_fixed),
            source: source(reader)?,
            time,
            refinement: refinement(reader)?,
            output: output(reader, &domain, time)?,
            checkpoint: checkpointing(reader)?,
            remarks: reader.idle_definitions(),
            text: reader.filled_in(),
        })
    }
}

fn domain(reader: &mut Reader) -> Result<Domain> {
    let (lower, upper) = (reader.vector("mesh.lower", false)?, reader.vector("mesh.upper", false)?);
    let (dims, boundaries) = (reader.dims, [[Boundary::Periodic; 2]; 3]);
    let mut domain = Domain { dims, lower, upper, cells: [1; 3], boundaries };
    if let lone @ (Value::Integer(_) | Value::String(_)) = reader.value("mesh.cells", None)? {
        reader.document.insert("mesh.cells", vec![lone; dims].into());
    }
    for (axis, value) in reader.per_axis("mesh.cells", false)?.iter().enumerate() {
        let (cells, side) = (reader.as_count("mesh.cells", value)?, SIDE as u64);
        if cells == 0 || cells % side != 0 {
            let nearest = ((cells + side / 2) / side).max(1) * side;
            let rule = format!("must be a multiple of 8, such as {nearest}, not {cells}");
            return Err(reader.refuse("mesh.cells", rule));
        }
        if !(1e-100..1e100).contains(&(upper[axis] - lower[axis])) {
            let rule = "must be greater than mesh.lower, by 1e-100 to 1e100, along";
            return Err(reader.refuse("mesh.upper", format!("{rule} {}", AXES[axis])));
        }
        domain.cells[axis] = cells;
        domain.boundaries[axis] = boundaries_of(reader, &format!("boundary.{}", AXES[axis]))?;
    }
    match AXES[dims..].iter().map(|axis| format!("boundary.{axis}")).find(|key| reader.has(key)) {
        Some(key) => Err(reader.refuse(&key, format!("is given, but the mesh is {dims}D"))),
        None => Ok(domain),
    }
}

fn boundaries_of(reader: &mut Reader, key: &str) -> Result<[Boundary; 2]> {
    use Boundary::*;
    let kinds = [
        ("periodic", Periodic),
        ("reflecting", Reflecting),
        ("outflow", Outflow),
        ("fixed", Fixed),
        ("diode", Diode),
    ];
    let values = reader.list(key, None)?;
    let sides = values.iter().map(|value| reader.as_choice(key, value, &kinds));
    match sides.collect::<Result<Vec<_>>>()?[..] {
        [both] => Ok([both; 2]),
        [low, high] if (low == Periodic) == (high == Periodic) => Ok([low, high]),
        [_, _] => Err(reader.refuse(key, "is periodic on one side only; it must be on both")),
        _ => Err(reader.refuse(key, "must be one kind, or a list of two: low side, high side")),
    }
}

fn scheme(reader: &mut Reader) -> Result<Scheme> {
    let max_order = reader.count("scheme.max_order", 8)? as usize;
    if ![1, 2, 4, 8].contains(&max_order) {
        let rule = format!("must be 1, 2, 4 or 8, not {max_order}");
        return Err(reader.refuse("scheme.max_order", rule));
    }
    use Blending::*;
    let blendings = [("multi", Multi), ("single", Single), ("off", Off), ("random", Random)];
    let presets = [("default", Preset::Default), ("paper", Preset::Paper)];
    Ok(Scheme {
        gamma: reader.above("physics.gamma", None, 1.0)?,
        gravity: reader.vector("physics.gravity", true)?,
        preset: reader.choice("scheme.preset", &presets)?,
        max_order,
        blending: reader.choice("scheme.blending", &blendings)?,
        flux: reader.choice("scheme.flux", &[("hll", Flux::Hll), ("hllc", Flux::Hllc)])?,
        seed: reader.count("scheme.seed", 0)?,
    })
}

/// A scalar, a vector padded to three components, and a scalar.
fn five_formulas(
    reader: &mut Reader,
    [first, vector, last]: [String; 3],
    default: Option<Value>,
) -> Result<Program> {
    let mut nodes = [reader.formulas.constant(0.0); 5];
    nodes[0] = reader.formula(&first, default.clone())?;
    for (axis, value) in reader.per_axis(&vector, true)?.iter().enumerate() {
        nodes[1 + axis] = reader.as_formula(&vector, value)?;
    }
    nodes[4] = reader.formula(&last, default)?;
    Ok(reader.formulas.program(&nodes))
}

fn flow(reader: &mut Reader, table: &'static str) -> Result<Option<Flow>> {
    let keys = ["density", "velocity", "pressure"].map(|key| format!("{table}.{key}"));
    let program = reader.has(table).then(|| five_formulas(reader, keys, None)).transpose()?;
    Ok(program.map(|program| Flow::Formulas(table, program)))
}

fn source(reader: &mut Reader) -> Result<Option<Program>> {
    let keys = ["mass", "momentum", "energy"].map(|key| format!("source.{key}"));
    reader.has("source").then(|| five_formulas(reader, keys, Some(0.into()))).transpose()
}

fn time(reader: &mut Reader, preset: Preset) -> Result<Time> {
    let (start, end) = (reader.real("time.start", Some(0.0))?, reader.real("time.end", None)?);
    if end < start {
        return Err(reader.refuse("time.end", format!("is {end}, before time.start = {start}")));
    }
    let usual_cfl = if preset == Preset::Paper { 0.8 } else { 0.9 };
    let (precise, fast) = (Some(Stepping::Precise), Some(Stepping::Fast));
    let stepping =
        reader.choice("time.stepping", &[("auto", None), ("precise", precise), ("fast", fast)])?;
    Ok(Time {
        start,
        end,
        cfl: reader.above("time.cfl", Some(usual_cfl), 0.0)?,
        stepping: if preset == Preset::Paper { precise } else { stepping },
        max_step: reader.positive_if_given("time.max_step")?,
    })
}

fn refinement(reader: &mut Reader) -> Result<Refinement> {
    use Followed::*;
    let fields = [("density", Density), ("velocity", Velocity), ("pressure", Pressure)];
    let follow = reader.choices("refinement.follow", &[], &fields)?;
    let level = reader.formula("refinement.level", Some(0.into()))?;
    if reader.formulas.value_of(level).is_some_and(f64::is_nan) {
        return Err(reader.refuse("refinement.level", "is NaN"));
    }
    let refines = !follow.is_empty() || reader.formulas.value_of(level) != Some(0.0);
    if refines && !reader.has("refinement.max_level") {
        return Err(reader.refuse("refinement.max_level", "is missing, so nothing would refine"));
    }
    let max_level = reader.count("refinement.max_level", 0)?;
    if max_level > MAX_LEVEL.into() {
        return Err(reader.refuse("refinement.max_level", format!("must be at most {MAX_LEVEL}")));
    }
    Ok(Refinement {
        max_level: max_level as u8,
        level: reader.formulas.program(&[level]),
        follow,
        threshold: reader.above("refinement.threshold", Some(0.02), 0.0)?,
    })
}

fn output(reader: &mut Reader, domain: &Domain, time: Time) -> Result<Output> {
    let (lower, upper, mut slice) = (domain.lower[2], domain.upper[2], 0.0);
    if domain.dims == 3 || reader.has("output.slice") {
        slice = reader.real("output.slice", Some(0.5 * (lower + upper)))?;
    }
    if !(lower..=upper).contains(&slice) {
        return Err(reader.refuse("output.slice", "must be a z within a 3D mesh"));
    }
    let interval = reader.positive_if_given("output.interval")?;
    if interval.is_some_and(|interval| time.end - time.start > 1e5 * interval) {
        return Err(reader.refuse("output.interval", "would give more than 100,000 outputs"));
    }
    let formats = [("png", Format::Png), ("vtk", Format::Vtk), ("csv", Format::Csv)];
    Ok(Output {
        interval,
        weights: reader.switch("output.weights")?,
        formats: reader.choices("output.formats", &["png", "vtk"], &formats)?,
        slice,
    })
}

fn checkpointing(reader: &mut Reader) -> Result<Checkpointing> {
    let keep = reader.count("checkpoint.keep", 2)? as usize;
    if keep == 0 {
        return Err(reader.refuse("checkpoint.keep", "must be at least 1"));
    }
    let key = "checkpoint.wall_interval";
    let value = reader.value(key, Some("00:30:00".into()))?;
    // A lone number would be minutes to Slurm, and seconds to most people.
    let text = value.as_str().filter(|text| text.parse::<f64>().is_err()).unwrap_or_default();
    let wall_interval = (text != "never").then(|| parse_duration(text)).transpose();
    let wall_interval =
        wall_interval.map_err(|expected| reader.refuse(key, format!("is wrong: {expected}")))?;
    Ok(Checkpointing {
        interval: reader.positive_if_given("checkpoint.interval")?,
        wall_interval,
        keep,
    })
}
