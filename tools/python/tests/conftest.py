"""Runs the MPI build that DGFV names, on a field that tells where it is."""

import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

MPIRUN = (
    "mpirun --allow-run-as-root --oversubscribe --timeout 120 --mca pml ob1 --mca btl self,vader"
)
LOWER, UPPER, CELLS = [1.0, -0.05, 0.5], [4.0, 0.45, 0.9], [24, 40, 16]


@pytest.fixture(
    scope="session",
    params=[(d, levels, ranks) for d in (1, 2, 3) for levels in (0, 2) for ranks in (1, 4)],
    ids=str,
)
def run(request, tmp_path_factory):
    dims, max_level, ranks = request.param
    folder = tmp_path_factory.mktemp("run")
    (folder / "ramp.toml").write_text(f"""
        mesh = {{ lower = {LOWER[:dims]}, upper = {UPPER[:dims]}, cells = {CELLS[:dims]} }}
        boundary = {{ {", ".join(f"{axis} = 'outflow'" for axis in "xyz"[:dims])} }}
        physics.gamma = 1.4
        initial = {{ density = 'x + 10*y + 100*z', velocity = {[1, 2, 3][:dims]}, pressure = 7 }}
        refinement = {{ max_level = {max_level}, level = '2*(x < 1.3 && y < 0.01 && z < 0.55)' }}
        time = {{ start = 3, end = 3 }}
    """)
    launcher = f"{MPIRUN} -n {ranks}".split() if ranks > 1 else []
    program = Path(os.environ["DGFV"]).resolve()
    subprocess.run([*launcher, program, "run", "ramp.toml"], cwd=folder, check=True)
    return SimpleNamespace(
        folder=folder / "out" / "ramp",
        dims=dims,
        max_level=max_level,
        lower=np.array(LOWER[:dims]),
        upper=np.array(UPPER[:dims]),
        cells=np.array(CELLS[:dims]),
        volume=np.prod(np.subtract(UPPER, LOWER)[:dims]),
        ramp=lambda at: sum(10**axis * at[axis] for axis in range(dims)),
    )
