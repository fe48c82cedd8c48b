//! A refined mesh as lines, pixels or voxels. The cells of an element share their corners.

use super::Grid;
use super::arrays::{write_array, write_cell_data};
use crate::grid::position_in_file;
use crate::measure::Solution;
use dgfv_kernels::SIDE;
use std::io::{self, Write};
use std::ops::Range;

/// About 1 GB before compression, which stays below the 2 GB that readers refuse.
const MOST_CELLS: usize = 1 << 23;
const CORNERS: usize = SIDE + 1;
/// VTK_LINE, VTK_PIXEL and VTK_VOXEL, whose corners are in Morton order.
const CELL_TYPES: [u8; 3] = [3, 8, 11];

pub struct Unstructured<'a> {
    solution: &'a Solution<'a>,
    /// The rank and the elements of each. Every rank has one, even if it is empty.
    pieces: Vec<(usize, Range<usize>)>,
}

impl<'a> Unstructured<'a> {
    pub fn new(solution: &'a Solution<'a>) -> Self {
        let most = MOST_CELLS / solution.layout().cells();
        let cut = |rank: usize| {
            let own = solution.mesh.partition.of(rank);
            let firsts = (own.start..own.end.max(own.start + 1)).step_by(most);
            firsts.map(move |first| (rank, first..own.end.min(first + most)))
        };
        Unstructured {
            solution,
            pieces: (0..solution.mesh.partition.ranks()).flat_map(cut).collect(),
        }
    }

    /// Of one element.
    fn points_and_cells(&self) -> (usize, usize) {
        (CORNERS.pow(self.solution.layout().dims as u32), self.solution.layout().cells())
    }
}

impl Grid for Unstructured<'_> {
    const KIND: &'static str = "UnstructuredGrid";
    const EXTENSION: &'static str = "vtu";

    fn writers(&self) -> Vec<usize> {
        self.pieces.iter().map(|piece| piece.0).collect()
    }

    fn attributes(&self, _: Option<usize>) -> String {
        String::new()
    }

    fn piece_attributes(&self, piece: usize) -> String {
        let ((points, cells), count) = (self.points_and_cells(), self.pieces[piece].1.len());
        format!(r#"NumberOfPoints="{}" NumberOfCells="{}""#, count * points, count * cells)
    }

    fn declarations(&self) -> &'static str {
        r#"<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>"#
    }

    fn write_contents(&self, piece: usize, file: &mut dyn Write) -> io::Result<()> {
        let (solution, elements, (points, cells)) =
            (self.solution, &self.pieces[piece].1, self.points_and_cells());
        let (count, corners) = (elements.len() * cells, solution.layout().children());
        write_cell_data(file, solution, count, |index| {
            (elements.start + index / cells, position_in_file(index % cells))
        })?;
        writeln!(file, "<Points>")?;
        write_array(
            file,
            r#"type="Float64" NumberOfComponents="3""#,
            elements.len() * points,
            |index| {
                let leaf = solution.mesh.leaf(elements.start + index / points);
                let position = |axis: usize| index % points / CORNERS.pow(axis as u32) % CORNERS;
                [0, 1, 2]
                    .map(|axis| solution.case.domain.coordinate(leaf, axis, position(axis) as f64))
            },
        )?;
        writeln!(file, "</Points>\n<Cells>")?;
        write_array(file, r#"type="Int32" Name="connectivity""#, count * corners, |index| {
            let (cell, corner) = (index / corners, index % corners);
            let position = position_in_file(cell % cells);
            let step =
                |axis: usize| (position[axis] + (corner >> axis & 1)) * CORNERS.pow(axis as u32);
            (cell / cells * points + (0..3).map(step).sum::<usize>()) as i32
        })?;
        write_array(file, r#"type="Int32" Name="offsets""#, count, |cell| {
            ((cell + 1) * corners) as i32
        })?;
        write_array(file, r#"type="UInt8" Name="types""#, count, |_| {
            CELL_TYPES[solution.layout().dims - 1]
        })?;
        writeln!(file, "</Cells>")
    }
}
