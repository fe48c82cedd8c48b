//! Values and slopes at the faces of turned layers of cells. The loops are plain, and run in SIMD
//! lanes across the points of a layer.

use crate::compute::loops::{between, end_row, wide};
use crate::grid::stencil::LEEWAY;
use dgfv_kernels::{Real, SIDE};

/// The six layers around each of `len` points of faces.
#[inline(always)]
fn around(padded: &[f64], points: usize, len: usize) -> [&[f64]; 6] {
    let from = |layer: usize| &padded[layer * points..][..len];
    [from(0), from(1), from(2), from(3), from(4), from(5)]
}

/// The cells before and after each of them.
#[inline(always)]
pub fn beside(padded: &[f64], points: usize, len: usize) -> [&[f64]; 2] {
    [&padded[2 * points..][..len], &padded[3 * points..][..len]]
}

/// Both are of sixth order, from the six cells around a face.
#[inline(always)]
pub fn face_slope<R: Real>([a, b, c, d, e, f]: [R; 6]) -> R {
    let near = d - c;
    let wide = near.times(245.0 / 180.0) - (e - b).times(25.0 / 180.0) + (f - a).times(2.0 / 180.0);
    between(wide, near.times(1.0 - LEEWAY), near.times(1.0 + LEEWAY))
}

#[inline(always)]
pub fn face_value<R: Real>([a, b, c, d, e, f]: [R; 6]) -> R {
    let near = c + d;
    near.times(0.5) + ((a + f - near).times(1.0 / 60.0) - (b + e - near).times(8.0 / 60.0))
}

wide! {
    /// Times a scale.
    pub fn set_slopes(padded: &[f64], points: usize, scale: f64, slopes: &mut [f64]) {
        let [a, b, c, d, e, f] = around(padded, points, slopes.len());
        for i in 0..slopes.len() {
            slopes[i] = scale * face_slope([a[i], b[i], c[i], d[i], e[i], f[i]]);
        }
    }

    pub fn set_values(padded: &[f64], points: usize, values: &mut [f64]) {
        let [a, b, c, d, e, f] = around(padded, points, values.len());
        for i in 0..values.len() {
            values[i] = face_value([a[i], b[i], c[i], d[i], e[i], f[i]]);
        }
    }

    /// Brings the values between those of the two cells at their faces.
    pub fn confine_values(padded: &[f64], points: usize, values: &mut [f64]) {
        let [before, after] = beside(padded, points, values.len());
        for i in 0..values.len() {
            values[i] = between(values[i], before[i], after[i]);
        }
    }

    /// Multiplies a flux by its coefficient, and adds its work on these values to that of the `energy`.
    pub fn add_work(flux: &mut [f64], coefficient: &[f64], values: &[f64], energy: &mut [f64]) {
        let (coefficient, values, energy) = (&coefficient[..flux.len()], &values[..flux.len()], &mut energy[..flux.len()]);
        for i in 0..flux.len() {
            flux[i] *= coefficient[i];
            energy[i] += values[i] * flux[i];
        }
    }
}

/// What each difference between two neighbours adds to the slope, of fourth order, at each point of
/// a row. A face has only the eight points of its two elements, so the outer ones look inward.
pub const WEIGHTS: [[f64; SIDE]; SIDE - 1] = {
    let (mut weights, mut index) = ([[0.0; SIDE]; SIDE - 1], 0);
    let twelfths = [
        [25.0, -23.0, 13.0, -3.0],
        [3.0, 13.0, -5.0, 1.0],
        [-1.0, 7.0, 7.0, -1.0],
        [-1.0, 7.0, 7.0, -1.0],
    ];
    while index < 16 {
        let (point, term) = (index / 4, index % 4);
        let difference = term + point / 3;
        weights[difference][point] = twelfths[point][term] / 12.0;
        weights[SIDE - 2 - difference][SIDE - 1 - point] = twelfths[point][term] / 12.0;
        index += 1;
    }
    weights
};

type Row = [f64; SIDE];

/// Adds `scale` times the slopes of `values` along the first or the second axis of their layers.
pub fn add_slopes_across(values: &[f64], is_second: bool, scale: f64, sums: &mut [f64]) {
    let (values, sums) = (values.as_chunks().0, sums.as_chunks_mut().0);
    match is_second {
        true => add_slopes_between_rows(values.as_chunks().0, scale, sums.as_chunks_mut().0),
        false => add_slopes_in_rows(values, scale, sums),
    }
}

wide! {
    fn add_slopes_in_rows(rows: &[Row], scale: f64, sums: &mut [Row]) {
        for (row, sums) in rows.iter().zip(sums) {
            let mut slopes = [0.0; SIDE];
            for j in 0..SIDE - 1 {
                let difference = row[j + 1] - row[j];
                for i in 0..SIDE {
                    slopes[i] += WEIGHTS[j][i] * difference;
                }
            }
            for i in 0..SIDE {
                sums[i] += scale * slopes[i];
            }
            end_row();
        }
    }

    fn add_slopes_between_rows(layers: &[[Row; SIDE]], scale: f64, sums: &mut [[Row; SIDE]]) {
        for (rows, sums) in layers.iter().zip(sums) {
            for (row, sums) in sums.iter_mut().enumerate() {
                let (first, mut slopes) = (row.clamp(2, 5) - 2, [0.0; SIDE]);
                for j in first..first + 4 {
                    for i in 0..SIDE {
                        slopes[i] += WEIGHTS[j][row] * (rows[j + 1][i] - rows[j][i]);
                    }
                }
                for i in 0..SIDE {
                    sums[i] += scale * slopes[i];
                }
                end_row();
            }
        }
    }
}
