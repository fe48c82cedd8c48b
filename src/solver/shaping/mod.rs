//! The shapes of this rank's elements: those of a curved mesh, and those that bodies cut.

mod cut;
mod filling;
mod lattice;
mod transfer;
pub mod walls;

pub use cut::Cut;
pub use transfer::{coarsen_rings, refine_rings};

use crate::case::formula::{Jumps, Program, Scratch};
use crate::case::{Bodies, Case, Domain, SOLID};
use crate::error::{Error, Result};
use crate::mesh::Node;
use crate::solver::stencil::{GHOSTS, Lines};
use crate::solver::{Solver, try_share_out};
use dgfv_kernels::{AREAS, NO_ROOM, Radial, SIDE, Sampled, Shape};
use lattice::{Lattice, NUDGE};
use std::collections::HashMap;
use std::sync::Arc;

/// An element is at the axis if it begins within this many cells of it.
const AT_AXIS: f64 = 2.0;
/// The share by which precise steps of order 8 must be shorter at the centre of a sphere.
const HASTE_AT_CENTRE: f64 = 0.3;

/// What bodies make of a box.
#[derive(Clone, Copy, PartialEq)]
pub enum Cover {
    Gas,
    Solid,
    /// A surface may pass through it, or through the cells that its fluxes read.
    Surface,
}

/// The rows are empty in a case that has no shapes.
#[derive(Default)]
pub struct Shaping {
    pub shapes: Vec<Option<Arc<Shape>>>,
    pub cuts: Vec<Option<Arc<Cut>>>,
    leaves: Vec<Node>,
    /// Those of a curved mesh without bodies, by level and place along x.
    rings: HashMap<(u8, u32), Arc<Shape>>,
}

impl Shaping {
    pub fn shape(&self, row: usize) -> Option<&Shape> {
        self.shapes.get(row)?.as_deref()
    }

    pub fn cut(&self, row: usize) -> Option<&Cut> {
        self.cuts.get(row)?.as_deref()
    }

    pub fn is_solid(&self, row: usize) -> bool {
        self.shape(row).is_some_and(|shape| shape.is_solid)
    }

    /// Takes the means of formulas out of the cells within a body, where they may have a pole.
    pub fn clear_solid_cells(&self, row: usize, sampled: &mut Sampled) {
        let Some(shape) =
            self.shape(row).filter(|shape| shape.is_solid || shape.is_cut() && !sampled.at_nodes)
        else {
            return;
        };
        for (formula, values) in sampled.values.chunks_exact_mut(shape.rooms.len()).enumerate() {
            values
                .iter_mut()
                .zip(&shape.rooms)
                .filter(|found| *found.1 <= NO_ROOM)
                .for_each(|(value, _)| *value = 0.0);
            if let Some(largest) = sampled.largest.get_mut(formula) {
                *largest =
                    largest.min(values.iter().fold(0.0, |most, value| value.abs().max(most)));
            }
        }
    }

    /// Of a cell, by its place in the kernels' order. It is 0 within a body.
    #[inline]
    pub fn room(&self, row: usize, cell: usize) -> f64 {
        self.shape(row)
            .map_or(1.0, |shape| if shape.rooms[cell] > NO_ROOM { shape.rooms[cell] } else { 0.0 })
    }
}

impl Domain {
    /// In cells of its level.
    pub(in crate::solver) fn inner_radius(&self, leaf: Node) -> f64 {
        self.lower[0] / self.cell_size(leaf.level)[0] + f64::from(leaf.at[0]) * SIDE as f64
    }

    /// That of the cell at this place along x, without bodies.
    pub(in crate::solver) fn room_at(&self, leaf: Node, cell: usize) -> f64 {
        self.geometry
            .room(self.coordinate(leaf, 0, cell as f64 + 0.5), self.cell_size(leaf.level)[0])
    }

    /// See [`dgfv_kernels::Element`].
    pub(in crate::solver) fn haste_at_axis(&self, leaf: Node) -> Option<f64> {
        let is_at_axis = self.geometry.is_curved() && self.inner_radius(leaf) < AT_AXIS;
        is_at_axis.then(|| HASTE_AT_CENTRE * f64::from(self.geometry.power() / 2))
    }

    /// That of an element without bodies. The axis counts as a face that is open, but has no area.
    fn plain_shape(&self, leaf: Node) -> Shape {
        let layout = self.layout();
        let areas = |axis: usize| {
            let (lines, mut areas) =
                (Lines { dims: self.dims, axis }, vec![0.0; Shape::areas_len(layout)]);
            for (layer, areas) in areas.chunks_exact_mut(lines.points()).take(AREAS).enumerate() {
                let across = self.geometry.area(self.coordinate(
                    leaf,
                    0,
                    (layer + 1) as f64 - GHOSTS as f64,
                ));
                for (point, area) in areas.iter_mut().enumerate() {
                    *area = if axis == 0 {
                        across.max(1e-100 * self.room_at(leaf, 0))
                    } else {
                        self.room_at(leaf, point % SIDE)
                    };
                }
            }
            areas
        };
        let radial = || Radial::new(self.geometry.power(), self.inner_radius(leaf), self.dims > 1);
        Shape {
            rooms: (0..layout.cells())
                .map(|cell| self.room_at(leaf, layout.position_of(cell)[0]))
                .collect(),
            areas: [0, 1, 2].map(|axis| if axis < self.dims { areas(axis) } else { Vec::new() }),
            radial: self.geometry.is_curved().then(radial),
            ..Shape::default()
        }
    }
}

impl Bodies {
    /// Of a box, and of as many of the finest cells around it as its fluxes read.
    pub(in crate::solver) fn cover(&self, case: &Case, node: Node, scratch: &mut Scratch) -> Cover {
        let widths = case.domain.cell_size(case.refinement.max_level);
        let regions = regions_around(
            &case.domain,
            node,
            widths.map(|width| (GHOSTS as f64 + 2.0 * NUDGE) * width),
        );
        scratch.level = case.refinement.max_level;
        let covers = regions.into_iter().map(|region| cover_of(&self.inside, region, scratch));
        covers.reduce(|a, b| if a == b { a } else { Cover::Surface }).unwrap_or(Cover::Gas)
    }

    /// The numbers of those that may reach the lattice of an element.
    fn near(&self, domain: &Domain, leaf: Node, scratch: &mut Scratch) -> Vec<usize> {
        let margins = domain.cell_size(leaf.level).map(|width| (GHOSTS + 2) as f64 * width);
        let regions = regions_around(domain, leaf, margins);
        let is_near = |body: &usize| {
            regions
                .iter()
                .any(|&region| cover_of([&self.inside[*body]], region, scratch) != Cover::Gas)
        };
        (0..self.inside.len()).filter(is_near).collect()
    }
}

/// A box with margins, in the pieces that periodic sides cut it into.
fn regions_around(domain: &Domain, node: Node, margins: [f64; 3]) -> Vec<[[f64; 2]; 3]> {
    let [xs, ys, zs] = &[0, 1, 2].map(|axis| {
        let (margin, length) = (margins[axis], domain.lengths()[axis]);
        let [low, high] = [0.0, SIDE as f64].map(|cells| domain.coordinate(node, axis, cells));
        let wraps = domain.is_periodic(axis) && axis < domain.dims;
        let shifts: &[f64] = if wraps { &[0.0, -1.0, 1.0] } else { &[0.0] };
        let span = |shift: &f64| {
            [
                (low - margin + shift * length).max(domain.lower[axis]),
                (high + margin + shift * length).min(domain.upper[axis]),
            ]
        };
        shifts.iter().map(span).filter(|span| span[0] <= span[1]).collect::<Vec<_>>()
    });
    xs.iter()
        .flat_map(|&x| ys.iter().flat_map(move |&y| zs.iter().map(move |&z| [x, y, z])))
        .collect()
}

fn cover_of<'a>(
    bodies: impl IntoIterator<Item = &'a Program>,
    region: [[f64; 2]; 3],
    scratch: &mut Scratch,
) -> Cover {
    let mut cover = Cover::Gas;
    for inside in bodies {
        match inside.bounds(region, 0.0, Jumps::All, scratch)[0].truth() {
            Some(true) => return Cover::Solid,
            None => cover = Cover::Surface,
            Some(false) => {}
        }
    }
    cover
}

impl Solver {
    /// Gives each element of this rank its shape. All ranks must call it.
    pub(in crate::solver) fn shape_elements(&mut self) -> Result<()> {
        let (case, leaves, shaping) =
            (&self.case, &self.mesh.leaves[self.own()], &mut self.shaping);
        let (domain, is_curved) = (&case.domain, case.domain.geometry.is_curved());
        if !is_curved && case.bodies.is_none() {
            return Ok(());
        }
        let ring_of = |leaf: Node| if is_curved { (leaf.level, leaf.at[0]) } else { (0, 0) };
        leaves.iter().for_each(|&leaf| {
            _ = shaping
                .rings
                .entry(ring_of(leaf))
                .or_insert_with(|| Arc::new(domain.plain_shape(leaf)))
        });
        let forms = shaping.shapes.drain(..).zip(shaping.cuts.drain(..));
        let mut known: HashMap<_, _> = shaping.leaves.drain(..).zip(forms).collect();
        let mut forms: Vec<_> = leaves.iter().map(|leaf| known.remove(leaf)).collect();
        let unknown = forms.iter_mut().zip(leaves).filter(|(form, _)| form.is_none());
        self.machine.comm.agree(try_share_out(
            &mut self.workers,
            unknown,
            |worker, (form, &leaf)| {
                let (plain, scratch) =
                    (&shaping.rings[&ring_of(leaf)], &mut worker.sampler.scratch);
                let of_gas = (is_curved.then(|| plain.clone()), None);
                let solid = || {
                    let rooms = vec![NO_ROOM; plain.rooms.len()];
                    (
                        Some(Arc::new(Shape {
                            rooms,
                            radial: plain.radial.clone(),
                            is_solid: true,
                            ..Shape::default()
                        })),
                        None,
                    )
                };
                let Some(bodies) = &case.bodies else {
                    *form = Some(of_gas);
                    return Ok(());
                };
                *form = Some(match bodies.cover(case, leaf, scratch) {
                    Cover::Gas => of_gas,
                    Cover::Solid => solid(),
                    Cover::Surface => match Lattice::new((case, bodies), leaf, scratch)?.cut(plain)
                    {
                        Ok((shape, cut)) => (Some(Arc::new(shape)), Some(Arc::new(cut))),
                        Err(Cover::Solid) => solid(),
                        Err(_) => of_gas,
                    },
                });
                Ok(())
            },
        ))?;
        shaping.leaves = leaves.into();
        (shaping.shapes, shaping.cuts) = forms.into_iter().map(Option::unwrap_or_default).unzip();
        if let Some(solid) = self.case.extra(SOLID) {
            for row in 0..self.own().len() {
                let (shares, whole) =
                    (self.shaping.cuts[row].clone(), f64::from(self.shaping.is_solid(row)));
                let values = self.extra_mut(row, solid);
                shares
                    .map_or_else(|| vec![whole; values.len()], |cut| cut.solid.clone())
                    .swap_with_slice(values);
            }
        }
        Ok(())
    }

    /// Refuses bodies that leave no gas, and warns of those that the cells cannot hold.
    pub(in crate::solver) fn check_bodies(&mut self) -> Result<()> {
        let (Some(bodies), comm) = (self.case.bodies.clone(), self.machine.comm) else {
            return Ok(());
        };
        let has_gas = (0..self.own().len()).any(|row| !self.shaping.is_solid(row));
        if !comm.gather_all(vec![u8::from(has_gas)]).contains(&1) {
            return Err(Error::input(
                "[body] fills the whole box, and leaves no gas; `inside` must be true only within a body",
            ));
        }
        let walls = self.shaping.cuts.iter().flatten().flat_map(|cut| &cut.walls);
        let seen = comm.gather_all(
            walls
                .map(|wall| wall.body)
                .collect::<std::collections::BTreeSet<_>>()
                .into_iter()
                .collect(),
        );
        for (_, name) in (0..).zip(&bodies.names).filter(|(number, _)| !seen.contains(number)) {
            self.warn_once(&format!("body {name}"), |_| {
                format!("body.{name} has no wall in the gas: it lies outside the box or within another body, or is thinner than a cell")
            });
        }
        let first = self.own().start;
        if let Some(spot) = self.first_spot(|element| self.shaping.cut(element - first)?.leak) {
            self.warn_once("thin body", |solver| {
                format!("a body is thinner than a cell at {}, so gas passes through it there; use more cells or levels", solver.place_of(spot))
            });
        }
        Ok(())
    }
}
