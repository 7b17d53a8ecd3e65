"""The roads file: gzipped msgpack, with a version. It holds counts, and no vehicle's id, track or times."""

import gzip
import zlib
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from rsud.control.demand.lanes import COUNTS, LANE, MOST_LANES, STORED, keep_lanes
from rsud.control.demand.road_map import RoadMap, frame_of
from rsud.errors import InputError
from rsud.numeric.arrays import Table
from rsud.numeric.geo import Plane

_ROW = np.dtype(STORED)
_LARGEST = MOST_LANES * _ROW.itemsize + 10_000  # bytes, unpacked
_FEWEST_PASSAGES = 1.5  # a lane that only one vehicle drove would be a piece of its track
_Count = Annotated[float, Meta(ge=0, le=1e15)]


class SavedRoads(Struct, frozen=True):
    """The file's content: a copy of the road map that shares nothing with it."""

    format: Literal["rsud roads"]
    version: Literal[1]
    lat: Annotated[float, Meta(ge=-90, le=90)]  # the origin of the lanes' grid
    lon: Annotated[float, Meta(ge=-360, le=360)]
    by_hour: Annotated[list[tuple[_Count, _Count]], Meta(min_length=24, max_length=24)]
    lanes: bytes  # rows of `STORED`

    @classmethod
    def of(cls, road_map: RoadMap) -> "SavedRoads":
        lanes = road_map.roads.used
        is_shared = (lanes["passages"] >= _FEWEST_PASSAGES) & (lanes["metres"] > 0)
        lanes, _ = keep_lanes(lanes, np.flatnonzero(is_shared))
        lat, lon = map(float, road_map.origin)
        return cls("rsud roads", 1, lat, lon, road_map.hours().tolist(), _converted(lanes, _ROW).tobytes())

    def road_map(self) -> RoadMap:
        lanes = _converted(np.frombuffer(self.lanes, _ROW), LANE)
        return RoadMap(Plane(self.lat, self.lon), lanes, np.array(self.by_hour, np.float64))

    @property
    def lane_count(self) -> int:
        return len(self.lanes) // _ROW.itemsize

    def is_near(self, plane: Plane) -> bool:
        """Whether these roads are of the same town as sites in this plane."""
        return frame_of(Plane(self.lat, self.lon), plane) is not None

    def encoded(self) -> bytes:
        return gzip.compress(msgspec.msgpack.encode(self), 3, mtime=0)


def read_roads(path: Path) -> SavedRoads:
    try:
        with gzip.open(path) as file:
            content = msgspec.msgpack.decode(file.read(_LARGEST), type=SavedRoads)
        if not _is_sound(np.frombuffer(content.lanes, _ROW)):
            raise ValueError("its counts are impossible")
    except (OSError, EOFError, ValueError, zlib.error, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: it cannot be read as a roads file: {cause}") from error
    return content


def _converted(source: Table, dtype: np.dtype[np.void]) -> Table:
    rows = np.zeros(len(source), dtype)
    for name, *_ in STORED:
        rows[name] = source[name]
    return rows


def _is_sound(rows: Table) -> bool:
    """Kernels check no bounds, so nothing from a file reaches them unchecked."""
    return bool(
        len(rows) <= MOST_LANES
        and len(np.unique(rows["key"])) == len(rows)
        and all((np.abs(rows[name]) < 1e12).all() for name, *_ in STORED[1:])
        and all((rows[name] >= 0).all() for name in COUNTS)
        and ((rows["exit"] >= 0) & (rows["exit"] < len(rows))).all()
        and ((rows["passages"] > 0) & (rows["metres"] > 0) & rows["crossed"].any(axis=1)).all()
    )
