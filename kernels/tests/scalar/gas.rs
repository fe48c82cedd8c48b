//! The ideal gas, its fluxes, and squeezing.

use super::Cube;
use dgfv_kernels::{Flux, Scheme};

/// Density, three momenta and energy.
pub type State = [f64; 5];

pub fn combine(a: f64, x: State, b: f64, y: State) -> State {
    std::array::from_fn(|v| a * x[v] + b * y[v])
}

fn internal_energy(u: State) -> f64 {
    u[4] - 0.5 * (u[1] * u[1] + u[2] * u[2] + u[3] * u[3]) / u[0]
}

pub fn primitives(u: State, gamma: f64) -> State {
    [u[0], u[1] / u[0], u[2] / u[0], u[3] / u[0], (gamma - 1.0) * internal_energy(u)]
}

pub fn admissible(u: State) -> bool {
    u.iter().all(|value| value.is_finite()) && u[0] > 0.0 && internal_energy(u) > 0.0
}

/// The largest share of their distance from the average that all points may keep.
pub fn beta(points: &[State], average: State) -> f64 {
    const EPSILON: f64 = 1e-6;
    let limit = |mean: f64, value: f64| {
        if value < EPSILON * mean { (1.0 - EPSILON) * mean / (mean - value) } else { 1.0 }
    };
    let of_point = |&point: &State| {
        let for_density = limit(average[0], point[0]);
        let dense = combine(1.0 - for_density, average, for_density, point);
        for_density * limit(internal_energy(average), internal_energy(dense))
    };
    points.iter().map(of_point).fold(1.0, f64::min)
}

pub fn squeezed(points: &Cube, average: State, beta: f64) -> Cube {
    points.map(|point| combine(1.0 - beta, average, beta, point))
}

pub fn physical_flux(u: State, axis: usize, gamma: f64) -> State {
    let q = primitives(u, gamma);
    let mut flux = u.map(|value| value * q[1 + axis]);
    flux[1 + axis] += q[4];
    flux[4] += q[4] * q[1 + axis];
    flux
}

pub fn numerical_flux(left: State, right: State, axis: usize, scheme: &Scheme) -> State {
    let (gamma, normal) = (scheme.gamma, 1 + axis);
    let (l, r) = (primitives(left, gamma), primitives(right, gamma));
    let share = l[0].sqrt() / (l[0].sqrt() + r[0].sqrt());
    let roe = combine(share, l, 1.0 - share, r);
    let enthalpy = share * (left[4] + l[4]) / l[0] + (1.0 - share) * (right[4] + r[4]) / r[0];
    let roe_sound = ((gamma - 1.0)
        * (enthalpy - 0.5 * (roe[1].powi(2) + roe[2].powi(2) + roe[3].powi(2))))
    .sqrt();
    let slow = (l[normal] - (gamma * l[4] / l[0]).sqrt()).min(roe[normal] - roe_sound);
    let fast = (r[normal] + (gamma * r[4] / r[0]).sqrt()).max(roe[normal] + roe_sound);
    let (f_left, f_right) = (physical_flux(left, axis, gamma), physical_flux(right, axis, gamma));
    if slow >= 0.0 || fast <= 0.0 {
        return if slow >= 0.0 { f_left } else { f_right };
    }
    if scheme.flux == Flux::Hll {
        return std::array::from_fn(|v| {
            (fast * f_left[v] - slow * f_right[v] + slow * fast * (right[v] - left[v]))
                / (fast - slow)
        });
    }
    let (m_left, m_right) = (l[0] * (slow - l[normal]), r[0] * (fast - r[normal]));
    let contact = (r[4] - l[4] + m_left * l[normal] - m_right * r[normal]) / (m_left - m_right);
    let (u, q, f, wave, m) = if contact >= 0.0 {
        (left, l, f_left, slow, m_left)
    } else {
        (right, r, f_right, fast, m_right)
    };
    let mut star =
        [1.0, q[1], q[2], q[3], u[4] / q[0] + (contact - q[normal]) * (contact + q[4] / m)];
    star[normal] = contact;
    combine(1.0, f, wave, combine(m / (wave - contact), star, -1.0, u))
}
