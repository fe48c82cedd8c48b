//! The pixels of a map, and the cells that lie under them.

use super::drawing::MOST_PIXELS;
use crate::case::{Domain, Picture};
use crate::grid::Node;
use crate::text::AXES;
use dgfv_kernels::SIDE;

/// The short side of a map is stretched to at least this.
const FEWEST_PIXELS: f64 = 120.0;

pub struct Raster {
    pub axes: [usize; 2],
    /// The centres of the pixels along those axes, in cells of the base mesh.
    centres: [Vec<f64>; 2],
}

impl Raster {
    /// Notes in the heading if the map is stretched.
    pub fn new(
        domain: &Domain,
        picture: &Picture,
        axes: [usize; 2],
        heading: &mut String,
    ) -> Raster {
        let [lower, upper] = picture.window;
        let [width, height] = axes.map(|axis| upper[axis] - lower[axis]);
        let longest = if width > 1.8 * height { MOST_PIXELS as f64 } else { 768.0 };
        let wanted = [width / height, height / width].map(|ratio| longest * ratio);
        if let Some(short) = (0..2).find(|&side| wanted[side] < 0.95 * FEWEST_PIXELS) {
            let stretch = FEWEST_PIXELS / wanted[short];
            *heading += &format!(", {} stretched {stretch:.1} times", AXES[axes[short]]);
        }
        let centres = [0, 1].map(|side| {
            let (axis, count) = (axes[side], wanted[side].clamp(FEWEST_PIXELS, longest).floor());
            let [first, last] = [lower, upper].map(|corner| {
                (corner[axis] - domain.lower[axis]) / domain.lengths()[axis]
                    * domain.cells[axis] as f64
            });
            (0..count as usize)
                .map(|pixel| first + (pixel as f64 + 0.5) * (last - first) / count)
                .collect()
        });
        Raster { axes, centres }
    }

    pub fn size(&self) -> [usize; 2] {
        self.centres.each_ref().map(Vec::len)
    }

    /// The pixels whose centres lie in an element, each with the place of its cell in the element's
    /// first layer, and with whether it lies on the outline.
    pub fn pixels_in(&self, leaf: Node) -> impl Iterator<Item = (usize, usize, bool)> {
        let cell_at = move |centre: f64| (centre * f64::from(1 << leaf.level)) as usize;
        let [xs, ys] = [0, 1].map(|side| {
            let first_pixel = |element: usize| {
                self.centres[side].partition_point(|&centre| cell_at(centre) < element * SIDE)
            };
            let element = leaf.at[self.axes[side]] as usize;
            first_pixel(element)..first_pixel(element + 1)
        });
        let under = move |pixel: usize, side: usize| {
            cell_at(self.centres[side][pixel]) % SIDE * SIDE.pow(self.axes[side] as u32)
        };
        let (corner, width) = ([xs.start, ys.start], self.size()[0]);
        let all = ys.flat_map(move |y| xs.clone().map(move |x| (x, y)));
        all.map(move |(x, y)| {
            (y * width + x, under(x, 0) + under(y, 1), x == corner[0] || y == corner[1])
        })
    }
}
