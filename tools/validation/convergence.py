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
PAPERS_END, EARLY = 2, 0.1


def study(bench: Bench, order: int, end: float) -> tuple[str, float]:
    """The table, and the lower of the two last orders in L2."""
    rows, coarser, observed = [], None, [0.0] * len(NORMS)
    for cells in bench.pick(full=[16, 32, 64], quick=[16, 32]):
        name = f"convergence-{order}-{cells}" + ("" if end == PAPERS_END else "-early")
        scheme = [f"scheme.max_order={order}", "scheme.blending=off", f"mesh.cells={cells}"]
        summary = bench.run(name, "manufactured", *SHIFTED, *scheme, f"time.end={end}").summary
        errors = [summary["error"][field][norm] for field, norm in NORMS]
        entries = [f"{error:.2e}" for error in errors]
        if coarser:
            observed = [log2(old / new) for old, new in zip(coarser, errors, strict=True)]
            paper = [f" ({theirs:.2f})" * (end == PAPERS_END) for theirs in PAPER[order][2 * cells]]
            columns = zip(entries, observed, paper, strict=True)
            entries = [f"{error}, **{ours:.2f}**{theirs}" for error, ours, theirs in columns]
        rows.append([f"{cells} ({2 * cells})", *entries])
        coarser = errors
    header = [f"order {order}, time {end}", "density L∞", "density L2", "energy L∞", "energy L2"]
    return table(header, rows), min(observed[1], observed[3])


def default_scheme(bench: Bench) -> str:
    rows: list[list[str]] = []
    errors: list[float] = []
    for cells in bench.pick(full=[16, 32, 64], quick=[16, 32]):
        settings = ["scheme={}", f"mesh.cells={cells}", f"time.end={EARLY}"]
        summary = bench.run(f"order-{cells}", "manufactured", *SHIFTED, *settings).summary
        errors.append(summary["error"]["density"]["l2"])
        order = f"{log2(errors[-2] / errors[-1]):.2f}" if rows else ""
        rows.append([f"{cells} ({2 * cells})", f"{errors[-1]:.2e}", order])
    bench.check(errors[-2] > 2**7 * errors[-1], "the default scheme misses order 8 across levels")
    return table(["cells", "density L2", "observed order"], rows)


def run(bench: Bench) -> str:
    # By the paper's end time, order 1 has damped the waves too far to show its order.
    studies = [(1, EARLY), *((order, PAPERS_END) for order in PAPER)]
    text = ""
    for order, end in bench.pick(full=studies, quick=[(order, EARLY) for order in PAPER]):
        rows, observed = study(bench, order, end)
        is_damped = (order, end) == (1, PAPERS_END)
        least = 0 if is_damped else 0.75 * order
        bench.check(observed > least, f"order {order} converges in L2 only at {observed:.2f}")
        text += rows
    return text
