"""Runs dgfv and Athena++ in turn on the same problems, on one core, and prints their ratios.

Athena++ has its problem generator compiled in. Give a binary with the stock `blast` generator, or
`linear_wave`, or both. Each must be a Cartesian, adiabatic hydro build with three ghost cells.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from shutil import which
from typing import NamedTuple

from .problems import PROBLEMS, Problem


class Timing(NamedTuple):
    """Of the time loop alone."""

    seconds: float
    ns_per_cell_stage: float


def output_of(*command: str, folder: Path | None = None) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def found_in(text: str, pattern: str) -> str:
    # Athena++ ends with exit code 0 even after a fatal error.
    match = re.search(pattern, text)
    return match[1] if match else sys.exit(f"Athena++ gave an unexpected answer:\n{text}")


def time_dgfv(program: str, problem: Problem, cells: int, folder: Path) -> Timing:
    (folder / "case.toml").write_text(problem.case(cells))
    output_of(program, "run", "case.toml", "--threads", "1", "--force", folder=folder)
    summary = json.loads((folder / "out/case/summary.json").read_text())
    cell_stages = summary["stages"] * summary["cells"]
    return Timing(1e-9 * summary["ns_per_cell_stage"] * cell_stages, summary["ns_per_cell_stage"])


def time_athena(program: str, problem: Problem, cells: int, folder: Path) -> Timing:
    (folder / "athinput").write_text(problem.athena_input(cells))
    log = output_of(program, "-i", "athinput", folder=folder)
    seconds = float(found_in(log, r"cpu time used\s*=\s*(\S+)"))
    return Timing(seconds, 1e9 * seconds / (3 * float(found_in(log, r"zone-cycles\s*=\s*(\S+)"))))


def executable(name: str) -> str:
    path = which(name) or which(f"./{name}") or sys.exit(f"{name} is not an executable file")
    return str(Path(path).resolve())


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/compare", description=__doc__)
    parser.add_argument("athena", nargs="+", help="the path of an Athena++ binary")
    parser.add_argument("--program", default="dgfv", help="default: the dgfv on the PATH")
    parser.add_argument("--rounds", type=int, default=2, help="the fastest counts; default: 2")
    parser.add_argument("--cells", type=int, help="cells a side, instead of each problem's own")
    options = parser.parse_args()
    dgfv = executable(options.program)
    binaries = {
        found_in(output_of(path, "-c"), r"Problem generator:\s*(\S+)"): path
        for path in map(executable, options.athena)
    }
    problems = [problem for problem in PROBLEMS if problem.generator in binaries]
    if not problems:
        parser.error(f"the generator must be blast or linear_wave, not {', '.join(binaries)}")

    print(f"{'':14}{'ns per cell and stage':>27}{'seconds to solution':>27}")
    print(f"{'problem':8}{'cells':>6}" + f"{'dgfv':>9}{'Athena++':>10}{'ratio':>8}" * 2)
    for problem in problems:
        cells, ours, theirs = options.cells or problem.cells, [], []
        with tempfile.TemporaryDirectory() as folder:
            for _ in range(max(options.rounds, 1)):
                ours.append(time_dgfv(dgfv, problem, cells, Path(folder)))
                theirs.append(
                    time_athena(binaries[problem.generator], problem, cells, Path(folder))
                )
        pairs = zip(reversed(min(ours)), reversed(min(theirs)), strict=True)
        columns = "".join(f"{a:9.1f}{b:10.1f}{b / a:8.1f}" for a, b in pairs)
        print(f"{problem.name:8}{cells:6}{columns}", flush=True)
    return 0
