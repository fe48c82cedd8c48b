//! The two Runge-Kutta methods, as forward-Euler steps and mixes `x + b (y - x)`.
//!
//! Two rounded weights that do not sum to 1 would lose mass at every step; a mix cannot.

use crate::tensor::contractions::{EXACT_LIFT, LUMPED_LIFT, Lift};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stepping {
    /// The exact lift, with SSP-RK(5,4) of Spiteri and Ruuth.
    Precise,
    /// The lumped lift, with SSP-RK(10,4) of Ketcheson.
    Fast,
}

/// Times and lengths are in steps.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    pub time: f64,
    pub(crate) euler_step: f64,
    pub mixing: Mixing,
}

/// What becomes of the result `y` of an Euler step. `u` is the state at the start of the step, and
/// `k` the kept state. Each number is the share of `y` in a mix.
#[derive(Clone, Copy, Debug)]
pub enum Mixing {
    None,
    /// `y = mix(u, y)`
    IntoStart(f64),
    /// `y = k = mix(u, y)`
    IntoStartAndKeep(f64),
    /// `k = mix(k, y)` and `y = mix(u, y)`
    IntoBoth {
        kept: f64,
        start: f64,
    },
    /// `k = mix(u, y)` and `y = mix(u, y)`
    IntoStartTwice {
        kept: f64,
        start: f64,
    },
    /// The new state is `k = mix(k, y)`.
    Last(f64),
}

const fn stage(time: f64, euler_step: f64, mixing: Mixing) -> Stage {
    Stage { time, euler_step, mixing }
}

const PRECISE: [Stage; 5] = {
    let b = [0.555629506348765, 0.379898148511597, 0.821920045606868, 0.386708617503269];
    let fourth = Mixing::IntoBoth { kept: 0.096059710526147 / (1.0 - b[3]), start: b[2] };
    [
        stage(0.0, 0.391752226571890, Mixing::None),
        stage(0.391752226571890, 0.368410593050371 / b[0], Mixing::IntoStartAndKeep(b[0])),
        stage(0.586079689311540, 0.251891774271694 / b[1], Mixing::IntoStart(b[1])),
        stage(0.474542363121400, 0.544974750228521 / b[2], fourth),
        stage(0.935010630967653, 0.226007483236906 / b[3], Mixing::Last(b[3])),
    ]
};

const FAST: [Stage; 10] = {
    const fn at(sixths: f64, mixing: Mixing) -> Stage {
        stage(sixths / 6.0, 1.0 / 6.0, mixing)
    }
    [
        at(0.0, Mixing::None),
        at(1.0, Mixing::None),
        at(2.0, Mixing::None),
        at(3.0, Mixing::None),
        at(4.0, Mixing::IntoStartTwice { kept: 0.9, start: 0.4 }),
        at(2.0, Mixing::None),
        at(3.0, Mixing::None),
        at(4.0, Mixing::None),
        at(5.0, Mixing::None),
        at(6.0, Mixing::Last(0.6)),
    ]
};

impl Stepping {
    #[inline(always)]
    pub fn stages(self) -> &'static [Stage] {
        match self {
            Stepping::Precise => &PRECISE,
            Stepping::Fast => &FAST,
        }
    }

    /// How often a step reads or writes a whole state of a nodal element.
    pub fn passes(self) -> usize {
        match self {
            Stepping::Precise => 18,
            Stepping::Fast => 25,
        }
    }

    /// A nodal element does the mix of this stage as it begins it, if the stage before has just made the
    /// nodes of the start. This is then the share of the Euler step in its `work`.
    #[inline(always)]
    pub fn early_share(self, stage: usize) -> Option<f64> {
        match self.stages()[..=stage] {
            [.., before, Stage { mixing: Mixing::IntoStart(share), .. }]
                if before.mixing.uses_start() =>
            {
                Some(share)
            }
            _ => None,
        }
    }

    /// The share of a change to the state of this stage that the result of the step keeps.
    pub fn lasting_share(self, stage: usize) -> f64 {
        let mixed = |(own, kept): (f64, f64), stage: &Stage| match stage.mixing {
            Mixing::None => (own, kept),
            Mixing::IntoStart(share) => (share * own, kept),
            Mixing::IntoStartAndKeep(share) => (share * own, share * own),
            Mixing::IntoBoth { kept: share, start } => (start * own, kept + share * (own - kept)),
            Mixing::IntoStartTwice { kept: share, start } => (start * own, share * own),
            Mixing::Last(share) => (kept + share * (own - kept), 0.0),
        };
        self.stages()[stage..].iter().fold((1.0, 0.0), mixed).0
    }

    /// Whether the stages before this one have left a kept state.
    pub fn has_kept_before(self, stage: usize) -> bool {
        self.stages()[..stage].iter().any(|stage| stage.mixing.uses_kept())
    }

    #[inline(always)]
    pub(crate) fn lift(self) -> &'static Lift {
        match self {
            Stepping::Precise => &EXACT_LIFT,
            Stepping::Fast => &LUMPED_LIFT,
        }
    }
}

impl Mixing {
    pub(crate) fn uses_start(self) -> bool {
        !matches!(self, Mixing::None | Mixing::Last(_))
    }

    pub(crate) fn uses_kept(self) -> bool {
        !matches!(self, Mixing::None | Mixing::IntoStart(_))
    }
}
