//! The order in which a block's elements go into batches, and what is fetched ahead for them.

use super::Route;
use crate::block::{Border, Element, Fluxes, Preview, Side, Visit};
use crate::lanes::Prefetch;
use crate::layout::Layout;
use crate::runge_kutta::Mixing;
use crate::wire::flux::Holds;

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

/// The elements that share no batches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Fv,
    Bordering,
    Cells,
    /// Nodal elements that go on in cells.
    Leaving,
    Nodes,
}

/// The waking elements of a block. Costly ones share their batches: first the troubled, then those
/// beside them, then those with a mortar or a boundary. That leaves any partly filled batch to the
/// cheap end.
#[derive(Default)]
pub struct Queue {
    cut: Vec<u32>,
    fv: Vec<u32>,
    bordering: Vec<u32>,
    cells: Vec<u32>,
    leaving: Vec<u32>,
    nodes: Vec<u32>,
}

impl Queue {
    /// An element `is_special` if a body cuts its finite volumes, or if it limits only its tracers.
    /// `may_be_nodal` says of an element what its path and its sides cannot.
    #[inline(always)]
    pub fn fill(
        &mut self,
        layout: Layout,
        block: &Preview,
        is_special: impl Fn(usize) -> bool,
        may_be_nodal: impl Fn(usize, Route) -> bool,
    ) {
        let Queue { cut, fv, bordering, cells, leaving, nodes } = self;
        [&mut *cut, fv, bordering, cells, leaving, nodes].into_iter().for_each(Vec::clear);
        for (row, (&route, element)) in block.routes.iter().zip(block.elements).enumerate() {
            let sides = &element.sides[..2 * layout.dims];
            let kind = match route {
                Route::Asleep | Route::Solid => continue,
                Route::Fv if is_special(row) => {
                    cut.push(row as u32);
                    continue;
                }
                Route::Fv => {
                    fv.push(row as u32);
                    continue;
                }
                Route::Bordering | Route::Showing => {
                    bordering.push(key_of(u32::from(!is_special(row)), row));
                    continue;
                }
                Route::Dg if is_special(row) => 0,
                Route::Blended | Route::FirstOrder => {
                    // Neighbours in the order of a Gray code differ in one bit.
                    let needs = needs(&block.factors[row * layout.factor_stride()..], layout.dims);
                    [1, 2, 4, 8].iter().fold(needs, |rank, shift| rank ^ rank >> shift)
                        ^ (UNTROUBLED - 1)
                }
                _ if may_be_nodal(row, route) && has_calm_sides(layout, element, &block.fluxes) => {
                    nodes.push(row as u32);
                    continue;
                }
                Route::Nodal => {
                    leaving.push(row as u32);
                    continue;
                }
                _ if sides.iter().any(|side| is_rough(layout, side, &block.fluxes)) => UNTROUBLED,
                _ if sides.iter().all(|side| side.border == Border::Plain) => UNTROUBLED + 3,
                _ if sides.iter().any(|side| side.border == Border::Mortar) => UNTROUBLED + 1,
                _ => UNTROUBLED + 2,
            };
            cells.push(key_of(kind, row));
        }
        sort_keys(cells);
        sort_keys(bordering);
    }

    pub fn batches(&self, width: usize) -> impl Iterator<Item = (Group, &[u32])> {
        [
            (Group::Fv, &self.cut),
            (Group::Fv, &self.fv),
            (Group::Bordering, &self.bordering),
            (Group::Cells, &self.cells),
            (Group::Leaving, &self.leaving),
            (Group::Nodes, &self.nodes),
        ]
        .into_iter()
        .flat_map(move |(group, rows)| rows.chunks(width).map(move |rows| (group, rows)))
    }
}

#[inline(always)]
fn is_rough(layout: Layout, side: &Side, fluxes: &Fluxes) -> bool {
    let flux = fluxes.through(side.port as usize, layout);
    let has_rough_tracers =
        fluxes.notes_tracers && (flux.has_tracer_jump() | flux.has_limited_tracers());
    flux.is_rough() | flux.holds(Holds::BesideFv) | has_rough_tracers
}

/// Whether all sides are plain, and none is rough or beside finite volumes.
#[inline(always)]
pub fn has_calm_sides(layout: Layout, element: &Element, fluxes: &Fluxes) -> bool {
    // Without an early exit, the reads of all sides wait for memory together.
    let mut is_calm = true;
    for side in &element.sides[..2 * layout.dims] {
        is_calm &= (side.border == Border::Plain) & !is_rough(layout, side, fluxes);
    }
    is_calm
}

/// Rows are requested from the last pushed to the first.
#[inline(always)]
pub fn plan_prefetch(
    layout: Layout,
    prefetch: &mut Prefetch,
    visit: &Visit,
    block: &Preview,
    (group, rows): (Group, &[u32]),
) {
    let [start, work, kept, shown] = block.states;
    let mixing = visit.finish.map(|stage| match (group, visit.stepping.early_share(stage)) {
        (Group::Nodes, Some(_)) => Mixing::None,
        _ => visit.stage(stage).mixing,
    });
    let arrays = [
        (mixing.is_some_and(Mixing::uses_kept), kept),
        (visit.finish == Some(0) || mixing.is_none_or(Mixing::uses_start), start),
        (group != Group::Fv || visit.begins() > 0, work),
        (!shown.is_empty(), shown),
    ];
    for (_, array) in arrays.into_iter().filter(|(needed, _)| *needed) {
        for &row in rows {
            prefetch.push(&array[row as usize * layout.element_stride()..][..layout.element_len()]);
        }
    }
    for &row in rows.iter().filter(|_| visit.finish.is_some() && group != Group::Fv) {
        prefetch
            .push(&block.memos[row as usize * layout.memo_stride()..][..layout.stage_memo_len()]);
        for side in &block.elements[row as usize].sides[..2 * layout.dims] {
            prefetch.push(block.fluxes.through(side.port as usize, layout).row);
        }
    }
}
