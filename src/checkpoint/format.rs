//! The parts of a checkpoint, and where each lies.

use crate::case::{Geometry, Units};
use crate::solver::Progress;
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::Layout;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

#[cfg(target_endian = "big")]
compile_error!(
    "dgfv writes its files in the byte order of the machine, and they are little-endian"
);

pub const VERSION: u32 = 4;
/// The section with one byte for each element; see [`dgfv_kernels::Trouble`].
pub const TROUBLES: &str = "troubles";
pub const BYTE_ORDER: u32 = 0x0102_0304;
/// A multiple of the page size of every system in use.
pub const PAGE: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    pub magic: [u8; 8],
    pub version: u32,
    pub byte_order: u32,
    pub dims: u32,
    pub fields: u32,
    pub elements: u64,
    pub description_len: u64,
    pub table_offset: u64,
    pub checksums_offset: u64,
    pub data_offset: u64,
    pub file_len: u64,
    /// Of all bytes between the header and the data.
    pub index_checksum: u64,
    /// Of the header's bytes before this field.
    pub header_checksum: u64,
}

impl Header {
    pub const LEN: usize = size_of::<Header>();

    /// The header without its checksums, unless the sizes overflow.
    pub fn new(dims: usize, fields: usize, elements: u64, description_len: u64) -> Option<Header> {
        let after =
            |offset: u64, each: usize| offset.checked_add(elements.checked_mul(each as u64)?);
        let table_offset =
            description_len.checked_add(Self::LEN as u64)?.checked_next_multiple_of(8)?;
        let checksums_offset = after(table_offset, size_of::<[u32; 4]>())?;
        let data_offset =
            after(checksums_offset, size_of::<u64>())?.checked_next_multiple_of(PAGE)?;
        Some(Header {
            magic: *crate::MAGIC,
            version: VERSION,
            byte_order: BYTE_ORDER,
            dims: dims as u32,
            fields: fields as u32,
            elements,
            description_len,
            table_offset,
            checksums_offset,
            data_offset,
            file_len: after(data_offset, Layout::of_gas(dims).cells() * fields * size_of::<f64>())?,
            index_checksum: 0,
            header_checksum: 0,
        })
    }

    pub fn sealed(mut self, index_checksum: u64) -> Header {
        self.index_checksum = index_checksum;
        self.header_checksum = xxh3_64(&bytemuck::bytes_of(&self)[..Self::LEN - size_of::<u64>()]);
        self
    }
}

/// The JSON after the header. It repeats the parts of the case that a reader needs as plain
/// numbers.
#[derive(Serialize, Deserialize)]
pub struct Description {
    pub name: String,
    pub case: String,
    pub fields: Vec<String>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub cells: Vec<u64>,
    pub periodic: Vec<bool>,
    pub gamma: f64,
    #[serde(default)]
    pub geometry: Geometry,
    /// That of isothermal gas.
    #[serde(default)]
    pub sound_speed: Option<f64>,
    /// The temperature of gas whose pressure equals its density.
    #[serde(default)]
    pub kelvins: Option<f64>,
    pub progress: Progress,
    #[serde(default)]
    pub units: Option<Units>,
    /// The name and the length of each file that the case has read. Their bytes follow the JSON.
    #[serde(default)]
    pub files: Vec<(String, usize)>,
    /// Those of the files as they were at first, and the hash of the state in `initial.checkpoint`.
    #[serde(default)]
    pub digests: Vec<Option<u64>>,
    #[serde(default)]
    pub earlier_hash: Option<String>,
    /// The same as `files`, for state besides the cell means. Those bytes follow the files.
    #[serde(default)]
    pub sections: Vec<(String, usize)>,
    /// The columns of each section that is a table of points.
    #[serde(default)]
    pub swarms: std::collections::BTreeMap<String, Vec<String>>,
}
