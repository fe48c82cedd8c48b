//! The arrays of the state on a device, and their copies on the host.

use super::bands::Bands;
use super::layers::Slabs;
use super::module::Module;
use crate::case::Case;
use crate::device::{Array, Device, Queue};
use crate::grid::Subdomain;
use crate::state::gas::{set_columns, set_row};
use dgfv_kernels::Layout;
use rayon::prelude::*;
use std::sync::OnceLock;

/// So many values are brought into the other order at a time.
const PIECE: usize = 1 << 22;

pub struct Resident {
    pub device: &'static Device,
    pub case: Case,
    pub layout: Layout,
    /// The rank's own, and all with the ghosts.
    pub rows: usize,
    pub all_rows: usize,
    /// It counts the meshes, so that others can tell when their tables are stale.
    pub edition: u64,
    /// The cell means, the result of the stages, and what a step may be taken back to.
    pub start: Array,
    pub kept: Array,
    pub copy: Array,
    pub extras: Array,
    /// It takes those of the next mesh.
    pub moved_extras: Array,
    /// The stages take turns with the first two. Between them, all are free.
    pub spares: [Array; 3],
    pub bands: Bands,
    /// The domain, the places, the mortars and the shapes.
    pub(super) tables: [Array; 4],
    pub notes: Array,
    pub(super) scratch: Array,
    /// For what is gathered, packed or listed.
    pub(super) work: [Array; 2],
    pub(super) slabs: Slabs,
    /// For notes, and for moves.
    pub(super) modules: [OnceLock<Module>; 2],
}

impl Resident {
    pub fn new(device: &'static Device, case: &Case) -> Resident {
        let [start, kept, copy, extras, moved_extras, notes, scratch] = device.arrays();
        Resident {
            device,
            case: case.clone(),
            layout: case.domain.layout(),
            rows: 0,
            all_rows: 0,
            edition: 0,
            start,
            kept,
            copy,
            extras,
            moved_extras,
            spares: device.arrays(),
            bands: Bands::new(device),
            tables: device.arrays(),
            notes,
            scratch,
            work: device.arrays(),
            slabs: Slabs::new(device),
            modules: Default::default(),
        }
    }

    /// The doubles of one state.
    pub fn state_len(&self) -> usize {
        self.rows * self.layout.element_len()
    }

    pub fn extras_len(&self) -> usize {
        self.rows * self.case.extras().len() * self.layout.cells()
    }

    /// Takes all the memory that a mesh needs, so that a lack shows before a step. It keeps a state that has been moved to it.
    pub fn rebuild(&mut self, on: &Subdomain) {
        (self.rows, self.all_rows, self.edition) =
            (on.mesh.own_rows(), on.mesh.rows(), self.edition + 1);
        [&self.start, &self.kept].into_iter().for_each(|array| array.fit::<f64>(self.state_len()));
        self.copy.fit::<f64>(usize::from(on.case.needs_copy()) * self.state_len());
        self.extras.fit::<f64>(self.extras_len());
        for (spare, fields) in self.spares.iter().zip(on.case.spare_fields()) {
            spare.fit::<f64>(fields * self.all_rows * self.layout.cells());
        }
        self.send_mesh(on);
        self.slabs.rebuild(&on.mesh);
        self.bands.rebuild(on);
    }

    /// Gives the memory of all states back.
    pub fn release(&self) {
        [&self.start, &self.kept, &self.copy, &self.extras, &self.moved_extras]
            .into_iter()
            .chain(&self.spares)
            .for_each(Array::release);
    }

    /// Spare arrays for so many doubles, with any values.
    pub fn take_spares<const N: usize>(&self, lens: [usize; N]) -> [&Array; N] {
        std::array::from_fn(|number| {
            self.spares[number].fit::<f64>(lens[number]);
            &self.spares[number]
        })
    }

    /// Sets the first rows of an array from `means` in the order of the host.
    pub fn upload(&self, to: &Array, means: &[f64]) {
        let (layout, mut piece) = (self.layout, Vec::new());
        let (len, stride) = (layout.element_len(), layout.element_stride());
        to.fit::<f64>(means.len() / stride * len);
        for (number, rows) in means.chunks(PIECE / len * stride).enumerate() {
            piece.resize(rows.len() / stride * len, 0.0);
            let pairs = piece.par_chunks_mut(len).zip(rows.par_chunks(stride)).with_min_len(16);
            pairs.for_each_init(Vec::new, |columns, (sent, row)| {
                set_columns(layout, row, columns);
                sent.copy_from_slice(columns);
            });
            to.write(number * (PIECE / len * len), &piece, Queue::Main);
        }
    }

    /// The reverse of [`Resident::upload`].
    pub fn download(&self, from: &Array, means: &mut [f64]) {
        let (layout, mut piece) = (self.layout, Vec::new());
        let (len, stride) = (layout.element_len(), layout.element_stride());
        for (number, rows) in means.chunks_mut(PIECE / len * stride).enumerate() {
            piece.resize(rows.len() / stride * len, 0.0);
            from.read(number * (PIECE / len * len), &mut piece, Queue::Main);
            let pairs = rows.par_chunks_mut(stride).zip(piece.par_chunks(len)).with_min_len(16);
            pairs.for_each(|(row, columns)| set_row(layout, columns, row));
        }
    }
}
