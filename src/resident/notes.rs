//! Brings the host only the sums and the peaks of what kernels have noted of each element.

use super::arrays::Resident;
use super::module::{Blocks, Kernel, Module, Recipe};
use crate::comm::{DIGITS, Sums, Total};
use crate::device::{Array, Queue, Shared, shared};
use crate::grid::{LocalMesh, Peak};

/// The notes that one block takes. The sums of their digits are whole numbers that a double holds.
const PART: usize = 512;
/// So many digits of an exact sum come at once. A sum of terms that differ by over 1e60 takes a second wait.
const WINDOW: usize = 10;
/// Those of an octave, beside one for all below.
const BINS: usize = 32;

shared! {
    struct Numbers {
        totals: i32,
        peaks: i32,
        counts: i32,
        /// Of each column.
        len: i32,
        parts: i32,
        results: i32,
    }
}

/// How many columns there are of each kind. They come in this order.
#[derive(Clone, Copy, Default)]
pub struct Columns {
    /// Exact sums.
    pub totals: usize,
    /// The highest value but for NaN, and the first row that has it.
    pub peaks: usize,
    /// Sums of whole numbers.
    pub counts: usize,
    /// Of twice a bin plus a kind, or -1: the highest bin, and the count of each kind in it and in those below.
    pub has_octave: bool,
}

impl Columns {
    pub fn count(self) -> usize {
        self.totals + self.peaks + self.counts + usize::from(self.has_octave)
    }
}

/// Each kind is taken in the order of its columns.
pub struct Noted {
    totals: std::vec::IntoIter<Total>,
    others: std::vec::IntoIter<f64>,
}

impl Noted {
    pub fn total(&mut self) -> Total {
        self.totals.next().unwrap_or_default()
    }

    /// With zeros once there are no more.
    pub fn sums<const N: usize>(&mut self) -> Sums<N> {
        Sums(std::array::from_fn(|_| self.total()))
    }

    pub fn totals(&mut self) -> Vec<Total> {
        self.totals.by_ref().collect()
    }

    fn number(&mut self) -> f64 {
        self.others.next().unwrap_or(f64::NAN)
    }

    pub fn highest(&mut self) -> f64 {
        [self.number(), self.number()][0]
    }

    pub fn peak(&mut self, mesh: &LocalMesh) -> Peak {
        let (value, row, mut peak) = (self.number(), self.number() as usize, Peak::default());
        if value >= 0.0 {
            peak.add(mesh, row, value);
        }
        peak
    }

    /// The least of some numbers, whose column has them with their signs turned.
    pub fn first(&mut self) -> Option<usize> {
        Some(-self.highest()).filter(|first| first.is_finite()).map(|first| first as usize)
    }

    /// Also for the numbers of an octave.
    pub fn count(&mut self) -> u64 {
        self.number() as u64
    }
}

impl Resident {
    /// Launches a kernel that notes these `columns` for each row, and waits for them.
    pub fn survey(
        &self,
        module: &Module,
        kernel: &'static str,
        arrays: &[&Array],
        numbers: &impl Shared,
        columns: Columns,
    ) -> Noted {
        self.notes.fit::<f64>(columns.count() * self.rows);
        self.launch(module, Kernel::Rows(kernel), arrays, numbers);
        self.gather((&self.notes, self.rows), columns)
    }

    /// From an array whose columns have this length.
    pub fn gather(&self, (notes, len): (&Array, usize), columns: Columns) -> Noted {
        let module = self.modules[0].get_or_init(|| {
            let blocks = Blocks { threads: [128; 2], tile: PART, scratch: 0 };
            let mut recipe =
                Recipe::new::<Numbers>(blocks, &[("notes.c", include_str!("c/notes.c"))]);
            let sizes = [("PART", PART), ("WINDOW", WINDOW), ("DIGITS", DIGITS), ("BINS", BINS)];
            sizes.into_iter().for_each(|(name, value)| recipe.source.define(name, value));
            self.compile(recipe)
        });
        let (Columns { totals, peaks, counts, has_octave }, [parts, results]) =
            (columns, &self.work);
        let (heads, each) = (totals * (WINDOW + 2), len.div_ceil(PART));
        let mut found =
            vec![0.0; heads + 2 * peaks + counts + usize::from(has_octave) * (BINS + 2)];
        found[heads..][..2 * peaks].fill(f64::NEG_INFINITY);
        if len > 0 {
            let [totals, peaks, counts, len, count, room] =
                [totals, peaks, counts, len, each, found.len()].map(|number| number as i32);
            let numbers = Numbers { totals, peaks, counts, len, parts: count, results: room };
            parts.fit::<f64>(columns.count() * each * (DIGITS + 1));
            results.fit::<f64>(found.len() + columns.totals * DIGITS);
            for kernel in [
                Kernel::Blocks("gather_parts", columns.count() * each),
                Kernel::Blocks("merge_parts", columns.count()),
            ] {
                self.launch(module, kernel, &[notes, parts, results], &numbers);
            }
            results.read(0, &mut found, Queue::Main);
        }
        let total = |(column, head): (usize, &[f64])| {
            let mut digits = [0; DIGITS];
            match head[1] {
                ..0.0 => results.read(found.len() + column * DIGITS, &mut digits, Queue::Main),
                first => digits[first as usize..][..WINDOW]
                    .copy_from_slice(bytemuck::cast_slice(&head[2..])),
            }
            Total::of_digits(digits, head[0])
        };
        let totals = Vec::from_iter(found[..heads].chunks_exact(WINDOW + 2).enumerate().map(total));
        // The counts of an octave come in pairs.
        let pairs = found.split_off(found.len() - usize::from(has_octave) * (BINS + 1));
        found
            .extend(bytemuck::cast_slice::<f64, u32>(&pairs).iter().map(|&count| f64::from(count)));
        Noted { totals: totals.into_iter(), others: found.split_off(heads).into_iter() }
    }
}
