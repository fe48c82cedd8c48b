//! Looks for a region of `refinement.level` that is too thin for any cell centre to lie in it.

use crate::case::formula::{Jumps, Points, Scratch};
use crate::grid::Beyond;
use crate::sampling::Patch;
use crate::solver::Solver;
use crate::text::place;

/// The boxes that are tried in one element.
const MOST_BOXES: usize = 400;

impl Solver {
    /// All ranks must call it.
    pub fn warn_of_missed_levels(&mut self) {
        if self.case.refinement.level.constant().is_some() || self.case.refinement.follows_fields()
        {
            return;
        }
        let (scratch, dims) = (&mut Scratch::default(), self.layout().dims);
        let found = self.own().find_map(|element| self.missed_point(element, scratch));
        if let Some(point) = self.machine.comm.first(found) {
            self.progress.warnings.once("level", || {
                format!(
                    "refinement.level asks for finer cells at {}, but that region holds no cell centre, so nothing refines there; make it at least one cell wide",
                    place(&point[..dims])
                )
            });
        }
    }

    fn missed_point(&self, element: usize, scratch: &mut Scratch) -> Option<[f64; 3]> {
        let (domain, rule, leaf, time) = (
            &self.case.domain,
            &self.case.refinement,
            self.forest.leaves[element],
            self.progress.time,
        );
        let mut pending = vec![Patch::element(domain.dims).region(domain, leaf)];
        for _ in 0..MOST_BOXES {
            let region = pending.pop()?;
            if rule.round(rule.level.bounds(region, time, Jumps::All, scratch)[0].high)
                <= leaf.level
            {
                continue;
            }
            let middle = region.map(|[low, high]| 0.5 * (low + high));
            let points = Points { axes: middle.each_ref().map(std::slice::from_ref), time };
            if rule.round(rule.level.evaluate(&points, scratch)[0][0]) > leaf.level {
                return (!self.lies_beside_finer(element)).then_some(middle);
            }
            let sizes = domain.cell_size(leaf.level);
            let cells = |axis: usize| (region[axis][1] - region[axis][0]) / sizes[axis];
            let axis = (0..domain.dims).max_by(|&a, &b| cells(a).total_cmp(&cells(b)))?;
            for end in (0..2).filter(|_| cells(axis) > 1e-4) {
                pending.push(region);
                pending.last_mut()?[axis][end] = middle[axis];
            }
        }
        None
    }

    /// The rim of a wide region grazes elements whose centres it misses. Those touch refined ones.
    fn lies_beside_finer(&self, element: usize) -> bool {
        let (mut reached, dims) = (vec![element], self.layout().dims);
        for axis in 0..dims {
            for (from, high) in
                reached.clone().into_iter().flat_map(|from| [(from, false), (from, true)])
            {
                match self.forest.beyond(from, axis, high) {
                    Beyond::Finer(_) => return true,
                    Beyond::Equal(other) => reached.push(other),
                    _ => {}
                }
            }
        }
        false
    }
}
