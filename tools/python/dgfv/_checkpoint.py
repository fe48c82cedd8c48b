"""A checkpoint as arrays."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest as checksum

from ._format import SIDE, Array, CheckpointError, map_cells_again, map_file
from ._resample import resample
from ._statistics import distribution, power_spectrum
from ._units import Units
from ._yt import load_into_yt

AXES = "xyz"
TRACER = "density_of_"
MAGNETIC = ["magnetic_x", "magnetic_y", "magnetic_z", "psi"]


class Checkpoint:
    """A checkpoint, mapped into memory. Arrays are indexed [element, x, y, z] or [x, y, z].

    Given a run's folder, it opens the newest checkpoint there.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        if self.path.is_dir():
            found = self.path.glob("checkpoints/step-*.dgfv")
            newest = max(found, key=lambda path: (len(path.name), path.name), default=None)
            if newest is None:
                raise CheckpointError(f"{path} holds no checkpoint")
            self.path = newest
        contents = map_file(self.path)
        description, table, self._header = contents.description, contents.table, contents.header
        self._checksums, self._place = np.array(contents.checksums), self.path.resolve()
        # A mapping keeps its file open. That saves a checkpoint that the run deletes later, but
        # snapshots stay, and come by the thousand.
        self._held = None if self.path.name.startswith("snapshot-") else contents.data
        self._run: str = description["progress"].get("run", "")
        self.case: str = description["case"]
        self.time: float = description["progress"]["time"]
        self.step: int = description["progress"]["step"]
        self.gamma: float = description["gamma"]
        self.geometry: str = description.get("geometry", "cartesian")
        self.sound_speed: float | None = description.get("sound_speed")
        self.lower: Array = np.array(description["lower"], float)
        self.upper: Array = np.array(description["upper"], float)
        self.cells: NDArray[np.int64] = np.array(description["cells"], np.int64)
        self.periodic: list[bool] = description["periodic"]
        self.dims: int = len(self.cells)
        self.levels: NDArray[np.int64] = np.array(table[:, 0], np.int64)
        self.positions: NDArray[np.int64] = np.array(table[:, 1 : 1 + self.dims], np.int64)
        self._stored: list[str] = description["fields"]
        self.units: Units | None = Units(**units) if (units := description.get("units")) else None
        self._kelvins = description.get("kelvins") or (self.units.temperature if self.units else 1)
        self.tracers: list[str] = [
            name.removeprefix(TRACER) for name in self._stored if name.startswith(TRACER)
        ]
        variables = self._stored.index("psi" if "psi" in self._stored else "energy") + 1
        self.extras: list[str] = self._stored[variables + len(self.tracers) :]
        self._momenta = [name for name in self._stored if name.startswith("momentum_")]
        velocities = [name.replace("momentum", "velocity") for name in self._momenta]
        derived = [*velocities, "pressure", "temperature", "sound_speed", "mach", *self.tracers]
        self.fields: list[str] = list(dict.fromkeys([*self._stored, *derived]))
        self._swarms = contents.swarms
        self.sinks: dict[str, Array] = contents.swarms.get("sinks", {})
        self.particles: dict[str, Array] = contents.swarms.get("particles", {})

    @property
    def _data(self) -> Array:
        if self._held is not None:
            return self._held
        return map_cells_again(self._place, self._header)

    def verify(self) -> None:
        """Reads all cell means, and raises CheckpointError if any has changed."""
        for element, means in enumerate(self._data):
            if checksum(means.data) != self._checksums[element]:
                raise CheckpointError(f"{self.path} is damaged: element {element} has changed")

    def field(self, name: str) -> Array:
        """One field of every cell. Density, momenta and energy are views of the file."""
        return self._field(name, slice(None))

    def _field(self, name: str, elements: slice | NDArray[np.bool_ | np.int64]) -> Array:
        def field(name: str) -> Array:
            return self._field(name, elements)

        def stored(name: str) -> Array:
            in_file_order = self._data[..., self._stored.index(name)][elements]
            return in_file_order.transpose(0, *range(self.dims, 0, -1))

        def squared(names: list[str]) -> Array:
            return np.asarray(sum(field(name) ** 2 for name in names))

        def ordered_energy() -> Array:
            magnetic = squared([name for name in MAGNETIC if name in self._stored])
            return 0.5 * (squared(self._momenta) / field("density") + magnetic)

        if name in self.tracers:
            return field(TRACER + name) / field("density")
        # Only barotropic gas stores its speed of sound.
        if name == "energy" and (self.sound_speed or "sound_speed" in self.extras):
            return ordered_energy()
        if name in self._stored:
            return stored(name)
        if name not in self.fields:
            raise KeyError(f"no field is called {name!r}; there are {', '.join(self.fields)}")
        density = field("density")
        match name:
            case "pressure" if self.sound_speed:
                return density * self.sound_speed**2
            case "sound_speed" if self.sound_speed:
                return np.full(density.shape, self.sound_speed)
            case "pressure":
                pressure = (self.gamma - 1) * (stored("energy") - ordered_energy())
                # A cell with a debt of heat shows what the rounding of its energy would hide.
                least = np.maximum(1e-16 * np.abs(stored("energy")), np.finfo(float).tiny)
                return np.where(pressure <= 0, least, pressure)
            case "temperature":
                return field("pressure") / density * float(self._kelvins)
            case "sound_speed":
                return np.sqrt(self.gamma * field("pressure") / density)
            case "mach":
                return np.sqrt(squared(self._momenta)) / (density * field("sound_speed"))
        return field(name.replace("velocity", "momentum")) / density

    def cell_sizes(self) -> Array:
        """Indexed [element, axis]."""
        return np.asarray((self.upper - self.lower) / self.cells / 2.0 ** self.levels[:, None])

    def centres(self) -> list[Array]:
        """The coordinate along each axis, in a shape that broadcasts against a field."""
        cells = SIDE * self.positions[..., None] + np.arange(SIDE) + 0.5
        along = self.lower[:, None] + cells * self.cell_sizes()[..., None]
        shapes = np.where(np.eye(self.dims), SIDE, 1)
        return [along[:, axis].reshape(-1, *shapes[axis]) for axis in range(self.dims)]

    def volumes(self) -> Array:
        """That of the gas in each cell: a ring or a shell in a curved mesh, less any body."""
        sizes, shape = self.cell_sizes(), (-1, *[1] * self.dims)
        volumes = sizes.prod(axis=1).reshape(shape) * np.ones([SIDE] * self.dims)
        radius, width = self.centres()[0], sizes[:, 0].reshape(shape)
        if self.geometry == "cylindrical":
            volumes *= 2 * np.pi * radius
        elif self.geometry == "spherical":
            volumes *= 4 * np.pi * (radius**2 + width**2 / 12)
        return np.asarray(volumes * (1 - self.field("solid") if "solid" in self.extras else 1))

    def uniform(self, name: str, level: int | None = None) -> Array:
        """A field on the uniform mesh of one level, by default the finest.

        Coarser cells are repeated, and finer ones averaged.
        """
        level = int(self.levels.max()) if level is None else level
        return resample(self.field(name), self.levels, self.positions, self.cells, level)

    def slice(self, name: str, axis: str = "z", at: float | None = None) -> Array:
        """A field on the cells that a plane cuts, at the finest level; by default the middle."""
        if self.dims == 1 or axis not in list(AXES[: self.dims]):
            raise ValueError(f"a {self.dims}D flow has no slice across {axis!r}")
        across = AXES.index(axis)
        low, high = self.lower[across], self.upper[across]
        share = 0.5 if at is None else (at - low) / (high - low)
        if not 0 <= share <= 1:
            raise ValueError(f"{axis} = {at} lies outside the mesh, from {low} to {high}")
        layers = self.cells[across] << self.levels
        layer = np.minimum((share * layers).astype(np.int64), layers - 1)
        cut = layer // SIDE == self.positions[:, across]
        values = np.moveaxis(self._field(name, cut), 1 + across, 1)
        values = values[np.arange(len(values)), layer[cut] % SIDE]
        positions, cells = np.delete(self.positions[cut], across, 1), np.delete(self.cells, across)
        return resample(values, self.levels[cut], positions, cells, int(self.levels.max()))

    def radial_profile(
        self, name: str, centre: Sequence[float] | None = None, width: float | None = None
    ) -> tuple[Array, Array]:
        """The middle radii of shells and the volume mean of a field in each, without empty ones.

        By default the shells lie around the origin and are one finest cell wide.
        """
        sizes = self.cell_sizes()
        width = float(sizes.min()) if width is None else width
        offsets = zip(self.centres(), [0.0] * self.dims if centre is None else centre, strict=True)
        shells = (np.sqrt(sum((x - x0) ** 2 for x, x0 in offsets)) / width).astype(np.int64).ravel()
        volumes = self.volumes().ravel()
        totals = np.bincount(shells, volumes)
        filled = np.flatnonzero(totals)
        sums = np.bincount(shells, volumes * self.field(name).ravel())
        return (filled + 0.5) * width, np.asarray(sums[filled] / totals[filled], float)

    def power_spectrum(self, name: str, level: int | None = None) -> tuple[Array, Array]:
        """Wavenumbers, in waves for each length of the box along x, and the power in their shells.

        The powers add up to the mean square of the field on the uniform mesh of a level. Those of
        `velocity` and `magnetic` are the sums over their components.
        """
        if self.geometry != "cartesian":
            raise ValueError("a spectrum needs a Cartesian mesh")
        parts = [part for axis in AXES if (part := f"{name}_{axis}") in self.fields]
        names = [name] if name in self.fields or not parts else parts
        return power_spectrum(
            [self.uniform(part, level) for part in names], self.upper - self.lower
        )

    def distribution(
        self, name: str, bins: int | Sequence[float] = 50, weight: str = "volume", log: bool = False
    ) -> tuple[Array, Array]:
        """The middles of bins, and the probability density of a field in each, by volume or mass.

        With `log`, both are those of the field's natural logarithm.
        """
        if weight not in ("volume", "mass"):
            raise ValueError(f"the weight is 'volume' or 'mass', not {weight!r}")
        weights = self.volumes() * (self.field("density") if weight == "mass" else 1)
        return distribution(self.field(name), weights, bins, log)

    def to_yt(self, **units: Any) -> Any:
        """A copy as a yt dataset. Keywords such as length_unit="pc" go to yt.load_amr_grids."""
        return load_into_yt(self, units)
