//! The areas, capacities and walls of cells that surfaces cut. Between its crossings a surface is flat.

use super::cover::Cover;
use super::lattice::{Corner, Lattice, moved, places};
use crate::grid::stencil::{GHOSTS, Lines, PADDED};
use dgfv_kernels::{AREAS, NO_CAPACITY, SIDE, Shape};

/// The gas counts as no nearer to its wall than this, and to the next cell's than that, in cells.
const NEAREST: [f64; 2] = [0.1, 0.5];
/// The points along each axis of a cell that find the middle of its gas.
const SAMPLES: usize = 8;

/// What the solver knows of an element with a wall in it or near it, beyond its [`Shape`]. Cells are
/// numbered with x fastest.
pub struct Cut {
    pub walls: Vec<Wall>,
    /// The share of each cell that lies within a body.
    pub solid: Vec<f64>,
    /// Of the faces along each axis, layer by layer. Where a wall is within reach of a wide stencil, it
    /// is the inverse of the distance between the gas on the two sides, in cells, and else 0.
    pub compact: [Vec<f64>; 3],
    /// A cell, in the kernels' order, in which gas passes through a body.
    pub leak: Option<usize>,
}

pub struct Wall {
    pub cell: usize,
    pub body: u8,
    /// Over the volume of the cell's box. It points into the body.
    pub area: [f64; 3],
    pub at: [f64; 3],
    /// Of the gas from the wall.
    pub distance: f64,
    /// A point in the gas, in cells from the low corner of the element.
    pub in_gas: [f64; 3],
}

/// The gas of one cell. Places are in cells from its low corner.
struct Piece {
    /// What closes the open shares of its faces, without any curvature.
    wall: [f64; 3],
    widest: f64,
    /// The mean of its crossings, if it has any.
    on_wall: Option<[f64; 3]>,
    middle: [f64; 3],
    volume: f64,
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

impl Lattice<'_> {
    /// The open share of the face across an axis that begins at a corner, and in 2D the middle of that.
    fn opening(&mut self, corner: Corner, axis: usize) -> (f64, f64) {
        let mut across = Lines { dims: self.domain.dims, axis }.across();
        let (first, second) = (across.next().unwrap_or(0), across.next());
        let Some(second) = second else {
            return match (self.crossing(corner, first), self.is_gas(corner)) {
                (None, is_gas) => (f64::from(is_gas), 0.5),
                (Some(at), true) => (at, 0.5 * at),
                (Some(at), false) => (1.0 - at, 0.5 + 0.5 * at),
            };
        };
        const ROUND: [[usize; 2]; 4] = [[0, 0], [1, 0], [1, 1], [0, 1]];
        let corner_at =
            |[a, b]: [usize; 2]| moved(moved(corner, first, a as isize), second, b as isize);
        let (mut polygon, mut count) = ([[0.0; 2]; 8], 0);
        for (side, from) in ROUND.into_iter().enumerate() {
            let (along, low) = (side % 2, ROUND[if side < 2 { side } else { (side + 1) % 4 }]);
            let mut crossed = low.map(|at| at as f64);
            let crossing =
                self.crossing(corner_at(low), [first, second][along]).map(|at| crossed[along] = at);
            for point in [
                self.is_gas(corner_at(from)).then_some(from.map(|at| at as f64)),
                crossing.map(|()| crossed),
            ]
            .into_iter()
            .flatten()
            {
                (polygon[count], count) = (point, count + 1);
            }
        }
        let term = |i: usize| {
            polygon[i][0] * polygon[(i + 1) % count][1]
                - polygon[i][1] * polygon[(i + 1) % count][0]
        };
        let area = 0.5 * (0..count).map(term).sum::<f64>();
        // Three corners on a surface may be those of an inner edge, and not of a slope.
        if let Some(open) =
            ROUND.into_iter().find(|&at| count == 3 && area == 0.5 && self.is_gas(corner_at(at)))
        {
            let mut far = corner.map(|at| at as f64);
            (far[first], far[second]) =
                (far[first] + 0.9 - 0.8 * open[0] as f64, far[second] + 0.9 - 0.8 * open[1] as f64);
            return (if self.body_at(far).is_none() { 1.0 } else { 0.5 }, 0.5);
        }
        (area, 0.5)
    }

    fn piece(&mut self, cell: Corner) -> Piece {
        let dims = self.domain.dims;
        let mut piece =
            Piece { wall: [0.0; 3], widest: 0.0, on_wall: None, middle: [0.5; 3], volume: 0.0 };
        let ways =
            || places(dims, 0, 2).map(|way| (way, [0, 1, 2].map(|axis| cell[axis] + way[axis])));
        if ways().all(|(_, corner)| self.is_gas(corner) == self.is_gas(cell)) {
            return Piece {
                widest: f64::from(self.is_gas(cell)),
                volume: f64::from(self.is_gas(cell)),
                ..piece
            };
        }
        let (mut sum, mut count) = ([0.0; 3], 0.0);
        for axis in 0..dims {
            let [low, high] = [0, 1].map(|end| self.opening(moved(cell, axis, end), axis).0);
            (piece.wall[axis], piece.widest, piece.volume) =
                (low - high, piece.widest.max(low).max(high), piece.volume + high);
            for (way, corner) in ways().filter(|(way, _)| way[axis] == 0) {
                let Some(at) = self.crossing(corner, axis) else { continue };
                (0..3).for_each(|other| {
                    sum[other] += if other == axis { at } else { way[other] as f64 }
                });
                count += 1.0;
            }
        }
        let on_wall = sum.map(|sum| sum / count);
        piece.volume = ((piece.volume + dot(on_wall, piece.wall)) / dims as f64).clamp(0.0, 1.0);
        // Samples near the wall count in part, so that the middle moves smoothly with it.
        let (mut sum, mut count) = (on_wall.map(|at| 1e-9 * at), 1e-9);
        let reach = piece.wall.iter().map(|part| part.abs()).sum::<f64>() / SAMPLES as f64
            + f64::MIN_POSITIVE;
        for at in places(dims, 0, SAMPLES).map(|at| at.map(|at| (at as f64 + 0.5) / SAMPLES as f64))
        {
            let share =
                (0.5 + (dot(on_wall, piece.wall) - dot(at, piece.wall)) / reach).clamp(0.0, 1.0);
            (sum, count) = ([0, 1, 2].map(|axis| sum[axis] + share * at[axis]), count + share);
        }
        Piece { on_wall: Some(on_wall), middle: sum.map(|sum| sum / count), ..piece }
    }

    /// The low corner of the face in a layer of [`Shape::areas`].
    fn face_at(&self, lines: Lines, layer: usize, point: usize) -> Corner {
        let mut corner = [0; 3];
        corner[lines.axis] = layer + 1;
        lines
            .across()
            .enumerate()
            .for_each(|(number, axis)| corner[axis] = GHOSTS + (point >> (3 * number) & 7));
        corner
    }

    /// Scales the areas along an axis by their open shares, and gives [`Cut::compact`].
    fn open_faces(&mut self, lines: Lines, areas: &mut [f64]) -> Vec<f64> {
        let (points, axis, mut shares) = (lines.points(), lines.axis, Vec::new());
        for (index, area) in areas[..AREAS * points].iter_mut().enumerate() {
            let corner = self.face_at(lines, index / points, index % points);
            let (share, middle) = self.opening(corner, axis);
            if axis == 1 && share < 1.0 {
                *area = self.domain.geometry.area(self.coordinate(0, corner[0] as f64 + middle));
            }
            *area *= share;
            shares.push(share);
        }
        let compact = |index: usize| {
            if (0..5).all(|layer| shares[index + layer * points] == 1.0) {
                return 0.0;
            }
            let after = self.face_at(lines, index / points + 2, index % points);
            let [before, after] =
                [moved(after, axis, -1), after].map(|cell| self.piece(cell).middle[axis]);
            1.0 / (1.0 + after - before).max(NEAREST[1])
        };
        (0..(SIDE + 1) * points).map(compact).collect()
    }

    /// From the shape that the element would have without bodies. An error is what fills it whole.
    pub fn cut(mut self, plain: &Shape) -> Result<(Shape, Cut), Cover> {
        let (domain, layout) = (self.domain, self.domain.layout());
        let (dims, widths) = (layout.dims, domain.cell_size(self.leaf.level));
        let own = || places(dims, GHOSTS, GHOSTS + SIDE);
        let position = |cell: Corner| cell.map(|at| at.saturating_sub(GHOSTS));
        // No surface comes near a coarser element, though its bounds may not show that.
        if !self.is_finest
            || places(dims, GHOSTS, GHOSTS + SIDE + 1).all(|corner| !self.is_gas(corner))
        {
            return Err(if own().all(|corner| self.is_gas(corner)) {
                Cover::Gas
            } else {
                Cover::Solid
            });
        }
        let leak = own()
            .find(|&cell| (0..dims).any(|axis| self.is_leak(cell, axis)))
            .map(|cell| layout.cell_at(position(cell)));
        if leak.is_none() && places(dims, 0, PADDED + 1).all(|corner| self.is_gas(corner)) {
            return Err(Cover::Gas);
        }
        let mut shape =
            Shape { walls: [0, 1, 2].map(|_| vec![0.0; layout.cells()]), ..plain.clone() };
        let mut cut =
            Cut { walls: Vec::new(), solid: Vec::new(), compact: Default::default(), leak };
        for axis in 0..dims {
            cut.compact[axis] = self.open_faces(Lines { dims, axis }, &mut shape.areas[axis]);
        }
        for (index, corner) in own().enumerate() {
            let (piece, cell) = (self.piece(corner), layout.cell_at(position(corner)));
            shape.capacities[cell] = (shape.capacities[cell] * piece.widest).max(NO_CAPACITY);
            cut.solid.push(if piece.widest > 0.0 { 1.0 - piece.volume } else { 1.0 });
            let Some(on_wall) = piece.on_wall.filter(|_| piece.widest > 0.0) else { continue };
            let at =
                [0, 1, 2].map(|axis| self.coordinate(axis, corner[axis] as f64 + on_wall[axis]));
            let mut area = [0.0; 3];
            for lines in (0..dims).map(|axis| Lines { dims, axis }) {
                let (axis, points) = (lines.axis, lines.points());
                let point: usize = lines
                    .across()
                    .enumerate()
                    .map(|(number, other)| position(corner)[other] << (3 * number))
                    .sum();
                let faces = &shape.areas[axis][(corner[axis] - 1) * points + point..];
                shape.walls[axis][cell] = if axis == 0 {
                    piece.wall[0] * domain.geometry.area(at[0])
                } else {
                    faces[0] - faces[points]
                };
                area[axis] = shape.walls[axis][cell] / widths[axis];
            }
            let normal = [0, 1, 2]
                .map(|axis| if axis < dims { piece.wall[axis] / widths[axis] } else { 0.0 });
            let depth = (dot(on_wall, piece.wall) - dot(piece.middle, piece.wall))
                / dot(normal, normal).sqrt();
            let distance =
                depth.max(NEAREST[0] * widths[..dims].iter().copied().fold(f64::MAX, f64::min));
            let corners =
                || places(dims, 0, 2).map(|way| [0, 1, 2].map(|axis| corner[axis] + way[axis]));
            let mut in_gas = [0, 1, 2].map(|axis| corner[axis] as f64 + piece.middle[axis]);
            if self.body_at(in_gas).is_some() {
                in_gas = corners()
                    .find(|&corner| self.is_gas(corner))
                    .unwrap_or(corner)
                    .map(|at| at as f64);
            }
            let body = corners().find_map(|corner| self.body_in(corner)).unwrap_or(0);
            cut.walls.push(Wall {
                cell: index,
                body,
                area,
                at,
                distance,
                in_gas: in_gas.map(|at| at - GHOSTS as f64),
            });
        }
        Ok((shape, cut))
    }
}
