//! A uniform mesh as boxes of image data.

use super::{Grid, arrays};
use crate::measure::Solution;
use dgfv_kernels::SIDE;
use std::io::{self, Write};
use std::ops::Range;

/// About 100 MB before compression, far below the 2 GB that readers refuse.
const MOST_CELLS: usize = 1 << 21;

pub struct Image<'a> {
    solution: &'a Solution<'a>,
    /// The first element of each box, and the box in roots.
    pieces: Vec<(usize, [Range<u64>; 3])>,
}

fn roots_in(part: &[Range<u64>; 3]) -> [usize; 3] {
    part.each_ref().map(|range| (range.end - range.start) as usize)
}

impl<'a> Image<'a> {
    /// A stretch of the Morton order is a few boxes, each as large as it can be.
    pub fn new(solution: &'a Solution<'a>) -> Self {
        let (partition, mut pieces, mut first) = (&solution.mesh.partition, Vec::new(), 0);
        solution.case.domain.descend(&mut |part| {
            let count: usize = roots_in(&part).iter().product();
            let is_on_one_rank = partition.owner(first) == partition.owner(first + count - 1);
            let is_piece = is_on_one_rank && count * solution.layout().cells() <= MOST_CELLS;
            if is_piece {
                pieces.push((first, part));
                first += count;
            }
            !is_piece
        });
        Image { solution, pieces }
    }

    /// The cells of an element along each axis, with 0 along those that do not exist.
    fn side(&self, axis: usize) -> u64 {
        if axis < self.solution.layout().dims { SIDE as u64 } else { 0 }
    }

    fn extent(&self, part: &[Range<u64>; 3]) -> String {
        let bounds = |axis: usize| {
            format!("{} {}", part[axis].start * self.side(axis), part[axis].end * self.side(axis))
        };
        [0, 1, 2].map(bounds).join(" ")
    }
}

impl Grid for Image<'_> {
    const KIND: &'static str = "ImageData";
    const EXTENSION: &'static str = "vti";

    fn writers(&self) -> Vec<usize> {
        self.pieces.iter().map(|(first, _)| self.solution.mesh.partition.owner(*first)).collect()
    }

    fn attributes(&self, piece: Option<usize>) -> String {
        let domain = &self.solution.case.domain;
        let whole = piece
            .map_or(domain.roots().map(|roots| 0..roots), |piece| self.pieces[piece].1.clone());
        let sizes = domain.cell_size(0);
        let spacing = sizes.map(|size| if size > 0.0 { size } else { sizes[0] });
        let [origin, spacing] =
            [domain.lower, spacing].map(|vector| vector.map(|x| format!("{x:e}")).join(" "));
        format!(r#"WholeExtent="{}" Origin="{origin}" Spacing="{spacing}""#, self.extent(&whole))
    }

    fn piece_attributes(&self, piece: usize) -> String {
        format!(r#"Extent="{}""#, self.extent(&self.pieces[piece].1))
    }

    fn declarations(&self) -> &'static str {
        ""
    }

    fn write_contents(&self, piece: usize, file: &mut dyn Write) -> io::Result<()> {
        let (first, part) = &self.pieces[piece];
        let roots = roots_in(part);
        let place = |at: [usize; 3]| (at[2] * roots[1] + at[1]) * roots[0] + at[0];
        let mut elements = vec![0; roots.iter().product()];
        for element in *first..first + elements.len() {
            let at = self.solution.mesh.leaf(element).at;
            elements[place([0, 1, 2].map(|axis| at[axis] as usize - part[axis].start as usize))] =
                element;
        }
        let cells = [0, 1, 2].map(|axis| roots[axis] * self.side(axis).max(1) as usize);
        arrays::write_cell_data(file, self.solution, cells.iter().product(), |index| {
            let at = [index % cells[0], index / cells[0] % cells[1], index / cells[0] / cells[1]];
            (elements[place(at.map(|at| at / SIDE))], at.map(|at| at % SIDE))
        })
    }
}
