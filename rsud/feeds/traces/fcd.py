"""SUMO floating car data, in degrees or in metres. Nothing in the file says which."""

import itertools
import math
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TextIO
from xml.parsers import expat

import numpy as np

from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.message import Message, native_message
from rsud.geo import Plane
from rsud.topics import Topics

_SAMPLE = 5_000  # rows that tell the unit
_TOO_FAST = 0.01  # units a second: 1 km/s if they were degrees


class _Row(NamedTuple):
    line: int
    t: float
    vehicle: str
    x: float
    y: float
    speed: float | None
    angle: float | None


def read_fcd(path: Path, text: TextIO, config: Config) -> Iterator[Message]:
    rows, topics, plane = _rows(path, text), Topics(config.zone), None
    sample = list(itertools.islice(rows, _SAMPLE))
    if _in_metres(sample):
        if config.feeds.origin_lat is None or config.feeds.origin_lon is None:
            raise _needs_origin(path, sample[0].line)
        plane = Plane(config.feeds.origin_lat, config.feeds.origin_lon)
    for line, t, vehicle, x, y, speed, angle in itertools.chain(sample, rows):
        lat, lon = map(float, plane.degrees(np.array(x), np.array(y))) if plane else (y, x)
        if abs(lat) > 90 or abs(lon) > 180:
            raise InputError(f"{path}, line {line}: x {x:g}, y {y:g} is no place on Earth: correct the row")
        yield native_message(topics, t, vehicle, lat=lat, lon=lon, speed=speed, heading=angle)


def _needs_origin(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: x and y are metres, which need an origin: set feeds.origin_lat and "
        "feeds.origin_lon to the place of x = 0, y = 0, or run SUMO with --fcd-output.geo"
    )


def _in_metres(sample: list[_Row]) -> bool:
    """The metres of a small network would pass for degrees, but not its speeds or its two decimals."""
    rows = [row for row in sample if math.isfinite(row.x + row.y)]
    if any(abs(row.y) > 90 or abs(row.x) > 180 for row in rows):
        return True
    last: dict[str, _Row] = {}
    paces = []
    for row in rows:
        before, last[row.vehicle] = last.get(row.vehicle, row), row
        if row.t > before.t and (moved := math.hypot(row.x - before.x, row.y - before.y)):
            paces.append(moved / (row.t - before.t))
    if paces:
        return statistics.median(paces) > _TOO_FAST
    return bool(rows) and all(round(row.x, 2) == row.x and round(row.y, 2) == row.y for row in rows)


def _rows(path: Path, text: TextIO) -> Iterator[_Row]:
    parser, rows, now = expat.ParserCreate(), list[_Row](), 0.0

    def root(name: str, _: object) -> None:
        if name != "fcd-export":
            raise ValueError(f"it holds <{name[:40]}>, not <fcd-export>")
        parser.StartElementHandler = element

    def element(name: str, attributes: dict[str, str]) -> None:
        nonlocal now
        if name == "timestep":
            now = _seconds(attributes["time"])
        elif name == "vehicle":
            x, y = float(attributes.get("x", "nan")), float(attributes.get("y", "nan"))
            speed, angle = (
                float(attributes[key]) if key in attributes else None for key in ("speed", "angle")
            )
            rows.append(_Row(parser.CurrentLineNumber, now, attributes["id"], x, y, speed, angle))

    def entity(*_: object) -> None:
        raise ValueError("it declares an entity")

    parser.StartElementHandler, parser.EntityDeclHandler = root, entity
    chunk = text.read(1 << 16).lstrip()
    while True:
        try:
            parser.Parse(chunk, not chunk)
        except (expat.ExpatError, KeyError, ValueError) as error:
            cause = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}, line {parser.CurrentLineNumber}: not usable SUMO FCD: "
                f"{cause if chunk else 'it is cut off'}: write it again with sumo --fcd-output"
            ) from error
        yield from rows
        rows.clear()
        if not chunk:
            return
        chunk = text.read(1 << 16)


def _seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds as --human-readable-time writes them."""
    parts = zip(reversed(text.split(":")), (1, 60, 3600, 86_400), strict=False)
    if not abs(seconds := sum(float(part) * unit for part, unit in parts)) < 1e12:
        raise ValueError(f"{text[:40]!r} is no time")
    return seconds
