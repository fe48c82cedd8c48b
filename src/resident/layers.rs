//! Fills the ghosts of an array on a device. Only the layers that a stencil reads pass through the host.

use super::arrays::Resident;
use super::module::Kernel;
use super::moves::Numbers;
use crate::device::{Array, Device};
use crate::grid::stencil::GHOSTS;
use crate::grid::{Cubes, LocalMesh};
use dgfv_kernels::SIDE;

/// The lists of those that are sent, and of those that come; see `c/moves.c`.
pub struct Slabs {
    lists: [Array; 2],
    counts: [usize; 2],
}

impl Slabs {
    pub fn new(device: &'static Device) -> Slabs {
        Slabs { lists: device.arrays(), counts: [0; 2] }
    }

    pub fn rebuild(&mut self, mesh: &LocalMesh) {
        for end in 0..2 {
            let mut wholes = 0;
            let entries = Vec::from_iter(mesh.all_slabs(end).map(|(row, side)| {
                wholes += i32::from(side.is_none());
                [
                    row as i32,
                    side.map_or(-1, |side| side as i32),
                    wholes - i32::from(side.is_none()),
                ]
            }));
            self.lists[end].set(&entries);
            self.counts[end] = entries.len();
        }
    }
}

impl Resident {
    /// As [`LocalMesh::fill_layers`], for rows that begin at `first`. All ranks must call it.
    pub fn fill_layers(&self, mesh: &LocalMesh, (array, first): (&Array, usize), cubes: Cubes) {
        let (Slabs { lists, counts }, packed) = (&self.slabs, &self.work[1]);
        let run = |end: usize| {
            let [stride, edge, depth, unpacks] =
                [cubes.stride, cubes.side, cubes.depth, end].map(|number| number as i32);
            let numbers = Numbers { first: first as u64, stride, edge, depth, unpacks };
            self.launch_move(
                Kernel::Blocks("move_slabs", counts[end]),
                [array, &lists[end], packed],
                numbers,
            )
        };
        let len = mesh.slab_lens(cubes, 0).sum();
        packed.fit::<f64>(len);
        run(0);
        packed.set(&mesh.exchange_slabs(&packed.get(len), cubes));
        run(1);
    }

    /// As [`LocalMesh::fill_padding`].
    pub fn fill_padding(&self, mesh: &LocalMesh, rows: (&Array, usize), stride: usize) {
        self.fill_layers(mesh, rows, Cubes { stride, side: SIDE, depth: GHOSTS })
    }
}
