//! The scratch of one line of cells.

use super::shaped::stencil;
use crate::lanes::Lanes;
use crate::layout::SIDE;
use crate::limited::LAYERS;
use crate::limited::ends::set_steps;
use crate::point::state::State;

pub const PADDED: usize = SIDE + 2 * LAYERS;
/// The cells whose ends are needed: those of the element, and one beyond either face.
pub const ENDED: usize = SIDE + 2;
pub const FIRSTS: [u8; ENDED] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];
/// The padded line, and after it the five cells around each cell that has a closed face in reach.
pub const LINE_ROOM: usize = PADDED + 5 * ENDED;
/// A padded line of turned cells, and what comes of it.
pub struct Line<L, const V: usize> {
    pub cells: [State<L, V>; LINE_ROOM],
    /// From each cell to the next.
    pub steps: [State<L, V>; LINE_ROOM],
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

    /// Gives the first cell of each stencil. Only those beside a body get a copy of their own, since
    /// copies of all would overflow the nearest cache.
    #[inline(always)]
    pub fn cut_stencils(&mut self, areas: &[L]) -> [u8; ENDED] {
        let (mut firsts, mut free) = (FIRSTS, PADDED);
        for (i, four) in areas.windows(4).enumerate().take(ENDED) {
            if !L::all(four[0].min(four[1]).min(four[2].min(four[3])).positive()) {
                let five = stencil(&self.cells[i..], four);
                self.cells[free..][..5].copy_from_slice(&five);
                set_steps(&five, &mut self.steps[free..][..4]);
                (firsts[i], free) = (free as u8, free + 5);
            }
        }
        firsts
    }
}

/// The places of the cells of a line, in their element or in a neighbour.
pub type Places = [usize; SIDE];
