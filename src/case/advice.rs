//! Warnings about a case that is valid, but is unlikely to do what its author means.

use super::{Boundary, Case};
use crate::text::{AXES, number};
use dgfv_kernels::{Preset, Scheme, Stepping};

impl Case {
    pub fn warnings(&self) -> Vec<String> {
        let of_keys = self.unstable_cfl().into_iter().chain(self.idle_refinement());
        self.remarks.iter().cloned().chain(of_keys).chain(self.open_tops()).collect()
    }

    fn idle_refinement(&self) -> Option<String> {
        let rule = &self.refinement;
        let is_idle =
            rule.follow.is_empty() && rule.level.constant().is_some_and(|level| level <= 0.0);
        (rule.max_level > 0 && is_idle).then(|| {
            "refinement.max_level is set, but nothing refines; give refinement.follow or refinement.level".into()
        })
    }

    fn unstable_cfl(&self) -> Option<String> {
        let (dims, scheme) = (self.domain.dims, self.scheme);
        let limit = |scheme: Scheme| scheme.courant_limit(dims, Stepping::Precise);
        // The paper's rate is that of one axis, where the default one sums over all.
        let stable = match scheme.preset {
            Preset::Default => 1.0,
            Preset::Paper => {
                limit(Scheme { preset: Preset::Default, ..scheme }) / limit(scheme) / dims as f64
            }
        };
        (self.time.cfl > stable * (1.0 + 1e-9)).then(|| {
            format!(
                "time.cfl is {}, past the stable range, which ends at {}; the flow may be wrong \
                 even if the run finishes",
                number(self.time.cfl),
                number(stable)
            )
        })
    }

    fn open_tops(&self) -> impl Iterator<Item = String> {
        (0..self.domain.dims).filter_map(|axis| {
            let gravity = self.scheme.gravity[axis];
            let top = usize::from(gravity < 0.0);
            (gravity != 0.0 && self.domain.boundaries[axis][top] == Boundary::Outflow).then(|| {
                format!(
                    "gravity pulls gas in through the {} side of boundary.{}, which is `outflow`, \
                     so even an atmosphere at rest gains mass without end; `diode` lets gas out \
                     and none in",
                    ["low", "high"][top],
                    AXES[axis]
                )
            })
        })
    }
}
