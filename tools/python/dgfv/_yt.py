"""A checkpoint as yt's nested grids."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._format import SIDE, Array
from ._resample import coarsened

if TYPE_CHECKING:
    from ._checkpoint import Checkpoint

Position = tuple[int, ...]

UNITS = {
    "density": "code_mass/code_length**3",
    "pressure": "code_pressure",
    "velocity_x": "code_velocity",
    "velocity_y": "code_velocity",
    "velocity_z": "code_velocity",
}


def nested_grids(stored: "Checkpoint", values: Array) -> dict[tuple[int, Position], Array]:
    """yt wants every grid inside a parent, so parents are made by averaging their children."""
    grids = {
        (int(level), tuple(position.tolist())): block
        for level, position, block in zip(stored.levels, stored.positions, values, strict=True)
    }
    for level in range(int(stored.levels.max()), 0, -1):
        for position in [position for own, position in grids if own == level]:
            parent = (level - 1, tuple(at // 2 for at in position))
            part = tuple(slice(at % 2 * SIDE // 2, (at % 2 + 1) * SIDE // 2) for at in position)
            halved = coarsened(grids[level, position][None], 2)[0]
            grids.setdefault(parent, np.empty([SIDE] * stored.dims))[part] = halved
    return grids


def load_into_yt(stored: "Checkpoint", units: dict[str, Any]) -> Any:
    import yt

    missing = 3 - stored.dims

    def padded(vector: Any, fill: Any) -> list[Any]:
        return [*vector, *[fill] * missing]

    def grid(level: int, position: Position) -> dict[str, Any]:
        size = SIDE * (stored.upper - stored.lower) / (stored.cells << level)
        return {
            "level": level,
            "left_edge": padded(stored.lower + size * position, 0.0),
            "right_edge": padded(stored.lower + size * np.add(position, 1), 1.0),
            "dimensions": padded([SIDE] * stored.dims, 1),
        }

    grids: dict[tuple[int, Position], dict[Any, Any]] = {}
    for name, unit in UNITS.items():
        values = stored.field(name) if name in stored.fields else 0 * stored.field("density")
        for place, block in nested_grids(stored, values).items():
            cube = np.ascontiguousarray(block).reshape(padded(block.shape, 1))
            grids.setdefault(place, grid(*place))["gas", name] = (cube, unit)
    dataset = yt.load_amr_grids(
        [grids[place] for place in sorted(grids)],
        np.array(padded(stored.cells, 1)),
        bbox=np.array([padded(stored.lower, 0.0), padded(stored.upper, 1.0)]).T,
        sim_time=stored.time,
        refine_by=np.array(padded([2] * stored.dims, 1)) if stored.dims == 1 else 2,
        periodicity=tuple(padded(stored.periodic, False)),
        **units,
    )
    dataset.gamma = stored.gamma
    return dataset
