//! The sides of the domain that hold a velocity, a temperature or a field.

use super::faces::Faces;
use super::keys::Diffusion;
use crate::case::Boundary;
use crate::case::formula::Program;
use crate::compute::loops::between;
use crate::compute::try_share_out;
use crate::error::{Error, Result};
use crate::grid::stencil::{GHOSTS, Lines};
use crate::grid::{LocalMesh, Node, position_in_file};
use crate::sampling::{Integrand, Sampler};
use crate::text::{AXES, number, place};
use dgfv_kernels::cell::is_odd;
use dgfv_kernels::{Layout, Real, SIDE};

/// A smaller share of a point counts as none.
const LEAST_SHARE: f64 = 1e-12;

/// One side of an element.
pub struct Wall {
    pub row: usize,
    pub side: usize,
    /// For each variable after the density, the share of each point that is held, and then its values.
    pub held: Vec<f64>,
}

#[derive(Default)]
pub struct Walls {
    /// In the order of their rows and sides.
    pub all: Vec<Wall>,
    are_sampled: bool,
}

impl Walls {
    pub fn new(law: &Diffusion, mesh: &LocalMesh) -> Walls {
        let outer = mesh
            .sides()
            .filter(|&(row, side)| law.sides[side].is_some() && mesh.is_outer(row, side));
        Walls {
            all: outer.map(|(row, side)| Wall { row, side, held: Vec::new() }).collect(),
            are_sampled: false,
        }
    }

    /// Samples what is new or varies in time. All ranks must call it.
    pub fn update(
        &mut self,
        law: &Diffusion,
        mesh: &LocalMesh,
        time: f64,
        samplers: &mut [Sampler],
    ) -> Result<()> {
        let is_new = !std::mem::replace(&mut self.are_sampled, true);
        if !is_new && !law.sides.iter().flatten().any(Program::uses_time) {
            return Ok(());
        }
        let stale = self.all.iter_mut().filter_map(|wall| {
            Some((
                law.sides[wall.side].as_ref().filter(|program| is_new || program.uses_time())?,
                wall,
            ))
        });
        mesh.comm.agree(try_share_out(samplers, stale, |sampler, (program, wall)| {
            wall.sample(program, (mesh.leaf_in(wall.row), time), sampler)
        }))
    }

    /// Empty for a side that holds nothing.
    #[inline(always)]
    pub fn held(&self, row: usize, side: usize) -> &[f64] {
        let found = self.all.binary_search_by_key(&(row, side), |wall| (wall.row, wall.side));
        found.map_or(&[], |index| &self.all[index].held)
    }

    /// The lowest and the highest value that they hold of a variable.
    pub fn range_of(&self, v: usize, points: usize) -> [f64; 2] {
        let all = self.all.iter().flat_map(|wall| held_points(&wall.held, v, points));
        all.fold([f64::MAX, f64::MIN], |[low, high], (_, _, value)| {
            [low.min(value), high.max(value)]
        })
    }
}

/// Each point of a side at which a variable is held, with its share and its value.
#[inline(always)]
pub fn held_points(
    held: &[f64],
    v: usize,
    points: usize,
) -> impl Iterator<Item = (usize, f64, f64)> {
    let both = held.get(2 * (v - 1) * points..2 * v * points).unwrap_or_default();
    let (shares, values) = both.split_at(both.len() / 2);
    (0..shares.len())
        .map(|point| (point, shares[point], values[point]))
        .filter(|found| found.1 > 0.0)
}

impl Wall {
    fn sample(
        &mut self,
        program: &Program,
        (leaf, time): (Node, f64),
        sampler: &mut Sampler,
    ) -> Result<()> {
        let (layout, outputs) = (sampler.domain.layout(), program.outputs());
        let (points, mut means) = (layout.face_points(), vec![0.0; layout.face_points() * outputs]);
        sampler.means_on_side(Integrand::Plain(program), leaf, self.side, time, &mut means)?;
        self.held.resize(means.len(), 0.0);
        for (point, v) in (0..points).flat_map(|point| (0..outputs / 2).map(move |v| (point, v))) {
            let mean = &means
                [Layout::of_gas(layout.dims - 1).cell_at(position_in_file(point)) * outputs..];
            let share = if mean[2 * v] < LEAST_SHARE { 0.0 } else { mean[2 * v] };
            let (value, is_heat) = (mean[2 * v + 1] / share, v == layout.momenta());
            if share != 0.0 && !(value.is_finite() && (value > 0.0 || !is_heat)) {
                let lines = Lines { dims: layout.dims, axis: self.side / 2 };
                let cell = position_in_file(lines.cell(self.side % 2 * (SIDE - 1), point));
                return Err(Error::failure(format!(
                    "boundary.{} holds a {} near {}, t = {}",
                    AXES[lines.axis],
                    if is_heat {
                        "temperature that is not positive and finite"
                    } else {
                        "velocity or field that is not finite"
                    },
                    place(&sampler.domain.cell_centre(leaf, cell)[..layout.dims]),
                    number(time)
                )));
            }
            (self.held[2 * v * points + point], self.held[(2 * v + 1) * points + point]) =
                (share, value);
        }
        Ok(())
    }
}

impl Faces<'_> {
    /// Gives the faces on the sides the values that those hold of a variable.
    #[inline(always)]
    pub fn hold(&self, v: usize, values: &mut [f64]) {
        let points = self.lines.points();
        for (held, first) in self.held.iter().zip([0, SIDE * points]) {
            held_points(held, v, points)
                .for_each(|(point, _, value)| values[first + point] = value);
        }
    }

    /// Clears the values at the points where a side holds only some of three variables. Those are the parts
    /// of a field at a wall, through which no energy passes.
    pub fn clear_at_walls(&self, first: usize, values: &mut [f64]) {
        let points = self.lines.points();
        for (held, start) in
            self.held.iter().zip([0, SIDE * points]).filter(|side| !side.0.is_empty())
        {
            for point in 0..points {
                let count =
                    (first..first + 3).filter(|v| held[2 * (v - 1) * points + point] > 0.0).count();
                if count % 3 != 0 {
                    values[start + point] = 0.0;
                }
            }
        }
    }

    /// Turns the mirrored layers of a variable beyond a side of the domain into those of its kind.
    pub fn set_ghosts(
        &self,
        (layout, v): (Layout, usize),
        (kind, is_high): (Boundary, bool),
        padded: &mut [f64],
    ) {
        let (points, axis) = (self.lines.points(), self.lines.axis);
        let at = |depth: isize, point: usize| Lines::layer(is_high, depth) * points + point;
        if kind.is_wall() && is_odd(v, layout.energy(), axis, kind != Boundary::Reflecting) {
            let first = at(if is_high { 0 } else { GHOSTS as isize - 1 }, 0);
            return padded[first..][..GHOSTS * points]
                .iter_mut()
                .for_each(|value| *value = -*value);
        }
        for (point, share, value) in held_points(self.held[usize::from(is_high)], v, points) {
            let inner = [-1, -2].map(|depth| padded[at(depth, point)]);
            let ghosts =
                held_ghosts(inner, [0, 1, 2].map(|depth| padded[at(depth, point)]), share, value);
            (0..).zip(ghosts).for_each(|(depth, ghost)| padded[at(depth, point)] = ghost);
        }
    }
}

/// Moves mirrored `ghosts` by a share toward the parabola through a held value and the two cells behind it.
#[inline(always)]
pub fn held_ghosts<R: Real>(inner: [R; 2], ghosts: [R; GHOSTS], share: R, value: R) -> [R; GHOSTS] {
    let [near, far] = inner.map(|inner| inner - value);
    let bend = between((far - near.times(3.0)).times(0.75), near.times(-0.75), near.times(0.75));
    std::array::from_fn(|depth| {
        ghosts[depth]
            + share.times(2.0)
                * (value - ghosts[depth] + bend.times([1.0 / 3.0, 7.0 / 3.0, 19.0 / 3.0][depth]))
    })
}
