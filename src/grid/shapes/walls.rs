//! What the gas and the wall of a body give each other.

use super::cut::Wall;
use crate::case::formula::{Points, Scratch};
use crate::case::{CONDUCTIVITY, Case, VISCOSITY};

/// What a wall gives the gas, over the volume of its cell's box.
#[derive(Default)]
pub struct Exchange {
    pub force: [f64; 3],
    pub heat: f64,
    pub work: f64,
    /// The area over the distance of the gas, by which the coefficients act.
    pub contact: f64,
}

impl Wall {
    fn size(&self) -> f64 {
        self.area.iter().map(|part| part * part).sum::<f64>().sqrt()
    }

    /// The part of a vector that points into the body.
    pub fn inward(&self, vector: [f64; 3]) -> f64 {
        (0..3).map(|axis| vector[axis] * self.area[axis]).sum::<f64>()
            / self.size().max(f64::MIN_POSITIVE)
    }

    /// By friction and conduction, with gas of this velocity and pressure over density.
    pub fn exchange(
        &self,
        (case, time): (&Case, f64),
        (velocity, temperature): ([f64; 3], f64),
        coefficients: [f64; 2],
        scratch: &mut Scratch,
    ) -> Exchange {
        let program =
            case.bodies.as_ref().and_then(|bodies| bodies.walls[usize::from(self.body)].as_ref());
        let (Some(program), dims, size) =
            (program.filter(|_| self.size() > 0.0), case.domain.dims, self.size())
        else {
            return Exchange::default();
        };
        let held = program.evaluate(
            &Points { axes: self.at.each_ref().map(std::slice::from_ref), time },
            scratch,
        );
        let sliding = [0, 1, 2].map(|axis| if axis < dims { held[axis][0] } else { 0.0 });
        let sliding =
            [0, 1, 2].map(|axis| sliding[axis] - self.inward(sliding) * self.area[axis] / size);
        let (contact, inward) = (size / self.distance, self.inward(velocity));
        let force = [0, 1, 2].map(|axis| {
            coefficients[VISCOSITY]
                * contact
                * (sliding[axis] - velocity[axis] - inward / 3.0 * self.area[axis] / size)
        });
        // A temperature that is not positive makes the state NaN, which stops the run.
        let rise = held
            .get(dims)
            .map_or(0.0, |held| if held[0] > 0.0 { held[0] - temperature } else { f64::NAN });
        let work = (0..3).map(|axis| force[axis] * sliding[axis]).sum();
        Exchange { force, heat: coefficients[CONDUCTIVITY] * contact * rise, work, contact }
    }
}
