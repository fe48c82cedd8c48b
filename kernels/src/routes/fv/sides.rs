//! What lies beyond the sides of elements of finite volumes.

use super::Fv;
use super::sweep::LINE_ROOM;
use crate::batch::Batch;
use crate::block::{Block, Border, Fluxes};
use crate::lanes::{Lanes, Prefetch, Rows, kernel, zeros};
use crate::layout::{Layout, SIDE};
use crate::limited::LAYERS;
use crate::limited::layers::Layers;
use crate::members::Members;
use crate::point::equations::{Equations, Walls};
use crate::point::state::{self, DENSITY, MOMENTUM, State};
use crate::wire::flux::Holds;
use crate::wire::layers::{Half, Holder, Notice, Scale, Shown};

/// One side of a batch. Sets of lanes have one bit each.
pub struct Beyond<L: Lanes, const V: usize> {
    pub layers: Layers<L, V>,
    /// The lanes without layers. Their own cells stand in.
    pub bare: u32,
    walls: u32,
    symmetric: u32,
    diodes: u32,
    /// The lanes whose flux comes from the face, and its row.
    pub given: u32,
    pub flux: Vec<L>,
    /// What gravity would add to the energy of a unit of mass that moves out by the width of a cell, at each
    /// point of a wall. Empty without either.
    pub falls: Vec<L>,
}

impl<L: Lanes, const V: usize> Beyond<L, V> {
    pub fn new(layout: Layout) -> Self {
        let (layers, flux) = (Layers::new(layout), zeros(layout.flux_stride()));
        Beyond {
            layers,
            bare: 0,
            walls: 0,
            symmetric: 0,
            diodes: 0,
            given: 0,
            flux,
            falls: Vec::new(),
        }
    }

    pub fn has_walls(&self) -> bool {
        self.walls | self.symmetric | self.diodes != 0
    }

    /// The lanes that mirror a padded line. A diode is shut unless both its last cell and its gas as a
    /// whole move outward.
    #[inline(always)]
    pub fn mirroring(&self, line: &[State<L, V>], is_high: bool) -> L::Mask {
        let (own, mut open) = (&line[LAYERS..][..SIDE], 0);
        if self.diodes != 0 {
            let (mut sum, edge) =
                (L::splat(0.0), own[if is_high { SIDE - 1 } else { 0 }][MOMENTUM]);
            for cell in own {
                sum = sum + cell[MOMENTUM];
            }
            open = L::bits(if is_high { sum.min(edge) } else { -sum.max(edge) }.positive());
        }
        L::mask_of(self.walls | self.symmetric | self.diodes & !open)
    }

    #[inline(always)]
    pub fn mirrored<E: Equations<V>>(&self, state: &State<L, V>) -> State<L, V> {
        let walls =
            Walls { is_symmetric: L::mask_of(self.symmetric), is_diode: L::mask_of(self.diodes) };
        E::mirrored(state, state, &walls)
    }

    /// In the bare lanes, sets the cells beyond one end of a padded line from those within, and their steps.
    /// A wall or a diode continues the atmosphere of the last cell.
    #[inline(always)]
    pub fn stand_in<E: Equations<V>>(
        &self,
        line: &mut [State<L, V>; LINE_ROOM],
        steps: &mut [State<L, V>; LINE_ROOM],
        (is_high, point): (bool, usize),
    ) {
        kernel!({
            let (mirroring, is_bare) = (self.mirroring(line, is_high), L::mask_of(self.bare));
            let edge = if is_high { LAYERS + SIDE - 1 } else { LAYERS };
            let (mut gain, mut growth, mut open) = (L::splat(1.0), L::splat(1.0), line[edge]);
            let mut of_diode = gain;
            if let Some(&fall) = self.falls.get(point) {
                gain = bounded_exp(fall * line[edge][DENSITY] / line[edge][E::ENERGY]);
                growth = gain * gain;
                of_diode = L::select(L::mask_of(self.diodes), gain, of_diode);
            }
            for depth in 0..LAYERS {
                let (inner, ghost) = if is_high {
                    (edge - depth, edge + 1 + depth)
                } else {
                    (edge + depth, edge - 1 - depth)
                };
                let mut mirrored = self.mirrored::<E>(&line[inner]);
                (mirrored[DENSITY], mirrored[E::ENERGY]) =
                    (mirrored[DENSITY] * gain, mirrored[E::ENERGY] * gain);
                gain = gain * growth;
                (open[DENSITY], open[E::ENERGY]) =
                    (open[DENSITY] * of_diode, open[E::ENERGY] * of_diode);
                let own = state::select(mirroring, &mirrored, &open);
                line[ghost] = state::select(is_bare, &own, &line[ghost]);
                let low = ghost - usize::from(is_high);
                steps[low] = state::difference(&line[low + 1], &line[low]);
            }
        })
    }
}

/// Of `x` held within [-2, 2], to 1e-7. No cells resolve an atmosphere that is steeper.
#[inline(always)]
fn bounded_exp<L: Lanes>(x: L) -> L {
    let x = x.max(L::splat(-2.0)).min(L::splat(2.0)).times(1.0 / 8.0);
    let mut sum = L::splat(1.0);
    for k in [6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        sum = x.times(1.0 / k).mul_add(sum, L::splat(1.0));
    }
    for _ in 0..3 {
        sum = sum * sum;
    }
    sum
}

impl<L: Lanes, E: Equations<V>, const V: usize> Fv<L, E, V> {
    /// Takes these rows as the neighbours on both sides, to time the kernels without a mesh.
    #[inline(always)]
    pub fn wrap_around(&mut self, batch: &Batch<L, E, V>, rows: Rows<L>, axis: usize) {
        for (end, beyond) in self.beyond.iter_mut().enumerate() {
            beyond.layers.read(
                batch.equations,
                rows,
                Half::beyond(2 * axis + end),
                &self.line_starts[axis],
            );
        }
    }

    /// Reads the layers and the flux of a side. The batch's own cell means are `shown` there, and `seen`
    /// says where those of a neighbour are.
    #[inline(always)]
    pub(super) fn read_side(
        &mut self,
        batch: &Batch<L, E, V>,
        (side, shown): (usize, Shown),
        seen: impl Fn(Notice) -> Shown,
        block: &Block,
        members: &Members,
        fluxes: &Fluxes,
    ) {
        let (layout, axis, is_high) = (batch.layout(), side / 2, side % 2 == 1);
        let (beyond, stride) = (&mut self.beyond[side % 2], layout.flux_stride());
        (beyond.bare, beyond.walls, beyond.symmetric, beyond.diodes, beyond.given) =
            (0, 0, 0, 0, 0);
        beyond.falls.clear();
        let flux = |port: usize| fluxes.through(port, layout);
        let (mut rows, mut merged) =
            ([&[][..]; crate::lanes::TILE], self.merged.chunks_exact_mut(stride));
        for lane in 0..L::WIDTH {
            let (side, bit) = (members.side(lane, axis, is_high), 1 << lane);
            let (first, neighbour) =
                (flux(side.port as usize), block.neighbours[side.port as usize]);
            rows[lane] = first.row;
            match side.border {
                Border::Wall => beyond.walls |= bit,
                Border::Symmetric => beyond.symmetric |= bit,
                Border::Diode => beyond.diodes |= bit,
                Border::Mortar => {
                    let row = merged.next().unwrap_or_default();
                    layout.average_fluxes(side.ports(layout).map(|port| flux(port).row), row);
                    rows[lane] = row;
                }
                _ => {}
            }
            let is_hidden =
                neighbour.scale != Scale::Finer && seen(first.notice(is_high)) == Shown::Hidden;
            beyond.bare |= if neighbour.holder == Holder::Nobody || is_hidden { bit } else { 0 };
            beyond.given |= if first.holds(Holds::Nothing) { 0 } else { bit };
        }
        if beyond.given != 0 {
            let any = rows[beyond.given.trailing_zeros() as usize];
            let row = |lane: usize| if beyond.given >> lane & 1 == 1 { rows[lane] } else { any };
            Rows::new(stride, row).gather(&mut beyond.flux);
        }
        let (wanted, half) = (!beyond.bare & ((1 << members.count) - 1), Half::beyond(side));
        if wanted == 0 {
            return;
        }
        let rows = self.finder.rows((half, block.lookup), wanted, |lane, finder| {
            let (side, own) = (
                members.side(lane, axis, is_high),
                super::own_cells(block, members.rows[lane], shown),
            );
            let facing = |port: usize| (block.neighbours[port], seen(flux(port).notice(is_high)));
            match facing(side.port as usize) {
                (neighbour, _) if neighbour.scale == Scale::Finer => {
                    let fine =
                        side.ports(layout).map(facing).map(|(fine, shown)| (fine.holder, shown));
                    finder.restrict(fine, block.lookup.cells(own.0, own.1))
                }
                facing => finder.find(facing, own),
            }
        });
        beyond.layers.read(batch.equations, rows, half, &self.line_starts[axis]);
    }
}

/// Asks for the gas in the halves beyond a side of these elements.
#[inline(always)]
pub fn plan_prefetch<E: Equations<V>, const V: usize>(
    prefetch: &mut Prefetch,
    side: usize,
    shown: Shown,
    block: &Block,
    rows: &[usize],
) {
    let size = E::LEN >> E::DIMS;
    for &row in rows.iter().filter(|_| E::DIMS > 1) {
        let neighbour = block.neighbours[block.elements[row].sides[side].port as usize];
        if let (Holder::Own(_), Scale::Same) = (neighbour.holder, neighbour.scale) {
            let cells = block.lookup.cells(neighbour.holder, shown);
            for child in Half::beyond(side).children(E::DIMS).filter(|_| !cells.is_empty()) {
                prefetch.push(&cells[child * size..][..size]);
            }
        }
    }
}
