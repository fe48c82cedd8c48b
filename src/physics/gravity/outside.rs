//! The potential on the open sides of the box, from the tree of its masses. Mirror images and periodic images
//! count as part of the gas.

use super::green::Green;
use super::tree::{Clump, Masses, Scales, Tree};
use crate::case::{Domain, Geometry};
use crate::grid::stencil::Lines;
use crate::grid::{LocalMesh, position_in_file};
use crate::physics::cubics::{self, NODES};
use crate::physics::lattice::Lattice;
use dgfv_kernels::SIDE;
use rayon::prelude::*;
use std::f64::consts::PI;

/// From so many periods away, the gas of a slab pulls as a uniform sheet does, to 1e-4.
const SHEET_DISTANCE: f64 = 1.5;

/// The values on each open side of an element, in the order of rows and sides.
#[derive(Default)]
pub struct Outside(pub Vec<((usize, usize), Vec<f64>)>);

/// The rows and sides of a rank on which the potential is given.
pub fn open_faces(mesh: &LocalMesh) -> Vec<(usize, usize)> {
    mesh.sides()
        .filter(|&(row, side)| mesh.is_outer(row, side) && mesh.domain.is_open_to_gravity(side))
        .collect()
}

impl Outside {
    /// From masses whose integral is `mass`. All ranks must call it.
    pub fn new(mesh: &LocalMesh, masses: Masses, mass: f64, newton: f64) -> Outside {
        let domain = mesh.domain;
        if domain.is_all_periodic() {
            return Outside::default();
        } else if domain.dims == 1 && domain.geometry.is_curved() {
            // The potential of an endless cylinder has no natural zero, so it is 0 at the outer side.
            let value = if domain.geometry == Geometry::Spherical {
                -newton * mass / domain.upper[0]
            } else {
                0.0
            };
            return Outside(open_faces(mesh).into_iter().map(|face| (face, vec![value])).collect());
        }
        let (sources, faces) = (Sources::new(mesh, masses, mass), open_faces(mesh));
        let views = [0, 1, 2, 3, 4, 5].map(|side| {
            if faces.iter().any(|face| face.1 == side) {
                sources.views_from(side)
            } else {
                Vec::new()
            }
        });
        let unit = sources.unit(mass, newton);
        let values = |(row, side): (usize, usize)| {
            let (lines, leaf) = (Lines { dims: domain.dims, axis: side / 2 }, mesh.leaf_in(row));
            let targets = [0, 1, 2].map(|axis| {
                let cells = |point: usize| {
                    if axis == lines.axis {
                        (side % 2 * SIDE) as f64
                    } else {
                        position_in_file(lines.cell(0, point))[axis] as f64 + 0.5
                    }
                };
                Vec::from_iter(
                    (0..lines.points())
                        .map(|point| domain.coordinate(leaf, axis, cells(point)) / sources.length),
                )
            });
            let mut sums = vec![0.0; lines.points()];
            views[side].iter().for_each(|view| sources.add(view, lines.axis, &targets, &mut sums));
            sums.into_iter().map(|sum| unit * sum).collect()
        };
        Outside(faces.into_par_iter().map(|face| (face, values(face))).collect())
    }

    pub fn on(&self, row: usize, side: usize) -> &[f64] {
        self.0
            .binary_search_by_key(&(row, side), |found| found.0)
            .map_or(&[], |index| &self.0[index].1)
    }
}

/// The gas, in the units of its tree.
pub struct Sources {
    domain: Domain,
    pub tree: Tree,
    pub length: f64,
    /// That with which the pull of a point falls.
    power: i32,
    green: Green,
    /// 0 along an axis that is not periodic.
    periods: [f64; 3],
    lattice: Lattice,
}

/// The gas, or one of its mirror images, as a side of the domain sees it.
struct View {
    /// Twice the plane that mirrors each axis, if one does.
    mirrors: [Option<f64>; 3],
    /// The clumps that need a closer look.
    near: Vec<usize>,
    /// The potential of the others, which pull as sheets.
    of_sheets: f64,
    /// That of the far periodic images of the near clumps, at the nodes of the side.
    remainder: Option<[[f64; NODES]; NODES]>,
}

fn gap_between([low, high]: [f64; 2], [first, last]: [f64; 2]) -> f64 {
    (low - last).max(first - high).max(0.0)
}

impl Sources {
    pub fn new(mesh: &LocalMesh, masses: Masses, mass: f64) -> Sources {
        let domain = mesh.domain;
        let longest = |lengths: [f64; 3]| {
            Some(lengths.into_iter().fold(0.0, f64::max)).filter(|&length| length > 0.0)
        };
        let length = longest(domain.periods()).or(longest(domain.lengths())).unwrap_or(1.0);
        let periods = domain.periods().map(|period| period / length);
        let (green, power) = match domain.dims {
            _ if domain.geometry.is_curved() => (Green::Ring, 2),
            3 => (Green::Point, 2),
            dims => (Green::Line(usize::from(periods[0] == 0.0), 1.0), dims as i32 - 1),
        };
        let lattice = Lattice::new(if domain.dims == 3 { periods } else { [0.0; 3] }, 1.0);
        Sources {
            domain,
            tree: Tree::new(mesh, masses, Scales { length, mass }, power),
            length,
            power,
            green,
            periods,
            lattice,
        }
    }

    /// The nodes of the box along the two axes across this one.
    fn nodes_across(&self, axis: usize) -> [(usize, [f64; NODES]); 2] {
        [1, 2].map(|turn| (axis + turn) % 3).map(|axis| {
            (
                axis,
                cubics::nodes([
                    self.domain.lower[axis] / self.length,
                    self.domain.upper[axis] / self.length,
                ]),
            )
        })
    }

    /// That of the potential.
    pub fn unit(&self, mass: f64, newton: f64) -> f64 {
        newton * (mass / self.length.powi(self.power - 1))
    }

    fn plane(&self, side: usize) -> f64 {
        [self.domain.lower, self.domain.upper][side % 2][side / 2] / self.length
    }

    /// The [`View::mirrors`] of the gas and of each of its images.
    pub fn images(&self) -> Vec<[Option<f64>; 3]> {
        let domain = &self.domain;
        let mut images = vec![[None; 3]];
        for wall in (0..2 * domain.dims)
            .filter(|&wall| domain.is_mirror(wall) && (wall > 1 || !domain.geometry.is_curved()))
        {
            for mut image in images.clone() {
                image[wall / 2] = Some(2.0 * self.plane(wall));
                images.push(image);
            }
        }
        images
    }

    fn views_from(&self, side: usize) -> Vec<View> {
        let (domain, axis, plane) = (&self.domain, side / 2, self.plane(side));
        let view = |mirrors: [Option<f64>; 3]| {
            let mut view =
                View { mirrors, near: vec![self.tree.root()], of_sheets: 0.0, remainder: None };
            if self.periods != [0.0; 3] || domain.dims == 1 {
                self.split_slab(
                    &mut view,
                    axis,
                    mirrors[axis].map_or(plane, |twice| twice - plane),
                );
            }
            view
        };
        self.images().into_iter().map(view).collect()
    }

    /// Sorts the gas of a slab by its distance from a plane across the open axis.
    fn split_slab(&self, view: &mut View, axis: usize, plane: f64) {
        let area: f64 = self.periods.iter().filter(|&&period| period > 0.0).product();
        let is_sheet = |clump: &Clump| {
            self.domain.dims == 1 || gap_between(clump.bounds[axis], [plane; 2]) >= SHEET_DISTANCE
        };
        view.near.clear();
        self.tree.cut(
            self.tree.root(),
            &|clump| !is_sheet(clump) && clump.side() > 0.5,
            &mut |index| {
                let clump = &self.tree.0[index];
                match is_sheet(clump) {
                    true => {
                        view.of_sheets +=
                            2.0 * PI * clump.mass / area * (plane - clump.centre[axis]).abs()
                    }
                    false => view.near.push(index),
                }
            },
        );
        let [(a, firsts), (b, seconds)] = self.nodes_across(axis);
        let at_node = |first: f64, second: f64| {
            let mut at = [plane; 3];
            (at[a], at[b]) = (first, second);
            let clumps = view.near.iter().map(|&index| &self.tree.0[index]);
            clumps
                .map(|clump| {
                    clump.mass
                        * self
                            .lattice
                            .remainder([0, 1, 2].map(|axis| at[axis] - clump.centre[axis]))
                })
                .sum()
        };
        view.remainder = self
            .lattice
            .is_periodic()
            .then(|| firsts.map(|first| seconds.map(|second| at_node(first, second))));
    }

    /// Adds the potential of a view at the points of a face across an axis.
    fn add(&self, view: &View, axis: usize, targets: &[Vec<f64>; 3], sums: &mut [f64]) {
        let mut moved = targets.clone();
        for shift in self.lattice.shifts() {
            for (axis, (moved, targets)) in moved.iter_mut().zip(targets).enumerate() {
                moved.iter_mut().zip(targets).for_each(|(moved, at)| {
                    *moved = view.mirrors[axis].map_or(*at, |twice| twice - at) + shift[axis]
                });
            }
            let face = moved.each_ref().map(|along| {
                [along[0].min(along[along.len() - 1]), along[0].max(along[along.len() - 1])]
            });
            // The potential of a line holds all its images, of which the nearest counts here.
            let wraps = if let Green::Line(axis, _) = self.green { Some(axis) } else { None };
            let gap = |clump: &Clump, axis: usize| {
                let shifts: &[f64] = if wraps == Some(axis) { &[-1.0, 0.0, 1.0] } else { &[0.0] };
                shifts
                    .iter()
                    .map(|shift| gap_between(clump.bounds[axis], face[axis].map(|end| end + shift)))
                    .fold(f64::MAX, f64::min)
            };
            let is_opened = |clump: &Clump| {
                !clump.serves_at(
                    (0..3).map(|axis| gap(clump, axis).powi(2)).sum::<f64>().sqrt(),
                    self.power,
                )
            };
            for &near in &view.near {
                self.tree.cut(near, &is_opened, &mut |index| {
                    self.green.add(&self.tree.0[index], moved.each_ref().map(Vec::as_slice), sums)
                });
            }
        }
        for (point, sum) in sums.iter_mut().enumerate() {
            *sum += view.of_sheets;
            if let Some(remainder) = &view.remainder {
                let [first, second] = self
                    .nodes_across(axis)
                    .map(|(axis, nodes)| cubics::shares(nodes, targets[axis][point]));
                *sum += (0..NODES * NODES)
                    .map(|node| {
                        first[node / NODES]
                            * second[node % NODES]
                            * remainder[node / NODES][node % NODES]
                    })
                    .sum::<f64>();
            }
        }
    }
}
