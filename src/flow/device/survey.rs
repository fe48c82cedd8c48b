//! Takes what the visits have noted on a device into the survey. `c/stage.h` names the columns.

use crate::flow::promotion::Rates;
use crate::flow::tally::Tally;
use crate::grid::Subdomain;
use crate::resident::{Columns, Resident};
use dgfv_kernels::{Layout, Route};

/// Of an element of order 8 and of finite volumes, in proportion to their operations.
pub const WEIGHTS: [u8; 2] = [40, 85];

pub fn columns(layout: Layout) -> Columns {
    let carried = 3 * usize::from(layout.is_magnetic) + layout.tracers;
    Columns { totals: layout.energy() + 2 + carried, peaks: 12, counts: 6, has_octave: true }
}

/// The one wait of a step of the gas.
pub fn take_stock(resident: &Resident, on: &Subdomain, Tally { survey, carried }: &mut Tally) {
    let (layout, mesh) = (resident.layout, &on.mesh);
    let mut noted = resident.gather((&resident.notes, resident.rows), columns(layout));
    survey.add_totals(&Vec::from_iter((0..layout.energy() + 2).map(|_| noted.total().finite)));
    *carried = noted.sums();
    [survey.rate, survey.push, survey.heat, survey.stiffness, survey.densest] =
        [0; 5].map(|_| noted.peak(mesh));
    [survey.bulk_speed, survey.bulk_pressure, survey.strongest_field] =
        [0; 3].map(|_| noted.highest().max(0.0));
    [survey.min_density, survey.min_pressure] = [0; 2].map(|_| -noted.highest());
    let highest_rate = noted.highest().max(0.0);
    if let Some(first) = noted.first() {
        let (element, cell) = (first / layout.cells(), first % layout.cells());
        survey.note_failure(
            element / resident.rows,
            mesh.element_in(element % resident.rows),
            cell,
        );
    }
    [survey.paths[Route::Dg.path()], survey.paths[Route::Fv.path()], survey.repairs] =
        [0; 3].map(|_| noted.count());
    let [cut_tracers, troubled, of_volumes] = [0; 3].map(|_| noted.count());
    survey.has_cut_tracers = cut_tracers.min(1);
    survey.rates = Rates::of(highest_rate, troubled, || noted.count());
    let load = (resident.rows as u64 - of_volumes) * u64::from(WEIGHTS[0])
        + of_volumes * u64::from(WEIGHTS[1]);
    *survey = survey.with_load(load);
}
