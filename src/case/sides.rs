//! Reads the sides of the domain. A side is a word, or a table with `kind`.

use super::flows::{self, StateNodes};
use super::formula::{NodeId, Points, Program, Scratch};
use super::reader::Reader;
use super::{Boundary, CONDUCTIVITY, Case, Domain, VISCOSITY, isothermal, keys};
use crate::error::Result;
use crate::text::{AXES, number, place, suggestion};
use std::ops::Range;
use toml::{Table, Value};

const AXIS: &str = "axis";
const NO_SLIP: &str = "no-slip";
/// The stages see a no-slip wall as any other, and only the viscosity holds the gas there.
const KINDS: [(&str, Boundary); 11] = [
    ("periodic", Boundary::Periodic),
    ("reflecting", Boundary::Reflecting),
    (AXIS, Boundary::Reflecting),
    (NO_SLIP, Boundary::Reflecting),
    ("outflow", Boundary::Outflow),
    ("fixed", Boundary::Fixed),
    ("farfield", Boundary::Fixed),
    ("diode", Boundary::Diode),
    ("symmetric", Boundary::Symmetric),
    ("inlet", Boundary::Inlet),
    ("outlet", Boundary::Outlet),
];

/// A side whose ghost follows both from formulas and from the gas inside.
#[derive(Clone)]
pub struct DrivenSide {
    /// One, or else that of `where` and that of `elsewhere`.
    pub parts: Vec<Part>,
    /// The values of each part, where it holds, and 0 in other places.
    pub program: Program,
}

#[derive(Clone)]
pub struct Part {
    pub kind: Boundary,
    /// Its outputs in the program: 1, then the values of its keys, then any primitive variables.
    pub outputs: Range<usize>,
}

impl Boundary {
    /// The keys of its own, all of which must be positive.
    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Boundary::Inlet => &["total_pressure", "total_temperature"],
            Boundary::Outlet => &["pressure"],
            _ => &[],
        }
    }

    pub fn is_wall(self) -> bool {
        matches!(self, Boundary::Reflecting | Boundary::Symmetric)
    }

    pub fn is_driven(self) -> bool {
        matches!(self, Boundary::Inlet | Boundary::Outlet | Boundary::Mixed)
    }

    /// Whether it takes from `boundary.state`: all the gas, or its field and tracers.
    pub(super) fn takes_state(self, domain: &Domain) -> bool {
        self == Boundary::Fixed
            || self == Boundary::Inlet && (domain.is_magnetic || domain.tracers > 0)
    }
}

/// A side as it is written.
struct Written {
    parts: Vec<(Boundary, Table)>,
    condition: Option<Value>,
}

impl Written {
    fn kind(&self) -> Boundary {
        let is_wall = self.parts.iter().all(|part| part.0 == Boundary::Reflecting);
        if self.condition.is_some() && !is_wall { Boundary::Mixed } else { self.parts[0].0 }
    }
}

fn is_called(table: &Table, name: &str) -> bool {
    table["kind"].as_str().is_some_and(|word| word.trim().eq_ignore_ascii_case(name))
}

fn part(reader: &Reader, key: &str, value: &Value, more: &[&str]) -> Result<(Boundary, Table)> {
    let mut table = match value {
        Value::Table(table) => table.clone(),
        word => Table::from_iter([("kind".into(), word.clone())]),
    };
    let word = &table
        .get("kind")
        .cloned()
        .ok_or_else(|| reader.refuse(key, "has a side without `kind`"))?;
    let (kind, word) = (reader.as_choice(key, word, &KINDS)?, word.as_str().unwrap_or_default());
    let optional: &[&str] =
        if is_called(&table, NO_SLIP) { &["velocity", "temperature"] } else { &[] };
    let known = [&["kind"], kind.keys(), optional, more].concat();
    if let Some(name) = table.keys().find(|name| !known.contains(&name.as_str())) {
        let hint = match suggestion(name, known.iter().copied()) {
            none if none.is_empty() && kind == Boundary::Fixed => {
                "; its gas is that of [boundary.state]".into()
            }
            none if none.is_empty() => format!("; there are {}", known.join(", ")),
            near => near,
        };
        return Err(reader
            .refuse(key, format!("has the unknown key `{name}` in a side of kind {word}{hint}")));
    }
    if kind == Boundary::Inlet && reader.has(keys::PRESSURE_LAW) {
        return Err(reader
            .refuse(key, "has an inlet, which cannot go with physics.pressure; use a fixed side"));
    }
    // The temperature of isothermal gas is known.
    if let (Boundary::Inlet, Some(sound)) = (kind, reader.document.get(keys::SOUND_SPEED)) {
        isothermal::check_has_heat(
            reader,
            &format!("{key}.total_temperature"),
            table.contains_key("total_temperature"),
        )?;
        let sound = sound.as_str().map_or(sound.to_string(), String::from);
        table.insert("total_temperature".into(), format!("({sound})^2").into());
    }
    if let Some(name) = kind.keys().iter().find(|name| !table.contains_key(**name)) {
        let example: String = kind.keys().iter().map(|name| format!(", {name} = 1")).collect();
        let rule =
            format!("has an {word} without `{name}`; write {{ kind = \"{word}\"{example} }}");
        return Err(reader.refuse(key, rule));
    }
    Ok((kind, table))
}

fn side(reader: &Reader, key: &str, value: &Value) -> Result<Written> {
    let mut parts = vec![part(reader, key, value, &["where", "elsewhere"])?];
    let (condition, other) = (value.get("where").cloned(), value.get("elsewhere"));
    parts.extend(other.map(|other| part(reader, key, other, &[])).transpose()?);
    if (condition.is_some() || other.is_some())
        && parts.iter().any(|part| part.0 == Boundary::Periodic)
    {
        return Err(reader.refuse(
            key,
            "has a periodic side with `where`; a side can only be periodic as a whole",
        ));
    }
    match (&condition, other) {
        (Some(_), None) => Err(reader
            .refuse(key, "has a side with `where` but no `elsewhere`, such as \"reflecting\"")),
        (None, Some(_)) => Err(reader.refuse(key, "has a side with `elsewhere` but no `where`")),
        _ => Ok(Written { parts, condition }),
    }
}

/// The low and the high side of an axis.
fn pair(reader: &mut Reader, axis: usize) -> Result<(String, [Written; 2])> {
    let key = format!("boundary.{}", AXES[axis]);
    let values = reader.list(&key, None)?;
    if !(1..=2).contains(&values.len()) {
        return Err(reader.refuse(&key, "must be one kind, or a list of two: low side, high side"));
    }
    let (low, high) = (&values[0], &values[values.len() - 1]);
    let sides = [side(reader, &key, low)?, side(reader, &key, high)?];
    if (sides[0].kind() == Boundary::Periodic) != (sides[1].kind() == Boundary::Periodic) {
        return Err(reader.refuse(&key, "is periodic on one side only; it must be on both"));
    }
    Ok((key, sides))
}

pub fn kinds(reader: &mut Reader, axis: usize) -> Result<[Boundary; 2]> {
    Ok(pair(reader, axis)?.1.map(|side| side.kind()))
}

/// Of each side. `state` is the gas beyond fixed ones.
pub fn driven(
    reader: &mut Reader,
    domain: &Domain,
    state: Option<&StateNodes>,
) -> Result<Vec<Option<DrivenSide>>> {
    let mut sides = Vec::new();
    for axis in 0..domain.dims {
        let (key, pair) = pair(reader, axis)?;
        for (end, side) in pair.into_iter().enumerate() {
            let is_axis = domain.geometry.is_curved() && axis + end == 0 && domain.lower[0] == 0.0;
            if !is_axis && side.parts.iter().any(|part| is_called(&part.1, AXIS)) {
                return Err(reader.refuse(&key, "has an `axis`, which is only the side at radius 0 of a curved mesh.geometry; a wall is `reflecting`"));
            }
            if state.is_none() && side.parts.iter().any(|part| part.0.takes_state(domain)) {
                return Err(reader.refuse(
                    "boundary.state",
                    "is missing, and a fixed boundary or an inlet needs it",
                ));
            }
            let read = || driven_side(reader, &key, &side, domain, state);
            sides.push(side.kind().is_driven().then(read).transpose()?);
        }
    }
    Ok(sides)
}

fn driven_side(
    reader: &mut Reader,
    key: &str,
    side: &Written,
    domain: &Domain,
    state: Option<&StateNodes>,
) -> Result<DrivenSide> {
    let (zero, one) = (reader.formulas.constant(0.0), reader.formulas.constant(1.0));
    let condition = side.condition.as_ref().map(|text| reader.as_formula(key, text)).transpose()?;
    let (mut nodes, mut parts) = (Vec::<NodeId>::new(), Vec::new());
    for (number, (kind, table)) in side.parts.iter().enumerate() {
        let (first, mut values) = (nodes.len(), vec![one]);
        for name in kind.keys() {
            let node = reader.as_formula(key, &table[*name])?;
            if name.ends_with("temperature") && !reader.has(keys::SOUND_SPEED) {
                reader.temperatures.push((key.into(), node));
            }
            values.push(node);
        }
        values.extend(
            state.filter(|_| kind.takes_state(domain)).iter().flat_map(|state| &state.nodes),
        );
        if let (Boundary::Outlet, Some(state)) = (kind, state) {
            // Backflow needs the velocity alone, which follows the density.
            values.push(one);
            values.extend(&state.nodes[1..domain.layout().energy()]);
        }
        nodes.extend(values.into_iter().map(|value| match condition {
            None => value,
            Some(holds) if number == 0 => reader.formulas.choice(holds, value, zero),
            Some(holds) => reader.formulas.choice(holds, zero, value),
        }));
        parts.push(Part { kind: *kind, outputs: first..nodes.len() });
    }
    Ok(DrivenSide { parts, program: reader.formulas.program(&nodes) })
}

/// The velocity and the pressure over density that a no-slip wall holds, with `None` for a wall that
/// passes no heat. `has` says which coefficients of diffusion the gas has.
pub(super) fn wall_values(
    reader: &mut Reader,
    (key, table): (&str, &Table),
    (has, kelvins): ([bool; 3], f64),
) -> Result<Vec<Option<NodeId>>> {
    if !has[VISCOSITY] {
        return Err(reader.refuse(key, "has a no-slip wall, which needs physics.viscosity above 0"));
    }
    let (dims, count) = (reader.dims, reader.formulas.vocabulary.layout.momenta());
    let mut parts = match table.get("velocity") {
        None => Vec::new(),
        Some(Value::Array(parts)) if parts.len() == dims || parts.len() == count => parts.clone(),
        _ => {
            return Err(reader.refuse(
                key,
                "needs a list with one entry for each axis as the `velocity` of a wall",
            ));
        }
    };
    parts.resize(count, 0.into());
    let mut values = Vec::new();
    for part in &parts {
        values.push(Some(reader.as_formula(key, part)?));
    }
    let temperature =
        table.get("temperature").map(|value| reader.as_formula(key, value)).transpose()?;
    if temperature.is_some() && !has[CONDUCTIVITY] {
        let rule =
            "has a wall with a `temperature`, which needs physics.conductivity or physics.prandtl";
        return Err(reader.refuse(key, rule));
    }
    values.push(temperature.map(|node| reader.temperature(key, node, kelvins)));
    Ok(values)
}

/// What each side holds against diffusion. For each primitive variable after the density, a program gives the
/// share that is held, and that times the value.
pub fn held(
    reader: &mut Reader,
    domain: &Domain,
    gas: ([bool; 3], f64),
    state: Option<&StateNodes>,
) -> Result<Vec<Option<Program>>> {
    let (layout, mut sides) = (domain.layout(), Vec::new());
    let (zero, one) = (reader.formulas.constant(0.0), reader.formulas.constant(1.0));
    for axis in 0..domain.dims {
        let (key, pair) = pair(reader, axis)?;
        for side in pair {
            let mut parts = Vec::new();
            for (kind, table) in &side.parts {
                let mut values = vec![None; layout.gas_variables() - 1];
                if is_called(table, NO_SLIP) {
                    values.splice(..layout.energy(), wall_values(reader, (&key, table), gas)?);
                    if values[axis] != Some(zero) {
                        let rule = format!(
                            "has a wall that moves along {}; it can only slide",
                            AXES[axis]
                        );
                        return Err(reader.refuse(&key, rule));
                    }
                } else if let (Boundary::Fixed, Some(StateNodes { nodes, .. })) = (kind, state) {
                    values = nodes[1..layout.gas_variables()].iter().copied().map(Some).collect();
                    values[layout.momenta()] =
                        Some(reader.formulas.quotient(nodes[layout.energy()], nodes[0]));
                } else if side.kind() == Boundary::Mixed && kind.is_wall() {
                    values[axis] = Some(zero);
                }
                if side.kind() == Boundary::Mixed && kind.is_wall() && layout.is_magnetic {
                    for part in
                        (0..3).filter(|&part| (part == axis) == (*kind == Boundary::Reflecting))
                    {
                        values[layout.energy() + part] = Some(zero);
                    }
                }
                parts.push(values);
            }
            let condition =
                side.condition.as_ref().map(|text| reader.as_formula(&key, text)).transpose()?;
            let mut nodes = Vec::new();
            for v in 0..parts[0].len() {
                let of =
                    |part: &Vec<Option<NodeId>>| part[v].map_or([zero; 2], |value| [one, value]);
                let (here, elsewhere) = (of(&parts[0]), of(&parts[parts.len() - 1]));
                nodes.extend((0..2).map(|i| {
                    condition.map_or(here[i], |holds| {
                        reader.formulas.choice(holds, here[i], elsewhere[i])
                    })
                }));
            }
            let holds_any = parts.iter().flatten().any(Option::is_some);
            sides.push(holds_any.then(|| reader.formulas.program(&nodes)));
        }
    }
    Ok(sides)
}

impl Case {
    /// Whether all or a part of a side is one.
    pub fn has_diode(&self, side: usize) -> bool {
        let mut parts = self.driven_sides[side].iter().flat_map(|side| &side.parts);
        self.domain.boundaries[side / 2][side % 2] == Boundary::Diode
            || parts.any(|part| part.kind == Boundary::Diode)
    }

    /// The first value of a driven side that is not what it must be.
    pub fn fault_of_side(&self, side: usize, time: f64) -> Option<String> {
        let (driven, axes) = (self.driven_sides[side].as_ref()?, self.lattice_on(side));
        let (points, scratch) =
            (Points { axes: axes.each_ref().map(Vec::as_slice), time }, &mut Scratch::default());
        let values = driven.program.evaluate(&points, scratch);
        driven.parts.iter().find_map(|part| {
            let of_state = flows::keys_of_variables(self.domain.layout())
                .map(|key| format!("boundary.state.{key}"));
            let keys =
                ["where"].iter().chain(part.kind.keys()).map(|key| key.to_string()).chain(of_state);
            let values = &values[part.outputs.clone()];
            keys.zip(values).find_map(|(key, column)| {
                let is_positive =
                    ["pressure", "temperature", "density"].iter().any(|end| key.ends_with(end));
                let is_wrong = |&at: &usize| {
                    values[0][at] != 0.0
                        && !(column[at].is_finite() && (column[at] > 0.0 || !is_positive))
                };
                let at = (0..column.len()).find(is_wrong)?;
                Some(format!(
                    "has a side whose `{key}` is {} at {}, t = {}; it must be {}finite",
                    number(column[at]),
                    place(&points.at(at)[..self.domain.dims]),
                    number(time),
                    if is_positive { "positive and " } else { "" }
                ))
            })
        })
    }
}

pub fn check(reader: &Reader, case: &Case) -> Result<()> {
    for side in 0..2 * case.domain.dims {
        if let Some(fault) = case.fault_of_side(side, case.time.start) {
            return Err(reader.refuse(&format!("boundary.{}", AXES[side / 2]), fault));
        }
    }
    Ok(())
}
