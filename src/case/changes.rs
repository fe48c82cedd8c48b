//! What may differ between the case of a checkpoint and the case that goes on from it.

use super::{Case, Profile};
use crate::text::AXES;

impl Case {
    /// The first key that contradicts a state which the `stored` case has computed.
    pub fn contradiction_with(&self, stored: &Case) -> Option<String> {
        let (ours, theirs) = (&self.domain, &stored.domain);
        let same_start = match (&self.initial, &stored.initial) {
            (Some(Profile::Formulas(_, ours)), Some(Profile::Formulas(_, theirs))) => {
                ours == theirs
            }
            (ours, theirs) => ours.is_none() && theirs.is_none(),
        };
        let inside = |case: &Case| case.bodies.as_ref().map(|bodies| bodies.inside.clone());
        let keys = [
            ("mesh.lower", ours.dims == theirs.dims && ours.lower == theirs.lower),
            ("mesh.upper", ours.upper == theirs.upper),
            ("mesh.cells", ours.cells == theirs.cells),
            (
                "initial.magnetic (a run cannot add or drop the field; see initial.checkpoint)",
                ours.is_magnetic == theirs.is_magnetic,
            ),
            (
                "initial.tracers (a run cannot add, drop or reorder tracers; see initial.checkpoint)",
                self.tracers() == stored.tracers(),
            ),
            (
                "[units] or physics.molecular_weight",
                self.units == stored.units || stored.units.is_none(),
            ),
            ("initial.checkpoint", self.earlier_name() == stored.earlier_name()),
            ("mesh.geometry", ours.geometry == theirs.geometry),
            ("the place of a body (see initial.checkpoint)", inside(self) == inside(stored)),
            (
                "refinement.max_level (the surfaces of bodies lie on that level; see initial.checkpoint)",
                self.bodies.is_none() || self.refinement.max_level == stored.refinement.max_level,
            ),
            ("physics.sound_speed", self.scheme.sound_speed == stored.scheme.sound_speed),
            ("physics.pressure", self.has_heat == stored.has_heat),
            ("physics.gamma", self.scheme.gamma == stored.scheme.gamma),
            ("time.start", self.time.start == stored.time.start),
        ];
        if let Some((key, _)) = keys.iter().find(|(_, same)| !same) {
            return Some(key.to_string());
        }
        let origins =
            |case: &Case| Vec::from_iter(case.physics.iter().filter_map(|piece| piece.origin()));
        let (new, old) = (origins(self), origins(stored));
        if let Some((key, _)) = old.iter().find(|origin| !new.contains(origin)) {
            return Some(key.to_string());
        }
        if let Some(axis) = (0..3).find(|&axis| ours.is_periodic(axis) != theirs.is_periodic(axis))
        {
            return Some(format!("boundary.{} (periodic or not)", AXES[axis]));
        }
        (!same_start).then(|| self.changed_initial_key(stored))
    }

    fn earlier_name(&self) -> Option<&std::ffi::OsStr> {
        self.earlier.as_ref()?.file_name()
    }

    fn changed_initial_key(&self, stored: &Case) -> String {
        let [ours, theirs] =
            [self, stored].map(|case| case.text.parse::<toml::Table>().unwrap_or_default());
        let changed = ["initial", "define", "data"].into_iter().find_map(|name| {
            let differs = |(key, value): &(&String, &toml::Value)| {
                theirs.get(name).and_then(|table| table.get(key)) != Some(value)
            };
            let (key, _) = ours.get(name)?.as_table()?.iter().find(differs)?;
            Some(format!("{name}.{key}"))
        });
        format!("{} (it sets the initial state)", changed.unwrap_or("initial".into()))
    }
}
