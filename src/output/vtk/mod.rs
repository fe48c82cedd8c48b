//! VTK's XML files: image data for a uniform mesh, and an unstructured grid for one that may
//! refine.

mod arrays;
mod image;
mod unstructured;

use crate::error::{Context, Result};
use crate::files::{names_in, remove, write_text, write_whole};
use crate::solver::Solver;
use std::io::{self, Write};
use std::path::Path;

pub const EXTENSIONS: [&str; 4] = ["vti", "pvti", "vtu", "pvtu"];
/// The extension of the folder that holds the pieces of one output.
pub const PIECES: &str = "pieces";

/// A way to cut the mesh into pieces that each lie on one rank.
trait Grid {
    const KIND: &str;
    const EXTENSION: &str;

    /// The first element of each piece.
    fn firsts(&self) -> Vec<usize>;
    /// The attributes of the grid in the file of one piece, or in the file that lists them all.
    fn attributes(&self, piece: Option<usize>) -> String;
    fn piece_attributes(&self, piece: usize) -> String;
    /// What the listing declares besides the cell data.
    fn declarations(&self) -> &'static str;
    fn write_contents(&self, piece: usize, file: &mut dyn Write) -> io::Result<()>;
}

pub fn write(solver: &Solver, folder: &Path, name: &str) -> Result<()> {
    if solver.case.refinement.max_level == 0 {
        write_grid(&image::Image::new(solver), solver, folder, name)
    } else {
        write_grid(&unstructured::Unstructured::new(solver), solver, folder, name)
    }
}

fn opening(kind: &str) -> String {
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"1.0\" \
         byte_order=\"LittleEndian\" header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n"
    )
}

fn write_grid<G: Grid>(grid: &G, solver: &Solver, folder: &Path, name: &str) -> Result<()> {
    let (comm, firsts, kind, extension) =
        (solver.machine.comm, grid.firsts(), G::KIND, G::EXTENSION);
    let time = format!(
        "<FieldData><DataArray type=\"Float64\" Name=\"TimeValue\" NumberOfTuples=\"1\" \
         format=\"ascii\">{:e}</DataArray></FieldData>",
        solver.progress.time
    );
    let is_whole = firsts.len() == 1;
    let source_of = |piece: usize| match is_whole {
        true => format!("{name}.{extension}"),
        false => format!("{name}.{PIECES}/{piece}.{extension}"),
    };
    if !is_whole {
        let pieces = folder.join(format!("{name}.{PIECES}"));
        comm.on_root(|| std::fs::create_dir_all(&pieces).cannot("create the folder", &pieces))?;
    }
    let mut own = (0..firsts.len()).filter(|&piece| solver.own().contains(&firsts[piece]));
    comm.agree(own.try_for_each(|piece| {
        write_whole(&folder.join(source_of(piece)), |file| {
            writeln!(file, "{}<{kind} {}>\n{time}", opening(kind), grid.attributes(Some(piece)))?;
            writeln!(file, "<Piece {}>", grid.piece_attributes(piece))?;
            grid.write_contents(piece, file)?;
            writeln!(file, "</Piece>\n</{kind}>\n</VTKFile>")
        })
    }))?;
    if is_whole {
        return Ok(());
    }
    comm.on_root(|| {
        write_whole(&folder.join(format!("{name}.p{extension}")), |file| {
            write!(file, "{}", opening(&format!("P{kind}")))?;
            writeln!(file, "<P{kind} {} GhostLevel=\"0\">\n{time}", grid.attributes(None))?;
            writeln!(file, "{}{}", arrays::declarations(), grid.declarations())?;
            for piece in 0..firsts.len() {
                writeln!(
                    file,
                    "<Piece {} Source=\"{}\"/>",
                    grid.piece_attributes(piece),
                    source_of(piece)
                )?;
            }
            writeln!(file, "</P{kind}>\n</VTKFile>")
        })
    })
}

/// Writes `solution.pvd`, of those outputs that are in the folder. Their names are dgfv's own, so
/// none needs escaping.
pub fn write_series(folder: &Path, outputs: impl Iterator<Item = (String, f64)>) -> Result<()> {
    let (path, names) =
        (folder.join("solution.pvd"), std::collections::HashSet::<_>::from_iter(names_in(folder)?));
    let entry = |(name, time): (String, f64)| {
        let file = EXTENSIONS
            .iter()
            .map(|extension| format!("{name}.{extension}"))
            .find(|file| names.contains(file))?;
        Some(format!("<DataSet timestep=\"{time:?}\" part=\"0\" file=\"{file}\"/>\n"))
    };
    match outputs.filter_map(entry).collect::<String>() {
        entries if entries.is_empty() => remove(&path),
        entries => write_text(
            &path,
            &format!("{}<Collection>\n{entries}</Collection>\n</VTKFile>\n", opening("Collection")),
        ),
    }
}

pub fn remove_pieces(folder: &Path) -> Result<()> {
    let is_piece =
        |name: &&String| [".vti", ".vtu", ".partial"].iter().any(|end| name.ends_with(end));
    names_in(folder)?.iter().filter(is_piece).try_for_each(|name| remove(&folder.join(name)))?;
    // It stays if it holds anything of the user's.
    let _ = std::fs::remove_dir(folder);
    Ok(())
}
