//! Reads isothermal gas.

use super::keys::{PRESSURE_LAW, SOUND_SPEED};
use super::reader::Reader;
use crate::error::Result;

/// Refuses a key that sets or changes the heat, if the gas is isothermal or barotropic.
pub fn check_has_heat(reader: &Reader, key: &str, is_given: bool) -> Result<()> {
    match [(SOUND_SPEED, "isothermal"), (PRESSURE_LAW, "barotropic")]
        .into_iter()
        .find(|(law, _)| is_given && reader.has(law))
    {
        Some((law, kind)) => {
            Err(reader.refuse(key, format!("makes no sense for {kind} gas, which {law} asks for")))
        }
        None => Ok(()),
    }
}

pub fn sound_speed(reader: &mut Reader) -> Result<Option<f64>> {
    let states = ["initial", "exact", "boundary.state"]
        .map(|table| ["pressure", "temperature"].map(|key| format!("{table}.{key}")));
    for key in
        states.as_flattened().iter().map(String::as_str).chain(["physics.gamma", "source.energy"])
    {
        check_has_heat(reader, key, reader.has(key))?;
    }
    reader.positive_if_given(SOUND_SPEED)
}
