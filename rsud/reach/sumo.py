"""The buildings of a SUMO polygon file, as polyconvert and netedit write it."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.parsers import expat

import numpy as np

from rsud.config.schema import Feeds
from rsud.errors import InputError
from rsud.feeds.traces.sumo_location import Location, to_degrees
from rsud.files.text import read_text
from rsud.numeric.arrays import Floats

Element = tuple[int, dict[str, str]]  # its line, and its attributes
_WIDEST_DEGREES = 0.1  # a polygon that is wider is in metres


def sumo_footprints(path: Path, feeds: Feeds, skipped: Counter[str]) -> Iterator[tuple[str, list[object]]]:
    elements = _elements(path)
    projection = None
    for line, poly in elements["poly"]:
        if poly.get("type", "").partition(".")[0] not in ("building", ""):
            skipped["of another type than building"] += 1
            continue
        try:
            ring = np.array([_pair(corner) for corner in poly["shape"].split()]).reshape(-1, 2)
        except (KeyError, ValueError) as error:
            raise InputError(f"{path}, line {line}: the shape is no list of x,y: write it again") from error
        if len(ring) and not _in_degrees(poly, ring):
            projection = projection or _projection(path, line, elements["location"], feeds)
            ring = projection(ring)
        yield f"line {line}", [ring.tolist()]


def _pair(text: str) -> tuple[float, float]:
    x, y, *_ = text.split(",")
    return float(x), float(y)


def _in_degrees(poly: dict[str, str], ring: Floats) -> bool:
    if "geo" in poly:
        return poly["geo"].lower() in ("1", "true", "yes", "on", "x")
    return bool((np.abs(ring) <= 180).all() and np.ptp(ring, axis=0).max() < _WIDEST_DEGREES)


def _projection(path: Path, line: int, locations: list[Element], feeds: Feeds) -> Callable[[Floats], Floats]:
    """From the network's metres to longitude and latitude."""
    if unproject := to_degrees([Location(path, *location) for location in locations], feeds):
        return lambda ring: np.column_stack(unproject(*ring.T))
    raise InputError(
        f"{path}, line {line}: the shape is in metres, and no <location> has a projection: run polyconvert "
        "with --proj.plain-geo, or set feeds.sumo_network, or feeds.origin_lat and feeds.origin_lon"
    )


def _elements(path: Path) -> dict[str, list[Element]]:
    parser = expat.ParserCreate()
    found: dict[str, list[Element]] = {"poly": [], "location": []}

    def element(name: str, attributes: dict[str, str]) -> None:
        if name in found:
            found[name].append((parser.CurrentLineNumber, attributes))

    def entity(*_: object) -> None:
        raise expat.ExpatError("it declares an entity")

    parser.StartElementHandler, parser.EntityDeclHandler = element, entity
    try:
        parser.Parse(read_text(path).lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {parser.CurrentLineNumber}: not usable SUMO polygons ({error}): write them again"
        ) from error
    return found
