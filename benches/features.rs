//! What each feature adds to a run: `cargo bench --bench features -- [variables|forces|data|outputs]...`

mod program;

use program::{Folder, best_of, report, run_groups};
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
        ("data", data),
        ("outputs", outputs),
    ]);
}
