//! Reads `[cooling]`, and turns it into a law in the units of the code.

use crate::case::constants::{BOLTZMANN, PROTON};
use crate::case::data::Table;
use crate::case::formula::{NodeId, Points, Program, Scratch};
use crate::case::reader::Reader;
use crate::case::{Basics, Keys, Physics, Settings, Time, Units, check_has_heat};
use crate::error::Result;
use crate::text::number;
use std::sync::Arc;

/// A curve is tabulated up to this temperature, at this many points for each factor of 10.
const HOTTEST: f64 = 1e10;
const POINTS_PER_DECADE: f64 = 100.0;
/// Stands for a Λ of 0, which has no logarithm.
const LEAST_RATE: f64 = 1e-100;

/// The temperature T obeys dT/dt = heating − scale · density · rate(T), and is in kelvins.
pub struct Cooling {
    /// The temperature of gas whose pressure equals its density.
    pub kelvins: f64,
    /// In ascending order.
    pub temperatures: Vec<f64>,
    /// At each of those, with a power law between them.
    pub rates: Vec<f64>,
    /// At or above the first temperature.
    pub floor: f64,
    /// The heating and the scale.
    pub factors: Program,
}

impl Physics for Cooling {
    fn programs(&self) -> Vec<&Program> {
        vec![&self.factors]
    }

    fn columns(&self) -> Vec<String> {
        vec!["radiated".into()]
    }

    fn needs_copy(&self, _: &Time) -> bool {
        true
    }
}

pub const KEYS: Keys = Keys {
    tables: &[
        ("physics", &["hydrogen_fraction"]),
        (
            "cooling",
            &[
                "table",
                "column",
                "argument",
                "temperature_unit",
                "curve",
                "convention",
                "floor",
                "heating",
                "scale",
            ],
        ),
    ],
    stores: None,
    read,
};

fn read(reader: &mut Reader, &Basics { scheme, units, .. }: &Basics) -> Result<Settings> {
    if !reader.has("cooling") {
        return Ok(None);
    }
    check_has_heat(reader, "cooling", true)?;
    let units =
        units.ok_or_else(|| reader.refuse("cooling", "needs a [units] table, as Λ is in cgs"))?;
    let hydrogen = reader.above("physics.hydrogen_fraction", Some(0.7), 0.0)?;
    if hydrogen > 1.0 {
        return Err(reader.refuse("physics.hydrogen_fraction", "must be at most 1"));
    }
    // Particles in each proton mass of ionised hydrogen and helium.
    let (all, electrons, ions) =
        (1.0 / units.molecular_weight, (1.0 + hydrogen) / 2.0, (1.0 + 3.0 * hydrogen) / 4.0);
    let conventions = [
        ("n2", all * all),
        ("nH2", hydrogen * hydrogen),
        ("ne_nH", electrons * hydrogen),
        ("ne_ni", electrons * ions),
    ];
    if !reader.has("cooling.convention") {
        let rule = "is missing: say which densities multiply Λ, as n2, nH2, ne_nH or ne_ni";
        return Err(reader.refuse("cooling.convention", rule));
    }
    let pairs = reader.choice("cooling.convention", &conventions)?;
    let floor = reader.real("cooling.floor", Some(0.0))?;
    if floor < 0.0 {
        return Err(reader.refuse("cooling.floor", "must not be negative"));
    }
    let heating = reader.value("cooling.heating", Some(0.0.into()))?;
    let scale = reader.document.get("cooling.scale").cloned().unwrap_or(1.into());
    let (heating, scale) =
        (factor(reader, "cooling.heating", &heating)?, factor(reader, "cooling.scale", &scale)?);
    let [temperatures, lambdas] = match (reader.has("cooling.table"), reader.has("cooling.curve")) {
        (true, false) => table(reader)?,
        (false, true) => curve(reader, floor, units)?,
        _ => return Err(reader.refuse("cooling", "needs either `table` or `curve`, and not both")),
    };
    if lambdas.iter().all(|&lambda| lambda == 0.0 || lambda > 1e-15)
        && lambdas.iter().any(|&lambda| lambda > 0.0)
    {
        reader.remarks.push("Λ in [cooling] is above 1e-15 throughout, but it is taken in erg cm³/s, where 1e-22 is usual".into());
    }
    // From erg/s for each proton mass to kelvins in a unit of time.
    let warming = (scheme.gamma - 1.0) / (all * BOLTZMANN) * units.time;
    let rate = |lambda: &f64| lambda.max(LEAST_RATE) * warming * pairs * (units.density() / PROTON);
    let unit = reader.formulas.constant(hydrogen * warming);
    let heating = reader.formulas.product(heating, unit);
    Ok(Some(Arc::new(Cooling {
        kelvins: units.temperature(),
        floor: floor.max(temperatures[0]),
        temperatures,
        rates: lambdas.iter().map(rate).collect(),
        factors: reader.formulas.program(&[heating, scale]),
    })))
}

fn factor(reader: &mut Reader, key: &str, value: &toml::Value) -> Result<NodeId> {
    let node = reader.as_flow_formula(key, value)?;
    match reader.formulas.value_of(node) {
        Some(value) if !(0.0..f64::MAX).contains(&value) => {
            Err(reader.refuse(key, "must be finite, and must not be negative"))
        }
        _ => Ok(node),
    }
}

fn table(reader: &mut Reader) -> Result<[Vec<f64>; 2]> {
    const KEY: &str = "cooling.table";
    let argument = reader.text_if_given("cooling.argument")?;
    let datum = reader.datum(KEY, argument.as_deref())?;
    let table = reader.as_table(KEY, &datum)?;
    let (file, others) =
        (&table.file.name, table.numeric().filter(|&column| column > table.argument));
    let column = match (reader.text_if_given("cooling.column")?, &others.collect::<Vec<_>>()[..]) {
        _ if table.has_counter_as_argument => Err(format!(
            "the first column of {file} only counts the rows; name that of T in cooling.argument"
        )),
        (Some(name), _) => table.column(&name),
        (None, &[only]) if table.numeric().count() < 4 => Ok(only),
        (None, _) => Err(format!(
            "{file} has {} columns; name that of Λ in cooling.column",
            table.numeric().count()
        )),
    };
    let curve = column.and_then(|column| table.curve(column));
    let curve = curve.map_err(|cause| reader.refuse(KEY, format!("is unclear: {cause}")))?;
    let [mut temperatures, mut lambdas] = [curve.arguments.to_vec(), curve.values.to_vec()];
    let raise =
        |values: &mut Vec<f64>| values.iter_mut().for_each(|value| *value = libm::exp10(*value));
    let has_logarithms = lambdas.iter().all(|&value| value < -1.0);
    match temperature_unit(reader, &table, &temperatures, has_logarithms)? {
        Some(kelvins) => temperatures.iter_mut().for_each(|value| *value *= kelvins),
        None => raise(&mut temperatures),
    }
    if has_logarithms {
        raise(&mut lambdas);
    }
    match (0..lambdas.len()).find(|&row| temperatures[row] <= 0.0 || lambdas[row] < 0.0) {
        Some(row) => Err(reader.refuse(
            KEY,
            format!(
                "needs T above 0 and Λ of at least 0, or the logarithms of all; see line {} of {}",
                table.line_of(row),
                file
            ),
        )),
        None => Ok([temperatures, lambdas]),
    }
}

/// The kelvins in a unit of a table's rising temperatures, or None if they are logarithms of kelvins.
fn temperature_unit(
    reader: &mut Reader,
    table: &Table,
    temperatures: &[f64],
    is_lambda_logarithmic: bool,
) -> Result<Option<f64>> {
    const KEY: &str = "cooling.temperature_unit";
    const ELECTRONVOLT: f64 = 1.602_176_634e-12 / BOLTZMANN;
    if reader.has(KEY) {
        let units = [
            ("K", Some(1.0)),
            ("log10", None),
            ("eV", Some(ELECTRONVOLT)),
            ("keV", Some(1e3 * ELECTRONVOLT)),
        ];
        return reader.choice(KEY, &units);
    }
    let words = table.heading_words();
    let is_log = |word: &str| word.contains("log") || word.starts_with("lg");
    let is_small = temperatures[temperatures.len() - 1] <= 15.0;
    let is_called_log = table.name_of(table.argument).is_some_and(|name| is_log(&name))
        || !is_lambda_logarithmic && words.iter().any(|word| is_log(word));
    let has_other_unit =
        words.iter().any(|word| ["ev", "kev", "tev", "tkev", "kt", "mk"].contains(&word.as_str()));
    if has_other_unit
        || is_small && !is_called_log && !(is_lambda_logarithmic && temperatures[0] >= 1.0)
    {
        let rule = format!(
            "is missing, and {} does not settle it: say whether T is in K, eV or keV, or is the log10 of kelvins",
            table.file.name
        );
        reader.object(KEY, rule)?;
    }
    Ok((!is_small).then_some(1.0))
}

fn curve(reader: &mut Reader, floor: f64, units: Units) -> Result<[Vec<f64>; 2]> {
    const KEY: &str = "cooling.curve";
    let value = reader.value(KEY, None)?;
    let node = reader.as_flow_formula(KEY, &value)?;
    let [parts, program] = reader.formulas.split(&[node]);
    let (lowest, pressure) = (floor.max(1.0), reader.formulas.vocabulary.layout.energy());
    let count = (libm::log10(HOTTEST / lowest).max(1.0) * POINTS_PER_DECADE) as usize + 2;
    let temperatures: Vec<f64> =
        (0..count).map(|i| lowest * libm::exp10(i as f64 / POINTS_PER_DECADE)).collect();
    let at_density = |density: f64| {
        let input = |place: usize, values: &mut [f64]| {
            for (value, temperature) in values.iter_mut().zip(&temperatures) {
                // A hair above, so that a curve which begins at the floor is on there.
                let ratio = temperature * (1.0 + 1e-14) / units.temperature();
                *value = if place == pressure { density * ratio } else { density };
            }
        };
        let points = Points { axes: [&temperatures, &[0.0], &[0.0]], time: 0.0 };
        program.evaluate_on(&points, &input, &mut Scratch::default())[0].to_vec()
    };
    let lambdas = at_density(1.0);
    let differs = lambdas.iter().zip(at_density(4.0)).any(|(a, b)| (a - b).abs() > 1e-9 * a.abs());
    if parts.outputs() > 0
        || program.uses_time()
        || differs
        || program.inputs().any(|place| place != 0 && place != pressure)
    {
        return Err(reader.refuse(
            KEY,
            "may depend on `temperature` alone; cooling.scale may use anything else",
        ));
    }
    match lambdas.iter().position(|lambda| !(0.0..f64::INFINITY).contains(lambda)) {
        Some(row) => Err(reader.refuse(
            KEY,
            format!(
                "is {} at {} K; it must be finite and not negative from cooling.floor to 1e10 K",
                number(lambdas[row]),
                number(temperatures[row])
            ),
        )),
        None => Ok([temperatures, lambdas]),
    }
}
