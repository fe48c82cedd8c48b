//! The files beside a case: tables, arrays and surfaces.

mod array;
mod boxes;
mod outline;
mod records;
mod shape;
mod shells;
mod stl;
mod surface;
mod table;

pub use array::Array;
pub use surface::Surface;
pub use table::{Curve, Table};

use crate::text::size;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

const MOST_TABLE_BYTES: u64 = 1 << 24;
const MOST_SURFACE_BYTES: u64 = 1 << 28;
const MOST_ARRAY_BYTES: u64 = 1 << 32;
/// Of the files that go into each checkpoint.
pub const MOST_KEPT_BYTES: usize = 1 << 30;

/// A file that a case has read.
#[derive(Clone)]
pub struct Attachment {
    /// As the case spells it.
    pub name: String,
    /// Empty for an array that only the initial state needed.
    pub bytes: Arc<Vec<u8>>,
    /// Of the bytes that it had at first. Checkpoints before format 3 have lost it with those.
    pub digest: Option<u64>,
}

#[derive(Clone)]
pub enum Datum {
    Table(Arc<Table>),
    Array(Arc<Array>),
    Surface(Arc<Surface>),
    /// It is no table, for the given cause, but may yet hold an outline among titles and remarks.
    Text(Attachment, String),
}

impl Datum {
    /// An error is a sentence about the file.
    pub fn table(&self) -> Result<Arc<Table>, String> {
        match self {
            Datum::Table(table) => Ok(table.clone()),
            Datum::Text(_, cause) => Err(cause.clone()),
            Datum::Array(array) => Err(format!("{} is an array, and no table", array.file.name)),
            Datum::Surface(surface) => Err(format!("{} is a surface, and no table", surface.name)),
        }
    }

    /// The body that its points go around, and a sentence that speaks against it, if there is one.
    pub fn outline(&self) -> Result<(Surface, Option<String>), String> {
        let (file, table) = match self {
            Datum::Text(file, _) => (file.clone(), None),
            _ => self.table().map(|table| (table.file.clone(), Some(table)))?,
        };
        let named = table.as_ref().filter(|table| table.has("x") && table.has("y"));
        let points = match (named.map(|table| table.points()), outline::points_in(&file)) {
            (Some(Ok(points)), _) | (_, Ok(points)) => points,
            (Some(Err(cause)), _) => return Err(cause),
            (None, Err(cause)) => {
                let plain = table.filter(|table| table.doubts.is_empty());
                plain.and_then(|table| table.points().ok()).ok_or(cause)?
            }
        };
        Ok(surface::surface_of(&file.name, points))
    }
}

fn is_stl(name: &str) -> bool {
    name.to_lowercase().ends_with(".stl")
}

impl Attachment {
    /// From the checkpoint that the case goes on from, or else from the disk. An error is a cause.
    pub fn find(name: &str, path: &Path, kept: &[Attachment]) -> Result<Attachment, String> {
        if let Some(kept) = kept.iter().find(|kept| kept.name == name) {
            return Ok(kept.clone());
        }

        let cannot = |cause| format!("cannot read {}: {cause}", path.display());
        let facts = path.metadata().map_err(cannot)?;
        if !facts.is_file() || facts.len() == 0 {
            let fault = if facts.is_file() { "empty" } else { "not a file" };
            return Err(format!("{} is {fault}", path.display()));
        }
        let (mut file, mut bytes) = (std::fs::File::open(path).map_err(cannot)?, Vec::new());
        (&mut file).take(array::MAGIC.len() as u64).read_to_end(&mut bytes).map_err(cannot)?;
        let (kind, most) = match bytes == array::MAGIC {
            _ if is_stl(name) => ("a surface", MOST_SURFACE_BYTES),
            true => ("an array", MOST_ARRAY_BYTES),
            false => ("a table", MOST_TABLE_BYTES),
        };
        if facts.len() > most {
            let (path, most) = (path.display(), size(most as f64));
            return Err(format!("{path} is too large: the limit of {kind} is {most}"));
        }
        bytes.try_reserve_exact(facts.len() as usize).map_err(|cause| cannot(cause.into()))?;
        file.read_to_end(&mut bytes).map_err(cannot)?;
        Ok(Attachment::of(name, bytes))
    }

    pub fn of(name: &str, bytes: Vec<u8>) -> Attachment {
        let digest = (!bytes.is_empty()).then(|| xxhash_rust::xxh3::xxh3_64(&bytes));
        Attachment { name: name.into(), bytes: Arc::new(bytes), digest }
    }

    /// Whether it is a table, or a surface as text.
    pub fn is_text(&self) -> bool {
        let is_binary_stl = is_stl(&self.name) && stl::binary_records(&self.bytes).is_some();
        !is_binary_stl && !self.bytes.starts_with(array::MAGIC)
    }

    /// An array must have `dims` axes. A table may be told the column that is its `argument`.
    pub fn parse(&self, dims: usize, argument: Option<&str>) -> Result<Datum, String> {
        let is_array = self.bytes.is_empty() || self.bytes.starts_with(array::MAGIC);
        let datum = match self.bytes.starts_with(b"PK\x03\x04") {
            true => {
                Err("is a zip archive, such as .npz or .xlsx; save it as .npy or as CSV".into())
            }
            false if is_stl(&self.name) => {
                Surface::from_stl(self).map(Arc::new).map(Datum::Surface)
            }
            false if is_array && argument.is_some() => {
                Err("is an array, which has no columns".into())
            }
            false if is_array => Array::read(self, dims).map(Arc::new).map(Datum::Array),
            false if self.name.to_lowercase().ends_with(".npy") => {
                Err("is not in numpy's .npy format; write it with numpy.save".into())
            }
            false => Ok(Table::read(self, argument).map_or_else(
                |cause| Datum::Text(self.clone(), cause),
                |table| Datum::Table(table.into()),
            )),
        };
        datum.map_err(|cause| format!("{} {cause}", self.name))
    }
}
