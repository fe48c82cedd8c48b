//! Reads `[units]`.

use super::Case;
use super::formula::{Points, SETTINGS, Scratch};
use super::reader::{Reader, unit_settings};
use super::units::Units;
use crate::error::Result;
use crate::text::number;

pub(super) fn read(reader: &mut Reader) -> Result<Option<Units>> {
    if !reader.has("units") {
        return Ok(None);
    }
    let mut sizes = [0.0; 4];
    for ((size, value), key) in sizes.iter_mut().zip(unit_settings(reader)?).zip(&SETTINGS[1..]) {
        *size = reader.as_real(key, &value)?;
        if *size <= 0.0 {
            return Err(reader.refuse(key, format!("must be greater than 0, not {size}")));
        }
    }
    let [length, time, mass, molecular_weight] = sizes;
    let units = Units { length, time, mass, molecular_weight };
    match [units.density(), units.pressure(), units.temperature()]
        .iter()
        .all(|unit| unit.is_normal())
    {
        true => Ok(Some(units)),
        false => Err(reader
            .refuse("units", "gives a unit of density, pressure or temperature of 0 or infinity")),
    }
}

/// The usual molecular weight is that of ionised gas, which would give cold gas at least twice its pressure.
pub(super) fn check_molecular_weight(reader: &mut Reader, case: &Case) -> Result<()> {
    const KEY: &str = "physics.molecular_weight";
    const IONISED: f64 = 5000.0;
    if case.units.is_none() || reader.document.is_given(KEY) || reader.has("physics.gas_constant") {
        return Ok(());
    }
    let domain = &case.domain;
    let axes = [0, 1, 2].map(|axis| {
        let count =
            (domain.cells[axis] << case.refinement.max_level).min([4096, 512, 96][domain.dims - 1]);
        let width = domain.lengths()[axis] / count as f64;
        let count = if axis < domain.dims { count } else { 1 };
        (0..count).map(|i| domain.lower[axis] + (i as f64 + 0.5) * width).collect::<Vec<_>>()
    });
    for (key, node) in reader.temperatures.clone() {
        let (program, scratch) = (reader.formulas.program(&[node]), &mut Scratch::default());
        let mut coldest = f64::MAX;
        for z in axes[2].chunks(1) {
            let points = Points { axes: [&axes[0], &axes[1], z], time: case.time.start };
            let values = program.evaluate(&points, scratch)[0].iter().filter(|&&value| value > 0.0);
            coldest = values.fold(coldest, |coldest, value| coldest.min(*value));
        }
        if coldest < IONISED {
            return reader.object(&key, format!( "gives gas of {} K, so the case needs {KEY}: 28.97 for air, 2.3 for molecular gas, 1.27 for atomic gas, or 0.6 for ionised gas",
number(coldest) ));
        }
    }
    Ok(())
}
