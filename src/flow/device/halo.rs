//! Passes the messages that a device has packed to other ranks, through the host.

use super::arrays::Arrays;
use super::tables::SHOWS_CELLS;
use crate::device::Queue;
use crate::grid::{Halo, Subdomain};

/// Sends the rows of so many values that are `sent`, and gives those that come, for the faces that are `awaited`.
fn swap_rows(
    halo: &Halo,
    (mut rows, len): (&[f64], usize),
    [mut sent, mut awaited]: [&[bool]; 2],
) -> Vec<f64> {
    let mut inbox = vec![0.0; len * awaited.iter().filter(|&&comes| comes).count()];
    let share = |flags: &mut &[bool], faces: usize| {
        len * flags.split_off(..faces).unwrap_or_default().iter().filter(|&&flag| flag).count()
    };
    let messages = halo
        .partners
        .iter()
        .filter_map(|partner| rows.split_off(..share(&mut sent, partner.faces)));
    halo.exchange(
        messages,
        &mut inbox,
        halo.partners.iter().map(|partner| share(&mut awaited, partner.faces)),
        || (),
    );
    inbox
}

/// The traces go first, and say which layers follow. Gives the bytes sent.
pub fn exchange(on: &Subdomain, arrays: &Arrays) -> u64 {
    let (sizes, count, [traces_out, layers_out, traces_in, layers_in]) =
        (arrays.sizes, arrays.counts.sent, &arrays.messages);
    let (mut traces, all) = (vec![0.0; count * sizes.trace()], vec![true; count]);
    traces_out.read(0, &mut traces, Queue::Aside);
    let arrived = swap_rows(&on.mesh.halo, (&traces, sizes.trace()), [&all; 2]);
    let shows_cells = |trace: &[f64]| {
        bytemuck::cast::<_, [u32; 2]>(trace[sizes.trace() - 1])[1] & SHOWS_CELLS != 0
    };
    let [sent, awaited] = [&traces, &arrived]
        .map(|traces| Vec::from_iter(traces.chunks_exact(sizes.trace()).map(shows_cells)));
    traces_in.write(0, &arrived, Queue::Aside);

    let mut layers = vec![0.0; if sent.contains(&true) { count * sizes.layers() } else { 0 }];
    layers_out.read(0, &mut layers, Queue::Aside);
    let shown = layers.chunks_exact(sizes.layers()).zip(&sent).filter(|found| *found.1);
    let shown = Vec::from_iter(shown.map(|found| found.0)).concat();
    let arrived = swap_rows(&on.mesh.halo, (&shown, sizes.layers()), [&sent, &awaited]);
    if !arrived.is_empty() {
        layers.resize(count * sizes.layers(), 0.0);
        let places = layers.chunks_exact_mut(sizes.layers()).zip(awaited).filter(|found| found.1);
        places
            .zip(arrived.chunks_exact(sizes.layers()))
            .for_each(|((place, _), values)| place.copy_from_slice(values));
        layers_in.write(0, &layers, Queue::Aside);
    }
    (size_of_val(&traces[..]) + size_of_val(&shown[..])) as u64
}
