//! Which rows each rank needs of the others, for its elements of a new mesh or partition.

use crate::grid::{Forest, Lineage, Partition, overlap, position_in_file};
use bytemuck::Pod;
use dgfv_kernels::{Layout, SIDE};
use std::ops::Range;

pub struct Moves<'a> {
    from: &'a Partition,
    pub to: &'a Forest,
    /// Of this rank's new elements.
    pub origins: &'a [Lineage],
    /// The old elements that each rank needs.
    needs: Vec<[usize; 2]>,
}

impl<'a> Moves<'a> {
    /// All ranks must call it.
    pub fn new(from: &'a Partition, to: &'a Forest, origins: &'a [Lineage]) -> Self {
        let sources = |origin: Option<&Lineage>| {
            origin.map_or(0..0, |origin| origin.sources(to.domain.layout().children()))
        };
        let needs =
            to.comm.gather_all(vec![[sources(origins.first()).start, sources(origins.last()).end]]);
        Moves { from, to, origins, needs }
    }

    fn needs(&self, rank: usize) -> Range<usize> {
        self.needs[rank][0]..self.needs[rank][1]
    }

    /// This rank's old elements, and those that it needs.
    fn own(&self) -> [Range<usize>; 2] {
        [self.from.of(self.to.comm.rank()), self.needs(self.to.comm.rank())]
    }

    /// The rows that this rank gets.
    pub fn arriving(&self) -> usize {
        let [own, needed] = self.own();
        needed.len() - overlap(needed, own).len()
    }

    /// All ranks must call it.
    pub fn exchange<T: Pod>(&self, rows: &[T], arrivals: &mut [T], stride: usize) {
        self.exchange_with(|sent| &rows[sent.start * stride..sent.end * stride], arrivals, stride)
    }

    /// The same for rows that must be fetched.
    pub fn exchange_with<T: Pod, Rows: AsRef<[T]>>(
        &self,
        fetch: impl Fn(Range<usize>) -> Rows,
        mut arrivals: &mut [T],
        stride: usize,
    ) {
        let (comm, [own, needed]) = (self.to.comm, self.own());
        let others = (0..comm.ranks()).filter(|&other| other != comm.rank());
        let sends = others
            .map(|other| (other, overlap(self.needs(other), own.clone())))
            .filter(|(_, sent)| !sent.is_empty());
        let sends = Vec::from_iter(
            sends.map(|(other, sent)| (other, fetch(sent.start - own.start..sent.end - own.start))),
        );
        let receives = self.from.parts_of(needed).filter(|&(other, _)| other != comm.rank());
        comm.exchange(
            sends.iter().map(|(other, rows)| (*other, rows.as_ref())),
            receives.filter_map(|(other, count)| {
                Some((other, arrivals.split_off_mut(..count * stride)?))
            }),
            || (),
        );
    }

    /// Whether an old element arrives from another rank, and its row among those or among this rank's.
    pub fn place_of(&self, element: usize) -> (bool, usize) {
        let [own, needed] = self.own();
        match element {
            _ if element < own.start => (true, element - needed.start),
            _ if element < own.end => (false, element - own.start),
            _ => (true, self.arriving() + element - needed.end),
        }
    }

    /// That of an old element, among the rows of this rank or those that have arrived.
    pub fn row_of<'b, T>(&self, element: usize, arrays: [&'b [T]; 2], stride: usize) -> &'b [T] {
        let (arrives, row) = self.place_of(element);
        &arrays[usize::from(arrives)][row * stride..][..stride]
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
        for (origin, leaf) in self.origins.iter().zip(self.to.own_leaves()) {
            let old: Vec<&[f64]> = origin
                .sources(layout.children())
                .map(|element| self.row_of(element, [rows, &arrivals], stride))
                .collect();
            let value = |place: usize| {
                let (first, at) = (place / cells * cells, position_in_file(place % cells));
                if origin.rise < 0 {
                    let child = old
                        [(0..layout.dims).map(|axis| (2 * at[axis] / SIDE) << axis).sum::<usize>()];
                    let part = |number: usize| {
                        child[first + index(&|axis| 2 * at[axis] % SIDE + bit(number, axis))]
                    };
                    return (0..layout.children()).map(part).sum::<f64>()
                        / layout.children() as f64;
                }
                let number = leaf.child_number();
                old[0][first + index(&|axis| (at[axis] + SIDE * bit(number, axis)) / 2)]
            };
            if origin.rise == 0 { new.extend(old[0]) } else { new.extend((0..stride).map(value)) }
        }
        new
    }
}
