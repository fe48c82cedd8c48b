//! The scratch of one line of cells.

use crate::lanes::Lanes;
use crate::layout::SIDE;
use crate::limited::{LAYERS, REACH};
use crate::point::state::State;
use crate::shape::AREAS;

pub const PADDED: usize = SIDE + 2 * LAYERS;
/// The cells whose ends are needed: those of the element, and one beyond either face.
pub const ENDED: usize = SIDE + 2;
pub const FIRSTS: [u8; ENDED] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];
/// A padded line of turned cells, and what comes of it.
pub struct Line<L, const V: usize> {
    pub cells: [State<L, V>; PADDED],
    /// From each cell to the next.
    pub steps: [State<L, V>; PADDED],
    pub low: [State<L, V>; ENDED],
    pub high: [State<L, V>; ENDED],
    pub softness: [L; SIDE + 1],
    pub fluxes: [State<L, V>; SIDE + 1],
}

impl<L: Lanes, const V: usize> Line<L, V> {
    pub fn new() -> Self {
        let (zero, softness) = ([L::zeroed(); V], [L::zeroed(); _]);
        Line {
            cells: [zero; _],
            steps: [zero; _],
            low: [zero; _],
            high: [zero; _],
            softness,
            fluxes: [zero; _],
        }
    }

    /// The stencil of the last cell before a band ends in one that is not regular. This continues its steps instead.
    #[inline(always)]
    pub fn stop_at_band(&mut self, areas: &[L; AREAS]) {
        for cell in REACH..REACH + ENDED {
            let [below, above] = [areas[cell - 1].positive(), areas[cell].positive()];
            for (is_last, four) in [
                (below & !above, [cell - 2, cell - 1, cell, cell + 1]),
                (above & !below, [cell + 1, cell, cell - 1, cell - 2]),
            ] {
                for v in 0..if L::any(is_last) { V } else { 0 } {
                    let next = continued([
                        self.steps[four[0]][v],
                        self.steps[four[1]][v],
                        self.steps[four[2]][v],
                    ]);
                    self.steps[four[3]][v] = L::select(is_last, next, self.steps[four[3]][v]);
                }
            }
        }
    }
}

/// The step after these three, with the lesser of their bends.
#[inline(always)]
pub fn continued<L: Lanes>([a, b, c]: [L; 3]) -> L {
    c + ((b - a).min(c - b).max(L::splat(0.0)) + (b - a).max(c - b).min(L::splat(0.0)))
}

/// The places of the cells of a line, in their element or in a neighbour.
pub type Places = [usize; SIDE];
