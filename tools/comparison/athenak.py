"""Runs dgfv and AthenaK in turn on the same cells of a GPU, and prints their ratios."""

import tempfile
from dataclasses import replace
from math import isclose, sqrt
from pathlib import Path
from typing import NamedTuple

import dgfv

from .athena import found_in, output_of
from .problems import PROBLEMS, Problem, input_of


class Scheme(NamedTuple):
    reconstruct: str
    integrator: str
    stages: int
    ghosts: int


class Timing(NamedTuple):
    ns_per_cell_stage: float
    seconds: float


# The first is its default.
SCHEMES = [Scheme("plm", "rk2", 2, 2), Scheme("ppm4", "rk3", 3, 3), Scheme("wenoz", "rk3", 3, 3)]
KNOWN = {problem.name: problem for problem in PROBLEMS}
WAVE = {"wave_flag": 1, "amp": 0.2, "dens": 1, "pgas": 1 / KNOWN["wave3d"].gamma, "vx0": sqrt(3)}
# Those that its built-in generators can set up, on meshes that fill a GPU.
LARGE = [
    replace(KNOWN["wave3d"], cells=256, end=1 / 30, parameters={**WAVE}),
    replace(KNOWN["orszag-tang"], cells=1024),
]


def run_athenak(program: str, scheme: Scheme, problem: Problem, cells: int) -> Timing:
    """On a single block, which is its fastest layout."""
    mesh = problem.mesh(cells)
    physics, solver = ("mhd", "hlld") if "magnetic" in problem.initial else ("hydro", "hllc")
    # A linear wave counts its time in periods.
    end = 3 * problem.end if problem.generator == "linear_wave" else problem.end
    blocks: dict[str, dict[str, object]] = {
        "job": {"basename": problem.name},
        "mesh": {**mesh, "nghost": scheme.ghosts},
        "meshblock": {key: value for key, value in mesh.items() if key.startswith("nx")},
        "time": {
            "evolution": "dynamic",
            "integrator": scheme.integrator,
            "cfl_number": problem.cfl(),
            "tlim": end,
            "ndiag": 10**9,
        },
        physics: {
            "eos": "ideal",
            "reconstruct": scheme.reconstruct,
            "rsolver": solver,
            "gamma": problem.gamma,
        },
        "problem": {"pgen_name": problem.generator, **problem.parameters},
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "athinput").write_text(input_of(blocks))
        log = output_of(program, "-i", "athinput", folder=Path(folder))
    ending = found_in(log, r"Terminating on time limit\s+(time=\S+ cycle=\d+)")
    time, steps = (float(word.partition("=")[2]) for word in ending.split())
    if not isclose(time, problem.end, rel_tol=1e-5):
        raise SystemExit(f"AthenaK has run {problem.name} to {time}, and not to {problem.end}")
    seconds = float(found_in(log, r"cpu time used\s*=\s*(\S+)"))
    return Timing(1e9 * seconds / (steps * scheme.stages * cells**problem.dims), seconds)


def run_on_device(program: str, device: str, problem: Problem, cells: int) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(problem.case(cells))
        flags = ["--device", device, "--set", "output.formats=[]"]
        summary = dgfv.run(case, Path(folder, "out"), flags=flags, program=program).summary
    ns = summary["ns_per_cell_stage"]
    return Timing(ns, 1e-9 * ns * summary["stages"] * summary["cells"])


def compare_on_gpu(program: str, device: str, athenak: str, cells: int | None, rounds: int) -> None:
    print(f"{'':18}{'ns per cell and stage':>27}{'seconds to solution':>27}")
    print(f"{'problem':12}{'cells':>6}" + f"{'dgfv':>9}{'AthenaK':>10}{'ratio':>8}" * 2 + "  mode")
    for problem in LARGE:
        side = cells or problem.cells
        runs = [
            [run_on_device(program, device, problem, side)]
            + [run_athenak(athenak, scheme, problem, side) for scheme in SCHEMES]
            for _ in range(max(rounds, 1))
        ]
        ours, *theirs = (min(timings) for timings in zip(*runs, strict=True))
        for scheme, timing in zip(SCHEMES, theirs, strict=True):
            pairs = zip(ours, timing, strict=True)
            columns = "".join(f" {a:8.3f} {b:9.3f} {b / a:7.2f}" for a, b in pairs)
            print(f"{problem.name:12}{side:6}{columns}{scheme.reconstruct:>6}", flush=True)
