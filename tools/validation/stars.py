"""Gas under its own gravity, and driven turbulence."""

import re

import numpy as np
from dgfv import Checkpoint

from .bench import Array, Bench, Run, table


def gravity(bench: Bench) -> str:
    history = bench.run("evrard", "evrard").columns("history.csv")
    total = history["energy"] + history["gravitational_energy"]
    drift = np.abs(total / total[0] - 1).max()
    heat, when = history["heat"].max(), history["time"][history["heat"].argmax()]
    star = bench.run("polytrope", "polytrope", *bench.pick(full=[], quick=["time.end=1"]))
    error = star.summary["error"]["density"]["linf"]
    bench.check(drift < 1e-4, f"the cloud's energy changes by {drift:.1e}")
    bench.check(abs(heat / 1.76 - 1) < 0.03, f"the cloud's heat peaks at {heat:.3f}")
    bench.check(error < 0.02, f"the polytrope's density is off by {error:.3f}")
    rows = [
        ["`evrard`: the largest relative change of the total energy", f"{drift:.1e}", 0],
        ["`evrard`: the highest heat", f"{heat:.3f}", 1.76],
        ["`evrard`: the time of that", f"{when:.3f}", 1.07],
        ["`polytrope`: the largest change of the density, over the central one", f"{error:.3f}", 0],
    ]
    return table(["figure", "dgfv", "right"], rows)


def late_rate(run: Run) -> float:
    """That at which the sinks gain mass in the second half of a run."""
    history = run.columns("history.csv")
    late = history["time"] > 0.5 * history["time"][-1]
    return float(np.polyfit(history["time"][late], history["sink_mass"][late], 1)[0])


def cube(half: float, cells: int, side: str) -> list[str]:
    mesh = f"mesh={{ lower = {[-half] * 3}, upper = {[half] * 3}, cells = {cells} }}"
    return [mesh, *(f"boundary.{axis}={side}" for axis in "xyz")]


def sinks(bench: Bench) -> str:
    rows = []

    def compare(name: str, found: float, right: float, share: float) -> None:
        bench.check(abs(found / right - 1) < share, f"{name} is {found:.4g}, not {right:.4g}")
        rows.append([name, f"{found:#.5g}", f"{right:#.5g}"])

    def in_gas(name: str, density: float, wind: float, *settings: str) -> Run:
        gas = f"initial={{ density = {density}, velocity = [{wind}, 0, 0] }}"
        return bench.run(name, "shu-collapse", gas, "output.pictures=density", *settings)

    compare("`shu-collapse`: the rate", late_rate(bench.run("shu", "shu-collapse")), 1.45, 0.03)
    core = "refinement={ max_level = 1, level = 'r < 0.2' }"
    in_3d = bench.run("shu-3d", "shu-collapse", *cube(1, 32, "fixed"), core, "time.end=0.5")
    compare(
        "the same in 3D, on 32³ cells with a level more in the core", late_rate(in_3d), 1.45, 0.08
    )
    if bench.quick:
        return table(["figure", "dgfv", "right"], rows)
    nested = [*cube(8, 16, "fixed"), "refinement.max_level=3", "sink={ at = [0, 0, 0], mass = 1 }"]
    resting = in_gas("bondi-3d", 1e-6, 0, *nested, "time.end=8")
    compare("a sink at rest: Bondi's rate", late_rate(resting) / 1e-6, np.pi * np.exp(1.5), 0.05)
    windy = in_gas("wind-3d", 1e-6, 3, *nested, "sink.mass=5", "time.end=5")
    compare("at Mach 3: Hoyle and Lyttleton's", late_rate(windy) / 1e-6, 100 * np.pi / 27, 0.3)
    pair = [
        f"{{ at = [{x}, 0, 0], velocity = [0, {2.4 * x}, 0], mass = 0.5 }}" for x in (0.25, -0.25)
    ]
    orbit = in_gas(
        "kepler", 1e-9, 0, *cube(0.5, 16, "diode"), f"sink=[{', '.join(pair)}]", "time.end=30.7"
    )
    stars = orbit.columns("sinks.csv")
    motion = 0.5 * stars["mass"] * sum(stars[f"velocity_{axis}"] ** 2 for axis in "xyz")
    energy = (
        motion.reshape(-1, 2).sum(axis=1) + orbit.columns("history.csv")["gravitational_energy"]
    )
    furthest = energy[np.abs(energy + 0.32).argmax()]
    compare("two sinks: the energy that is furthest off in 20 turns", furthest, -0.32, 1e-3)
    return table(["figure", "dgfv", "right"], rows)


def binary(bench: Bench) -> str:
    settings = bench.pick(full=[], quick=["mesh.cells=16", "refinement.max_level=1", "time.end=5"])
    run = bench.run("binary", "boss-bodenheimer", *settings)
    history, stars = run.columns("history.csv"), run.columns("sinks.csv")
    last = {name: column[stars["time"] == history["time"][-1]] for name, column in stars.items()}
    orbits = last["mass"] * (last["x"] * last["velocity_y"] - last["y"] * last["velocity_x"])
    spin = history["angular_momentum"][-1] + (orbits + last["spin_z"]).sum()
    change, masses = spin / history["angular_momentum"][0] - 1, last["mass"]
    bench.check(abs(change) < 0.02, f"the angular momentum changes by {change:.1%}")
    is_binary = len(masses) == 2 and abs(masses[0] / masses[1] - 1) < 0.01
    bench.check(bench.quick or is_binary, f"the cloud leaves stars of {masses}")
    row = [" and ".join(f"{mass:.5f}" for mass in masses), f"{change:+.2%}"]
    picture = bench.montage("binary", [[run.picture()]], "The two stars", 1.5)
    return table(["solar masses", "change of the angular momentum"], [row]) + picture


def running_integral(rates: Array, times: Array) -> Array:
    return np.append(0, np.cumsum(0.5 * (rates[1:] + rates[:-1]) * np.diff(times)))


def layer(bench: Bench) -> str:
    run = bench.run("layer", "stratified-ism", *bench.pick(full=[], quick=["time.end=4"]))
    history, case = run.columns("history.csv"), (run.folder / "case.toml").read_text()
    times = [float(time) for time in re.findall(r"\btime = (\d+)", case)]
    cluster = 5e51 / (1.98841e33 * (3.08568e18 / 3.15576e13) ** 2)
    given = cluster * np.searchsorted(times, history["time"], "right")
    left = running_integral(history["leaving"], history["time"])
    kept = history["energy"] + history["gravitational_energy"] + history["in_stellar_potential"]
    error = np.abs(kept - kept[0] + history["radiated"] + left - given).max() / given[-1]
    bench.check(error < 0.01, f"the layer's energy is off by {error:.1%}")
    shares = [history["radiated"][-1] / given[-1], left[-1] / given[-1], error]
    header = ["steps", "radiated", "left the box", "largest error of the sum"]
    picture = bench.montage("layer", [[run.picture()]], "The layer after 100 Myr", 1.5)
    return table(header, [[run.summary["steps"], *(f"{share:.2%}" for share in shares)]]) + picture


def turbulence(bench: Bench) -> str:
    settings = bench.pick(full=["time.end=1.6"], quick=["mesh.cells=16"])
    run = bench.run("turbulence", "turbulence", *settings)
    history = run.columns("history.csv")
    late = history["time"] > 0.3
    mach = np.sqrt(history["mach_squared"][late].mean())
    variance = (history["log_density_squared"] - history["log_density"] ** 2)[late].mean()
    b = np.sqrt(np.expm1(variance)) / mach
    bench.check(abs(mach / 5 - 1) < 0.2, f"the turbulence reaches Mach {mach:.2f}")
    bench.check(bench.quick or 0.28 < b < 0.42, f"the turbulence has b = {b:.2f}")
    picture = bench.montage("turbulence", [[run.picture()]], "A slice and a projection", 1.5)
    return table(["Mach number", "b"], [[f"{mach:.2f}", f"{b:.2f}"]]) + picture


def collapse(bench: Bench) -> str:
    cells, levels, end = bench.pick(full=(32, 2, 0.3), quick=(16, 1, 0.2))
    settings = [
        f"mesh.cells={cells}",
        "define.mach_number=3",
        "initial.magnetic=[0, 0, 1]",
        "physics.self_gravity=12",
        f"refinement={{ max_level = {levels}, follow = ['jeans'] }}",
        f"time.end={end}",
    ]
    whole = bench.run("collapse", "turbulence", *settings)
    summary, history = whole.summary, whole.columns("history.csv")
    first, second = (3, 2) if bench.has_mpi() else (1, 1)
    bench.run("collapse-resumed", "turbulence", *settings, steps=summary["steps"] // 2, ranks=first)
    resumed = bench.run("collapse-resumed", "turbulence", *settings, ranks=second)
    is_same = resumed.summary["state_hash"] == summary["state_hash"]
    bench.check(is_same, "the resumed collapse ends in another state")
    bench.check(Checkpoint(whole.folder).levels.max() == levels, "the collapse is not refined")
    bench.check(summary["drift"]["mass"] < 1e-13, "the collapse loses mass")
    header = ["steps", "elements", "highest density", "drift of mass", "same bits when resumed"]
    row = [
        summary["steps"],
        f"{history['elements'][0]:.0f} to {summary['elements']}",
        f"{summary['max_density']:.0f}",
        f"{summary['drift']['mass']:.0e}",
        "yes" if is_same else "no",
    ]
    picture = bench.montage("collapse", [[whole.picture()]], "The collapsing cloud", 1.5)
    return table(header, [row]) + picture
