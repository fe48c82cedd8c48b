//! Bursts, which add their totals at once. Those are spread over the volume that the cells have in
//! the ball, so they are exact on any mesh.

mod keys;

use crate::case::Domain;
use crate::comm::Sums;
use crate::error::{Error, Result};
use crate::flow::Loan;
use crate::grid::Node;
use crate::physics::operator::{Fault, Half, Operator, Piece, Span};
use crate::state::gas::set_isothermal;
use crate::text::{number, place};
use crate::warnings::Warnings;
use dgfv_kernels::SIDE;
use keys::{Burst, Bursts};
use std::sync::Arc;

pub const PIECE: Piece =
    Piece { keys: keys::KEYS, operator: |case| Some(Box::new(Exploding(case.piece()?))) };

/// The points along each axis of the part of a cell that the ball may reach.
const SAMPLES: usize = 8;

impl Burst {
    /// The ends of some cells of an element along each axis, from the nearest image of the centre.
    fn spans(&self, domain: &Domain, leaf: Node, first: [usize; 3], cells: usize) -> [[f64; 2]; 3] {
        [0, 1, 2].map(|axis| {
            let ends = [first[axis], first[axis] + cells]
                .map(|at| domain.coordinate(leaf, axis, at as f64) - self.at[axis]);
            let length = domain.lengths()[axis];
            let shift = if axis < domain.dims && domain.is_periodic(axis) {
                (0.5 * (ends[0] + ends[1]) / length).round() * length
            } else {
                0.0
            };
            ends.map(|end| end - shift)
        })
    }

    fn reaches(&self, spans: [[f64; 2]; 3]) -> bool {
        spans.iter().map(|[low, high]| low.max(-high).max(0.0).powi(2)).sum::<f64>()
            < self.radius.powi(2)
    }

    /// The share of a box that lies in the ball.
    fn share_of(&self, spans: [[f64; 2]; 3], domain: &Domain) -> f64 {
        let squared = self.radius.powi(2);
        if !self.reaches(spans) {
            return 0.0;
        } else if spans.iter().map(|[low, high]| high.max(-low).powi(2)).sum::<f64>() <= squared {
            return 1.0;
        }
        // The ball's chords along x are exact, and the other axes are sampled.
        let cut = |axis: usize, reach: f64| [spans[axis][0].max(-reach), spans[axis][1].min(reach)];
        let along = |axis: usize| {
            let ([low, high], count) =
                (cut(axis, self.radius), if axis < domain.dims { SAMPLES } else { 1 });
            let share = if axis < domain.dims {
                (high - low) / (spans[axis][1] - spans[axis][0])
            } else {
                1.0
            };
            (0..count).map(move |i| {
                (low + (i as f64 + 0.5) / count as f64 * (high - low), share / count as f64)
            })
        };
        let volume = |[low, high]: [f64; 2]| {
            (high - low).max(0.0)
                * domain.geometry.capacity(self.at[0] + 0.5 * (low + high), high - low)
        };
        let chord = |y: f64, z: f64| {
            volume(cut(0, (squared - y * y - z * z).max(0.0).sqrt())) / volume(spans[0])
        };
        along(1).flat_map(|y| along(2).map(move |z| y.1 * z.1 * chord(y.0, z.0))).sum()
    }
}

struct Exploding(Arc<Bursts>);

impl Exploding {
    fn due_at(&self, time: f64) -> &[Burst] {
        let Bursts(all) = &*self.0;
        &all[all.partition_point(|burst| burst.time < time)
            ..all.partition_point(|burst| burst.time <= time)]
    }
}

impl Operator for Exploding {
    fn start(&mut self, cells: &mut Loan, _: &mut Warnings) -> Result<()> {
        self.due_at(cells.time).iter().try_for_each(|burst| set_off(burst, cells))
    }

    fn acts(&self, half: Half, span: Span) -> bool {
        half == Half::After && !self.due_at(span.end).is_empty()
    }

    fn apply(&mut self, _: Half, span: Span, cells: &mut Loan) -> std::result::Result<(), Fault> {
        Ok(self.due_at(span.end).iter().try_for_each(|burst| set_off(burst, cells))?)
    }
}

fn set_off(burst: &Burst, cells: &mut Loan) -> Result<()> {
    let on = cells.on;
    let (layout, domain, comm) = (on.layout(), &on.case.domain, on.mesh.comm);
    let (mut shares, mut volume) = (Vec::new(), Sums::<1>::default());
    for (row, &leaf) in on.own_leaves().iter().enumerate() {
        let is_near = burst.reaches(burst.spans(domain, leaf, [0; 3], SIDE));
        for cell in (0..if is_near { layout.cells() } else { 0 })
            .filter(|&cell| on.shapes.volume_fraction(row, cell) > 0.0)
        {
            let share =
                burst.share_of(burst.spans(domain, leaf, layout.position_of(cell), 1), domain);
            volume.add([share * on.shapes.volume_fraction(row, cell) * on.mesh.box_volume(row)]);
            shares.extend((share > 0.0).then_some((row, cell, share)));
        }
    }
    let ([volume], mut fault) = (comm.reduce(volume).values(), None);
    cells.edit(
        || shares.iter().map(|&(row, cell, _)| (row, cell)).collect(),
        |cells| {
            for &(row, cell, share) in &shares {
                let state = &mut cells.means[row * layout.element_stride()..];
                let amounts = [(0, burst.mass), (layout.energy(), burst.energy)].into_iter();
                amounts
                    .chain((layout.gas_variables()..).zip(burst.tracers.iter().copied()))
                    .for_each(|(v, amount)| {
                        state[layout.place(cell, v)] += amount * (share / volume)
                    });
                set_isothermal(
                    &on.case,
                    &mut state[layout.place(cell, 0)..][..layout.gas_variables()],
                );
                if (layout.gas_variables()..layout.variables()).any(|v| {
                    state[layout.place(cell, v)] > state[layout.place(cell, 0)] * (1.0 + 1e-12)
                }) {
                    fault =
                        Some("brings more of a tracer than there is gas; give it as much `mass`");
                }
            }
        },
    );
    let fault = fault.or((volume == 0.0).then_some("holds no gas"));
    let (at, time) = (place(&burst.at[..layout.dims]), number(burst.time));
    comm.agree(fault.map_or(Ok(()), |fault| {
        Err(Error::failure(format!("the burst at {at}, t = {time}, {fault}")))
    }))
}
