//! Lays out a drawing, and draws it.

use super::canvas::{Area, Bitmap, Drawn, Frame, label};
use super::drawing::{Drawing, Panel, decode};
use super::scale::Scale;
use crate::error::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

/// Around a panel: left, right, above and below.
const MARGINS: [i32; 4] = [120, 150, 40, 55];
/// For fields of both signs, from Brewer's ColorBrewer.
const BLUE_TO_RED: [RGBColor; 7] = [
    RGBColor(33, 102, 172),
    RGBColor(103, 169, 207),
    RGBColor(209, 229, 240),
    RGBColor(247, 247, 247),
    RGBColor(253, 219, 199),
    RGBColor(239, 138, 98),
    RGBColor(178, 24, 43),
];
const TITLE_HEIGHT: i32 = 40;
const CURVE_SIZE: [i32; 2] = [570, 330];

impl Drawing {
    pub fn render(&self) -> Result<Bitmap> {
        let [left, right, above, below] = MARGINS;
        let right = if self.panels[0].axes.len() == 1 { 20 } else { right };
        let largest =
            |side: usize| self.panels.iter().map(|panel| panel.pixels()[side]).max().unwrap_or(0);
        let (across, down, count) = (
            left + largest(0).max(330) + right,
            above + largest(1) + below,
            self.panels.len() as i32,
        );
        let columns = match count {
            _ if largest(0) > 1000 => 1,
            3 | 5.. if self.panels[0].axes.len() == 2 => 3,
            _ => count.min(2),
        };
        let size = (columns * across, TITLE_HEIGHT + (count + columns - 1) / columns * down);
        Bitmap::draw((size.0 as u32, size.1 as u32), |area| {
            label(area, &self.title, (size.0 / 2, 22), 24, HPos::Center)?;
            for (index, panel) in (0..).zip(&self.panels) {
                let [width, height] = panel.pixels();
                let (left, top) = (
                    index % columns * across + left + (330 - width).max(0) / 2,
                    TITLE_HEIGHT + index / columns * down + above,
                );
                let frame = Frame { left, top, width, height };
                if panel.axes.len() == 1 {
                    panel.draw_curve(area, frame)?
                } else {
                    panel.draw_map(area, frame)?
                }
                frame.outline(area, &panel.heading)?;
                frame.x_axis(
                    area,
                    Scale::between(panel.axes[0].ends, false),
                    &panel.axes[0].label,
                )?;
            }
            Ok(())
        })
    }
}

impl Panel {
    fn pixels(&self) -> [i32; 2] {
        if self.axes.len() == 1 { CURVE_SIZE } else { self.size.map(|size| size as i32) }
    }

    fn draw_curve(&self, area: &Area, frame: Frame) -> Drawn {
        let (scale, (values, places)) =
            (self.scale.widened(0.05), self.codes.split_at(self.size[0]));
        let mut curve = Vec::new();
        for (&value, &place) in values.iter().zip(places) {
            let ((fraction, is_on_outline), x) = (decode(value), decode(place).0);
            if is_on_outline {
                area.draw(&PathElement::new(
                    [frame.at(x, 0.0), frame.at(x, 1.0)],
                    BLACK.mix(0.15),
                ))?;
            }
            curve.extend(
                (!fraction.is_nan())
                    .then(|| frame.at(x, scale.fraction(self.coding.value_at(fraction)))),
            );
        }
        area.draw(&PathElement::new(curve, RGBColor(20, 70, 170)))?;
        frame.y_axis(area, scale, false)
    }

    fn draw_map(&self, area: &Area, frame: Frame) -> Drawn {
        let colour = |fraction: f64| {
            if fraction.is_nan() {
                RGBColor(150, 150, 150)
            } else if self.scale.diverges() {
                DerivedColorMap::new(&BLUE_TO_RED).get_color(fraction)
            } else {
                ViridisRGB::get_color(fraction)
            }
        };
        let mut colours = vec![None; 1 << 16];
        for (index, &code) in (0..).zip(&self.codes) {
            let known = colours[usize::from(code)].get_or_insert_with(|| {
                let (fraction, is_on_outline) = decode(code);
                let RGBColor(r, g, b) = colour(self.scale.fraction(self.coding.value_at(fraction)));
                let shade =
                    |part: u8| if is_on_outline { (f64::from(part) * 0.6) as u8 } else { part };
                RGBColor(shade(r), shade(g), shade(b))
            });
            area.draw_pixel(
                (
                    frame.left + index % frame.width,
                    frame.top + frame.height - 1 - index / frame.width,
                ),
                known,
            )?;
        }
        for mark in &self.marks {
            let at = frame.at(mark.at[0].into(), mark.at[1].into());
            if mark.is_sink {
                area.draw(&Circle::new(at, 4, BLACK.filled()))?;
                area.draw(&Circle::new(at, 3, WHITE.filled()))?;
            } else {
                area.draw(&Rectangle::new(
                    [at, (at.0 + 2, at.1 + 2)],
                    RGBColor(230, 60, 30).filled(),
                ))?;
            }
        }
        frame.named_y_axis(area, Scale::between(self.axes[1].ends, false), &self.axes[1].label)?;

        let bar = Frame { left: frame.left + frame.width + 20, width: 18, ..frame };
        for row in 0..bar.height {
            let fraction = f64::from(row) / f64::from(bar.height - 1);
            area.draw(&PathElement::new(
                [bar.at(0.0, fraction), bar.at(1.0, fraction)],
                colour(fraction),
            ))?;
        }
        bar.outline(area, "")?;
        bar.y_axis(area, self.scale, true)
    }
}
