//! The ends of all cells of a line.

use crate::lanes::{Lanes, Prefetch, Room, kernel};
use crate::point::ends::{neighbourhood, set_bounded_ends};
use crate::point::state::{self, State};
use crate::point::waves::Waves;

/// Runs of five cells, which may overlap.
#[derive(Clone, Copy)]
pub struct Stencils<'a, L, const V: usize> {
    pub cells: &'a [State<L, V>],
    /// From each cell to the next.
    pub steps: &'a [State<L, V>],
    /// The first cell of each run.
    pub firsts: &'a [u8],
}

/// Sets the step from each cell to the next.
#[inline(always)]
pub fn set_steps<L: Lanes, const V: usize>(cells: &[State<L, V>], steps: &mut [State<L, V>]) {
    for (step, two) in steps.iter_mut().zip(cells.windows(2)) {
        *step = state::difference(&two[1], &two[0]);
    }
}

/// Sets the low and the high end of the middle cell of each stencil.
#[inline(always)]
pub fn cell_ends<L: Lanes, W: Waves<V>, const V: usize>(
    waves: W,
    Stencils { cells, steps, firsts }: Stencils<L, V>,
    [low, high]: [&mut [State<L, V>]; 2],
    prefetch: &mut Prefetch,
) {
    kernel!({
        let (count, pressure) = (firsts.len(), W::PRESSURE);
        let (low, high, steps) = (&mut low[..count], &mut high[..count], &steps[..cells.len()]);
        let five = |index: usize| &cells[usize::from(firsts[index])..][..5].as_chunks::<5>().0[0];
        let four = |index: usize| &steps[usize::from(firsts[index])..][..4].as_chunks::<4>().0[0];
        // The roots and divisions of all cells go first, so that nothing waits for them.
        let mut frames = Room::new();
        let frames = waves.frames(
            #[inline(always)]
            |index| neighbourhood(five(index), four(index), pressure),
            count,
            &mut frames,
        );
        for index in 0..count {
            set_bounded_ends(
                waves,
                &frames[index],
                five(index),
                four(index),
                [&mut low[index], &mut high[index]],
            );
            prefetch.request(if V > 5 { 16 } else { 8 });
        }
    })
}
