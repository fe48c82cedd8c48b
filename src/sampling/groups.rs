//! Finds the sets of tracers that sum to 1: in the initial state, beyond the sides and in the sources.

use crate::case::formula::{Points, Scratch};
use crate::case::{Case, keep_whole};
use crate::state::State;

/// The formulas are tried at so many times.
const TIMES: u32 = 8;

/// The sets of a `pool` of tracers, one bit each.
fn subsets(pool: u16) -> impl Iterator<Item = u16> {
    (0..=pool).filter(move |set| set & !pool == 0)
}

/// The largest come first, and no two share a tracer. If those of the state are `known`, only the
/// formulas are tried. All ranks must call it.
pub fn find_tracer_groups(state: State, known: Option<&[u16]>) -> Vec<u16> {
    let (layout, comm) = (state.layout(), state.mesh.comm);
    if layout.tracers < 2 || !state.case.scheme.switches() {
        return Vec::new();
    }
    if let Some(mut groups) = known.map(Vec::from) {
        keep_those_of_the_formulas(&state.case, &mut groups);
        return groups;
    }
    let cells = || {
        state.own().flat_map(|element| {
            (0..layout.cells()).map(move |cell| (state.means_of(element), cell))
        })
    };
    let mass = |(row, cell): (&[f64], usize), tracer: usize| {
        row[layout.place(cell, layout.gas_variables() + tracer)]
    };
    let is_present = |tracer: usize| comm.any(cells().any(|cell| mass(cell, tracer) != 0.0));
    let present: u16 =
        (0..layout.tracers).map(|tracer| u16::from(is_present(tracer)) << tracer).sum();
    let (mut sets, mut parts) = (subsets(present).collect::<Vec<_>>(), Vec::new());
    for (row, cell) in cells() {
        parts.clear();
        parts.extend((0..layout.tracers).map(|tracer| mass((row, cell), tracer)));
        keep_whole(&mut sets, &parts, row[layout.place(cell, 0)]);
    }
    let mut all = comm.gather_all(sets);
    all.sort_unstable();
    let agreed = all.chunk_by(|a, b| a == b).filter(|votes| votes.len() == comm.ranks());
    let absent: Vec<u16> = subsets(!present & (u16::MAX >> (16 - layout.tracers))).collect();
    let mut sets: Vec<u16> =
        agreed.flat_map(|votes| absent.iter().map(|more| votes[0] | more)).collect();
    keep_those_of_the_formulas(&state.case, &mut sets);
    sets.sort_by_key(|set| std::cmp::Reverse(set.count_ones()));
    sets.into_iter().fold(Vec::new(), |mut groups, set| {
        groups.extend(
            (set.count_ones() > 1 && groups.iter().all(|group| group & set == 0)).then_some(set),
        );
        groups
    })
}

fn keep_those_of_the_formulas(case: &Case, sets: &mut Vec<u16>) {
    let (layout, scratch) = (case.domain.layout(), &mut Scratch::default());
    let (gas, mut parts) = (layout.gas_variables(), Vec::new());
    let mut keep = |sets: &mut Vec<u16>, values: Vec<&[f64]>| {
        for point in 0..values[0].len() {
            let now: Vec<f64> = values[gas..].iter().map(|values| values[point]).collect();
            if std::mem::replace(&mut parts, now) != parts {
                keep_whole(sets, &parts, 1.0);
            }
        }
    };
    case.physics.iter().for_each(|piece| piece.keep_tracer_groups(layout, sets));
    for time in (0..=TIMES).map(|i| {
        case.time.start + (case.time.end - case.time.start) * f64::from(i) / f64::from(TIMES)
    }) {
        for (side, program) in case.inflow_programs() {
            let axes = case.lattice_on(side);
            keep(
                sets,
                program
                    .evaluate(&Points { axes: axes.each_ref().map(Vec::as_slice), time }, scratch),
            );
        }
        let (Some(source), axes) = (&case.source, case.lattice()) else { continue };
        // Sources see gas in which the tracers of a set share the mass unevenly.
        for set in std::mem::take(sets) {
            let weight = |tracer: usize| f64::from(set >> tracer & 1) * (tracer + 1) as f64;
            let total: f64 = (0..layout.tracers).map(weight).sum();
            let input = |place: usize, values: &mut [f64]| {
                values.fill(place.checked_sub(gas).map_or(1.0, |tracer| weight(tracer) / total))
            };
            let (mut one, points) =
                (vec![set], Points { axes: axes.each_ref().map(Vec::as_slice), time });
            let rates = source.whole.evaluate_on(&points, &input, scratch);
            for point in 0..points.count() {
                let parts: Vec<f64> = rates[gas..].iter().map(|rates| rates[point]).collect();
                keep_whole(&mut one, &parts, rates[0][point]);
                if one.is_empty() {
                    break;
                }
            }
            sets.extend(one);
        }
    }
}
