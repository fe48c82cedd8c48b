//! `converge`: one case on ever finer meshes.

use crate::case::{Case, CaseFile};
use crate::error::{Error, Result};
use crate::solver::{Adapted, Errors, Machine, Norms, Solver};
use dgfv_kernels::SIDE;
use serde_json::json;

const NO_EXACT: &str = "converge needs a case with an [exact] table";

pub fn converge(
    file: &CaseFile,
    overrides: &[String],
    sizes: &[u64],
    as_json: bool,
    machine: Machine,
) -> Result<()> {
    let base = Case::read(file.clone(), overrides)?;
    if base.exact.is_none() {
        return Err(Error::input(NO_EXACT));
    }
    if let Some(size) = sizes.iter().find(|&&size| size == 0 || size % SIDE as u64 != 0) {
        return Err(Error::input(format!("--cells must be multiples of 8, not {size}")));
    }
    if sizes.windows(2).any(|pair| pair[0] == pair[1]) {
        return Err(Error::input("--cells repeats a size, which gives no order"));
    }
    let resized =
        |&size: &u64| Case::read(file.clone(), &[overrides, &[cells_for(&base, size)]].concat());
    let cases = sizes.iter().map(resized).collect::<Result<Vec<_>>>()?;

    let (mut rows, mut previous) = (Vec::new(), None);
    if !as_json {
        let columns =
            ["density L1", "density L2", "density max", "energy L1", "energy L2", "energy max"];
        machine
            .comm
            .print(format!("cells{}", columns.map(|name| format!("{name:>13} order")).concat()));
    }
    for (&size, case) in sizes.iter().zip(cases) {
        let errors = errors_at_end(case, machine)?;
        let orders =
            previous.replace((size, errors)).map(|coarser| orders(coarser, (size, errors)));
        if !as_json {
            let column = |index: usize| {
                let order =
                    orders.map_or("-".into(), |orders| format!("{:.2}", flat(orders)[index]));
                format!("{:13.3e}{order:>6}", flat(errors)[index])
            };
            machine.comm.print(format!("{size:5}{}", (0..6).map(column).collect::<String>()));
        }
        rows.push(json!({ "cells": size, "error": errors, "order": orders }));
    }
    if as_json {
        machine.comm.print(format!("{:#}", json!(rows)));
    }
    Ok(())
}

fn cells_for(base: &Case, size: u64) -> String {
    let cells = &base.domain.cells[..base.domain.dims];
    let scale = size as f64 / cells.iter().copied().fold(1, u64::max) as f64;
    let scaled = |&cells: &u64| (cells as f64 * scale / SIDE as f64).round().max(1.0) * SIDE as f64;
    format!("mesh.cells={:?}", cells.iter().map(scaled).collect::<Vec<_>>())
}

fn errors_at_end(case: Case, machine: Machine) -> Result<Errors> {
    let mut solver = Solver::start(case, machine)?;
    while !solver.is_finished() {
        if let Adapted::Outgrown(cause) = solver.adapt()? {
            return Err(cause);
        }
        solver.step(solver.case.time.end, || 0)?;
    }
    solver.warnings().iter().for_each(|warning| machine.comm.warn(warning));
    solver.errors()?.ok_or_else(|| Error::input(NO_EXACT))
}

fn flat(Errors { density, energy }: Errors) -> [f64; 6] {
    [density.l1, density.l2, density.linf, energy.l1, energy.l2, energy.linf]
}

fn orders((coarse_size, coarse): (u64, Errors), (fine_size, fine): (u64, Errors)) -> Errors {
    let order = |index: usize| {
        (flat(coarse)[index] / flat(fine)[index]).ln()
            / (fine_size as f64 / coarse_size as f64).ln()
    };
    let [density, energy] = [0, 3].map(|first| Norms {
        l1: order(first),
        l2: order(first + 1),
        linf: order(first + 2),
    });
    Errors { density, energy }
}
