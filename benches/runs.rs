//! Whole runs against their goals: `cargo bench --bench runs -- [smooth|shocks|adaptive|ranks]...`

mod program;

use program::{Folder, Summary, best_of, report};

const WAVE: &str = "run wave3d --max-steps 20";
const FOLLOWING: &str = "--set refinement.max_level=3 --set refinement.follow=pressure";

fn report_cost(what: &str, [ns, cost]: [f64; 2], goal: u32) {
    report(&format!("cost of {what}, at {ns:.1} ns"), cost, &format!("at most {goal}"));
}

fn ns_and_cost(summary: Summary) -> [f64; 2] {
    [summary.ns(), summary.get("cost")]
}

fn smooth(folder: &Folder) {
    let alone = |flags: &str| folder.run(&format!("{WAVE} --threads 1 {flags}"));
    report_cost("wave3d 64³", best_of(3, || ns_and_cost(alone(""))), 2000);
    report_cost(
        "wave3d 64³ at order 1",
        best_of(3, || ns_and_cost(alone("--set scheme.max_order=1"))),
        2000,
    );
    let large = folder.run("run wave3d --set mesh.cells=128 --max-steps 10 --threads 1");
    let step = 5e-9 * large.ns() * large.get("cells");
    report("setup of wave3d 128³, in steps", large.phase("setup") / step, "at most 40");
    report(
        "bytes a cell at 128³",
        large.get("peak_memory_bytes") / large.get("cells"),
        "at most 200",
    );
    report_cost("wave3d 128³", ns_and_cost(large), 2400);

    let narrower = dgfv_kernels::Simd::available()
        .into_iter()
        .map(|simd| simd.name())
        .nth(1)
        .unwrap_or("portable");
    let [plain, random, narrow, two] = best_of(3, || {
        let two = folder.run(&format!("{WAVE} --threads 2"));
        [
            alone(""),
            alone("--set scheme.blending=random"),
            alone(&format!("--simd {narrower}")),
            two,
        ]
        .map(|run| run.ns())
    });
    report("random blending, over DG only", random / plain, "at most 6");
    report(
        &format!("{narrower}, over the best instructions"),
        narrow / plain,
        "at most 2.2 for avx2",
    );
    report("speed-up of 2 threads on wave3d", plain / two, "at least 1.7");
}

fn shocks(folder: &Folder) {
    let [one, cost, two] = best_of(2, || {
        let [one, cost] = ns_and_cost(folder.run("run sedov2d --threads 1"));
        [one, cost, folder.run("run sedov2d --threads 2").ns()]
    });
    report_cost("sedov2d 256²", [one, cost], 2400);
    report("speed-up of 2 threads on sedov2d", one / two, "at least 1.7");
    report_cost(
        "riemann2d-3 512²",
        ns_and_cost(folder.run("run riemann2d-3 --set mesh.cells=512 --threads 1")),
        1900,
    );
    let blast = folder.run("run sedov3d --threads 1");
    report("seconds of sedov3d 64³", blast.get("wall_seconds"), "");
    report_cost("sedov3d 64³", ns_and_cost(blast), 6000);
}

fn adaptive(folder: &Folder) {
    let following = folder.run(&format!("run sedov2d --set mesh.cells=64 {FOLLOWING} --threads 1"));
    let uniform = folder.run("run sedov2d --set mesh.cells=512 --threads 1");
    let ratio = |key: &str| following.get(key) / uniform.get(key);
    report(
        "highest density of sedov2d, 64² to 512², over uniform 512²",
        ratio("max_density"),
        "within 0.02 of 1",
    );
    report("its time, over uniform 512²", ratio("wall_seconds"), "at most 0.5");
    report(
        "its share of regridding",
        following.phase("regrid") / following.get("wall_seconds"),
        "under 0.1",
    );

    let nest = "--set refinement.max_level=2 \
        --set refinement.level=2*(max(abs(x-0.5),abs(y-0.5),abs(z-0.5))<0.125)";
    let [flat, nested] = best_of(3, || {
        ["--set mesh.cells=80", nest]
            .map(|mesh| folder.run(&format!("{WAVE} --threads 1 {mesh}")).ns())
    });
    report("time per cell of three levels in 3D, over uniform", nested / flat, "at most 1.3");

    // A band that moves by an element's width between regrids, on 2,304 and 23,104 roots.
    let [small, large] = best_of(3, || {
        [384, 1216].map(|cells| {
            let band = format!(
                "--set refinement.max_level=1 \
                --set refinement.level=mod(x-t*20,4)<1 --set mesh.cells={cells}"
            );
            let run = folder.run(&format!("run vortex {band} --max-steps 33 --threads 1"));
            run.phase("regrid") / run.get("elements")
        })
    });
    report("regrid time per element, with ten times the elements", large / small, "at most 2");
}

fn ranks(folder: &Folder) {
    if !cfg!(feature = "mpi") {
        return println!("the benchmark of ranks needs --features mpi");
    }
    let mpirun = |ranks: usize| {
        format!(
            "mpirun --allow-run-as-root --oversubscribe --mca pml ob1 \
             --mca btl self,vader -n {ranks}"
        )
    };
    for case in [WAVE, "run sedov2d --max-steps 1000"] {
        let [ranks, threads] = best_of(8, || {
            [
                folder.launch(&mpirun(2), &format!("{case} --threads 1")).ns(),
                folder.run(&format!("{case} --threads 2")).ns(),
            ]
        });
        report(&format!("2 ranks, over 2 threads: {case}"), ranks / threads, "at most 1.1");
    }
    let blast = "run sedov3d --set mesh.cells=32 --set refinement.max_level=2 \
        --set refinement.follow=pressure --max-steps 300";
    report(
        "heaviest of 7 ranks on adaptive sedov3d, over the mean",
        folder.launch(&mpirun(7), blast).get("imbalance"),
        "at most 1.1",
    );
}

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, group) in [
        ("smooth", smooth as fn(&Folder)),
        ("shocks", shocks),
        ("adaptive", adaptive),
        ("ranks", ranks),
    ] {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            group(&Folder::new());
        }
    }
}
