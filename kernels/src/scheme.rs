//! The choices that make up the scheme.

use crate::layout::Layout;
use crate::point::real::Real;
use crate::runge_kutta::Stepping;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preset {
    Default,
    Paper,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blending {
    /// Order 8 or limited finite volumes, for each element as a whole.
    Switch,
    /// Every order up to the highest, by the indicator.
    Multi,
    /// The highest order and finite volumes, by the indicator.
    Single,
    /// The highest order alone.
    Off,
    /// Every factor drawn at random, to test conservation.
    Random,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RiemannSolver {
    /// HLLC or HLLD, moved toward HLL at shocks. Only [`Blending::Switch`] has it.
    Softened,
    Hll,
    /// For a gas without a magnetic field.
    Hllc,
    /// For a gas with one.
    Hlld,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scheme {
    pub gamma: f64,
    /// That of isothermal gas. Its `gamma` is barely above 1, and its heat is set anew all the time.
    pub sound_speed: Option<f64>,
    /// Whether finite volumes widen strong shocks, which stand still at bodies.
    pub flattens: bool,
    pub gravity: [f64; 3],
    pub preset: Preset,
    /// 1, 2, 4 or 8.
    pub max_order: usize,
    pub blending: Blending,
    pub flux: RiemannSolver,
    pub seed: u64,
    /// Whether uniform elements may skip their stages, which changes no result.
    pub sleep: bool,
}

impl Scheme {
    /// The blended scheme for a gas without gravity.
    pub fn new(gamma: f64) -> Self {
        Scheme {
            gamma,
            sound_speed: None,
            flattens: false,
            gravity: [0.0; 3],
            preset: Preset::Default,
            max_order: 8,
            blending: Blending::Multi,
            flux: RiemannSolver::Hll,
            seed: 0,
            sleep: true,
        }
    }

    /// The time step at a CFL number of 1, times the largest [`crate::Measures::rate`].
    pub fn courant_limit(&self, dims: usize, stepping: Stepping) -> f64 {
        match (self.preset, stepping, self.max_order) {
            (Preset::Paper, ..) => 1.0 / f64::from(15 << (dims - 1)),
            (_, Stepping::Precise, 8) => 1.0 / 15.0,
            (_, Stepping::Precise, 4) => 0.105,
            (_, Stepping::Precise, 2) => 0.16,
            (_, Stepping::Precise, _) => 0.125,
            (_, Stepping::Fast, 8) => 0.244,
            (_, Stepping::Fast, 4) => 0.26,
            (_, Stepping::Fast, 2) => 0.34,
            (_, Stepping::Fast, _) => 0.4,
        }
    }

    /// The highest stable CFL number up to 1. With fast stepping, order 8 damps sound in gas at rest
    /// too hard for the whole [`Scheme::courant_limit`] of one dimension.
    pub fn stable_cfl(&self, dims: usize, stepping: Stepping) -> f64 {
        match (stepping, self.max_order, dims) {
            (Stepping::Fast, 8, 2) => 0.985,
            (Stepping::Fast, 8, 3) => 0.93,
            _ => 1.0,
        }
    }

    /// As [`crate::Measures::rate`], for gas with this velocity and sound speed.
    pub fn rate<R: Real>(&self, velocity: [R; 3], sound: R, inverse_size: [R; 3]) -> R {
        let speeds = velocity.map(|part| part.abs() + sound);
        let largest =
            |values: [R; 3]| values.into_iter().fold(R::splat(0.0), |most, value| value.max(most));
        match self.preset {
            Preset::Default => {
                speeds[0] * inverse_size[0]
                    + speeds[1] * inverse_size[1]
                    + speeds[2] * inverse_size[2]
            }
            Preset::Paper => largest(speeds) * largest(inverse_size),
        }
    }

    pub fn switches(&self) -> bool {
        self.blending == Blending::Switch
    }

    /// That of faces between elements of order 8, in a scheme that switches.
    pub(crate) fn least_softness(&self) -> Option<f64> {
        self.switches().then(|| self.softness_range()[0])
    }

    /// The least and the most softness of an interface.
    pub(crate) fn softness_range(&self) -> [f64; 2] {
        match self.flux {
            RiemannSolver::Softened => [0.0, 1.0],
            RiemannSolver::Hll => [1.0; 2],
            RiemannSolver::Hllc | RiemannSolver::Hlld => [0.0; 2],
        }
    }

    /// Whether the indicator sets the blending factors.
    pub fn is_indicated(&self) -> bool {
        matches!(self.blending, Blending::Switch | Blending::Multi | Blending::Single)
    }

    /// The factor of an order that lies under a factor of 1.
    pub(crate) fn hidden_factor(&self) -> f64 {
        f64::from(self.blending != Blending::Single)
    }

    /// Whether thin gas has its bound, and cold gas its tolerance.
    pub fn is_guarded(&self) -> bool {
        self.preset == Preset::Default && self.is_indicated() && self.max_order > 1
    }

    /// Whether a smooth element of order 8 needs the indicator only as a step begins.
    pub fn trusts_calm_elements(&self) -> bool {
        self.is_guarded() && self.max_order == 8
    }

    /// Whether an element that blends does without order 8 for the rest of the step, which lets that
    /// be longer. It could not be in 1D, nor with a field, whose cleaning wave is as fast everywhere.
    pub fn drops_order_8(&self, layout: Layout, stepping: Stepping) -> bool {
        let gains = stepping == Stepping::Fast && layout.dims > 1 && !layout.is_magnetic;
        gains && self.trusts_calm_elements() && self.blending == Blending::Multi
    }

    pub(crate) fn lets_elements_sleep(&self) -> bool {
        self.sleep && self.trusts_calm_elements() && self.gravity == [0.0; 3]
    }

    /// Whether tracers are kept in [0, 1]. At a high order that is unstable without the indicator.
    pub fn confines_tracers(&self) -> bool {
        self.is_indicated() || self.max_order == 1
    }

    /// Whether the low orders keep an even expansion even.
    pub fn is_stretched(&self) -> bool {
        self.is_guarded() && self.blending == Blending::Multi
    }

    /// Factor number `slot` of random blending, uniform in [0, 1), in the stage numbered `draw`.
    pub fn random_factor(&self, element: u64, draw: u64, slot: usize) -> f64 {
        let hash = [self.seed, element, draw, slot as u64].into_iter().fold(0, split_mix);
        (hash >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// One round of the SplitMix64 generator.
fn split_mix(state: u64, input: u64) -> u64 {
    let mut x = (state ^ input).wrapping_add(0x9e37_79b9_7f4a_7c15);
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}
