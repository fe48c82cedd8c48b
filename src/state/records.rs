//! Elements as files hold them, with x fastest, and the checksums of that form.

use super::means::State;
use crate::grid::file_order;
use dgfv_kernels::Layout;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

/// Both orders keep pairs of cells along x together, so without tracers the reordering moves
/// pairs.
fn copy_pairs(layout: Layout, from: &[f64], to: &mut [f64], to_file: bool) {
    fn copy<const LEN: usize>(order: &[u16], from: &[f64], to: &mut [f64], to_file: bool) {
        let (from, to) = (from.as_chunks::<LEN>().0, to.as_chunks_mut::<LEN>().0);
        for (in_file, cell) in order.iter().step_by(2).enumerate() {
            let in_kernels = usize::from(cell / 2);
            let (target, source) =
                if to_file { (in_file, in_kernels) } else { (in_kernels, in_file) };
            to[target] = from[source];
        }
    }
    let order = file_order(layout);
    let width = if to_file { to.len() } else { from.len() } / layout.cells();
    match (width - layout.gas_variables(), layout.variables()) {
        (0, 3) => copy::<6>(order, from, to, to_file),
        (0, 4) => copy::<8>(order, from, to, to_file),
        (0, 5) => copy::<10>(order, from, to, to_file),
        (0, _) => copy::<18>(order, from, to, to_file),
        (_, count) => {
            for (index, &cell) in order.iter().enumerate() {
                for v in 0..count {
                    let (in_file, in_kernels) = (index * width + v, layout.place(cell.into(), v));
                    let (target, source) =
                        if to_file { (in_file, in_kernels) } else { (in_kernels, in_file) };
                    to[target] = from[source];
                }
            }
        }
    }
}

/// Reorders one element for a file, and gives the checksum of the result. Each cell has the `extras`
/// after its variables.
fn to_file_order(layout: Layout, [element, extras]: [&[f64]; 2], record: &mut [f64]) -> u64 {
    copy_pairs(layout, element, record, true);
    let width = record.len() / layout.cells();
    for (extra, values) in extras.chunks_exact(layout.cells()).enumerate() {
        record[layout.variables() + extra..]
            .iter_mut()
            .step_by(width)
            .zip(values)
            .for_each(|(place, value)| *place = *value);
    }
    xxh3_64(bytemuck::cast_slice(record))
}

/// The reverse of [`to_file_order`], with the same checksum. It sets as many `extras` as have room.
pub fn from_file_order(layout: Layout, record: &[f64], [element, extras]: [&mut [f64]; 2]) -> u64 {
    copy_pairs(layout, record, element, false);
    let width = record.len() / layout.cells();
    for (extra, values) in extras.chunks_exact_mut(layout.cells()).enumerate() {
        record[layout.variables() + extra..]
            .iter()
            .step_by(width)
            .zip(values)
            .for_each(|(stored, value)| *value = *stored);
    }
    xxh3_64(bytemuck::cast_slice(record))
}

impl State<'_> {
    /// Sets the record of one of this rank's elements. Gives its checksum.
    pub fn set_record(&self, element: usize, record: &mut [f64]) -> u64 {
        to_file_order(self.layout(), [self.means_of(element), self.extras_of(element)], record)
    }

    /// The checksum of each of this rank's elements.
    pub fn checksums(&self) -> Vec<u64> {
        let len = self.case.record_len();
        let checksum = |record: &mut Vec<f64>, element| self.set_record(element, record);
        self.own().into_par_iter().map_init(|| vec![0.0; len], checksum).collect()
    }
}
