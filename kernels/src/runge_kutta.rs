//! SSP-RK(5,4) of Spiteri and Ruuth, as forward-Euler steps and mixes `x + b (y - x)`.
//!
//! Two rounded weights that do not sum to 1 would lose mass at every step; a mix cannot.

pub const STAGES: usize = 5;

/// The time of each stage, in steps.
pub const STAGE_TIMES: [f64; STAGES] =
    [0.0, 0.391752226571890, 0.586079689311540, 0.474542363121400, 0.935010630967653];

/// The share of each stage's Euler step in the next stage's state.
pub const MIXES: [f64; STAGES] =
    [1.0, 0.555629506348765, 0.379898148511597, 0.821920045606868, 0.386708617503269];

/// The length of each stage's Euler step, in steps.
pub const EULER_STEPS: [f64; STAGES] = [
    0.391752226571890,
    0.368410593050371 / MIXES[1],
    0.251891774271694 / MIXES[2],
    0.544974750228521 / MIXES[3],
    0.226007483236906 / MIXES[4],
];

/// The share of the fourth Euler step in the state that the last one is mixed into.
pub const KEPT_MIX: f64 = 0.096059710526147 / (1.0 - MIXES[4]);
