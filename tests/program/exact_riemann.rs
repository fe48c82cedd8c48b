//! The exact solution of the Riemann problem, after Toro, "Riemann Solvers and Numerical Methods
//! for Fluid Dynamics", chapter 4.

/// Density, velocity and pressure.
pub type Gas = [f64; 3];

pub struct Riemann {
    sides: [Gas; 2],
    gamma: f64,
    pressure: f64,
    velocity: f64,
}

impl Riemann {
    pub fn new(left: Gas, right: Gas, gamma: f64) -> Riemann {
        let jump = |[density, _, pressure]: Gas, star: f64| match star > pressure {
            true => {
                (star - pressure)
                    * (2.0 / density / ((gamma + 1.0) * star + (gamma - 1.0) * pressure)).sqrt()
            }
            false => {
                let sound = (gamma * pressure / density).sqrt();
                2.0 * sound / (gamma - 1.0)
                    * ((star / pressure).powf((gamma - 1.0) / (2.0 * gamma)) - 1.0)
            }
        };
        let (mut low, mut high) = (1e-150f64, 1e20f64);
        for _ in 0..100 {
            let middle = (low * high).sqrt();
            *if jump(left, middle) + jump(right, middle) > left[1] - right[1] {
                &mut high
            } else {
                &mut low
            } = middle;
        }
        Riemann { sides: [left, right], gamma, pressure: low, velocity: left[1] - jump(left, low) }
    }

    /// The speeds of the first and the last wave.
    pub fn fan(&self) -> [f64; 2] {
        [0, 1].map(|side| {
            let ([density, velocity, pressure], gamma) = (self.sides[side], self.gamma);
            let stiffness =
                0.5 * ((gamma + 1.0) * self.pressure.max(pressure) + (gamma - 1.0) * pressure);
            velocity + [-1.0, 1.0][side] * (stiffness / density).sqrt()
        })
    }

    /// The density on the ray x/t = `speed`.
    pub fn density(&self, speed: f64) -> f64 {
        let (side, mirror) = if speed < self.velocity { (0, 1.0) } else { (1, -1.0) };
        let ([density, velocity, pressure], gamma) = (self.sides[side], self.gamma);
        let (ratio, slip) = (self.pressure / pressure, (gamma - 1.0) / (gamma + 1.0));
        let mach = mirror * (velocity - speed) / (gamma * pressure / density).sqrt();
        if ratio > 1.0 {
            let is_ahead = mach > (((gamma + 1.0) * ratio + gamma - 1.0) / (2.0 * gamma)).sqrt();
            return if is_ahead {
                density
            } else {
                density * (ratio + slip) / (slip * ratio + 1.0)
            };
        }
        let in_fan = (2.0 / (gamma + 1.0) + slip * mach).max(0.0).powf(2.0 / (gamma - 1.0));
        density * in_fan.clamp(ratio.powf(1.0 / gamma), 1.0)
    }
}

#[test]
fn sod_has_the_published_star_state() {
    let sod = Riemann::new([1.0, 0.0, 1.0], [0.125, 0.0, 0.1], 1.4);
    let found = [sod.pressure, sod.velocity, sod.density(0.9), sod.density(1.0)];
    for (found, published) in found.into_iter().zip([0.30313, 0.92745, 0.42632, 0.26557]) {
        assert!((found - published).abs() < 1e-5);
    }
}
