"""Sinks and particles under the names and units that yt gives to particles."""

from typing import TYPE_CHECKING

import numpy as np

from ._boxes import Box
from ._format import Array

if TYPE_CHECKING:
    from ._checkpoint import Checkpoint

AXES = "xyz"
Column = tuple[Array, str]


def particle_fields(
    stored: "Checkpoint", gas_units: dict[str, str], middle: Array
) -> dict[tuple[str, str], Column]:
    """Along the axes that the mesh lacks, they rest in the `middle` of yt's box."""
    fields: dict[tuple[str, str], Column] = {}
    for kind, given in stored._swarms.items():
        columns, zeros = dict(given), np.zeros(len(given["id"]))
        found = {
            "index": (columns.pop("id"), ""),
            "mass": (columns.pop("mass", zeros), "code_mass"),
        }
        for axis, centre in zip(AXES, middle, strict=True):
            found[f"position_{axis}"] = (columns.pop(axis, zeros + centre), "code_length")
            found[f"velocity_{axis}"] = (columns.pop(f"velocity_{axis}", zeros), "code_velocity")
        if len(zeros):
            fields |= {(kind, f"particle_{name}"): column for name, column in found.items()}
            for name, values in columns.items():
                of_sinks = "code_mass*code_length*code_velocity" if "spin" in name else "code_mass"
                fields[kind, name] = (
                    values,
                    of_sinks if kind == "sinks" else gas_units.get(name, ""),
                )
    return fields


def members(stored: "Checkpoint", kind: str, boxes: list[Box]) -> list[np.typing.NDArray[np.int64]]:
    """For each box, the rows that lie in it and in no finer one. Parents come first."""
    at = np.array([stored._swarms[kind][axis] for axis in AXES[: stored.dims]]).T
    at = np.minimum(at, stored.upper - 1e-12 * (stored.upper - stored.lower))
    # The last entry holds those that no box has taken yet.
    rows = [np.arange(0)] * len(boxes) + [np.arange(len(at))]
    for number, box in enumerate(boxes):
        parent, (low, high) = -1 if box.parent is None else box.parent, box.edges(stored)
        is_inside = ((low <= at[rows[parent]]) & (at[rows[parent]] < high)).all(axis=1)
        rows[number], rows[parent] = rows[parent][is_inside], rows[parent][~is_inside]
    return rows[:-1]
