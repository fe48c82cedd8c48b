//! Times the kernels and the stages, and counts their flop by running them on counting lanes.

use super::Placed;
use super::ceilings::{Ceilings, rate_of_all_threads};
use crate::case::{Case, CaseFile};
use crate::error::{Error, Result};
use crate::solver::{Machine, Solver};
use crate::start::start;
use dgfv_kernels::{Kernel, Simd, take_flop};
use std::time::Instant;

const PATHS: [(&str, &str); 3] = [
    ("stage, DG only", "scheme.max_order=8"),
    ("stage, FV only", "scheme.max_order=1"),
    ("stage, blended", "scheme.blending=random"),
];

/// A smooth flow in which every variable varies, so that the indicator can skip none. Its period is
/// 32 cells on any mesh, so a small mesh does the same work per cell as a large one.
fn smooth_flow(dims: usize, side: usize, scheme: &str) -> Result<Case> {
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
        &[scheme.into()],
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
    }
}

/// Each kernel alone, on one batch that stays in the cache.
pub fn kernels(dims: usize, machine: Machine, ceilings: &Ceilings) -> Result<Vec<Placed>> {
    let mut placed = Vec::new();
    for kernel in Kernel::ALL {
        let path = if kernel.is_of_blended_path() { PATHS[2] } else { PATHS[0] };
        let solver = start(smooth_flow(dims, 32, path.1)?, machine)?;
        let (layout, scheme) = (solver.layout(), solver.case.scheme);
        let (element, cells) = (solver.means_of(0), layout.cells());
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

/// Whole stages, on a mesh of two million cells.
pub fn stages(dims: usize, machine: Machine, ceilings: &Ceilings) -> Result<Vec<Placed>> {
    let one_thread = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .map_err(|cause| Error::failure(cause.to_string()))?;
    let cell_stages =
        |solver: &Solver| (solver.mesh.cells() * solver.stepping().stages().len() as u64) as f64;
    let measure = |(name, scheme)| {
        let flop = one_thread.install(|| {
            let mut solver =
                start(smooth_flow(dims, 32, scheme)?, Machine { simd: Simd::COUNTING, ..machine })?;
            take_flop();
            solver.step(f64::MAX, || 0).map(|()| take_flop() as f64 / cell_stages(&solver))
        })?;
        let mut solver =
            start(smooth_flow(dims, if dims == 2 { 1536 } else { 128 }, scheme)?, machine)?;
        let (started, mut fastest, mut steps) = (Instant::now(), f64::MAX, 0);
        while steps < 2 || started.elapsed().as_secs_f64() < 1.5 {
            let step_started = Instant::now();
            solver.step(f64::MAX, || 0)?;
            (fastest, steps) = (fastest.min(step_started.elapsed().as_secs_f64()), steps + 1);
        }
        let bytes = solver.bytes_per_stage() / solver.mesh.cells() as f64;
        Ok(place(
            name,
            dims,
            [flop, bytes, 1e9 * fastest / cell_stages(&solver)],
            ceilings.levels()[3],
            ceilings.arithmetic_gflops,
        ))
    };
    PATHS.into_iter().map(measure).collect()
}
