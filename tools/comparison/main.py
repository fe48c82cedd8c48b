"""Runs dgfv and Athena++ in turn on the same problems, on one core, and prints their ratios.

Athena++ has its problem generator compiled in. Give a binary for each of the stock generators
`blast`, `linear_wave`, `kh`, `orszag_tang` and `from_array` that you want. Each must be a
Cartesian, adiabatic build with three ghost cells. Only the last two have magnetic fields, and the
last has HDF5.

With --device, give one binary of AthenaK instead, with its built-in generators. Both programs
then run on that GPU.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from shutil import which

import dgfv

from .athena import Athena, write_arrays
from .athenak import compare_on_gpu
from .errors import Ladder, draw, error_of, seconds_at
from .problems import ARRAYS, MODES, PROBLEMS, Mode, Problem, Result

# The resolutions that give error against time, as shares of a problem's own.
RUNGS = (0.5, 0.75, 1)
# A reference run of PPM has this many times the cells a side.
FINE = 3
Runner = Callable[[Problem, int, Path], Result]


def run_dgfv(program: str, problem: Problem, cells: int, folder: Path) -> Result:
    (folder / "case.toml").write_text(problem.case(cells))
    run = dgfv.run(folder / "case.toml", folder / "out", flags=["--threads", "1"], program=program)
    first, last = run.snapshots[0], run.snapshots[-1]
    ns = run.summary["ns_per_cell_stage"]
    seconds = 1e-9 * ns * run.summary["stages"] * run.summary["cells"]
    energy = float(first.field("energy").mean())
    return Result(seconds, ns, first.uniform("density"), last.uniform("density"), energy)


def run_athena(
    program: str, athena: Athena, mode: Mode, problem: Problem, cells: int, folder: Path
) -> Result:
    if problem.generator == "from_array":
        (folder / "case.toml").write_text(problem.case(cells))
        flags = ["--max-steps", "0"]
        start = dgfv.run(folder / "case.toml", folder / "start", flags=flags, program=program)
        write_arrays(start.snapshots[0], folder / ARRAYS)
    return athena.run(mode, problem, cells, folder)


def in_scratch(runner: Runner, problem: Problem, cells: int) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        return runner(problem, cells, Path(folder))


def in_turns(
    runners: dict[str, Runner], problem: Problem, cells: int, rounds: int
) -> dict[str, Result]:
    """The fastest run of each."""
    runs = [
        {name: in_scratch(runner, problem, cells) for name, runner in runners.items()}
        for _ in range(max(rounds, 1))
    ]
    return {name: min((run[name] for run in runs), key=lambda run: run.seconds) for name in runners}


def compare(
    problem: Problem, cells: int, program: str, athena: Athena, rounds: int
) -> dict[str, Ladder]:
    """Prints a row for each mode at equal cells, and gives error against time."""
    runners: dict[str, Runner] = {"dgfv": partial(run_dgfv, program)}
    runners |= {mode.name: partial(run_athena, program, athena, mode) for mode in MODES}
    results = in_turns(runners, problem, cells, rounds)
    ours = results["dgfv"]
    for mode in MODES:
        theirs = results[mode.name]
        pairs = [(ours.ns_per_cell_stage, theirs.ns_per_cell_stage), (ours.seconds, theirs.seconds)]
        columns = "".join(f"{a:9.1f}{b:10.1f}{b / a:8.1f}" for a, b in pairs)
        print(f"{problem.name:12}{cells:6}{columns}{mode.name:>6}", flush=True)
    if problem.truth is None or cells % 32:
        return {}
    fine = None
    if problem.truth == "fine":
        fine = in_scratch(runners["PPM"], problem, FINE * cells).density
    rungs = [in_turns(runners, problem, int(share * cells), rounds) for share in RUNGS[:-1]]
    return {
        name: [
            (rung[name].seconds, error_of(problem, rung[name], fine)) for rung in [*rungs, results]
        ]
        for name in runners
    }


def print_equal_errors(ladders: dict[str, dict[str, Ladder]]) -> None:
    print("\nerror on those cells, and seconds to reach that of dgfv; * is extrapolated")
    print(f"{'problem':12}{'program':>8}{'error':>10}{'seconds':>10} {'ratio':>9}")
    for problem, programs in ladders.items():
        ours, goal = programs["dgfv"][-1]
        for name, ladder in programs.items():
            seconds, is_beyond = seconds_at(goal, ladder)
            figures = f"{ladder[-1][1]:10.2e}{seconds:10.3g}{' *'[is_beyond]}{seconds / ours:9.3g}"
            print(f"{problem:12}{name:>8}{figures}")


def executable(name: str) -> str:
    path = which(name) or which(f"./{name}") or sys.exit(f"{name} is not an executable file")
    return str(Path(path).resolve())


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/compare", description=__doc__)
    parser.add_argument("athena", nargs="+", help="the path of a binary of Athena++ or AthenaK")
    parser.add_argument("--device", help="a GPU, as dgfv names it, to compare with AthenaK")
    parser.add_argument("--program", default="dgfv", help="default: the dgfv on the PATH")
    parser.add_argument("--rounds", type=int, default=2, help="the fastest counts; default: 2")
    parser.add_argument(
        "--cells",
        type=int,
        help="cells a side, instead of each problem's own; errors need a multiple of 32",
    )
    parser.add_argument(
        "--plot", type=Path, default=Path("out/compare.png"), help="for error against time"
    )
    options = parser.parse_args()
    program = executable(options.program)
    if options.device:
        athenak = executable(options.athena[0])
        try:
            compare_on_gpu(program, options.device, athenak, options.cells, options.rounds)
        except dgfv.RunError as error:
            sys.exit(str(error))
        return 0
    binaries = {
        athena.generator(): athena for athena in map(Athena, map(executable, options.athena))
    }
    problems = [problem for problem in PROBLEMS if problem.generator in binaries]
    if not problems:
        known = ", ".join(sorted({problem.generator for problem in PROBLEMS}))
        parser.error(f"the generator must be one of {known}, not {', '.join(binaries)}")

    print(f"{'':18}{'ns per cell and stage':>27}{'seconds to solution':>27}")
    print(f"{'problem':12}{'cells':>6}" + f"{'dgfv':>9}{'Athena++':>10}{'ratio':>8}" * 2 + "  mode")
    ladders = {}
    for problem in problems:
        cells, athena = options.cells or problem.cells, binaries[problem.generator]
        try:
            if found := compare(problem, cells, program, athena, options.rounds):
                ladders[problem.name] = found
        except dgfv.RunError as error:
            sys.exit(str(error))
    if ladders:
        print_equal_errors(ladders)
        options.plot.parent.mkdir(parents=True, exist_ok=True)
        draw(ladders, options.plot)
        print(f"error against time is in {options.plot}")
    return 0
