"""Puts the cells of elements of any level on one uniform mesh."""

import numpy as np
from numpy.typing import NDArray

from ._format import SIDE, Array

Integers = NDArray[np.int64]


def coarsened(values: Array, factor: int) -> Array:
    """Averages cubes of cells, in an array indexed [element, x, y, z]."""
    split = [size for cells in values.shape[1:] for size in (cells // factor, factor)]
    cubes = values.reshape(len(values), *split)
    return np.asarray(cubes.mean(axis=tuple(range(2, cubes.ndim, 2))))


def resample(
    values: Array, levels: Integers, positions: Integers, base_cells: Integers, level: int
) -> Array:
    if level < 0:
        raise ValueError(f"a level cannot be negative, as {level} is")
    dims = len(base_cells)
    result = np.zeros(base_cells << level)
    for own in map(int, np.unique(levels)):
        blocks, corners = values[levels == own], SIDE * positions[levels == own]
        if own <= level:
            corners = corners << (level - own)
            for axis in range(dims):
                blocks = blocks.repeat(1 << (level - own), 1 + axis)
        else:
            # An element may be smaller than a cell of the result, and then gives only its share.
            ratio = 1 << (own - level)
            blocks = coarsened(blocks, min(ratio, SIDE)) * min(SIDE / ratio, 1) ** dims
            corners = corners // ratio
        for block, corner in zip(blocks, corners, strict=True):
            result[tuple(slice(first, first + len(block)) for first in corner)] += block
    return result
