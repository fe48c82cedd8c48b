//! True cell means of formulas with jumps, or with features that fall between the samples.
//!
//! The formulas' bounds say which cells are rough. Those are halved again and again, the roughest
//! pieces first. All pieces of like weight are halved together, so symmetric formulas stay so.

use super::patch::Patch;
use super::sampler::{Integrand, Sampler};
use crate::case::formula::{Jumps, Program};
use crate::error::Result;
use crate::grid::Node;
use dgfv_kernels::SIDE;

/// A piece is left whole if it could change its cell by less than this share of the typical value.
const TOLERANCE: f64 = 1e-4;
/// Pieces with at least this share of the highest weight are halved together.
const LIKE_WEIGHT: f64 = 0.3;
/// The most pieces that are halved together, in a patch with 0 to 3 axes. A small feature has few
/// pieces, and so is followed to a greater depth than a large one.
const MOST_TOGETHER: [usize; 4] = [0, 16, 48, 128];
/// The most pieces of an element, and the narrowest, in cells.
const MOST_PIECES: usize = 6000;
const NARROWEST: f64 = 1e-9;

#[derive(Clone, Copy)]
struct Piece {
    patch: Patch,
    /// How much its roughness could change its cell, over the typical value.
    weight: f64,
    rough_axes: u8,
    is_constant: bool,
    /// A pole has no mean to converge to, so it is left to the samples of its cell.
    has_pole: bool,
}

pub struct Search<'a> {
    pub integrand: Integrand<'a>,
    pub leaf: Node,
    pub whole: Patch,
    pub time: f64,
    /// The level whose cells must hold each feature.
    pub finest: u8,
    /// The least typical value of each formula, or empty for none.
    pub negligible: &'a [f64],
}

impl<'a> Search<'a> {
    pub fn new(integrand: Integrand<'a>, leaf: Node, whole: Patch, time: f64) -> Self {
        Search { integrand, leaf, whole, time, finest: leaf.level, negligible: &[] }
    }

    /// Gives `emit` the position and the mean of each cell. The result is a cell with a feature
    /// that the mesh cannot hold.
    pub fn means(
        &self,
        sampler: &mut Sampler,
        mut emit: impl FnMut([usize; 3], &[f64]),
    ) -> Result<Option<usize>> {
        let outputs = sampler.outputs(self.integrand);
        sampler.scratch.level = self.leaf.level;
        let mut means = Vec::with_capacity(sampler.domain.layout().cells() * outputs);
        let (program, region) =
            (self.integrand.program(), self.whole.region(&sampler.domain, self.leaf));
        let bounds = program.map(|program| {
            program.bounds(region, self.time, Jumps::WithinCells, &mut sampler.scratch)
        });
        let is_uniform = bounds.is_some_and(|all| all.iter().all(|bounds| bounds.width() == 0.0));
        let is_rough = bounds.is_some_and(|all| all.iter().any(|bounds| bounds.rough != 0.0));
        if is_uniform {
            let cell = Patch { size: self.whole.size.map(|size| size.min(1.0)), ..self.whole };
            sampler.gauss_means(self.integrand, (self.leaf, cell), 1, self.time, &mut means)?;
            means = means.repeat(self.extent().iter().product());
        } else {
            sampler.gauss_means(
                self.integrand,
                (self.leaf, self.whole),
                SIDE,
                self.time,
                &mut means,
            )?;
        }
        let small = program
            .filter(|_| is_rough)
            .and_then(|program| self.correct_apart(sampler, program, &mut means));
        let [across, down, _] = self.extent();
        for (line, row) in means.chunks_exact(across * outputs).enumerate() {
            let (j, k) = (line % down, line / down);
            for (i, mean) in row.chunks_exact(outputs).enumerate() {
                emit([i, j, k], mean);
            }
        }
        Ok(small.map(|patch| sampler.domain.layout().cell_at(patch.position())))
    }

    fn extent(&self) -> [usize; 3] {
        self.whole.size.map(|size| (size as usize).max(1))
    }

    /// The gas has its own pieces, or the edge of a dye would change its means.
    fn correct_apart(
        &self,
        sampler: &mut Sampler,
        program: &Program,
        means: &mut [f64],
    ) -> Option<Patch> {
        let (outputs, gas) = (program.outputs(), sampler.domain.layout().gas_variables());
        if matches!(self.integrand, Integrand::Plain(_)) || gas == outputs {
            return self.correct(sampler, (program, outputs), means);
        }
        let mut dyed = means.to_vec();
        let small = [
            self.correct(sampler, (program, gas), means),
            self.correct(sampler, (program, outputs), &mut dyed),
        ];
        for (mean, dyed) in means.chunks_exact_mut(outputs).zip(dyed.chunks_exact(outputs)) {
            (gas..outputs).for_each(|v| mean[v] = dyed[v] / dyed[0] * mean[0]);
        }
        small[0].or(small[1])
    }

    /// Replaces the means of cells by those of their pieces, where one of the first `watched` formulas is rough.
    fn correct(
        &self,
        sampler: &mut Sampler,
        (program, watched): (&Program, usize),
        means: &mut [f64],
    ) -> Option<Patch> {
        let (typical, outputs) = (self.typical_values(means, sampler), program.outputs());
        let pieces = self.pieces(sampler, program, &typical[..watched]);
        if pieces.is_empty() {
            return None;
        }
        let (sampled, extent, mut found) = (means.to_vec(), self.extent(), Vec::new());
        for piece in pieces {
            let [i, j, k] = [0, 1, 2].map(|axis| piece.patch.position()[axis] % extent[axis]);
            let cell = (k * extent[1] + j) * extent[0] + i;
            let point = Patch { low: piece.patch.centre(), size: [0.0; 3] };
            // A piece that is no gas counts as its cell's samples, which are.
            if let Some(mean) =
                self.mean(sampler, if piece.is_constant { point } else { piece.patch })
            {
                for (at, mean) in (cell * outputs..).zip(&mean) {
                    means[at] +=
                        piece.patch.share(&sampler.domain, self.leaf) * (mean - sampled[at]);
                }
                found.push((piece.patch, mean));
            }
        }
        let mut peaks = (0..watched).flat_map(|v| [(v, 1.0), (v, -1.0)]);
        peaks.find_map(|(v, sign)| self.unheld_peak(sampler, means, &found, |mean| sign * mean[v]))
    }

    fn mean(&self, sampler: &mut Sampler, patch: Patch) -> Option<Vec<f64>> {
        let mut mean = Vec::new();
        sampler.gauss_means(self.integrand, (self.leaf, patch), 1, self.time, &mut mean).ok()?;
        mean.iter().all(|value| value.is_finite()).then_some(mean)
    }

    /// Of each formula, from the samples.
    fn typical_values(&self, means: &[f64], sampler: &Sampler) -> Vec<f64> {
        let (outputs, layout) = (sampler.outputs(self.integrand), sampler.domain.layout());
        let size = |v: usize| {
            let sizes = means[v..].iter().step_by(outputs).map(|mean| mean.abs());
            sizes.sum::<f64>() / (means.len() / outputs) as f64
        };
        let typical = |v: usize| match self.integrand {
            Integrand::Plain(_) => {
                size(v).max(self.negligible.get(v).unwrap_or(&0.0) / TOLERANCE).max(1e-200)
            }
            _ if v == 0 => size(0),
            _ if v < layout.energy() => (size(layout.energy()) / size(0)).sqrt(),
            _ if v == layout.energy() => (sampler.gamma - 1.0) * size(v),
            // A weak field matters as much to its user as a strong one.
            _ if v < layout.gas_variables() => {
                (1..=3).map(|axis| size(layout.energy() + axis)).fold(1e-200, f64::max)
            }
            _ => 1.0,
        };
        (0..outputs).map(typical).collect()
    }

    fn weigh(
        &self,
        sampler: &mut Sampler,
        program: &Program,
        patch: Patch,
        typical: &[f64],
    ) -> Piece {
        let bounds = program.bounds_again(
            patch.region(&sampler.domain, self.leaf),
            self.time,
            Jumps::WithinCells,
            &mut sampler.scratch,
        );
        let is_constant = bounds[..typical.len()].iter().all(|bounds| bounds.width() == 0.0);
        let mut piece = Piece { patch, weight: 0.0, rough_axes: 0, is_constant, has_pole: false };
        for (bounds, typical) in bounds.iter().zip(typical) {
            let weight = bounds.rough / typical * patch.volume().min(1.0);
            if !weight.is_finite() {
                piece.has_pole = true;
            } else if weight > TOLERANCE {
                piece.weight = piece.weight.max(weight);
                piece.rough_axes |= bounds.rough_axes & patch.axes_wider_than(NARROWEST);
            }
        }
        piece
    }

    /// The pieces of all cells that were halved.
    fn pieces(&self, sampler: &mut Sampler, program: &Program, typical: &[f64]) -> Vec<Piece> {
        let mut weigh = |patch| self.weigh(sampler, program, patch, typical);
        let (mut unknown, mut rough, mut done) = (vec![self.whole], Vec::new(), Vec::new());
        while let Some(piece) = unknown.pop().map(&mut weigh) {
            if piece.patch.volume() > 1.0 && (piece.rough_axes != 0 || piece.has_pole) {
                let wide = piece.patch.axes_wider_than(1.0);
                let wide_and_rough = wide & piece.rough_axes;
                if wide_and_rough == 0 || piece.has_pole {
                    unknown.extend(piece.patch.halves(wide));
                } else if wide_and_rough.is_power_of_two() {
                    unknown.extend(piece.patch.layers(wide_and_rough.ilog2() as usize));
                } else {
                    unknown.extend(piece.patch.halves(wide_and_rough));
                }
            } else if piece.rough_axes != 0 {
                rough.push(piece);
            }
        }
        let most_together = MOST_TOGETHER[self.whole.axes().count_ones() as usize];
        while !rough.is_empty() {
            let least = LIKE_WEIGHT * rough.iter().map(|piece| piece.weight).fold(0.0, f64::max);
            let heaviest: Vec<Piece> =
                rough.extract_if(.., |piece| piece.weight >= least).collect();
            if heaviest.len() > most_together || rough.len() + done.len() > MOST_PIECES {
                done.extend(heaviest.iter().filter(|piece| piece.patch.volume() < 1.0));
                continue;
            }
            for half in heaviest.iter().flat_map(|piece| piece.patch.halves(piece.rough_axes)) {
                let half = weigh(half);
                if half.rough_axes == 0 { done.push(half) } else { rough.push(half) }
            }
        }
        done
    }

    /// The piece with the highest value, if no cell comes near that value and the formula falls
    /// off within half a cell along every diagonal.
    fn unheld_peak(
        &self,
        sampler: &mut Sampler,
        means: &[f64],
        pieces: &[(Patch, Vec<f64>)],
        value: impl Fn(&[f64]) -> f64,
    ) -> Option<Patch> {
        const HELD: f64 = 0.3;
        const FAINT: f64 = 1e-3;
        let (patch, mean) = pieces.iter().max_by(|a, b| value(&a.1).total_cmp(&value(&b.1)))?;
        let [lowest, highest] = [f64::min, f64::max]
            .map(|pick| means.chunks_exact(mean.len()).map(&value).fold(f64::NAN, pick));
        let enough = lowest + HELD * (value(mean) - lowest);
        if highest >= enough || highest - lowest <= FAINT * highest.abs().max(lowest.abs()) {
            return None;
        }
        let reach = 0.5f64.powi(i32::from(self.finest - self.leaf.level));
        let size = self.whole.size.map(|size| if size > 0.0 { 2.0 * reach } else { 0.0 });
        let around =
            Patch { low: [0, 1, 2].map(|axis| patch.centre()[axis] - 0.5 * size[axis]), size };
        let mut corners = around
            .halves(around.axes())
            .map(|corner| Patch { low: corner.centre(), size: [0.0; 3] });
        corners
            .all(|corner| self.mean(sampler, corner).is_some_and(|mean| value(&mean) < enough))
            .then_some(*patch)
    }
}
