//! HLLD moved toward HLL, from primitive variables. Only the side of the contact that the interface
//! lies on is worked out in full.

use super::mhd_flux::{
    DEGENERATE, ENERGY, FIELD, LEAST_SPREAD, Plasma, Side, cleaned, dot, hll_between,
};
use super::without_tension;
use crate::layout::unrolled;
use crate::point::real::{Real, Room, kernel, leaf};
use crate::point::state::{self, DENSITY, MOMENTUM, State};
use crate::point::waves::MOST_CELLS;

/// The waves of an interface. Pairs are of its left and its right side.
#[derive(Clone, Copy)]
struct Fan<L> {
    normal: L,
    psi: L,
    /// Thermal and magnetic.
    pressures: [L; 2],
    outer: [L; 2],
}

/// The gas between the fast wave of one side and its Alfvén wave.
#[derive(Clone, Copy)]
struct Star<L> {
    /// Of its density.
    root: L,
    /// The inverse of the speed of the fast wave less that of the contact.
    inverse_width: L,
    /// The two components of the velocity across the normal, and then those of the field.
    across: [L; 4],
}

impl Plasma {
    #[inline(always)]
    pub fn softened_fluxes<L: Real>(
        self,
        left: &[State<L, 9>],
        right: &[State<L, 9>],
        softness: &[L],
        fluxes: &mut [State<L, 9>],
    ) {
        kernel!({
            let count = fluxes.len();
            let (left, right, softness) = (&left[..count], &right[..count], &softness[..count]);
            // Each link of the chain of roots and divisions is taken for all interfaces in turn.
            let mut fans = Room::<_, MOST_CELLS>::new();
            let fans = fans.fill(
                count,
                #[inline(always)]
                |i| self.fan(&left[i], &right[i]),
            );
            let mut contacts = Room::<_, MOST_CELLS>::new();
            let contacts = contacts.fill(
                count,
                #[inline(always)]
                |i| fans[i].contact([&left[i], &right[i]]),
            );
            let mut stars = Room::<_, MOST_CELLS>::new();
            let stars = stars.fill(
                count,
                #[inline(always)]
                |i| {
                    let (contact, [low, high]) = contacts[i];
                    let normal = fans[i].normal;
                    [star(&left[i], low, contact, normal), star(&right[i], high, contact, normal)]
                },
            );
            let heat = 1.0 / (self.gamma - 1.0);
            for i in 0..count {
                let (fan, sides) = (&fans[i], [&left[i], &right[i]]);
                let flux = fan.hlld(heat, sides, &contacts[i], &stars[i]);
                fluxes[i] = self.with_cleaning(flux, fan.normal, fan.psi);
            }
            for i in (0..count).filter(|&i| L::may_hold(softness[i].positive())) {
                let Fan { normal, psi, pressures, outer } = fans[i];
                let sides = [
                    side(heat, &left[i], pressures[0], normal),
                    side(heat, &right[i], pressures[1], normal),
                ];
                let soft = self.with_cleaning(hll_between(&sides, outer, normal), normal, psi);
                let mixed = state::toward(&fluxes[i], softness[i], &soft);
                fluxes[i] = state::select(softness[i].lt(L::splat(1.0)), &mixed, &soft);
            }
        })
    }

    #[inline(always)]
    fn fan<L: Real>(&self, l: &State<L, 9>, r: &State<L, 9>) -> Fan<L> {
        let [normal, psi] = cleaned(l, r);
        let (along, inverse) = (normal * normal, L::splat(0.5) / (l[DENSITY] * r[DENSITY]));
        let (mut pressures, mut speeds) = ([along; 2], [along; 2]);
        unrolled!(i < 2, {
            let (q, other) = ([l, r][i], [r, l][i]);
            let across = q[FIELD + 2].mul_add(q[FIELD + 2], q[FIELD + 1] * q[FIELD + 1]);
            let (field, stiffness) = (along + across, q[ENERGY].times(self.gamma));
            let excess = stiffness - field;
            let gap = excess.mul_add(excess, (stiffness * across).times(4.0)).sqrt();
            speeds[i] = ((stiffness + field + gap) * (inverse * other[DENSITY])).sqrt();
            pressures[i] = q[ENERGY].plus(0.5, field);
        });
        let outer = [
            (l[MOMENTUM] - speeds[0]).min(r[MOMENTUM] - speeds[1]),
            (l[MOMENTUM] + speeds[0]).max(r[MOMENTUM] + speeds[1]),
        ];
        Fan { normal, psi, pressures, outer }
    }
}

/// A side with this total pressure.
#[inline(always)]
fn side<L: Real>(heat: f64, q: &State<L, 9>, pressure: L, normal: L) -> Side<L> {
    leaf!({
        let field = [q[FIELD + 1], q[FIELD + 2]];
        let squared = field[1].mul_add(field[1], field[0].mul_add(field[0], normal * normal));
        let doubled = q[DENSITY].mul_add(dot(q, MOMENTUM, MOMENTUM), squared);
        Side {
            density: q[DENSITY],
            velocity: [q[1], q[2], q[3]],
            field,
            energy: q[ENERGY].times(heat).plus(0.5, doubled),
            pressure,
        }
    })
}

/// `wave` is the speed of the fast wave relative to the gas.
#[inline(always)]
fn star<L: Real>(q: &State<L, 9>, wave: L, contact: L, normal: L) -> Star<L> {
    let (swept, slip, squared) = (q[DENSITY] * wave, contact - q[MOMENTUM], normal * normal);
    let (width, gap) = (wave - slip, swept.mul_add(wave - slip, -squared));
    // Where the fast wave and the Alfvén wave coincide, nothing changes across the normal.
    let turn = L::select(squared.times(DEGENERATE).lt(gap.abs()), slip / gap, L::splat(0.0));
    let inverse_width = width.recip();
    let mut across = [turn; 4];
    unrolled!(i < 2, {
        let (velocity, field) = (q[MOMENTUM + 1 + i], q[FIELD + 1 + i]);
        across[i] = (-normal).mul_add(turn * field, velocity);
        across[2 + i] = swept.mul_add(turn * field, field);
    });
    Star { root: (swept * inverse_width).sqrt(), inverse_width, across }
}

impl<L: Real> Fan<L> {
    /// Its speed, and those of the outer waves relative to the gas on their sides.
    #[inline(always)]
    fn contact(&self, [l, r]: [&State<L, 9>; 2]) -> (L, [L; 2]) {
        let (u_l, u_r) = (l[MOMENTUM], r[MOMENTUM]);
        let slow = (self.outer[0] - u_l).min(u_l.abs().times(-LEAST_SPREAD));
        let fast = (self.outer[1] - u_r).max(u_r.abs().times(LEAST_SPREAD));
        let (swept_l, swept_r) = (l[DENSITY] * slow, r[DENSITY] * fast);
        let push = (swept_r * u_r - swept_l * u_l) - (self.pressures[1] - self.pressures[0]);
        (push / (swept_r - swept_l), [slow, fast])
    }

    /// Each of its states obeys the jump conditions, so the flux is that of the state on the interface.
    #[inline(always)]
    fn hlld(
        &self,
        heat: f64,
        [l, r]: [&State<L, 9>; 2],
        &(contact, waves): &(L, [L; 2]),
        [low, high]: &[Star<L>; 2],
    ) -> State<L, 9> {
        let (normal, zero) = (self.normal, L::splat(0.0));
        let from_right = contact.lt(zero);
        let pressure = L::select(from_right, self.pressures[1], self.pressures[0]);
        let outer = side(heat, &state::select(from_right, r, l), pressure, normal);
        let ([u, v, w], [b, c]) = (outer.velocity, outer.field);
        let wave = L::select(from_right, waves[1], waves[0]);
        // Unless the outer wave moves away from the contact's side, the gas stays as it is.
        let is_within = (wave * (wave + u)).positive();
        let contact = L::select(is_within, contact, u);
        let star = state::select(from_right, &high.across, &low.across);
        let star = state::select(is_within, &star, &[v, w, b, c]);

        let sign = L::select(normal.lt(zero), L::splat(-1.0), L::splat(1.0));
        let inverse = (low.root + high.root).recip();
        let (share_l, share_r) = (low.root * inverse, high.root * inverse);
        let (of_field, of_flow) = (sign * inverse, low.root * high.root * (sign * inverse));
        let mut inner = star;
        unrolled!(i < 2, {
            let (v_l, v_r) = (low.across[i], high.across[i]);
            let (b_l, b_r) = (low.across[2 + i], high.across[2 + i]);
            inner[i] = of_field.mul_add(b_r - b_l, share_l * v_l + share_r * v_r);
            inner[2 + i] = of_flow.mul_add(v_r - v_l, share_l * b_r + share_r * b_l);
        });
        let root = L::select(from_right, high.root, -low.root);
        let is_inner = (contact * root).abs().lt(normal.abs()) & is_within;
        let inner = state::select(is_inner, &inner, &star);

        let alignment = |[v, w, b, c]: [L; 4]| w.mul_add(c, v * b);
        let (slip, swept) = (contact - u, outer.density * wave);
        let inverse_width = L::select(from_right, high.inverse_width, low.inverse_width);
        let inverse_width = L::select(is_within, inverse_width, zero);
        let tension = (-slip).mul_add(normal, alignment([v, w, b, c]) - alignment(star));
        let work = slip.mul_add(swept.mul_add(contact, outer.energy + pressure), normal * tension);
        let energy = work.mul_add(inverse_width, outer.energy);
        let energy = (root * sign).mul_add(alignment(star) - alignment(inner), energy);
        let pressure = swept.mul_add(slip, pressure);
        let stress = (-normal).mul_add(normal, pressure);
        let stress = without_tension(stress, pressure, (wave + u) * inverse_width);
        let mass = (slip * inverse_width).mul_add(outer.density, outer.density) * contact;
        let [v, w, b, c] = inner;
        [
            mass,
            mass.mul_add(contact, stress),
            mass.mul_add(v, -(normal * b)),
            mass.mul_add(w, -(normal * c)),
            (energy + stress).mul_add(contact, -(normal * alignment(inner))),
            zero,
            b.mul_add(contact, -(normal * v)),
            c.mul_add(contact, -(normal * w)),
            zero,
        ]
    }
}
