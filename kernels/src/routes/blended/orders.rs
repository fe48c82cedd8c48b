//! Reads an element from order 8 down, and adds each order's volume term while its nodes are at
//! hand.

use super::Blended;
use crate::batch::Batch;
use crate::element::blend::{self, OrderShares, SNAP};
use crate::element::indicator;
use crate::element::weights::slot;
use crate::face;
use crate::guards::cold::{self, Leeway};
use crate::guards::ripple;
use crate::guards::squeeze::{self, Floors};
use crate::lanes::{Lanes, kernel};
use crate::layout::{cube, first_factor};
use crate::members::Ports;
use crate::point::equations::Equations;
use crate::point::state::{self, DENSITY, State};
use crate::scheme::{Blending, Preset};
use crate::tensor::nodes::{self, node_count};
use crate::wire::memo::Note;
use crate::wire::trace::Shows;

/// What the reading needs to begin a stage.
pub struct Beginning<'a, 'b, L> {
    /// The time step over the element's size along each axis.
    pub scales: [L; 3],
    pub ports: &'a mut Ports<'b>,
}

/// The mix and the offset that the orders so far have left.
type Shares<L, const V: usize> = (OrderShares<L>, State<L, V>);

impl<L: Lanes, E: Equations<V>, const V: usize> Blended<L, E, V> {
    /// Sets `primitives`, `tolerance`, `blend` and `offsets`. To begin a stage it also sets
    /// `expansion`, sets `change` to the volume terms, and exports the face nodes.
    #[inline(always)]
    pub fn read_orders(
        &mut self,
        batch: &mut Batch<L, E, V>,
        leeway: Leeway<L>,
        stage: Option<&mut Beginning<L>>,
    ) {
        if batch.has_tracers() {
            batch.tracers.begin(&batch.cells);
        }
        self.blend_orders(batch, leeway, stage);
        if batch.has_tracers() {
            batch.tracers.set_offsets(&self.blend, &self.offsets);
        }
    }

    #[inline(always)]
    fn blend_orders(
        &mut self,
        batch: &mut Batch<L, E, V>,
        leeway: Leeway<L>,
        mut stage: Option<&mut Beginning<L>>,
    ) {
        kernel!({
            let (children, scheme) = (cube(2, E::DIMS), batch.scheme);
            if scheme.max_order == 1 {
                // The mixes stay as they are in a new batch.
                self.blend.factors.fill(L::splat(0.0));
                return;
            }
            let is_calm = L::all(self.calm.positive());
            let average = if is_calm {
                (self.tolerance, self.expansion) = (L::splat(0.0), batch.memo[Note::Expansion]);
                batch.primitives.fill_density_range(&batch.cells)
            } else if scheme.is_guarded() {
                self.read_primitives(batch, leeway, stage.as_deref())
            } else {
                state::average(&batch.cells)
            };
            (self.blend.used, self.blend.nodal_lanes) = ([false; 4], 0);
            let all = (OrderShares::first_order(), state::zero());
            let top = self.read_order::<8>(batch, 0, Some(&average), &all, stage.as_deref_mut());
            if !self.blend.used[slot(8)] && stage.is_some() {
                batch.change.fill(state::zero());
                batch.tracers.change.fill(state::zero());
            }
            self.blend.pure = !L::any(top.0.weights[0].positive());
            if self.blend.pure {
                (self.blend.mixes[0], self.offsets[0]) = top;
                self.blend.factors[1..].fill(L::splat(scheme.hidden_factor()));
                return;
            }
            if is_calm {
                batch.primitives.fill(&batch.cells);
            }
            for child in 0..children {
                let middle = self.read_order::<4>(batch, child, None, &top, stage.as_deref_mut());
                for group in child * children..(child + 1) * children {
                    (self.blend.mixes[group], self.offsets[group]) =
                        self.read_order::<2>(batch, group, None, &middle, stage.as_deref_mut());
                }
            }
        })
    }

    /// Sets `primitives`, `tolerance` and, to begin a stage, `expansion`. Gives the average.
    #[inline(always)]
    fn read_primitives(
        &mut self,
        batch: &mut Batch<L, E, V>,
        leeway: Leeway<L>,
        stage: Option<&Beginning<L>>,
    ) -> State<L, V> {
        let (average, is_calm) = (batch.primitives.fill(&batch.cells), self.calm.positive());
        let tolerance =
            cold::tolerance(&batch.cells, &batch.primitives, batch.scheme.gamma, leeway);
        self.tolerance = L::select(is_calm, L::splat(0.0), tolerance);
        if let Some(stage) = stage {
            batch.memo[Note::Heat] = cold::least_heat(&batch.primitives, batch.scheme.gamma);
            let expansion = batch.primitives.expansion(&stage.ports.members.scales(1.0));
            self.expansion = L::select(is_calm, batch.memo[Note::Expansion], expansion);
        }
        average
    }

    /// Gives order `N` its share of what the orders `above` have left for sub-element `sub`.
    #[inline(always)]
    fn read_order<const N: usize>(
        &mut self,
        batch: &mut Batch<L, E, V>,
        sub: usize,
        average: Option<&State<L, V>>,
        above: &Shares<L, V>,
        mut stage: Option<&mut Beginning<L>>,
    ) -> Shares<L, V> {
        kernel!(if N > 2, {
                    let (mut mix, mut offset) = *above;
                    'order: {
                        let (zero, one, scheme) = (L::splat(0.0), L::splat(1.0), batch.scheme);
                        let (place, visible) = (first_factor(N, E::DIMS) + sub, mix.weights[0].positive());
                        let drawn = std::mem::replace(&mut self.blend.factors[place], zero);
                        if N > scheme.max_order || (scheme.blending == Blending::Single && N < scheme.max_order) {
                            break 'order;
                        }
                        self.blend.factors[place] = L::select(visible, zero, one);
                        if !L::any(visible) {
                            break 'order;
                        }
                        let cells = sub * cube(N, E::DIMS)..(sub + 1) * cube(N, E::DIMS);
                        let average = match average {
                            Some(known) => *known,
                            None => state::average(&batch.cells[cells.clone()]),
                        };
                        let mut trust = self.indicate::<N>(batch, sub, &average, drawn, visible);
                        let least = if scheme.is_indicated() { SNAP } else { 0.0 };
                        let mut wanted = visible & !trust.lt(L::splat(least));
                        if !L::any(wanted) {
                            break 'order;
                        }
                        nodes::reconstruct::<L, E, V, N>(&batch.cells[cells], &mut batch.nodes, &mut batch.prefetch);
                        let is_doubted = wanted & !self.calm.positive();
                        if const { N == 8 } && scheme.is_guarded() && L::any(is_doubted) {
                            // All or nothing: a lasting mix of the orders 8 and 4 is itself unstable.
                            let is_rippled = is_doubted & ripple::is_rippled::<L, E, V>(&batch.nodes);
                            (trust, wanted) = (L::select(is_rippled, zero, trust), wanted & !is_rippled);
                            if !L::any(wanted) {
                                break 'order;
                            }
                        }
                        let beta = self.squeezing_factor::<N>(batch, sub, &average, trust, wanted, stage.as_deref_mut());
                        let factor = if scheme.is_indicated() { blend::factor_from(N, trust, beta) } else { trust };
                        self.blend.factors[place] = L::select(visible, factor, one);
                        let weight = mix.weights[0] * factor;
                        if !L::any(weight.positive()) {
                            break 'order;
                        }

                        mix.give(N, weight, beta);
                        state::add_scaled(&mut offset, weight * (one - beta), &average);
                        self.blend.used[slot(N)] = true;
                        if N == 8 {
                            self.blend.nodal_lanes = L::bits(!mix.gains[slot(N)].lt(one));
                        }
                        if let Some(stage) = stage {
                            squeeze::squeeze(&mut batch.nodes[..node_count(N, E::DIMS)], &average, beta);
                            let ports = (self.blend.nodal_lanes != 0).then_some(&mut *stage.ports);
        batch.add_volume_term::<N>(sub, [weight, beta], &stage.scales, ports);
                        }
                    }
                    (mix, offset)
                })
    }

    /// Only the `visible` lanes get their true value.
    #[inline(always)]
    fn indicate<const N: usize>(
        &mut self,
        batch: &mut Batch<L, E, V>,
        sub: usize,
        average: &State<L, V>,
        drawn: L,
        visible: L::Mask,
    ) -> L {
        let wanted = if N == 8 { !(self.calm + self.dropped).positive() } else { visible };
        let trust = match (batch.scheme.blending, batch.scheme.preset) {
            (Blending::Off, _) => return L::splat(1.0),
            (Blending::Random, _) => return drawn,
            _ if N == 8 && !L::any(wanted) => return self.calm,
            (_, Preset::Default) => indicator::trust::<L, E, V, N>(
                &batch.primitives,
                sub,
                average,
                self.tolerance,
                wanted,
                &mut batch.prefetch,
            ),
            (_, Preset::Paper) => {
                let cells = &batch.cells[sub * cube(N, E::DIMS)..][..cube(N, E::DIMS)];
                indicator::paper_trust::<L, E, V, N>(cells, &mut batch.nodes, &batch.equations)
            }
        };
        let trust =
            match batch.has_tracers() && !batch.scheme.switches() && L::any(trust.positive()) {
                true => batch.tracers.trust::<N>(sub, trust, &mut batch.prefetch),
                false => trust,
            };
        if N == 8 { trust.max(self.calm) } else { trust }
    }

    /// Of the polynomial in `nodes`. At order 8 the check yields the face nodes, and exports them.
    /// Lanes that are not `wanted` will get no weight, so any factor that is safe serves them.
    #[inline(always)]
    fn squeezing_factor<const N: usize>(
        &mut self,
        batch: &mut Batch<L, E, V>,
        sub: usize,
        average: &State<L, V>,
        trust: L,
        wanted: L::Mask,
        stage: Option<&mut Beginning<L>>,
    ) -> L {
        let thinnest = match N {
            _ if !batch.scheme.is_guarded() => L::splat(0.0),
            8 => batch.primitives.extremes[0][DENSITY],
            _ => state::least_density(&batch.cells[sub * cube(N, E::DIMS)..][..cube(N, E::DIMS)]),
        };
        let floors = Floors::of(average, thinnest, self.tolerance);
        if N == 8 {
            [batch.memo[Note::DensityFloor], batch.memo[Note::EnergyFloor]] = floors.levels();
        }
        let allowed = if const { N == 8 }
            && let Some(stage) = stage
            && L::any(L::splat(1.0 - SNAP).lt(trust))
        {
            let (notes, traces, prefetch) = (
                (batch.notes(self.tolerance), Shows::Nodes),
                &mut batch.export.traces,
                &mut batch.prefetch,
            );
            face::nodes::export(&batch.nodes, &floors, notes, traces, stage.ports, prefetch)
        } else {
            squeeze::allowed::<L, E, V, N>(&batch.nodes, &floors)
        };
        match L::any(wanted & !allowed) {
            true => squeeze::least_beta::<L, E, V, N>(&batch.nodes, &floors),
            false => L::select(allowed, L::splat(1.0), L::splat(0.0)),
        }
    }
}
