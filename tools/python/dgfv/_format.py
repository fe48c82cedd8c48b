"""The bytes of a checkpoint; docs/checkpoints.md describes them."""

import json
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest as checksum

Array = NDArray[np.float64]

SIDE = 8
VERSION = 4
HEADER = struct.Struct("<8s4I8Q")


class CheckpointError(ValueError):
    """The file is no checkpoint, is damaged, or is too new."""


class Contents(NamedTuple):
    description: dict[str, Any]
    table: NDArray[np.uint32]
    checksums: NDArray[np.uint64]
    data: Array
    header: bytes
    swarms: dict[str, dict[str, Array]]


def map_file(path: Path) -> Contents:
    """Checks everything but the cell means, which stay on the disk until they are used."""
    with path.open("rb") as file:
        header = file.read(HEADER.size)
    if not header.startswith(b"DGFVCKPT"):
        raise CheckpointError(f"{path} is not a dgfv checkpoint")
    if len(header) < HEADER.size:
        raise CheckpointError(f"{path} is truncated")
    _, version, _, dims, fields, elements, *places, index_sum, header_sum = HEADER.unpack(header)
    description_len, table_at, checksums_at, data_at, file_len = places
    if version > VERSION:
        raise CheckpointError(f"{path} has format version {version}; use a newer dgfv package")
    if checksum(header[:-8]) != header_sum:
        raise CheckpointError(f"{path} is damaged: the checksum of its header is wrong")
    if path.stat().st_size != file_len:
        raise CheckpointError(f"{path} is truncated or too long: it should have {file_len} bytes")
    if not 1 <= dims <= 3 or data_at + 8 * elements * fields * SIDE**dims != file_len:
        raise CheckpointError(f"{path} is damaged: the sizes in its header disagree")
    whole = np.memmap(path, np.uint8, "r")
    if checksum(whole[HEADER.size : data_at].data) != index_sum:
        raise CheckpointError(f"{path} is damaged: the checksum of its element table is wrong")
    described = whole[HEADER.size :][:description_len]
    # The data files of the case follow the JSON, and need not be text.
    description = json.JSONDecoder().raw_decode(described.tobytes().decode(errors="replace"))[0]
    return Contents(
        description,
        whole[table_at:checksums_at].view("<u4").reshape(elements, 4),
        whole[checksums_at:][: 8 * elements].view("<u8"),
        whole[data_at:].view("<f8").reshape(elements, *[SIDE] * dims, fields),
        header,
        read_swarms(description, described),
    )


def read_swarms(
    description: dict[str, Any], described: NDArray[np.uint8]
) -> dict[str, dict[str, Array]]:
    """The columns of the sinks and of the particles. Their sections end the description."""
    swarms, end = {}, len(described)
    for name, size in reversed(description.get("sections", [])):
        if columns := description.get("swarms", {}).get(name):
            rows = np.frombuffer(described[end - size : end].tobytes(), "<f8")
            swarms[name] = dict(zip(columns, rows.reshape(-1, len(columns)).T, strict=True))
        end -= size
    return swarms


def map_cells_again(path: Path, header: bytes) -> Array:
    """The cell means of a file that `map_file` has checked."""
    _, _, _, dims, fields, elements, _, _, _, data_at, *_ = HEADER.unpack(header)
    whole = np.memmap(path, np.uint8, "r")
    if whole[: HEADER.size].tobytes() != header:
        raise CheckpointError(f"{path} has been replaced since it was opened")
    return whole[data_at:].view("<f8").reshape(elements, *[SIDE] * dims, fields)
