//! The connectivity of a rank's elements, cut into blocks that fit the cache.
//!
//! A block computes the fluxes between its own elements while their traces are still in the cache.
//! Only the traces on its surface go to memory, where they meet those of other blocks and ranks.

use crate::case::Boundary;
use crate::error::Result;
use crate::mesh::{Beyond, Mesh, Partition};
use crate::solver::buffer::Buffer;
use dgfv_kernels::{Border, Element, Face, FluxAt, Side};
use rayon::prelude::*;
use std::ops::Range;

#[derive(Default)]
pub struct Plan {
    pub blocks: Vec<BlockPlan>,
    /// The faces between blocks, by rows of `traces`. Those with another rank come last.
    pub shared_faces: Vec<Face>,
    /// The ranks next to this one, in ascending order, and the faces shared with each.
    pub neighbours: Vec<(usize, usize)>,
    /// The row of `traces` that goes out for each face with another rank.
    pub sent_rows: Vec<u32>,
    /// The exports of all blocks, and then the traces of other ranks.
    pub traces: Buffer,
    pub own_fluxes: Buffer,
    pub shared_fluxes: Buffer,
    pub outbox: Buffer,
    pub inbox: Buffer,
}

#[derive(Default)]
pub struct BlockPlan {
    /// The place of the first element among the leaves.
    pub first: usize,
    pub elements: Vec<Element>,
    pub flux_of_port: Vec<FluxAt>,
    /// The faces within the block or on a boundary, by ports.
    pub faces: Vec<Face>,
    /// The ports that face another block, in ascending order.
    pub exports: Vec<u32>,
    pub touches_halo: bool,
    /// The cost of each element in a recent stage, and their sum.
    pub weights: Vec<u8>,
    pub weight: usize,
    pub fixed_sides: Vec<FixedSide>,
    /// The face means of each fixed side; empty until they are known.
    pub fixed_means: Vec<f64>,
    links: Vec<Link>,
    first_trace: usize,
}

pub struct FixedSide {
    pub element: usize,
    pub side: usize,
    pub ghost_port: usize,
}

/// A port that faces a fine face of a side of another element.
#[derive(Clone, Copy)]
struct Link {
    port: u32,
    element: usize,
    side: usize,
    other: usize,
    other_face: usize,
}

impl Link {
    fn is_high(self) -> bool {
        self.side % 2 == 1
    }

    /// What both sides of the face call it.
    fn name(self) -> (usize, usize, usize) {
        let (low, high) =
            if self.is_high() { (self.element, self.other) } else { (self.other, self.element) };
        (low, high, self.side / 2)
    }
}

/// An element's high side is the low side of its face.
fn face_of(own: u32, other: u32, own_is_high: bool) -> Face {
    if own_is_high { [own, other] } else { [other, own] }
}

/// Large enough to keep most faces inside, and small enough for the cache and to share out evenly.
fn block_size(dims: usize, elements: usize, threads: usize) -> usize {
    let (least, most) = [(128, 1024), (32, 256), (8, 64)][dims - 1];
    // The more threads there are, the more of them wait for the last block.
    let blocks = threads * (8 + threads / 2).min(16);
    let even_share = if threads == 1 { most } else { elements / blocks };
    even_share.next_power_of_two().clamp(least, most)
}

impl Plan {
    pub fn rebuild(
        &mut self,
        mesh: &Mesh,
        partition: &Partition,
        rank: usize,
        threads: usize,
    ) -> Result<()> {
        let (own, layout) = (partition.of(rank), mesh.domain.layout());
        // Cuts at multiples of the size give a uniform mesh blocks that are boxes.
        let size = block_size(layout.dims, own.len(), threads);
        let ranges = (own.start / size..own.end.div_ceil(size)).into_par_iter();
        let ranges =
            ranges.map(|index| own.start.max(index * size)..own.end.min((index + 1) * size));
        self.blocks = ranges
            .filter(|range| !range.is_empty())
            .map(|range| BlockPlan::new(mesh, range))
            .collect();
        let mut exported = 0;
        for block in &mut self.blocks {
            block.first_trace = exported;
            exported += block.exports.len();
        }
        self.join_blocks(partition, rank, size, exported);

        let own_faces: usize = self.blocks.iter().map(|block| block.faces.len()).sum();
        self.traces.resize((exported + self.sent_rows.len()) * layout.trace_stride())?;
        self.own_fluxes.resize(own_faces * layout.flux_stride())?;
        self.shared_fluxes.resize(self.shared_faces.len() * layout.flux_stride())?;
        self.outbox.resize(self.sent_rows.len() * layout.trace_len())?;
        self.inbox.resize(self.outbox.len())
    }

    fn join_blocks(&mut self, partition: &Partition, rank: usize, size: usize, exported: usize) {
        let (own, mut remote) = (partition.of(rank), Vec::new());
        self.shared_faces.clear();
        for index in 0..self.blocks.len() {
            for link in std::mem::take(&mut self.blocks[index].links) {
                if !own.contains(&link.other) {
                    remote.push((partition.owner(link.other), link, index));
                } else if link.is_high() {
                    let other = link.other / size - own.start / size;
                    let other_port = self.blocks[other].port_facing(link);
                    let face = self.shared_faces.len();
                    let rows = [(index, link.port), (other, other_port)];
                    self.shared_faces
                        .push(rows.map(|(block, port)| self.blocks[block].share(port, face)));
                }
            }
        }
        remote.sort_by_key(|(owner, link, _)| (*owner, link.name()));
        let by_owner = remote.chunk_by(|a, b| a.0 == b.0);
        self.neighbours = by_owner.map(|faces| (faces[0].0, faces.len())).collect();
        self.sent_rows.clear();
        for (received_row, (_, link, index)) in (exported as u32..).zip(remote) {
            self.blocks[index].touches_halo = true;
            let row = self.blocks[index].share(link.port, self.shared_faces.len());
            self.sent_rows.push(row);
            self.shared_faces.push(face_of(row, received_row, link.is_high()));
        }
    }

    pub fn most_ports(&self) -> usize {
        self.blocks.iter().map(|block| block.flux_of_port.len()).max().unwrap_or(0)
    }
}

impl BlockPlan {
    fn new(mesh: &Mesh, range: Range<usize>) -> Self {
        let (domain, mut block) = (
            &mesh.domain,
            BlockPlan { first: range.start, weight: range.len(), ..Default::default() },
        );
        for element in range.clone() {
            let leaf = mesh.leaves[element];
            let mut sides = [Side::default(); 6];
            for side in 0..2 * domain.dims {
                sides[side] = block.add_side(mesh, element, side);
            }
            let inverse_size = domain.inverse_element_size(leaf.level);
            block.elements.push(Element { id: leaf.id(), inverse_size, sides });
        }
        for link in std::mem::take(&mut block.links) {
            if !range.contains(&link.other) {
                block.exports.push(link.port);
                block.links.push(link);
            } else if link.is_high() {
                block.add_face([link.port, block.port_facing(link)]);
            }
        }
        block
    }

    fn add_side(&mut self, mesh: &Mesh, element: usize, side: usize) -> Side {
        let (port, is_high) = (self.flux_of_port.len() as u32, side % 2 == 1);
        let mut link = |other, other_face| {
            let port = self.flux_of_port.len() as u32;
            self.links.push(Link { port, element, side, other, other_face });
            self.flux_of_port.push(FluxAt::Own(0));
            Border::Plain
        };
        let border = match mesh.beyond(element, side / 2, is_high) {
            Beyond::Equal(other) => link(other, 0),
            Beyond::Coarser(other, face) => link(other, face),
            // In 1D a face is a point, whatever lies beyond it.
            Beyond::Finer(fine) if mesh.domain.dims == 1 => link(fine[0], 0),
            Beyond::Finer(fine) => {
                fine[..mesh.domain.layout().mortar_faces()]
                    .iter()
                    .for_each(|&other| _ = link(other, 0));
                Border::Mortar
            }
            Beyond::Boundary => {
                self.flux_of_port.extend([FluxAt::Own(0); 2]);
                self.add_face(face_of(port, port + 1, is_high));
                let kind = mesh.domain.boundaries[side / 2][side % 2];
                if kind == Boundary::Fixed {
                    self.fixed_sides.push(FixedSide {
                        element,
                        side,
                        ghost_port: port as usize + 1,
                    });
                }
                match kind {
                    Boundary::Outflow => Border::Open,
                    Boundary::Diode => Border::Diode,
                    Boundary::Symmetric => Border::Symmetric,
                    Boundary::Fixed => Border::Fixed,
                    _ => Border::Wall,
                }
            }
        };
        Side { border, port }
    }

    fn add_face(&mut self, face: Face) {
        for port in face {
            self.flux_of_port[port as usize] = FluxAt::Own(self.faces.len() as u32);
        }
        self.faces.push(face);
    }

    /// The port of this block at the far end of a link.
    fn port_facing(&self, link: Link) -> u32 {
        self.elements[link.other - self.first].sides[link.side ^ 1].port + link.other_face as u32
    }

    /// Gives a port a shared face, and says in which row its trace will lie.
    fn share(&mut self, port: u32, face: usize) -> u32 {
        self.flux_of_port[port as usize] = FluxAt::Shared(face as u32);
        (self.first_trace + self.exports.partition_point(|&export| export < port)) as u32
    }
}
