//! `converge`: one case on ever finer meshes.

use crate::case::{Case, CaseFile};
use crate::error::{Error, Result};
use crate::solver::{Adapted, Errors, Machine, Norms};
use crate::start::{read_case, start};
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
    let base = read_case(file.clone(), overrides)?;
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
        |&size: &u64| read_case(file.clone(), &[overrides, &[cells_for(&base, size)]].concat());
    let cases = sizes.iter().map(resized).collect::<Result<Vec<_>>>()?;

    let (mut rows, mut previous) = (Vec::new(), None);
    for (&size, case) in sizes.iter().zip(cases) {
        let errors = errors_at_end(case, machine)?;
        let orders = previous
            .replace((size, errors.clone()))
            .map(|coarser| orders(coarser, (size, &errors)));
        if !as_json && orders.is_none() {
            let headings = |(name, _): &(String, Norms)| {
                ["L1", "L2", "max"].map(|norm| format!("{:>13} order", format!(" {name} {norm}")))
            };
            machine
                .comm
                .print(format!("cells{}", errors.0.iter().flat_map(headings).collect::<String>()));
        }
        if !as_json {
            let column = |(index, error): (usize, f64)| {
                let order = orders
                    .as_ref()
                    .map_or("-".into(), |orders| format!("{:.2}", flat(orders)[index]));
                format!(
                    "{error:width$.3e}{order:>6}",
                    width = 13.max(errors.0[index / 3].0.len() + 4 + index % 3 / 2)
                )
            };
            machine.comm.print(format!(
                "{size:5}{}",
                flat(&errors).into_iter().enumerate().map(column).collect::<String>()
            ));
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
    let mut solver = start(case, machine)?;
    while !solver.is_finished() {
        if let Adapted::Outgrown(cause) = solver.adapt()? {
            return Err(cause);
        }
        solver.step(solver.case.time.end, || 0)?;
    }
    solver.warnings().iter().for_each(|warning| machine.comm.warn(warning));
    solver.errors()?.ok_or_else(|| Error::input(NO_EXACT))
}

fn flat(errors: &Errors) -> Vec<f64> {
    errors.0.iter().flat_map(|(_, norms)| [norms.l1, norms.l2, norms.linf]).collect()
}

fn orders((coarse_size, coarse): (u64, Errors), (fine_size, fine): (u64, &Errors)) -> Errors {
    let order = |coarse: f64, fine: f64| {
        (coarse / fine).ln() / (fine_size as f64 / coarse_size as f64).ln()
    };
    let of_field = |((name, coarse), (_, fine)): ((String, Norms), &(String, Norms))| {
        (
            name,
            Norms {
                l1: order(coarse.l1, fine.l1),
                l2: order(coarse.l2, fine.l2),
                linf: order(coarse.linf, fine.linf),
            },
        )
    };
    Errors(coarse.0.into_iter().zip(&fine.0).map(of_field).collect())
}
