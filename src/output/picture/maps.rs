//! Density and order on a plane, with the outlines of the elements of a refined mesh.

use super::Scale;
use super::canvas::{Area, Drawn, Frame, draw_png, label};
use crate::case::Domain;
use crate::error::Result;
use crate::solver::Solver;
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::SIDE;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use std::path::Path;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Pixel {
    /// Density and order.
    values: [f64; 2],
    at: [u16; 2],
    is_on_outline: u32,
}

pub fn write(solver: &Solver, title: &str, path: &Path) -> Result<()> {
    let (comm, domain) = (solver.machine.comm, &solver.case.domain);
    let aspect = (domain.upper[0] - domain.lower[0]) / (domain.upper[1] - domain.lower[1]);
    let longest = if aspect > 1.8 { 1280.0 } else { 768.0 };
    let [width, height] =
        [aspect, 1.0 / aspect].map(|ratio| (longest * ratio).clamp(120.0, longest) as i32);
    let pixels = comm.gather_to_root(sample(solver, [width, height]));
    let (across, down) = (width + 230, height + 90);
    let second = if aspect > 1.8 { (0, down) } else { (across, 0) };
    let size = (across + second.0, 40 + down + second.1);
    comm.on_root(|| {
        draw_png(path, (size.0 as u32, size.1 as u32), |area| {
            label(area, title, (size.0 / 2, 22), 24, HPos::Center)?;
            for (panel, (left, top)) in [(0, 0), second].into_iter().enumerate() {
                let frame = Frame { left: 100 + left, top: 75 + top, width, height };
                draw_map(area, frame, domain, &pixels, panel, solver.mesh.deepest_level() > 0)?;
            }
            Ok(())
        })
    })
}

/// The pixels whose centres lie in this rank's elements.
fn sample(solver: &Solver, size: [i32; 2]) -> Vec<Pixel> {
    let (domain, mut pixels) = (&solver.case.domain, Vec::new());
    let depth = (solver.case.output.slice - domain.lower[2]) / (domain.upper[2] - domain.lower[2]);
    for (element, leaf) in solver.own().zip(solver.own_leaves()) {
        let cells = domain.cells.map(|cells| cells << leaf.level);
        let first = leaf.at.map(|at| u64::from(at) * SIDE as u64);
        let layer =
            if domain.dims == 3 { ((depth * cells[2] as f64) as u64).min(cells[2] - 1) } else { 0 };
        if layer / SIDE as u64 != u64::from(leaf.at[2]) {
            continue;
        }
        // The centre of pixel p lies in cell (2p + 1) * cells / (2 * size).
        let [xs, ys] = [0, 1].map(|axis| {
            let first_pixel = |cell: u64| (2 * size[axis] as u64 * cell).div_ceil(cells[axis]) / 2;
            first_pixel(first[axis])..first_pixel(first[axis] + SIDE as u64)
        });
        for (x, y) in ys.clone().flat_map(|y| xs.clone().map(move |x| (x, y))) {
            let cell_of =
                |pixel: u64, axis: usize| (2 * pixel + 1) * cells[axis] / (2 * size[axis] as u64);
            let cell = solver
                .cell(element, [cell_of(x, 0), cell_of(y, 1), layer].map(|at| at as usize % SIDE));
            let is_on_outline = (x == xs.start || y == ys.start).into();
            pixels.push(Pixel {
                values: [cell.gas.density, cell.order],
                at: [x as u16, y as u16],
                is_on_outline,
            });
        }
    }
    pixels
}

fn draw_map(
    area: &Area,
    frame: Frame,
    domain: &Domain,
    pixels: &[Pixel],
    panel: usize,
    is_refined: bool,
) -> Drawn {
    let is_order = panel == 1;
    let scale = if is_order {
        Scale::linear(1.0, 8.0)
    } else {
        Scale::of(pixels.iter().map(|pixel| pixel.values[0]))
    };
    let colour = |fraction: f64| ViridisRGB::get_color(fraction);
    for pixel in pixels {
        let at = (
            frame.left + i32::from(pixel.at[0]),
            frame.top + frame.height - 1 - i32::from(pixel.at[1]),
        );
        area.draw_pixel(at, &colour(scale.fraction(pixel.values[panel])))?;
        if is_order && is_refined && pixel.is_on_outline == 1 {
            area.draw_pixel(at, &BLACK.mix(0.4))?;
        }
    }
    frame.outline(area, ["density", "order"][panel])?;
    frame.x_axis(area, Scale::linear(domain.lower[0], domain.upper[0]))?;
    frame.y_axis(area, Scale::linear(domain.lower[1], domain.upper[1]), false)?;
    label(area, "y", (frame.left - 10, frame.top - 20), 18, HPos::Right)?;

    let bar = Frame { left: frame.left + frame.width + 20, width: 18, ..frame };
    for row in 0..bar.height {
        let fraction = f64::from(row) / f64::from(bar.height - 1);
        area.draw(&PathElement::new(
            [bar.at(0.0, fraction), bar.at(1.0, fraction)],
            colour(fraction),
        ))?;
    }
    bar.outline(area, "")?;
    bar.y_axis(area, scale, true)
}
