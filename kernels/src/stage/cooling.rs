//! Hands the cells of a batch to the cooling, which changes their internal energy alone.

use crate::batch::Batch;
use crate::block::Cooling;
use crate::element::heat::{cooled_energy, take_off_false_heat};
use crate::lanes::{Lanes, kernel};
use crate::point::equations::Equations;
use crate::point::state::DENSITY;
use bytemuck::{cast_slice, cast_slice_mut};

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Leaves in the first values of `sums` the energy that each cell has lost. `fields` is scratch space.
    pub(super) fn cool(&mut self, cooling: &mut dyn Cooling, rows: &[usize], fields: &mut Vec<L>) {
        fields.resize(self.layout().element_len(), L::zeroed());
        kernel!({
            let (equations, gamma) = (self.equations, self.scheme.gamma);
            for (index, cell) in self.cells.iter().enumerate() {
                for (v, value) in equations.acting_primitives(cell).into_iter().enumerate() {
                    fields[v * E::CELLS + index] = value;
                }
            }
            for (index, &[mass]) in self.tracers.cells.iter().enumerate() {
                fields[E::LEN + index] = mass / self.cells[index % E::CELLS][DENSITY];
            }
            if self.scheme.switches() {
                take_off_false_heat::<L, E, V>(gamma, fields);
            }
            let before = &fields[E::ENERGY * E::CELLS..][..E::CELLS];
            let values = &mut self.sums.as_flattened_mut()[..E::CELLS];
            values.copy_from_slice(before);
            cooling.cool(rows, cast_slice(fields), cast_slice_mut(values));
            for ((cell, value), &before) in self.cells.iter_mut().zip(values).zip(before) {
                let energy = cooled_energy::<L, E, V>(gamma, cell, *value - before);
                (*value, cell[E::ENERGY]) = (cell[E::ENERGY] - energy, energy);
            }
        })
    }
}
