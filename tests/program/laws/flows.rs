//! Small flows with any mix of features. Their formulas have units of length, density and speed.

use super::*;

#[derive(Clone)]
pub struct Drawn {
    pub settings: String,
    pub dims: usize,
    pub is_isothermal: bool,
}

impl Drawn {
    pub fn has(&self, text: &str) -> bool {
        self.settings.contains(text)
    }

    pub fn in_units(&self, [length, density, speed]: [f64; 3]) -> String {
        format!("{} define.L={length:e} define.D={density:e} define.V={speed:e}", self.settings)
    }

    pub fn solve(&self, more: &str) -> Flow {
        solve(&format!("{} {more}", self.in_units([1.0; 3])))
    }
}

/// A dye that is sharp, smooth, faint or even, or some that sum to 1.
pub fn dyes(dice: &mut Dice) -> String {
    let edge = format!("x/L+{}*y/L<{}", dice.pick(&[0.0, 0.4]), dice.pick(&[0.25, 0.43, 0.5]));
    let dyes = [
        format!("a='{edge}'"),
        format!("a='{edge}',full=1"),
        format!("a='1e-4*({edge})',b='ball'"),
        "a='0.5+0.5*sin(2*pi*(x+y)/L)'".into(),
        "a='sin(40*x/L+30*y/L)>0',even=0.3".into(),
        format!("a='0.7*({edge})',b='0.3*({edge})',c='!({edge})'"),
    ];
    format!(" initial.tracers={{{}}} ", dice.pick(&dyes))
}

/// A `closed` flow has only walls and periodic sides.
pub fn draw(dice: &mut Dice, closed: bool) -> Drawn {
    let (dims, gamma) = (dice.pick(&[1, 1, 2, 2, 2, 2, 3]), dice.gamma());
    let geometry = match dims {
        1 => dice.pick(&["cartesian", "cartesian", "cylindrical", "spherical"]),
        2 => dice.pick(&["cartesian", "cartesian", "cartesian", "cylindrical"]),
        _ => "cartesian",
    };
    let (is_flat, is_isothermal) = (geometry == "cartesian", gamma == 1.0);
    let is_magnetic = is_flat && dice.chance(0.35);
    let counts: [&[u32]; 3] = [&[32, 64], &[16, 24, 32], &[8, 16, 16]];
    let (mach, is_smooth) = (dice.decades(-2.0, 1.0), dice.chance(0.4));
    let mut ball =
        |decades: f64| if is_smooth { 0.0 } else { dice.decades(-decades, decades) - 1.0 };
    let (heavy, hot) = (ball(2.0), ball(2.0));
    let (middle, phase) = ([0; 3].map(|_| dice.between(0.3, 0.7)), dice.between(0.0, 6.0));
    let distance: Vec<String> =
        (0..dims).map(|axis| format!("({}/L-{})^2", AXES[axis], middle[axis])).collect();
    let fastest = mach + (gamma * (1.0 + hot.max(0.0))).sqrt();
    let mut settings = format!(
        "mesh.geometry={geometry} mesh.lower={} mesh.upper={} mesh.cells={} time.end={}*L/V \
         define.ball={}<0.04 define.wave=sin(2*pi*(x+y)/L+{phase})*cos(2*pi*z/L) \
         initial.density=D*(1+0.2*wave)*(1+{heavy}*ball) initial.velocity={} ",
        list(dims, |_| 0),
        list(dims, |_| "L"),
        list(dims, |_| dice.pick(counts[dims - 1])),
        [0.4, 0.25, 0.12][dims - 1] / fastest,
        distance.join("+"),
        list(dims, |axis| format!(
            "V*{mach}*sin(2*pi*{}/L)*({}+0.3*wave)",
            AXES[axis],
            dice.between(-0.7, 0.7)
        )),
    );
    settings += &match is_isothermal {
        true => "physics.sound_speed=V".into(),
        false => {
            format!("physics.gamma={gamma} initial.pressure=D*V^2*(1+0.1*wave)*(1+{hot}*ball)")
        }
    };
    let mut kinds =
        vec!["periodic", "periodic", if is_magnetic { "periodic" } else { "reflecting" }];
    kinds.extend(if closed { &[][..] } else { &["fixed", "outflow", "outlet"] });
    kinds.extend((!closed && !is_magnetic).then_some("diode"));
    for axis in 0..dims {
        let sides = match dice.pick(&kinds) {
            "periodic" if !is_flat && axis == 0 => "'reflecting'",
            "outlet" => "{kind='outlet',pressure='D*V^2'}",
            kind => &format!("'{kind}'"),
        };
        let low = if !is_flat && axis == 0 {
            "'axis'"
        } else if sides.contains("outlet") {
            "'fixed'"
        } else {
            sides
        };
        settings += &format!(" boundary.{}=[{low},{sides}]", AXES[axis]);
    }
    if is_magnetic {
        let strength = format!("sqrt(D)*V*{}", dice.decades(-2.0, 0.3));
        let swirl = if dims > 1 { "0.5*sin(2*pi*y/L)" } else { "0" };
        settings += &format!(
            " initial.magnetic=[{strength}*(0.6+{swirl}),{strength}*sin(2*pi*x/L),{strength}*0.4]"
        );
    }
    let is_periodic = settings.matches("'periodic'").count() == 2 * dims;
    settings +=
        &dice.maybe(0.3, |dice| format!("time.stepping={}", dice.pick(&["fast", "precise"])));
    settings += &dice.maybe([0.4, 0.4, 0.2][dims - 1], |dice| {
        let rule = dice.pick(&[
            "follow=density",
            "follow=pressure",
            "level=x/L<0.4&&y/L<0.6",
            "level=abs(x/L-0.3-t*V/L)<0.1",
        ]);
        format!("refinement.max_level=1 refinement.{rule}")
    });
    settings +=
        &dice.maybe(0.2, |dice| format!("physics.viscosity=D*V*L*{}", dice.decades(-4.0, -2.0)));
    settings += &dice.maybe(0.2, |dice| {
        let pull = |axis: usize| {
            if is_flat || axis > 0 {
                format!("V^2/L*{}", dice.between(-2.0, 2.0))
            } else {
                "-V^2*x/L^2".into()
            }
        };
        format!("physics.gravity={}", list(dims, pull))
    });
    settings += &dice.maybe(0.15, |dice| {
        let drag = format!(
            "source.momentum={}",
            list(dims, |axis| format!("-V/L*density*velocity_{}", AXES[axis]))
        );
        dice.pick(&[
            drag,
            "source.mass=V/L*D*(1+wave)".into(),
            "source.mass=0.5*V/L*density".into(),
        ])
    });
    settings += &dice.maybe(0.15, |dice| {
        let rate = dice.pick(&["", ",rate='20*V/L'"]);
        format!("region.spot={{inside='abs(x/L-0.8)<0.1',density='1.3*D'{rate}}}")
    });
    if !is_isothermal {
        settings += &dice.maybe(0.15, |dice| {
            format!("physics.conductivity=D*V*L*{}/physics.gas_constant", dice.decades(-4.0, -2.0))
        });
        settings += &dice.maybe(0.15, |dice| {
            let at = list(dims, |_| format!("'L*{}'", dice.between(0.2, 0.8)));
            format!(
                "burst=[{{time='0.01*L/V',at={at},radius='0.15*L',energy='{}*D*V^2*L^{}'}}]",
                dice.decades(-2.0, 0.0),
                if is_flat { dims } else { dims + 1 + usize::from(geometry == "spherical") }
            )
        });
        // The gas is near 10,000 K, and cools in about a crossing.
        if !settings.contains("conductivity") {
            settings += &dice.maybe(0.15, |dice| {
                let more = dice.pick(&["", ",heating='1e-25'", ",heating='1e-25*(1+wave)',scale='density/D'"]);
                format!(
                    "units={{length='pc/L',time='pc/1e6*V/L',mass='mp*(pc/L)^3/D'}} physics.molecular_weight=1 \
                     cooling={{curve='{:e}*sqrt(temperature)',convention='n2',floor=3e3{more}}}",
                    dice.decades(-28.0, -26.0)
                )
            });
        }
    }
    if is_magnetic {
        settings += &dice
            .maybe(0.2, |dice| format!("physics.resistivity=V*L*{}", dice.decades(-4.0, -2.0)));
    } else if dims > 1 {
        settings +=
            &dice.maybe(0.12, |_| "body.post={inside='hypot(x/L-0.22,y/L-0.8)<0.13'}".into());
    }
    if is_flat && dims > 1 {
        settings += &dice.maybe(0.12, |_| {
            "driving={power='V^3/L',correlation_time='0.2*L/V',wavenumbers=[1,2]}".into()
        });
    }
    if is_periodic {
        settings += &dice.maybe(0.15, |_| "physics.self_gravity=0.3*V^2/(D*L^2)".into());
    }
    if is_isothermal && dice.chance(0.3) {
        settings = settings.replace("sound_speed=V", "pressure=V^2*density*(1+(density/D/30)^0.4)");
    }
    if !settings.contains("body") {
        settings += &dice.maybe(0.15, |_| "particles.count=100".into());
    }
    Drawn { settings, dims, is_isothermal }
}

/// The largest difference of the gas in two flows on one mesh, over the largest size of each field.
pub fn difference(ours: &Flow, theirs: &Flow, [_, density, speed]: [f64; 3]) -> f64 {
    let units = [
        ("density", density),
        ("pressure", density * speed * speed),
        ("velocity_x", speed),
        ("magnetic_y", density.sqrt() * speed),
    ];
    largest(units.iter().filter(|(name, _)| ours.cells.contains_key(*name)).map(|&(name, unit)| {
        let theirs: Vec<f64> = theirs.cells[name].iter().map(|value| value / unit).collect();
        largest_gap(&ours.cells[name], &theirs) / largest_deviation(&theirs, 0.0).max(1.0)
    }))
}
