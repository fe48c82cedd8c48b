//! The terms of a case on one rank, as the data that a stage reads.

use super::regions::Regions;
use super::sources::Samples;
use crate::case::Case;
use crate::compute::per_thread;
use crate::grid::{Spot, Subdomain};
use crate::sampling::Sampler;
use std::sync::Arc;

pub struct Terms {
    pub sources: Samples,
    pub gravity: Samples,
    pub regions: Arc<Regions>,
    /// The regions that may reach into each row, one bit each. Empty in a case without any.
    pub reach: Vec<u64>,
    /// The time of the stage that begins, and of the one that finishes.
    pub time: f64,
    pub earlier_time: f64,
    /// The first cell with a feature of a source that is too small for it, since this was last taken.
    pub small_feature: Option<Spot>,
    samplers: Vec<Sampler>,
}

impl Terms {
    pub fn new(case: &Case) -> Terms {
        Terms {
            sources: Samples::default(),
            gravity: Samples::default(),
            regions: case.piece().unwrap_or_default(),
            reach: Vec::new(),
            time: 0.0,
            earlier_time: 0.0,
            small_feature: None,
            samplers: per_thread(|| Sampler::new(case)),
        }
    }

    pub fn rebuild(&mut self, on: &Subdomain) {
        self.sources.fit(on.own_leaves());
        self.gravity.fit(on.own_leaves());
        self.reach = self.regions.reach(on);
    }

    /// Whether a region holds the gas in a row, which then always takes finite volumes.
    pub fn is_held(&self, row: usize) -> bool {
        let mut regions = self.regions.0.iter().enumerate();
        regions.any(|(bit, region)| self.reach[row] >> bit & 1 == 1 && region.needs_fv())
    }

    /// Samples what has changed, for a stage that begins at this time.
    pub fn advance_to(&mut self, on: &Subdomain, time: f64) {
        self.earlier_time = std::mem::replace(&mut self.time, time);
        self.gravity.update_gravity(on, time, &mut self.samplers);
        let small = self.sources.update_sources(on, time, &mut self.samplers);
        self.small_feature = self.small_feature.into_iter().chain(small).min();
    }
}
