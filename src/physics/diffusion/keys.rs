//! Reads viscosity, heat conduction and resistivity.

use crate::case::formula::{NodeId, Program};
use crate::case::reader::Reader;
use crate::case::{
    Basics, CONDUCTIVITY, Keys, Physics, RESISTIVITY, Settings, Time, VISCOSITY, check_has_heat,
    sides,
};
use crate::error::Result;
use std::sync::Arc;

#[derive(Clone)]
pub struct Diffusion {
    /// With an output for each. The conductivity acts on pressure over density.
    pub coefficients: Program,
    /// The key that gives each.
    pub keys: [&'static str; 3],
    pub saturation: Option<f64>,
    /// Of the sides that hold the gas at some values. For each of the primitive variables after the
    /// density, it gives the share that is held, and that times the value, with pressure over density
    /// for the pressure.
    pub sides: Vec<Option<Program>>,
}

impl Diffusion {
    pub fn has(&self, coefficient: usize) -> bool {
        self.coefficients.value_of(coefficient) != Some(0.0)
    }
}

fn coefficient(reader: &mut Reader, key: &str) -> Result<NodeId> {
    let value = reader.document.get(key).cloned().unwrap_or(0.into());
    let node = reader.as_flow_formula(key, &value)?;
    match reader.formulas.value_of(node) {
        Some(number) if !(number >= 0.0 && number.is_finite()) => {
            Err(reader.refuse(key, format!("must be finite and not negative, not {number}")))
        }
        _ => Ok(node),
    }
}

impl Physics for Diffusion {
    fn programs(&self) -> Vec<&Program> {
        self.sides.iter().flatten().chain([&self.coefficients]).collect()
    }

    fn spare_fields(&self, case: &crate::case::Case) -> [usize; 3] {
        let law = super::law::Law::of(self, case);
        [law.fields, law.moved, law.moved]
    }

    fn needs_copy(&self, _: &Time) -> bool {
        true
    }

    fn wall_coefficients(&self) -> Option<&Program> {
        Some(&self.coefficients)
    }

    fn saturation(&self) -> Option<f64> {
        self.saturation
    }
}

pub const KEYS: Keys = Keys {
    tables: &[("physics", &["viscosity", "conductivity", "prandtl", "saturation", "resistivity"])],
    stores: None,
    read,
};

fn read(
    reader: &mut Reader,
    &Basics { domain, scheme, kelvins, beyond, .. }: &Basics,
) -> Result<Settings> {
    const PRANDTL: &str = "physics.prandtl";
    const SATURATION: &str = "physics.saturation";
    let mut keys = ["physics.viscosity", "physics.conductivity", "physics.resistivity"];
    for key in [keys[CONDUCTIVITY], PRANDTL] {
        check_has_heat(reader, key, reader.has(key))?;
    }
    let mut nodes = Vec::new();
    for key in keys {
        nodes.push(coefficient(reader, key)?);
    }
    let is_zero = |reader: &Reader, node: NodeId| reader.formulas.value_of(node) == Some(0.0);
    let mut scale = kelvins;
    if reader.has(PRANDTL) {
        let prandtl = coefficient(reader, PRANDTL)?;
        if reader.has(keys[CONDUCTIVITY]) {
            return Err(reader.refuse(PRANDTL, "is given with physics.conductivity; give only one"));
        } else if !reader.has(keys[VISCOSITY]) {
            return Err(
                reader.refuse(PRANDTL, "needs physics.viscosity; or give physics.conductivity")
            );
        } else if is_zero(reader, prandtl) {
            return Err(reader.refuse(PRANDTL, "must be greater than 0"));
        }
        nodes[CONDUCTIVITY] = reader.formulas.quotient(nodes[VISCOSITY], prandtl);
        (keys[CONDUCTIVITY], scale) =
            ("physics.viscosity over physics.prandtl", scheme.gamma / (scheme.gamma - 1.0));
    }
    let scale = reader.formulas.constant(scale);
    nodes[CONDUCTIVITY] = reader.formulas.product(nodes[CONDUCTIVITY], scale);
    if !domain.is_magnetic && !is_zero(reader, nodes[RESISTIVITY]) {
        let rule = "is given, but the gas has no field; initial.magnetic turns it on";
        return Err(reader.refuse(keys[RESISTIVITY], rule));
    }
    if reader.has(SATURATION) && !reader.has("physics.conductivity") && !reader.has(PRANDTL) {
        return Err(reader.refuse(SATURATION, "needs physics.conductivity or physics.prandtl"));
    }
    let saturation = reader.positive_if_given(SATURATION)?;
    let has = [0, 1, 2].map(|coefficient| !is_zero(reader, nodes[coefficient]));
    let sides = sides::held(reader, domain, (has, kelvins), beyond)?;
    let coefficients = reader.formulas.program(&nodes);
    Ok(has
        .contains(&true)
        .then(|| Arc::new(Diffusion { coefficients, keys, saturation, sides }) as _))
}
