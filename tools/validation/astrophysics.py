"""A crushed cloud, a wind bubble, an atmosphere and a remnant that cools."""

import numpy as np
from dgfv import Checkpoint
from matplotlib.figure import Figure

from .bench import Bench, table
from .sedov import shock_radius


def cloud(bench: Bench) -> str:
    run = bench.run(
        "cloud", "cloud-crushing", *bench.pick(full=[], quick=["refinement.max_level=0"])
    )
    summary, history = run.summary, run.columns("history.csv")
    bench.check(not summary["warnings"], f"the cloud gives warnings: {summary['warnings']}")
    extremes = [f"{history['min_density'].min():.2f}", f"{history['max_density'].max():.0f}"]
    header = ["steps", "retries", "lowest density", "highest density"]
    rows = [[summary["steps"], summary["retries"], *extremes]]
    return table(header, rows) + bench.montage("cloud", [[run.picture()]], "The crushed cloud", 1.5)


def bubble(bench: Bench) -> str:
    run = bench.run("bubble", "wind-bubble", *bench.pick(full=[], quick=["mesh.cells=40"]))
    state = Checkpoint(run.folder)
    density, law = state.uniform("density"), 0.88 * state.time**0.6
    along = (np.arange(len(density)) + 0.5) / len(density)
    rays = [(along, density[:, 0, 0]), (np.sqrt(3) * along, np.einsum("iii->i", density))]
    radii = np.array([shock_radius(*ray, level=(1 + ray[1].max()) / 2) for ray in rays])
    miss = np.abs(radii / law - 1).max()
    bench.check(miss < 0.05, f"the bubble's shock is at {radii}, not {law}")
    header = ["shock radius on an axis", "on the diagonal", "Weaver's law"]
    rows = [[f"{radius:.3f}" for radius in (*radii, law)]]
    return table(header, rows) + bench.montage("bubble", [[run.picture()]], "The wind bubble", 2)


def atmosphere(bench: Bench) -> str:
    sizes, end = bench.pick(full=([32, 64, 128], []), quick=([32, 64], ["time.end=1"]))
    runs = [bench.run(f"plummer-{n}", "plummer-atmosphere", f"mesh.cells={n}", *end) for n in sizes]
    machs = np.array([Checkpoint(run.folder).field("mach").max() for run in runs])
    bench.check(machs[1] < 1e-6, f"the atmosphere moves at Mach {machs[1]:.1e}")
    orders = ["", *(f"{order:.1f}" for order in np.log2(machs[:-1] / machs[1:]))]
    rows = zip(sizes, (f"{mach:.1e}" for mach in machs), orders, strict=True)
    return table(["cells a side", "highest Mach number", "observed order"], rows)


def remnant(bench: Bench) -> str:
    run = bench.run("radiative", "radiative-blast", *bench.pick(full=[], quick=["mesh.cells=24"]))
    history, figure = run.columns("history.csv"), Figure((10, 3), layout="constrained")
    energies, steps = figure.subplots(1, 2)
    parts = {name: history[name] for name in ("thermal", "kinetic", "radiated")}
    total = np.sum(list(parts.values()), axis=0)
    for name, energy in parts.items():
        energies.plot(history["time"], energy / total[0], label=name)
    energies.set(xlabel="kyr", ylabel="share of the energy")
    energies.legend()
    steps.semilogy(history["time"][1:-1], history["dt"][1:-1])
    steps.set(xlabel="kyr", ylabel="time step in kyr")
    brightness = np.diff(history["radiated"]) / np.diff(history["time"])
    formed, drift = history["time"][1 + brightness.argmax()], np.abs(total / total[0] - 1).max()
    bench.check(abs(formed / 44 - 1) < 0.2, f"the shell forms at {formed:.0f} kyr")
    bench.check(drift < 1e-10, f"the energies of the remnant add up only to {drift:.0e}")
    header = ["shell forms at", "published", "retries", "change of the sum of the energies"]
    rows = [[f"{formed:.1f} kyr", "44 kyr", run.summary["retries"], f"{drift:.0e}"]]
    maps = bench.montage("radiative-maps", [[run.picture()]], "The remnant at 80 kyr", 2)
    return table(header, rows) + bench.plot("radiative", figure, "Energies and time step") + maps
