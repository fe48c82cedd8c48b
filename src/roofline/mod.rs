//! Measures the machine's ceilings, and places each kernel and each whole stage under them.

mod ceilings;
mod plot;
mod work;

pub use ceilings::core_peak;

use crate::error::{Error, Result};
use crate::solver::Machine;
use crate::store::Store;
use ceilings::Ceilings;
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::Path;

/// One kernel or stage. Flop and bytes are per cell.
#[derive(Serialize)]
struct Placed {
    name: &'static str,
    dimensions: usize,
    flop: f64,
    bytes: f64,
    intensity: f64,
    ns_per_cell: f64,
    gflops: f64,
    /// The level of memory that the bytes come from.
    level: &'static str,
    ceiling_gflops: f64,
    share_of_ceiling: f64,
    /// On a device, the share of each kernel in the time of all.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    kernel_shares: BTreeMap<&'static str, f64>,
}

#[derive(Serialize)]
struct Roofline {
    device: String,
    simd: &'static str,
    threads: usize,
    #[serde(flatten)]
    ceilings: Ceilings,
    kernels: Vec<Placed>,
    stages: Vec<Placed>,
}

/// Writes the JSON and the plot, and gives the text to print.
pub fn report(
    machine: Machine,
    cells: Option<u32>,
    folder: &Path,
    as_json: bool,
) -> Result<String> {
    let mut store =
        Store::for_guest(folder, "roofline", machine.comm).map_err(Error::blaming_input)?;
    let cells = cells.unwrap_or(if machine.device.is_some_and(|device| device.facts.is_gpu) {
        1 << 24
    } else {
        2_000_000
    });
    let ceilings = match machine.device {
        Some(device) => Ceilings::of_device(device, &work::smooth_flow(3, 32, &[])?)?,
        None => Ceilings::measure(machine.simd),
    };
    let (mut kernels, mut stages) = (Vec::new(), Vec::new());
    for dims in [2, 3].into_iter().filter(|_| machine.device.is_none()) {
        kernels.extend(work::kernels(dims, machine, &ceilings)?);
    }
    for (paths, dims) in [&work::PATHS[..], &work::VARIANTS, &work::LIMITED]
        .into_iter()
        .flat_map(|paths| [(paths, 2), (paths, 3)])
    {
        stages.extend(work::stages(dims, paths, cells, machine, &ceilings)?);
    }
    let roofline = Roofline {
        device: machine.device.map_or("cpu".into(), |device| {
            format!("{} ({})", device.facts.name, device.facts.model)
        }),
        simd: machine.simd.name(),
        threads: rayon::current_num_threads(),
        ceilings,
        kernels,
        stages,
    };
    let json = format!("{:#}", serde_json::json!(roofline));
    store.write_text("roofline", "json", &format!("{json}\n"))?;
    store.write("roofline", "png", |path| plot::draw(&roofline, path))?;
    Ok(if as_json {
        json
    } else {
        format!("{}\nthe JSON and the plot are in {}", roofline.table(), folder.display())
    })
}

impl Roofline {
    fn machine(&self) -> String {
        if self.device == "cpu" {
            format!("{}, threads {}", self.simd, self.threads)
        } else {
            self.device.clone()
        }
    }

    fn table(&self) -> String {
        let bandwidths = self
            .ceilings
            .levels()
            .iter()
            .map(|(level, gbs)| format!("{level} {gbs:.0}"))
            .collect::<Vec<_>>()
            .join(", ");
        let mut table = format!(
            "{}: FMA peak {:.1} GFLOP/s, {:.1} with additions; GB/s: {bandwidths}\n\n\
             per cell                     flop   bytes  flop/byte      ns  GFLOP/s    from  \
             of ceiling\n",
            self.machine(),
            self.ceilings.peak_gflops,
            self.ceilings.arithmetic_gflops
        );
        for row in self.kernels.iter().chain(&self.stages) {
            table += &format!(
                "{}D {:22}{:8.0}{:8.0}{:11.2}{:8.3}{:9.1}{:>8}{:11.0}%\n",
                row.dimensions,
                row.name,
                row.flop,
                row.bytes,
                row.intensity,
                row.ns_per_cell,
                row.gflops,
                row.level,
                100.0 * row.share_of_ceiling
            );
            let notable = row.kernel_shares.iter().filter(|(_, share)| **share >= 0.02);
            table.extend(
                notable.map(|(name, share)| format!("     {name:20}{:34.0}%\n", 100.0 * share)),
            );
        }
        table
    }
}
