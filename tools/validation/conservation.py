"""Random blending on three levels, for a very long time."""

import numpy as np
from matplotlib.figure import Figure

from .bench import Bench, table

FLAT = [
    "mesh.lower=[0,0]",
    "mesh.upper=[1,1]",
    "mesh.cells=32",
    "boundary.x=periodic",
    "boundary.y=periodic",
    "initial.density=1 + 0.35*sin(2*pi*x) + 0.24*cos(2*pi*y)",
    "initial.velocity=[0.1,0.2]",
    "initial.pressure=1 + 0.23*cos(2*pi*x) + 0.19*sin(2*pi*y)",
    "refinement.max_level=2",
    "refinement.level=2*(max(abs(x - 0.5), abs(y - 0.5)) < 0.125)",
    "time.end=1e4",
]


def run(bench: Bench) -> str:
    runs = {
        "2D, default scheme": bench.run(
            "conservation-2d", "sod", *FLAT, steps=bench.pick(full=100_000, quick=1000)
        ),
        "3D, random blending": bench.run(
            "conservation-3d", "conservation", steps=bench.pick(full=1000, quick=10)
        ),
    }
    figure, rows = Figure((10, 3), layout="constrained"), []
    for axes, (name, result) in zip(figure.subplots(1, 2), runs.items(), strict=True):
        history, largest = result.columns("history.csv"), []
        for total in ("mass", "momentum_x", "energy"):
            drift = history[total] / history[total][0] - 1
            axes.plot(history["step"], drift, label=total, linewidth=0.8)
            largest.append(np.abs(drift).max())
        axes.set(title=name, xlabel="step", ylabel="relative change")
        axes.legend()
        bench.check(max(largest) < 1e-12, f"the totals in {name} drift by {max(largest):.1e}")
        facts = [result.summary["cells"], result.summary["steps"], f"{result.summary['time']:.4g}"]
        rows.append([name, *facts, *(f"{drift:.1e}" for drift in largest)])
    header = ["run", "cells", "steps", "time", "mass", "x momentum", "energy"]
    return table(header, rows) + bench.plot("conservation", figure, "The totals over the steps")
