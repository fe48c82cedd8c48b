//! Bad input is refused at once and by name; harmless variety is accepted.

use crate::harness::*;

const SOD: &str = include_str!("../../cases/sod.toml");

#[test]
fn bad_files_are_refused_with_their_cause() {
    let nested = format!("density = \"{}1{}\" #", "(".repeat(3000), ")".repeat(3000));
    let (deep_toml, huge) =
        (format!("cells = {}", "[".repeat(50_000)), format!("#{}\n[mesh]", "x".repeat(1 << 20)));
    let edits: &[(&str, &str, &[&str])] = &[
        (SOD, "", &["case.toml is empty"]),
        ("gamma =", "gama =", &["case.toml:13", "`gama`", "did you mean `gamma`"]),
        ("[time]", "[tiem]", &["did you mean `time`"]),
        ("end = 0.2", "", &["time.end is missing"]),
        ("end = 0.2", "end = true", &["time.end", "boolean"]),
        ("end = 0.2", "end = nan", &["time.end", "finite"]),
        ("end = 0.2", "end = -1", &["time.end", "before"]),
        ("end = 0.2", "end = 'x'", &["time.end", "constant"]),
        ("end = 0.2", "end = 1d-3", &["write `end = 1e-3`"]),
        ("end = 0.2", "end = .5", &["write `end = 0.5`"]),
        ("end = 0.2", "end = 0,5", &["write `end = 0.5`"]),
        ("upper = [1]", "upper = [1, 1]", &["mesh.upper", "length"]),
        ("upper = [1]", "upper = [0]", &["mesh.upper", "greater"]),
        ("cells = [256]", "cells = [100]", &["mesh.cells", "multiple of 8"]),
        ("cells = [256]", "cells = [8000000000000]", &["PiB of memory"]),
        ("cells = [256]", &deep_toml, &["not valid TOML"]),
        ("gamma = 1.4", "gamma = 1", &["physics.gamma", "greater than 1"]),
        ("\"outflow\"", "['periodic', 'outflow']", &["boundary.x", "one side"]),
        ("\"outflow\"", "'wall'", &["boundary.x", "reflecting"]),
        ("\"outflow\"", "'outflow'\ny = 'outflow'", &["boundary.y", "1D"]),
        (
            "\"outflow\"",
            "'fixed'\nstate = { density = 1, pressure = -1 }",
            &["boundary.state.pressure is -1 at x = 0"],
        ),
        ("density = ", "density = 'rho' #", &["initial.density", "unknown name `rho`"]),
        ("density = ", "density = '0.5 - x' #", &["initial.density is -", "at x = 0.5"]),
        ("pressure = ", "pressure = 'sqrt(x - 0.25)' #", &["initial.pressure is NaN at x = "]),
        ("velocity = [0]", "velocity = [1e12]", &["initial.pressure", "rounding"]),
        ("density = ", &nested, &["nested more than 100"]),
        ("[initial]", "[define]\na = 'b'\nb = 'a'\n[initial]", &["cycle: a -> b -> a"]),
        ("[initial]", "[define]\nx = 1\n[initial]", &["define.x", "not a free name"]),
        ("[initial]", "[exact]", &["no [initial]"]),
        ("[time]", "[refinement]\nfollow = ['density']\n[time]", &["refinement.max_level"]),
        ("[mesh]", &huge, &["1 MiB"]),
    ];
    let sandbox = Sandbox::new();
    for (old, new, words) in edits {
        assert!(SOD.contains(old));
        sandbox.write("case.toml", SOD.replacen(old, new, 1));
        sandbox.dgfv("check case.toml").expect(2, words);
        sandbox.dgfv("run case.toml").expect(2, words);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn bad_arguments_are_refused_with_their_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("plain-file", "");
    let long_name = format!("run sod --set output.lines.{}={{from=[0],to=[1]}}", "a".repeat(300));
    let cases: &[(&str, &[&str])] = &[
        ("run absent.toml", &["absent.toml"]),
        ("run sedov", &["did you mean `sedov2d`"]),
        (
            "run sod --set scheme.maxorder=4",
            &["--set scheme.maxorder=4", "did you mean `max_order`"],
        ),
        ("run sod --set schem.flux=hll", &["did you mean `scheme`"]),
        ("run sod --set scheme.max_order=3", &["1, 2, 4 or 8"]),
        ("run sod --set time.end", &["table.key=VALUE"]),
        ("run sod --set time.end=0,5", &["0.5"]),
        ("run sod --set time.end.x=1", &["inside a value"]),
        ("run sod --set output.interval=1e-30", &["output.interval"]),
        ("run sod --set checkpoint.wall_interval=30", &["HH:MM:SS"]),
        ("run sod --threads 0", &["--threads"]),
        ("run sod --wall-time soon", &["HH:MM:SS"]),
        ("run sod --output plain-file/inside", &["plain-file/inside"]),
        ("run wave3d --set mesh.cells=80000", &["PiB of memory"]),
        (
            "run wave3d --set refinement.max_level=20 --set refinement.level=20 --max-memory 1G",
            &["of memory"],
        ),
        (
            "run sod --set units={} --set physics.molecular_weight=1+(temperature<1e4)",
            &["must be a constant"],
        ),
        ("run sod --set units={system='SI',length=2}", &["units.length", "units.system"]),
        (&long_name, &["200 bytes"]),
        ("converge sod --cells 16", &["[exact]"]),
        ("converge vortex --cells 16,30", &["multiples of 8"]),
        ("restart plain-file", &["not a dgfv checkpoint"]),
        ("inspect .", &["not a file"]),
    ];
    cases.iter().for_each(|(arguments, words)| _ = sandbox.dgfv(arguments).expect(2, words));
}

#[test]
fn a_case_reads_the_same_however_it_was_saved() {
    let windows = SOD.replace('\n', "\r\n");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{windows}").encode_utf16().flat_map(bytes).collect()
    };
    let variants: [Vec<u8>; 7] = [
        format!("\u{feff}{windows}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        [b"# Gr\xfc\xdfe\n", SOD.as_bytes()].concat(),
        SOD.replace("outflow", "OutFlow").into(),
        SOD.replace("[1]", "[1.0]").replace("[256]", "[256.0]").into(),
        SOD.replace("end = 0.2", "end = '2d-1'").into(),
    ];
    let (sandbox, expected) = (Sandbox::new(), run("sod").hash());
    for variant in variants {
        sandbox.write("case.toml", variant);
        assert_eq!(sandbox.run("out", "case.toml --force").hash(), expected);
    }
}

#[test]
fn a_name_full_of_markup_stays_text() {
    let (sandbox, name) = (Sandbox::new(), "a\"<b>&,é\\");
    sandbox.write(&format!("{name}.toml"), SOD);
    sandbox.dgfv(&format!("run {name}.toml")).expect(0, &[]);
    assert_eq!(sandbox.summary(&format!("out/{name}")).0["case"], name);
    assert!(sandbox.read(&format!("out/{name}/solution.pvd")).contains("file=\"final.vti\""));
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_run_as_several_tasks() {
    let sandbox = Sandbox::new();
    let run_with = |variables: &[(&str, &str)]| {
        finish(sandbox.command(PROGRAM, "run sod").envs(variables.iter().copied()).spawn().unwrap())
    };
    for launcher in ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"] {
        run_with(&[(launcher, "4")]).expect(2, &["--features mpi"]);
    }
    assert!(!sandbox.path("out").exists());
    // A batch script is one process, however many tasks its job has.
    run_with(&[("SLURM_NTASKS", "4"), ("SLURM_PROCID", "0")]).expect(0, &[]);
}

#[test]
fn hints_are_those_that_a_person_would_give() {
    let sandbox = Sandbox::new();
    for (assignment, hint) in [
        ("boundary.x=wall", "did you mean `reflecting`"),
        ("boundary.x=inflow", "did you mean `fixed`"),
        ("initial.rho=1", "did you mean `density`"),
        ("time.tlim=1", "did you mean `end`"),
        ("physics.cfl=1", "`cfl` belongs in a table such as [time]"),
        ("initial.density=2*π", "did you mean `pi`?\n    2*π\n      ^"),
        ("initial.density=arctan(x)", "did you mean `atan`"),
        ("initial.density=1+x²", "write `x^2`"),
        ("initial.density=where(x<1,1,2)", "did you mean `if`"),
        ("initial.density=x<1 and x>0", "write `&&`"),
        ("initial.density=np.exp(x)", "write `exp`"),
        ("initial.density=sin x", "write `sin(..)`"),
        ("initial.density=banana", "unknown name `banana`\n"),
        ("mesh.cells=128x128", "[128, 128]"),
        ("time.end=1,000", "ambiguous; write `1000` or `1.000`"),
    ] {
        finish(sandbox.command(PROGRAM, "check sod --set").arg(assignment).spawn().unwrap())
            .expect(2, &[hint]);
    }
    sandbox.write("case.toml", SOD.replace("end = 0.2", "end = 1,000"));
    sandbox.dgfv("check case.toml").expect(2, &["ambiguous"]);
    sandbox.write("case.toml", SOD.replace("end = 0.2", "end = '1 + oops'"));
    sandbox.dgfv("check case.toml").expect(2, &["end = '1 + oops'\n   |            ^\n"]);
}

#[test]
fn settings_without_effect_are_warned_of() {
    assert!(
        run("cloud-crushing --set define.Mach=3 --max-steps 0").warnings()[0]
            .contains("define.Mach")
    );
    assert!(run("sod --set refinement.max_level=2").warnings()[0].contains("nothing refines"));
}

#[test]
fn a_long_chain_of_definitions_is_read_in_either_order() {
    let sandbox = Sandbox::new();
    for (step, last) in [(1, 200), (-1, -200)] {
        let chain: String = (0..200)
            .map(|i| format!("a{:03} = 'a{:03} + 1'\n", 500 + step * i, 500 + step * (i + 1)))
            .collect();
        let case = SOD.replace("end = 0.2", "end = 'a500/1e3'");
        sandbox.write("case.toml", format!("{case}\n[define]\n{chain}a{} = 0", 500 + last));
        assert_eq!(sandbox.run("out", "case.toml --force").get("time"), 0.2);
    }
}

#[test]
fn numbers_are_recorded_as_typed() {
    let sandbox = Sandbox::new();
    sandbox.run("out", "sod --set initial.density=1.673e-24 --set initial.pressure=1E-24");
    assert!(
        sandbox
            .read("out/case.toml")
            .contains("density = 1.673e-24\nvelocity = [0]\npressure = 1E-24")
    );
}

#[test]
fn commands_without_ranks_work_in_the_shell_of_a_job() {
    let sandbox = Sandbox::new();
    let shell = [("SLURM_STEP_ID", "0"), ("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_PROCID", "0")];
    let within =
        |arguments| finish(sandbox.command(PROGRAM, arguments).envs(shell).spawn().unwrap());
    for arguments in
        ["--version", "cases", "run sod --serial", "inspect out/sod", "completions bash"]
    {
        assert!(!within(arguments).expect(0, &[]).stdout.is_empty());
    }
    if !cfg!(feature = "mpi") {
        within("check sod").expect(0, &[]);
        within("run sod").expect(2, &["--serial"]);
    }
}

#[test]
fn a_case_in_si_has_its_units_and_keeps_its_bits() {
    let air = "sod --set physics.gas_constant=287.05 --set initial={pressure='1e5*(1+x)',temperature=300} --set time.end=1e-4";
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.run("out", &format!("{air} --set units.system=si")).hash(), run(air).hash());
    let facts: serde_json::Value =
        serde_json::from_str(&sandbox.dgfv("inspect out --json").stdout).unwrap();
    assert_eq!([&facts["units"]["length"], &facts["units"]["mass"]], [100.0, 1000.0]);
    assert_near(facts["units"]["molecular_weight"].as_f64().unwrap(), 28.756, 1e-4);
}
