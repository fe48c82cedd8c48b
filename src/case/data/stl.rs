//! The triangles of an STL file, as text or binary. Its normals are not used.

use super::boxes::Triangle;
use super::records::parse_number;
use crate::case::file::decode;

/// The bytes of a binary file before its count of triangles, and of each triangle.
const HEADER: usize = 80;
const RECORD: usize = 50;

/// An error is the end of a sentence about the file.
pub fn triangles_in(bytes: &[u8]) -> Result<Vec<Triangle>, String> {
    let is_utf16 = bytes.starts_with(&[0xff, 0xfe]) || bytes.starts_with(&[0xfe, 0xff]);
    let triangles = match binary_records(bytes) {
        Some(records) => from_binary(records)?,
        None if !is_utf16 && bytes.iter().take(1024).any(|&byte| byte == 0) => {
            return Err("is damaged: its size does not fit its count of triangles".into());
        }
        None => from_text(&decode(bytes))?,
    };
    if triangles.is_empty() { Err("holds no triangle".into()) } else { Ok(triangles) }
}

/// The header of a binary file may begin as a text does, and padding may follow the last record.
pub fn binary_records(bytes: &[u8]) -> Option<&[u8]> {
    let (count, rest) = bytes.get(HEADER..)?.split_first_chunk()?;
    let (records, padding) = rest.split_at_checked(RECORD * u32::from_le_bytes(*count) as usize)?;
    (padding.len() < RECORD || padding.iter().all(|&byte| byte == padding[0])).then_some(records)
}

fn from_binary(records: &[u8]) -> Result<Vec<Triangle>, String> {
    let triangle = |(record, number): (&[u8], usize)| {
        let corners: [[f32; 3]; 3] = bytemuck::pod_read_unaligned(&record[12..48]);
        match corners.as_flattened().iter().all(|value| value.is_finite()) {
            true => Ok(corners.map(|corner| corner.map(|value| f64::from(value) + 0.0))),
            false => Err(format!("is damaged: a corner of its triangle {number} is not finite")),
        }
    };
    records.chunks_exact(RECORD).zip(1..).map(triangle).collect()
}

fn from_text(text: &str) -> Result<Vec<Triangle>, String> {
    let text = text.to_ascii_lowercase();
    if !text.trim_start().starts_with("solid") {
        return Err("is no STL file, neither text nor binary".into());
    }
    let (mut triangles, mut corners, mut last) = (Vec::new(), Vec::new(), 0);
    for (line, number) in text.lines().zip(1..) {
        let damaged = |fault: &str| format!("is damaged in line {number}: {fault}");
        let mut words = line.split_whitespace();
        while let Some(word) = words.next() {
            last = number;
            match word {
                _ if word.starts_with("solid") || word.starts_with("endsolid") => break,
                "facet" | "outer" | "loop" | "endfacet" if corners.is_empty() => {}
                "normal" => _ = words.nth(2),
                "vertex" => {
                    // Single precision, so that text and binary give one body.
                    let [x, y, z] = [(); 3].map(|()| {
                        let value = parse_number(words.next()?)? as f32;
                        value.is_finite().then_some(f64::from(value) + 0.0)
                    });
                    let ((x, y), z) = x
                        .zip(y)
                        .zip(z)
                        .ok_or_else(|| damaged("a vertex needs three finite numbers"))?;
                    corners.push([x, y, z]);
                }
                "endloop" | "endfacet" | "facet" | "outer" | "loop" => {
                    let fault =
                        |_| damaged(&format!("a facet has {} vertices, not 3", corners.len()));
                    triangles.push(corners[..].try_into().map_err(fault)?);
                    corners.clear();
                }
                _ => return Err(damaged(&format!("`{word:.40}` is no word of the format"))),
            }
        }
    }
    match corners.is_empty() {
        true => Ok(triangles),
        false => Err(format!("is damaged: it ends within a facet, in line {last}")),
    }
}
