//! Conversions between the conserved and the primitive variables of cells.

use crate::case::{Case, Gas};
use crate::compute::loops::{preload, unrolled};
use crate::grid::file_order;
use crate::vectors::dot;
use dgfv_kernels::cell::{ordered_energy, scaled_internal_energy};
use dgfv_kernels::{Layout, Real, SIDE, prefetch, vectorised};

/// Of the variables of the gas in a cell. It rounds as the kernels do, so that a pressure which
/// they find positive is positive here.
#[inline]
pub fn gas_of(state: &[f64], gamma: f64) -> Gas {
    Gas { density: state[0], velocity: velocity_of(state), pressure: pressure_of(state, gamma) }
}

#[inline]
pub fn velocity_of<R: Real>(state: &[R]) -> [R; 3] {
    let momentum = &state[1..state.len().min(5) - 1];
    [0, 1, 2].map(|axis| momentum.get(axis).map_or(R::splat(0.0), |&part| part / state[0]))
}

#[inline]
pub fn pressure_of<R: Real>(state: &[R], gamma: f64) -> R {
    scaled_internal_energy(state, state.len().min(5) - 1).times(gamma - 1.0) / state[0]
}

/// A cell without heat shows the pressure that the rounding of its energy would hide.
#[inline(always)]
pub fn shown_pressure<R: Real>(pressure: R, energy: R) -> R {
    let hidden = energy.abs().times(1e-16).max(R::splat(f64::MIN_POSITIVE));
    R::select(pressure.lt(R::splat(0f64.next_up())), hidden, pressure)
}

/// What totals count. Isothermal and barotropic gas have no heat that would mean anything.
#[inline]
pub fn counted_energy<R: Real>(case: &Case, gas: &[R]) -> R {
    let layout = case.domain.layout();
    if !case.has_heat { ordered_energy(layout, gas) } else { gas[layout.energy()] }
}

/// Gives the gas of a cell its temperature, if that is fixed.
pub fn set_isothermal<R: Real>(case: &Case, gas: &mut [R]) {
    if let Some(sound) = case.scheme.sound_speed {
        let layout = case.domain.layout();
        gas[layout.energy()] = ordered_energy(layout, gas)
            + gas[0].times(sound).times(sound) / R::splat(case.scheme.gamma - 1.0);
    }
}

/// The magnetic field among the variables of the gas.
pub fn field_of<R: Real>(state: &[R]) -> [R; 3] {
    [5, 6, 7].map(|v| state.get(v).copied().unwrap_or(R::splat(0.0)))
}

/// The speed that no wave exceeds, relative to the gas.
pub fn wave_speed<R: Real>(state: &[R], gamma: f64) -> R {
    let (pressure, field) = (pressure_of(state, gamma).max(R::splat(0.0)), field_of(state));
    ((pressure.times(gamma) + dot(field, field)) / state[0]).sqrt()
}

/// The reverse of [`set_columns`].
pub fn set_row(layout: Layout, columns: &[f64], row: &mut [f64]) {
    for (v, column) in columns.chunks_exact(layout.cells()).enumerate() {
        column
            .iter()
            .zip(file_order(layout))
            .for_each(|(value, &cell)| row[layout.place(cell.into(), v)] = *value);
    }
}

/// Sets `columns` to the primitive variables and the fractions of an element: all cells of one
/// after another, with x fastest.
pub fn set_primitives(layout: Layout, gamma: f64, row: &[f64], columns: &mut Vec<f64>) {
    set_columns(layout, row, columns);
    into_primitives(layout, gamma, columns, layout.cells());
}

/// Sets `columns` to the conserved variables of an element, in the order of [`set_primitives`].
pub fn set_columns(layout: Layout, row: &[f64], columns: &mut Vec<f64>) {
    columns.resize(layout.element_len(), 0.0);
    preload(&row[..layout.element_len()]);
    let next = layout.element_stride();
    unrolled!(layout, {
        let (order, columns) =
            (&file_order(layout)[..layout.cells()], &mut columns[..layout.gas_len()]);
        for (index, &cell) in order.iter().enumerate() {
            let gas = &row[usize::from(cell) * layout.gas_variables()..][..layout.gas_variables()];
            for v in 0..layout.gas_variables() {
                columns[v * layout.cells() + index] = gas[v];
            }
            prefetch(row, next + index * layout.gas_variables());
        }
    });
    let tracers = columns[layout.gas_len()..].chunks_exact_mut(layout.cells());
    for (column, masses) in tracers.zip(row[layout.gas_len()..].chunks_exact(layout.cells())) {
        column
            .iter_mut()
            .zip(file_order(layout))
            .for_each(|(value, &cell)| *value = masses[usize::from(cell)]);
    }
}

/// Turns `count` values of one conserved variable after another into primitive ones.
pub fn into_primitives(layout: Layout, gamma: f64, columns: &mut [f64], count: usize) {
    vectorised(
        #[inline(always)]
        || make_primitive(layout, gamma, columns, &mut [0.0; SIDE * SIDE * SIDE][..count]),
    )
}

/// As [`into_primitives`], for as many values as there is room for in `heat`.
#[inline(always)]
pub fn make_primitive<R: Real>(layout: Layout, gamma: f64, columns: &mut [R], heat: &mut [R]) {
    let count = heat.len();
    let (density, rest) = columns.split_at_mut(count);
    let (momenta, rest) = rest.split_at_mut(layout.momenta() * count);
    let (energy, rest) = rest.split_at_mut(count);
    let (field, tracers) = rest.split_at_mut(rest.len() - layout.tracers * count);
    heat.copy_from_slice(energy);
    for momentum in momenta.chunks_exact_mut(count) {
        for i in 0..count {
            let velocity = momentum[i] / density[i];
            (heat[i], momentum[i]) = (heat[i] - momentum[i].times(0.5) * velocity, velocity);
        }
    }
    for part in field.chunks_exact(count) {
        for i in 0..count {
            heat[i] = heat[i] - part[i].times(0.5) * part[i];
        }
    }
    for i in 0..count {
        energy[i] = shown_pressure(heat[i].times(gamma - 1.0), energy[i]);
    }
    for masses in tracers.chunks_exact_mut(count) {
        for i in 0..count {
            masses[i] = masses[i] / density[i];
        }
    }
}
