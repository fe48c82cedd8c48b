//! What a rank exchanges with the ranks whose elements share a face with its own.

use crate::comm::Comm;

/// Ranks come in ascending order.
#[derive(Default)]
pub struct Halo {
    pub comm: Comm,
    pub partners: Vec<Partner>,
}

pub struct Partner {
    pub rank: usize,
    /// The rows of this rank that are ghosts there, and how many ghosts come from there.
    pub sent_rows: Vec<usize>,
    pub ghosts: usize,
    /// The faces that the two ranks share.
    pub faces: usize,
}

impl Halo {
    pub fn faces(&self) -> usize {
        self.partners.iter().map(|partner| partner.faces).sum()
    }

    /// Sends one message to each partner, and runs `meanwhile` as they travel. What comes from each
    /// takes the next so many values of the `inbox`. All ranks must call it.
    pub fn exchange<'a>(
        &self,
        messages: impl IntoIterator<Item = &'a [f64]>,
        mut inbox: &'a mut [f64],
        len_from: impl Fn(&Partner) -> usize,
        meanwhile: impl FnOnce(),
    ) {
        let receives = self
            .partners
            .iter()
            .filter_map(|partner| Some((partner.rank, inbox.split_off_mut(..len_from(partner))?)));
        self.comm.exchange(
            self.partners.iter().map(|partner| partner.rank).zip(messages),
            receives,
            meanwhile,
        );
    }

    /// Fills the rows of the ghosts, which end an array. All ranks must call it.
    pub fn fill_ghosts(&self, values: &mut [f64], stride: usize) {
        let ghosts: usize = self.partners.iter().map(|partner| partner.ghosts).sum();
        let (own, inbox) = values.split_at_mut(values.len() - ghosts * stride);
        let pack = |partner: &Partner| -> Vec<f64> {
            partner
                .sent_rows
                .iter()
                .flat_map(|row| &own[row * stride..][..stride])
                .copied()
                .collect()
        };
        let messages: Vec<_> = self.partners.iter().map(pack).collect();
        self.exchange(
            messages.iter().map(Vec::as_slice),
            inbox,
            |partner| partner.ghosts * stride,
            || (),
        );
    }
}
