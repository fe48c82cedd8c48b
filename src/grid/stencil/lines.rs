//! The lines of cells along one axis, turned so that each layer across them is contiguous.

use crate::compute::loops::{add_scaled, wide};
use dgfv_kernels::{Real, SIDE, add_columns, read_columns};
use std::ops::Range;

/// The layers beyond either side of an element.
pub const GHOSTS: usize = 3;
pub const PADDED: usize = SIDE + 2 * GHOSTS;

/// The points of a layer run along the other axes in their order, the first fastest.
#[derive(Clone, Copy)]
pub struct Lines {
    pub dims: usize,
    pub axis: usize,
}

type Plane = [[f64; SIDE]; SIDE];

wide! {
    fn read_rows(planes: &[Plane], rows: Range<usize>, turned: &mut [Plane]) {
        for (row, turned) in rows.zip(turned) {
            for k in 0..SIDE {
                turned[k] = planes[k][row % SIDE];
            }
        }
    }

    fn add_rows(turned: &[Plane], planes: &mut [Plane]) {
        for (k, plane) in planes[..SIDE].iter_mut().enumerate() {
            for (row, turned) in plane.iter_mut().zip(turned) {
                for i in 0..SIDE {
                    row[i] += turned[k][i];
                }
            }
        }
    }
}

pub fn next_of_cubic<R: Real>([d, c, b, a]: [R; 4]) -> R {
    a + ((a - b) - (b - c)).times(3.0) + (c - d)
}

impl Lines {
    #[inline(always)]
    pub fn points(self) -> usize {
        1 << (3 * (self.dims - 1))
    }

    /// The axes across the lines.
    #[inline(always)]
    pub fn across(self) -> impl Iterator<Item = usize> {
        (0..self.dims).filter(move |&axis| axis != self.axis)
    }

    /// The place of a cell in its element.
    #[inline(always)]
    pub fn cell(self, layer: usize, point: usize) -> usize {
        let below = (1 << (3 * self.axis)) - 1;
        point & below | layer << (3 * self.axis) | (point & !below) << 3
    }

    /// The padded layer that lies `depth` cells beyond a side, or inside it for a negative depth.
    #[inline(always)]
    pub fn layer(is_high: bool, depth: isize) -> usize {
        (if is_high { (GHOSTS + SIDE) as isize + depth } else { GHOSTS as isize - 1 - depth })
            as usize
    }

    /// Sets `turned` to some layers of the `cells` of an element.
    pub fn read(self, cells: &[f64], layers: Range<usize>, turned: &mut [f64]) {
        let points = self.points();
        let (turned, planes) =
            (&mut turned[..layers.len() * points], cells.as_chunks().0.as_chunks().0);
        match self.axis {
            _ if self.axis + 1 == self.dims => {
                turned.copy_from_slice(&cells[layers.start * points..layers.end * points])
            }
            0 => read_columns(planes, layers, turned.as_chunks_mut().0),
            _ => read_rows(planes, layers, turned.as_chunks_mut().0.as_chunks_mut().0),
        }
    }

    /// Adds all layers of `turned` to the `cells` of an element.
    pub fn add(self, turned: &[f64], cells: &mut [f64]) {
        match self.axis {
            _ if self.axis + 1 == self.dims => add_scaled(cells, 1.0, turned),
            0 => add_columns(turned.as_chunks().0, cells.as_chunks_mut().0.as_chunks_mut().0),
            _ => add_rows(
                turned.as_chunks().0.as_chunks().0,
                cells.as_chunks_mut().0.as_chunks_mut().0,
            ),
        }
    }

    /// Continues the padded layers as cubics beyond the sides that are `chosen`.
    pub fn extrapolate(self, chosen: impl Fn(usize) -> bool, padded: &mut [f64]) {
        for is_high in [false, true]
            .into_iter()
            .filter(|&is_high| chosen(2 * self.axis + usize::from(is_high)))
        {
            for (depth, point) in (0..GHOSTS as isize)
                .flat_map(|depth| (0..self.points()).map(move |point| (depth, point)))
            {
                let at = |back: isize| Lines::layer(is_high, depth - back) * self.points() + point;
                padded[at(0)] = next_of_cubic([4, 3, 2, 1].map(|back| padded[at(back)]));
            }
        }
    }
}
