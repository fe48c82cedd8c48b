//! Which rows each rank needs of the others, for its elements of a new mesh or partition.

use crate::comm::Comm;
use crate::grid::{Lineage, Partition, position_in_file};
use dgfv_kernels::{Layout, SIDE};
use std::ops::Range;

pub struct Moves<'a> {
    pub comm: Comm,
    /// Of all new elements.
    pub origins: &'a [Lineage],
    pub children: usize,
    pub from: &'a Partition,
    pub to: &'a Partition,
}

fn overlap(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

impl Moves<'_> {
    fn needs(&self, rank: usize) -> Range<usize> {
        match &self.origins[self.to.of(rank)] {
            [] => 0..0,
            all => {
                all[0].sources(self.children).start..all[all.len() - 1].sources(self.children).end
            }
        }
    }

    /// The rows that this rank gets.
    pub fn arriving(&self) -> usize {
        let needed = self.needs(self.comm.rank());
        needed.len() - overlap(needed, self.from.of(self.comm.rank())).len()
    }

    /// All ranks must call it.
    pub fn exchange(&self, rows: &[f64], mut arrivals: &mut [f64], stride: usize) {
        let (rank, own) = (self.comm.rank(), self.from.of(self.comm.rank()));
        let others = (0..self.comm.ranks()).filter(|&other| other != rank);
        let sends = others
            .clone()
            .map(|other| (other, overlap(self.needs(other), own.clone())))
            .filter(|(_, sent)| !sent.is_empty());
        let receives = others.filter_map(|other| {
            let count = overlap(self.needs(rank), self.from.of(other)).len();
            Some((other, arrivals.split_off_mut(..count * stride)?))
        });
        self.comm.exchange(
            sends.map(|(other, sent)| {
                (other, &rows[(sent.start - own.start) * stride..][..sent.len() * stride])
            }),
            receives,
            || (),
        );
    }

    /// That of an old element, among those of this rank or those that have arrived.
    pub fn row_of<'a>(
        &self,
        element: usize,
        [rows, arrivals]: [&'a [f64]; 2],
        stride: usize,
    ) -> &'a [f64] {
        let (own, needed) = (self.from.of(self.comm.rank()), self.needs(self.comm.rank()));
        match element {
            _ if element < own.start => &arrivals[(element - needed.start) * stride..][..stride],
            _ if element < own.end => &rows[(element - own.start) * stride..][..stride],
            _ => &arrivals[(self.arriving() + element - needed.end) * stride..][..stride],
        }
    }

    /// Gives the new rows of so many extra fields. A child repeats its cells' values, and a parent averages them.
    pub fn carry_extras(&self, layout: Layout, rows: &[f64], count: usize) -> Vec<f64> {
        let (cells, stride, mut new) = (layout.cells(), count * layout.cells(), Vec::new());
        if count == 0 {
            return new;
        }
        let mut arrivals = vec![0.0; self.arriving() * stride];
        self.exchange(rows, &mut arrivals, stride);
        let bit = |number: usize, axis: usize| number >> axis & 1;
        let index = |at: &dyn Fn(usize) -> usize| {
            (0..layout.dims).map(|axis| at(axis) * SIDE.pow(axis as u32)).sum::<usize>()
        };
        for &origin in &self.origins[self.to.of(self.comm.rank())] {
            let old: Vec<&[f64]> = origin
                .sources(self.children)
                .map(|element| self.row_of(element, [rows, &arrivals], stride))
                .collect();
            let value = |place: usize| {
                let (first, at) = (place / cells * cells, position_in_file(place % cells));
                let Lineage::ChildOf(_, number) = origin else {
                    let child = old
                        [(0..layout.dims).map(|axis| (2 * at[axis] / SIDE) << axis).sum::<usize>()];
                    let part = |number: usize| {
                        child[first + index(&|axis| 2 * at[axis] % SIDE + bit(number, axis))]
                    };
                    return (0..self.children).map(part).sum::<f64>() / self.children as f64;
                };
                old[0][first + index(&|axis| (at[axis] + SIDE * bit(number, axis)) / 2)]
            };
            if let Lineage::Same(_) = origin {
                new.extend(old[0])
            } else {
                new.extend((0..stride).map(value))
            }
        }
        new
    }
}
