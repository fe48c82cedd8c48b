"""A run that is killed at seeded moments, and resumed until it ends."""

import contextlib
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np

from .bench import Bench, Run, RunFailed, table

# With a checkpoint after every step, most kills fall into a write.
SETTINGS = [
    "mesh.cells=32",
    "refinement={max_level=2,follow=['pressure']}",
    "time.end=4e-3",
    "output={interval=12e-4,formats=['csv','vtk']}",
    "checkpoint.interval=1e-9",
]


def start(bench: Bench, folder: Path, ranks: int) -> subprocess.Popen[str]:
    launcher = [*bench.launcher, "-n", str(ranks)] if ranks > 1 else []
    flags = [*(f"--set={item}" for item in SETTINGS), "--threads=1", "--resume", "--quiet"]
    command = [*launcher, bench.program, "run", "sedov2d", *flags, f"--output={folder}"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def kill(job: subprocess.Popen[str]) -> None:
    """Ends the launcher and its ranks at once, as a lost node does."""
    job.send_signal(signal.SIGSTOP)
    listed = subprocess.run(["pgrep", "-P", str(job.pid)], capture_output=True, text=True)
    for rank in listed.stdout.split():
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(rank), signal.SIGKILL)
    job.kill()


def outcome(folder: Path) -> tuple[str, str]:
    return Run(folder).summary["state_hash"], (folder / "history.csv").read_text()


def survive(bench: Bench, ranks: int, kills: int) -> list[int]:
    folder, dice = bench.work / f"killed-on-{ranks}", np.random.default_rng(ranks)
    shutil.rmtree(folder, ignore_errors=True)
    started = time.monotonic()
    start(bench, folder, ranks).communicate()
    duration, unbroken = time.monotonic() - started, outcome(folder)
    done, endings = 0, []
    while done < kills:
        shutil.rmtree(folder)
        while True:
            job = start(bench, folder, ranks)
            lifetime = dice.uniform(0, 0.8) * duration if done < kills else None
            try:
                said, _ = job.communicate(timeout=lifetime)
            except subprocess.TimeoutExpired:
                kill(job)
                said, _ = job.communicate()
            if job.returncode not in (0, -signal.SIGKILL) or "damaged" in said:
                raise RunFailed(f"after {done} kills on {ranks} ranks: {said}")
            if job.returncode == 0:
                break
            done += 1
        endings.append(outcome(folder) == unbroken)
    bench.check(all(endings), f"a killed run on {ranks} ranks ends unlike the unbroken one")
    return [ranks, done, len(endings), sum(endings)]


def run(bench: Bench) -> str:
    bench.check(bench.has_mpi(), "killing ranks needs a dgfv built with --features mpi")
    kills = bench.pick(full=200, quick=5)
    rows = [survive(bench, ranks, kills) for ranks in ([1, 3] if bench.has_mpi() else [1])]
    return table(["ranks", "kills", "runs", "runs that end as the unbroken one"], rows)
