//! Reads `physics.self_gravity`.

use crate::case::constants::NEWTON;
use crate::case::reader::Reader;
use crate::case::{Basics, Case, Keys, POTENTIAL, Physics, Settings, Time};
use crate::error::Result;
use crate::text::AXES;
use dgfv_kernels::Real;
use std::sync::Arc;
use toml::Value;

const KEY: &str = "physics.self_gravity";

pub struct SelfGravity {
    /// Newton's constant, in the units of the case.
    pub newton: f64,
}

impl SelfGravity {
    /// The Jeans length of some gas, over the widest side of a cell on a level.
    pub fn jeans_cells<R: Real>(&self, case: &Case, widths: [R; 3], density: R, pressure: R) -> R {
        let scaled = pressure.max(R::splat(0.0)).times(std::f64::consts::PI * case.sound_gamma());
        (scaled / R::splat(self.newton)).sqrt()
            / (density * widths[0].max(widths[1]).max(widths[2]))
    }
}

impl Physics for SelfGravity {
    fn spare_fields(&self, _: &Case) -> [usize; 3] {
        [4, 0, 0]
    }

    fn columns(&self) -> Vec<String> {
        vec!["gravitational_energy".into()]
    }

    /// The opposite kick takes a kick back, but `time.steady` needs the state before it.
    fn needs_copy(&self, time: &Time) -> bool {
        time.steady.is_some()
    }
}

pub const KEYS: Keys =
    Keys { tables: &[("physics", &["self_gravity"])], stores: Some([KEY, POTENTIAL]), read };

fn read(reader: &mut Reader, &Basics { domain, units, .. }: &Basics) -> Result<Settings> {
    let newton = match (reader.document.get(KEY), units) {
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
        return Ok(Some(Arc::new(SelfGravity { newton })));
    } else if periodic > 0 && domain.geometry.is_curved() {
        "cannot go with periodic sides in a curved mesh".into()
    } else if periodic + 1 < domain.dims
        && (periodic > 0 || domain.dims == 2 && !domain.geometry.is_curved())
    {
        let fault = if domain.dims == 2 {
            "needs periodic sides in 2D, along one axis or both, unless mesh.geometry is curved"
        } else {
            "cannot go with only one periodic axis in 3D; make all periodic, two for a slab, or none"
        };
        fault.into()
    } else if let Some(axis) = (0..domain.dims).find(is_walled) {
        format!(
            "cannot go with walls on both sides of boundary.{}, which would mirror the gas without end; make one a diode",
            AXES[axis]
        )
    } else if domain.dims == 2 && domain.geometry.is_curved() && domain.lower[0] > 0.0 {
        "needs a cylindrical mesh in 2D to begin at radius 0".into()
    } else {
        return Ok(Some(Arc::new(SelfGravity { newton })));
    };
    Err(reader.refuse(KEY, rule))
}
