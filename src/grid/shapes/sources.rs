//! Brings each band the elements that it reads, which may touch its own only at a corner, or lie on another rank.

use super::cut::Cut;
use crate::comm::Comm;
use crate::grid::local::LocalMesh;
use crate::grid::node::Node;
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Default)]
pub struct Sources {
    comm: Comm,
    own_rows: usize,
    /// Of each band. Those that come from other ranks count on from the rank's own.
    rows: Vec<Vec<usize>>,
    /// The rows that go to each rank, and how many come from each.
    sent: Vec<(usize, Vec<usize>)>,
    coming: Vec<(usize, usize)>,
    /// The sources that this rank has on a coarser level, as only the checkpoint of an earlier release does.
    pub coarse: Vec<Node>,
}

impl Sources {
    /// All ranks must call it.
    pub fn new(mesh: &LocalMesh, cuts: &[Option<Arc<Cut>>]) -> Sources {
        let (comm, mut coarse, mut wanted) =
            (mesh.comm, Vec::new(), BTreeMap::<usize, Vec<Node>>::new());
        let mut own_row = |node: Node| {
            mesh.row_holding(node)
                .inspect(|&row| coarse.extend((mesh.leaf_in(row) != node).then_some(node)))
        };
        let mut rows = HashMap::<Node, Option<usize>>::default();
        for &node in cuts.iter().flatten().flat_map(|cut| &cut.sources) {
            rows.entry(node).or_insert_with(|| {
                let row = own_row(node);
                row.is_none()
                    .then(|| wanted.entry(mesh.rank_holding(node)).or_default().push(node));
                row
            });
        }
        rows.extend(wanted.values().flatten().copied().zip((mesh.own_rows()..).map(Some)));
        let requests = wanted.iter().flat_map(|(&rank, nodes)| {
            nodes.iter().map(move |node| (rank, [[comm.rank() as u32; 4], node.record()]))
        });
        let asked = comm.deliver(requests);
        let answer = |asked: &[[[u32; 4]; 2]]| {
            let rows = asked.iter().filter_map(|&[_, record]| own_row(Node::from_record(record)));
            (asked[0][0][0] as usize, rows.collect())
        };
        let of_cut = |cut: &Option<Arc<Cut>>| {
            cut.iter().flat_map(|cut| &cut.sources).filter_map(|node| rows[node]).collect()
        };
        Sources {
            comm,
            own_rows: mesh.own_rows(),
            rows: cuts.iter().map(of_cut).collect(),
            sent: asked.chunk_by(|a, b| a[0] == b[0]).map(answer).collect(),
            coming: wanted.iter().map(|(&rank, nodes)| (rank, nodes.len())).collect(),
            coarse,
        }
    }

    /// The rows of this rank that others read, for one rank after another.
    pub fn lent(&self) -> Vec<usize> {
        self.sent.iter().flat_map(|sent| &sent.1).copied().collect()
    }

    /// Whether any band reads each of the rank's so many rows.
    pub fn rows_read(&self, count: usize) -> Vec<bool> {
        let mut is_read = vec![false; count];
        self.rows
            .concat()
            .into_iter()
            .chain(self.lent())
            .filter(|&row| row < count)
            .for_each(|row| is_read[row] = true);
        is_read
    }

    /// Those of the band in a row.
    pub fn rows_of(&self, row: usize) -> &[usize] {
        self.rows.get(row).map_or(&[], |rows| rows)
    }

    /// Gives the rows that this rank reads of others, for those that it has `lent`. All ranks must call it.
    pub fn exchange(&self, mut lent: &[f64], len: usize) -> Vec<f64> {
        let mut inbox = vec![0.0; len * self.coming.iter().map(|coming| coming.1).sum::<usize>()];
        let mut free = &mut inbox[..];
        self.comm.exchange(
            self.sent
                .iter()
                .filter_map(|(rank, rows)| Some((*rank, lent.split_off(..rows.len() * len)?))),
            self.coming
                .iter()
                .filter_map(|&(rank, count)| Some((rank, free.split_off_mut(..count * len)?))),
            || (),
        );
        inbox
    }

    /// Exchanges the `rows` of this rank, which have so many values. All ranks must call it.
    pub fn fetch<'a, R: Fn(usize) -> &'a [f64]>(&'a self, len: usize, rows: R) -> Fetched<'a, R> {
        let lent =
            Vec::from_iter(self.lent().into_iter().flat_map(|row| &rows(row)[..len]).copied());
        Fetched { sources: self, len, inbox: self.exchange(&lent, len), rows }
    }
}

pub struct Fetched<'a, R> {
    sources: &'a Sources,
    len: usize,
    rows: R,
    inbox: Vec<f64>,
}

impl<'a, R: Fn(usize) -> &'a [f64]> Fetched<'a, R> {
    /// The sources of the band in a row.
    pub fn of(&self, row: usize) -> Vec<&[f64]> {
        let values = |&row: &usize| match row.checked_sub(self.sources.own_rows) {
            Some(place) => &self.inbox[place * self.len..][..self.len],
            None => (self.rows)(row),
        };
        self.sources.rows_of(row).iter().map(values).collect()
    }
}
