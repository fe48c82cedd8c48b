//! The tables of a device for the levels, the elements and their shapes.

use super::arrays::Resident;
use crate::device::{Shared, shared};
use crate::grid::shapes::Cut;
use crate::grid::{Beyond, Subdomain, file_order};
use dgfv_kernels::{AREAS, Layout, Radial, SIDE, Shape};
use rayon::prelude::*;
use std::collections::HashMap;

const RADIAL_LEN: usize = 2 * SIDE * SIDE;

shared! {
    struct Level {
        /// Of a cell, and then of an element.
        widths: [f64; 3],
        inverse_sizes: [f64; 3],
        /// Of the whole box.
        cells: [f64; 3],
        volume: f64,
    }

    struct Domain {
        lower: [f64; 3],
        upper: [f64; 3],
        lengths: [f64; 3],
        /// Of each side. The last is as gravity sees it.
        is_wall: [i32; 6],
        is_reflecting: [i32; 6],
        is_periodic: [i32; 6],
        is_mirror: [i32; 6],
        levels: [Level; 32],
    }

    struct Link {
        /// See `c/mesh.h`.
        scale: i32,
        /// For finer neighbours, the place of the first of their rows among the mortars.
        row: i32,
    }

    struct Place {
        at: [u32; 3],
        level: i32,
        /// Among those of the rank, or -1.
        shape: i32,
        band: i32,
        is_solid: i32,
        links: [Link; 6],
    }
}

pub fn typedefs() -> String {
    [Level::typedef(), Domain::typedef(), Link::typedef(), Place::typedef()].concat()
}

pub fn shape_len(layout: Layout) -> usize {
    layout.cells() + layout.dims * (AREAS + 2 * (SIDE + 1)) * layout.face_points() + 3 * RADIAL_LEN
}

fn domain_of(domain: &crate::case::Domain) -> Domain {
    use crate::case::Boundary;
    let level = |level: usize| Level {
        widths: domain.cell_size(level as u8),
        inverse_sizes: domain.inverse_element_size(level as u8),
        cells: domain.cells.map(|cells| cells as f64 * (1u64 << level) as f64),
        volume: domain.cell_volume(level as u8),
    };
    let sides = |holds: fn(Boundary) -> bool| {
        std::array::from_fn(|side| holds(domain.boundaries[side / 2][side % 2]).into())
    };
    Domain {
        lower: domain.lower,
        upper: domain.upper,
        lengths: domain.lengths(),
        is_wall: sides(Boundary::is_wall),
        is_reflecting: sides(|kind| kind == Boundary::Reflecting),
        is_periodic: sides(|kind| kind == Boundary::Periodic),
        is_mirror: std::array::from_fn(|side| domain.is_mirror(side).into()),
        levels: std::array::from_fn(level),
    }
}

/// As `c/mesh.h` declares it.
fn push_shape(layout: Layout, shape: &Shape, cut: Option<&Cut>, all: &mut Vec<f64>) {
    let mut push = |values: &mut dyn Iterator<Item = f64>, len: usize| {
        all.extend(values.chain(std::iter::repeat(0.0)).take(len))
    };
    let (points, faces) = (layout.face_points(), (SIDE + 1) * layout.face_points());
    push(
        &mut file_order(layout).iter().map(|&cell| shape.capacities[usize::from(cell)]),
        layout.cells(),
    );
    shape.areas[..layout.dims]
        .iter()
        .for_each(|areas| push(&mut areas.iter().copied(), AREAS * points));
    let flat = |Radial { to_plain, to_capacities, spreads, weights, .. }: &Radial| {
        [to_plain.0.as_flattened(), to_capacities.0.as_flattened(), spreads, weights].concat()
    };
    let radials = shape.radial.iter().flat_map(|radial| [radial].into_iter().chain(&radial.halves));
    push(&mut radials.flat_map(flat), 3 * RADIAL_LEN);
    let layers = || cut.into_iter().flat_map(|cut| &cut.layers);
    push(&mut layers().flat_map(|layers| &layers.areas[..faces]).copied(), layout.dims * faces);
    push(
        &mut layers().flat_map(|layers| &layers.depths[..faces]).map(|&depth| depth.into()),
        layout.dims * faces,
    );
}

impl Resident {
    pub(super) fn send_mesh(&self, Subdomain { mesh, shapes, .. }: &Subdomain) {
        let place = |row: usize| {
            let (leaf, mut links) = (mesh.leaf_in(row), [Link::default(); 6]);
            for side in 0..if row < mesh.own_rows() { 2 * self.layout.dims } else { 0 } {
                let (scale, other) = match mesh.beyond(row, side) {
                    Beyond::Coarser(other, face) => (face as i32, other),
                    Beyond::Equal(other) => (-1, other),
                    Beyond::Finer(_) => (-2, 0),
                    Beyond::Boundary => (-3, 0),
                };
                links[side] = Link { scale, row: other as i32 };
            }
            Place {
                at: leaf.at,
                level: leaf.level.into(),
                shape: -1,
                band: -1,
                is_solid: shapes.is_solid(row).into(),
                links,
            }
        };
        let mut places: Vec<_> =
            (0..mesh.rows()).into_par_iter().with_min_len(1024).map(place).collect();
        let (mut mortars, mut forms, mut known, mut bands) =
            (Vec::new(), Vec::new(), HashMap::new(), 0..);
        for (row, place) in places.iter_mut().enumerate() {
            for (side, link) in
                place.links.iter_mut().enumerate().filter(|(_, link)| link.scale == -2)
            {
                link.row = mortars.len() as i32;
                mortars.extend(
                    mesh.beyond(row, side).elements(self.layout).iter().map(|&other| other as i32),
                );
            }
            let Some(shape) = shapes.shape(row) else { continue };
            // Rings share their shapes, and one serves for all that is solid.
            let count = known.len() as i32;
            place.shape = *known
                .entry((!shape.is_solid).then_some(std::ptr::from_ref(shape)))
                .or_insert_with(|| {
                    push_shape(self.layout, shape, shapes.cut(row), &mut forms);
                    count
                });
            place.band = shapes.cut(row).and_then(|_| bands.next()).unwrap_or(-1);
        }
        self.tables[0].set(&[domain_of(&mesh.domain)]);
        self.tables[1].set(&places);
        self.tables[2].set(&mortars);
        self.tables[3].set(&forms);
    }
}
