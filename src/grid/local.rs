//! The elements of one rank, its ghosts, and the faces between them.

use super::forest::{Beyond, Forest};
use super::halo::{Halo, Partner};
use super::node::Node;
use super::partition::Partition;
use crate::case::Domain;
use crate::comm::Comm;
use rayon::prelude::*;
use std::ops::Range;

const ELEMENTS_PER_TASK: usize = 256;

/// An element, by its place among all leaves, and one of its cells in the kernels' order.
pub type Spot = (usize, usize);

/// A [`Beyond`] in few bytes.
#[derive(Clone, Copy)]
enum Link {
    Boundary,
    Equal(u32),
    Coarser(u32, u8),
    /// The place in the list of mortars.
    Finer(u32),
}

/// Arrays have a *row* for each element of the rank, and then one for each ghost. A ghost is an element
/// of another rank that shares a face with one of those.
pub struct LocalMesh {
    pub domain: Domain,
    pub comm: Comm,
    pub partition: Partition,
    pub halo: Halo,
    /// Over all ranks.
    pub finest_level: u8,
    /// The first leaf of each rank that has any.
    firsts: Vec<(Node, usize)>,
    own: Range<usize>,
    /// The place among all leaves of each ghost, in ascending order.
    ghosts: Vec<usize>,
    /// By rows.
    leaves: Vec<Node>,
    /// Of each side of the rank's own rows.
    links: Vec<Link>,
    mortars: Vec<[u32; 4]>,
}

/// Of some elements, with places among all leaves in place of rows.
fn links_of(forest: &Forest, elements: Range<usize>) -> (Vec<Link>, Vec<[u32; 4]>) {
    let (sides, mut mortars) = (2 * forest.domain.dims, Vec::new());
    let all = elements.flat_map(|element| (0..sides).map(move |side| (element, side)));
    let links = all.map(|(element, side)| match forest.beyond(element, side / 2, side % 2 == 1) {
        Beyond::Boundary => Link::Boundary,
        Beyond::Equal(other) => Link::Equal(other as u32),
        Beyond::Coarser(other, face) => Link::Coarser(other as u32, face as u8),
        Beyond::Finer(fine) => {
            mortars.push(fine.map(|other| other as u32));
            Link::Finer(mortars.len() as u32 - 1)
        }
    });
    (links.collect(), mortars)
}

impl LocalMesh {
    pub fn new(forest: &Forest, partition: Partition, comm: Comm) -> LocalMesh {
        let own = partition.of(comm.rank());
        let firsts = own.clone().into_par_iter().step_by(ELEMENTS_PER_TASK);
        let parts: Vec<_> = firsts
            .map(|first| links_of(forest, first..own.end.min(first + ELEMENTS_PER_TASK)))
            .collect();
        let (mut links, mut mortars) =
            (Vec::with_capacity(2 * forest.domain.dims * own.len()), Vec::new());
        for (part, its_mortars) in parts {
            links.extend(part.into_iter().map(|link| match link {
                Link::Finer(mortar) => Link::Finer(mortar + mortars.len() as u32),
                other => other,
            }));
            mortars.extend(its_mortars);
        }
        let ranks = (0..partition.ranks()).filter(|&rank| !partition.of(rank).is_empty());
        let firsts = ranks.map(|rank| (forest.leaves[partition.of(rank).start], rank)).collect();
        let mut mesh = LocalMesh {
            firsts,
            domain: forest.domain,
            comm,
            partition,
            halo: Halo { comm, partners: Vec::new() },
            finest_level: forest.deepest_level(),
            leaves: forest.leaves[own.clone()].into(),
            own,
            ghosts: Vec::new(),
            links,
            mortars,
        };
        if comm.ranks() > 1 {
            mesh.find_ghosts();
            mesh.leaves.extend(mesh.ghosts.iter().map(|&ghost| forest.leaves[ghost]));
        }
        mesh
    }

    /// Sets the ghosts and the halo, and turns the places in the links into rows.
    fn find_ghosts(&mut self) {
        let (own, layout, mut faces) = (self.own(), self.domain.layout(), Vec::new());
        for (row, side) in self.sides() {
            let mut beyond = self.beyond(row, side);
            for &other in beyond.elements(layout).iter().filter(|other| !own.contains(other)) {
                self.ghosts.push(other);
                faces.push((self.partition.owner(other), row));
            }
        }
        self.ghosts.sort_unstable();
        self.ghosts.dedup();
        faces.sort_unstable();
        for shared in faces.chunk_by(|a, b| a.0 == b.0) {
            let (rank, mut sent_rows) =
                (shared[0].0, Vec::from_iter(shared.iter().map(|face| face.1)));
            sent_rows.dedup();
            let theirs = self.partition.of(rank);
            let [first, end] = [theirs.start, theirs.end]
                .map(|end| self.ghosts.partition_point(|&ghost| ghost < end));
            self.halo.partners.push(Partner {
                rank,
                sent_rows,
                ghosts: end - first,
                faces: shared.len(),
            });
        }
        let plain = self.links.iter_mut().filter_map(|link| match link {
            Link::Equal(other) | Link::Coarser(other, _) => Some(other),
            _ => None,
        });
        for other in
            plain.chain(self.mortars.iter_mut().flat_map(|fine| &mut fine[..layout.mortar_faces()]))
        {
            let element = *other as usize;
            *other = match own.contains(&element) {
                true => element - own.start,
                false => own.len() + self.ghosts.partition_point(|&ghost| ghost < element),
            } as u32;
        }
    }

    /// The elements of this rank, by place among all leaves.
    pub fn own(&self) -> Range<usize> {
        self.own.clone()
    }

    pub fn own_rows(&self) -> usize {
        self.own.len()
    }

    pub fn rows(&self) -> usize {
        self.leaves.len()
    }

    pub fn own_leaves(&self) -> &[Node] {
        &self.leaves[..self.own_rows()]
    }

    /// Of one of this rank's elements.
    #[inline]
    pub fn leaf(&self, element: usize) -> Node {
        self.own_leaves()[element - self.own.start]
    }

    pub fn leaf_in(&self, row: usize) -> Node {
        self.leaves[row]
    }

    pub fn element_in(&self, row: usize) -> usize {
        row.checked_sub(self.own_rows()).map_or(self.own.start + row, |ghost| self.ghosts[ghost])
    }

    /// Of all ranks.
    pub fn elements(&self) -> usize {
        self.partition.of(self.partition.ranks() - 1).end
    }

    pub fn cells(&self) -> u64 {
        (self.elements() * self.domain.layout().cells()) as u64
    }

    /// The volume of the box of a cell in a row.
    pub fn box_volume(&self, row: usize) -> f64 {
        self.domain.cell_volume(self.leaves[row].level)
    }

    /// Each side of each of the rank's own rows.
    pub fn sides(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let sides = 2 * self.domain.dims;
        (0..self.own_rows()).flat_map(move |row| (0..sides).map(move |side| (row, side)))
    }

    #[inline(always)]
    pub fn beyond(&self, row: usize, side: usize) -> Beyond {
        match self.links[2 * self.domain.dims * row + side] {
            Link::Boundary => Beyond::Boundary,
            Link::Equal(other) => Beyond::Equal(other as usize),
            Link::Coarser(other, face) => Beyond::Coarser(other as usize, face.into()),
            Link::Finer(mortar) => {
                Beyond::Finer(self.mortars[mortar as usize].map(|other| other as usize))
            }
        }
    }

    /// Whether a side of a row lies on the boundary of the domain.
    #[inline]
    pub fn is_outer(&self, row: usize, side: usize) -> bool {
        matches!(self.links[2 * self.domain.dims * row + side], Link::Boundary)
    }

    /// The row of this rank that holds a box, which must be of the finest level or finer.
    pub fn row_holding(&self, node: Node) -> Option<usize> {
        let after = self.own_leaves().partition_point(|leaf| leaf.corner_order(node).is_le());
        after.checked_sub(1).filter(|&row| self.leaves[row].contains(node))
    }

    /// The rank that holds a box, which must be of the finest level or finer.
    pub fn rank_holding(&self, node: Node) -> usize {
        self.firsts
            [self.firsts.partition_point(|(first, _)| first.corner_order(node).is_le()).max(1) - 1]
            .1
    }

    /// The leaf of an element on any rank. All ranks must call it.
    pub fn locate(&self, element: usize) -> Node {
        let element = element.min(self.elements() - 1);
        let own = self.own.contains(&element).then(|| self.leaf(element).record());
        Node::from_record(self.comm.first(own).unwrap_or_default())
    }

    /// A cell on any rank, as messages give it. All ranks must call it.
    pub fn place_of(&self, (element, cell): Spot) -> String {
        self.domain.place_in(self.locate(element), cell)
    }

    /// The first cell, on all ranks, that `find` gives for an element. All ranks must call it.
    pub fn first_spot(&self, find: impl Fn(usize) -> Option<usize>) -> Option<Spot> {
        self.comm
            .first(self.own().find_map(|element| Some([element, find(element)?])))
            .map(Into::into)
    }
}
