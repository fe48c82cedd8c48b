"""Runs Athena++, and reads its log and its last output."""

import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from dgfv import Checkpoint

from .problems import Array, Mode, Problem, Result


def output_of(*command: str, folder: Path | None = None) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def found_in(text: str, pattern: str) -> str:
    # Athena++ ends with exit code 0 even after a fatal error.
    match = re.search(pattern, text)
    return match[1] if match else sys.exit(f"Athena gave an unexpected answer:\n{text}")


class Athena(NamedTuple):
    program: str

    def generator(self) -> str:
        return found_in(output_of(self.program, "-c"), r"Problem generator:\s*(\S+)")

    def run(self, mode: Mode, problem: Problem, cells: int, folder: Path) -> Result:
        (folder / "athinput").write_text(problem.athena_input(cells, mode))
        log = output_of(self.program, "-i", "athinput", folder=folder)
        seconds = float(found_in(log, r"cpu time used\s*=\s*(\S+)"))
        cell_stages = mode.stages * float(found_in(log, r"zone-cycles\s*=\s*(\S+)"))
        first, *_, last = sorted(folder.glob(f"{problem.name}.*.vtk"))
        start, end, energy = (
            scalars(path, name, (cells,) * problem.dims)
            for path, name in ((first, "dens"), (last, "dens"), (first, "Etot"))
        )
        return Result(seconds, 1e9 * seconds / cell_stages, start, end, float(energy.mean()))


def scalars(path: Path, name: str, shape: tuple[int, ...]) -> Array:
    """A field of a legacy VTK file, indexed [x, y, z]."""
    _, _, rest = path.read_bytes().partition(
        f"SCALARS {name} float\nLOOKUP_TABLE default\n".encode()
    )
    return np.frombuffer(rest, ">f4", int(np.prod(shape))).reshape(shape).T.astype(float)


def write_arrays(state: Checkpoint, path: Path) -> None:
    """For `from_array`, as one block. No part of the field may vary along its own axis."""
    names = ["density", "momentum_x", "momentum_y", "momentum_z", "energy"]
    with h5py.File(path, "w") as file:
        file["cons"] = np.array([[state.uniform(name).T] for name in names])
        for axis, letter in enumerate("xyz"):
            one_more = [(0, int(other == axis)) for other in range(3)]
            faces = np.pad(state.uniform(f"magnetic_{letter}"), one_more, "wrap")
            file[f"b{axis + 1}"] = faces.T[np.newaxis]
