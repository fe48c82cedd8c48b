//! The forces on bodies, and the heat that they take.

use super::solution::Solution;
use crate::grid::position_in_file;
use crate::state::Viewer;

impl Solution<'_> {
    /// For each body, adds the force on it along each axis and then the heat into it, in one element.
    pub fn add_loads(&self, row: usize, viewer: &mut Viewer, loads: &mut [f64]) {
        let Some(cut) = self.shapes.cut(row) else { return };
        let (case, element, layout, time) =
            (&self.case, self.own().start + row, self.layout(), self.time);
        let at_cells = |program| {
            self.view_at(element, program, time, viewer).into_iter().map(Vec::from).collect()
        };
        let coefficients: Vec<Vec<f64>> = case.wall_coefficients().map_or(Vec::new(), at_cells);
        for wall in &cut.walls {
            let gas = self.cell(element, position_in_file(wall.cell)).gas;
            let (inward, sound) = (
                wall.inward(gas.velocity),
                (case.scheme.gamma * gas.pressure / gas.density).sqrt(),
            );
            let pressure =
                (gas.pressure + gas.density * inward * (sound + inward.max(0.0))).max(0.0);
            let own = [0, 1]
                .map(|number| coefficients.get(number).map_or(0.0, |values| values[wall.cell]));
            let given = wall.exchange(
                (case, time),
                (gas.velocity, gas.pressure / gas.density),
                own,
                &mut viewer.scratch,
            );
            let loads = &mut loads[usize::from(wall.body) * (layout.dims + 1)..];
            // The forces along the radius cancel around the axis.
            for axis in usize::from(case.domain.geometry.is_curved())..layout.dims {
                loads[axis] += pressure * wall.area[axis] - given.force[axis];
            }
            loads[layout.dims] -= given.heat;
        }
    }
}
