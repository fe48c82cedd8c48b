//! What ranks tell each other of their common faces: a trace, and the layers of cells if any are shown.

use super::plan::Plan;
use super::stretch::split;
use crate::comm::Comm;
use crate::solver::buffer::Buffer;
use dgfv_kernels::{Layout, Lookup, Shown, TraceRow};

/// The most values for one face.
pub fn message_len(layout: Layout) -> usize {
    layout.trace_len() + layout.element_len() / 2
}

/// A message holds the traces of all faces with one rank, and then their layers.
pub struct Messages {
    outbox: Buffer,
    inbox: Buffer,
    /// For each rank, its faces and the values that go to it.
    ranks: Vec<(usize, usize, usize)>,
    layout: Layout,
}

impl Messages {
    /// `outbox` is that of the plan, whose traces and `cells` are ready.
    pub fn pack(layout: Layout, plan: &Plan, mut outbox: Buffer, cells: &dyn Lookup) -> Messages {
        let (len, mut unfilled, mut outgoing) =
            (layout.trace_len(), &mut outbox[..], &plan.sent[..]);
        let mut ranks = Vec::with_capacity(plan.neighbours.len());
        for &(rank, faces) in &plan.neighbours {
            let (traces, mut layers) =
                split(&mut unfilled, faces * message_len(layout)).split_at_mut(faces * len);
            for (message, sent) in
                traces.chunks_exact_mut(len).zip(outgoing.split_off(..faces).unwrap_or_default())
            {
                let trace = TraceRow::of(&plan.traces, layout, sent.trace);
                message.copy_from_slice(&trace.row[..len]);
                if trace.notice().cells != Shown::Hidden {
                    let packed = split(&mut layers, layout.element_len() / 2);
                    sent.half.pack(layout, cells.cells(sent.holder, trace.notice().cells), packed);
                }
            }
            ranks.push((rank, faces, faces * message_len(layout) - layers.len()));
        }
        Messages { outbox, inbox: Buffer::default(), ranks, layout }
    }

    /// Runs `meanwhile` as they travel, and then gives the plan what has come. Gives the bytes sent.
    pub fn exchange(
        mut self,
        comm: Comm,
        plan: &mut Plan,
        meanwhile: impl FnOnce(&mut Plan),
    ) -> u64 {
        self.inbox = std::mem::take(&mut plan.inbox);
        let (room, mut unsent, mut unreceived) =
            (message_len(self.layout), &mut self.outbox[..], &mut self.inbox[..]);
        comm.exchange(
            self.ranks
                .iter()
                .map(|&(rank, faces, len)| (rank, &split(&mut unsent, faces * room)[..len])),
            self.ranks.iter().map(|&(rank, faces, _)| (rank, split(&mut unreceived, faces * room))),
            || meanwhile(plan),
        );
        self.unpack(plan);
        (plan.outbox, plan.inbox) = (self.outbox, self.inbox);
        self.ranks.iter().map(|&(.., len)| (len * size_of::<f64>()) as u64).sum()
    }

    fn unpack(&self, plan: &mut Plan) {
        let (layout, len, stride) =
            (self.layout, self.layout.trace_len(), self.layout.trace_stride());
        let first_row = plan.traces.len() / stride - plan.sent.len();
        plan.arrived.clear();
        for &(_, faces, _) in &self.ranks {
            let first = plan.arrived.len() * message_len(layout);
            let mut layers = first + faces * len;
            for message in self.inbox[first..layers].chunks_exact(len) {
                let row = first_row + plan.arrived.len();
                plan.traces[row * stride..][..len].copy_from_slice(message);
                plan.arrived.push(layers);
                if TraceRow::of(&plan.traces, layout, row as u32).notice().cells != Shown::Hidden {
                    layers += layout.element_len() / 2;
                }
            }
        }
    }
}
