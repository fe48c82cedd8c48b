//! Fills ghosts with just the layers of cells that a stencil reads.

use super::local::LocalMesh;
use std::ops::Range;

/// The cells of an element behind one of its sides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Slab {
    row: usize,
    side: usize,
    /// Stencils reach further between levels, so such a slab is the whole element.
    is_at_mortar: bool,
}

/// What goes to one partner, and what comes from it.
pub struct Slabs([Vec<Slab>; 2]);

impl Slabs {
    /// For each partner, from the faces with ghosts.
    pub(super) fn of(mesh: &LocalMesh, mut faces: Vec<(usize, usize, usize)>) -> Vec<Slabs> {
        faces.sort_unstable_by_key(|face| face.2);
        let owner = |face: &(_, _, usize)| mesh.partition.owner(mesh.element_in(face.2));
        let of_partner = |faces: &[(usize, usize, usize)]| {
            Slabs([0, 1].map(|end| {
                let mut slabs = Vec::from_iter(faces.iter().map(|&(row, side, other)| {
                    let is_at_mortar = mesh.leaf_in(row).level != mesh.leaf_in(other).level;
                    Slab { row: [row, other][end], side: side ^ end, is_at_mortar }
                }));
                slabs.sort_unstable();
                slabs.dedup();
                slabs
            }))
        };
        faces.chunk_by(|a, b| owner(a) == owner(b)).map(of_partner).collect()
    }
}

/// Rows of `stride` values, which are fields on cubes with x fastest.
#[derive(Clone, Copy)]
pub struct Cubes {
    pub stride: usize,
    /// The cells along an edge.
    pub side: usize,
    /// The layers beyond an element that are read.
    pub depth: usize,
}

impl Cubes {
    /// The places of a slab in the array, and then its period and the part of each period that it takes.
    fn cut(self, slab: &Slab) -> (Range<usize>, usize, Range<usize>) {
        let (row, layer) = (
            slab.row * self.stride..(slab.row + 1) * self.stride,
            self.side.pow(slab.side as u32 / 2),
        );
        let (period, run) = (layer * self.side, layer * self.depth);
        match slab.side % 2 {
            _ if slab.is_at_mortar || run >= period => (row, self.stride, 0..self.stride),
            0 => (row, period, 0..run),
            _ => (row, period, period - run..period),
        }
    }

    fn len(self, slabs: &[Slab]) -> usize {
        slabs
            .iter()
            .map(|slab| self.cut(slab))
            .map(|(row, period, run)| row.len() / period * run.len())
            .sum()
    }
}

impl LocalMesh {
    /// The row of each slab that is sent, or with `end` 1 of each that comes, and its side unless it is whole.
    pub fn all_slabs(&self, end: usize) -> impl Iterator<Item = (usize, Option<usize>)> {
        let all = self.slabs.iter().flat_map(move |slabs| &slabs.0[end]);
        all.map(|slab| (slab.row, (!slab.is_at_mortar).then_some(slab.side)))
    }

    /// The values of those for each partner.
    pub fn slab_lens(&self, cubes: Cubes, end: usize) -> impl Iterator<Item = usize> {
        self.slabs.iter().map(move |slabs| cubes.len(&slabs.0[end]))
    }

    /// Gives the slabs that come for those that are `sent`. All ranks must call it.
    pub fn exchange_slabs(&self, mut sent: &[f64], cubes: Cubes) -> Vec<f64> {
        let mut inbox = vec![0.0; self.slab_lens(cubes, 1).sum()];
        if !self.slabs.is_empty() {
            let messages = self.slab_lens(cubes, 0).filter_map(|len| sent.split_off(..len));
            self.halo.exchange(messages, &mut inbox, self.slab_lens(cubes, 1), || ());
        }
        inbox
    }

    /// Fills the rows of the ghosts, as far as they are read. All ranks must call it.
    pub fn fill_layers(&self, values: &mut [f64], cubes: Cubes) {
        if self.slabs.is_empty() {
            return;
        }
        let mut message = Vec::with_capacity(self.slab_lens(cubes, 0).sum());
        for (row, period, run) in
            self.slabs.iter().flat_map(|slabs| &slabs.0[0]).map(|slab| cubes.cut(slab))
        {
            for values in values[row].chunks_exact(period) {
                if run.len() == 1 {
                    message.push(values[run.start])
                } else {
                    message.extend_from_slice(&values[run.clone()])
                }
            }
        }
        let inbox = self.exchange_slabs(&message, cubes);
        let mut unread = &inbox[..];
        for (row, period, run) in
            self.slabs.iter().flat_map(|slabs| &slabs.0[1]).map(|slab| cubes.cut(slab))
        {
            let arrived = unread.split_off(..row.len() / period * run.len()).unwrap_or_default();
            for (values, arrived) in
                values[row].chunks_exact_mut(period).zip(arrived.chunks_exact(run.len()))
            {
                if run.len() == 1 {
                    values[run.start] = arrived[0]
                } else {
                    values[run.clone()].copy_from_slice(arrived)
                }
            }
        }
    }
}
