"""The 2D flows that are judged by eye, and how their symmetries hold."""

from collections.abc import Callable

import numpy as np
from dgfv import Checkpoint
from matplotlib.figure import Figure

from .bench import Array, Bench, table

ORDERS = [2, 4, 8]


def riemann(bench: Bench) -> str:
    cells, rows = bench.pick(full=512, quick=64), []
    blended = [f"mesh.cells={cells}", "scheme.blending=multi"]
    figure = Figure((11, 10), layout="constrained")
    for panels, number in zip(figure.subplots(3, 3), [3, 4, 6], strict=True):
        case = f"riemann2d-{number}"
        runs = [
            bench.run(f"{case}-{order}", case, *blended, f"scheme.max_order={order}")
            for order in ORDERS
        ]
        densities = [Checkpoint(run.folder).uniform("density") for run in runs]
        for axes, order, density in zip(panels, ORDERS, densities, strict=True):
            limits = {"vmin": densities[0].min(), "vmax": densities[0].max()}
            image = axes.imshow(density.T, origin="lower", **limits)
            axes.set(title=f"problem {number}, order {order}", xticks=[], yticks=[])
        figure.colorbar(image, ax=panels, label="density")
        second, fourth = (np.abs(density - densities[2]).mean() for density in densities[:2])
        retries = sum(run.summary["retries"] for run in runs)
        bench.check(
            fourth < second and retries == 0, f"{case} retries, or order 4 is no better than 2"
        )
        rows.append(
            [
                number,
                f"{second:.1e}",
                f"{fourth:.1e}",
                f"{runs[2].summary['paths']['dg']:.0%}",
                retries,
            ]
        )
    header = ["problem", "order 2 from 8", "order 4 from 8", "DG alone at order 8", "retries"]
    return table(header, rows) + bench.plot("riemann", figure, "Density of the Riemann problems")


def others(bench: Bench) -> str:
    mirrors: dict[str, Callable[[Array], Array]] = {
        "kelvin-helmholtz": lambda density: np.roll(density, len(density) // 2, axis=0),
        "rayleigh-taylor": lambda density: density[::-1],
    }
    small = {"double-mach": "[104,32]", "kelvin-helmholtz": "32", "rayleigh-taylor": "[16,48]"}
    figure, runs = Figure((6, 3), layout="constrained"), {}
    axes = figure.subplots()
    for case, cells in small.items():
        size = bench.pick(full=[], quick=[f"mesh.cells={cells}"])
        run = runs[case] = bench.run(
            case, case, *size, "checkpoint.interval=0.1", "checkpoint.keep=99"
        )
        bench.check(run.summary["retries"] == 0, f"{case} retries")
        if case in mirrors:
            states = run.checkpoints()
            densities = [state.uniform("density") for state in states]
            gaps = [np.abs(density - mirrors[case](density)).max() for density in densities]
            axes.semilogy([state.time for state in states], gaps, label=case)
            bench.check(gaps[0] < 1e-9, f"{case} loses its symmetry at once, by {gaps[0]:.1e}")
    axes.set(xlabel="time", ylabel="largest asymmetry of the density")
    axes.legend()
    pictures = [run.picture() for run in runs.values()]
    montage = bench.montage("flows", [pictures[::2], pictures[1:2]], "Three classic flows", 2)
    return montage + bench.plot("symmetry", figure, "Asymmetry over time")
