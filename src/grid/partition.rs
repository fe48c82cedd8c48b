//! Shares the leaves among the ranks, as stretches of the Morton order.

use std::ops::Range;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    /// The first element of each rank, and then the number of elements.
    cuts: Vec<usize>,
}

impl Partition {
    pub fn even(elements: usize, ranks: usize) -> Self {
        Partition { cuts: (0..=ranks).map(|rank| (rank * elements).div_ceil(ranks)).collect() }
    }

    /// Each element goes to the rank whose share of the total weight holds its middle.
    pub fn weighted(weights: &[u8], ranks: usize) -> Self {
        let (total, mut before, mut cuts) = (weight_of(weights), 0, vec![0]);
        for (element, &weight) in weights.iter().enumerate() {
            let owner = (2 * before + u64::from(weight)) * ranks as u64 / (2 * total);
            cuts.resize(cuts.len().max(owner as usize + 1), element);
            before += u64::from(weight);
        }
        cuts.resize(ranks + 1, weights.len());
        Partition { cuts }
    }

    pub fn ranks(&self) -> usize {
        self.cuts.len() - 1
    }

    pub fn of(&self, rank: usize) -> Range<usize> {
        self.cuts[rank]..self.cuts[rank + 1]
    }

    pub fn owner(&self, element: usize) -> usize {
        self.cuts.partition_point(|&cut| cut <= element) - 1
    }

    pub fn most_elements(&self) -> usize {
        (0..self.ranks()).map(|rank| self.of(rank).len()).max().unwrap_or(0)
    }

    /// The weight of the heaviest rank over the mean.
    pub fn imbalance(&self, weights: &[u8]) -> f64 {
        let heaviest = (0..self.ranks()).map(|rank| weight_of(&weights[self.of(rank)])).max();
        (heaviest.unwrap_or(0) * self.ranks() as u64) as f64 / weight_of(weights) as f64
    }
}

fn weight_of(weights: &[u8]) -> u64 {
    weights.iter().copied().map(u64::from).sum()
}
