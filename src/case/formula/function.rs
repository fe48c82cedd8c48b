//! The functions that are made of data: columns of tables, arrays, surfaces and noise.

use super::bounds::Bounds;
use super::node::Shape;

use crate::case::data::{Array, Curve, Surface};
use std::sync::Arc;

/// Bounds look at this many values at most.
const MOST_SCANNED: usize = 64;

/// The domain, over which arrays and noise are laid.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Space {
    pub lower: [f64; 3],
    pub upper: [f64; 3],
    pub cells: [u64; 3],
}

#[derive(Clone)]
pub enum Function {
    Curve(Arc<Curve>),
    Array(Arc<Array>),
    Noise(u64),
    /// 1 inside, and 0 outside.
    Inside(Arc<Surface>),
}

/// Files are known by their names, as a checkpoint does not keep all their contents.
impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Function::Curve(a), Function::Curve(b)) => {
                (&a.file, a.columns) == (&b.file, b.columns)
            }
            (Function::Array(a), Function::Array(b)) => a.file.name == b.file.name,
            (Function::Noise(a), Function::Noise(b)) => a == b,
            (Function::Inside(a), Function::Inside(b)) => a.name == b.name,
            _ => false,
        }
    }
}

impl Function {
    /// The cells of its grid along each axis.
    fn grid(&self, space: &Space) -> [usize; 3] {
        match self {
            Function::Array(array) => array.shape,
            _ => space.cells.map(|cells| cells as usize),
        }
    }

    /// Gives the cell of its grid that holds a coordinate along an axis, or the nearest.
    fn locator(&self, space: &Space) -> impl Fn(usize, f64) -> usize + use<> {
        let (cells, lower) = (self.grid(space), space.lower);
        let scales = [0, 1, 2].map(|axis| cells[axis] as f64 / (space.upper[axis] - lower[axis]));
        move |axis, at| (((at - lower[axis]) * scales[axis]) as usize).min(cells[axis] - 1)
    }

    /// Whether each cell of the mesh lies within one cell of its grid.
    pub(super) fn fits_mesh(&self, space: &Space) -> bool {
        let grid = self.grid(space);
        (0..3).all(|axis| space.cells[axis].is_multiple_of(grid[axis] as u64))
    }

    #[inline]
    fn in_cell(&self, at: [usize; 3]) -> f64 {
        match self {
            Function::Array(array) => array.get(at),
            Function::Noise(seed) => {
                let hash = xxhash_rust::xxh3::xxh3_64_with_seed(
                    bytemuck::bytes_of(&at.map(|at| at as u64)),
                    *seed,
                );
                ((hash >> 12) as f64 + 0.5) / (1u64 << 51) as f64 - 1.0
            }
            Function::Curve(_) | Function::Inside(_) => f64::NAN,
        }
    }

    /// Gives whether an argument lay beyond a table. Such a result is NaN if the function `is_strict`.
    pub fn apply(
        &self,
        space: &Space,
        [x, y, z]: [&[f64]; 3],
        is_strict: bool,
        results: &mut [f64],
    ) -> bool {
        if let Function::Inside(surface) = self {
            for (i, result) in results.iter_mut().enumerate() {
                *result = if (x[i] + y[i] + z[i]).is_nan() {
                    f64::NAN
                } else {
                    surface.contains([x[i], y[i], z[i]]).into()
                };
            }
            return false;
        }
        let Function::Curve(curve) = self else {
            let (locate, mut last) = (self.locator(space), ([usize::MAX; 3], 0.0));
            for (i, result) in results.iter_mut().enumerate() {
                let at = [locate(0, x[i]), locate(1, y[i]), locate(2, z[i])];
                if at != last.0 {
                    last = (at, self.in_cell(at));
                }
                *result = if (x[i] + y[i] + z[i]).is_nan() { f64::NAN } else { last.1 };
            }
            return false;
        };
        let ([low, high], mut has_strayed) = (curve.range(), false);
        let slack = 1e-9 * (high - low).min(low.abs().max(high.abs()));
        for (result, &argument) in results.iter_mut().zip(x) {
            let is_beyond = argument < low - slack.min(1e-9 * low.abs()) || argument > high + slack;
            has_strayed |= is_beyond;
            *result = if is_beyond && is_strict { f64::NAN } else { curve.at(argument) };
        }
        has_strayed
    }

    /// As [`Function::apply`] for a function with a grid, on every combination of the arguments.
    pub(super) fn apply_on_box(&self, space: &Space, [x, y, z]: [&[f64]; 3], results: &mut [f64]) {
        let (locate, mut last_row) = (self.locator(space), None);
        let rows = z.iter().flat_map(|&z| y.iter().map(move |&y| (y, z)));
        for (first, (y, z)) in (0..).step_by(x.len()).zip(rows) {
            let row = [locate(1, y), locate(2, z)];
            if last_row.replace(row) == Some(row) {
                results.copy_within(first - x.len()..first, first);
                continue;
            }
            let mut last = (usize::MAX, 0.0);
            for (result, &x) in results[first..].iter_mut().zip(x) {
                let cell = locate(0, x);
                if cell != last.0 {
                    last = (cell, self.in_cell([cell, row[0], row[1]]));
                }
                *result = last.1;
            }
        }
    }

    pub(super) fn bounds(&self, space: &Space, arguments: [Bounds; 3], shape: Shape) -> Bounds {
        let everything = match self {
            Function::Curve(curve) => return curve_bounds(curve, arguments[0], shape),
            Function::Inside(surface) => {
                let corners =
                    [arguments.map(|bounds| bounds.low), arguments.map(|bounds| bounds.high)];
                let is_known = corners.as_flattened().iter().all(|end| end.is_finite())
                    && !surface.may_cross(corners);
                return Bounds::of_truth(is_known.then(|| surface.contains(corners[0])), shape);
            }
            Function::Array(array) => Bounds::between(array.extremes[0], array.extremes[1]),
            Function::Noise(_) => Bounds::between(-1.0, 1.0),
        };
        let locate = self.locator(space);
        let first = [0, 1, 2].map(|axis| locate(axis, arguments[axis].low));
        let last = [0, 1, 2].map(|axis| locate(axis, arguments[axis].high));
        let [x, y, z] = [0, 1, 2].map(|axis| last[axis].saturating_sub(first[axis]) + 1);
        if x.saturating_mul(y).saturating_mul(z) > MOST_SCANNED {
            return everything.all_rough(shape);
        }
        let value = |i: usize| {
            self.in_cell([first[0] + i % x, first[1] + i / x % y, first[2] + i / (x * y)])
        };
        let values = (0..x * y * z).map(value).map(|value| Bounds::between(value, value));
        values.reduce(Bounds::hull).unwrap_or(everything).all_rough(shape)
    }
}

/// A curve is as rough as it lies off its chord.
fn curve_bounds(curve: &Curve, argument: Bounds, shape: Shape) -> Bounds {
    let rows = curve.rows_up_to(argument.low)..curve.rows_up_to(argument.high);
    if rows.len() > 16 * MOST_SCANNED {
        return Bounds::between(curve.extremes[0], curve.extremes[1]).all_rough(shape);
    }
    let (first, last) = (curve.at(argument.low), curve.at(argument.high));
    let (mut values, mut bend) = (Bounds::between(first, last), 0.0f64);
    for (x, &y) in curve.arguments[rows.clone()].iter().zip(&curve.values[rows]) {
        values = values.hull(Bounds::between(y, y));
        bend = bend.max((first + (last - first) * (x - argument.low) / argument.width() - y).abs());
    }
    let inherited = values.following(argument, true, shape);
    if bend > inherited.rough { values.with_rough(bend, shape) } else { inherited }
}
