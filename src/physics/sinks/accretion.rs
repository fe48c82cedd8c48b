//! How sinks form and take gas. The checks are those of Federrath, Banerjee, Clark and Klessen, "Modeling collapse
//! and accretion in turbulent gas clouds" (2010). Where the cells do not resolve the Bondi radius, the rate is that
//! of Krumholz, McKee and Klein, "Embedding Lagrangian sink particles in Eulerian grids" (2004).

use super::ball::{BallCell, spots_within, sums_over};
use super::sink::{Law, Sink, Vector, plus};
use crate::case::{Case, Geometry, MOST_TRACERS};
use crate::flow::View;
use crate::grid::{file_order, position_in_file};
use crate::physics::gravity::LEAST_JEANS_CELLS;
use crate::state::gas::{field_of, gas_of, pressure_of};
use crate::state::{Cells, State};
use crate::vectors::{cross, dot};
use dgfv_kernels::{Real, SIDE};
use rayon::prelude::*;
use std::f64::consts::PI;

/// Between these ratios of the Bondi radius to its own, a sink begins to take all that falls freely. At the
/// second, the sonic point of isothermal gas lies on its surface.
const RESOLVED: [f64; 2] = [0.5, 2.0];
/// A ball counts as converging up to about this share of the speed of an orbit. A cusp that the cells cannot
/// hold seems to expand a little.
const MOST_EXPANSION: f64 = 0.02;
/// The mean depth of the potential in a uniform ball, over that at its surface.
const MEAN_DEPTH: f64 = 1.2;

/// Times a pressure, the square of the density at which the gas has the shortest Jeans length that the finest cells hold.
pub fn jeans_factor(case: &Case, law: &Law) -> f64 {
    let width = case.domain.cell_size(case.refinement.max_level).into_iter().fold(0.0, f64::max);
    PI * case.sound_gamma() / (law.newton * (LEAST_JEANS_CELLS * width).powi(2))
}

pub fn is_too_dense<R: Real>(gas: &[R], gamma: f64, jeans_factor: R) -> R::Mask {
    (jeans_factor * pressure_of(gas, gamma)).lt(gas[0] * gas[0])
}

fn gas_in<'a>(state: &State<'a>, cell: &BallCell) -> &'a [f64] {
    let layout = state.layout();
    &state.means
        [cell.row * layout.element_stride() + layout.place(layout.cell_at(cell.position), 0)..]
        [..layout.gas_variables()]
}

/// The rows and the cells, with x fastest, of the finest level that are too dense, and lie lowest in the potential among their
/// neighbours in the element.
pub fn find_candidates(state: State, law: &Law, extra: usize) -> Vec<[usize; 2]> {
    let (case, layout, factor) = (&state.case, state.layout(), jeans_factor(&state.case, law));
    let finest = state
        .own()
        .into_par_iter()
        .filter(|&element| state.mesh.leaf(element).level == case.refinement.max_level);
    let found = finest.flat_map_iter(|element| {
        let (means, potential) =
            (state.means_of(element), &state.extras_of(element)[extra * layout.cells()..]);
        let is_lowest = move |&index: &usize| {
            let at = position_in_file(index);
            (0..layout.dims).all(|axis| {
                let step = SIDE.pow(axis as u32);
                (at[axis] == 0 || potential[index] <= potential[index - step])
                    && (at[axis] == SIDE - 1 || potential[index] <= potential[index + step])
            })
        };
        let gas = move |index: usize| {
            &means[layout.place(file_order(layout)[index].into(), 0)..][..layout.gas_variables()]
        };
        let cells = (0..layout.cells())
            .filter(is_lowest)
            .filter(move |&index| is_too_dense(gas(index), case.scheme.gamma, factor));
        cells.map(move |index| [element - state.own().start, index])
    });
    found.collect()
}

/// The sinks that form in the `candidates` apart from all others, as yet without mass. All ranks must call it.
/// `extra` is the place of the potential among the stored fields.
pub fn newborn(
    view: View,
    law: &Law,
    (candidates, extra): (&[[usize; 2]], usize),
    sinks: &[Sink],
) -> Vec<Sink> {
    let (is_sphere, layout) = (law.domain.geometry == Geometry::Spherical, view.layout());
    let is_apart = |a: Vector, b: Vector| {
        dot(law.domain.offset(a, b), law.domain.offset(a, b)) > (2.0 * law.radius).powi(2)
    };
    let spots =
        || candidates.iter().map(|&[row, index]| (row, file_order(layout)[index].into())).collect();
    let mut found = view.mesh.comm.gather_all(view.excerpt(spots, |state| {
        let potential_and_centre = |&[row, index]: &[usize; 2]| {
            let [x, y, z] = law.domain.cell_centre(view.mesh.leaf_in(row), position_in_file(index));
            [state.extras_of(view.mesh.element_in(row))[extra * layout.cells() + index], x, y, z]
        };
        Vec::from_iter(candidates.iter().map(potential_and_centre))
    }));
    found.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut chosen = Vec::<(f64, Vector)>::new();
    for [potential, at @ ..] in
        found.into_iter().filter(|found| !is_sphere || found[1] < law.radius)
    {
        let at = if is_sphere { [0.0; 3] } else { at };
        if sinks
            .iter()
            .map(|sink| sink.at)
            .chain(chosen.iter().map(|found| found.1))
            .all(|other| is_apart(at, other))
        {
            chosen.push((potential, at));
        }
    }
    view.excerpt(
        || spots_within(view.on, law, chosen.iter().map(|found| found.1)),
        |state| bound_ones(state, law, extra, &chosen),
    )
}

/// Those of the `chosen` places, each with its potential, whose gas is bound and converges.
fn bound_ones(state: State, law: &Law, extra: usize, chosen: &[(f64, Vector)]) -> Vec<Sink> {
    let (is_sphere, gamma) = (law.domain.geometry == Geometry::Spherical, state.case.scheme.gamma);
    let sums = sums_over(&state, law, chosen.iter().map(|found| found.1), |ball, cell| {
        let stored =
            &state.extras_of(state.mesh.element_in(cell.row))[extra * state.layout().cells()..];
        let (means, height) = (gas_in(&state, cell), stored[cell.index()] - chosen[ball].0);
        let (gas, field) = (gas_of(means, gamma), field_of(means));
        let heat =
            gas.pressure * if state.case.has_heat { (gamma - 1.0).recip().min(1.5) } else { 1.5 };
        let energy = 0.5 * gas.density * (dot(gas.velocity, gas.velocity) + height)
            + heat
            + 0.5 * dot(field, field);
        let ([u, v, w], [x, y, z]) = (gas.velocity.map(|part| gas.density * part), cell.offset);
        [
            1.0,
            gas.density,
            u,
            v,
            w,
            x,
            y,
            z,
            dot(gas.velocity, cell.offset),
            energy,
            height,
            f64::from(height < 0.0),
        ]
        .map(|term| term * cell.volume)
    });
    let born = |((_, at), [volume, mass, u, v, w, x, y, z, spreading, energy, height, lower]): (
        (f64, Vector),
        [f64; 12],
    )| {
        let bulk = if is_sphere { [0.0; 3] } else { [u, v, w].map(|part| part / mass) };
        // The mean of the ball's own potential is at least as deep as that of a uniform ball.
        let radius = libm::cbrt(volume * 0.75 / PI);
        let depth = height / volume + MEAN_DEPTH * law.newton * mass / radius;
        let slack = MOST_EXPANSION * volume * (law.newton * mass * radius).sqrt();
        (lower == 0.0
            && spreading < dot(bulk, [x, y, z]) + slack
            && energy < 0.5 * mass * (dot(bulk, bulk) + depth))
            .then_some(Sink { at, velocity: bulk, ..Sink::default() })
    };
    chosen.iter().copied().zip(sums).filter_map(born).collect()
}

/// The volume of gas that a sink swallows in a unit of time, from the squares of the speed of sound in its ball
/// and of the wind there.
fn intake(law: &Law, gamma: f64, mass: f64, [sound, wind]: [f64; 2]) -> f64 {
    let (pull, room) = (law.newton * mass, 5.0 - 3.0 * gamma);
    let bondi = match gamma {
        ..1.0001 => libm::exp(1.5) / 4.0,
        _ if room > 1e-6 => libm::pow(2.0 / room, 0.5 * room / (gamma - 1.0)) / 4.0,
        _ => 0.25,
    };
    let ratio = pull / (law.radius * (sound + wind));
    // The ball is denser than the gas far away. This follows Bondi's isothermal profile to 12%.
    let depth = MEAN_DEPTH * ratio;
    let denser = 1.0 + 0.65 * depth + 0.79 * depth * depth.sqrt();
    let unresolved = ratio * ratio * (bondi * bondi * sound + wind).sqrt() / denser;
    let share = ((ratio - RESOLVED[0]) / (RESOLVED[1] - RESOLVED[0])).clamp(0.0, 1.0);
    let falling = share * share * (3.0 - 2.0 * share) * (2.0 * pull / law.radius).sqrt();
    4.0 * PI * law.radius * law.radius * unresolved.max(falling)
}

/// Moves gas into the sinks for a time, with its momentum and its tracers. The field stays. All ranks must call it.
pub fn accrete(cells: &mut Cells, law: &Law, sinks: &mut [Sink], dt: f64) {
    let (on, state, layout) = (cells.on, cells.state(), cells.on.layout());
    let (is_sphere, gamma, factor) = (
        law.domain.geometry == Geometry::Spherical,
        on.case.scheme.gamma,
        jeans_factor(&on.case, law),
    );
    let around = sums_over(on, law, sinks.iter().map(|sink| sink.at), |_, cell| {
        let (gas, volume) = (gas_of(gas_in(&state, cell), gamma), cell.weight * cell.volume);
        let [u, v, w] = gas.velocity.map(|part| gas.density * part);
        [1.0, gas.density, u, v, w, gas.pressure.max(0.0)].map(|term| term * volume)
    });
    let exposure = |(sink, [volume, mass, u, v, w, pressure]): (&Sink, [f64; 6])| {
        let wind = if is_sphere { [0.0; 3] } else { plus(sink.velocity, -1.0 / mass, [u, v, w]) };
        // Gas that has sunk into the ball is warmer than that far away.
        let (gamma, depth) =
            (on.case.sound_gamma(), MEAN_DEPTH * law.newton * sink.mass / law.radius);
        let warm = (gamma * pressure / mass).max(1e-12 * depth);
        let squares = [(warm - (gamma - 1.0) * depth).max(0.1 * warm), dot(wind, wind)];
        if sink.mass > 0.0 { dt * intake(law, gamma, sink.mass, squares) / volume } else { 0.0 }
    };
    let exposures = Vec::from_iter(sinks.iter().zip(around).map(exposure));
    let taken = sums_over(on, law, sinks.iter().map(|sink| sink.at), |ball, cell| {
        let (means, place) =
            (&mut cells.means[cell.row * layout.element_stride()..], layout.cell_at(cell.position));
        let gas = &mut means[layout.place(place, 0)..][..layout.gas_variables()];
        let plain = gas_of(gas, gamma);
        // Whatever is denser than the cells can hold goes at once, if it is not too cold to say so.
        let held = (factor * plain.pressure / (plain.density * plain.density)).clamp(0.1, 1.0);
        let kept = libm::exp(-(exposures[ball] * cell.weight).min(1.0)).min(held);
        // What is left keeps its entropy, or the ball would heat up until it stopped the flow.
        let (heat, motion) = (
            plain.pressure / (gamma - 1.0),
            0.5 * plain.density * dot(plain.velocity, plain.velocity),
        );
        gas[layout.energy()] -= (1.0 - kept) * motion + (1.0 - libm::pow(kept, gamma)) * heat;
        let mut sums = [0.0; 10 + MOST_TRACERS];
        for (v, sum) in (0..layout.energy())
            .zip(0..)
            .chain((layout.gas_variables()..layout.variables()).zip(10..))
        {
            let value = &mut means[layout.place(place, v)];
            sums[sum] = (*value - kept * *value) * cell.volume;
            *value *= kept;
        }
        let (mass, momentum) = (sums[0], [sums[1], sums[2], sums[3]]);
        sums[4..10].copy_from_slice(
            [cell.offset.map(|part| mass * part), cross(cell.offset, momentum)].as_flattened(),
        );
        sums
    });
    for (sink, [mass, u, v, w, x, y, z, a, b, c, tracers @ ..]) in
        sinks.iter_mut().zip(taken).filter(|(_, taken)| taken[0] > 0.0)
    {
        let [momentum, moment] = if is_sphere { [[0.0; 3]; 2] } else { [[u, v, w], [x, y, z]] };
        let (velocity, offset) = (momentum.map(|part| part / mass), moment.map(|part| part / mass));
        sink.absorb(
            &Sink {
                mass,
                velocity,
                spin: plus([a, b, c], -1.0, cross(offset, momentum)),
                tracers,
                ..*sink
            },
            offset,
        );
        sink.at = law.domain.wrapped(sink.at);
    }
}
