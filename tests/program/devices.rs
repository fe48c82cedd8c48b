//! A device gives the bits of the processor, and its lack is a clear error. `DGFV_DEVICE` names it.
//! The tests that need one are left to `-- --ignored`, where they fail without it.

use crate::batch_jobs::wait_for_steps;
use crate::harness::*;

/// What a run says of its flow, and not of its machine.
const FINDINGS: [&str; 8] =
    ["status", "steps", "state_hash", "warnings", "paths", "repairs", "retries", "step_limit"];

/// Runs a case into `cpu` and `device`, and compares all that it leaves.
#[track_caller]
pub fn assert_as_on_the_processor(sandbox: &Sandbox, case: &str) -> Summary {
    let ours = sandbox.run("device", &format!("{case} {}", on_device()));
    let theirs = sandbox.run("cpu", case);
    FINDINGS.iter().for_each(|key| assert_eq!(ours.0[key], theirs.0[key], "{key} of {case}"));
    sandbox.assert_same_results("cpu", "device");
    assert!(ours.0["device"] != "cpu" && ours.get("device_memory_bytes") > 0.0);
    ours
}

/// The cases that a device refuses, with the cause.
const REFUSED: [(&str, &str); 2] =
    [("sod", "one dimension"), ("conservation", "the blended scheme")];

/// Takes every second case, so that two threads share the work.
fn built_in_cases_begin_alike(first: usize) {
    let listing = Sandbox::new().dgfv("cases").expect(0, &[]).stdout;
    let names = listing.lines().filter_map(|line| line.split_whitespace().next());
    let mut compared = 0;
    for name in names.skip(first).step_by(2) {
        let sandbox = Sandbox::new();
        let check = sandbox.dgfv(&format!("check {name} {}", on_device()));
        if check.code == Some(0) {
            assert_as_on_the_processor(
                &sandbox,
                &format!("{name} --max-steps 2 --set output.formats=[]"),
            );
            compared += 1;
        } else {
            let stderr = check.expect(2, &["cannot run on a device"]).stderr;
            assert!(REFUSED.iter().any(|(_, cause)| stderr.contains(cause)), "{name}: {stderr}");
        }
    }
    assert!(compared >= 14, "only {compared} cases have run");
}

#[test]
#[ignore = "needs a device"]
fn half_of_the_built_in_cases_begin_as_on_the_processor() {
    built_in_cases_begin_alike(0);
}

#[test]
#[ignore = "needs a device"]
fn the_other_half_begin_as_on_the_processor() {
    built_in_cases_begin_alike(1);
}

/// Runs some steps, and bounds the launches and the waits of each, and the share of the state that comes to the host.
#[track_caller]
fn assert_stays_on_the_device(case: &str, variables: f64, [launches, waits]: [f64; 2]) {
    let run =
        assert_as_on_the_processor(&Sandbox::new(), &format!("{case} --set output.formats=[]"));
    let each = |key: &str| run.0["device_per_step"][key].as_f64().unwrap();
    assert!(
        each("bytes_to_host") < 0.01 * 8.0 * variables * run.get("cells"),
        "{case}: {}",
        each("bytes_to_host")
    );
    assert!(
        each("launches") <= launches && each("waits") <= waits,
        "{case}: {}",
        run.0["device_per_step"]
    );
}

#[test]
#[ignore = "needs a device"]
fn flows_with_physics_stay_on_the_device() {
    assert_stays_on_the_device("turbulence --set mesh.cells=32 --max-steps 40", 5.0, [70.0, 6.0]);
    assert_stays_on_the_device("taylor-green --set mesh.cells=32 --max-steps 40", 5.0, [80.0, 8.0]);
    assert_stays_on_the_device("radiative-blast --max-steps 40", 4.0, [80.0, 8.0]);
}

#[test]
#[ignore = "needs a device"]
fn a_body_and_a_collapse_stay_on_the_device() {
    assert_stays_on_the_device("cylinder --max-steps 100", 4.0, [150.0, 22.0]);
    assert_stays_on_the_device("boss-bodenheimer --max-steps 20", 5.0, [220.0, 30.0]);
}

#[test]
#[ignore = "needs a device"]
fn the_roofline_places_the_stages_under_the_ceilings_of_the_device() {
    let printed = Sandbox::new()
        .dgfv(&format!("roofline --json --cells 1000 --output out {}", on_device()))
        .expect(0, &[])
        .stdout;
    let roofline: serde_json::Value = serde_json::from_str(&printed).unwrap();
    assert!(["peak_gflops", "memory_gbs"].iter().all(|key| roofline[key].as_f64() > Some(0.0)));
    let stages = roofline["stages"].as_array().unwrap();
    assert_eq!(stages.len(), 10);
    for stage in stages {
        let shares = stage["kernel_shares"].as_object().unwrap();
        assert_near(shares.values().map(|share| share.as_f64().unwrap()).sum(), 1.0, 1e-12);
        assert!(shares.contains_key("visit_elements") && stage["flop"].as_f64() > Some(100.0));
    }
}

#[test]
#[ignore = "needs a device"]
fn what_a_device_cannot_run_is_refused_by_name() {
    let more = [
        (
            "vortex --set region.spot={inside='x<0',density='2+sin(pressure)'}",
            "[region] applies `sin`",
        ),
        ("vortex --set source.mass=sin(density)", "[source] applies `sin`"),
    ];
    for (case, cause) in REFUSED.into_iter().chain(more) {
        assert_refused(&format!("{case} {}", on_device()), &[cause, "leave --device out"]);
    }
    assert_refused(
        &format!("sedov3d --set mesh.cells=4096 --max-memory 900TB {}", on_device()),
        &["is available there"],
    );
    assert_refused("vortex --device opencl:99", &["no such device", "opencl:0"]);
}

#[test]
#[ignore = "needs a device"]
fn every_output_of_a_refined_blast_is_the_processors_in_twenty_runs() {
    let (sandbox, case) = (
        Sandbox::new(),
        format!(
            "{ADAPTIVE} {}",
            set(
                "output.formats=[csv,vtk,png,dgfv] history.probes.near={at=[0.05,0.02],field='pressure'} history.integrals.squares=density^2"
            )
        ),
    );
    let hash = assert_as_on_the_processor(&sandbox, &case).hash();
    for _ in 0..20 {
        assert_eq!(run(&format!("{case} {}", on_device())).hash(), hash);
    }
}

#[test]
#[ignore = "needs a device"]
fn a_checkpoint_of_either_resumes_on_the_other() {
    let sandbox = Sandbox::new();
    let whole = sandbox.run("whole", ADAPTIVE);
    for step in 1..=whole.get("steps") as u64 / 3 + 1 {
        let device = if step % 2 == 0 { on_device() } else { String::new() };
        sandbox.run("broken", &format!("{ADAPTIVE} --resume --max-steps {} {device}", 3 * step));
    }
    assert_eq!(sandbox.summary("broken").hash(), whole.hash());
    assert_eq!(sandbox.read("broken/history.csv"), sandbox.read("whole/history.csv"));
}

#[test]
#[ignore = "needs a device"]
fn a_signal_leaves_the_checkpoint_of_the_processor() {
    let (sandbox, case) = (Sandbox::new(), "sedov2d --set mesh.cells=32 --set time.end=1e9");
    let running = sandbox.spawn(&format!("run {case} --output device {}", on_device()));
    wait_for_steps(&sandbox, "device");
    signal(running.id(), "TERM");
    finish(running).expect(75, &["signal"]);
    sandbox.run("cpu", &format!("{case} --max-steps {}", sandbox.summary("device").get("steps")));
    let [ours, theirs] = ["device", "cpu"].map(|folder| {
        std::fs::read(sandbox.path(&sandbox.checkpoints(folder).pop().unwrap())).unwrap()
    });
    assert!(ours == theirs);
}

#[test]
#[ignore = "needs a device"]
fn a_nan_in_one_cell_ends_the_run_as_on_the_processor() {
    let case = "vortex --set mesh.cells=32 --set source.mass=density*if(t>0.01&&hypot(x-0.3,y-0.7)<0.2,sqrt(-density),0)";
    let [ours, theirs] = [on_device(), String::new()].map(|device| {
        Sandbox::new()
            .dgfv(&format!("run {case} --output out --quiet {device}"))
            .expect(1, &["last sound state"])
            .stderr
    });
    assert_eq!(ours, theirs);
}

#[test]
#[ignore = "needs a device"]
fn check_predicts_the_memory_of_over_65535_elements() {
    let (sandbox, case) = (Sandbox::new(), "sedov2d --set mesh.cells=2056 --set output.formats=[]");
    let run = assert_as_on_the_processor(&sandbox, &format!("{case} --max-steps 1"));
    let report = sandbox.dgfv(&format!("check {case} {}", on_device())).expect(0, &[]).stdout;
    let line = report.split_once("device memory").unwrap().1;
    let predicted = parse_size::parse_size(line.split_once(" on ").unwrap().0.trim()).unwrap();
    assert!(run.get("elements") > 65535.0);
    assert_near(predicted as f64, run.get("device_memory_bytes"), 0.1);
}

/// Puts libraries with these sources in C in the place of the drivers.
fn with_drivers(cuda: &str, opencl: &str, arguments: &str) -> Outcome {
    let sandbox = Sandbox::new();
    for (name, source) in [("libcuda.so", cuda), ("libOpenCL.so.1", opencl)] {
        sandbox.write("driver.c", source);
        finish(
            sandbox.command("cc", &format!("-shared -fPIC driver.c -o {name}")).spawn().unwrap(),
        )
        .expect(0, &[]);
    }
    let others = std::env::var("LD_LIBRARY_PATH").unwrap_or_default();
    let mut command = sandbox.command(PROGRAM, arguments);
    finish(
        command
            .env("LD_LIBRARY_PATH", format!("{}:{others}", sandbox.path("").display()))
            .spawn()
            .unwrap(),
    )
}

const OLD_CUDA: &str = r#"
    int cuInit() { return 803; }
    int cuGetErrorString(int code, const char** text) { *text = "unsupported driver"; return 0; }"#;
const NO_OPENCL: &str = "int clGetPlatformIDs() { return -1001; }";

#[test]
fn an_old_driver_or_none_is_named_and_the_processor_still_runs() {
    let causes = ["unsupported driver", "OpenCL"];
    with_drivers(OLD_CUDA, NO_OPENCL, "run vortex --device gpu").expect(2, &causes);
    with_drivers(OLD_CUDA, NO_OPENCL, "run vortex --device cuda:0").expect(2, &causes[..1]);
    with_drivers(OLD_CUDA, NO_OPENCL, "run vortex --device opencl:0")
        .expect(2, &["opencl:0", "driver"]);
    with_drivers(OLD_CUDA, NO_OPENCL, "run vortex --max-steps 1").expect(0, &[]);
    let listing = with_drivers(OLD_CUDA, NO_OPENCL, "devices").expect(0, &[]).stdout;
    assert!(listing.starts_with("cpu") && listing.matches("none: ").count() == 2, "{listing}");
    assert_refused("vortex --device metal", &["cuda:0"]);
}

#[test]
fn a_card_without_doubles_is_refused() {
    let opencl = r#"
        #include <string.h>
        static int one(void** list, unsigned* count) { if (list) *list = (void*)8; if (count) *count = 1; return 0; }
        int clGetPlatformIDs(unsigned n, void** list, unsigned* count) { return one(list, count); }
        int clGetDeviceIDs(void* p, long type, unsigned n, void** list, unsigned* count) { return one(list, count); }
        int clGetDeviceInfo(void* d, unsigned name, size_t size, char* value, size_t* needed) {
            if (needed) *needed = 8;
            if (value) memset(value, 0, size);
            if (value && name == 0x102B) strcpy(value, "Singles");
            return 0;
        }"#;
    with_drivers(OLD_CUDA, opencl, "run vortex --device opencl:0")
        .expect(2, &["Singles has no double precision"]);
}

#[test]
#[ignore = "needs NVRTC"]
fn an_architecture_that_the_compiler_lacks_is_named() {
    let cuda = r#"
        #include <string.h>
        int cuInit() { return 0; }
        int cuDeviceGetCount(int* count) { *count = 1; return 0; }
        int cuDeviceGet(int* device) { *device = 0; return 0; }
        int cuDeviceGetName(char* name) { strcpy(name, "Future"); return 0; }
        int cuDeviceTotalMem_v2(size_t* bytes) { *bytes = 1l << 33; return 0; }
        int cuMemGetInfo_v2(size_t* free, size_t* all) { *free = *all = 1l << 33; return 0; }
        int cuDeviceGetAttribute(int* value) { *value = 44; return 0; }
        int cuDevicePrimaryCtxRetain(void** context) { *context = (void*)8; return 0; }
        int cuCtxGetCurrent(void** context) { *context = (void*)8; return 0; }
        int cuCtxSetCurrent() { return 0; }"#;
    with_drivers(cuda, NO_OPENCL, "run vortex --device gpu").expect(2, &["NVRTC", "sm_484"]);
}
