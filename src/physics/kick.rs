//! Accelerates the gas of an element.

use crate::compute::loops::{preload, unrolled};
use crate::grid::file_order;
use dgfv_kernels::{Layout, prefetch, vectorised};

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
                    let (gas, mut work) = (
                        &mut state[usize::from(cell) * layout.gas_variables()..]
                            [..layout.gas_variables()],
                        0.0,
                    );
                    let mut changes = [0.0; 3];
                    for axis in 0..layout.dims {
                        let gain = scale * (gains[axis * layout.cells() + index] - mean[axis]);
                        work += gain * (gas[1 + axis] + 0.5 * gas[0] * gain);
                        gas[1 + axis] += gas[0] * gain;
                        changes[axis] = gain;
                    }
                    gas[layout.energy()] += work;
                    note(layout, cell.into(), gas, changes, work);
                }
            })
        },
    )
}
