//! Reads the geometry, and refuses what cannot go with it.

use super::Domain;
use super::geometry::{Geometry, KEY, KINDS};
use super::reader::Reader;
use crate::error::Result;
use dgfv_kernels::Scheme;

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
