"""Times yt on a snapshot of 100,000 elements: `python benches/yt_load.py`, with dgfv on the PATH"""

import tempfile
from pathlib import Path
from time import perf_counter

import dgfv
import yt

# Many small patches on two levels, so that yt gets many grids.
MESH = {
    "mesh.cells": 1840,
    "refinement.max_level": 1,
    "refinement.level": "sin(8*x)*sin(8*y) > 0.5",
    "time.end": 0,
    "output.formats": ["dgfv"],
}


def main() -> None:
    yt.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        elements = dgfv.run("vortex", folder, MESH).summary["elements"]
        started = perf_counter()
        dataset = yt.load(Path(folder, "final.dgfv"))
        grids = dataset.index.num_grids
        print(f"{elements} elements in {grids} grids: indexed in {perf_counter() - started:.2f} s")
        dataset.all_data().quantities.extrema(("gas", "density"))
        print(f"every density read in {perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main()
