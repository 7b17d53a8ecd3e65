"""The roads file: gzipped msgpack, with a version. It holds counts, and no vehicle's id, track or times."""

import gzip
import zlib
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from rsud.control.demand.road_map.lanes import COUNTS, KEPT, LANE, MOST_LANES, keep_lanes
from rsud.control.demand.road_map.learnt import Learnt
from rsud.control.tracking.table import Table
from rsud.errors import InputError
from rsud.numeric.geo import Plane

_ROW = np.dtype(KEPT)
_LARGEST = MOST_LANES * _ROW.itemsize + 10_000  # bytes, unpacked
_FEWEST_PASSAGES = 1.5  # a lane that only one vehicle drove would be a piece of its track
_Count = Annotated[float, Meta(ge=0, le=1e15)]


class Stored(Struct):
    format: Literal["rsud roads"]
    version: Literal[1]
    lat: Annotated[float, Meta(ge=-90, le=90)]  # the origin of the lanes' grid
    lon: Annotated[float, Meta(ge=-360, le=360)]
    by_hour: Annotated[list[tuple[_Count, _Count]], Meta(min_length=24, max_length=24)]
    lanes: bytes  # rows of `KEPT`


def stored(learnt: Learnt) -> Stored:
    lanes = learnt.roads.used
    lanes, _ = keep_lanes(
        lanes, np.flatnonzero((lanes["passages"] >= _FEWEST_PASSAGES) & (lanes["metres"] > 0))
    )
    rows = _copy(lanes, np.zeros(len(lanes), _ROW)).tobytes()
    return Stored(
        "rsud roads", 1, float(learnt.plane.lat), float(learnt.plane.lon), learnt.hours().tolist(), rows
    )


def encode(content: Stored) -> bytes:
    return gzip.compress(msgspec.msgpack.encode(content), 3, mtime=0)


def read_learnt(path: Path) -> Learnt:
    try:
        with gzip.open(path) as file:
            content = msgspec.msgpack.decode(file.read(_LARGEST), type=Stored)
        rows = np.frombuffer(content.lanes, _ROW)
        if not _is_sound(rows):
            raise ValueError("its counts are impossible")
    except (OSError, EOFError, ValueError, zlib.error, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: it cannot be read as a roads file: {cause}") from error
    lanes = _copy(rows, np.zeros(len(rows), LANE))
    return Learnt(Plane(content.lat, content.lon), lanes, np.array(content.by_hour, np.float64))


def _copy(source: Table, into: Table) -> Table:
    for name, *_ in KEPT:
        into[name] = source[name]
    return into


def _is_sound(rows: Table) -> bool:
    """Kernels check no bounds, so nothing from a file reaches them unchecked."""
    return bool(
        len(rows) <= MOST_LANES
        and len(np.unique(rows["key"])) == len(rows)
        and all((np.abs(rows[name]) < 1e12).all() for name, *_ in KEPT[1:])
        and all((rows[name] >= 0).all() for name in COUNTS)
        and ((rows["exit"] >= 0) & (rows["exit"] < len(rows))).all()
        and ((rows["passages"] > 0) & (rows["metres"] > 0) & rows["crossed"].any(axis=1)).all()
    )
