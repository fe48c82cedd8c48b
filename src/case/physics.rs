//! Reads isothermal gas, self-gravity and the driving of turbulence.

use super::reader::Reader;
use super::units::NEWTON;
use super::{Case, Domain, Units};
use crate::error::Result;
use crate::text::AXES;
use toml::Value;

pub const SOUND_SPEED: &str = "physics.sound_speed";
/// Isothermal gas is an ideal one with so much heat that nothing changes its temperature.
pub const ISOTHERMAL_GAMMA: f64 = 1.0 + 1.0 / (1u64 << 30) as f64;
/// The most waves of the driving along the shortest axis.
const MOST_WAVES: f64 = 32.0;
/// The most in any box, multiplied over the axes.
const MOST_MODES: f64 = 1e6;

#[derive(Clone, Copy)]
pub struct Driving {
    pub power: f64,
    pub wavenumbers: [f64; 2],
    pub solenoidal: f64,
    pub correlation_time: f64,
    pub seed: u64,
}

/// Refuses a key that sets or changes the heat, if the gas is isothermal.
pub fn check_has_heat(reader: &Reader, key: &str, is_given: bool) -> Result<()> {
    match is_given && reader.has(SOUND_SPEED) {
        true => Err(reader
            .refuse(key, "makes no sense for isothermal gas, which physics.sound_speed asks for")),
        false => Ok(()),
    }
}

pub fn sound_speed(reader: &mut Reader) -> Result<Option<f64>> {
    let states = ["initial", "exact", "boundary.state"]
        .map(|table| ["pressure", "temperature"].map(|key| format!("{table}.{key}")));
    let others =
        ["physics.gamma", "physics.conductivity", "physics.prandtl", "cooling", "source.energy"];
    for key in states.as_flattened().iter().map(String::as_str).chain(others) {
        check_has_heat(reader, key, reader.has(key))?;
    }
    reader.positive_if_given(SOUND_SPEED)
}

/// Newton's constant, in the units of the case.
pub fn self_gravity(
    reader: &mut Reader,
    domain: &Domain,
    units: Option<Units>,
) -> Result<Option<f64>> {
    const KEY: &str = "physics.self_gravity";
    let constant = match (reader.document.get(KEY), units) {
        (None | Some(Value::Boolean(false)), _) => return Ok(None),
        (Some(Value::Boolean(true)), Some(units)) => {
            NEWTON * units.density() * units.time * units.time
        }
        (Some(Value::Boolean(true)), None) => {
            return Err(reader.refuse(
                KEY,
                "can only be true with [units]; give Newton's constant in the units of the case",
            ));
        }
        _ => reader.above(KEY, None, 0.0)?,
    };
    let periodic = (0..domain.dims).filter(|&axis| domain.is_periodic(axis)).count();
    let is_walled = |&axis: &usize| domain.is_mirror(2 * axis) && domain.is_mirror(2 * axis + 1);
    let rule = if periodic == domain.dims {
        return Ok(Some(constant));
    } else if periodic > 0 {
        "cannot go with a mix of periodic and other sides; make all periodic, or none".into()
    } else if domain.dims < 3 && !domain.geometry.is_curved() {
        "needs periodic sides in 1D and 2D, unless mesh.geometry is curved".into()
    } else if let Some(axis) = (0..domain.dims).find(is_walled) {
        format!(
            "cannot go with walls on both sides of boundary.{}, which would mirror the gas without end; make one a diode",
            AXES[axis]
        )
    } else if domain.dims == 2 && domain.lower[0] > 0.0 {
        "needs a cylindrical mesh in 2D to begin at radius 0".into()
    } else {
        return Ok(Some(constant));
    };
    Err(reader.refuse(KEY, rule))
}

pub fn driving(reader: &mut Reader, domain: &Domain) -> Result<Option<Driving>> {
    const WAVES: &str = "driving.wavenumbers";
    if !reader.has("driving") {
        return Ok(None);
    } else if domain.dims == 1 || domain.geometry.is_curved() {
        return Err(reader.refuse("driving", "needs a Cartesian mesh in 2D or 3D"));
    }
    let [low, high] = &reader.list(WAVES, Some(usual_wavenumbers(domain)))?[..] else {
        return Err(reader.refuse(WAVES, "must be a list of two: the lowest and the highest"));
    };
    let driving = Driving {
        power: reader.real("driving.power", None)?,
        wavenumbers: [reader.as_real(WAVES, low)?, reader.as_real(WAVES, high)?],
        solenoidal: reader.real("driving.solenoidal", Some(1.0))?,
        correlation_time: reader.above("driving.correlation_time", None, 0.0)?,
        seed: reader.count("driving.seed", 1)?,
    };
    let most = driving.most_waves(domain);
    if driving.power < 0.0 {
        Err(reader.refuse("driving.power", "must not be negative"))
    } else if !(0.0..=1.0).contains(&driving.solenoidal) {
        Err(reader.refuse("driving.solenoidal", "must lie between 0 and 1"))
    } else if (0..domain.dims).all(|axis| most[axis] > MOST_WAVES)
        || most[..domain.dims].iter().map(|most| most + 1.0).product::<f64>() > MOST_MODES
        || (0..domain.dims).any(|axis| most[axis] > 0.25 * domain.cells[axis] as f64)
    {
        Err(reader.refuse(
            WAVES,
            format!("may reach {MOST_WAVES} waves along the shortest axis at most, each of 4 cells or more"),
        ))
    } else if driving.modes(domain).is_empty() {
        Err(reader.refuse(WAVES, "must hold a wave that fits the box, such as [1, 3]"))
    } else {
        if let Some(axis) = (0..domain.dims).find(|&axis| most[axis] == 0.0) {
            reader.remarks.push(format!("no wave of {WAVES} fits the box along {}, so the force does not vary along that axis; the numbers count waves in the box's length along x", AXES[axis]));
        }
        Ok(Some(driving))
    }
}

/// From 1 to 3 waves along the shortest axis, so that the force is alike in all directions.
fn usual_wavenumbers(domain: &Domain) -> Value {
    let lengths = domain.lengths();
    let ratio = lengths[..domain.dims].iter().map(|length| lengths[0] / length).fold(1.0, f64::max);
    let finest =
        (0..domain.dims).map(|axis| 0.25 * domain.cells[axis] as f64 * lengths[0] / lengths[axis]);
    let ends = [ratio, finest.fold(3.0 * ratio, f64::min)];
    if ends == [1.0, 3.0] { vec![1, 3].into() } else { ends.to_vec().into() }
}

impl Driving {
    /// Along each axis.
    fn most_waves(&self, domain: &Domain) -> [f64; 3] {
        domain.lengths().map(|length| {
            (self.wavenumbers[1] * length / domain.lengths()[0] * (1.0 + 1e-12)).floor()
        })
    }

    /// The count of waves along each axis, and the wavenumbers, of one of each two opposite modes.
    pub fn modes(&self, domain: &Domain) -> Vec<([i32; 3], [f64; 3])> {
        let ([x, y, z], lengths) =
            (self.most_waves(domain).map(|most| most as i32), domain.lengths());
        let all =
            (0..=x).flat_map(|i| (-y..=y).flat_map(move |j| (-z..=z).map(move |k| [i, j, k])));
        let with_numbers = |waves: [i32; 3]| {
            (
                waves,
                [0, 1, 2].map(|axis| {
                    if waves[axis] == 0 {
                        0.0
                    } else {
                        f64::from(waves[axis]) * lengths[0] / lengths[axis]
                    }
                }),
            )
        };
        let is_driven = |(_, numbers): &(_, [f64; 3])| {
            let size = numbers.iter().map(|part| part * part).sum::<f64>().sqrt();
            size >= self.wavenumbers[0] * (1.0 - 1e-12)
                && size <= self.wavenumbers[1] * (1.0 + 1e-12)
        };
        all.filter(|waves| *waves > [0; 3]).map(with_numbers).filter(is_driven).collect()
    }
}

impl Case {
    /// The Jeans length of some gas, over the widest side of a cell on a level.
    pub fn jeans_cells(&self, level: u8, density: f64, pressure: f64) -> f64 {
        let width = self.domain.cell_size(level).into_iter().fold(0.0, f64::max);
        (std::f64::consts::PI * self.scheme.gamma * pressure.max(0.0)
            / self.self_gravity.unwrap_or(0.0))
        .sqrt()
            / (density * width)
    }
}
