//! Reads an element from order 8 down, and adds each order's volume term while its nodes are at
//! hand.

use super::Batch;
use crate::element::blend::{self, Mix, SNAP};
use crate::element::cold::{self, Leeway};
use crate::element::squeeze::{self, Floors};
use crate::element::volume::Volume;
use crate::element::weights::slot;
use crate::element::{gravity, indicator, ripple};
use crate::equations::Equations;
use crate::face::{self, trace::HOLDS_NODES};
use crate::lanes::{Lanes, kernel};
use crate::layout::{cube, first_factor};
use crate::members::Ports;
use crate::scheme::{Blending, Preset};
use crate::state::{self, DENSITY, State};
use crate::tensor::nodes::{self, node_count};
use crate::tracers::Carrier;

/// What the reading needs to begin a stage.
pub struct Beginning<'a, 'b, L> {
    /// The time step over the element's size along each axis.
    pub scales: [L; 3],
    pub ports: &'a mut Ports<'b>,
}

/// The mix and the offset that the orders so far have left.
type Shares<L, const V: usize> = (Mix<L>, State<L, V>);

impl<L: Lanes, E: Equations<V>, const V: usize> Batch<L, E, V> {
    /// Sets `primitives`, `tolerance`, `blend` and `offsets`. To begin a stage it also sets
    /// `expansion`, sets `change` to the volume terms, and exports the face nodes.
    #[inline(always)]
    pub(super) fn read_orders(&mut self, leeway: Leeway<L>, stage: Option<&mut Beginning<L>>) {
        if self.has_tracers() {
            self.tracers.begin(&self.cells);
        }
        self.blend_orders(leeway, stage);
        if self.has_tracers() {
            self.tracers.set_offsets(&self.blend, &self.offsets);
        }
    }

    #[inline(always)]
    fn blend_orders(&mut self, leeway: Leeway<L>, mut stage: Option<&mut Beginning<L>>) {
        kernel!({
            let (children, scheme) = (cube(2, E::DIMS), self.scheme);
            if scheme.max_order == 1 {
                // The mixes stay as they are in a new batch.
                self.blend.factors.fill(L::splat(0.0));
                return;
            }
            let is_calm = L::all(self.calm.positive());
            let average = if is_calm {
                (self.tolerance, self.expansion) = (L::splat(0.0), self.memo[Self::EXPANSION]);
                self.primitives.fill_density_range(&self.cells)
            } else if scheme.is_guarded() {
                self.read_primitives(leeway, stage.as_deref())
            } else {
                state::average(&self.cells)
            };
            (self.blend.used, self.blend.nodal_lanes) = ([false; 4], 0);
            let all = (Mix::first_order(), state::zero());
            let top = self.read_order::<8>(0, Some(&average), &all, stage.as_deref_mut());
            if !self.blend.used[slot(8)] && stage.is_some() {
                self.change.fill(state::zero());
                self.tracers.change.fill(state::zero());
            }
            self.blend.pure = !L::any(top.0.weights[0].positive());
            if self.blend.pure {
                (self.blend.mixes[0], self.offsets[0]) = top;
                self.blend.factors[1..].fill(L::splat(scheme.hidden_factor()));
                return;
            }
            if is_calm {
                self.primitives.fill(&self.cells);
            }
            for child in 0..children {
                let middle = self.read_order::<4>(child, None, &top, stage.as_deref_mut());
                for group in child * children..(child + 1) * children {
                    (self.blend.mixes[group], self.offsets[group]) =
                        self.read_order::<2>(group, None, &middle, stage.as_deref_mut());
                }
            }
        })
    }

    /// Sets `primitives`, `tolerance` and, to begin a stage, `expansion`. Gives the average.
    #[inline(always)]
    fn read_primitives(&mut self, leeway: Leeway<L>, stage: Option<&Beginning<L>>) -> State<L, V> {
        let (average, is_calm) = (self.primitives.fill(&self.cells), self.calm.positive());
        let tolerance = cold::tolerance(&self.cells, &self.primitives, self.scheme.gamma, leeway);
        self.tolerance = L::select(is_calm, L::splat(0.0), tolerance);
        if let Some(stage) = stage {
            self.memo[Self::HEAT] = cold::least_heat(&self.primitives, self.scheme.gamma);
            let expansion = self.primitives.expansion(&stage.ports.members.scales(1.0));
            self.expansion = L::select(is_calm, self.memo[Self::EXPANSION], expansion);
        }
        average
    }

    /// Gives order `N` its share of what the orders `above` have left for sub-element `sub`.
    #[inline(always)]
    fn read_order<const N: usize>(
        &mut self,
        sub: usize,
        average: Option<&State<L, V>>,
        above: &Shares<L, V>,
        mut stage: Option<&mut Beginning<L>>,
    ) -> Shares<L, V> {
        kernel!(if N > 2, {
            let (mut mix, mut offset) = *above;
            'order: {
                let (zero, one, scheme) = (L::splat(0.0), L::splat(1.0), self.scheme);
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
                    None => state::average(&self.cells[cells.clone()]),
                };
                let mut trust = self.indicate::<N>(sub, &average, drawn, visible);
                let least = if scheme.is_indicated() { SNAP } else { 0.0 };
                let mut wanted = visible & !trust.lt(L::splat(least));
                if !L::any(wanted) {
                    break 'order;
                }
                nodes::reconstruct::<L, E, V, N>(&self.cells[cells], &mut self.nodes, &mut self.prefetch);
                let is_doubted = wanted & !self.calm.positive();
                if const { N == 8 } && scheme.is_guarded() && L::any(is_doubted) {
                    // All or nothing: a lasting mix of the orders 8 and 4 is itself unstable.
                    let is_rippled = is_doubted & ripple::is_rippled::<L, E, V>(&self.nodes);
                    (trust, wanted) = (L::select(is_rippled, zero, trust), wanted & !is_rippled);
                    if !L::any(wanted) {
                        break 'order;
                    }
                }
                let beta = self.squeezing_factor::<N>(sub, &average, trust, wanted, stage.as_deref_mut());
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
                    squeeze::squeeze(&mut self.nodes[..node_count(N, E::DIMS)], &average, beta);
                    self.add_volume_term::<N>(sub, [weight, beta], &stage.scales, Some(stage.ports));
                }
            }
            (mix, offset)
        })
    }

    /// Only the `visible` lanes get their true value.
    #[inline(always)]
    fn indicate<const N: usize>(
        &mut self,
        sub: usize,
        average: &State<L, V>,
        drawn: L,
        visible: L::Mask,
    ) -> L {
        let wanted = if N == 8 { !(self.calm + self.dropped).positive() } else { visible };
        let trust = match (self.scheme.blending, self.scheme.preset) {
            (Blending::Off, _) => return L::splat(1.0),
            (Blending::Random, _) => return drawn,
            _ if N == 8 && !L::any(wanted) => return self.calm,
            (_, Preset::Default) => indicator::trust::<L, E, V, N>(
                &self.primitives,
                sub,
                average,
                self.tolerance,
                wanted,
                &mut self.prefetch,
            ),
            (_, Preset::Paper) => {
                let cells = &self.cells[sub * cube(N, E::DIMS)..][..cube(N, E::DIMS)];
                indicator::paper_trust::<L, E, V, N>(cells, &mut self.nodes, &self.equations)
            }
        };
        let trust = match self.has_tracers() && L::any(trust.positive()) {
            true => self.tracers.trust::<N>(sub, trust, &mut self.prefetch),
            false => trust,
        };
        if N == 8 { trust.max(self.calm) } else { trust }
    }

    /// Of the polynomial in `nodes`. At order 8 the check yields the face nodes, and exports them.
    /// Lanes that are not `wanted` will get no weight, so any factor that is safe serves them.
    #[inline(always)]
    fn squeezing_factor<const N: usize>(
        &mut self,
        sub: usize,
        average: &State<L, V>,
        trust: L,
        wanted: L::Mask,
        stage: Option<&mut Beginning<L>>,
    ) -> L {
        let thinnest = match N {
            _ if !self.scheme.is_guarded() => L::splat(0.0),
            8 => self.primitives.extremes[0][DENSITY],
            _ => state::least_density(&self.cells[sub * cube(N, E::DIMS)..][..cube(N, E::DIMS)]),
        };
        let floors = Floors::of(average, thinnest, self.tolerance);
        if N == 8 {
            self.memo[Self::FLOORS..][..2].copy_from_slice(&floors.levels());
        }
        let allowed = if const { N == 8 }
            && let Some(stage) = stage
            && L::any(L::splat(1.0 - SNAP).lt(trust))
        {
            let (notes, traces, prefetch) =
                ((self.notes(), HOLDS_NODES), &mut self.export.traces, &mut self.prefetch);
            face::nodes::export(&self.nodes, &floors, notes, traces, stage.ports, prefetch)
        } else {
            squeeze::allowed::<L, E, V, N>(&self.nodes, &floors)
        };
        match L::any(wanted & !allowed) {
            true => squeeze::least_beta::<L, E, V, N>(&self.nodes, &floors),
            false => L::select(allowed, L::splat(1.0), L::splat(0.0)),
        }
    }

    #[inline(always)]
    pub(super) fn volume(&self, scales: [L; 3]) -> Volume<L, E, V> {
        Volume {
            equations: self.equations,
            scales,
            lift: self.lift,
            offsets: [state::zero(); 3],
            is_forced: !self.forces.gravity.is_empty(),
            adds_nodes: false,
        }
    }

    /// Uses up `nodes`.
    #[inline(always)]
    pub(super) fn add_volume_term<const N: usize>(
        &mut self,
        sub: usize,
        [weight, beta]: [L; 2],
        scales: &[L; 3],
        ports: Option<&mut Ports>,
    ) {
        let (count, scale) = (cube(N, E::DIMS), weight.times(8.0 / N as f64));
        let mut volume = self.volume([scale * scales[0], scale * scales[1], scale * scales[2]]);
        let is_whole = !weight.lt(L::splat(1.0));
        if N == 8 {
            volume.anchor(is_whole, &self.cells[0]);
        }
        if self.has_tracers() {
            let gas = Carrier::of(&volume, &self.nodes, beta);
            let ports = ports.filter(|_| self.blend.nodal_lanes != 0);
            self.tracers.add_volume_terms::<V, N>(sub, gas, self.lift, ports, &mut self.prefetch);
        }
        if const { N == 2 } {
            return volume.add_linear_term(&self.nodes, &mut self.change[sub * count..]);
        }
        // A pure batch is done with its primitives, and their space is still in the cache.
        let sums = if N == 8 && L::all(is_whole) { self.primitives.lend() } else { &mut self.sums };
        if const { N == 8 } && volume.is_forced {
            let step = weight * self.forces.step_at_nodes;
            gravity::set_at_nodes::<L, E, V>(&self.nodes, &self.forces.gravity, step, sums);
        }
        volume.term::<N>(&mut self.nodes, sums, &mut self.derived, &mut self.prefetch);
        if N == 8 {
            return std::mem::swap(&mut self.nodes, &mut self.change);
        }
        for (sum, term) in self.change[sub * count..][..count].iter_mut().zip(&self.nodes[..count])
        {
            for v in 0..V {
                sum[v] = sum[v] + term[v];
            }
        }
    }
}
