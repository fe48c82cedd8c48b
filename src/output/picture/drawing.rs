//! All that a picture shows, apart from how it is laid out. A frame carries it in two PNG chunks.

use super::canvas::write_png;
use super::scale::{Extent, Scale};
use crate::error::Result;
use miniz_oxide::{deflate, inflate};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Ancillary and private, so that viewers skip them.
const HEAD_CHUNK: [u8; 4] = *b"dgFH";
const CODES_CHUNK: [u8; 4] = *b"dgFC";

/// The highest bit of a code marks the outline of an element, and the next highest code is NaN.
const OUTLINE: u16 = 1 << 15;
const NO_VALUE: u16 = OUTLINE - 1;
const STEPS: f64 = (NO_VALUE - 1) as f64;
pub const MOST_PIXELS: usize = 1280;

#[derive(Serialize, Deserialize)]
pub struct Drawing {
    pub title: String,
    pub panels: Vec<Panel>,
}

#[derive(Serialize, Deserialize)]
pub struct Axis {
    pub label: String,
    pub ends: [f64; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Panel {
    pub heading: String,
    /// One for a curve, and two for a map.
    pub axes: Vec<Axis>,
    /// The pixels of a map, or the points of a curve and 2: its values, and then their places.
    pub size: [usize; 2],
    pub is_logarithmic: Option<bool>,
    pub range: Option<[f64; 2]>,
    pub extent: Extent,
    /// That of the picture.
    pub scale: Scale,
    /// That of the codes.
    pub coding: Scale,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub marks: Vec<Mark>,
    /// Row by row, from the bottom.
    #[serde(skip)]
    pub codes: Vec<u16>,
}

/// A sink or a particle, at these shares of the sides of a map.
#[derive(Serialize, Deserialize)]
pub struct Mark {
    pub at: [f32; 2],
    pub is_sink: bool,
}

pub fn encode(fraction: f64, is_on_outline: bool) -> u16 {
    let code = if fraction.is_nan() { NO_VALUE } else { (fraction * STEPS).round() as u16 };
    code | if is_on_outline { OUTLINE } else { 0 }
}

/// The fraction, and whether it lies on an outline.
pub fn decode(code: u16) -> (f64, bool) {
    let steps = code & !OUTLINE;
    (if steps == NO_VALUE { f64::NAN } else { f64::from(steps) / STEPS }, code & OUTLINE != 0)
}

impl Panel {
    /// For values that cover `extent`, unless the case has fixed it.
    pub fn scale_for(&self, extent: Extent) -> Scale {
        let extent = self.range.map_or(extent, |range| Extent::of(range.into_iter()));
        let is_logarithmic = self.is_logarithmic.unwrap_or(extent.spans_a_factor_of(1e3));
        let extent =
            if self.axes.len() == 2 && !is_logarithmic { extent.balanced() } else { extent };
        self.range.map_or(Scale::around(extent, is_logarithmic), |range| {
            Scale::between(range, is_logarithmic)
        })
    }
}

impl Drawing {
    pub fn save(&self, path: &Path, is_frame: bool) -> Result<()> {
        let mut chunks = Vec::new();
        if is_frame {
            // Differences from one pixel to the next are small, and so compress well.
            let mut last = 0;
            let codes = self.panels.iter().flat_map(|panel| &panel.codes);
            let steps: Vec<u16> =
                codes.map(|&code| code.wrapping_sub(std::mem::replace(&mut last, code))).collect();
            chunks.push((HEAD_CHUNK, serde_json::to_vec(self).unwrap_or_default()));
            chunks.push((
                CODES_CHUNK,
                deflate::compress_to_vec_zlib(bytemuck::cast_slice(&steps), 2),
            ));
        }
        write_png(path, &self.render()?, &chunks)
    }

    /// Without its codes. None for a PNG that is no frame.
    pub fn head_in(png: &[u8]) -> Option<Drawing> {
        let drawing: Drawing = serde_json::from_slice(chunk(png, HEAD_CHUNK)?).ok()?;
        let is_sound = |panel: &Panel| match panel.axes.len() {
            1 => panel.size[0] <= 1 << 20 && panel.size[1] == 2,
            2 => panel.size.iter().all(|size| (1..=MOST_PIXELS).contains(size)),
            _ => false,
        };
        ((1..=64).contains(&drawing.panels.len()) && drawing.panels.iter().all(is_sound))
            .then_some(drawing)
    }

    pub fn whole_in(png: &[u8]) -> Option<Drawing> {
        let mut drawing = Drawing::head_in(png)?;
        let count: usize = drawing.panels.iter().map(|panel| panel.size[0] * panel.size[1]).sum();
        let bytes =
            inflate::decompress_to_vec_zlib_with_limit(chunk(png, CODES_CHUNK)?, 2 * count).ok()?;
        let mut last = 0u16;
        let mut codes = bytes.as_chunks().0.iter().map(|&step| {
            last = last.wrapping_add(u16::from_le_bytes(step));
            last
        });
        for panel in &mut drawing.panels {
            panel.codes = codes.by_ref().take(panel.size[0] * panel.size[1]).collect();
        }
        (bytes.len() == 2 * count).then_some(drawing)
    }
}

/// The `png` crate skips the chunks that it does not know.
fn chunk(png: &[u8], name: [u8; 4]) -> Option<&[u8]> {
    let mut rest = png.get(8..)?;
    loop {
        let (len, after) = rest.split_first_chunk()?;
        let (found, after) = after.split_first_chunk()?;
        let (data, after) = after.split_at_checked(u32::from_be_bytes(*len) as usize)?;
        if name == *found {
            return Some(data);
        }
        rest = after.get(4..)?;
    }
}
