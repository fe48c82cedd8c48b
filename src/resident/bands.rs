//! The bands of a rank as tables of a device, in which all numbers count over all bands.

use super::arrays::Resident;
use crate::device::{Array, Device, Shared, shared};
use crate::grid::Subdomain;
use crate::grid::shapes::Load;
use dgfv_kernels::band;

shared! {
    /// Here and below, a pair is the first of some items and the one after their last.
    struct Band {
        row: i32,
        /// All its parcels, and those that need slopes.
        roots: [i32; 2],
        sloped: [i32; 2],
        patches: [i32; 2],
        /// The members that it changes.
        targets: [i32; 2],
    }

    struct Parcel {
        extent: [f64; 3],
        inverse_volume: f64,
        /// Along x.
        middle: f64,
        members: [i32; 2],
        /// Both are among the `nearby`.
        neighbours: [i32; 2],
        reaches: [i32; 2],
        /// Each is twice a patch plus its side, in the order in which the processor adds them.
        touches: [i32; 2],
        is_narrow: i32,
        is_levered: i32,
    }

    struct Member {
        share: f64,
        /// The rows of other ranks count on from this one's own.
        row: i32,
        cell: i32,
        parcel: i32,
        padding: i32,
    }

    struct Nearby {
        parcel: i32,
        offset: [f32; 3],
        shares: [f32; 3],
    }

    /// A face, a face on a side of the domain, or a wall.
    struct Patch {
        area: f64,
        normal: [f64; 3],
        resistance: f64,
        /// See `c/band.h`.
        kind: i32,
        /// The axis of a face.
        side: i32,
        parcels: [i32; 2],
        /// Its place among the [`Touching`], and among the walls of the rank or -1.
        number: i32,
        impulse: i32,
        offsets: [[f32; 3]; 2],
        curl: [[f32; 3]; 3],
        bends: [[f32; 6]; 2],
        has_bends: i32,
    }
}

/// Where a band meets what is no gas.
#[derive(Clone, Copy)]
pub enum Touching<'a> {
    Outer(&'a band::Outer),
    Wall(&'a band::Wall),
}

pub struct Bands {
    /// As `c/band.h` lists them.
    arrays: [Array; 8],
    pub count: usize,
    pub parcels: usize,
    pub patches: usize,
    pub walls: usize,
}

#[derive(Default)]
struct Tables {
    bands: Vec<Band>,
    parcels: Vec<Parcel>,
    members: Vec<Member>,
    nearby: Vec<Nearby>,
    patches: Vec<Patch>,
    touches: Vec<i32>,
    touching: i32,
    walls: i32,
}

fn append<T>(all: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> [i32; 2] {
    let first = all.len();
    all.extend(items);
    [first as i32, all.len() as i32]
}

impl Tables {
    fn add_patches(&mut self, band: &band::Band, first: u32) -> [i32; 2] {
        let bend = |number: usize| band.bends.get(number).copied().unwrap_or_default();
        let blank = Patch { has_bends: (!band.bends.is_empty()).into(), ..Patch::default() };
        let face = |(number, face): (usize, &band::Face)| Patch {
            area: face.area,
            kind: (number >= band.faces.len()).into(),
            side: face.axis.into(),
            parcels: face.parcels.map(|parcel| (first + parcel) as i32),
            offsets: face.offsets,
            bends: [bend(2 * number), bend(2 * number + 1)],
            ..blank
        };
        let (touching, walls) = (self.touching, self.walls);
        let single = |number: usize, parcel: u32, offset, area| Patch {
            area,
            parcels: [(first + parcel) as i32; 2],
            number: touching + number as i32,
            offsets: [offset; 2],
            bends: [bend(2 * band.faces.len() + number); 2],
            ..blank
        };
        let outer = |(number, outer): (usize, &band::Outer)| Patch {
            kind: 2,
            side: outer.side.into(),
            ..single(number, outer.parcel, outer.offset, outer.area)
        };
        let wall = |(number, wall): (usize, &band::Wall)| Patch {
            kind: 3,
            normal: wall.normal,
            resistance: wall.resistance,
            impulse: if number < band.own_walls { walls + number as i32 } else { -1 },
            curl: wall.curl,
            ..single(band.outers.len() + number, wall.parcel, wall.offset, wall.area)
        };
        self.touching += (band.outers.len() + band.walls.len()) as i32;
        self.walls += band.own_walls as i32;
        let faces = band.faces.iter().chain(&band.lone_faces).enumerate().map(face);
        let others = band
            .outers
            .iter()
            .enumerate()
            .map(outer)
            .chain(band.walls.iter().enumerate().map(wall));
        append(&mut self.patches, faces.chain(others))
    }

    /// The band of a row reads these `sources`.
    fn add(&mut self, row: usize, band: &band::Band, sources: &[usize]) {
        let first = self.parcels.len() as u32;
        let member = |member: band::Member, parcel: u32, share| Member {
            share,
            row: sources[usize::from(member.source)] as i32,
            cell: member.index.into(),
            parcel: (first + parcel) as i32,
            padding: 0,
        };
        let mut members = Vec::from_iter(
            (0..).zip(&band.roots).map(|(parcel, &root)| vec![member(root, parcel, 0.0)]),
        );
        band.followers.iter().for_each(|&(cell, parcel, share)| {
            members[parcel as usize].push(member(cell, parcel, share))
        });
        let (patches, mut touches) =
            (self.add_patches(band, first), vec![Vec::new(); members.len()]);
        for (number, patch) in (patches[0]..).zip(&self.patches[patches[0] as usize..]) {
            for side in 0..if patch.kind < 2 { 2 } else { 1 } {
                touches[patch.parcels[side] as usize - first as usize]
                    .push(2 * number + side as i32);
            }
        }
        for (number, (members, touches)) in members.into_iter().zip(touches).enumerate() {
            let (members, touches) =
                (append(&mut self.members, members), append(&mut self.touches, touches));
            let bare = Parcel { members, touches, ..Parcel::default() };
            let neighbour = |&band::Neighbour { parcel, offset, shares }| Nearby {
                parcel: (first + parcel) as i32,
                offset,
                shares,
            };
            let reach = |&offset| Nearby { offset, ..Nearby::default() };
            self.parcels.push(band.parcels.get(number).map_or(bare, |parcel| Parcel {
                extent: parcel.extent,
                inverse_volume: parcel.inverse_volume,
                middle: parcel.middle[0],
                neighbours: append(
                    &mut self.nearby,
                    band.neighbours[parcel.neighbours.clone()].iter().map(neighbour),
                ),
                reaches: append(
                    &mut self.nearby,
                    band.reaches[parcel.reaches.clone()].iter().map(reach),
                ),
                is_narrow: parcel.is_narrow.into(),
                is_levered: parcel.is_levered.into(),
                ..bare
            }));
        }
        let targets = append(
            &mut self.members,
            band.targets.iter().map(|&(cell, parcel)| member(cell, parcel, 0.0)),
        );
        let [roots, sloped] = [band.roots.len(), band.parcels.len()]
            .map(|count| [first as i32, first as i32 + count as i32]);
        self.bands.push(Band { row: row as i32, roots, sloped, patches, targets });
    }
}

impl Bands {
    pub fn new(device: &'static Device) -> Bands {
        Bands { arrays: device.arrays(), count: 0, parcels: 0, patches: 0, walls: 0 }
    }

    pub fn typedefs() -> String {
        [Band::typedef(), Parcel::typedef(), Member::typedef(), Nearby::typedef(), Patch::typedef()]
            .concat()
    }

    /// Followed by some `others`.
    pub fn arrays<'a>(&'a self, others: &[&'a Array]) -> Vec<&'a Array> {
        self.arrays.iter().chain(others.iter().copied()).collect()
    }

    /// The [`Load`] that the step under way has given each wall of the rank.
    pub fn impulses(&self) -> &Array {
        &self.arrays[7]
    }

    /// The doubles of those.
    pub fn impulses_len(&self) -> usize {
        self.walls * size_of::<Load>() / size_of::<f64>()
    }

    pub fn touching(on: &Subdomain) -> impl Iterator<Item = Touching<'_>> {
        let bands = on.shapes.cuts.iter().flatten().map(|cut| &cut.band);
        bands.flat_map(|band| {
            band.outers.iter().map(Touching::Outer).chain(band.walls.iter().map(Touching::Wall))
        })
    }

    pub(super) fn rebuild(&mut self, on: &Subdomain) {
        let mut all = Tables::default();
        for (row, cut) in on.shapes.cuts.iter().enumerate() {
            cut.iter().for_each(|cut| all.add(row, &cut.band, on.shapes.sources.rows_of(row)));
        }
        let [bands, parcels, members, nearby, patches, touches, _, impulses] = &self.arrays;
        bands.set(&all.bands);
        parcels.set(&all.parcels);
        members.set(&all.members);
        nearby.set(&all.nearby);
        patches.set(&all.patches);
        touches.set(&all.touches);
        impulses.set(&vec![Load::default(); all.walls as usize]);
        (self.count, self.parcels, self.patches, self.walls) =
            (all.bands.len(), all.parcels.len(), all.patches.len(), all.walls as usize);
    }
}

impl Resident {
    /// Brings the bands the rows of other ranks that they read; see [`Resident::pack_rows`]. All ranks must call it.
    pub fn borrow_for_bands(&self, on: &Subdomain, rows @ (_, _, len): (&Array, usize, usize)) {
        if on.case.bodies.is_some() {
            let sources = &on.shapes.sources;
            self.bands.arrays[6].set(&sources.exchange(&self.get_rows(rows, &sources.lent()), len));
        }
    }
}
