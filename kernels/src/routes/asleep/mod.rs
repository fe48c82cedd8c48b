//! A uniform element among equal neighbours does not change, to the bit, so it skips its stages.
//!
//! It falls asleep as a step begins, and sleeps for as long as each of its fluxes is exactly that of
//! its own state. Its traces then hold only that state. A face between two sleepers keeps its flux.

use super::queue::has_calm_sides;
use super::trouble::Sighting;
use super::{Event, Route};
use crate::batch::{Batch, has_source};
use crate::block::{Block, Border, Element, Fluxes, Visit};
use crate::face::lift::anchor_fluxes;
use crate::lanes::{Lanes, kernel};
use crate::layout::Layout;
use crate::members::Members;
use crate::point::equations::Equations;
use crate::point::state::{MOMENTUM, State};
use crate::routes::standing::{Sleep, Trouble};
use crate::wire::flux::Holds;
use crate::wire::layers::Shown;
use crate::wire::memo::SleeperMemo;
use crate::wire::trace::{Shows, show_uniform};

/// Gives the lanes that could sleep through the step that begins, and notes their fluxes.
#[inline(always)]
pub fn find_sleepers<L: Lanes, E: Equations<V>, const V: usize>(
    batch: &mut Batch<L, E, V>,
    block: &Block,
    members: &Members,
) -> u32 {
    let ([low, high], forcing) = (&batch.primitives.extremes, &block.forcing);
    if !batch.scheme.lets_elements_sleep() || !forcing.gravity.is_empty() {
        return 0;
    }
    let mut is_uniform = !has_source::<L>(forcing, members);
    for v in 0..V {
        is_uniform = is_uniform & !low[v].lt(high[v]);
    }
    if batch.is_curved() {
        // Uniform gas that moves along the radius thins or thickens.
        is_uniform = is_uniform & !batch.cells[0][MOMENTUM].abs().positive();
    }
    if !L::any(is_uniform) {
        return 0;
    }
    kernel!({
        let (first, mut spread) = (batch.cells[0], L::splat(0.0));
        for cell in &batch.cells {
            for v in 0..V {
                spread = spread + (cell[v] - first[v]).abs();
            }
        }
        // Any other fraction would be rounded on its way to the faces.
        for tracer in &batch.tracers.cells {
            spread = spread + tracer[0].abs();
        }
        let fluxes = anchor_fluxes(&batch.equations, is_uniform, &first);
        batch.memo.set_resting_fluxes(&fluxes[..E::DIMS]);
        let is_free = L::mask_from_fn(|lane| {
            !members.touches(lane, Border::Fixed) && !members.touches(lane, Border::Driven)
        });
        L::bits(is_uniform & is_free & !spread.positive())
    })
}

/// Takes the sleepers of a block through this visit, or wakes them. Gives how many slept.
pub fn tend_sleepers<E: Equations<V>, const V: usize>(
    (tracers, switches): (usize, bool),
    visit: &Visit,
    block: &mut Block,
    fluxes: &Fluxes,
    ports: &mut [f64],
) -> u64 {
    let Some(stage) = visit.finish else {
        block.routes.fill(Route::after(Event::Restart));
        return 0;
    };
    let (layout, ends_step, mut slept) = (Layout { tracers, ..E::LAYOUT }, visit.begins() == 0, 0);
    // The speed of cleaning changes once a step.
    let wakes_all = ends_step && layout.is_magnetic;
    for (row, element) in block.elements.iter().enumerate() {
        if block.routes[row] != Route::Asleep {
            continue;
        }
        let memo = SleeperMemo::<V>::of(block.memos, layout, row);
        let sleep = block.standings[row].sleep;
        let was_nodal = stage > 0 && sleep.is_nodal;
        let mut is_deep = true;
        for side in &element.sides[..2 * E::DIMS] {
            is_deep &= side.border != Border::Mortar
                && fluxes.through(side.port as usize, layout).holds(Holds::Resting);
        }
        let seen = if switches && !is_deep {
            Sighting::of(layout, element, fluxes)
        } else {
            Sighting::default()
        };
        let is_too_fast =
            ends_step && block.measures[row].dg_rate > visit.switching.highest_dg_rate;
        let is_rough = seen.has_jump || seen.has_tracer_jump || seen.has_limited_tracers;
        let sleeps = !(wakes_all || is_rough || is_too_fast || block.forcing.has_source(row))
            && (is_deep || is_undisturbed::<E, V>(layout, element, memo.resting_fluxes, fluxes));
        let cells = row * layout.element_stride()..(row + 1) * layout.element_stride();
        let start = &block.start[cells.clone()];
        if (ends_step || !sleeps) && sleep.steps < 2 {
            // As in `store_result`, zeros lose their sign.
            let kept = block.kept[cells.clone()].iter_mut();
            kept.zip(start).for_each(|(kept, start)| *kept = start + 0.0);
        }
        if sleeps {
            let is_nodal =
                (stage == 0 || was_nodal) && !ends_step && has_calm_sides(layout, element, fluxes);
            let steps = sleep.steps.saturating_add(ends_step.into());
            block.standings[row].sleep = Sleep { is_nodal, is_bordering: seen.is_beside_fv, steps };
            block.standings[row].after = Trouble::None;
            // Awake, it would show its cells only then.
            let shown = if switches && (ends_step || seen.is_beside_fv) {
                Shown::InStart
            } else {
                Shown::Hidden
            };
            show_sleeper::<E, V>(layout, element, memo.state, (is_nodal, shown), ports);
            slept += 1;
            continue;
        }
        if stage > 0 && sleep.is_bordering {
            let standing = &mut block.standings[row];
            (standing.has_woken, standing.limits_tracers) = (true, seen.has_tracer_jump);
            if seen.has_jump {
                (block.routes[row], standing.is_troubled) = (Route::after(Event::Jump), true);
                continue;
            }
        }
        block.routes[row] = Route::after(Event::Woken { was_nodal });
        match stage {
            0 => block.work[cells].fill(0.0),
            _ => block.work[cells].copy_from_slice(start),
        }
    }
    slept
}

#[inline(always)]
fn is_undisturbed<E: Equations<V>, const V: usize>(
    layout: Layout,
    element: &Element,
    resting: &[State<f64, V>],
    fluxes: &Fluxes,
) -> bool {
    element.sides[..2 * E::DIMS].iter().enumerate().all(|(index, &side)| {
        side.ports(layout).all(|port| {
            let flux = fluxes.through(port, layout);
            let (gas, tracers) = flux.row.split_at(E::LAYOUT.flux_stride());
            let points = &gas.as_chunks::<V>().0[..E::FACE_POINTS];
            let is_empty = |tracer: &[f64]| tracer[..E::FACE_POINTS].iter().all(|&x| x == 0.0);
            flux.holds(Holds::Resting)
                || (points.iter().all(|point| *point == resting[index / 2])
                    && tracers.chunks_exact(E::LAYOUT.tracer_stride()).all(is_empty))
        })
    })
}

#[inline(always)]
fn show_sleeper<E: Equations<V>, const V: usize>(
    layout: Layout,
    element: &Element,
    state: State<f64, V>,
    (is_nodal, shown): (bool, Shown),
    ports: &mut [f64],
) {
    for (index, &side) in element.sides[..2 * E::DIMS].iter().enumerate() {
        let expanded = match side.border {
            _ if is_nodal => Shows::StayingNodes,
            Border::Plain => Shows::Nodes,
            _ => Shows::Means,
        };
        for port in side.written_ports(layout) {
            let trace = &mut ports[port * layout.trace_stride()..];
            show_uniform(trace, layout, &E::turned(state, index / 2), (expanded, shown));
        }
    }
}
