//! Boxes within an element.

use crate::case::Domain;
use crate::grid::Node;
use dgfv_kernels::SIDE;

/// A box within an element, in cells from its low corner. It is flat where its size is 0.
#[derive(Clone, Copy)]
pub struct Patch {
    pub low: [f64; 3],
    pub size: [f64; 3],
}

impl Patch {
    pub fn element(dims: usize) -> Patch {
        Patch {
            low: [0.0; 3],
            size: [0, 1, 2].map(|axis| if axis < dims { SIDE as f64 } else { 0.0 }),
        }
    }

    pub fn side(dims: usize, side: usize) -> Patch {
        let mut patch = Patch::element(dims);
        (patch.low[side / 2], patch.size[side / 2]) = ((side % 2 * SIDE) as f64, 0.0);
        patch
    }

    /// A little less than the box, so that a jump on its border does not count.
    pub fn region(self, domain: &Domain, leaf: Node) -> [[f64; 2]; 3] {
        let at = |axis: usize, share: f64| {
            domain.coordinate(leaf, axis, self.low[axis] + share * self.size[axis])
        };
        [0, 1, 2].map(|axis| [at(axis, 1e-7), at(axis, 1.0 - 1e-7)])
    }

    pub fn axes(self) -> u8 {
        self.axes_wider_than(0.0)
    }

    pub fn axes_wider_than(self, cells: f64) -> u8 {
        (0..3).map(|axis| u8::from(self.size[axis] > cells) << axis).sum()
    }

    pub fn is_volume(self, dims: usize) -> bool {
        self.size[..dims].iter().all(|&size| size > 0.0)
    }

    /// Of its cell.
    pub fn share(self, domain: &Domain, leaf: Node) -> f64 {
        if !self.is_volume(domain.dims) {
            return self.volume();
        }
        let (radius, width) = (
            domain.coordinate(leaf, 0, self.centre()[0]),
            self.size[0] * domain.cell_size(leaf.level)[0],
        );
        self.volume()
            * (domain.geometry.capacity(radius, width)
                / domain.capacity_at(leaf, self.position()[0]))
    }

    pub fn volume(self) -> f64 {
        self.size.iter().filter(|&&size| size > 0.0).product()
    }

    pub fn centre(self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.low[axis] + 0.5 * self.size[axis])
    }

    /// The cell that holds the low corner.
    pub fn position(self) -> [usize; 3] {
        self.low.map(|low| (low as usize).min(SIDE - 1))
    }

    /// Each is one cell thick along the axis.
    pub fn layers(self, axis: usize) -> impl Iterator<Item = Patch> {
        (0..self.size[axis] as usize).map(move |layer| {
            let mut patch = self;
            (patch.low[axis], patch.size[axis]) = (self.low[axis] + layer as f64, 1.0);
            patch
        })
    }

    pub fn halves(self, axes: u8) -> impl Iterator<Item = Patch> {
        let size = [0, 1, 2].map(|axis| self.size[axis] / f64::from(1 + (axes >> axis & 1)));
        (0..8).filter(move |upper| upper & !axes == 0).map(move |upper| {
            let low =
                [0, 1, 2].map(|axis| self.low[axis] + f64::from(upper >> axis & 1) * size[axis]);
            Patch { low, size }
        })
    }
}
