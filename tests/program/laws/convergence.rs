//! Smooth flow converges at its order.

use super::*;

#[test]
fn a_wave_converges_at_order_8_with_its_dye_and_across_levels() {
    check(6, |dice| {
        let (dims, gamma) = (dice.pick(&[1, 2]), dice.gamma().max(1.1));
        let velocity =
            [dice.between(-2.0, 2.0), if dims == 2 { dice.between(-2.0, 2.0) } else { 0.0 }];
        let phase =
            format!("2*pi*(x+y-({})*t)+{}", velocity[0] + velocity[1], dice.between(0.0, 6.0));
        let field = dice.maybe(0.3, |_| ",magnetic=[0.4,0.3,0.2]".into()).replace(' ', "");
        let state = format!(
            "{{density='1+0.2*sin({phase})',pressure=1,velocity={},tracers={{dye='0.5+0.1*cos({phase})'}}{field}}}",
            list(dims, |axis| velocity[axis])
        );
        let mut case = format!(
            "mesh.lower={} mesh.upper={} physics.gamma={gamma} initial={state} exact={state} time.end=0.03 time.cfl=0.2",
            list(dims, |_| 0),
            list(dims, |_| 1)
        );
        for axis in &AXES[..dims] {
            case += &format!(" boundary.{axis}={}", dice.pick(&["periodic", "fixed"]));
        }
        case += &dice.maybe(0.4, |_| "refinement.max_level=1 refinement.level=x<0.33".into());
        let [coarse, fine] =
            [24, 48].map(|cells| solve(&format!("{case} mesh.cells={cells}")).summary);
        for error in ["error/density/l1", "error/dye/l1"] {
            let order = (coarse.get(error) / fine.get(error)).log2();
            assert!(order > 6.0, "{error} has order {order}");
        }
    });
}

#[test]
fn sound_between_walls_converges_in_each_route() {
    check(4, |dice| {
        let (gamma, is_fv) = (dice.gamma().max(1.1), dice.chance(0.5));
        let (swing, speed) = ("1e-7*cos(2*pi*x)*cos(2*pi*t)", "1e-7*sin(2*pi*x)*sin(2*pi*t)");
        let state =
            format!("{{density='1+{swing}',pressure='1/gamma+{swing}',velocity=['{speed}']}}");
        let case = format!(
            "mesh.lower=[0] mesh.upper=[1] boundary.x=reflecting physics.gamma={gamma} initial={state} exact={state} \
             time.end={} time.cfl=0.2 {}",
            dice.between(0.1, 0.4),
            if is_fv { ALL_FV } else { "" }
        );
        let [coarse, fine] = [8, 16].map(|cells| {
            solve(&format!("{case} mesh.cells={cells}")).summary.get("error/density/l1")
        });
        let order = (coarse / fine).log2();
        assert!(order > if is_fv { 4.0 } else { 5.5 }, "order {order}");
    });
}

#[test]
fn split_physics_couples_at_second_order() {
    check(14, |dice| {
        let cooling = "units={length='pc',time='pc/1e6',mass='mp*pc^3'} physics.molecular_weight=1 \
                       cooling={curve='1e-26*sqrt(temperature)',convention='n2'";
        let physics = [
            format!("{cooling}}}"),
            format!("{cooling},heating='1e-24*(1+0.5*sin(2*pi*x))',scale='1+velocity_x^2'}}"),
            format!("{cooling},heating='1e-24*(1.2e4/temperature)'}}"),
            "physics.viscosity=0.01".into(),
            "physics.conductivity=0.01".into(),
            "physics.self_gravity=0.3".into(),
            "region.all={inside=1,density=1,rate=3}".into(),
        ];
        let case = format!(
            "mesh.lower=[0] mesh.upper=[1] boundary.x=periodic physics.gamma=5/3 time.end=0.128 \
             initial.density=1+0.1*sin(2*pi*x) initial.pressure=1 initial.velocity=[{}*cos(2*pi*x+{})] {}",
            dice.between(0.05, 0.2),
            dice.between(0.0, 6.0),
            dice.pick(&physics)
        );
        // Multigrid leaves errors of about 1e-6 at any step, so gravity needs longer steps to show its order.
        let (cells, longest) = if case.contains("self_gravity") { (16, 16e-3) } else { (32, 8e-3) };
        let [a, b, c] = [longest, longest / 2.0, longest / 4.0].map(|step| {
            solve(&format!("{case} mesh.cells={cells} time.max_step={step}")).cells["pressure"]
                .clone()
        });
        let order = (largest_gap(&a, &b) / largest_gap(&b, &c)).log2();
        assert!(order > 1.7, "order {order}");
    });
}
