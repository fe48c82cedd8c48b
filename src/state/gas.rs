//! Conversions between the conserved and the primitive variables of cells.

use crate::case::{Case, Gas};
use crate::compute::loops::{preload, unrolled, wide};
use crate::grid::file_order;
use dgfv_kernels::cell::{ordered_energy, scaled_internal_energy};
use dgfv_kernels::{Layout, SIDE, prefetch};

/// Of the variables of the gas in a cell. It rounds as the kernels do, so that a pressure which
/// they find positive is positive here.
#[inline]
pub fn gas_of(state: &[f64], gamma: f64) -> Gas {
    let energy = state.len().min(5) - 1;
    let (density, momentum) = (state[0], &state[1..energy]);
    Gas {
        density,
        velocity: [0, 1, 2].map(|axis| momentum.get(axis).map_or(0.0, |part| part / density)),
        pressure: (gamma - 1.0) * scaled_internal_energy(state, energy) / density,
    }
}

/// A cell without heat shows the pressure that the rounding of its energy would hide.
#[inline(always)]
pub fn shown_pressure(pressure: f64, energy: f64) -> f64 {
    if pressure <= 0.0 { (1e-16 * energy.abs()).max(f64::MIN_POSITIVE) } else { pressure }
}

/// What totals count. Isothermal and barotropic gas have no heat that would mean anything.
#[inline]
pub fn counted_energy(case: &Case, gas: &[f64]) -> f64 {
    let layout = case.domain.layout();
    if !case.has_heat { ordered_energy(layout, gas) } else { gas[layout.energy()] }
}

/// Gives the gas of a cell its temperature, if that is fixed.
pub fn set_isothermal(case: &Case, gas: &mut [f64]) {
    if let Some(sound) = case.scheme.sound_speed {
        let layout = case.domain.layout();
        gas[layout.energy()] =
            ordered_energy(layout, gas) + gas[0] * sound * sound / (case.scheme.gamma - 1.0);
    }
}

/// The magnetic field among the variables of the gas.
pub fn field_of(state: &[f64]) -> [f64; 3] {
    [5, 6, 7].map(|v| state.get(v).copied().unwrap_or(0.0))
}

/// The speed that no wave exceeds, relative to the gas.
pub fn wave_speed(state: &[f64], gamma: f64) -> f64 {
    let (gas, field) = (gas_of(state, gamma), field_of(state));
    ((gamma * gas.pressure.max(0.0) + field.iter().map(|part| part * part).sum::<f64>())
        / gas.density)
        .sqrt()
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

wide! {
    /// Turns `count` values of one conserved variable after another into primitive ones.
    pub fn into_primitives(layout: Layout, gamma: f64, columns: &mut [f64], count: usize) {
        let (density, rest) = columns.split_at_mut(count);
        let (momenta, rest) = rest.split_at_mut(layout.momenta() * count);
        let (energy, rest) = rest.split_at_mut(count);
        let (field, tracers) = rest.split_at_mut(rest.len() - layout.tracers * count);
        let heat = &mut [0.0; SIDE * SIDE * SIDE][..count];
        heat.copy_from_slice(energy);
        for momentum in momenta.chunks_exact_mut(count) {
            for i in 0..count {
                let velocity = momentum[i] / density[i];
                (heat[i], momentum[i]) = (heat[i] - 0.5 * momentum[i] * velocity, velocity);
            }
        }
        for part in field.chunks_exact(count) {
            for i in 0..count {
                heat[i] -= 0.5 * part[i] * part[i];
            }
        }
        for i in 0..count {
            energy[i] = shown_pressure((gamma - 1.0) * heat[i], energy[i]);
        }
        for masses in tracers.chunks_exact_mut(count) {
            for i in 0..count {
                masses[i] /= density[i];
            }
        }
    }
}
