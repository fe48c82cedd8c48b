//! Cartesian, cylindrical and spherical meshes.

use super::document::Document;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

pub const KEY: &str = "mesh.geometry";
pub const KINDS: [(&str, Geometry); 3] = [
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
