//! The roofline as a picture, for 2D and for 3D.

use super::Roofline;
use crate::error::Result;
use crate::output::picture::canvas::{Area, Bitmap, Drawn, FONT, write_png};
use plotters::prelude::*;
use std::path::Path;

/// Nothing lies past 40 flop per byte, which leaves room for the legend.
const INTENSITIES: std::ops::Range<f64> = 0.1..700.0;

pub fn draw(roofline: &Roofline, path: &Path) -> Result<()> {
    let bitmap = Bitmap::draw((1500, 680), |area| {
        let panels = area.split_evenly((1, 2));
        panels.iter().zip([2, 3]).try_for_each(|(panel, dims)| draw_panel(roofline, dims, panel))
    })?;
    write_png(path, &bitmap, &[])
}

fn draw_panel(roofline: &Roofline, dims: usize, area: &Area) -> Drawn {
    let (fused, peak) = (roofline.ceilings.peak_gflops, roofline.ceilings.arithmetic_gflops);
    let (floor, title) = (
        roofline.stages.iter().map(|row| 0.7 * row.gflops).fold(peak / 30.0, f64::min),
        format!("{dims}D, {}", roofline.machine()),
    );
    let mut chart = ChartBuilder::on(area)
        .caption(title, (FONT, 22))
        .margin(15)
        .x_label_area_size(45)
        .y_label_area_size(60)
        .build_cartesian_2d(INTENSITIES.log_scale(), (floor..1.5 * peak).log_scale())?;
    let mut grid = chart.configure_mesh();
    grid.x_desc("flop per byte")
        .y_desc("GFLOP/s")
        .label_style((FONT, 16))
        .light_line_style(WHITE)
        .draw()?;
    let ends = [INTENSITIES.start, INTENSITIES.end];
    chart.draw_series(LineSeries::new(ends.map(|x| (x, fused)), BLACK.mix(0.4)))?;
    let name = Text::new(format!("FMA peak {fused:.0}"), (-100, 4), (FONT, 15));
    chart.draw_series([EmptyElement::at((INTENSITIES.end, fused)) + name])?;
    for (shade, (level, gbs)) in (0..).zip(roofline.ceilings.levels()) {
        let first = (floor / gbs).max(INTENSITIES.start);
        let corners = [first, (peak / gbs).clamp(first, INTENSITIES.end), INTENSITIES.end];
        let style = RGBColor(60 * shade, 0, 200 - 60 * shade).stroke_width(2);
        chart
            .draw_series(LineSeries::new(corners.map(|x| (x, peak.min(x * gbs))), style))?
            .label(format!("{level} {gbs:.0} GB/s"))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    let rows = roofline.kernels.iter().chain(&roofline.stages).filter(|row| row.dimensions == dims);
    for (index, row) in rows.enumerate() {
        let colour = Palette99::pick(index).filled();
        let size = if row.name.starts_with("stage") { 8 } else { 5 };
        chart
            .draw_series([Circle::new((row.intensity, row.gflops), size, colour)])?
            .label(row.name)
            .legend(move |(x, y)| Circle::new((x + 10, y), size, colour));
    }
    let mut legend = chart.configure_series_labels();
    Ok(legend
        .position(SeriesLabelPosition::LowerRight)
        .background_style(WHITE)
        .border_style(BLACK)
        .label_font((FONT, 16))
        .draw()?)
}
