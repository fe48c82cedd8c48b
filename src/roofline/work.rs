//! Times the kernels and the stages, and counts their flop by running them on counting lanes.

use super::Placed;
use super::ceilings::{Ceilings, rate_of_all_threads};
use crate::case::{Case, CaseFile};
use crate::error::{Error, Result};
use crate::solver::{Machine, Solver};
use crate::start::start;
use dgfv_kernels::{Simd, StagePart, take_flop};
use std::time::Instant;

/// A name, and the settings that keep every element on one path.
pub type Path = (&'static str, &'static [&'static str]);

/// Each path is stepped for this long, and its fastest step counts.
const SECONDS_PER_CELL: f64 = 1e-6;

const FIRST_ORDER: &str = "scheme.max_order=1";
const BLENDED: &str = "scheme.blending=random";
/// Every element holds contacts.
const TROUBLED: &str = "initial.density=wave*(1 + (mod(x, 8) < 4))";
const FAST: &str = "time.stepping=fast";
const MAGNETIC: &str = "initial.magnetic=['sin(pi*y/16)/4', 'sin(pi*x/16)/4', 'cos(pi*x/16)/4']";

/// Gas dynamics with precise steps.
pub const PATHS: [Path; 3] =
    [("stage, DG only", &[]), ("stage, FV only", &[FIRST_ORDER]), ("stage, blended", &[BLENDED])];

pub const VARIANTS: [Path; 4] = [
    ("stage, fast DG only", &[FAST]),
    ("stage, fast blended", &[FAST, BLENDED]),
    ("stage, MHD DG only", &[MAGNETIC]),
    ("stage, MHD blended", &[MAGNETIC, BLENDED]),
];

pub const LIMITED: [Path; 2] = [
    ("stage, limited FV", &[FAST, TROUBLED]),
    ("stage, MHD limited FV", &[MAGNETIC, FAST, TROUBLED]),
];

/// A smooth flow in which every variable varies, so that the indicator can skip none. Its period is
/// 32 cells on any mesh, so a small mesh does the same work per cell as a large one.
pub fn smooth_flow(dims: usize, side: usize, settings: &[&str]) -> Result<Case> {
    let list = |item: &str| vec![item; dims].join(", ");
    let boundaries: String = crate::text::AXES[..dims]
        .iter()
        .map(|axis| format!("boundary.{axis} = 'periodic'\n"))
        .collect();
    let text = format!(
        "mesh = {{ lower = [{}], upper = [{}], cells = {side} }}\n{boundaries}physics.gamma = \
         1.4\ntime = {{ end = 1e9, stepping = 'precise' }}\n\
         define.wave = '1 + 0.1*sin(pi*x/16) + 0.1*sin(pi*y/16) + 0.1*sin(pi*z/16)'\n\
         initial = {{ density = 'wave', velocity = [{}], pressure = 'wave' }}",
        list("0"),
        list(&side.to_string()),
        list("'wave'"),
    );
    Case::read(
        CaseFile { name: "roofline".into(), origin: "roofline".into(), text, ..Default::default() },
        &settings.iter().map(|&setting| setting.into()).collect::<Vec<_>>(),
    )
}

fn place(
    name: &'static str,
    dimensions: usize,
    [flop, bytes, ns_per_cell]: [f64; 3],
    (level, gbs): (&'static str, f64),
    peak: f64,
) -> Placed {
    let (intensity, gflops) = (flop / bytes, flop / ns_per_cell);
    let ceiling_gflops = peak.min(intensity * gbs);
    Placed {
        name,
        dimensions,
        flop,
        bytes,
        intensity,
        ns_per_cell,
        gflops,
        level,
        ceiling_gflops,
        share_of_ceiling: gflops / ceiling_gflops,
        kernel_shares: Default::default(),
    }
}

/// Each kernel alone, on one batch that stays in the cache.
pub fn kernels(dims: usize, machine: Machine, ceilings: &Ceilings) -> Result<Vec<Placed>> {
    let mut placed = Vec::new();
    for kernel in StagePart::ALL {
        let path = if kernel.is_of_blended_path() { PATHS[2] } else { PATHS[0] };
        let solver = start(smooth_flow(dims, 32, path.1)?, machine)?;
        let (layout, scheme) = (solver.layout(), solver.case.scheme);
        let (element, cells) = (solver.state().means_of(0), layout.cells());
        let counted = |repeats| {
            take_flop();
            Simd::COUNTING.kernels(layout, scheme).probe(kernel, element, repeats);
            take_flop() as f64
        };
        let (flop, repeats) = ((counted(1) - counted(0)) / cells as f64, 200_000 / cells);
        let kernels = || machine.simd.kernels(layout, scheme);
        let rate = rate_of_all_threads(12, kernels, |kernels| {
            (kernels.probe(kernel, element, repeats) * repeats * cells) as f64
        });
        let level = ceilings.level_for(kernel.bytes(layout) * kernels().probe(kernel, element, 0));
        let figures = [flop, kernel.bytes(layout) as f64 / cells as f64, 1.0 / rate];
        placed.push(place(kernel.name(), dims, figures, level, ceilings.arithmetic_gflops));
    }
    Ok(placed)
}

/// Whole stages, on a mesh of about so many cells.
pub fn stages(
    dims: usize,
    paths: &[Path],
    cells: u32,
    machine: Machine,
    ceilings: &Ceilings,
) -> Result<Vec<Placed>> {
    let side = 32 * (f64::from(cells).powf(1.0 / dims as f64) / 32.0).round().max(1.0) as usize;
    let one_thread = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .map_err(|cause| Error::failure(cause.to_string()))?;
    let cell_stages =
        |solver: &Solver| (solver.mesh.cells() * solver.stepping().stages().len() as u64) as f64;
    let measure = |&(name, scheme): &Path| {
        let flop = one_thread.install(|| {
            let mut solver = start(
                smooth_flow(dims, 32, scheme)?,
                Machine { simd: Simd::COUNTING, device: None, ..machine },
            )?;
            take_flop();
            solver.step(f64::MAX, || 0).map(|()| take_flop() as f64 / cell_stages(&solver))
        })?;
        let mut solver = start(smooth_flow(dims, side, scheme)?, machine)?;
        let (mut fastest, mut spent) = (f64::MAX, 0.0);
        while spent
            < (SECONDS_PER_CELL * f64::from(cells)).min(machine.device.map_or(f64::MAX, |_| 0.5))
        {
            let step_started = Instant::now();
            solver.step(f64::MAX, || 0)?;
            let seconds = step_started.elapsed().as_secs_f64();
            (fastest, spent) = (fastest.min(seconds), spent + seconds);
        }
        let bytes = solver.flow.bytes_per_stage(solver.stepping()) / solver.mesh.cells() as f64;
        let (figures, mut stepped) = ([flop, bytes, 1e9 * fastest / cell_stages(&solver)], Ok(()));
        let seconds = machine
            .device
            .map(|device| device.time_kernels(|| stepped = solver.step(f64::MAX, || 0)))
            .unwrap_or_default();
        let kernel_shares = seconds
            .iter()
            .map(|(&name, own)| (name, own / seconds.values().sum::<f64>()))
            .collect();
        stepped.map(|()| Placed {
            kernel_shares,
            ..place(
                name,
                dims,
                figures,
                ("memory", ceilings.memory_gbs),
                ceilings.arithmetic_gflops,
            )
        })
    };
    paths
        .iter()
        .filter(|path| {
            machine.device.is_none() || !path.1.contains(&BLENDED) && !path.1.contains(&FIRST_ORDER)
        })
        .map(measure)
        .collect()
}
