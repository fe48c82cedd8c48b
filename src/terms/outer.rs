//! The gas beyond the faces that a band has on the sides of the domain.

use super::sides::{Given, Inside, Law, Primitives};
use crate::case::formula::Points;
use crate::case::{Boundary, Case};
use crate::sampling::Sampler;
use dgfv_kernels::MOST_VARIABLES;
use dgfv_kernels::band::Outer;

/// The kind of the side at an outer face of a band, and what the case says of it.
pub fn given_at(
    (case, time): (&Case, f64),
    sampler: &mut Sampler,
    outer: &Outer,
) -> (Boundary, Given<f64>) {
    let (side, layout) = (usize::from(outer.side), case.domain.layout());
    let points = Points { axes: outer.at.each_ref().map(std::slice::from_ref), time };
    let (mut kind, mut given) = (
        case.domain.boundaries[side / 2][side % 2],
        Given { keys: [1.0; 2], state: [0.0; MOST_VARIABLES] },
    );
    let mut state = Vec::new();
    if let Some(driven) = &case.driven_sides[side] {
        let values = driven.program.evaluate(&points, &mut sampler.scratch);
        let part = &driven.parts[if values[0][0] > 0.0 { 0 } else { driven.parts.len() - 1 }];
        let (keys, gas) = values[part.outputs.clone()][1..].split_at(part.kind.keys().len());
        given.keys.iter_mut().zip(keys).for_each(|(key, value)| *key = value[0]);
        (kind, state) = (part.kind, gas.into());
    } else if let (Boundary::Fixed, Some(flow)) = (kind, &case.boundary_state) {
        state = sampler.evaluate(flow, &points);
    }
    state
        .iter()
        .enumerate()
        .for_each(|(v, value)| given.state[layout.turned_place(v, side / 2)] = value[0]);
    (kind, given)
}

/// See [`dgfv_kernels::band::Ghost`]. A side of two kinds has the one that holds in the middle of the face.
pub fn ghost_beyond(
    (case, time): (&Case, f64),
    sampler: &mut Sampler,
    outer: &Outer,
    [at_face, average]: [&Primitives<f64>; 2],
) -> Primitives<f64> {
    let (kind, given) = given_at((case, time), sampler, outer);
    let inside = Inside { at_face: *at_face, average: *average };
    Law::of(case, if outer.side % 2 == 1 { 1.0 } else { -1.0 }).beyond(kind, &given, &inside)
}
