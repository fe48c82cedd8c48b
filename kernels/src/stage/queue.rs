//! The order in which a block's elements go into batches, and what is fetched ahead for them.

use crate::block::{Border, Path, Preview, Side, Visit};
use crate::element::bound::is_rough_face;
use crate::lanes::Prefetch;
use crate::layout::Layout;
use crate::runge_kutta::Mixing;

/// A key for sorting holds a kind above the number of an element or a face.
const NUMBER_BITS: u32 = 20;

pub fn key_of(kind: u32, number: usize) -> u32 {
    kind << NUMBER_BITS | number as u32
}

/// Sorts the keys, and leaves their numbers.
pub fn sort_keys(keys: &mut [u32]) {
    keys.sort_unstable();
    keys.iter_mut().for_each(|key| *key &= (1 << NUMBER_BITS) - 1);
}

/// From the factors of an element or a face of so many dimensions: one bit for each sub-element of
/// order 4 that leaves something to the lower orders, and above those, one for any use of order 8.
/// A batch does the work that any of its lanes needs, so equal needs belong together.
pub fn needs(factors: &[f64], dims: usize) -> u32 {
    let of_order_4 = &factors[1..=1 << dims];
    of_order_4
        .iter()
        .fold(u32::from(factors[0] > 0.0), |bits, &factor| bits << 1 | u32::from(factor < 1.0))
}

/// Above any of [`needs`].
pub const UNTROUBLED: u32 = 1 << 9;

/// Lists the waking elements so that costly ones share their batches: first the troubled, then those
/// beside them, then those with a mortar or a boundary. That leaves any partly filled batch to the
/// cheap end.
pub fn queue_elements(layout: Layout, queue: &mut Vec<u32>, block: &Preview) {
    let paths = &block.paths[..block.elements.len()];
    let has_trouble = paths.contains(&Path::Blended);
    let is_rough = |side: &Side| {
        let flux = block.fluxes.through(side.port as usize, layout.flux_stride());
        is_rough_face(&flux[layout.face_len()..])
    };
    queue.clear();
    for (row, (path, element)) in paths.iter().zip(block.elements).enumerate() {
        let sides = &element.sides[..2 * layout.dims];
        let kind = match path {
            Path::Asleep => continue,
            Path::Blended | Path::Fv => {
                // Neighbours in the order of a Gray code differ in one bit.
                let needs = needs(&block.factors[row * layout.factor_stride()..], layout.dims);
                [1, 2, 4, 8].iter().fold(needs, |rank, shift| rank ^ rank >> shift)
                    ^ (UNTROUBLED - 1)
            }
            _ if has_trouble && sides.iter().any(is_rough) => UNTROUBLED,
            _ if sides.iter().all(|side| side.border == Border::Plain) => UNTROUBLED + 3,
            _ if sides.iter().any(|side| side.border == Border::Mortar) => UNTROUBLED + 1,
            _ => UNTROUBLED + 2,
        };
        queue.push(key_of(kind, row));
    }
    sort_keys(queue);
}

/// Rows are requested from the last pushed to the first.
pub fn plan_prefetch(
    layout: Layout,
    prefetch: &mut Prefetch,
    visit: &Visit,
    block: &Preview,
    rows: &[u32],
) {
    let [start, work, kept] = block.states;
    let mixing = visit.finish.map(|stage| visit.stage(stage).mixing);
    let arrays = [
        (mixing.is_some_and(Mixing::uses_kept), kept),
        (visit.finish == Some(0) || mixing.is_none_or(Mixing::uses_start), start),
        (true, work),
    ];
    for (_, array) in arrays.into_iter().filter(|(needed, _)| *needed) {
        for &row in rows {
            prefetch.push(&array[row as usize * layout.element_stride()..][..layout.element_len()]);
        }
    }
    for &row in rows.iter().filter(|_| visit.finish.is_some()) {
        for side in &block.elements[row as usize].sides[..2 * layout.dims] {
            prefetch.push(block.fluxes.through(side.port as usize, layout.flux_stride()));
        }
    }
}
