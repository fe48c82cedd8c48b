//! The order in which a block's elements go into batches, and what is fetched ahead for them.

use crate::block::{Border, Path, Preview, Visit};
use crate::lanes::Prefetch;
use crate::layout::Layout;
use crate::runge_kutta::Mixing;

/// Lists the elements so that costly ones share their batches: first the troubled, then those
/// with a mortar or a boundary. That leaves any partly filled batch to the cheap end.
pub fn queue_elements(layout: Layout, queue: &mut Vec<u32>, block: &Preview) {
    let class = |&row: &u32| {
        let has = |wanted: fn(Border) -> bool| {
            block.elements[row as usize].sides[..2 * layout.dims]
                .iter()
                .any(|side| wanted(side.border))
        };
        match block.paths[row as usize] {
            Path::Blended | Path::Fv => 0,
            Path::Dg if !has(|border| border != Border::Plain) => 3,
            Path::Dg => 2 - u32::from(has(|border| border == Border::Mortar)),
        }
    };
    const ROW_BITS: u32 = 30;
    queue.clear();
    queue.extend((0..block.elements.len() as u32).map(|row| class(&row) << ROW_BITS | row));
    queue.sort_unstable();
    queue.iter_mut().for_each(|key| *key &= (1 << ROW_BITS) - 1);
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
