//! Cooling is exact for any step, and the books balance.

use crate::harness::*;

const BOLTZMANN: f64 = 1.380_649e-16;
const CGS: &str = "{length=1,time=1,mass=1}";

/// The temperature of uniform gas with one proton mass in a cm³, after one step of these seconds.
fn after(sandbox: &Sandbox, units: &str, kelvins: f64, seconds: f64, cooling: &str) -> f64 {
    let settings = format!(
        "units={units} mesh.upper=['1e30/units.length'] mesh.cells=8 boundary.x=periodic \
         initial={{density='mp*units.length^3/units.mass',temperature={kelvins:e}}} physics.gamma=5/3 physics.molecular_weight=0.6 \
         time.end={seconds:e}/units.time cooling={{{cooling}}} output.formats=csv"
    );
    assert_eq!(sandbox.run("out", &format!("sod --force {}", set(&settings))).get("steps"), 1.0);
    sandbox.table("out/final.csv")["temperature"][0]
}

/// Kelvins a second, for a Λ of 1 and this product of densities.
fn rate(pairs: f64) -> f64 {
    2.0 / 3.0 * pairs * 0.6 / BOLTZMANN
}

#[test]
fn a_box_follows_the_power_law_in_each_convention_and_system_of_units() {
    let conventions =
        [("n2", 1.0 / 0.36), ("nH2", 0.49), ("ne_nH", 0.85 * 0.7), ("ne_ni", 0.85 * 0.775)];
    for (name, pairs) in conventions {
        for units in [CGS, "{length='pc',time='Myr',mass='Msun'}"] {
            for times in [0.01, 1.0, 100.0] {
                let cooling = format!("curve='1e-22*(temperature/1e6)^2',convention='{name}'");
                let found = after(
                    &Sandbox::new(),
                    units,
                    1e6,
                    times * 1e6 / (1e-22 * rate(pairs)),
                    &cooling,
                );
                assert_near(found, 1e6 / (1.0 + times), 1e-6);
            }
        }
    }
}

#[test]
fn tables_may_be_uneven_descending_or_logarithmic_and_have_rules_at_their_ends() {
    let (sandbox, time) = (Sandbox::new(), 1e6 / (1e-22 * rate(0.49)));
    let cooled = |kelvins, times: f64, more: &str| {
        after(
            &sandbox,
            CGS,
            kelvins,
            times * time,
            &format!("table='rates.txt',convention='nH2'{more}"),
        )
    };
    for table in ["T L\n1e4 1e-24\n3e4 3e-24\n9e5 9e-23\n1e6 1e-22", "6 -22\n5.5 -22.5\n4 -24"] {
        sandbox.write("rates.txt", table);
        assert_near(cooled(1e6, 2.0, ""), 1e6 * (-2f64).exp(), 1e-9);
        assert_near(cooled(1e6, 50.0, ""), 1e4, 1e-12);
        assert_near(cooled(1e6, 50.0, ",floor=2e4"), 2e4, 1e-12);
        assert_near(cooled(1.5e4, 50.0, ",floor=2e4"), 1.5e4, 1e-12);
        assert_near(cooled(100.0, 50.0, ""), 100.0, 1e-12);
        // Above the table Λ goes as √T, so √T falls evenly.
        assert_near(cooled(16e6, 2.0, ""), 9e6, 1e-9);
    }
}

#[test]
fn heating_meets_cooling_from_either_side() {
    // Γ n_H = Λ n_H² at 3e5 K.
    let cooling = "curve='1e-22*temperature/1e6',convention='nH2',heating='0.7*3e-23'";
    let time = 1e6 / (1e-22 * rate(0.49));
    for (kelvins, times) in [(1e6, 1.0), (1e3, 0.5), (1e8, 1e4)] {
        let found = after(&Sandbox::new(), CGS, kelvins, times * time, cooling);
        assert_near(found, 3e5 + (kelvins - 3e5) * f64::exp(-times), 1e-6);
    }
}

#[test]
fn a_remnant_forms_its_shell_on_time_and_the_books_balance() {
    let (summary, history) =
        run_for_history("radiative-blast --set mesh.cells=32 --set time.end=60 --threads 2");
    // The shell forms when the remnant is brightest.
    let brightness =
        |row: usize| (history["radiated"][row] - history["radiated"][row - 1]) / history["dt"][row];
    let row = (1..history["time"].len())
        .max_by(|&a, &b| brightness(a).total_cmp(&brightness(b)))
        .unwrap();
    assert_near(history["time"][row], 44.0, 0.2);
    let total =
        |row: usize| history["thermal"][row] + history["kinetic"][row] + history["radiated"][row];
    (0..history["time"].len()).for_each(|row| assert_near(total(row), total(0), 1e-10));
    assert!(last(&history["radiated"]) > 0.3 * total(0) && summary.warnings().is_empty());
    assert!(extremes(&history["dt"][row..history["dt"].len() - 1]).0 > history["dt"][2]);
}

#[test]
fn unclear_cooling_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("twice.txt", "1e4 1e-22\n1e5 1e-22\n1e5 2e-22\n1e6 1e-22");
    for (settings, words) in [
        ("cooling={curve=1e-22,convention='n2'}", "[units]"),
        ("units=U cooling={curve=1e-22}", "cooling.convention"),
        ("units=U cooling={curve='density',convention='n2'}", "`temperature` alone"),
        ("units=U cooling={table='twice.txt',convention='n2'}", "line 3"),
    ] {
        sandbox.dgfv(&format!("run sod {}", set(&settings.replace('U', CGS)))).expect(2, &[words]);
    }
}

#[test]
fn heating_and_scale_may_be_formulas() {
    let time = 1e6 / (1e-22 * rate(0.49));
    let cooled = |more: &str, times: f64| {
        after(
            &Sandbox::new(),
            CGS,
            1e6,
            times * time,
            &format!("curve='1e-22*temperature/1e6',convention='nH2',{more}"),
        )
    };
    assert_near(cooled("scale=3", 0.5), 1e6 * (-1.5f64).exp(), 1e-6);
    assert_near(cooled("scale='2*density/mp+16e-30*x'", 0.5), 1e6 * (-1.5f64).exp(), 1e-6);
    assert_near(cooled("scale='temperature/1e6'", 9.0), 1e5, 2e-3);
    assert_near(cooled("heating='0.7*3e-23*(x<5e29)'", 1e4), 3e5, 1e-6);
    assert_near(cooled("heating='0.7*1e-20*(temperature<2e5)'", 1e4), 2e5, 1e-3);
    let wrong = format!("units={CGS} cooling={{curve=1e-22,convention='n2',scale='0.5-x'}}");
    assert_refused(&format!("sod {}", set(&wrong)), &["cooling.scale is negative at x = 0.50"]);
}

/// Field, "Thermal instability" (1965). The rate is the root of a cubic.
#[test]
fn thermal_instability_grows_at_its_rate_in_steps_as_long_as_the_cooling_time() {
    // In these units the pressure is the density times T/1e4 K, and the cooling time is 1.
    let (gamma, number) = (5.0 / 3.0, 2.0 * std::f64::consts::PI / 160.0);
    let cubic = |n: f64| n.powi(3) - 0.5 * n * n + number * number * (gamma * n - 1.5);
    let rate = (0..60).fold([0.5, 1.0], |[low, high]: [f64; 2], _| {
        let middle = 0.5 * (low + high);
        if cubic(middle) > 0.0 { [low, middle] } else { [middle, high] }
    })[0];
    let settings = "units={length='sqrt(kB*1e4/mp)',time=1,mass='mp*units.length^3'} physics={gamma='5/3',molecular_weight=1,hydrogen_fraction=1} \
     mesh.upper=[160] mesh.cells=16 boundary.x=periodic initial={density=1,temperature='1e4*(1+1e-9*sin(2*pi*x/160))'} \
     cooling={curve='1.5e4*kB*sqrt(1e4/temperature)',heating='1.5e4*kB',convention='nH2'} time={end=24,stepping='fast',max_step=1} \
     history.integrals.mode=density*sin(2*pi*x/160)";
    let history = run_for_history(&format!("sod {}", set(settings))).1;
    assert!(history["time"].len() == 25);
    assert_near((history["mode"][24] / history["mode"][16]).ln() / 8.0, rate, 0.02);
}

#[test]
fn no_cell_of_a_shell_falls_far_below_the_floor() {
    let settings = "mesh.cells=24 time.end=150 history.minima.coldest=temperature";
    let history = run_for_history(&format!("radiative-blast --threads 2 {}", set(settings))).1;
    assert!(extremes(&history["coldest"]).0 > 5e3);
}
