//! Cartesian, cylindrical and spherical meshes.

use super::Domain;
use super::document::Document;
use super::reader::Reader;
use crate::error::Result;
use dgfv_kernels::Scheme;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

const KEY: &str = "mesh.geometry";
const KINDS: [(&str, Geometry); 3] = [
    ("cartesian", Geometry::Cartesian),
    ("cylindrical", Geometry::Cylindrical),
    ("spherical", Geometry::Spherical),
];

/// In a curved one x is the radius, and y runs along the axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Geometry {
    #[default]
    Cartesian = 0,
    Cylindrical = 1,
    Spherical = 2,
}

impl Geometry {
    /// Before its key has been checked.
    pub(super) fn named_in(document: &Document) -> Geometry {
        let word = document.get(KEY).and_then(|value| value.as_str()).unwrap_or_default();
        KINDS
            .iter()
            .find(|kind| kind.0.eq_ignore_ascii_case(word.trim()))
            .map_or(Geometry::Cartesian, |kind| kind.1)
    }

    /// The power of the radius in areas and volumes.
    pub fn power(self) -> u8 {
        self as u8
    }

    pub fn is_curved(self) -> bool {
        self != Geometry::Cartesian
    }

    /// Of a face across x at this radius, over that of its box.
    pub fn area(self, radius: f64) -> f64 {
        match self {
            Geometry::Cartesian => 1.0,
            Geometry::Cylindrical => 2.0 * PI * radius.abs(),
            Geometry::Spherical => 4.0 * PI * radius * radius,
        }
    }

    /// The mean of that in a cell of this width around a radius.
    pub fn capacity(self, radius: f64, width: f64) -> f64 {
        self.area(radius) + if self == Geometry::Spherical { PI / 3.0 * width * width } else { 0.0 }
    }
}

pub fn read(reader: &mut Reader) -> Result<Geometry> {
    if reader.has(KEY) { reader.choice(KEY, &KINDS) } else { Ok(Geometry::Cartesian) }
}

/// Refuses what finite volumes with shapes cannot go with. `key` has asked for those.
pub fn check_shapes(reader: &Reader, key: &str, domain: &Domain, scheme: &Scheme) -> Result<()> {
    if domain.is_magnetic {
        return Err(reader.refuse(key, "cannot go with a magnetic field"));
    }
    check_switching(reader, key, scheme)
}

pub fn check_switching(reader: &Reader, key: &str, scheme: &Scheme) -> Result<()> {
    let rule = "needs scheme.blending = \"switch\", with max_order 8 and the default preset";
    if scheme.switches() { Ok(()) } else { Err(reader.refuse(key, rule)) }
}

pub fn check(reader: &Reader, domain: &Domain, scheme: &Scheme) -> Result<()> {
    let most_axes = match domain.geometry {
        Geometry::Cartesian => return Ok(()),
        Geometry::Cylindrical => 2,
        Geometry::Spherical => 1,
    };
    check_shapes(reader, KEY, domain, scheme)?;
    let has_swirl = |key: &&str| {
        reader
            .document
            .get(key)
            .and_then(|value| value.as_array())
            .is_some_and(|parts| parts.len() > domain.dims)
    };
    if domain.dims > most_axes {
        Err(reader.refuse(KEY, "is cylindrical only in 1D and 2D, and spherical only in 1D"))
    } else if domain.lower[0] < 0.0 {
        Err(reader
            .refuse("mesh.lower", "begins at a negative radius; in a curved mesh x is the radius"))
    } else if domain.is_periodic(0) {
        Err(reader.refuse("boundary.x", "cannot be periodic, as x is the radius"))
    } else if domain.lower[0] == 0.0 && !domain.boundaries[0][0].is_wall() {
        Err(reader.refuse("boundary.x", "must begin with \"axis\", as the mesh begins at radius 0"))
    } else if let Some(key) =
        ["initial.velocity", "boundary.state.velocity"].into_iter().find(has_swirl)
    {
        Err(reader.refuse(
            key,
            "has more entries than the mesh has axes; swirl about the axis is not possible",
        ))
    } else {
        Ok(())
    }
}

impl Domain {
    /// Whether gravity sees a mirror image of the gas beyond a side.
    pub fn is_mirror(&self, side: usize) -> bool {
        let kind = self.boundaries[side / 2][side % 2];
        if self.geometry.is_curved() && side < 2 { side == 0 } else { kind.is_wall() }
    }
}
