//! The rates at which the flow changes the parcels of a band.

use super::slopes::rise;
use super::{Band, Member, Outer, points};
use crate::lanes::{Lanes, TILE, kernel};
use crate::layout::{Layout, MOST_VARIABLES};
use crate::plain_loops::widest;
use crate::point::equations::{Equations, Euler};
use crate::point::state::{DENSITY, MOMENTUM};
use crate::point::wall::wall_pressure;
use crate::point::waves::Waves;
use crate::scheme::Scheme;
use crate::tracers::SLACK;

type Primitives = [f64; MOST_VARIABLES];

/// The gas beyond a side of the domain, from that at the face and the mean behind it. All are turned.
pub type Ghost<'a> = dyn FnMut(&Outer, &Primitives, &Primitives) -> Primitives + 'a;

/// What has been found of one band, and the room for that.
#[derive(Default)]
pub struct BandFlow {
    /// Of the gas in each parcel.
    means: Vec<f64>,
    primitives: Vec<f64>,
    /// The heat that a unit of mass lacks.
    debts: Vec<f64>,
    slopes: Vec<f64>,
    softness: Vec<f64>,
    smoothness: Vec<f64>,
    /// The share of a jump in the velocity that each resists.
    resistances: Vec<f64>,
    /// Over the volume of a cell's box.
    gains: Vec<f64>,
    /// The mass that moves through each parcel along each axis, on which gravity works.
    moved: Vec<[f64; 3]>,
    dyes: Vec<Dye>,
    /// Through each face and then each outer face, along its axis and times its area.
    pub mass_flows: Vec<f64>,
    /// On each wall, with what its curl adds to the force on a unit of its area.
    pub pressures: Vec<(f64, [f64; 3])>,
}

#[derive(Default)]
struct Dye {
    masses: Vec<[f64; 1]>,
    fractions: Vec<[f64; 1]>,
    slopes: Vec<[[f64; 1]; 3]>,
    gains: Vec<f64>,
}

impl Dye {
    #[inline(always)]
    fn at(&self, parcel: usize, offset: [f32; 3]) -> f64 {
        self.fractions[parcel][0] + rise(&self.slopes[parcel], offset)[0]
    }
}

#[inline(always)]
fn zeros<T: Copy + Default>(values: &mut Vec<T>, len: usize) -> &mut [T] {
    values.clear();
    values.resize(len, T::default());
    values
}

/// Swaps the velocity along an axis with the first.
#[inline(always)]
fn turned<const V: usize>(mut state: [f64; V], axis: usize) -> [f64; V] {
    state.swap(MOMENTUM, (MOMENTUM + axis).min(V - 2));
    state
}

impl BandFlow {
    /// From the `rows` of the band's sources.
    pub fn find(
        &mut self,
        band: &Band,
        case: (Layout, &Scheme),
        rows: &[&[f64]],
        ghost: &mut Ghost,
    ) {
        fn find<L: Lanes>(
            flow: &mut BandFlow,
            band: &Band,
            (layout, scheme): (Layout, &Scheme),
            rows: &[&[f64]],
            ghost: &mut Ghost,
        ) {
            match layout.dims {
                2 => flow.find_in::<L, 2, 4>(band, (layout, scheme), rows, ghost),
                _ => flow.find_in::<L, 3, 5>(band, (layout, scheme), rows, ghost),
            }
        }
        widest!(find(self, band, case, rows, ghost))
    }

    #[inline(always)]
    fn find_in<L: Lanes, const D: usize, const V: usize>(
        &mut self,
        band: &Band,
        (layout, scheme): (Layout, &Scheme),
        rows: &[&[f64]],
        ghost: &mut Ghost,
    ) {
        kernel!({
            let equations = Euler::<D, V>::new(scheme);
            self.read_gas(band, equations, rows);
            self.fit_gas::<D, V>(band, scheme);
            self.fit_dyes::<V>(band, layout, rows);
            zeros(&mut self.gains, V * band.parcels.len());
            zeros(&mut self.moved, band.parcels.len());
            self.mass_flows.clear();
            self.cross_faces::<L, D, V>(band, equations);
            for number in 0..band.outers.len() {
                self.cross_side((band, number), equations, ghost);
            }
            self.meet_walls::<D, V>(band, scheme.gamma);
        })
    }

    #[inline(always)]
    fn read_gas<const D: usize, const V: usize>(
        &mut self,
        band: &Band,
        equations: Euler<D, V>,
        rows: &[&[f64]],
    ) {
        let count = band.roots.len();
        self.means.resize(V * count, 0.0);
        self.primitives.resize(V * count, 0.0);
        let (means, debts) = (self.means.as_chunks_mut::<V>().0, zeros(&mut self.debts, count));
        band.set_means(
            #[inline(always)]
            |member: Member| {
                rows[usize::from(member.source)].as_chunks::<V>().0[usize::from(member.cell)]
            },
            means,
        );
        for ((u, q), debt) in means.iter().zip(self.primitives.as_chunks_mut::<V>().0).zip(debts) {
            (*q, *debt) = (equations.acting_primitives(u), points::debt(u));
        }
    }

    /// Gas at a wall is mostly an extreme of its neighbours, so a limiter alone would leave first order there.
    #[inline(always)]
    fn fit_gas<const D: usize, const V: usize>(&mut self, band: &Band, scheme: &Scheme) {
        self.slopes.resize(D * V * band.parcels.len(), 0.0);
        [&mut self.softness, &mut self.smoothness, &mut self.resistances]
            .into_iter()
            .for_each(|values| values.resize(band.parcels.len(), 0.0));

        let means = self.primitives.as_chunks::<V>().0;
        for (parcel, kept) in
            self.slopes.as_chunks_mut::<V>().0.as_chunks_mut::<D>().0.iter_mut().enumerate()
        {
            let (q, form, mut slopes) =
                (&means[parcel], &band.parcels[parcel], band.slopes::<D, V>(parcel, means));
            let misfits = band.misfits(parcel, means, &slopes);
            let [smooth, resistance] =
                points::judge(scheme.gamma, q, misfits, [form.is_narrow, form.is_levered]);
            let shares = if smooth < 1.0 {
                band.bounded_shares(parcel, (means, 0.0), &slopes)
            } else {
                [1.0; V]
            };
            self.softness[parcel] =
                points::limit(scheme, (q, &form.extent), (smooth, shares), &mut slopes);
            (*kept, self.smoothness[parcel], self.resistances[parcel]) =
                (slopes, smooth, resistance);
        }
    }

    /// All share one limiter, which keeps their sums.
    #[inline(always)]
    fn fit_dyes<const V: usize>(&mut self, band: &Band, layout: Layout, rows: &[&[f64]]) {
        self.dyes.resize_with(layout.tracers, Dye::default);
        for (v, dye) in (V..).zip(&mut self.dyes) {
            let mass = |member: Member| {
                [rows[usize::from(member.source)][layout.place(member.cell.into(), v)]]
            };
            band.set_means(mass, zeros(&mut dye.masses, band.roots.len()));
            let fractions = dye.masses.iter().zip(self.means.as_chunks::<V>().0);
            dye.fractions.clear();
            dye.fractions.extend(fractions.map(|([mass], gas)| [mass / gas[DENSITY]]));
            zeros(&mut dye.gains, band.parcels.len());
            dye.slopes.resize(band.parcels.len(), Default::default());
        }
        for parcel in 0..if layout.tracers > 0 { band.parcels.len() } else { 0 } {
            let mut share = 1f64;
            for dye in &mut self.dyes {
                dye.slopes[parcel] = band.slopes(parcel, &dye.fractions);
                share = share.min(
                    band.bounded_shares(
                        parcel,
                        (&dye.fractions, 0.01 * SLACK),
                        &dye.slopes[parcel],
                    )[0],
                );
            }
            for dye in &mut self.dyes {
                dye.slopes[parcel].as_flattened_mut().iter_mut().for_each(|slope| *slope *= share);
            }
        }
    }

    /// The gas at an offset in a parcel, which is that of this one of the [`Band::bends`].
    #[inline(always)]
    fn gas_at<const D: usize, const V: usize>(
        &self,
        band: &Band,
        (parcel, offset): (usize, [f32; 3]),
        bend: usize,
    ) -> [f64; V] {
        let (mean, slopes) = (
            &self.primitives.as_chunks::<V>().0[parcel],
            &self.slopes.as_chunks::<V>().0.as_chunks::<D>().0[parcel],
        );
        let mut gas = rise(slopes, offset);
        for v in 0..V {
            gas[v] += mean[v];
        }
        if let Some(bend) = band.bends.get(bend) {
            let own = [self.smoothness[parcel], mean[DENSITY]];
            gas[V - 1] = points::bent_pressure(gas[V - 1], &bend.map(f64::from), slopes, own);
        }
        gas
    }

    /// Gives a parcel a turned flux through an area, which is negative on its high side. Its own pressure acts on all
    /// the area that its faces lack, so gas at rest stays so to the bit.
    #[inline(always)]
    fn gain<const V: usize>(
        &mut self,
        parcel: usize,
        mut flux: [f64; V],
        (axis, area): (usize, f64),
        offset: [f32; 3],
    ) {
        flux[MOMENTUM] -= self.primitives[parcel * V + V - 1];
        let (flux, gains) = (turned(flux, axis), &mut self.gains.as_chunks_mut::<V>().0[parcel]);
        for v in 0..V {
            gains[v] += area * flux[v];
        }
        for other in 0..V - 2 {
            self.moved[parcel][other] -= area * flux[DENSITY] * f64::from(offset[other]);
        }
    }

    #[inline(always)]
    fn cross_faces<L: Lanes, const D: usize, const V: usize>(
        &mut self,
        band: &Band,
        equations: Euler<D, V>,
    ) {
        // The Riemann solver overlaps the chains of several vectors.
        const VECTORS: usize = 4;
        let mut ends = [[[L::splat(1.0); V]; VECTORS]; 2];
        let (mut soft, mut fluxes) = ([L::splat(0.0); VECTORS], ends[0]);
        for (chunk, faces) in band.faces.chunks(VECTORS * L::WIDTH).enumerate() {
            for (number, face) in faces.iter().enumerate() {
                let (vector, lane) = (number / L::WIDTH % VECTORS, number % L::WIDTH % TILE);
                let ([low, high], bend) = (
                    [face.parcels[0] as usize, face.parcels[1] as usize],
                    2 * (chunk * VECTORS * L::WIDTH + number),
                );
                let mut left = turned(
                    self.gas_at::<D, V>(band, (low, face.offsets[0]), bend),
                    face.axis.into(),
                );
                let mut right = turned(
                    self.gas_at::<D, V>(band, (high, face.offsets[1]), bend + 1),
                    face.axis.into(),
                );
                points::ease(
                    [&mut left, &mut right],
                    [self.resistances[low], self.resistances[high]],
                );
                for v in 0..V {
                    (ends[0][vector][v].lanes_mut()[lane], ends[1][vector][v].lanes_mut()[lane]) =
                        (left[v], right[v]);
                }
                soft[vector].lanes_mut()[lane] = self.softness[low].max(self.softness[high]);
            }
            equations.fluxes(
                &ends[0],
                &ends[1],
                &soft,
                &mut fluxes[..faces.len().div_ceil(L::WIDTH)],
            );
            for (number, face) in faces.iter().enumerate() {
                let (mut flux, axis) = ([0.0; V], usize::from(face.axis));
                for v in 0..V {
                    flux[v] = fluxes[number / L::WIDTH % VECTORS][v].lanes()[number % L::WIDTH];
                }
                let [low, high] = [face.parcels[0] as usize, face.parcels[1] as usize];
                let (donor, offset) = if flux[DENSITY] > 0.0 {
                    (low, face.offsets[0])
                } else {
                    (high, face.offsets[1])
                };
                flux[V - 1] -= flux[DENSITY] * self.debts[donor];
                self.gain(low, flux, (axis, -face.area), face.offsets[0]);
                self.gain(high, flux, (axis, face.area), face.offsets[1]);
                let mass_flow = flux[DENSITY] * face.area;
                self.mass_flows.push(mass_flow);
                for dye in &mut self.dyes {
                    let carried = mass_flow * dye.at(donor, offset);
                    dye.gains[low] -= carried;
                    dye.gains[high] += carried;
                }
            }
        }
    }

    #[inline(always)]
    fn cross_side<const D: usize, const V: usize>(
        &mut self,
        (band, number): (&Band, usize),
        equations: Euler<D, V>,
        ghost: &mut Ghost,
    ) {
        let outer = &band.outers[number];
        let (parcel, axis, is_high) =
            (outer.parcel as usize, usize::from(outer.side / 2), outer.side % 2 == 1);
        let mean = self.primitives.as_chunks::<V>().0[parcel];
        let end = turned(
            self.gas_at::<D, V>(band, (parcel, outer.offset), 2 * band.faces.len() + number),
            axis,
        );
        let [mut at_face, mut behind] = [[0.0; MOST_VARIABLES]; 2];
        at_face[..V].copy_from_slice(&end);
        behind[..V].copy_from_slice(&turned(mean, axis));
        for (v, dye) in (V..).zip(&self.dyes) {
            (at_face[v], behind[v]) = (dye.at(parcel, outer.offset), dye.fractions[parcel][0]);
        }
        let beyond = ghost(outer, &at_face, &behind);
        let ([low, high], mut fluxes) =
            (if is_high { [&at_face, &beyond] } else { [&beyond, &at_face] }, [end]);
        equations.fluxes(
            low.as_chunks().0,
            high.as_chunks().0,
            &[self.softness[parcel]],
            &mut fluxes,
        );
        let ([mut flux], area) = (fluxes, if is_high { -outer.area } else { outer.area });
        let is_leaving = flux[DENSITY] * area < 0.0;
        flux[V - 1] -= if is_leaving { flux[DENSITY] * self.debts[parcel] } else { 0.0 };
        self.gain(parcel, flux, (axis, area), outer.offset);
        self.mass_flows.push(flux[DENSITY] * outer.area);
        for (v, dye) in (V..).zip(&mut self.dyes) {
            dye.gains[parcel] +=
                flux[DENSITY] * area * if is_leaving { at_face[v] } else { beyond[v] };
        }
    }

    #[inline(always)]
    fn meet_walls<const D: usize, const V: usize>(&mut self, band: &Band, gamma: f64) {
        self.pressures.clear();
        for (bend, wall) in (2 * band.faces.len() + band.outers.len()..).zip(&band.walls) {
            let (parcel, mut approach, mut skew) = (wall.parcel as usize, 0.0, [0.0; 3]);
            let mean = self.primitives.as_chunks::<V>().0[parcel];
            let gas = self.gas_at::<D, V>(band, (parcel, wall.offset), bend);
            for axis in 0..D {
                let curled = rise(
                    &self.slopes.as_chunks::<V>().0.as_chunks::<D>().0[parcel],
                    wall.curl[axis],
                );
                approach += wall.normal[axis] * gas[MOMENTUM + axis] + curled[MOMENTUM + axis];
                skew[axis] = curled[V - 1];
            }
            let pressure = wall_pressure(
                gamma,
                [gas[DENSITY], gas[V - 1]],
                approach,
                wall.resistance.min(self.resistances[parcel]),
            );
            for axis in 0..D {
                self.gains[parcel * V + MOMENTUM + axis] -=
                    wall.area * ((pressure - mean[V - 1]) * wall.normal[axis] + skew[axis]);
            }
            self.pressures.push((pressure, skew));
        }
    }

    /// Sets what an Euler step of this length adds to the `cells` of the element, whose `widths` these are. All cells of a
    /// parcel get one value. See [`crate::Block::from_walls`].
    pub fn set_change(
        &self,
        band: &Band,
        (layout, widths): (Layout, [f64; 3]),
        (cells, step): (&[f64], f64),
        change: &mut [f64],
    ) {
        let count = layout.gas_variables();
        for &(member, parcel) in &band.targets {
            let (cell, parcel) = (usize::from(member.cell), parcel as usize);
            let inverse_volume = band.parcels[parcel].inverse_volume;
            let mut set = |place: usize, mean: f64, gain: f64| {
                change[place] = (mean - cells[place]) + step * inverse_volume * gain
            };
            for v in 0..count {
                set(
                    cell * count + v,
                    self.means[parcel * count + v],
                    self.gains[parcel * count + v],
                );
            }
            for (v, dye) in (count..).zip(&self.dyes) {
                set(layout.place(cell, v), dye.masses[parcel][0], dye.gains[parcel]);
            }
            for axis in 0..layout.dims {
                change[layout.element_len() + axis * layout.cells() + cell] =
                    self.moved[parcel][axis] * widths[axis] * inverse_volume;
            }
        }
    }
}
