//! Spreads the particles like a formula. Each takes a random place within its own equal share of the running sum
//! over the cells. That sum is of whole numbers, so it does not depend on the ranks.

use super::cloud::Particle;
use super::keys::Particles;
use crate::compute::loops::sum;
use crate::error::{Error, Result};
use crate::grid::{file_order, position_in_file};
use crate::state::{Slopes, State, Viewer};
use crate::text::number;
use xxhash_rust::xxh3::xxh3_64;

/// The whole number that stands for the total weight.
const WHOLE: f64 = (1u64 << 52) as f64;

/// In [0, 1).
fn random(id: u64, draw: u64) -> f64 {
    (xxh3_64(bytemuck::bytes_of(&[id, draw])) >> 11) as f64 / (1u64 << 53) as f64
}

/// The weight of each cell of a row, with x fastest.
fn weights_in(
    state: State,
    given: &Particles,
    (row, slopes): (usize, &Slopes),
    viewer: &mut Viewer,
) -> Result<Vec<f64>> {
    let mut weights =
        state.view(state.mesh.element_in(row), (&given.weight.0, slopes), viewer)[0].to_vec();
    if let Some(index) = weights.iter().position(|weight| !(*weight >= 0.0 && weight.is_finite())) {
        let at = state
            .case
            .domain
            .place_in(state.mesh.leaf_in(row), file_order(state.layout())[index].into());
        return Err(Error::input(format!(
            "particles.weight is {} at {at}; it must be finite and not negative",
            number(weights[index])
        )));
    }
    state.weigh_by_volumes(row, &mut weights);
    weights.iter_mut().for_each(|weight| *weight *= state.mesh.box_volume(row));
    Ok(weights)
}

/// Those of this rank. All ranks must call it.
pub fn seed(state: State, given: &Particles) -> Result<Vec<Particle>> {
    let (mesh, slopes, viewer) =
        (&state.mesh, state.slopes_for(&given.weight.0), &mut Viewer::default());
    let totals =
        (0..mesh.own_rows()).map(|row| Ok(sum(&weights_in(state, given, (row, &slopes), viewer)?)));
    let (totals, mut total) =
        (mesh.comm.agree(totals.collect::<Result<Vec<_>>>())?, crate::comm::Sums::<1>::default());
    totals.iter().for_each(|&weight| total.add([weight]));
    let [total] = mesh.comm.reduce(total).values();
    if total <= 0.0 {
        return Err(Error::input("particles.weight is 0 at the centres of all cells"));
    }
    let shares = Vec::from_iter(totals.iter().map(|weight| (weight / total * WHOLE) as u64));
    let of_ranks = mesh.comm.gather_all(vec![shares.iter().sum::<u64>()]);
    let (mut before, whole): (u64, u64) =
        (of_ranks[..mesh.comm.rank()].iter().sum(), of_ranks.iter().sum());
    let mark = |id: u64| {
        (((id as f64 + random(id, 3)) / given.count as f64 * whole as f64) as u64).min(whole - 1)
    };
    let first = ((before as f64 / whole as f64 * given.count as f64) as u64).saturating_sub(2);
    let (mut ids, mut particles) =
        ((first..given.count).skip_while(move |&id| mark(id) < before).peekable(), Vec::new());
    particles.reserve_exact(
        (of_ranks[mesh.comm.rank()] as f64 / whole as f64 * given.count as f64) as usize + 2,
    );
    for (row, &share) in shares.iter().enumerate() {
        let (mut running, mut sum) = (Vec::new(), 0.0);
        while let Some(id) = ids.next_if(|&id| mark(id) < before + share) {
            if running.is_empty() {
                running = weights_in(state, given, (row, &slopes), viewer)?;
                running
                    .iter_mut()
                    .for_each(|weight| (sum, *weight) = (sum + *weight, sum + *weight));
            }
            let aim = (mark(id) - before) as f64 / share as f64 * sum;
            let position = position_in_file(
                running.partition_point(|&reached| reached <= aim && reached < sum),
            );
            let end = |axis: usize, more: usize| {
                mesh.domain.coordinate(mesh.leaf_in(row), axis, (position[axis] + more) as f64)
            };
            // Rings and shells have more volume toward their outer side.
            let along = |axis: usize| {
                let (power, share) = (
                    if axis == 0 { i32::from(mesh.domain.geometry.power()) + 1 } else { 1 },
                    random(id, axis as u64),
                );
                let raised = end(axis, 0).powi(power)
                    + share * (end(axis, 1).powi(power) - end(axis, 0).powi(power));
                match power {
                    1 => raised,
                    2 => raised.sqrt(),
                    _ => libm::cbrt(raised),
                }
            };
            particles.push(Particle {
                at: [0, 1, 2].map(along),
                velocity: [0.0; 3],
                id: id as u32,
                row: row as u32,
            });
        }
        before += share;
    }
    Ok(particles)
}
