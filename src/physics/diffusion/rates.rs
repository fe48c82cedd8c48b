//! The rates at which diffusion changes the cells of an element.

use super::band::BandScratch;
use super::faces::{Curvature, Faces};
use super::fluxes::Fluxes;
use super::law::{Coefficient, Law};
use super::walls::{Walls, held_points};
use crate::case::{CONDUCTIVITY, VISCOSITY};
use crate::compute::loops::{extremes, larger, multiply, set_differences};
use crate::grid::stencil::{GHOSTS, LEEWAY, Lines, Mortar, Sheet};
use crate::grid::{Beyond, file_order};
use crate::state::{State, Viewer};
use dgfv_kernels::SIDE;

/// A held side lies only half a cell away.
pub const AT_WALLS: f64 = 1.5;

#[derive(Default)]
pub struct RateScratch {
    pub own: Fluxes,
    /// At a fine face of a mortar.
    fine: Fluxes,
    turned: Vec<f64>,
    /// The divergence of the velocity without the curvature, in a curved mesh.
    pub expansion: Vec<f64>,
    /// Of each variable that moves.
    pub rates: Vec<f64>,
    pub band: BandScratch,
}

/// The state of one stage.
#[derive(Clone, Copy)]
pub struct Rates<'a> {
    pub state: State<'a>,
    pub walls: &'a Walls,
    pub law: Law<'a>,
    pub sheet: Sheet<'a>,
    pub time: f64,
}

impl Rates<'_> {
    /// All faces of the element in any row, as if no side or wall were near.
    fn faces(&self, row: usize, lines: Lines) -> Faces<'static> {
        let (domain, leaf) = (&self.state.case.domain, self.state.mesh.leaf_in(row));
        let inverse_widths = domain.inverse_element_size(leaf.level).map(|size| size * SIDE as f64);
        let curvature = || Curvature {
            power: domain.geometry.power().into(),
            inner_radius: domain.inner_radius(leaf),
        };
        Faces {
            lines,
            count: SIDE + 1,
            inverse_widths,
            held: [&[]; 2],
            curvature: domain.geometry.is_curved().then(curvature),
            near_wall: None,
        }
    }

    /// Sets the `rates` of the scratch space. Gives the inverse of the longest Euler step that makes
    /// no new extreme.
    pub fn set_rates(&self, row: usize, scratch: &mut RateScratch, viewer: &mut Viewer) -> f64 {
        let (law, cells, mut stiffness) = (&self.law, self.sheet.cells, 0.0);
        scratch.own.fit(law);
        scratch.turned.resize(cells, 0.0);
        scratch.rates.clear();
        scratch.rates.resize(law.moved * cells, 0.0);
        let shape = self.state.shapes.shape(row);
        if shape.is_some_and(|shape| shape.is_solid) {
            return 0.0;
        }
        scratch.expansion.clear();
        scratch.expansion.resize(if shape.is_some() { cells } else { 0 }, 0.0);
        for axis in 0..law.layout.dims {
            let lines = Lines { dims: law.layout.dims, axis };
            let held = [0, 1].map(|end| self.walls.held(row, 2 * axis + end));
            let areas = shape
                .map(|shape| &shape.areas[axis][2 * lines.points()..][..cells + lines.points()]);
            let near_wall = self.state.shapes.cut(row).map(|cut| &cut.layers[axis]);
            let (faces, areas) = (
                Faces { held, near_wall, ..self.faces(row, lines) },
                near_wall.map(|layers| &layers.areas[..]).or(areas),
            );
            self.pad(row, &faces, &mut scratch.own, viewer);
            scratch.own.set(law, &faces);
            stiffness += self.stiffness(row, (&faces, areas), scratch);
            for is_high in [false, true] {
                if let Beyond::Finer(fine) =
                    self.state.mesh.beyond(row, 2 * axis + usize::from(is_high))
                {
                    self.take_fine_fluxes((row, &fine), (lines, is_high), scratch);
                }
            }
            let (points, scale, turned) =
                (lines.points(), faces.inverse_widths[axis], &mut scratch.turned[..cells]);
            if let Some(areas) = areas {
                scratch.own.fluxes.iter_mut().for_each(|flux| multiply(flux, areas));
                set_differences(&scratch.own.values[axis], points, scale, turned);
                lines.add(turned, &mut scratch.expansion);
            }
            for (v, rates) in (1..).zip(scratch.rates.chunks_exact_mut(cells)) {
                if law.has(VISCOSITY) || v >= law.layout.energy() {
                    set_differences(&scratch.own.fluxes[v], points, scale, turned);
                    lines.add(turned, rates);
                }
            }
        }
        if shape.is_some() {
            stiffness += self.finish_shaped(
                row,
                &self.faces(row, Lines { dims: law.layout.dims, axis: 0 }),
                scratch,
            );
        }
        stiffness
    }

    fn pad(&self, row: usize, faces: &Faces, fluxes: &mut Fluxes, viewer: &mut Viewer) {
        let (law, mesh, axis) = (&self.law, &self.state.mesh, faces.lines.axis);
        for field in (0..law.fields).filter(|&field| law.reads(field)) {
            faces.lines.pad(
                (mesh, row),
                (self.sheet, field),
                law.is_positive(field),
                &mut fluxes.padded[field],
            );
        }
        for end in (0..2).filter(|end| mesh.is_outer(row, 2 * axis + end)) {
            let side = (self.state.case.domain.boundaries[axis][end], end == 1);
            for v in (1..=law.moved).filter(|&v| law.reads(v)) {
                faces.set_ghosts((law.layout, v), side, &mut fluxes.padded[v]);
            }
            if law.varies() {
                self.set_wall_coefficients(row, (faces, end), fluxes, viewer);
            }
        }
    }

    /// Beyond a side that holds a temperature, the coefficients are those at that temperature.
    fn set_wall_coefficients(
        &self,
        row: usize,
        (faces, end): (&Faces, usize),
        fluxes: &mut Fluxes,
        viewer: &mut Viewer,
    ) {
        let (lines, energy, cells) = (faces.lines, self.law.layout.energy(), self.sheet.cells);
        let held = || held_points(faces.held[end], energy, lines.points());
        if held().next().is_none() {
            return;
        }
        let (element, cell) =
            (self.state.mesh.element_in(row), |point| lines.cell(end * (SIDE - 1), point));
        let columns = self.state.columns_of(element, viewer);
        held().for_each(|(point, _, value)| {
            columns[energy * cells + cell(point)] = columns[cell(point)] * value
        });
        let values =
            self.state.view_columns(element, &self.law.given.coefficients, self.time, viewer);
        for (coefficient, values) in self.law.coefficients.into_iter().zip(values) {
            let Coefficient::Field(field) = coefficient else { continue };
            let ghosts = &mut fluxes.padded[field][Lines::layer(end == 1, 0) * lines.points()..];
            held().for_each(|(point, ..)| ghosts[point] = values[cell(point)].max(0.0));
        }
    }

    /// Along one axis.
    fn stiffness(
        &self,
        row: usize,
        (faces, areas): (&Faces, Option<&[f64]>),
        scratch: &mut RateScratch,
    ) -> f64 {
        let (law, cells, points) = (&self.law, self.sheet.cells, faces.lines.points());
        let (mut most, turned) = (0.0, &mut scratch.turned[..cells]);
        let areas = areas.unwrap_or_default();
        let shares = law.fastest_shares();
        let thinnest = -extremes(self.sheet.field(row, 0))[0];
        for (number, coefficient) in law.coefficients.into_iter().enumerate() {
            let is_per_mass = number == VISCOSITY || number == CONDUCTIVITY;
            let both_faces = match coefficient {
                Coefficient::Absent => 0.0,
                _ if !areas.is_empty() => {
                    let (at_faces, density) =
                        (&scratch.own.coefficients[number], self.sheet.field(row, 0));
                    let face = |i: usize| at_faces[i] * areas[i];
                    let rate = |i: usize| {
                        let cell = faces.lines.cell(i / points, i % points);
                        (face(i) + face(i + points))
                            / (density[cell]
                                * self
                                    .state
                                    .shapes
                                    .volume_fraction(row, file_order(law.layout)[cell].into()))
                    };
                    (0..cells).map(rate).fold(0.0, |most, rate| {
                        if rate.is_finite() { larger(rate, most) } else { most }
                    })
                }
                Coefficient::Constant(value) => {
                    2.0 * value / if is_per_mass { thinnest } else { 1.0 }
                }
                Coefficient::Field(_) => {
                    match is_per_mass {
                        true => faces.lines.read(self.sheet.field(row, 0), 0..SIDE, turned),
                        false => turned.fill(1.0),
                    }
                    let at_faces = &scratch.own.coefficients[number];
                    let (low, high) = (&at_faces[..cells], &at_faces[points..][..cells]);
                    (0..cells).for_each(|i| turned[i] = (low[i] + high[i]) / turned[i]);
                    extremes(turned)[1]
                }
            };
            most = larger(most, shares[number] * both_faces);
        }
        let walls = if faces.held.iter().all(|held| held.is_empty()) { 1.0 } else { AT_WALLS };
        (1.0 + LEEWAY) * walls * most * faces.inverse_widths[faces.lines.axis].powi(2)
    }

    /// Replaces the fluxes through a side by the averages of those that its fine neighbours find.
    fn take_fine_fluxes(
        &self,
        (row, fine): (usize, &[usize]),
        (lines, is_high): (Lines, bool),
        scratch: &mut RateScratch,
    ) {
        let (law, points) = (&self.law, lines.points());
        scratch.fine.fit(law);
        for (part, &other) in fine[..law.layout.mortar_faces()].iter().enumerate() {
            let mortar = Mortar { lines, part, coarse_is_high: !is_high };
            for field in (0..law.fields).filter(|&field| law.reads(field)) {
                let (low, high) = scratch.fine.padded[field].split_at_mut(GHOSTS * points);
                let (ghosts, inner, layers) =
                    if is_high { (low, high, 0..GHOSTS) } else { (high, low, SIDE - GHOSTS..SIDE) };
                let sides = [row, other].map(|row| self.sheet.field(row, field));
                lines.read(sides[1], layers, inner);
                mortar.prolong(sides, law.is_positive(field), ghosts);
            }
            let mut faces = Faces { count: 1, ..self.faces(other, lines) };
            if let Some(curvature) =
                faces.curvature.as_mut().filter(|_| lines.axis == 0 && !is_high)
            {
                curvature.inner_radius += SIDE as f64;
            }
            let weight = |point: usize| {
                faces
                    .curvature
                    .filter(|_| lines.axis == 1)
                    .map_or(1.0, |curvature| faces.radius(curvature, point))
            };
            scratch.fine.set(law, &faces);
            for (coarse, fine) in scratch.own.fluxes.iter_mut().zip(&scratch.fine.fluxes) {
                let coarse = &mut coarse[usize::from(is_high) * SIDE * points..];
                for point in (0..points).filter(|point| point & 0o11 == 0) {
                    coarse[mortar.coarse_point(point)] = mortar
                        .average(point, |point| weight(point) * fine[point])
                        / mortar.average(point, weight);
                }
            }
        }
    }
}
