//! What each feature adds to a run: `cargo bench --bench features -- [GROUP]...`, with the
//! groups that `main` lists.

mod program;

use program::{Folder, Summary, best_of, report, run_groups};
use std::f64::consts::PI;
use std::time::Instant;

const SMOOTH: &str = "run smooth.toml --max-steps 20 --threads 1";
const MAGNETIC: &str =
    "--set initial.magnetic=['0.3*sin(2*pi*y)','0.3*sin(2*pi*z)','0.3*sin(2*pi*x)']";

/// Reports the time of a stage with each of the flags, over that without.
fn report_added<const N: usize>(folder: &Folder, plain: &str, features: [(&str, &str); N]) {
    let mut alone = f64::MAX;
    let times = best_of(3, || {
        alone = alone.min(folder.run(plain).ns());
        features.map(|(_, flags)| folder.run(&format!("{plain} {flags}")).ns())
    });
    for ((name, _), time) in features.into_iter().zip(times) {
        report(&format!("time with {name}, over that without"), time / alone);
    }
}

fn variables(folder: &Folder) {
    let tracers = |count: usize| -> String {
        let dye = |n: usize| format!(" --set initial.tracers.dye{n}=0.5+0.3*sin(2*pi*(x+y-z)+{n})");
        (0..count).map(dye).collect()
    };
    for (path, flags) in [
        ("DG only", ""),
        ("FV only", "--set scheme.max_order=1"),
        ("blended", "--set scheme.blending=random --set mesh.cells=48"),
    ] {
        println!("{path}:");
        let features = [("MHD", MAGNETIC), ("1 tracer", &tracers(1)), ("4 tracers", &tracers(4))];
        report_added(folder, &format!("{SMOOTH} {flags}"), features);
    }
    let large = folder
        .run(&format!("run smooth.toml {MAGNETIC} --set mesh.cells=128 --max-steps 2 --threads 1"));
    report("bytes a cell of MHD at 128³", large.bytes_per_cell());
}

fn forces(folder: &Folder) {
    let gravity = "--set physics.gravity=['0.1*sin(2*pi*x)','0.1*sin(2*pi*y)','0.1*sin(2*pi*z)']";
    let cooling = "--set units={length='pc',time='Myr',mass='Msun'} \
        --set cooling={curve='1e-28*sqrt(temperature)',convention='nH2',floor=10}";
    let source = "--set source.energy=-0.1*density*(temperature-1)*(1+x*y)+0.01*sqrt(pressure)";
    report_added(
        folder,
        SMOOTH,
        [("static gravity", gravity), ("cooling", cooling), ("a source of ten operations", source)],
    );
}

/// The best of five runs of each command, by the time of its steps.
fn fastest<const N: usize>(folder: &Folder, commands: [String; N]) -> [Summary; N] {
    let run = |command: &String| {
        folder.run(&format!("run {command} --threads 1 --set output.formats=[]"))
    };
    let mut best = commands.each_ref().map(run);
    for _ in 1..5 {
        for (command, best) in commands.iter().zip(&mut best) {
            let again = run(command);
            if again.ns() < best.ns() {
                *best = again;
            }
        }
    }
    best
}

fn report_over(what: &str, with: &Summary, without: &Summary) {
    report(&format!("time with {what}, over that without"), with.ns() / without.ns());
    report("    bytes a cell that it adds", with.bytes_per_cell() - without.bytes_per_cell());
}

fn diffusion(folder: &Folder) {
    let viscous = "taylor-green --set history={} --max-steps 24";
    let [with, without] =
        fastest(folder, [viscous.into(), format!("{viscous} --set physics={{gamma=1.4}}")]);
    report_over("viscosity and conduction", &with, &without);
}

fn shapes(folder: &Folder) {
    let shocks = "shocks.toml --max-steps 150 --set boundary.x=reflecting";
    let [plain, curved] = fastest(
        folder,
        ["", "--set mesh.geometry=cylindrical --set mesh.lower=[0.01,0]"]
            .map(|flags| format!("{shocks} {flags}")),
    );
    report("time of `shocks` in a cylinder, over that in a plane", curved.ns() / plain.ns());
    let smooth = "vortex --set mesh={lower=[10,-5],upper=[20,5],cells=256} --set boundary.x=reflecting \
        --set time.stepping=fast --max-steps 40";
    let [plain, curved] = fastest(
        folder,
        ["", "--set mesh.geometry=cylindrical"].map(|flags| format!("{smooth} {flags}")),
    );
    report("time of smooth flow in a cylinder, over that in a plane", curved.ns() / plain.ns());
    // A rod in every element, in gas so rough that all elements are finite volumes without it too.
    let rough = "shocks.toml --max-steps 30 --set initial.density=1+0.3*noise(1)";
    let rods = "--set body.rods.inside=hypot(mod(x,1/16)-1/32,mod(y,1/16)-1/32)<1/64";
    let [plain, cut] = fastest(folder, [rough.into(), format!("{rough} {rods}")]);
    report("time of an element that a body cuts, over that of an FV one", cut.ns() / plain.ns());

    folder.write("ball.stl", ball_of_triangles(708));
    let ball = folder.run(
        "run smooth.toml --set mesh.cells=128 --set data.ball=ball.stl \
        --set body.ball.inside=ball(x,y,z) --max-steps 2 --threads 1",
    );
    let step = 1e-9 * ball.ns() * ball.get("cells") * ball.get("stages") / ball.get("steps");
    report("set-up of 128³ cells around a million triangles, in steps", ball.phase("setup") / step);
}

/// A binary STL file of a ball in the unit cube, with about 2 rings² triangles.
fn ball_of_triangles(rings: usize) -> Vec<u8> {
    let corner = |ring: usize, along: usize| {
        let turn = |n: usize| (PI * n as f64 / rings as f64).sin_cos();
        let ((across, height), (sin, cos)) = (turn(ring), turn(2 * (along % rings)));
        let across = if ring == rings { 0.0 } else { across };
        [across * cos, across * sin, height].map(|x| (0.5 + 0.3 * x) as f32)
    };
    let mut triangles = Vec::new();
    for (i, j) in (0..rings).flat_map(|i| (0..rings).map(move |j| (i, j))) {
        let [a, b, c, d] = [corner(i, j), corner(i + 1, j), corner(i + 1, j + 1), corner(i, j + 1)];
        triangles.extend((i + 1 < rings).then_some([[0.0; 3], a, b, c]));
        triangles.extend((i > 0).then_some([[0.0; 3], a, c, d]));
    }
    let mut bytes = [&[0; 80][..], &(triangles.len() as u32).to_le_bytes()].concat();
    for triangle in triangles {
        bytes.extend(triangle.as_flattened().iter().flat_map(|x| x.to_le_bytes()).chain([0, 0]));
    }
    bytes
}

fn stars(folder: &Folder) {
    let gravity = "--set physics.self_gravity=1";
    let isothermal =
        "--set physics={sound_speed=1.2} --set initial={density='1+0.1*sin(2*pi*(x+y+z))'}";
    let driving = "--set driving={power=0.01,correlation_time=1}";
    let rough = "--set initial.density=1+0.3*noise(1)";
    for (route, flow) in [("order 8", ""), ("finite volumes", rough)] {
        println!("{route}:");
        let plain = "smooth.toml --set mesh.cells=128 --set time.stepping=fast --max-steps 5";
        let [plain, heavy, driven, cold] = fastest(
            folder,
            ["", gravity, driving, isothermal].map(|flags| format!("{plain} {flags} {flow}")),
        );
        report_over("self-gravity", &heavy, &plain);
        report("time with driving, over that without", driven.ns() / plain.ns());
        report("time of isothermal gas, over that of adiabatic gas", cold.ns() / plain.ns());
    }
    for cells in [56, 128] {
        let run = format!("run smooth.toml --set mesh.cells={cells} {gravity} --max-steps 3");
        let cycles = folder.run(&run).get("cycles_per_solve");
        report(&format!("cycles for each solve on {cells}³ cells"), cycles);
    }
}

/// What isolated sides, a thousand sinks, a million particles and a formula for the pressure add to whole runs.
fn points(folder: &Folder) {
    let plain =
        "run smooth.toml --set mesh.cells=128 --set time.stepping=fast --max-steps 6 --threads 1";
    let (open, gravity) =
        ("--set boundary={x='diode',y='diode',z='diode'}", "--set physics.self_gravity=1");
    let sink = |n: u32| {
        format!(
            "{{at={:?},mass=1e-5}}",
            [0.8191725, 0.6710436, 0.5497005].map(|step| (step * f64::from(n)).fract())
        )
    };
    let sinks =
        format!("--set sink=[{}]", Vec::from_iter((1..=1000).map(sink)).join(",").replace(' ', ""));
    let barotropic = "--set physics={pressure='density+density^1.4'} --set initial={density='1+0.1*sin(2*pi*(x+y+z))'}";
    let flags = [
        "",
        open,
        &format!("{open} {gravity}"),
        gravity,
        &format!("{gravity} {sinks}"),
        "--set particles.count=1e6",
        barotropic,
    ];
    let mut bytes = [0.0; 7];
    let [plain, open, isolated, heavy, with_sinks, carrying, barotropic] = best_of(2, || {
        let runs = flags.map(|flags| folder.run(&format!("{plain} {flags}")));
        bytes = runs.each_ref().map(|run| run.get("peak_memory_bytes"));
        runs.map(|run| run.ns())
    });
    report("time with self-gravity, over that without", heavy / plain);
    report("the same in an isolated box that is full of gas", isolated / open);
    report("time with a thousand sinks, over that with self-gravity alone", with_sinks / heavy);
    report("time with a million particles, over that without", carrying / plain);
    report("    bytes for each, with a checkpoint", (bytes[5] - bytes[0]) / 1e6);
    report("time of barotropic gas, over that of adiabatic gas", barotropic / plain);
}

fn data(folder: &Folder) {
    let header = "{'descr': '<f8', 'fortran_order': False, 'shape': (256, 256, 256), }";
    let mut bytes = [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes()].concat();
    bytes.extend((0..1 << 24).flat_map(|cell| (1.0 + 1e-9 * f64::from(cell)).to_le_bytes()));
    folder.write("rho.npy", bytes);
    let plain = "run smooth.toml --set mesh.cells=256 --max-steps 0 --threads 1";
    let [reading, usual, loading] = best_of(2, || {
        let started = Instant::now();
        std::hint::black_box(std::fs::read(folder.path().join("rho.npy")).unwrap());
        let reading = started.elapsed().as_secs_f64();
        let from_array = format!("{plain} --set data.rho=rho.npy --set initial.density=rho(x,y,z)");
        [reading, folder.run(plain).phase("setup"), folder.run(&from_array).phase("setup")]
    });
    report("seconds to read a 256³ array", reading);
    report("seconds to set up 256³ cells from formulas", usual);
    report("seconds to set them up with the density from that array", loading);
}

fn outputs(folder: &Folder) {
    let gauges: String = (1..=5)
        .map(|n| {
            format!(
                " --set history.integrals.sum{n}=density*(velocity_x^2+{n}*pressure) \
                --set history.probes.point{n}={{at=[0.{n},0.5,0.5],field='pressure'}}"
            )
        })
        .collect();
    let [plain, gauged] = best_of(3, || {
        ["", &gauges].map(|flags| {
            let run = folder.run(&format!("{SMOOTH} {flags}"));
            run.seconds() - run.phase("setup")
        })
    });
    report("time with five integrals and five probes, over that without", gauged / plain);
    let [few, many] = best_of(2, || {
        [450, 4500].map(|count| {
            let series =
                format!("--set output={{interval={},formats=['vtk']}}", 0.2 / f64::from(count));
            folder.run(&format!("run sod {series} --threads 1")).seconds()
        })
    });
    report("time of 4,500 numbered outputs, over that of 450", many / few);
}

fn main() {
    run_groups(&[
        ("variables", variables),
        ("forces", forces),
        ("diffusion", diffusion),
        ("shapes", shapes),
        ("stars", stars),
        ("points", points),
        ("data", data),
        ("outputs", outputs),
    ]);
}
