//! Arrays as compressed base64, which every build of ParaView and VisIt reads.

use crate::case::Case;
use crate::measure::Solution;
use crate::output::extras;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytemuck::Pod;
use rayon::prelude::*;
use std::io::{self, Write};

/// Items that are compressed together.
const BLOCK: usize = 1 << 13;

/// The attributes of each cell field.
const FIELDS: [&str; 5] = [
    r#"type="Float64" Name="density""#,
    r#"type="Float64" Name="velocity" NumberOfComponents="3""#,
    r#"type="Float64" Name="pressure""#,
    r#"type="Float64" Name="order""#,
    r#"type="Int32" Name="level""#,
];
const ACTIVE: &str = r#"Scalars="density" Vectors="velocity""#;

const MAGNETIC: &str = r#"type="Float64" Name="magnetic" NumberOfComponents="3""#;

/// A name is made of letters, digits and `_`, so it needs no escaping.
fn scalar_attributes(case: &Case) -> impl Iterator<Item = String> {
    extras::scalar_names(case).map(|name| format!(r#"type="Float64" Name="{name}""#))
}

pub fn declarations(case: &Case) -> String {
    let fields = FIELDS.into_iter().chain(case.domain.is_magnetic.then_some(MAGNETIC));
    let fields = fields.map(String::from).chain(scalar_attributes(case));
    let arrays: String = fields.map(|field| format!("<PDataArray {field}/>\n")).collect();
    format!("<PCellData {ACTIVE}>\n{arrays}</PCellData>\n")
}

/// `place` gives the element and the position of each cell.
pub fn write_cell_data(
    file: &mut dyn Write,
    solution: &Solution,
    count: usize,
    place: impl Fn(usize) -> (usize, [usize; 3]) + Sync,
) -> io::Result<()> {
    let cell = |index| {
        let (element, position) = place(index);
        solution.cell(element, position)
    };
    writeln!(file, "<CellData {ACTIVE}>")?;
    write_array(file, FIELDS[0], count, |index| cell(index).gas.density)?;
    write_array(file, FIELDS[1], count, |index| cell(index).gas.velocity)?;
    write_array(file, FIELDS[2], count, |index| cell(index).gas.pressure)?;
    write_array(file, FIELDS[3], count, |index| cell(index).order)?;
    write_array(file, FIELDS[4], count, |index| i32::from(cell(index).level))?;
    if solution.layout().is_magnetic {
        write_array(file, MAGNETIC, count, |index| cell(index).magnetic)?;
    }
    for (scalar, attributes) in scalar_attributes(&solution.case).enumerate() {
        write_array(file, &attributes, count, |index| {
            let (element, position) = place(index);
            extras::scalar(solution, scalar, element, position)
        })?;
    }
    writeln!(file, "</CellData>")
}

pub fn write_array<T: Pod>(
    file: &mut dyn Write,
    attributes: &str,
    count: usize,
    item: impl Fn(usize) -> T + Sync,
) -> io::Result<()> {
    let compress = |first: usize| {
        let items: Vec<T> = (first..count.min(first + BLOCK)).map(&item).collect();
        miniz_oxide::deflate::compress_to_vec_zlib(bytemuck::cast_slice(&items), 1)
    };
    let blocks: Vec<Vec<u8>> = (0..count).into_par_iter().step_by(BLOCK).map(compress).collect();
    // The number of blocks, the sizes of a full and of a last partial one, and each compressed
    // size.
    let sizes = [blocks.len(), BLOCK * size_of::<T>(), count % BLOCK * size_of::<T>()];
    let header: Vec<u64> =
        sizes.into_iter().chain(blocks.iter().map(Vec::len)).map(|size| size as u64).collect();
    write!(
        file,
        "<DataArray {attributes} format=\"binary\">{}",
        STANDARD.encode(bytemuck::cast_slice::<u64, u8>(&header))
    )?;
    let mut encoder = base64::write::EncoderWriter::new(file, &STANDARD);
    blocks.iter().try_for_each(|block| encoder.write_all(block))?;
    writeln!(encoder.finish()?, "</DataArray>")
}
