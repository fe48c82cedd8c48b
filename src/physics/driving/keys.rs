//! Reads `[driving]`, and lists the modes that it drives.

use crate::case::reader::Reader;
use crate::case::{Basics, Domain, Keys, Physics, Settings};
use crate::error::Result;
use crate::text::AXES;
use std::sync::Arc;
use toml::Value;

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

impl Physics for Driving {
    fn columns(&self) -> Vec<String> {
        vec!["driven".into()]
    }
}

pub const KEYS: Keys = Keys {
    tables: &[("driving", &["power", "wavenumbers", "solenoidal", "correlation_time", "seed"])],
    stores: None,
    read,
};

fn read(reader: &mut Reader, &Basics { domain, .. }: &Basics) -> Result<Settings> {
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
        Ok(Some(Arc::new(driving)))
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
