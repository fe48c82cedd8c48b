//! The stages of a step of diffusion: Heun's two where an Euler step is stable, and else RKL2, from Meyer,
//! Balsara and Aslam, "A stabilized Runge-Kutta-Legendre method for explicit super-time-stepping of
//! parabolic and mixed equations" (2014).

/// A stage after the first, in terms of the change since the start of the step.
#[derive(Clone, Copy)]
pub struct Stage {
    /// Of the state whose rates it takes, in steps.
    pub time: f64,
    /// The shares of the changes of the two stages before.
    pub last: f64,
    pub earlier: f64,
    /// Those of its own rates and of the first, in steps.
    pub rates: f64,
    pub first_rates: f64,
}

pub struct Stages {
    /// The length of the first, which is an Euler step.
    pub first: f64,
    pub rest: Vec<Stage>,
    /// The stable step over that of Euler.
    pub reach: f64,
}

/// Two steps that follow each other at once need only three stages for the second order: an Euler step,
/// and then one with the opposite error.
#[derive(Clone, Copy, PartialEq)]
pub enum Pairing {
    Alone,
    First,
    Second,
}

impl Stages {
    pub fn of(pairing: Pairing, ratio: f64) -> Stages {
        let opposite = Stage { time: 1.0, last: 0.0, earlier: 0.0, rates: 1.0, first_rates: 0.0 };
        // Beyond this reach, the second of a pair could make new extremes.
        let paired = |rest| Stages { first: 1.0, rest, reach: 0.5 };
        match pairing {
            Pairing::First if ratio <= 0.5 => paired(Vec::new()),
            Pairing::Second if ratio <= 0.5 => paired(vec![opposite]),
            _ => Stages::reaching(ratio),
        }
    }

    /// The fewest for a step that is `ratio` times that of Euler. An odd count damps the shortest waves.
    fn reaching(ratio: f64) -> Stages {
        if ratio <= 1.0 {
            let second = Stage { time: 1.0, last: 0.0, earlier: 0.0, rates: 0.5, first_rates: 0.5 };
            return Stages { first: 1.0, rest: vec![second], reach: 1.0 };
        }
        let reach_of = |count: u32| f64::from(count * count + count - 2) / 4.0;
        let count = (3..).step_by(2).find(|&count| reach_of(count) >= ratio).unwrap_or(3);
        let (reach, b) = (reach_of(count), |j: u32| {
            reach_of(j.max(2)) * 2.0 / f64::from(j.max(2) * (j.max(2) + 1))
        });
        let first = b(1) / reach;
        let stage = |j: u32| {
            let last = f64::from(2 * j - 1) / f64::from(j) * b(j) / b(j - 1);
            let earlier = -f64::from(j - 1) / f64::from(j) * b(j) / b(j - 2);
            let (rates, first_rates) = (last / reach, -(1.0 - b(j - 1)) * last / reach);
            // The change of the first stage is not stored, as it follows from the first rates.
            let stage =
                Stage { time: reach_of(j.max(3) - 1) / reach, last, earlier, rates, first_rates };
            match j {
                2 => Stage {
                    time: first,
                    last: 0.0,
                    earlier: 0.0,
                    first_rates: first_rates + last * first,
                    ..stage
                },
                3 => Stage { earlier: 0.0, first_rates: first_rates + earlier * first, ..stage },
                _ => stage,
            }
        };
        Stages { first, rest: (2..=count).map(stage).collect(), reach }
    }
}

#[cfg(test)]
#[test]
fn stages_are_of_second_order_and_stable_within_their_reach() {
    for ratio in [0.5, 2.0, 9.0, 100.0] {
        let stages = Stages::reaching(ratio);
        let decay = |z: f64| {
            let (mut earlier, mut last) = (0.0, -z * stages.first);
            for stage in &stages.rest {
                let own = stage.rates * (1.0 + last) + stage.first_rates;
                (earlier, last) = (last, stage.last * last + stage.earlier * earlier - z * own);
            }
            1.0 + last
        };
        assert!((decay(1e-2) - (-1e-2f64).exp()).abs() < 2e-7);
        assert!((1..=100).all(|i| decay(0.02 * f64::from(i) * stages.reach).abs() <= 1.0 + 1e-12));
    }
}
