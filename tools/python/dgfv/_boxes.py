"""Merges the elements of a checkpoint into the few nested boxes that yt wants."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._format import SIDE, Array
from ._resample import Integers, resample

if TYPE_CHECKING:
    from ._checkpoint import Checkpoint

# The most elements along a box, by dimension. A box is the least that yt can read.
LONGEST = {1: 4096, 2: 64, 3: 8}


@dataclass(eq=False)
class Box:
    """Its corner and its shape count elements of its level."""

    level: int
    corner: Integers
    shape: Integers
    # The leaves within, of this level or a finer one.
    elements: Integers
    parent: int | None

    def edges(self, stored: "Checkpoint") -> tuple[Array, Array]:
        roots = stored.cells / SIDE * 2.0**self.level
        low, high = self.corner / roots, (self.corner + self.shape) / roots
        return (
            (1 - low) * stored.lower + low * stored.upper,
            (1 - high) * stored.lower + high * stored.upper,
        )

    def read(self, stored: "Checkpoint", name: str) -> Array:
        """Indexed [x, y, z] in any dimension. Finer cells are averaged."""
        depths = stored.levels[self.elements] - self.level
        positions = stored.positions[self.elements] - (self.corner << depths[:, None])
        values = stored._field(name, self.elements)
        cells = resample(values, depths, positions, SIDE * self.shape, 0)
        return cells.reshape(padded(cells.shape, 1))


def padded(vector: "Array | Integers | tuple[int, ...] | list[bool]", fill: int) -> list[int]:
    """With an entry for each of three axes."""
    return [*vector, *[fill] * (3 - len(vector))]


def cover(wanted: NDArray[np.bool_], longest: int) -> Iterator[tuple[Integers, Integers]]:
    """The corners and shapes of boxes that fill the wanted places. It clears those."""
    for corner in np.argwhere(wanted).tolist():
        if not wanted[tuple(corner)]:
            continue
        box = [slice(first, first + 1) for first in corner]
        for axis, first in enumerate(corner):
            box[axis] = slice(first, first + longest)
            layers = np.moveaxis(wanted[tuple(box)], axis, 0)
            is_full = layers.reshape(len(layers), -1).all(axis=1)
            box[axis] = slice(first, first + int(np.append(is_full, False).argmin()))
        wanted[tuple(box)] = False
        yield np.array(corner), np.array([along.stop - along.start for along in box])


def nested_boxes(stored: "Checkpoint") -> list[Box]:
    """Each box follows its parent, and lies within it."""
    boxes: list[Box] = []

    def divide(whole: Box, parent: int | None) -> None:
        """Adds the boxes of the roots, or those of the children of one box."""
        finer = 0 if parent is None else 1
        elements = whole.elements[stored.levels[whole.elements] >= whole.level + finer]
        depths = stored.levels[elements, None] - whole.level
        places = tuple(((stored.positions[elements] >> depths) - whole.corner).T)
        wanted, owners = np.zeros(whole.shape, bool), np.zeros(whole.shape, np.int64)
        wanted[places] = True
        parts = list(cover(wanted, LONGEST[stored.dims] >> finer))
        for number, (corner, shape) in enumerate(parts):
            owners[tuple(map(slice, corner, corner + shape))] = number
        ends = np.cumsum(np.bincount(owners[places]))
        groups = np.split(elements[np.argsort(owners[places], kind="stable")], ends)
        for (corner, shape), group in zip(parts, groups, strict=False):
            first = (whole.corner + corner) << finer
            boxes.append(Box(whole.level + finer, first, shape << finer, group, parent))

    everything = np.arange(len(stored.levels))
    divide(Box(0, 0 * stored.cells, stored.cells // SIDE, everything, None), None)
    for number, box in enumerate(boxes):
        if stored.levels[box.elements].max() > box.level:
            divide(box, number)
    return boxes
