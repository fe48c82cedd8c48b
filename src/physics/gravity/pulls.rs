//! The masses of the cells, and the pull of a potential on them.

use crate::compute::loops::{preload, wide};
use crate::grid::stencil::{GHOSTS, Lines, PADDED, Sheet};
use crate::grid::{Subdomain, file_order};
use crate::state::State;

/// The density times the volume fraction of each cell of a row, with x fastest.
pub fn set_masses(state: State, row: usize, masses: &mut [f64]) {
    let (on, layout, state) = (state.on, state.layout(), state.means_of(state.own().start + row));
    preload(&state[..layout.gas_len()]);
    masses
        .iter_mut()
        .zip(file_order(layout))
        .for_each(|(mass, &cell)| *mass = state[usize::from(cell) * layout.gas_variables()]);
    on.weigh_by_volumes(row, masses);
}

/// In the cells of a row, along one axis after another, from the potential of all rows.
pub fn pulls_in<'a>(
    on: &Subdomain,
    row: usize,
    potential: &[f64],
    scratch: &'a mut Vec<f64>,
) -> &'a [f64] {
    let (layout, cells) = (on.layout(), on.layout().cells());
    scratch.resize((layout.dims + 1) * cells + PADDED * layout.face_points(), 0.0);
    let (all, spare) = scratch.split_at_mut(layout.dims * cells);
    let sheet = Sheet { values: potential, stride: cells, cells };
    for (axis, pulls) in all.chunks_exact_mut(cells).enumerate() {
        set_pulls(on, (row, Lines { dims: layout.dims, axis }), sheet, spare, pulls);
    }
    all
}

/// `spare` holds a padded field and a plain one.
fn set_pulls(
    on: &Subdomain,
    (row, lines): (usize, Lines),
    sheet: Sheet,
    spare: &mut [f64],
    pulls: &mut [f64],
) {
    let (domain, (turned, padded)) = (&on.case.domain, spare.split_at_mut(pulls.len()));
    lines.pad((&on.mesh, row), (sheet, 0), false, padded);
    lines.extrapolate(|side| on.mesh.is_outer(row, side) && !domain.is_mirror(side), padded);
    set_gradients(
        padded,
        lines.points(),
        -1.0 / domain.cell_size(on.own_leaves()[row].level)[lines.axis],
        turned,
    );
    pulls.fill(0.0);
    lines.add(turned, pulls);
}

wide! {
    /// The wider difference cancels the error of the Laplacian, so that waves feel a force of fourth order.
    fn set_gradients(padded: &[f64], points: usize, scale: f64, gradients: &mut [f64]) {
        let [far_low, low, high, far_high] = [GHOSTS - 2, GHOSTS - 1, GHOSTS + 1, GHOSTS + 2].map(|layer| &padded[layer * points..][..gradients.len()]);
        for i in 0..gradients.len() {
            gradients[i] = scale / 24.0 * (14.0 * (high[i] - low[i]) - (far_high[i] - far_low[i]));
        }
    }
}
