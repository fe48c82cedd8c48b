//! The fields that CSV and VTK files hold only if the case has them.

use crate::case::Case;
use crate::measure::{Cell, Solution};
use dgfv_kernels::SIDE;

/// The temperature, in a case with units or a gas constant, the tracers, and the fields that are stored
/// beside the state.
pub fn scalar_names(case: &Case) -> impl Iterator<Item = &str> {
    let stored = case.tracers().iter().chain(case.extras()).map(String::as_str);
    case.has_kelvins.then_some("temperature").into_iter().chain(stored)
}

/// Number `index` of those. `input` gives a tracer or a stored field by its place among the inputs of formulas.
pub fn scalar_of(
    case: &Case,
    index: usize,
    cell: impl FnOnce() -> Cell,
    input: impl FnOnce(usize) -> f64,
) -> f64 {
    match index.checked_sub(usize::from(case.has_kelvins)) {
        Some(further) => input(case.domain.layout().gas_variables() + further),
        None => {
            let Cell { gas, .. } = cell();
            gas.pressure / gas.density * case.kelvins
        }
    }
}

/// The same in a cell.
pub fn scalar(
    solution: &Solution,
    index: usize,
    element: usize,
    position @ [i, j, k]: [usize; 3],
) -> f64 {
    let layout = solution.layout();
    let input = |place: usize| match place.checked_sub(layout.variables()) {
        Some(extra) => {
            solution.extras_of(element)[extra * layout.cells() + i + SIDE * (j + SIDE * k)]
        }
        None => solution.fraction(element, position, place - layout.gas_variables()),
    };
    scalar_of(&solution.case, index, || solution.cell(element, position), input)
}
