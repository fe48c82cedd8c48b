//! The viscous stress and the flux of heat in a band, and what its walls give the gas.

use crate::case::Case;
use crate::case::formula::{Points, Program, Scratch};
use crate::vectors::dot;
use bytemuck::{Pod, Zeroable};
use dgfv_kernels::Real;
use dgfv_kernels::band::{Band, Member, Wall, rise};
use std::array::from_fn;

/// Three velocities, pressure over density, the density, the viscosity and the conductivity.
pub type Fields = [f64; 8];
pub const TEMPERATURE: usize = 3;
pub const DENSITY: usize = 4;
pub const COEFFICIENTS: usize = 5;

/// Of the velocities and the temperature.
pub type Four = [f64; 4];
/// Along each axis.
pub type Slopes = [Four; 3];

/// On a unit of a wall's area, or summed over some time.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Load {
    pub pressure: f64,
    /// The part of the force of the pressure that the mean normal of a curved wall misses.
    pub skew: [f64; 3],
    pub friction: [f64; 3],
    pub heat: f64,
}

impl Load {
    /// From the momentum and the heat that the gas gains.
    pub fn of_friction([x, y, z, heat]: Four) -> Load {
        Load { friction: [-x, -y, -z], heat: -heat, ..Load::default() }
    }

    /// One of [`dgfv_kernels::band::BandFlow::pressures`], for some time.
    pub fn press(&mut self, &(pressure, skew): &(f64, [f64; 3]), duration: f64) {
        self.pressure += duration * pressure;
        (0..3).for_each(|axis| self.skew[axis] += duration * skew[axis]);
    }
}

/// What a wall or a side does to the velocity.
#[derive(Clone, Copy)]
pub enum Grip {
    Stuck([f64; 3]),
    Slip,
    Open,
}

/// A wall, or a face on a side of the domain.
pub struct Contact {
    pub parcel: usize,
    pub offset: [f32; 3],
    /// Out of the gas.
    pub normal: [f64; 3],
    pub radius: f64,
    /// The inverse of the distance over which a held value acts.
    pub closeness: f64,
    pub grip: Grip,
    pub temperature: Option<f64>,
}

/// The parcels of one band.
#[derive(Default)]
pub struct Friction {
    pub means: Vec<Fields>,
    /// Over the width of a cell.
    pub slopes: Vec<Slopes>,
    moving: Vec<Four>,
    pub inverse_widths: [f64; 3],
    /// That of the radius in volumes.
    pub power: f64,
    pub saturation: Option<f64>,
}

/// Those of the cells of all bands.
pub fn band_inverse_widths(case: &Case) -> [f64; 3] {
    case.domain
        .cell_size(case.refinement.max_level)
        .map(|width| if width > 0.0 { 1.0 / width } else { 0.0 })
}

/// The outputs of a program at a point.
pub fn values_at<'a>(
    program: &'a Program,
    (at, time): ([f64; 3], f64),
    scratch: &'a mut Scratch,
) -> impl Fn(usize) -> f64 + 'a {
    let varies = (0..program.outputs()).any(|output| program.value_of(output).is_none());
    let values = varies.then(|| {
        program.evaluate(&Points { axes: at.each_ref().map(std::slice::from_ref), time }, scratch)
    });
    move |output| {
        values.as_ref().map_or_else(
            || program.value_of(output).unwrap_or(f64::NAN),
            |values| values[output][0],
        )
    }
}

impl Contact {
    pub fn of(wall: &Wall, (case, time): (&Case, f64), scratch: &mut Scratch) -> Contact {
        let (dims, mut grip, mut temperature) = (case.domain.dims, Grip::Slip, None);
        if let Some(program) =
            case.bodies.as_ref().and_then(|bodies| bodies.walls[usize::from(wall.body)].as_ref())
        {
            let held = values_at(program, (wall.at, time), scratch);
            let velocity = from_fn(|axis| if axis < dims { held(axis) } else { 0.0 });
            grip = Grip::Stuck(from_fn(|axis| {
                velocity[axis] - dot(velocity, wall.normal) * wall.normal[axis]
            }));
            // A temperature that is not positive makes the state NaN, which stops the run.
            temperature = (program.outputs() > dims)
                .then(|| if held(dims) > 0.0 { held(dims) } else { f64::NAN });
        }
        let (parcel, closeness) = (wall.parcel as usize, wall.bend / wall.distance);
        Contact {
            parcel,
            offset: wall.offset,
            normal: wall.normal,
            radius: wall.at[0],
            closeness,
            grip,
            temperature,
        }
    }
}

impl Friction {
    pub fn set_case(&mut self, case: &Case) {
        (self.inverse_widths, self.power, self.saturation) =
            (band_inverse_widths(case), case.domain.geometry.power().into(), case.saturation());
    }

    #[inline(always)]
    pub fn fit(&mut self, band: &Band, case: &Case, fields: impl Fn(Member) -> Fields) {
        self.set_case(case);
        self.means.resize(band.roots.len(), Fields::default());
        band.set_means(fields, &mut self.means);
        self.moving.clear();
        self.moving
            .extend(self.means.iter().map(|mean| [mean[0], mean[1], mean[2], mean[TEMPERATURE]]));
        self.slopes.resize(band.parcels.len(), Slopes::default());
        for (parcel, slopes) in self.slopes.iter_mut().enumerate() {
            *slopes = band.slopes(parcel, &self.moving);
        }
    }

    #[inline(always)]
    pub fn at(&self, parcel: usize, offset: [f32; 3]) -> Four {
        let mut values = rise(&self.slopes[parcel], offset);
        for v in 0..4 {
            values[v] += self.moving[parcel][v];
        }
        values
    }

    #[inline(always)]
    pub fn gradient(&self, parcel: usize) -> Slopes {
        let mut gradient = self.slopes[parcel];
        for axis in 0..3 {
            for v in 0..4 {
                gradient[axis][v] *= self.inverse_widths[axis];
            }
        }
        gradient
    }

    /// The divergence of the velocity, whose first part is `outward`.
    #[inline(always)]
    pub fn expansion<R: Real>(&self, gradient: &[[R; 4]; 3], outward: R, radius: R) -> R {
        let (plain, zero) = (gradient[0][0] + gradient[1][1] + gradient[2][2], R::splat(0.0));
        plain
            + if self.power > 0.0 {
                R::select(zero.lt(radius), outward.times(self.power) / radius, zero)
            } else {
                zero
            }
    }

    /// The momentum and the heat that gas with these `fields` gains through a unit of area with an outward `normal`.
    #[inline(always)]
    pub fn flux<R: Real>(
        &self,
        (fields, gradient): (&[R; 8], &[[R; 4]; 3]),
        normal: [R; 3],
        radius: R,
    ) -> [R; 4] {
        let (spread, mut flux) =
            (self.expansion(gradient, fields[0], radius).times(2.0 / 3.0), [R::splat(0.0); 4]);
        let of_heat =
            [gradient[0][TEMPERATURE], gradient[1][TEMPERATURE], gradient[2][TEMPERATURE]];
        for i in 0..3 {
            for j in 0..3 {
                flux[i] = flux[i] + normal[j] * (gradient[j][i] + gradient[i][j]);
            }
            flux[i] = fields[COEFFICIENTS] * (flux[i] - spread * normal[i]);
        }
        flux[TEMPERATURE] = fields[COEFFICIENTS + 1] * dot(normal, of_heat);
        if let Some(saturation) = self.saturation {
            let most = fields[DENSITY].times(5.0 * saturation)
                * fields[TEMPERATURE]
                * fields[TEMPERATURE].abs().sqrt();
            let unsaturated = fields[COEFFICIENTS + 1] * dot(of_heat, of_heat).sqrt();
            flux[TEMPERATURE] =
                flux[TEMPERATURE] * (most / (most + unsaturated + R::splat(f64::MIN_POSITIVE)));
        }
        flux
    }

    /// As [`Friction::flux`], and the work.
    #[inline(always)]
    pub fn through(&self, contact: &Contact) -> (Four, f64) {
        let (normal, there) = (contact.normal, self.at(contact.parcel, contact.offset));
        let (mut fields, mut gradient) =
            (self.means[contact.parcel], self.gradient(contact.parcel));
        let velocity = [there[0], there[1], there[2]];
        let held = match contact.grip {
            Grip::Stuck(held) => held,
            Grip::Slip => from_fn(|axis| velocity[axis] - dot(velocity, normal) * normal[axis]),
            Grip::Open => velocity,
        };
        fields[..3].copy_from_slice(&held);
        for v in 0..4 {
            let wanted = if v == TEMPERATURE {
                contact.temperature
            } else {
                (!matches!(contact.grip, Grip::Open)).then_some(held[v % 3])
            };
            let steeper = wanted
                .map_or(-dot(normal, [gradient[0][v], gradient[1][v], gradient[2][v]]), |wanted| {
                    contact.closeness * (wanted - there[v])
                });
            (0..3).for_each(|axis| gradient[axis][v] += steeper * normal[axis]);
        }
        let mut flux = self.flux((&fields, &gradient), normal, contact.radius);
        if let Grip::Slip = contact.grip {
            let push = dot([flux[0], flux[1], flux[2]], normal);
            (0..3).for_each(|axis| flux[axis] = push * normal[axis]);
        }
        flux[TEMPERATURE] = if contact.temperature.is_some() { flux[TEMPERATURE] } else { 0.0 };
        (
            flux,
            if let Grip::Slip = contact.grip {
                0.0
            } else {
                dot([flux[0], flux[1], flux[2]], held)
            },
        )
    }
}
