//! The copy on the host of the state on a device.

use crate::compute::Buffer;
use crate::device::Queue;
use crate::grid::shapes::Load;
use crate::grid::{Spot, Subdomain};
use crate::resident::Resident;
use crate::state::{Cells, Spares, State};
use dgfv_kernels::Kernels;
use dgfv_kernels::SIDE;

#[derive(Default)]
pub struct Mirror {
    pub means: Buffer,
    pub extras: Vec<f64>,
    impulses: Vec<Load>,
}

/// What the host lends with the cells.
pub struct Tools {
    pub spares: [Buffer; 3],
    pub kernels: Vec<Box<dyn Kernels>>,
}

impl Mirror {
    fn fit(&mut self, resident: &Resident) {
        let _ = self
            .means
            .resize(resident.rows * resident.layout.element_stride())
            .map_err(|cause| resident.device.fail(cause));
        if self.extras.len() != resident.extras_len() {
            self.extras = vec![0.0; resident.extras_len()];
        }
    }

    pub fn download(&mut self, resident: &Resident) {
        self.fit(resident);
        resident.download(&resident.start, &mut self.means);
        resident.extras.read(0, &mut self.extras, Queue::Main);
        self.impulses = resident.bands.impulses().get(resident.bands.walls);
    }

    pub fn upload(&self, resident: &Resident) {
        resident.upload(&resident.start, &self.means);
        resident.extras.set(&self.extras);
        if self.impulses.len() == resident.bands.walls {
            resident.bands.impulses().set(&self.impulses);
        }
    }

    /// After the mesh has changed.
    pub fn clear_impulses(&mut self, walls: usize) {
        self.impulses = vec![Load::default(); walls];
    }

    /// Hands a task each value of some cells, in the order in which the device packs them.
    fn for_values(&mut self, resident: &Resident, cells: &[Spot], mut task: impl FnMut(&mut f64)) {
        let (layout, extras) = (resident.layout, resident.case.extras().len());
        for &(row, cell) in cells {
            let [i, j, k] = layout.position_of(cell);
            (0..layout.variables()).for_each(|v| {
                task(&mut self.means[row * layout.element_stride() + layout.place(cell, v)])
            });
            (0..extras).for_each(|extra| {
                task(
                    &mut self.extras
                        [(row * extras + extra) * layout.cells() + i + SIDE * (j + SIDE * k)],
                )
            });
        }
    }

    /// Leaves any values in all other cells.
    pub fn download_cells(&mut self, resident: &Resident, cells: &[Spot]) {
        let mut values = resident.get_cells(cells).into_iter();
        self.fit(resident);
        self.for_values(resident, cells, |place| *place = values.next().unwrap_or(f64::NAN));
    }

    pub fn upload_cells(&mut self, resident: &Resident, cells: &[Spot]) {
        let mut values = Vec::new();
        self.for_values(resident, cells, |value| values.push(*value));
        resident.set_cells(cells, &values);
    }

    pub fn state<'a>(&'a self, on: &'a Subdomain, time: f64) -> State<'a> {
        State { on, time, means: &self.means, extras: &self.extras }
    }

    pub fn cells<'a>(
        &'a mut self,
        on: &'a Subdomain,
        time: f64,
        tools: &'a mut Tools,
    ) -> Cells<'a> {
        Cells {
            on,
            time,
            means: &mut self.means,
            extras: &mut self.extras,
            spares: Spares { comm: on.mesh.comm, arrays: tools.spares.iter_mut().collect() },
            kernels: tools.kernels.iter_mut().map(|kernels| kernels.as_mut() as _).collect(),
            impulses: &mut self.impulses,
        }
    }
}
