//! The layers that two levels show each other. They follow from the two elements at a fine face
//! alone, so both find the same flux through it.

use super::lines::{GHOSTS, Lines};
use crate::compute::loops::between;
use dgfv_kernels::{Real, SIDE, limited_slope};

/// At the edge of an element, a field that must stay positive may be extrapolated by this share.
const MOST_EXTRAPOLATED: f64 = 0.1;

/// One fine face of a coarse element.
#[derive(Clone, Copy)]
pub struct Mortar {
    pub lines: Lines,
    pub part: usize,
    pub coarse_is_high: bool,
}

/// The layer of an element that lies `depth` cells from its low or its high side.
fn inward(from_high: bool, depth: usize) -> usize {
    if from_high { SIDE - 1 - depth } else { depth }
}

/// From the middle of a coarse cell with its `own` value to that of a half. One that `is_extrapolated` must stay positive.
#[inline(always)]
pub fn offset_sideways<R: Real>(
    [before, middle, after]: [R; 3],
    own: R,
    is_extrapolated: R::Mask,
) -> R {
    let offset = limited_slope(middle - before, after - middle).times(0.25);
    R::select(
        is_extrapolated & own.times(MOST_EXTRAPOLATED).lt(offset.abs()),
        R::splat(0.0),
        offset,
    )
}

/// From the cubic through two fine cells and two coarse ones. The first lies between the two cells at the face.
#[inline(always)]
pub fn fine_ghosts<R: Real>([edge, behind]: [R; 2], coarse: [R; 2]) -> [R; GHOSTS] {
    let [near, far, behind] = [coarse[0] - edge, coarse[1] - edge, behind - edge];
    let first = between(
        near.times(0.7) - behind.times(0.125) - far.times(0.05),
        near,
        near / R::splat(3.0),
    );
    [
        edge + first,
        edge + (near.times(2.0) - first),
        edge + (near + behind.times(0.25) + far.times(0.5)),
    ]
}

impl Mortar {
    /// The point of the coarse face that holds one of the fine face.
    #[inline(always)]
    pub fn coarse_point(self, point: usize) -> usize {
        let along = |n: usize| ((point >> (3 * n) & 7) / 2 + 4 * (self.part >> n & 1)) << (3 * n);
        (0..self.lines.dims - 1).map(along).sum()
    }

    /// The value in the coarse layer at this depth, moved sideways to a fine point.
    fn beside(self, coarse: &[f64], depth: usize, point: usize, is_positive: bool) -> f64 {
        let (layer, home) = (inward(!self.coarse_is_high, depth), self.coarse_point(point));
        let own = coarse[self.lines.cell(layer, home)];
        (0..self.lines.dims - 1).fold(own, |value, n| {
            let here = home >> (3 * n) & 7;
            let at =
                |to: usize| coarse[self.lines.cell(layer, home & !(7 << (3 * n)) | to << (3 * n))];
            let middle = here.clamp(1, SIDE - 2);
            let offset = offset_sideways(
                [at(middle - 1), at(middle), at(middle + 1)],
                own,
                is_positive && middle != here,
            );
            if point >> (3 * n) & 1 == 1 { value + offset } else { value - offset }
        })
    }

    /// Sets the layers that the fine element sees, in their order along the axis.
    pub fn prolong(self, [coarse, fine]: [&[f64]; 2], is_positive: bool, ghosts: &mut [f64]) {
        let points = self.lines.points();
        for point in 0..points {
            let inner = [0, 1]
                .map(|depth| fine[self.lines.cell(inward(self.coarse_is_high, depth), point)]);
            let beside = [0, 1].map(|depth| self.beside(coarse, depth, point, is_positive));
            for (depth, ghost) in fine_ghosts(inner, beside).into_iter().enumerate() {
                let layer = if self.coarse_is_high { depth } else { GHOSTS - 1 - depth };
                ghosts[layer * points + point] = ghost;
            }
        }
    }

    /// Sets this face's part of the layers that the coarse element sees, to averages.
    pub fn restrict(self, fine: &[f64], ghosts: &mut [f64]) {
        let (lines, points) = (self.lines, self.lines.points());
        for point in (0..points).filter(|point| point & 0o11 == 0) {
            for depth in 0..GHOSTS {
                let pair = |point: usize| {
                    let at = |more| {
                        fine[lines.cell(inward(self.coarse_is_high, 2 * depth + more), point)]
                    };
                    0.5 * (at(0) + at(1))
                };
                let layer = if self.coarse_is_high { GHOSTS - 1 - depth } else { depth };
                ghosts[layer * points + self.coarse_point(point)] = self.average(point, pair);
            }
        }
    }

    /// Over the fine points in one coarse point, of which this is the first.
    #[inline(always)]
    pub fn average(self, point: usize, at: impl Fn(usize) -> f64) -> f64 {
        match self.lines.dims {
            1 => at(point),
            2 => 0.5 * (at(point) + at(point + 1)),
            _ => 0.25 * ((at(point) + at(point + 1)) + (at(point + SIDE) + at(point + SIDE + 1))),
        }
    }
}
