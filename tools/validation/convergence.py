"""The manufactured solution on the mesh with a refined centre, at each order."""

from math import log2

from .bench import Bench, table

NORMS = [("density", "linf"), ("density", "l2"), ("energy", "linf"), ("energy", "l2")]
# The paper's observed orders for those norms, at its 64 and 128 cells.
PAPER = {
    1: {64: [0.67, 0.97, 0.88, 0.97], 128: [0.63, 0.99, 0.93, 0.99]},
    2: {64: [2.04, 2.39, 2.17, 2.21], 128: [2.08, 2.19, 2.25, 2.13]},
    4: {64: [3.92, 4.07, 4.07, 4.13], 128: [3.91, 3.83, 4.07, 4.15]},
    8: {64: [7.32, 8.17, 7.34, 7.86], 128: [7.74, 7.54, 7.81, 7.27]},
}
# The same periodic problem, shifted so that the refined centre is whole elements even at 16 cells.
SHIFTED = ["mesh.lower=[-0.25,-0.25,-0.25]", "mesh.upper=[0.75,0.75,0.75]"]


def run(bench: Bench) -> str:
    text = ""
    for order, paper in PAPER.items():
        rows, coarser, observed = [], None, [0.0] * len(NORMS)
        for cells in bench.pick(full=[16, 32, 64], quick=[16, 32]):
            scheme = [f"scheme.max_order={order}", "scheme.blending=off", f"mesh.cells={cells}"]
            end = f"time.end={bench.pick(full=2, quick=0.1)}"
            result = bench.run(
                f"convergence-{order}-{cells}", "manufactured", *SHIFTED, *scheme, end
            )
            errors = [result.summary["error"][name][norm] for name, norm in NORMS]
            entries = [f"{error:.2e}" for error in errors]
            if coarser:
                observed = [log2(old / new) for old, new in zip(coarser, errors, strict=True)]
                columns = zip(entries, observed, paper[2 * cells], strict=True)
                entries = [
                    f"{error}, **{ours:.2f}** ({theirs:.2f})" for error, ours, theirs in columns
                ]
            rows.append([f"{cells} ({2 * cells})", *entries])
            coarser = errors
        least = min(observed[1], observed[3])
        bench.check(least > 0.75 * order, f"order {order} converges in L2 only at {least:.2f}")
        text += table(
            [f"order {order}: cells", "density L∞", "density L2", "energy L∞", "energy L2"], rows
        )
    return text
