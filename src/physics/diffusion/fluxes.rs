//! The viscous stress, the flux of heat and that of the field, at the faces of turned layers.

use super::differences::{add_work, beside, confine_values, set_slopes, set_values};
use super::faces::Faces;
use super::law::{Coefficient, Law};
use crate::case::{CONDUCTIVITY, RESISTIVITY, VISCOSITY};
use crate::compute::loops::multiply;
use crate::grid::stencil::PADDED;
use dgfv_kernels::SIDE;

/// The length of one padded field, and for one value at all faces of an element along an axis.
pub const CELLS: usize = PADDED * SIDE * SIDE;
pub const FACES: usize = (SIDE + 1) * SIDE * SIDE;

/// With n along the lines and t across them, the flux of a vector u is its coefficient times
/// `normal * ∂n un + spread * Σ ∂t ut` for un, and times `∂n ut + twist * ∂t un` for ut.
pub struct Tensor {
    pub normal: f64,
    pub spread: f64,
    pub twist: f64,
}

pub const STRESS: Tensor = Tensor { normal: 4.0 / 3.0, spread: -2.0 / 3.0, twist: 1.0 };
/// Ohm's law, and a term in the field's divergence, whose errors would otherwise not decay.
pub const OHMIC: Tensor = Tensor { normal: 1.0, spread: 1.0, twist: -1.0 };

/// The scratch space of one thread. Fluxes point uphill, so that their differences are the rates.
#[derive(Default)]
pub struct Fluxes {
    /// Of each field.
    pub padded: Vec<[f64; CELLS]>,
    /// Of each variable, by its place in the state.
    pub fluxes: Vec<[f64; FACES]>,
    /// At the faces.
    pub coefficients: Vec<[f64; FACES]>,
    /// Of each part of the last vector, at the faces.
    pub values: Vec<[f64; FACES]>,
}

impl Fluxes {
    pub fn fit(&mut self, law: &Law) {
        self.padded.resize(law.fields, [0.0; CELLS]);
        self.fluxes.resize(1 + law.moved, [0.0; FACES]);
        self.coefficients.resize(3, [0.0; FACES]);
        self.values.resize(3, [0.0; FACES]);
    }

    /// Sets the fluxes from the padded fields.
    pub fn set(&mut self, law: &Law, faces: &Faces) {
        let (len, points) = (faces.len(), faces.lines.points());
        for (at_faces, coefficient) in self.coefficients.iter_mut().zip(law.coefficients) {
            match coefficient {
                Coefficient::Absent => {}
                Coefficient::Constant(value) if at_faces[0] != value => at_faces.fill(value),
                Coefficient::Constant(_) => {}
                // A harmonic mean would stall a front that enters cold gas.
                Coefficient::Field(field) => {
                    let [before, after] = beside(&self.padded[field], points, len);
                    (0..len).for_each(|i| at_faces[i] = 0.5 * (before[i] + after[i]));
                }
            }
        }
        match law.has(CONDUCTIVITY) {
            true => self.conduct(law, faces),
            false => self.fluxes[law.layout.energy()][..len].fill(0.0),
        }
        for (coefficient, tensor) in [(VISCOSITY, &STRESS), (RESISTIVITY, &OHMIC)] {
            if law.has(coefficient) {
                self.spread_vector(law, faces, coefficient, tensor);
            }
        }
    }

    fn conduct(&mut self, law: &Law, faces: &Faces) {
        let (len, lines, energy) = (faces.len(), faces.lines, law.layout.energy());
        let (heat, padded) = (&mut self.fluxes[energy][..len], &self.padded[energy]);
        let (conductivity, scale) =
            (&self.coefficients[CONDUCTIVITY][..len], faces.inverse_widths[lines.axis]);
        set_slopes(padded, lines.points(), scale, heat);
        faces.keep_compact(padded, (scale, heat), &mut []);
        multiply(heat, conductivity);
        let Some(saturation) = law.given.saturation else { return };
        let [mean, slopes, squares] = &mut self.values[..] else { return };
        let (mean, slopes, squares) = (&mut mean[..len], &mut slopes[..len], &mut squares[..len]);
        let [before, after] = beside(padded, lines.points(), len);
        (0..len).for_each(|i| {
            (mean[i], squares[i]) = (0.5 * (before[i] + after[i]), heat[i] * heat[i])
        });
        for (number, axis) in lines.across().enumerate() {
            slopes.fill(0.0);
            faces.add_slopes_across(mean, number == 1, faces.inverse_widths[axis], slopes);
            (0..len).for_each(|i| squares[i] += (conductivity[i] * slopes[i]).powi(2));
        }
        let [before, after] = beside(&self.padded[0], lines.points(), len);
        for i in 0..len {
            let most = 2.5 * saturation * (before[i] + after[i]) * mean[i] * mean[i].sqrt();
            heat[i] *= most / (most + squares[i].sqrt() + f64::MIN_POSITIVE);
        }
    }

    /// Sets the fluxes of the velocity or the field, and adds their work to that of the energy.
    fn spread_vector(&mut self, law: &Law, faces: &Faces, coefficient: usize, tensor: &Tensor) {
        let (len, lines, places) = (faces.len(), faces.lines, law.spread_by(coefficient));
        let (first, normal, points) = (places.start, lines.axis, lines.points());
        for (part, v) in places.clone().enumerate() {
            let (flux, values) = (&mut self.fluxes[v][..len], &mut self.values[part][..len]);
            let scale =
                faces.inverse_widths[normal] * if part == normal { tensor.normal } else { 1.0 };
            set_slopes(&self.padded[v], points, scale, flux);
            set_values(&self.padded[v], points, values);
            faces.keep_compact(&self.padded[v], (scale, flux), values);
            faces.hold(v, values);
        }
        for (number, axis) in lines.across().enumerate() {
            for (from, to, share) in [(axis, normal, tensor.spread), (normal, axis, tensor.twist)] {
                let (values, scale) =
                    (&self.values[from][..len], share * faces.inverse_widths[axis]);
                faces.add_slopes_across(
                    values,
                    number == 1,
                    scale,
                    &mut self.fluxes[first + to][..len],
                );
            }
        }
        if let Some(curvature) = faces.curvature {
            let scale = tensor.spread * curvature.power * faces.inverse_widths[0];
            for i in (0..len).filter(|&i| faces.radius(curvature, i) > 0.0) {
                self.fluxes[first + normal][i] +=
                    scale * self.values[0][i] / faces.radius(curvature, i);
            }
        }
        let strength = &self.coefficients[coefficient][..len];
        for (part, v) in places.enumerate() {
            // With a value between those of the two cells, the work heats both.
            let values = &mut self.values[part][..len];
            confine_values(&self.padded[v], points, values);
            faces.hold(v, values);
            if coefficient == RESISTIVITY {
                faces.clear_at_walls(first, values);
            }
            let Ok([flux, heat]) = self.fluxes.get_disjoint_mut([v, law.layout.energy()]) else {
                continue;
            };
            add_work(&mut flux[..len], strength, values, heat);
        }
    }
}
