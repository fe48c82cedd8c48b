//! Tables load as their programs save them, and no row is lost in silence.

use crate::harness::*;

const ON_TABLE: &str =
    "sod --force --max-steps 0 --set output.formats=[] --set initial.density=d.rho(x)";

fn mass_of(sandbox: &Sandbox, text: &str, datum: &str) -> f64 {
    sandbox.write("d.csv", text);
    sandbox.run("out", &format!("{ON_TABLE} --set data.d={datum}"));
    sandbox.table("out/history.csv")["mass"][0]
}

#[test]
fn tables_load_as_they_were_saved() {
    let sandbox = Sandbox::new();
    for (text, mass) in [
        ("x rho p\n# rho in cgs\n0 1 5\n1 1 5", 1.0),
        ("x rho\n0 1.0-100\n0.2 1.0-100\n0.5 1\n1 1", 0.65),
        (",x,rho\n0,0,1\n1,0.5,3\n2,1,1", 2.0),
        ("\"\",\"x\",\"rho\"\n\"1\",0,1\n\"2\",0.5,3\n\"3\",1,1", 2.0),
        ("\"x\" \"rho\"\n\"1\" 0 1\n\"2\" 0.5 3\n\"3\" 1 1", 2.0),
        ("x rho note\n0 1 \"a b\"\n1 1 c", 1.0),
        (
            "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: x, datatype: float64}\nx rho \"gas p\"\n0 1 5\n1 1 5",
            1.0,
        ),
        ("x\trho\tnote\n0\t1\ta b\n1\t1\tc", 1.0),
        ("note,x,rho\na,0,1\nb,1,1", 1.0),
        ("x,rho,p\n-,kg,Pa\n0,1,2\n1,3,4", 2.0),
        ("x rho ok n\n0 1 True a\n1 1 False b", 1.0),
        ("x,rho,note\n0,1,\"two\nlines\"\n1,1,c", 1.0),
        ("```\nx,rho\n0,1\n1,1\n```\n", 1.0),
    ] {
        let found = mass_of(&sandbox, text, "d.csv");
        assert!((found - mass).abs() < 1e-6, "{text}: {found}");
    }
    let mesa = "1 2\nmodel age\n7 1.5\n\n1 2 3\nzone x rho\n1 1 1\n2 0 3";
    assert_near(mass_of(&sandbox, mesa, "{file='d.csv',argument='x'}"), 2.0, 1e-12);
}

#[test]
fn a_doubtful_row_is_refused_with_its_line() {
    let sandbox = Sandbox::new();
    for (text, line) in
        [("x,rho\n0,1\n#N/A,9\n1,1", "line 3"), ("x rho\ncentre 0 3\n0.5 1\n1 1", "line 2")]
    {
        sandbox.write("d.csv", text);
        sandbox.dgfv(&format!("run {ON_TABLE} --set data.d=d.csv")).expect(2, &[line]);
    }
}

#[test]
fn an_index_is_not_taken_for_the_temperature() {
    let sandbox = Sandbox::new();
    let case = "sod --force --set units={length=1e18,time=1e11,mass=1e30} --set initial={density=1,temperature=1e6} \
        --set cooling={table='c.csv',column='L',convention='n2'}";
    let radiated = ["T,L\n1e4,1e-22\n1e8,1e-22", "i,T,L\n1,1e4,1e-22\n2,1e8,1e-22"].map(|text| {
        sandbox.write("c.csv", text);
        sandbox.run("out", case);
        last(&sandbox.table("out/history.csv")["radiated"])
    });
    assert!(radiated[0] > 0.0 && radiated[0] == radiated[1]);
}

#[test]
fn a_table_takes_at_most_five_times_its_size() {
    let sandbox = Sandbox::new();
    let peak = |rows: usize| {
        let text: String = std::iter::once("x,rho\n".into())
            .chain((0..rows).map(|row| format!("{row},1\n")))
            .collect();
        sandbox.write("d.csv", &text);
        (
            sandbox.run("out", &format!("{ON_TABLE} --set data.d=d.csv")).get("peak_memory_bytes"),
            text.len() as f64,
        )
    };
    let ((least, _), (most, size)) = (peak(2), peak(1_780_000));
    assert!(most - least < 5.0 * size, "{most} bytes for {size}");
}

#[test]
fn an_empty_column_is_called_so() {
    let sandbox = Sandbox::new();
    sandbox.write("d.csv", "x,rho\n0.25,\n0.75,\n0.8,\n");
    sandbox
        .dgfv(&format!("run {ON_TABLE} --set data.d=d.csv"))
        .expect(2, &["`rho` of d.csv is empty"]);
}

#[test]
fn the_unit_of_a_cooling_table_is_never_guessed_wrong() {
    let sandbox = Sandbox::new();
    let case = "sod --force --max-steps 2 --set units={length=1e18,time=1e11,mass=1e30} \
                --set initial={density=1,temperature=1e6} --set cooling={table='c.csv',convention='n2'}";
    let radiated = |text: &str, more: &str| {
        sandbox.write("c.csv", text);
        sandbox.run("out", &format!("{case} {}", set(more)));
        last(&sandbox.table("out/history.csv")["radiated"])
    };
    let expected = radiated("T,L\n1e4,1e-21\n1e8,1e-23", "");
    let in_kev = "T_keV,L\n8.617333e-4,1e-21\n8.617333,1e-23";
    for (text, more) in [
        ("4 -21\n8 -23", ""),
        ("log(T),L\n4,1e-21\n8,1e-23", ""),
        ("T [log K];L\n4;1e-21\n8;1e-23", ""),
        ("T,L\n4,1e-21\n8,1e-23", "cooling.temperature_unit=log10"),
        (in_kev, "cooling.temperature_unit=keV"),
    ] {
        assert_near(radiated(text, more), expected, 1e-6);
    }
    for text in
        [in_kev, "T,L\n0.01,1e-21\n10,1e-23", "T (eV),L\n1,1e-21\n1e4,1e-23", "0.01 -21\n10 -23"]
    {
        sandbox.write("c.csv", text);
        sandbox.dgfv(&format!("run {case}")).expect(2, &["cooling.temperature_unit"]);
    }
}

#[test]
fn a_table_of_bursts_may_have_one_row_or_column_but_no_unknown_one() {
    let sandbox = Sandbox::new();
    let case = |keys: &str| {
        gas(&[32], &format!("time.end=0.005 burst=[{{table='b.csv'{keys}}}]")) + " --force"
    };
    for (text, keys, gain) in [
        ("time,x,radius,energy\n0.001,0.2,0.1,3", "", 3.0),
        (",Time,X,Radius,Energy,note\n0,0.001,0.2,0.1,1,a\n1,0.002,0.5,0.1,2,b", "", 3.0),
        ("time\n0.001\n0.002", ",at=[0.5],radius=0.1,energy=2", 4.0),
    ] {
        sandbox.write("b.csv", text);
        sandbox.run("out", &case(keys));
        assert_near(last(&sandbox.table("out/history.csv")["energy"]), 2.5 + gain, 1e-12);
    }
    sandbox.write("b.csv", "time,x,radius,E,mass\n0.001,0.2,0.1,1,0.1\n0.002,0.5,0.1,2,0.1");
    sandbox.dgfv(&format!("run {}", case(""))).expect(2, &["unknown column `E`"]);
}
