//! The gas along a wall, as finite volumes of any shape.
//!
//! A *parcel* is a cell, a part of one, or a few parts that have been merged. Its value is the mean of its cells. The
//! *band* of an element has the faces that lines of cells cannot serve, and the parcels that their fluxes read.
//! Offsets are in cells, and areas and volumes are over the volume of a cell's box.

mod flow;
pub(crate) mod points;
mod slopes;

pub use flow::{BandFlow, Ghost};
pub use slopes::rise;
use std::ops::Range;

/// A cell, in the element that is this `source` of the band.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub source: u16,
    /// In the kernels' order, and with x fastest.
    pub cell: u16,
    pub index: u16,
}

#[derive(Clone, Debug)]
pub struct Parcel {
    pub neighbours: Range<usize>,
    /// To the middles of its open faces.
    pub reaches: Range<usize>,
    /// The largest of those offsets, and of the ones to its walls.
    pub extent: [f64; 3],
    pub inverse_volume: f64,
    /// Its centroid and the cell that its parts have joined, from the low corner of the element.
    pub middle: [f64; 3],
    pub root: [i32; 3],
    /// Whether it lies in a gap, where its slopes are always limited.
    pub is_narrow: bool,
    /// Whether its slopes reach far beyond their neighbours, so that it needs all its damping.
    pub is_levered: bool,
}

/// A parcel to which the slopes of another are fitted.
#[derive(Clone, Copy, Debug)]
pub struct Neighbour {
    pub parcel: u32,
    pub offset: [f32; 3],
    /// Of the difference of their values, in each slope.
    pub shares: [f32; 3],
}

/// Only one band counts a face or a wall as its own.
#[derive(Clone, Copy, Debug)]
pub struct Face {
    /// On the low and the high side, and the offsets from their centroids.
    pub parcels: [u32; 2],
    pub offsets: [[f32; 3]; 2],
    pub area: f64,
    pub axis: u8,
    pub is_own: bool,
}

/// A face on a side of the domain.
#[derive(Clone, Copy, Debug)]
pub struct Outer {
    pub parcel: u32,
    pub offset: [f32; 3],
    pub area: f64,
    pub at: [f64; 3],
    pub side: u8,
    pub is_own: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Wall {
    pub parcel: u32,
    pub offset: [f32; 3],
    pub area: f64,
    /// It points into the body.
    pub normal: [f64; 3],
    /// The mean over it of each part of the normal times the offset from its centroid. A flat wall has none.
    pub curl: [[f32; 3]; 3],
    pub at: [f64; 3],
    /// The share of its resistance to the gas that the time step bears. It is under 1 in slivers and gaps.
    pub resistance: f64,
    /// Of the parcel's centroid.
    pub distance: f64,
    /// By this factor, a parabola through the wall's value corrects the slope more than a line does.
    pub bend: f64,
    pub body: u8,
}

#[derive(Clone, Debug, Default)]
pub struct Band {
    /// The first cell of each parcel.
    pub roots: Vec<Member>,
    /// The further cells, with their parcels and their shares of those.
    pub followers: Vec<(Member, u32, f64)>,
    /// The first parcels, which need slopes. Of those, the first `changed` have gas in the element.
    pub parcels: Vec<Parcel>,
    pub changed: usize,
    pub neighbours: Vec<Neighbour>,
    pub reaches: Vec<[f32; 3]>,
    pub faces: Vec<Face>,
    /// Those that only diffusion needs.
    pub lone_faces: Vec<Face>,
    pub outers: Vec<Outer>,
    /// The first `own_walls` lie in the element.
    pub walls: Vec<Wall>,
    pub own_walls: usize,
    /// What slopes miss of the mean of a quadratic, for each of its second derivatives xx, yy, zz, xy, yz and zx. They are
    /// those of both sides of each face, then of the outer faces, and then of the walls. Only gravity needs them.
    pub bends: Vec<[f32; 6]>,
    /// The cells of the element that it changes, with their parcels. The element is the first source.
    pub targets: Vec<(Member, u32)>,
}
