//! Refines and coarsens the rings and shells of a curved mesh, whose cells differ in volume.

use crate::case::Case;
use crate::grid::Node;
use crate::state::gas::gas_of;
use dgfv_kernels::{Kernels, Radial};

/// The places, in the rows of all children, of variable `v` in the children of a cell, with their shares
/// of its volume. Those children follow each other.
fn children_of(
    case: &Case,
    parent: Node,
    cell: usize,
    v: usize,
) -> impl Iterator<Item = (usize, f64)> + Clone {
    let (layout, first) = (case.domain.layout(), cell * case.domain.layout().children());
    let capacities = [0, 1].map(|half| {
        case.domain.capacity_at(parent.child(0), 2 * layout.position_of(cell)[0] + half)
    });
    (first..first + layout.children()).map(move |fine| {
        let place =
            fine / layout.cells() * layout.element_len() + layout.place(fine % layout.cells(), v);
        (
            place,
            capacities[fine % 2] / (capacities[0] + capacities[1]) / layout.mortar_faces() as f64,
        )
    })
}

/// How far the mean of those children lies above a value.
fn excess(children: impl Iterator<Item = (usize, f64)>, family: &[f64], value: f64) -> f64 {
    children.map(|(place, share)| share * (family[place] - value)).sum()
}

pub fn coarsen_rings(case: &Case, parent: Node, family: &[f64], row: &mut [f64]) {
    let layout = case.domain.layout();
    for (cell, v) in
        (0..layout.cells()).flat_map(|cell| (0..layout.variables()).map(move |v| (cell, v)))
    {
        let children = children_of(case, parent, cell, v);
        let first = children.clone().next().map_or(0.0, |(place, _)| family[place]);
        row[layout.place(cell, v)] = first + excess(children, family, first);
    }
}

/// A parent that `is_smooth` passes on its polynomial. The children of each cell then get what they
/// lack of its totals, and those that this spoils become copies of it.
pub fn refine_rings(
    case: &Case,
    kernels: &mut dyn Kernels,
    (parent, row): (Node, &[f64]),
    is_smooth: bool,
    family: &mut [f64],
) {
    let (layout, mut plain) = (case.domain.layout(), row.to_vec());
    let radial = is_smooth
        .then(|| Radial::new(case.domain.geometry.power(), case.domain.inner_radius(parent), true));
    radial.iter().for_each(|radial| radial.to_plain.apply_to_row(layout, &mut plain));
    kernels.refine(&[&plain], &[parent.id()], 0, family);
    for (child, row) in family.chunks_exact_mut(layout.element_len()).enumerate() {
        radial
            .iter()
            .for_each(|radial| radial.halves[child % 2].to_capacities.apply_to_row(layout, row));
    }
    for cell in 0..layout.cells() {
        let (own, children) =
            (|v: usize| row[layout.place(cell, v)], |v: usize| children_of(case, parent, cell, v));
        for v in 0..layout.variables() {
            let excess = excess(children(v), family, own(v));
            children(v).for_each(|(place, _)| family[place] -= excess);
        }
        let is_sound = children(0).all(|(place, _)| {
            let gas = gas_of(&family[place..][..layout.gas_variables()], case.scheme.gamma);
            gas.density > 0.0 && gas.pressure > 0.0
        });
        for v in (0..layout.variables()).filter(|_| !is_sound) {
            children(v).for_each(|(place, _)| family[place] = own(v));
        }
        let places =
            |v: usize| children(v).zip(children(0)).map(|(mass, density)| (mass.0, density.0));
        let mut masses = (layout.gas_variables()..layout.variables()).flat_map(places);
        if !masses.all(|(mass, density)| {
            (-1e-14..1.0 + 1e-14).contains(&(family[mass] / family[density]))
        }) {
            for v in layout.gas_variables()..layout.variables() {
                places(v)
                    .for_each(|(mass, density)| family[mass] = own(v) / own(0) * family[density]);
            }
        }
    }
}
