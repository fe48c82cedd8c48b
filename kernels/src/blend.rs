//! Decides the blending factors from order 8 down, and adds each order's volume term while its
//! nodes are at hand.
//!
//! An order is skipped only if its weight is zero in every lane. Otherwise the lanes of zero weight
//! add zero times a finite number, so no lane depends on its batch mates.

use crate::batch::{Batch, Members};
use crate::cold::{self, Leeway};
use crate::indicator::paper_trust;
use crate::lanes::{Lanes, kernel};
use crate::layout::{cube, first_factor};
use crate::nodes::{self, node_count};
use crate::scheme::{Blending, Preset};
use crate::squeeze::{self, Floors};
use crate::state::{self, State};
use crate::volume::Volume;
use crate::weights::{ByOrder, slot};

/// Factors this close to 0 or 1 snap to it.
const SNAP: f64 = 0.01;
/// Orders 4 and 8 are dropped where they need more squeezing than this.
const LEAST_BETA: f64 = 0.95;

/// The blended solution in a group: `offset` plus each order's unsqueezed polynomial times its
/// gain.
#[derive(Clone, Copy)]
pub struct Mix<L, const V: usize> {
    pub weights: ByOrder<L>,
    pub gains: ByOrder<L>,
    pub offset: State<L, V>,
}

impl<L: Lanes, const V: usize> Mix<L, V> {
    /// Finite volumes alone, from which each higher order takes its share.
    #[inline(always)]
    pub fn first_order() -> Self {
        let mut weights = [L::zeroed(); 4];
        weights[0] = L::from_fn(|_| 1.0);
        Mix { weights, gains: weights, offset: [L::zeroed(); V] }
    }
}

/// What blending needs to begin a stage.
pub struct Beginning<'a, L> {
    /// The time step over the element's size along each axis.
    pub scales: [L; 3],
    pub members: &'a Members<'a>,
    pub ports: &'a mut [f64],
}

impl<L: Lanes, const V: usize> Batch<L, V> {
    /// Sets `tolerance`, `factors`, `mixes` and `pure`. To begin a stage it also sets `expansion`,
    /// sets `change` to the volume terms, and exports the face nodes.
    #[inline(always)]
    pub fn blend(&mut self, leeway: Leeway, mut stage: Option<&mut Beginning<L>>) {
        kernel!({
            let (children, scheme) = (cube(2, V - 2), self.scheme);
            if scheme.max_order == 1 {
                // The mixes stay as they are in a new batch.
                self.factors.fill(L::splat(0.0));
                return;
            }
            let average = if scheme.is_guarded() {
                let average = self.primitives.fill(&self.cells, scheme.gamma);
                self.tolerance =
                    cold::tolerance(&self.cells, &self.primitives, scheme.gamma, leeway);
                if let Some(stage) = &stage {
                    self.expansion = self.primitives.expansion(&stage.members.scales(1.0));
                }
                average
            } else {
                state::average(&self.cells)
            };
            (self.used, self.nodal_lanes) = ([false; 4], 0);
            let top = self.weigh::<8>(0, Some(&average), &Mix::first_order(), stage.as_deref_mut());
            if !self.used[slot(8)] && stage.is_some() {
                self.change.fill(state::zero());
            }
            self.pure = !L::any(top.weights[0].positive());
            if self.pure {
                self.mixes[0] = top;
                let hidden = self.hidden_factor();
                self.factors[1..].fill(hidden);
                return;
            }
            for child in 0..children {
                let middle = self.weigh::<4>(child, None, &top, stage.as_deref_mut());
                for group in child * children..(child + 1) * children {
                    self.mixes[group] = self.weigh::<2>(group, None, &middle, stage.as_deref_mut());
                }
            }
        })
    }

    /// The factor of an order that lies under a factor of 1.
    #[inline(always)]
    pub fn hidden_factor(&self) -> L {
        L::splat(f64::from(self.scheme.blending != Blending::Single))
    }

    /// Gives order `N` its share of what `above` has left for sub-element `sub`.
    #[inline(always)]
    fn weigh<const N: usize>(
        &mut self,
        sub: usize,
        average: Option<&State<L, V>>,
        above: &Mix<L, V>,
        mut stage: Option<&mut Beginning<L>>,
    ) -> Mix<L, V> {
        kernel!(if N > 2, {
            'weigh: {
                let (zero, one, scheme) = (L::splat(0.0), L::splat(1.0), self.scheme);
                let (count, mut mix) = (cube(N, V - 2), *above);
                let cells = &self.cells[sub * count..][..count];
                let factor = first_factor(N, V - 2) + sub;
                let drawn = self.factors[factor];
                if N > scheme.max_order
                    || (scheme.blending == Blending::Single && N < scheme.max_order)
                {
                    self.factors[factor] = zero;
                    break 'weigh mix;
                }
                let visible = above.weights[0].positive();
                self.factors[factor] = L::select(visible, zero, one);
                if !L::any(visible) {
                    break 'weigh mix;
                }

                let average = match average {
                    Some(known) => *known,
                    None => state::average(cells),
                };
                let indicated = scheme.is_indicated();
                let mut alpha = match (scheme.blending, scheme.preset) {
                    (Blending::Off, _) => one,
                    (Blending::Random, _) => drawn,
                    (_, Preset::Default) => {
                        self.primitives.trust::<N>(sub, &average, self.tolerance, scheme.gamma, &mut self.prefetch)
                    }
                    (_, Preset::Paper) => {
                        paper_trust::<L, V, N>(cells, &mut self.nodes, scheme.gamma)
                    }
                };
                if indicated && !L::any(visible & !alpha.lt(L::splat(SNAP))) {
                    break 'weigh mix;
                }

                nodes::reconstruct::<L, V, N>(cells, &mut self.nodes, &mut self.prefetch);
                let thinnest = match N {
                    _ if !scheme.is_guarded() => zero,
                    8 => self.primitives.extremes[0][0],
                    _ => state::least_density(cells),
                };
                let floors = Floors::of(&average, thinnest, self.tolerance);
                let beta = match &mut stage {
                    Some(stage) if N == 8 && L::any(L::splat(1.0 - SNAP).lt(alpha)) => {
                        let is_sound = self.export_face_nodes(&floors, stage.members, stage.ports);
                        if is_sound {
                            one
                        } else {
                            squeeze::least_beta::<L, V, N>(&self.nodes, &floors)
                        }
                    }
                    _ => squeeze::beta::<L, V, N>(&self.nodes, &floors),
                };
                if indicated {
                    alpha = if N == 2 {
                        alpha.min(beta)
                    } else {
                        L::select(beta.lt(L::splat(LEAST_BETA)), zero, alpha)
                    };
                    alpha = L::select(alpha.lt(L::splat(SNAP)), zero, alpha);
                    alpha = L::select(L::splat(1.0 - SNAP).lt(alpha), one, alpha);
                }
                self.factors[factor] = L::select(visible, alpha, one);
                let weight = above.weights[0] * alpha;
                if !L::any(weight.positive()) {
                    break 'weigh mix;
                }

                self.used[slot(N)] = true;
                (mix.weights[slot(N)], mix.gains[slot(N)]) = (weight, weight * beta);
                mix.weights[0] = above.weights[0] - weight;
                mix.gains[0] = mix.weights[0];
                state::add_scaled(&mut mix.offset, weight * (one - beta), &average);
                if N == 8 {
                    self.nodal_lanes = L::bits(!mix.gains[slot(N)].lt(one));
                }
                if let Some(stage) = stage {
                    squeeze::squeeze(&mut self.nodes[..node_count(N, V - 2)], &average, beta);
                    self.add_volume_term::<N>(sub, weight, &stage.scales);
                }
                mix
            }
        })
    }

    #[inline(always)]
    pub fn add_volume_term<const N: usize>(&mut self, sub: usize, weight: L, scales: &[L; 3]) {
        let (count, scale) = (cube(N, V - 2), weight.times(8.0 / N as f64));
        let scales = [scale * scales[0], scale * scales[1], scale * scales[2]];
        let offsets = match N {
            8 => self.volume_offsets(!weight.lt(L::splat(1.0)), &scales),
            _ => [state::zero(); 3],
        };
        // A pure batch is done with its primitives, and their space is still in the cache.
        let is_last = N == 8 && !L::any(weight.lt(L::splat(1.0)));
        let sums = if is_last { self.primitives.as_scratch() } else { &mut self.sums };
        let volume = Volume { scales, gamma: self.scheme.gamma, lift: self.lift, offsets };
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

    /// The mix of any group, also in a pure batch, which stores only one.
    #[inline(always)]
    pub fn mix(&self, group: usize) -> &Mix<L, V> {
        &self.mixes[if self.pure { 0 } else { group }]
    }
}
