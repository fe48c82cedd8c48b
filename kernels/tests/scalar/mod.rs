//! The method in plain scalar code, written to be read. It shares nothing with the kernels but the
//! description of the scheme and its random numbers. The mesh is a periodic ring of elements along
//! each axis in turn: element `e` has element `e + 1` beyond all its high sides.

mod cube;
mod element;
mod gas;
mod guards;
mod nodal;
pub mod operators;
mod plasma;
mod tracers;

pub use cube::Cube;

use dgfv_kernels::{Blending, Layout, Preset, Scheme, Stepping};
use element::{Analysis, Ease, ORDERS};
use gas::{State, ZERO, combine, internal_energy, tolerable};
use nodal::Floors;
use operators::Operators;

pub struct Method {
    pub scheme: Scheme,
    pub stepping: Stepping,
    /// The size of an element along each axis.
    pub sizes: [f64; 3],
    /// The speed of the cleaning wave and the share of ψ that a step leaves. None without a field.
    pub cleaning: Option<[f64; 2]>,
}

/// What an element that skips the indicator remembers.
#[derive(Clone, Copy)]
struct Calm {
    expansion: f64,
    /// While it stays at its nodes.
    floors: Option<Floors>,
}

impl Method {
    /// None if a cell stays inadmissible.
    pub fn step(&self, u0: &[Cube], dt: f64) -> Option<Vec<Cube>> {
        let gravity = self.scheme.gravity.iter().map(|part| part * part).sum::<f64>();
        let fall = if self.scheme.is_guarded() { gravity * dt * dt } else { 0.0 };
        let (mut calm, mut dropped) = (vec![None; u0.len()], vec![false; u0.len()]);
        let mut euler = |u: &[Cube], share: f64, draw: u64| {
            self.euler_step(u, share * dt, draw, fall, &mut calm, &mut dropped)
        };
        let mix = |x: &[Cube], b: f64, y: &[Cube]| -> Vec<Cube> {
            x.iter().zip(y).map(|(x, y)| x.zip(y, |x, y| combine(1.0 - b, x, b, y))).collect()
        };
        let result = if self.stepping == Stepping::Precise {
            let (b2, b3, b4, b5) =
                (0.555629506348765, 0.379898148511597, 0.821920045606868, 0.386708617503269);
            let u1 = euler(u0, 0.391752226571890, 0)?;
            let u2 = mix(u0, b2, &euler(&u1, 0.368410593050371 / b2, 1)?);
            let u3 = mix(u0, b3, &euler(&u2, 0.251891774271694 / b3, 2)?);
            let e3 = euler(&u3, 0.544974750228521 / b4, 3)?;
            let e4 = euler(&mix(u0, b4, &e3), 0.226007483236906 / b5, 4)?;
            mix(&mix(&u2, 0.096059710526147 / (1.0 - b5), &e3), b5, &e4)
        } else {
            let mut five = |u, first| {
                (first..first + 5).try_fold(u, |u: Vec<Cube>, draw| euler(&u, 1.0 / 6.0, draw))
            };
            let u5 = five(u0.to_vec(), 0)?;
            mix(&mix(u0, 0.9, &u5), 0.6, &five(mix(u0, 0.4, &u5), 5)?)
        };
        let damped = |mut u: State| {
            u[8] *= self.cleaning.map_or(1.0, |[_, share]| share);
            u
        };
        result
            .into_iter()
            .map(|cells| Some(self.confined(guards::settled(cells, fall)?).map(damped)))
            .collect()
    }

    fn confined(&self, cells: Cube) -> Cube {
        if self.scheme.confines_tracers() { tracers::confined(cells) } else { cells }
    }

    fn euler_step(
        &self,
        elements: &[Cube],
        dt: f64,
        draw: u64,
        fall: f64,
        calm: &mut [Option<Calm>],
        dropped: &mut [bool],
    ) -> Option<Vec<Cube>> {
        let (count, is_guarded) = (elements.len(), self.scheme.is_guarded());
        let mut elements = elements.to_vec();
        for (cells, calm) in elements.iter_mut().zip(&mut *calm) {
            if calm.and_then(|calm| calm.floors).is_some_and(|floors| !floors.allow(cells)) {
                (*cells, *calm) = (self.confined(guards::repaired(cells.clone(), fall)?), None);
            }
        }
        let analyse = |(id, cells): (u64, &Cube)| {
            // A first stage does not know the length of its step.
            let tolerance = guards::tolerance(cells, if draw == 0 { 0.0 } else { fall });
            let ease = match calm[id as usize] {
                None if dropped[id as usize] => Ease::Dropped,
                None => Ease::None,
                Some(Calm { floors: None, .. }) => Ease::Calm,
                Some(_) => Ease::Nodal,
            };
            let tolerance = if is_guarded && calm[id as usize].is_none() { tolerance } else { 0.0 };
            Analysis::new(cells, &self.scheme, id, draw, tolerance, ease)
        };
        let analyses: Vec<Analysis> = (0..).zip(&elements).map(analyse).collect();
        let (dims, is_magnetic) = (elements[0].dims(), self.cleaning.is_some());
        let drops =
            self.scheme.drops_order_8(Layout { dims, is_magnetic, tracers: 0 }, self.stepping);
        for (dropped, analysis) in dropped.iter_mut().zip(&analyses) {
            *dropped = drops && analysis.factor(8, [0; 3]) < 1.0;
        }
        let advance = |e: usize| {
            let ring = [(e + count - 1) % count, e, (e + 1) % count].map(|e| &analyses[e]);
            let mut cells = elements[e].zip(&self.rate(ring), |u, rate| combine(1.0, u, dt, rate));
            if is_guarded {
                let per_cell = self.sizes.map(|size| 8.0 / size);
                let expansion = calm[e].map_or_else(
                    || guards::expansion(&elements[e], per_cell),
                    |calm| calm.expansion,
                );
                let bound = guards::bound(
                    ring,
                    self.scheme.max_order,
                    expansion * dt,
                    per_cell.map(|x| x * dt),
                );
                if bound.is_none() && calm[e].is_some_and(|calm| calm.floors.is_some()) {
                    return Some(cells);
                }
                cells = guards::bounded(cells, bound.unwrap_or(0.0));
                let is_warm = ring[1].tolerance == 0.0
                    && (draw > 0 || !guards::is_falling(&elements[e], fall));
                let is_sound = cells.values.iter().all(|&cell| tolerable(cell, fall));
                let is_calm =
                    self.scheme.trusts_calm_elements() && bound.is_none() && is_warm && is_sound;
                let floors = (draw == 0).then(|| Floors::of(&elements[e]));
                calm[e] = is_calm.then_some(Calm { expansion, floors });
            }
            Some(self.confined(guards::repaired(cells, ring[1].tolerance + fall)?))
        };
        (0..count).map(advance).collect()
    }

    /// The time derivative of the cell means of the middle element.
    fn rate(&self, [before, this, after]: [&Analysis; 3]) -> Cube {
        let dims = this.cells.dims();
        let fluxes_along = |axis| -> Vec<Cube> {
            let low_side = |edge: usize| if edge == 0 { (before, 7) } else { (this, edge - 1) };
            let high_side = |edge: usize| if edge == 8 { (after, 0) } else { (this, edge) };
            (0..=8).map(|edge| self.interface_flux(low_side(edge), high_side(edge), axis)).collect()
        };
        let fluxes: Vec<Vec<Cube>> = (0..dims).map(fluxes_along).collect();
        let volume_terms =
            ORDERS.map(|n| this.polynomials(n).map_blocks(n, |nodes| self.volume_term(nodes, n)));
        Cube::from_fn(this.cells.extent, |at| {
            let (u, mut rate) = (this.cells.get(at), ZERO);
            let mut add = |weight: f64, term: State| rate = combine(1.0, rate, weight, term);
            for axis in 0..dims {
                let flux = |edge: usize| fluxes[axis][edge].get(cube::with(at, axis, 0));
                let weight = 8.0 * this.weight(1, at) / self.sizes[axis];
                add(weight, combine(1.0, flux(at[axis]), -1.0, flux(at[axis] + 1)));
                for n in ORDERS {
                    let (lifts, i) =
                        (&Operators::of(n).lifts[self.stepping as usize], at[axis] % n);
                    let (low, high) = (flux(at[axis] - i), flux(at[axis] - i + n));
                    let weight = this.weight(n, at) * 8.0 / n as f64 / self.sizes[axis];
                    add(weight, combine(lifts[i][0], low, -lifts[i][1], high));
                }
            }
            for (n, term) in
                ORDERS.into_iter().zip(&volume_terms).filter(|(n, _)| this.weight(*n, at) > 0.0)
            {
                add(this.weight(n, at) * 8.0 / n as f64, term.get(at));
            }
            for (axis, gravity) in self.scheme.gravity.into_iter().enumerate() {
                rate[1 + axis] += u[0] * gravity;
                rate[4] += u[1 + axis] * gravity;
            }
            rate
        })
    }

    fn volume_term(&self, nodes: &Cube, n: usize) -> Cube {
        let (operators, mut sum) = (Operators::of(n), nodes.map(|_| ZERO));
        for axis in 0..nodes.dims() {
            let speed = self.cleaning.map_or(0.0, |[speed, _]| speed);
            let flux = nodes.map(|u| {
                let ideal = gas::physical_flux(u, axis, self.scheme.gamma);
                combine(1.0, ideal, speed, plasma::cleaning_flux(u[5 + axis], u[8], axis))
            });
            let term = flux.along(axis, &operators.weak_derivatives[self.stepping as usize]);
            sum = sum.zip(&term, |sum, term| combine(1.0, sum, 1.0 / self.sizes[axis], term));
        }
        sum.along_all(&operators.project)
    }

    /// The flux between two layers of cells, each given by its element and its place along `axis`.
    fn interface_flux(
        &self,
        (low, i): (&Analysis, usize),
        (high, j): (&Analysis, usize),
        axis: usize,
    ) -> Cube {
        let is_plain = self.scheme.blending == Blending::Single && j % self.scheme.max_order != 0;
        let [left, right] = match is_plain {
            true => [low.cells.layer(axis, i), high.cells.layer(axis, j)],
            false => [low.interface_states(axis, i + 1, i), high.interface_states(axis, j, j)],
        };
        let tolerance = low.tolerance.min(high.tolerance);
        let borne = |u: State| match tolerable(u, tolerance) {
            true => u,
            false => gas::warmed(u, (1e-11 * u[4].abs() - internal_energy(u)) / u[0] - tolerance),
        };
        // Two plain polynomials meet at their nodes, so it is those that are warmed.
        let is_certain = low.is_nodal() && high.is_nodal();
        let [left, right] =
            [left, right].map(|means| match (j == 0 && is_certain, Operators::of(8)) {
                (true, of) => means.along_all(&of.reconstruct).map(borne).along_all(&of.project),
                (false, _) => means.map(borne),
            });
        let riemann = |left: &Cube, right: &Cube| {
            left.zip(right, |l, r| match self.cleaning {
                Some([speed, _]) => plasma::numerical_flux(l, r, axis, &self.scheme, speed),
                None => gas::numerical_flux(l, r, axis, &self.scheme),
            })
        };
        let mut flux = riemann(&left, &right);
        for n in ORDERS.into_iter().filter(|n| j % n == 0) {
            let operators = Operators::of(n);
            for corner in flux.corners(n) {
                let factors = low.factor(n, cube::with(corner, axis, i))
                    + high.factor(n, cube::with(corner, axis, j));
                let (mut a, mut there, mut back) =
                    (0.5 * factors, operators.reconstruct.clone(), operators.project.clone());
                if n == 2 && self.scheme.preset == Preset::Default {
                    // The factor moves the points from the centres toward the nodes.
                    let reach = -a * there[0][1];
                    let matrix = |by: f64| vec![vec![1.0 + by, -by], vec![-by, 1.0 + by]];
                    (a, there, back) = (1.0, matrix(reach), matrix(-reach / (1.0 + 2.0 * reach)));
                }
                let [left, right] =
                    [&left, &right].map(|side| side.block(corner, n).along_all(&there));
                if left.values.iter().chain(&right.values).all(|&node| tolerable(node, tolerance)) {
                    let high_order = riemann(&left, &right).along_all(&back);
                    flux.set_block(
                        corner,
                        &flux.block(corner, n).zip(&high_order, |f, h| combine(1.0 - a, f, a, h)),
                    );
                }
            }
        }
        let weight = if j == 0 { low.factor(8, [0; 3]).min(high.factor(8, [0; 3])) } else { 0.0 };
        tracers::carried(&flux, &[left, right], weight, is_certain, self.scheme.confines_tracers())
    }
}
