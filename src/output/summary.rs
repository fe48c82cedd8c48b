//! `summary.json`: how a run ended, and what it cost.

use super::history::shares;
use crate::compute::Phase;
use crate::measure::Errors;
use crate::solver::{Solver, peak_memory};
use crate::text::number;
use serde::Serialize;
use serde_json::{Map, Value, json};

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Finished,
    Stopped,
    Failed,
}

pub struct Ending {
    pub status: Status,
    /// A fixed word, for scripts.
    pub reason: &'static str,
    pub message: Option<String>,
}

pub struct Summary(pub Value);

impl Summary {
    /// `peak_gflops` is that of one core.
    pub fn new(
        solver: &Solver,
        ending: &Ending,
        errors: Option<Errors>,
        wall_seconds: f64,
        peak_gflops: f64,
    ) -> Summary {
        let (comm, progress, survey, timers) =
            (solver.machine.comm, &solver.progress, &solver.survey, &solver.timers);
        let [dg, blended, fv] =
            shares(if progress.step == 0 { survey.paths } else { progress.paths });
        let cores = comm.sum(rayon::current_num_threads() as u64);
        let halo_bytes = comm.sum(timers.halo_bytes) as f64;
        let mut summary = json!({
            "status": ending.status,
            "reason": ending.reason,
            "message": ending.message,
            "warnings": solver.warnings(),
            "case": solver.case.name,
            "run": progress.run,
            "version": env!("CARGO_PKG_VERSION"),
            "time": progress.time,
            "steps": progress.step,
            "stages": progress.stages,
            "cells": solver.mesh.cells(),
            "elements": solver.mesh.elements(),
            "ranks": comm.ranks(),
            "threads": rayon::current_num_threads(),
            "simd": solver.machine.simd.name(),
            "device": solver.machine.device.map_or("cpu", |device| &device.facts.name),
            "wall_seconds": wall_seconds,
            "ns_per_cell_stage": timers.ns_per_cell_stage(),
            "peak_gflops": peak_gflops,
            "cost": timers.ns_per_cell_stage() * peak_gflops * cores as f64,
            "paths": { "dg": dg, "fv": fv, "blended": blended },
            "slept": timers.slept as f64 / timers.cell_stages.max(1) as f64,
            "drift": drift(progress.initial_totals, survey.totals(), (!solver.case.has_heat).then(|| solver.case.scheme.sound_speed.map_or(survey.min_pressure / survey.min_density, |sound| sound * sound))),
            "min_density": survey.min_density,
            "max_density": survey.densest.value,
            "min_pressure": survey.min_pressure,
            "heat_debt": survey.heat_debt(),
            "step_limit": solver.exact_step_limit(),
            "repairs": progress.repairs,
            "retries": progress.retries,
            "state_hash": solver.state_hash(),
            "peak_memory_bytes": comm.sum(peak_memory()),
            "device_memory_bytes": comm.sum(solver.machine.device.map_or(0, |device| device.peak_memory())),
            "device_per_step": solver.machine.device.map(|_| {
                let (traffic, each) = (timers.traffic, |count: u64| comm.sum(count) as f64 / timers.steps.max(1) as f64);
                json!({
                    "launches": each(traffic.launches),
                    "waits": each(traffic.waits),
                    "bytes_to_host": each(traffic.bytes_to_host),
                    "bytes_to_device": each(traffic.bytes_to_device),
                })
            }),
            "halo_faces": comm.sum(solver.mesh.halo.faces() as u64) / 2,
            "halo_bytes_per_stage": halo_bytes / timers.exchanges.max(1) as f64,
            "imbalance": solver.imbalance(),
            "phase_seconds": phases(&comm.gather_all(vec![timers.seconds])),
        });
        for (key, value) in solver.operators.iter().flat_map(|operator| operator.summary()) {
            summary[key] = json!(value);
        }
        if let Some(change) = progress.change {
            summary["change"] = json!(change);
        }
        if let Some(errors) = errors {
            summary["error"] = json!(errors);
        }
        Summary(summary)
    }

    /// The few lines that a run prints. Gas can enter or leave an open case.
    pub fn brief(&self, is_open: bool) -> String {
        let word = |key: &str| self.0[key].as_str().unwrap_or_default();
        let real =
            |path: &str| number(self.0.pointer(path).and_then(Value::as_f64).unwrap_or(f64::NAN));
        let rough = |key: &str| self.0[key].as_f64().unwrap_or(f64::NAN);
        let mut brief = format!(
            "{}{} at time {} after {} steps on {} cells\n\
             {:.1} s, {:.1} ns per cell and stage ({}, ranks {}, threads {})\n\
             density {} to {}; {}; repairs {}, retries {}; state hash {}",
            word("status"),
            if word("reason") == "steady" { ", as the flow is steady," } else { "" },
            real("/time"),
            self.0["steps"],
            self.0["cells"],
            rough("wall_seconds"),
            rough("ns_per_cell_stage"),
            word(if word("device") == "cpu" { "simd" } else { "device" }),
            self.0["ranks"],
            self.0["threads"],
            real("/min_density"),
            real("/max_density"),
            match is_open && self.0["drift"]["mass"].as_f64() > Some(1e-12) {
                true => format!(
                    "open sides or sources changed the mass by {} of itself",
                    real("/drift/mass")
                ),
                false => format!("mass drift {}", real("/drift/mass")),
            },
            self.0["repairs"],
            self.0["retries"],
            word("state_hash"),
        );
        if self.0.get("error").is_some() {
            let [l1, l2, linf] =
                ["l1", "l2", "linf"].map(|norm| real(&format!("/error/density/{norm}")));
            brief += &format!("\ndensity error: L1 {l1}, L2 {l2}, max {linf}");
        }
        brief
    }
}

/// Momentum may start at zero, so it is compared with the most that the mass and energy allow.
/// The energy of gas without heat may too, so its mass times c² is added to that measure.
fn drift(start: [f64; 5], now: [f64; 5], squared_sound: Option<f64>) -> Value {
    let energy = start[4] + start[0] * squared_sound.unwrap_or(0.0);
    let change = |total: usize| (now[total] - start[total]).abs();
    let momentum =
        change(1).max(change(2)).max(change(3)) / (2.0 * start[0]).sqrt() / energy.sqrt();
    json!({ "mass": change(0) / start[0], "momentum": momentum, "energy": change(4) / energy })
}

fn phases(ranks: &[[f64; Phase::NAMES.len()]]) -> Map<String, Value> {
    let spread = |phase: usize| {
        let seconds = || ranks.iter().map(move |rank| rank[phase]);
        let mean = seconds().sum::<f64>() / ranks.len() as f64;
        let (min, max) = (seconds().fold(mean, f64::min), seconds().fold(mean, f64::max));
        json!({ "min": min, "mean": mean, "max": max })
    };
    Phase::NAMES.iter().enumerate().map(|(phase, name)| (name.to_string(), spread(phase))).collect()
}
