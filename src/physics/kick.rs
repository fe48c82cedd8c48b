//! Accelerates the gas of an element.

use crate::comm::{Mergeable, Sums};
use crate::compute::loops::{extremes, preload, unrolled};
use crate::grid::{LocalMesh, Peak, file_order};
use dgfv_kernels::recorded::Source;
use dgfv_kernels::{Layout, Real, prefetch, vectorised};

/// What a kick of all the gas notes: the strongest pull over the size of an element, and some integrals.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Kicked {
    pub pull: Peak,
    pub sums: Sums<3>,
}

impl Kicked {
    /// From the `pulls` in the cells of a row, along one axis after another, and the sums over those cells.
    pub fn add(&mut self, mesh: &LocalMesh, row: usize, pulls: &[f64], sums: [f64; 3]) {
        let sizes = mesh.domain.inverse_element_size(mesh.leaf_in(row).level);
        let strongest = pulls
            .chunks_exact(mesh.domain.layout().cells())
            .map(extremes)
            .map(|[low, high]| low.max(high));
        self.pull.add(mesh, row, strongest.zip(sizes).map(|(pull, size)| pull * size).sum());
        self.sums.add(sums.map(|sum| sum * mesh.box_volume(row)));
    }
}

impl Mergeable for Kicked {
    fn merge(&mut self, other: &Kicked) {
        self.pull.merge(&other.pull);
        self.sums.merge(&other.sums);
    }
}

/// Gives the changes of the velocity, and the work.
#[inline(always)]
fn kick_cell<R: Real>(
    layout: Layout,
    gas: &mut [R],
    gain_along: impl Fn(usize) -> R,
) -> ([R; 3], R) {
    let (mut changes, mut work) = ([R::splat(0.0); 3], R::splat(0.0));
    for axis in 0..layout.dims {
        let gain = gain_along(axis);
        work = work + gain * (gas[1 + axis] + gas[0].times(0.5) * gain);
        (gas[1 + axis], changes[axis]) = (gas[1 + axis] + gas[0] * gain, gain);
    }
    gas[layout.energy()] = gas[layout.energy()] + work;
    (changes, work)
}

/// Adds `kick(u, gains, kicked)`, which gives the work.
pub fn record_kick(source: &mut Source, layout: Layout) {
    source.function("kick", &|f| {
        let (mut gas, gains) =
            (f.numbers("u", layout.energy() + 1), f.numbers("gains", layout.dims));
        let (_, work) = kick_cell(layout, &mut gas, |axis| gains[axis]);
        f.set("kicked", &gas);
        f.give(work)
    });
}

/// Adds `scale` times what the `gains` exceed their `mean` by to the velocities in the row of an element,
/// and leaves the heat as it is. The gains are along one axis after another, with x fastest. `note` gets
/// each cell afterwards, with its place in the row, its change of velocity and the work on it.
#[inline(always)]
pub fn kick(
    layout: Layout,
    state: &mut [f64],
    (gains, mean): (&[f64], [f64; 3]),
    scale: f64,
    mut note: impl FnMut(Layout, usize, &mut [f64], [f64; 3], f64),
) {
    preload(&state[..layout.gas_len()]);
    let next = layout.element_stride();
    vectorised(
        #[inline(always)]
        || {
            unrolled!(layout, {
                let gains = &gains[..layout.dims * layout.cells()];
                for (index, &cell) in file_order(layout)[..layout.cells()].iter().enumerate() {
                    prefetch(state, next + index * layout.gas_variables());
                    let gas = &mut state[usize::from(cell) * layout.gas_variables()..]
                        [..layout.gas_variables()];
                    let (changes, work) = kick_cell(layout, gas, |axis| {
                        scale * (gains[axis * layout.cells() + index] - mean[axis])
                    });
                    note(layout, cell.into(), gas, changes, work);
                }
            })
        },
    )
}
