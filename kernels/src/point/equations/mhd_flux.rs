//! HLL and HLLD for ideal MHD, on turned states. They are the same in any dimension.
//!
//! HLLD is that of Miyoshi and Kusano, "A multi-state HLL approximate Riemann solver for ideal
//! magnetohydrodynamics" (2005).

use crate::point::real::{Real, Room, Varying, kernel, leaf};

use crate::point::state::{self, DENSITY, MOMENTUM, State};
use crate::scheme::RiemannSolver;

pub const ENERGY: usize = 4;
pub const FIELD: usize = 5;
pub const PSI: usize = 8;

/// Without pressure, rounding would leave no mass between an outer wave and the contact. So the wave is
/// faster than the gas by at least this share.
pub const LEAST_SPREAD: f64 = 1e-10;
/// A fast wave and an Alfvén wave count as one within this share.
pub const DEGENERATE: f64 = 1e-8;

/// Interfaces that go through the steps of a flux together, which keeps the divider busy.
const GROUP: usize = 4;

/// Of the two vectors that begin at these places.
#[inline(always)]
pub fn dot<L: Real>(u: &State<L, 9>, a: usize, b: usize) -> L {
    leaf!({ u[a + 2].mul_add(u[b + 2], u[a + 1].mul_add(u[b + 1], u[a] * u[b])) })
}

#[inline(always)]
pub fn field_energy<L: Real>(u: &State<L, 9>) -> L {
    leaf!({ crate::point::cell::squared(&u[FIELD..]).times(0.5) })
}

/// From γp, and the squares of the field along the wave and across it.
#[inline(always)]
pub fn fast_speed<L: Real>(stiffness: L, along: L, across: L, inverse_density: L) -> L {
    leaf!({
        let (sound, across) = (stiffness * inverse_density, across * inverse_density);
        let alfven = along.mul_add(inverse_density, across);
        let root = (sound - alfven).mul_add(sound - alfven, (sound * across).times(4.0)).sqrt();
        (sound + alfven + root).times(0.5).max(L::splat(f64::MIN_POSITIVE.sqrt())).sqrt()
    })
}

#[derive(Clone, Copy)]
pub struct Plasma {
    pub gamma: f64,
    pub is_isothermal: bool,
    pub flux: RiemannSolver,
    /// That of faces between elements of order 8, in a scheme that switches.
    pub softness: Option<f64>,
    pub cleaning_speed: Varying,
}

/// One side of an interface, once it has the common normal field and no ψ.
#[derive(Clone, Copy)]
pub struct Side<L> {
    pub density: L,
    pub velocity: [L; 3],
    /// The two components across the normal.
    pub field: [L; 2],
    pub energy: L,
    /// Thermal and magnetic.
    pub pressure: L,
}

impl Plasma {
    #[inline(always)]
    pub fn interface_fluxes<L: Real>(
        self,
        left: &[State<L, 9>],
        right: &[State<L, 9>],
        fluxes: &mut [State<L, 9>],
    ) {
        kernel!({
            let mut room = Room::<_, GROUP>::new();
            for (group, fluxes) in fluxes.chunks_mut(GROUP).enumerate() {
                let len = fluxes.len().min(GROUP);
                let (left, right) = (&left[group * GROUP..][..len], &right[group * GROUP..][..len]);
                let interfaces = room.fill(
                    len,
                    #[inline(always)]
                    |i| {
                        let (l, r) = (&left[i], &right[i]);
                        let [normal, psi] = cleaned(l, r);
                        let inverse = (l[DENSITY] * r[DENSITY]).recip();
                        let (l, fast_l) = self.side(l, inverse * right[i][DENSITY], normal);
                        let (r, fast_r) = self.side(r, inverse * left[i][DENSITY], normal);
                        let outer = [
                            (l.velocity[0] - fast_l).min(r.velocity[0] - fast_r),
                            (l.velocity[0] + fast_l).max(r.velocity[0] + fast_r),
                        ];
                        ([l, r], outer, normal, psi)
                    },
                );
                for i in 0..len {
                    let (ref sides, outer, normal, psi) = interfaces[i];
                    let flux = match self.flux {
                        RiemannSolver::Hlld => hlld(sides, outer, normal),
                        _ => hll_between(sides, outer, normal),
                    };
                    fluxes[i] = self.with_cleaning(flux, normal, psi);
                }
            }
        })
    }

    #[inline(always)]
    pub fn with_cleaning<L: Real>(&self, mut flux: State<L, 9>, normal: L, psi: L) -> State<L, 9> {
        flux[FIELD] = psi * L::varying(self.cleaning_speed);
        flux[PSI] = normal * L::varying(self.cleaning_speed);
        flux[ENERGY] = flux[FIELD].mul_add(normal, flux[ENERGY]);
        flux
    }

    /// With the speed of its fast wave.
    #[inline(always)]
    fn side<L: Real>(&self, u: &State<L, 9>, inverse_density: L, normal: L) -> (Side<L>, L) {
        let field = [u[FIELD + 1], u[FIELD + 2]];
        let (along, across) = (normal * normal, field[1].mul_add(field[1], field[0] * field[0]));
        let of_gas = u[ENERGY] - field_energy(u);
        let heat = of_gas.plus(-0.5, dot(u, MOMENTUM, MOMENTUM) * inverse_density);
        let pressure = L::splat(0.0).max(heat.times(self.gamma - 1.0));
        let side = Side {
            density: u[DENSITY],
            velocity: [u[1] * inverse_density, u[2] * inverse_density, u[3] * inverse_density],
            field,
            energy: of_gas.plus(0.5, along + across),
            pressure: pressure.plus(0.5, along + across),
        };
        (side, fast_speed(pressure.times(self.gamma), along, across, inverse_density))
    }
}

impl<L: Real> Side<L> {
    #[inline(always)]
    fn select(mask: L::Mask, yes: &Self, no: &Self) -> Self {
        Side {
            density: L::select(mask, yes.density, no.density),
            velocity: state::select(mask, &yes.velocity, &no.velocity),
            field: state::select(mask, &yes.field, &no.field),
            energy: L::select(mask, yes.energy, no.energy),
            pressure: L::select(mask, yes.pressure, no.pressure),
        }
    }

    /// v·B
    #[inline(always)]
    fn alignment(&self, normal: L) -> L {
        let ([u, v, w], [b, c]) = (self.velocity, self.field);
        w.mul_add(c, v.mul_add(b, u * normal))
    }

    /// Through a plane that moves at `speed`.
    #[inline(always)]
    fn flux(&self, normal: L, speed: L) -> State<L, 9> {
        let ([u, v, w], [b, c]) = (self.velocity, self.field);
        let (relative, zero) = (u - speed, L::splat(0.0));
        let mass = self.density * relative;
        [
            mass,
            mass.mul_add(u, self.pressure - normal * normal),
            mass.mul_add(v, -(normal * b)),
            mass.mul_add(w, -(normal * c)),
            self.energy.mul_add(relative, self.pressure * u - normal * self.alignment(normal)),
            zero,
            b.mul_add(relative, -(normal * v)),
            c.mul_add(relative, -(normal * w)),
            zero,
        ]
    }

    /// The state between the fast wave of this side and its Alfvén wave.
    #[inline(always)]
    fn behind(&self, wave: L, contact: L, pressure: L, normal: L) -> Self {
        let ([u, v, w], [b, c]) = (self.velocity, self.field);
        let (swept, squared) = (self.density * (wave - u), normal * normal);
        let gap = swept * (wave - contact) - squared;
        // Where the two waves coincide, nothing changes across the normal.
        let is_apart = squared.times(DEGENERATE).lt(gap.abs());
        let (inverse_gap, inverse_width) = (gap.recip(), (wave - contact).recip());
        let turn = L::select(is_apart, normal * (contact - u) * inverse_gap, L::splat(0.0));
        let gain = L::select(is_apart, (swept * (wave - u) - squared) * inverse_gap, L::splat(1.0));
        let mut star = Side {
            density: swept * inverse_width,
            velocity: [contact, v - b * turn, w - c * turn],
            field: [b * gain, c * gain],
            pressure,
            energy: self.energy,
        };
        let work = pressure * contact - self.pressure * u;
        let tension = normal * (self.alignment(normal) - star.alignment(normal));
        star.energy = ((wave - u) * self.energy + work + tension) * inverse_width;
        star
    }
}

/// The normal field and ψ at an interface, which the cleaning wave sets.
#[inline(always)]
pub fn cleaned<L: Real>(l: &State<L, 9>, r: &State<L, 9>) -> [L; 2] {
    [
        ((l[FIELD] + r[FIELD]) - (r[PSI] - l[PSI])).times(0.5),
        ((l[PSI] + r[PSI]) - (r[FIELD] - l[FIELD])).times(0.5),
    ]
}

/// The products are not fused, so that the two sides of a wall cancel exactly.
#[inline(always)]
pub fn hll_between<L: Real>(sides: &[Side<L>; 2], [slow, fast]: [L; 2], normal: L) -> State<L, 9> {
    let (slow, fast) = (slow.min(L::splat(0.0)), fast.max(L::splat(0.0)));
    let inverse_span = (fast - slow).recip();
    let (share_l, share_r) = (fast * inverse_span, -slow * inverse_span);
    let (mut flux, right) = (sides[0].flux(normal, slow), sides[1].flux(normal, fast));
    for v in 0..PSI {
        flux[v] = share_l * flux[v] + share_r * right[v];
    }
    flux
}

/// Each of its states obeys the jump conditions, so the flux is that of the state on the interface.
#[inline(always)]
fn hlld<L: Real>([l, r]: &[Side<L>; 2], [slow, fast]: [L; 2], normal: L) -> State<L, 9> {
    let zero = L::splat(0.0);
    let (u_l, u_r) = (l.velocity[0], r.velocity[0]);
    let slow = slow.min(u_l.plus(-LEAST_SPREAD, u_l.abs()));
    let fast = fast.max(u_r.plus(LEAST_SPREAD, u_r.abs()));
    let (swept_l, swept_r) = (l.density * (slow - u_l), r.density * (fast - u_r));
    let inverse = (swept_r - swept_l).recip();
    let contact = ((swept_r * u_r - swept_l * u_l) - (r.pressure - l.pressure)) * inverse;
    let pressure =
        ((swept_r * l.pressure - swept_l * r.pressure) + swept_l * swept_r * (u_r - u_l)) * inverse;
    let star_l = l.behind(slow, contact, pressure, normal);
    let star_r = r.behind(fast, contact, pressure, normal);

    let (root_l, root_r) = (star_l.density.sqrt(), star_r.density.sqrt());
    let inverse_roots = (root_l + root_r).recip();
    let sign = L::select(normal.lt(zero), L::splat(-1.0), L::splat(1.0));
    let from_left = !contact.lt(zero);
    let star = Side::select(from_left, &star_l, &star_r);
    let mut inner = star;
    for i in 0..2 {
        let (v_l, v_r) = (star_l.velocity[1 + i], star_r.velocity[1 + i]);
        let (b_l, b_r) = (star_l.field[i], star_r.field[i]);
        inner.velocity[1 + i] =
            ((root_l * v_l + root_r * v_r) + (b_r - b_l) * sign) * inverse_roots;
        inner.field[i] =
            ((root_l * b_r + root_r * b_l) + root_l * root_r * (v_r - v_l) * sign) * inverse_roots;
    }
    let root = L::select(from_left, -root_l, root_r);
    inner.energy = star.energy + root * sign * (star.alignment(normal) - inner.alignment(normal));

    let is_inner = (contact * root).abs().lt(normal.abs());
    let is_within = L::select(from_left, -slow, fast).positive();
    let within = Side::select(is_inner, &inner, &star);
    Side::select(is_within, &within, &Side::select(from_left, l, r)).flux(normal, zero)
}
