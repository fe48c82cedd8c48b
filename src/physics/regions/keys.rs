//! Reads the regions that hold or relax the gas.

use crate::case::reader::Reader;
use crate::case::{Basics, Keys, Settings, check_has_heat, flows, geometry_keys};
use crate::error::Result;
use crate::terms::{Region, Regions};
use std::sync::Arc;

/// Each has a bit in a set.
const MOST_REGIONS: usize = 64;

pub const KEYS: Keys = Keys { tables: &[("region", &[])], stores: None, read };

fn read(reader: &mut Reader, &Basics { scheme, kelvins, .. }: &Basics) -> Result<Settings> {
    let entries = reader.named_entries("region")?;
    if entries.len() > MOST_REGIONS {
        return Err(reader
            .refuse("region", format!("has more than {MOST_REGIONS} regions; join some with ||")));
    }
    let read = |(name, value): (&String, _)| {
        let (key, layout) = (format!("region.{name}"), reader.formulas.vocabulary.layout);
        geometry_keys::check_switching(reader, &key, scheme)?;
        let table = reader.settings(
            &key,
            value,
            &["inside", "density", "velocity", "pressure", "temperature", "tracers", "rate"],
        )?;
        let formula = |reader: &mut Reader, name: &str| {
            table
                .get(name)
                .map(|value| reader.as_flow_formula(&format!("{key}.{name}"), value))
                .transpose()
        };
        let inside = formula(reader, "inside")?.ok_or_else(|| {
            reader.refuse(&key, "needs `inside`, a condition such as \"r < 0.1\"")
        })?;
        let (rate, temperature) = (formula(reader, "rate")?, formula(reader, "temperature")?);
        let (mut density, pressure) = (formula(reader, "density")?, formula(reader, "pressure")?);
        let mut temperature = temperature
            .map(|node| reader.temperature(&format!("{key}.temperature"), node, kelvins));
        if let (Some(pressure), Some(ratio)) = (pressure, temperature) {
            if density.is_some() {
                return Err(reader.refuse(
                    &key,
                    "has a density, a pressure and a temperature; give only two of the three",
                ));
            }
            (density, temperature) = (Some(reader.formulas.quotient(pressure, ratio)), None);
        }
        let heat = pressure.or(temperature);
        check_has_heat(
            reader,
            &format!("{key}.{}", if pressure.is_some() { "pressure" } else { "temperature" }),
            heat.is_some(),
        )?;
        let mut values = Vec::from_iter(density.map(|node| (0, node)));
        if table.contains_key("velocity") {
            values.extend((1..).zip(flows::momenta(
                reader,
                &format!("{key}.velocity"),
                Reader::as_flow_formula,
            )?));
        }
        values.extend(heat.map(|node| (layout.energy(), node)));
        let (named, tracers) = (
            reader.entries(&format!("{key}.tracers"))?,
            flows::tracers(reader, &key, Reader::as_flow_formula)?,
        );
        let tracers =
            (layout.gas_variables()..).zip(tracers).zip(&reader.formulas.vocabulary.tracers);
        values.extend(tracers.filter(|(_, name)| named.contains_key(*name)).map(|found| found.0));
        if values.is_empty() {
            return Err(reader.refuse(
                &key,
                "sets nothing; give a density, a velocity, a pressure, a temperature or tracers",
            ));
        }
        let (given, nodes): (Vec<_>, Vec<_>) = values.into_iter().unzip();
        let nodes = [vec![rate.unwrap_or_else(|| reader.formulas.constant(1.0))], nodes].concat();
        Ok(Region {
            name: name.clone(),
            inside: reader.formulas.program(&[inside]),
            values: reader.formulas.program(&nodes),
            given,
            gives_temperature: temperature.is_some(),
            has_rate: rate.is_some(),
        })
    };
    let regions = entries.iter().map(read).collect::<Result<Vec<_>>>()?;
    Ok((!regions.is_empty()).then(|| Arc::new(Regions(regions)) as _))
}
