"""The names and units of the fields in yt, and a checkpoint copied into a yt dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._boxes import Box, nested_boxes, padded
from ._format import SIDE, Array
from ._swarms import Column, members, particle_fields

if TYPE_CHECKING:
    from ._checkpoint import Checkpoint

GAS = {
    "density": "code_mass/code_length**3",
    "pressure": "code_pressure",
    "temperature": "K",
    **{f"velocity_{axis}": "code_velocity" for axis in "xyz"},
}
MAGNETIC = {f"magnetic_{axis}": "code_magnetic" for axis in "xyz"}


def field_units(stored: "Checkpoint") -> dict[str, str]:
    magnetic = MAGNETIC if "magnetic_x" in stored.fields else {}
    known = GAS | MAGNETIC | {"potential": "code_velocity**2", "sound_speed": "code_velocity"}
    extras = {name: known.get(name.removeprefix("mean_"), "") for name in stored.extras}
    return GAS | magnetic | dict.fromkeys(stored.tracers, "") | extras


def with_missing_axes(stored: "Checkpoint", values: Array) -> list[float]:
    """Adds the extent of each axis that the mesh lacks. Angles go all the way round."""
    extents = {"cylindrical": [1, 1, 2 * np.pi], "spherical": [1, np.pi, 2 * np.pi]}
    return [*values, *extents.get(stored.geometry, [1, 1, 1])[stored.dims :]]


def swarm_fields(stored: "Checkpoint") -> dict[tuple[str, str], Column]:
    middle = 0.5 * (np.array(padded(stored.lower, 0)) + with_missing_axes(stored, stored.upper))
    return particle_fields(stored, {"sound_speed": "code_velocity"} | field_units(stored), middle)


def yt_name(name: str) -> str:
    return name.replace("_", "_field_") if name in MAGNETIC else name


def read(stored: "Checkpoint", box: Box, name: str) -> Array:
    """yt wants three velocities in any dimension."""
    if name in stored.fields:
        return box.read(stored, name)
    return np.zeros(padded(SIDE * box.shape, 1))


def periodicity(stored: "Checkpoint") -> tuple[bool, ...]:
    """A gradient needs neighbours along the missing axes too."""
    return tuple(map(bool, padded(stored.periodic, True)))


def count_all_components(dataset: Any) -> None:
    """yt leaves the missing axes out of a magnitude, though a field may point along them."""
    if dataset.dimensionality == 3:
        return
    fields = dataset.field_info

    def magnitude(parts: list[tuple[str, str]]) -> Any:
        return lambda field, data: np.sqrt(sum(data[part] ** 2 for part in parts))

    for kind, name in list(fields):
        vector = name.removesuffix("_magnitude")
        vector = f"relative_{vector}" if (kind, f"relative_{vector}_x") in fields else vector
        parts = [(kind, f"{vector}_{axis}") for axis in "xyz"]
        if kind == "gas" and name.endswith("_magnitude") and all(part in fields for part in parts):
            former = fields[kind, name]
            kept = {"units": former.units, "validators": former.validators}
            fields.add_field((kind, name), magnitude(parts), "local", force_override=True, **kept)


def count_only_gas(dataset: Any, stored: "Checkpoint") -> None:
    """Takes the share that bodies fill out of the volumes and masses of the cells."""
    if "solid" not in stored.extras:
        return
    fields = dataset.field_info

    def volume(field: Any, data: Any) -> Any:
        return data["index", "cell_volume"] * (1 - data["gas", "solid"])

    def mass(field: Any, data: Any) -> Any:
        return data["gas", "density"] * volume(field, data)

    for stem, function in [("volume", volume), ("mass", mass)]:
        units = dataset.unit_system[stem]
        for name in [stem, f"cell_{stem}"]:
            fields.add_field(("gas", name), function, "cell", units=units, force_override=True)


def amend_fields(dataset: Any, stored: "Checkpoint") -> None:
    count_all_components(dataset)
    count_only_gas(dataset, stored)
    if dataset.dimensionality < 3 or "solid" in stored.extras:
        # yt has already worked out which stored fields each derived one needs.
        with np.errstate(all="ignore"):
            dataset.field_dependencies.update(dataset.field_info.check_derived_fields()[0])


def usual_system(stored: "Checkpoint", given: dict[str, Any]) -> str:
    """Numbers without units must not pass for grams and centimetres."""
    return "cgs" if stored.units or any(key.endswith("_unit") for key in given) else "code"


def code_units(stored: "Checkpoint", given: dict[str, Any]) -> dict[str, Any]:
    """yt derives none of its units from the others, so this does."""
    import yt

    def size(name: str, unit: str) -> float:
        value = given.get(f"{name}_unit", getattr(stored.units, name, 1.0))
        if isinstance(value, tuple | str):
            value = yt.YTQuantity(*((1.0, value) if isinstance(value, str) else value))
        return float(value.to(unit) if hasattr(value, "units") else value)

    length, time, mass = size("length", "cm"), size("time", "s"), size("mass", "g")
    if "velocity_unit" in given and "time_unit" not in given:
        time = length / size("velocity", "cm/s")
    # The code's magnetic pressure is B²/2, and that in gauss is B²/8π.
    field = np.sqrt(4 * np.pi * mass / length) / time
    derived = {
        "length_unit": (length, "cm"),
        "time_unit": (time, "s"),
        "mass_unit": (mass, "g"),
        "velocity_unit": (length / time, "cm/s"),
        "magnetic_unit": (float(field), "gauss"),
    }
    return derived | given


def load_into_yt(stored: "Checkpoint", keywords: dict[str, Any]) -> Any:
    import yt

    boxes, swarms = nested_boxes(stored), swarm_fields(stored)
    rows = {kind: members(stored, kind, boxes) for kind in {kind for kind, _ in swarms}}

    def grid(number: int, box: Box) -> dict[Any, Any]:
        low, high = box.edges(stored)
        fields = field_units(stored).items()
        return {
            "level": box.level,
            "left_edge": padded(low, 0),
            "right_edge": with_missing_axes(stored, high),
            "dimensions": padded(SIDE * box.shape, 1),
            **{yt_name(name): (read(stored, box, name), unit) for name, unit in fields},
            **{key: (values[rows[key[0]][number]], unit) for key, (values, unit) in swarms.items()},
        }

    dataset = yt.load_amr_grids(
        [grid(number, box) for number, box in enumerate(boxes)],
        np.array(padded(stored.cells, 1)),
        bbox=np.array([padded(stored.lower, 0), with_missing_axes(stored, stored.upper)]).T,
        geometry=stored.geometry,
        sim_time=stored.time,
        refine_by=np.array([2, 1, 1]) if stored.dims == 1 else 2,
        periodicity=periodicity(stored),
        **{"unit_system": usual_system(stored, keywords)} | code_units(stored, keywords),
    )
    dataset.gamma = stored.gamma
    if stored.units:
        dataset.mu = stored.units.molecular_weight
    for name in stored.tracers + stored.extras:
        dataset.field_info.alias(("gas", name), ("stream", name))
        dataset.derived_field_list.append(("gas", name))
    # yt needs a ratio for each axis to link the grids in 1D, but one number for ghost zones.
    _ = dataset.index
    dataset.refine_by = 2
    amend_fields(dataset, stored)
    return dataset
