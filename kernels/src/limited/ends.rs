//! The two ends of a cell, and the rules that keep them from emptying it.

use super::{Waves, weno};
use crate::lanes::{Lanes, Prefetch, Room, kernel};
use crate::layout::unrolled;
use crate::state::{self, DENSITY, MOMENTUM, State};

/// The share of ρΔv² that counts as pressure, which keeps the waves of cold gas apart.
const MOTION_SHARE: f64 = 0.1;
/// The share of the outer two cells in the gas of a frame. It bounds the waves in the frame's units.
const OUTER_SHARE: f64 = 1e-20;
/// The density may rise to an end by twice its rise from the cell behind, and by this share of itself.
const FREE_RISE: f64 = 0.05;
/// That holds in gas that is only carried along, whose motion is under this share of its pressure.
const CARRIED: f64 = 1e-4;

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

/// Variable `v` of four steps, times `scale`.
#[inline(always)]
pub fn scaled_steps<L: Lanes, const V: usize>(
    [a, b, c, d]: &[State<L, V>; 4],
    v: usize,
    scale: L,
) -> [L; 4] {
    [a[v] * scale, b[v] * scale, c[v] * scale, d[v] * scale]
}

/// Three times the gas whose waves the middle cell is read in.
#[inline(always)]
fn frame_sum<L: Lanes, const V: usize>(
    [first, before, cell, after, last]: &[State<L, V>; 5],
    pressure: usize,
) -> State<L, V> {
    let mut sum = *before;
    state::add(&mut sum, after);
    state::add(&mut sum, cell);
    for v in [DENSITY, pressure] {
        sum[v] = sum[v].plus(OUTER_SHARE, first[v] + last[v]);
    }
    let shears = state::difference(after, before);
    let mut strain = shears[MOMENTUM] * shears[MOMENTUM];
    for v in MOMENTUM + 1..pressure {
        strain = shears[v].mul_add(shears[v], strain);
    }
    sum[pressure] = sum[pressure].plus(MOTION_SHARE, sum[DENSITY] * strain);
    sum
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
        // The roots and divisions of all cells go first, so that nothing waits for them.
        let mut frames = Room::new();
        let frames = waves.frames(
            #[inline(always)]
            |index| frame_sum(five(index), pressure),
            count,
            &mut frames,
        );
        for index in 0..count {
            let (five, frame) = (five(index), &frames[index]);
            let steps = &steps[usize::from(firsts[index])..][..4].as_chunks::<4>().0[0];
            let (cell, mut ends) = (&five[2], [&mut low[index], &mut high[index]]);
            W::set_ends(frame, cell, steps, &mut ends);
            for v in [DENSITY, pressure] {
                let least = five[1][v].min(cell[v]).min(five[3][v]).times(0.5);
                (ends[0][v], ends[1][v]) = (least.max(ends[0][v]), least.max(ends[1][v]));
            }
            let rise = five[3][MOMENTUM] - five[1][MOMENTUM];
            let motion = rise * rise * cell[DENSITY];
            // Between dense cells, an end that rises toward one of them would drain a thin cell.
            let is_carried = motion.lt(cell[pressure].times(CARRIED / MOTION_SHARE));
            let free =
                L::select(is_carried, cell[DENSITY].times(1.0 + FREE_RISE), L::splat(f64::MAX));
            unrolled!(end < 2, {
                let most = free.plus([-2.0, 2.0][end], steps[2 - end][DENSITY]).max(free);
                ends[end][DENSITY] = most.min(ends[end][DENSITY]);
            });
            // Ends that hold much more than their cell would empty it within a stage.
            let sums = [ends[0][DENSITY] + ends[1][DENSITY], ends[0][pressure] + ends[1][pressure]];
            let fits = sums[0].lt(cell[DENSITY].times(2.5))
                & sums[1].plus(-0.5 * MOTION_SHARE, motion).lt(cell[pressure].times(2.5));
            if !L::all(fits) {
                let rooms = [cell[DENSITY], cell[pressure].plus(MOTION_SHARE, motion)];
                let mut share = L::splat(1.0);
                unrolled!(i < 2, {
                    let need = sums[i].plus(-2.0, cell[[DENSITY, pressure][i]]).times(2.0);
                    share = share.min(rooms[i] / need.max(rooms[i]));
                });
                for end in ends {
                    *end = state::select(fits, end, &state::toward(cell, share, end));
                }
            }
            prefetch.request(if V > 5 { 16 } else { 8 });
        }
    })
}

/// The two ends of a tracer's fraction in the middle one of five cells. They lie in [0, 1], and
/// leave room for what the cell holds between them.
#[inline(always)]
pub fn fraction_ends<L: Lanes>(five: &[L]) -> [L; 2] {
    let [a, b, mean, d, e] = five[..5].as_chunks().0[0];
    let ([low, high], zero) = (weno::offsets([b - a, mean - b, d - mean, e - d]), L::splat(0.0));
    let (low, high) = (low.times(weno::UNIT), high.times(weno::UNIT));
    let middle = (low + high).times(-2.0);
    let (down, up) = (-low.min(high).min(middle), low.max(high).max(middle));
    let (below, above) = (mean.max(zero), (L::splat(1.0) - mean).max(zero));
    let mut share = L::splat(1.0);
    if !L::all(!below.lt(down) & !above.lt(up)) {
        share = L::select(below.lt(down), below / down, share).min(L::select(
            above.lt(up),
            above / up,
            share,
        ));
    }
    [share.mul_add(low, mean).clamp_unit(), share.mul_add(high, mean).clamp_unit()]
}
