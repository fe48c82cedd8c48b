//! The order in which a block's elements go into batches, and what is fetched ahead for them.

use crate::block::{Border, Path, Preview, Side, Visit};
use crate::element::bound::is_rough_face;
use crate::lanes::Prefetch;
use crate::layout::Layout;
use crate::runge_kutta::Mixing;

/// Lists the waking elements so that costly ones share their batches: first the troubled, then those
/// beside them, then those with a mortar or a boundary. That leaves any partly filled batch to the
/// cheap end.
pub fn queue_elements(layout: Layout, queue: &mut Vec<u32>, block: &Preview) {
    let has_trouble = block.paths[..block.elements.len()].contains(&Path::Blended);
    let class = |&row: &u32| {
        let sides = &block.elements[row as usize].sides[..2 * layout.dims];
        let is_rough = |side: &Side| {
            let flux = block.fluxes.through(side.port as usize, layout.flux_stride());
            is_rough_face(&flux[layout.face_len()..])
        };
        match block.paths[row as usize] {
            Path::Blended | Path::Fv => 0,
            _ if has_trouble && sides.iter().any(is_rough) => 1,
            _ if sides.iter().any(|side| side.border == Border::Mortar) => 2,
            _ if sides.iter().any(|side| side.border != Border::Plain) => 3,
            _ => 4,
        }
    };
    const ROW_BITS: u32 = 29;
    queue.clear();
    let awake =
        (0..block.elements.len() as u32).filter(|&row| block.paths[row as usize] != Path::Asleep);
    queue.extend(awake.map(|row| class(&row) << ROW_BITS | row));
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
