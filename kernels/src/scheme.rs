//! The choices that make up the scheme.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preset {
    Default,
    Paper,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blending {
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
pub enum Flux {
    Hll,
    Hllc,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scheme {
    pub gamma: f64,
    pub gravity: [f64; 3],
    pub preset: Preset,
    /// 1, 2, 4 or 8.
    pub max_order: usize,
    pub blending: Blending,
    pub flux: Flux,
    pub seed: u64,
}

impl Scheme {
    /// The default scheme for a gas without gravity.
    pub fn new(gamma: f64) -> Self {
        Scheme {
            gamma,
            gravity: [0.0; 3],
            preset: Preset::Default,
            max_order: 8,
            blending: Blending::Multi,
            flux: Flux::Hll,
            seed: 0,
        }
    }

    /// The time step at a CFL number of 1, given the largest [`crate::Measures::rate`].
    pub fn stable_step(&self, dims: usize, rate: f64) -> f64 {
        let limit = match (self.preset, self.max_order) {
            (Preset::Paper, _) => 1.0 / f64::from(15 << (dims - 1)),
            (_, 8) => 1.0 / 15.0,
            (_, 4) => 0.105,
            (_, 2) => 0.16,
            _ => 0.125,
        };
        limit / rate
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
