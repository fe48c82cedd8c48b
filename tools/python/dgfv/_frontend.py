"""The frontend through which `yt.load` opens a checkpoint. It reads a box when yt asks for it."""

import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from yt.data_objects.index_subobjects.grid_patch import AMRGridPatch
from yt.data_objects.static_output import Dataset
from yt.fields.field_info_container import FieldInfoContainer
from yt.fields.magnetic_field import setup_magnetic_field_aliases
from yt.geometry.geometry_enum import Geometry
from yt.geometry.grid_geometry_handler import GridIndex
from yt.utilities.io_handler import BaseIOHandler

from ._boxes import Box, nested_boxes, padded
from ._checkpoint import Checkpoint
from ._format import SIDE, Array
from ._swarms import members
from ._yt import (
    GAS,
    MAGNETIC,
    amend_fields,
    code_units,
    field_units,
    periodicity,
    read,
    swarm_fields,
    usual_system,
    with_missing_axes,
)

NAME = "dgfv"
Field = tuple[str, str]


class DgfvGrid(AMRGridPatch):
    _id_offset = 0

    def __init__(self, number: int, index: "DgfvIndex", box: Box) -> None:
        super().__init__(number, filename=index.index_filename, index=index)
        self.box, self.Level = box, box.level
        self.Parent: DgfvGrid | None = None
        self.Children: list[DgfvGrid] = []

    def _setup_dx(self) -> None:
        # yt would halve the cells along the missing axes too.
        stored = self.ds.checkpoint
        sizes = (stored.upper - stored.lower) / stored.cells / 2.0**self.Level
        self.dds = self.ds.arr(np.array(with_missing_axes(stored, sizes), float), "code_length")


class DgfvIndex(GridIndex):
    grid = DgfvGrid

    def __init__(self, dataset: "DgfvDataset", dataset_type: str = NAME) -> None:
        self.dataset, self.dataset_type = weakref.proxy(dataset), dataset_type
        self.index_filename, self.directory = dataset.filename, dataset.directory
        self.float_type = np.float64
        self.boxes = nested_boxes(dataset.checkpoint)
        self.members = {
            kind: members(dataset.checkpoint, kind, self.boxes)
            for kind in dataset.particle_types_raw
        }
        super().__init__(dataset, dataset_type)

    def _detect_output_fields(self) -> None:
        self.field_list = [(NAME, name) for name in field_units(self.dataset.checkpoint)]
        self.field_list += self.dataset.swarms

    def _count_grids(self) -> None:
        self.num_grids = len(self.boxes)

    def _parse_index(self) -> None:
        edges = [box.edges(self.dataset.checkpoint) for box in self.boxes]
        self.grid_left_edge[:] = [padded(low, 0) for low, _ in edges]
        stored = self.dataset.checkpoint
        self.grid_right_edge[:] = [with_missing_axes(stored, high) for _, high in edges]
        self.grid_dimensions[:] = [padded(SIDE * box.shape, 1) for box in self.boxes]
        self.grid_levels[:, 0] = [box.level for box in self.boxes]
        for rows in self.members.values():
            self.grid_particle_count[:, 0] += [len(own) for own in rows]
        self.max_level = int(self.grid_levels.max())
        self.grids = np.empty(self.num_grids, object)
        for number, box in enumerate(self.boxes):
            self.grids[number] = DgfvGrid(number, self, box)

    def _populate_grid_objects(self) -> None:
        for grid in self.grids:
            if grid.box.parent is not None:
                grid.Parent = self.grids[grid.box.parent]
                grid.Parent.Children.append(grid)
            grid._prepare_grid()
            grid._setup_dx()


class DgfvReader(BaseIOHandler):
    _dataset_type = NAME

    def io_iter(
        self, chunks: Iterable[Any], fields: list[Field]
    ) -> Iterator[tuple[Field, DgfvGrid, Array]]:
        for grid in (grid for chunk in chunks for grid in chunk.objs):
            for field in fields:
                yield field, grid, read(self.ds.checkpoint, grid.box, field[1])

    def _column(self, field: Field, grid: DgfvGrid) -> Array:
        return np.asarray(self.ds.swarms[field][0][self.ds.index.members[field[0]][grid.id]])

    def _read_particle_fields(
        self, chunks: Iterable[Any], wanted: dict[str, list[str]], selector: Any
    ) -> Iterator[tuple[Field, Array]]:
        for grid in (grid for chunk in chunks for grid in chunk.objs):
            for kind, names in wanted.items():
                at = [self._column((kind, f"particle_position_{axis}"), grid) for axis in "xyz"]
                if (chosen := selector.select_points(*at, 0.0)) is not None:
                    yield from (
                        ((kind, name), self._column((kind, name), grid)[chosen]) for name in names
                    )

    def _read_chunk_data(self, chunk: Any, fields: list[Field]) -> dict[int, dict[Field, Array]]:
        found: dict[int, dict[Field, Array]] = {grid.id: {} for grid in chunk.objs}
        for field, grid, values in self.io_iter(
            [chunk], [field for field in fields if field[0] == NAME]
        ):
            found[grid.id][field] = values
        return found


class DgfvFields(FieldInfoContainer):
    known_other_fields = (
        *((name, (unit, [name], None)) for name, unit in GAS.items()),
        *((name, (unit, [], None)) for name, unit in MAGNETIC.items()),
    )

    known_particle_fields: tuple[tuple[str, tuple[str, list[str], None]], ...] = (
        ("particle_index", ("", [], None)),
        ("particle_mass", ("code_mass", [], None)),
        *((f"particle_position_{axis}", ("code_length", [], None)) for axis in "xyz"),
        *((f"particle_velocity_{axis}", ("code_velocity", [], None)) for axis in "xyz"),
    )

    def setup_fluid_fields(self) -> None:
        setup_magnetic_field_aliases(self, NAME, list(MAGNETIC))
        stored = self.ds.checkpoint
        for name in stored.tracers + stored.extras:
            self.add_output_field((NAME, name), "cell", units=field_units(stored)[name])
            self.alias(("gas", name), (NAME, name))

    def setup_particle_fields(self, ptype: str, *args: Any, **keywords: Any) -> None:
        for field, (_, unit) in self.ds.swarms.items():
            if ptype == field[0] or (ptype, field[1]) in self.field_list:
                self.ds.field_units[ptype, field[1]] = unit
        super().setup_particle_fields(ptype, *args, **keywords)


class DgfvDataset(Dataset):
    _index_class = DgfvIndex
    _field_info_class = DgfvFields

    def __init__(
        self,
        filename: str,
        dataset_type: str = NAME,
        units_override: dict[str, Any] | None = None,
        unit_system: str | None = None,
        default_species_fields: str | None = None,
    ) -> None:
        self.fluid_types = (*Dataset.fluid_types, NAME)
        self.checkpoint = Checkpoint(filename)
        self.swarms = swarm_fields(self.checkpoint)
        self.particle_types = self.particle_types_raw = tuple(
            sorted({kind for kind, _ in self.swarms})
        )
        self.storage_filename = None
        super().__init__(
            filename,
            dataset_type,
            units_override=units_override,
            unit_system=unit_system or usual_system(self.checkpoint, units_override or {}),
            default_species_fields=default_species_fields,
        )

    def create_field_info(self) -> None:
        super().create_field_info()
        amend_fields(self, self.checkpoint)

    def _set_code_unit_attributes(self) -> None:
        for name, unit in code_units(self.checkpoint, self.units_override).items():
            if getattr(self, name, None) is None:
                setattr(self, name, self.quan(*unit))

    def _parse_parameter_file(self) -> None:
        stored = self.checkpoint
        self.domain_left_edge = np.array(padded(stored.lower, 0), float)
        self.domain_right_edge = np.array(with_missing_axes(stored, stored.upper), float)
        self.geometry = Geometry(stored.geometry)
        self.domain_dimensions = np.array(padded(stored.cells, 1), np.int64)
        self._periodicity = periodicity(stored)
        self.dimensionality, self.current_time, self.gamma = stored.dims, stored.time, stored.gamma
        if stored.units:
            self.mu = stored.units.molecular_weight
        self.parameters.update(case=stored.case, step=stored.step)
        self.refine_by, self.cosmological_simulation = 2, 0
        self.current_redshift = self.omega_lambda = self.omega_matter = self.hubble_constant = 0.0

    @classmethod
    def _is_valid(cls, filename: str, *args: Any, **keywords: Any) -> bool:
        try:
            with Path(filename).open("rb") as file:
                return file.read(8) == b"DGFVCKPT"
        except OSError:
            return False
