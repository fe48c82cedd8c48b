//! The rates at which diffusion changes the parcels along a wall.

use super::keys::Diffusion;
use super::law::Coefficient;
use super::rates::Rates;
use crate::case::formula::Scratch;
use crate::case::{CONDUCTIVITY, Case, VISCOSITY};
use crate::compute::loops::{between, larger};
use crate::grid::shapes::Load;
use crate::grid::shapes::friction::{
    COEFFICIENTS, Contact, DENSITY, Fields, Four, Friction, Grip, TEMPERATURE, band_inverse_widths,
    values_at,
};
use crate::grid::stencil::LEEWAY;
use dgfv_kernels::band::{Band, Face, Member, Outer};

/// Two parcels count as no nearer than this, in cells.
pub const NEAREST: f64 = 0.5;

#[derive(Default)]
pub struct BandScratch {
    friction: Friction,
    /// Of the momenta and the energy of each parcel, over the volume of a cell's box.
    gains: Vec<Four>,
    /// The summed areas over distances of each, times the fastest coefficient.
    contacts: Vec<f64>,
}

impl Rates<'_> {
    /// Adds to the `rates` of an element what its band finds in the rows of its `sources`, and sets the `loads` on its
    /// walls. Gives the stiffness.
    pub fn add_band(
        &self,
        (row, band): (usize, &Band),
        sources: &[&[f64]],
        (scratch, formulas): (&mut BandScratch, &mut Scratch),
        rates: &mut [f64],
        loads: &mut [Load],
    ) -> f64 {
        dgfv_kernels::vectorised(
            #[inline(always)]
            || {
                let case = &self.state.case;
                scratch.friction.fit(
                    band,
                    case,
                    #[inline(always)]
                    |member| self.fields_of(sources, member),
                );
                scratch.gains.clear();
                scratch.gains.resize(band.parcels.len(), [0.0; 4]);
                scratch.contacts.clear();
                scratch.contacts.resize(band.parcels.len(), 0.0);
                let radius = case.domain.inner_radius(self.state.mesh.leaf_in(row));
                for face in band.faces.iter().chain(&band.lone_faces) {
                    self.cross(band, (face, radius), scratch);
                }
                for outer in &band.outers {
                    self.touch(
                        &side_contact(outer, self.law.given, (case, self.time), formulas),
                        outer.area,
                        scratch,
                    );
                }
                for (number, wall) in band.walls.iter().enumerate() {
                    let flux = self.touch(
                        &Contact::of(wall, (case, self.time), formulas),
                        wall.area,
                        scratch,
                    );
                    if let Some(load) = loads.get_mut(number) {
                        *load = Load::of_friction(flux);
                    }
                }
                self.spread(band, (sources, radius), scratch, rates)
            },
        )
    }

    #[inline(always)]
    fn fields_of(&self, sources: &[&[f64]], member: Member) -> Fields {
        let (values, dims) =
            (&sources[usize::from(member.source)][member.index.into()..], self.law.layout.dims);
        let field = |field: usize| values[field * self.sheet.cells];
        let coefficient = |number: usize| match self.law.coefficients[number] {
            Coefficient::Absent => 0.0,
            Coefficient::Constant(value) => value,
            Coefficient::Field(place) => field(place),
        };
        let third = if dims == 3 { field(3) } else { 0.0 };
        [
            field(1),
            field(2),
            third,
            field(1 + dims),
            field(0),
            coefficient(VISCOSITY),
            coefficient(CONDUCTIVITY),
            0.0,
        ]
    }

    #[inline(always)]
    fn fastest(&self, fields: &Fields) -> f64 {
        larger(4.0 / 3.0 * fields[COEFFICIENTS], (self.law.gamma - 1.0) * fields[COEFFICIENTS + 1])
    }

    /// The element begins at this `radius`, in cells.
    #[inline(always)]
    fn cross(&self, band: &Band, (face, radius): (&Face, f64), scratch: &mut BandScratch) {
        let (friction, axis) = (&scratch.friction, usize::from(face.axis) % 3);
        let [low, high] = [face.parcels[0] as usize, face.parcels[1] as usize];
        let ends = [friction.at(low, face.offsets[0]), friction.at(high, face.offsets[1])];
        let (means, gradients) = (
            [&friction.means[low], &friction.means[high]],
            [friction.gradient(low), friction.gradient(high)],
        );
        let closeness = friction.inverse_widths[axis]
            / larger(f64::from(face.offsets[0][axis] - face.offsets[1][axis]), NEAREST);
        let (mut fields, mut gradient, mut normal) = ([0.0; 8], [[0.0; 4]; 3], [0.0; 3]);
        for v in 0..8 {
            fields[v] = 0.5 * (means[0][v] + means[1][v]);
        }
        normal[axis] = 1.0;
        for other in 0..3 {
            for v in 0..4 {
                gradient[other][v] = 0.5 * (gradients[0][other][v] + gradients[1][other][v])
                    + normal[other] * closeness * (ends[1][v] - ends[0][v]);
            }
        }
        for v in 0..3 {
            // With a value between those of the two parcels, the work heats both.
            fields[v] = between(0.5 * (ends[0][v] + ends[1][v]), means[0][v], means[1][v]);
        }
        let radius = (radius + band.parcels[low].middle[0] + f64::from(face.offsets[0][0]))
            / friction.inverse_widths[0];
        let mut flux = friction.flux((&fields, &gradient), normal, radius);
        flux[TEMPERATURE] += flux[0] * fields[0] + flux[1] * fields[1] + flux[2] * fields[2];
        for (parcel, area) in [(low, face.area), (high, -face.area)] {
            for v in 0..4 {
                scratch.gains[parcel][v] += area * flux[v];
            }
            scratch.contacts[parcel] += face.area * closeness * self.fastest(&fields);
        }
    }

    /// Gives the flux into the gas.
    #[inline(always)]
    fn touch(&self, contact: &Contact, area: f64, scratch: &mut BandScratch) -> Four {
        let ((flux, work), gains) =
            (scratch.friction.through(contact), &mut scratch.gains[contact.parcel]);
        (0..4).for_each(|v| gains[v] += area * flux[v]);
        gains[TEMPERATURE] += area * work;
        scratch.contacts[contact.parcel] +=
            area * contact.closeness * self.fastest(&scratch.friction.means[contact.parcel]);
        flux
    }

    /// Shares the gains of each parcel out by the masses of its cells, with the hoop stress. Gives the stiffness.
    #[inline(always)]
    fn spread(
        &self,
        band: &Band,
        (sources, radius): (&[&[f64]], f64),
        scratch: &BandScratch,
        rates: &mut [f64],
    ) -> f64 {
        let (friction, dims, cells, mut stiffness) =
            (&scratch.friction, self.law.layout.dims, self.sheet.cells, 0.0);
        let of_a_cell = 2.0
            * (1.0 + LEEWAY)
            * friction.inverse_widths.iter().map(|inverse| inverse * inverse).sum::<f64>();
        for &(member, number) in &band.targets {
            let (cell, number) = (usize::from(member.index), number as usize);
            let (parcel, fields, mut hoop) =
                (&band.parcels[number], &friction.means[number], [0.0; 2]);
            if friction.power > 0.0 {
                let radius = (radius + parcel.middle[0]) / friction.inverse_widths[0];
                let stress = 2.0 * fields[0] / radius
                    - 2.0 / 3.0 * friction.expansion(&friction.gradient(number), fields[0], radius);
                hoop =
                    [stress, 4.0 / 3.0 / radius].map(|part| fields[COEFFICIENTS] * part / radius);
            }
            let (thin, gains) = (1.0 / fields[DENSITY], &scratch.gains[number]);
            let share = sources[0][cell] * thin;
            for v in 0..=dims {
                rates[v * cells + cell] +=
                    share * parcel.inverse_volume * gains[if v == dims { TEMPERATURE } else { v }];
            }
            rates[cell] -= share * hoop[0];
            let rate = larger(
                scratch.contacts[number] * parcel.inverse_volume,
                of_a_cell * self.fastest(fields),
            );
            stiffness = larger(stiffness, (rate + hoop[1]) * thin);
        }
        stiffness
    }
}

pub fn side_contact(
    outer: &Outer,
    given: &Diffusion,
    (case, time): (&Case, f64),
    formulas: &mut Scratch,
) -> Contact {
    let (side, dims, mut normal) = (usize::from(outer.side), case.domain.dims, [0.0; 3]);
    normal[side / 2] = if side % 2 == 1 { 1.0 } else { -1.0 };
    let values =
        given.sides[side].as_ref().map(|program| values_at(program, (outer.at, time), formulas));
    let held =
        |v: usize| values.as_ref().filter(|value| value(2 * v) > 0.0).map(|value| value(2 * v + 1));
    let grip = match (0..dims).filter_map(held).count() {
        0 if !case.domain.boundaries[side / 2][side % 2].is_wall() => Grip::Open,
        count if count < dims => Grip::Slip,
        _ => Grip::Stuck(
            [0, 1, 2].map(|axis| (axis < dims).then(|| held(axis)).flatten().unwrap_or(0.0)),
        ),
    };
    let closeness = band_inverse_widths(case)[side / 2]
        / f64::from(outer.offset[side / 2].abs()).max(0.5 * NEAREST);
    Contact {
        parcel: outer.parcel as usize,
        offset: outer.offset,
        normal,
        radius: outer.at[0],
        closeness,
        grip,
        temperature: held(dims),
    }
}
