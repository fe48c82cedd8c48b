//! A bitmap with an embedded font, so that pictures need nothing from the system.

use super::scale::Scale;
use crate::error::{Error, Result};
use crate::files::write_whole;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::path::Path;

pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
pub type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

pub const FONT: &str = "sans-serif";

/// Three bytes for each pixel.
pub struct Bitmap {
    pub size: (u32, u32),
    pub pixels: Vec<u8>,
}

impl Bitmap {
    pub fn draw(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<Bitmap> {
        static FONT_IS_KNOWN: std::sync::Once = std::sync::Once::new();
        FONT_IS_KNOWN.call_once(|| {
            _ = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        });
        let mut pixels = vec![u8::MAX; 3 * (size.0 * size.1) as usize];
        draw(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())
            .map_err(|cause| Error::failure(format!("cannot draw a picture: {cause}")))?;
        Ok(Bitmap { size, pixels })
    }

    pub fn decode(png: &[u8]) -> Option<Bitmap> {
        let mut reader = png::Decoder::new(std::io::Cursor::new(png)).read_info().ok()?;
        let mut pixels = vec![0; reader.output_buffer_size().filter(|&bytes| bytes < 1 << 28)?];
        let info = reader.next_frame(&mut pixels).ok()?;
        let is_plain =
            (info.color_type, info.bit_depth) == (png::ColorType::Rgb, png::BitDepth::Eight);
        is_plain.then_some(Bitmap { size: (info.width, info.height), pixels })
    }
}

/// With these extra chunks, by name.
pub fn write_png(path: &Path, bitmap: &Bitmap, chunks: &[([u8; 4], Vec<u8>)]) -> Result<()> {
    write_whole(path, |file| {
        let mut encoder = png::Encoder::new(file, bitmap.size.0, bitmap.size.1);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&bitmap.pixels)?;
        for (name, data) in chunks {
            writer.write_chunk(png::chunk::ChunkType(*name), data)?;
        }
        Ok(writer.finish()?)
    })
}

pub(super) fn label(area: &Area, text: &str, at: (i32, i32), size: u32, anchor: HPos) -> Drawn {
    let style = TextStyle::from((FONT, size).into_font()).pos(Pos::new(anchor, VPos::Center));
    let printable: String = text.chars().filter(|c| !c.is_control()).collect();
    Ok(area.draw_text(&printable, &style, at)?)
}

/// A rectangle of the picture, with axes around it.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub left: i32,
    pub top: i32,
    pub width: i32,
    pub height: i32,
}

impl Frame {
    /// The pixel at these fractions of the width and the height, from the bottom left.
    pub fn at(self, x: f64, y: f64) -> (i32, i32) {
        let along = |share: f64, len: i32| (share * f64::from(len - 1)).round() as i32;
        (self.left + along(x, self.width), self.top + along(1.0 - y, self.height))
    }

    pub fn outline(self, area: &Area, heading: &str) -> Drawn {
        let corners =
            [(self.left - 1, self.top - 1), (self.left + self.width, self.top + self.height)];
        area.draw(&Rectangle::new(corners, BLACK))?;
        label(area, heading, (self.left + self.width / 2, self.top - 16), 20, HPos::Center)
    }

    pub fn x_axis(self, area: &Area, scale: Scale, name: &str) -> Drawn {
        for (fraction, text) in scale.ticks((self.width / 100).max(2) as usize) {
            let (x, y) = self.at(fraction, 0.0);
            area.draw(&PathElement::new([(x, y + 1), (x, y + 6)], BLACK))?;
            label(area, &text, (x, y + 18), 16, HPos::Center)?;
        }
        label(
            area,
            name,
            (self.left + self.width / 2, self.top + self.height + 36),
            18,
            HPos::Center,
        )
    }

    fn y_ticks(self, scale: Scale) -> Vec<(f64, String)> {
        scale.ticks((self.height / 36).clamp(2, 8) as usize)
    }

    /// Its name stands upright beside the ticks, clear of the heading.
    pub fn named_y_axis(self, area: &Area, scale: Scale, name: &str) -> Drawn {
        let widest = self.y_ticks(scale).iter().map(|tick| tick.1.len() as i32).max().unwrap_or(0);
        let turn = if name.len() > 1 { FontTransform::Rotate270 } else { FontTransform::None };
        let style =
            TextStyle::from((FONT, 18).into_font()).pos(Pos::new(HPos::Center, VPos::Center));
        let at = (self.left - (26 + 9 * widest).min(108), self.top + self.height / 2);
        area.draw_text(name, &style.transform(turn), at)?;
        self.y_axis(area, scale, false)
    }

    pub fn y_axis(self, area: &Area, scale: Scale, on_the_right: bool) -> Drawn {
        let (outward, anchor) = if on_the_right { (1, HPos::Left) } else { (-1, HPos::Right) };
        for (fraction, text) in self.y_ticks(scale) {
            let (x, y) = self.at(f64::from(on_the_right), fraction);
            area.draw(&PathElement::new([(x + outward, y), (x + 6 * outward, y)], BLACK))?;
            label(area, &text, (x + 10 * outward, y), 16, anchor)?;
        }
        Ok(())
    }
}
