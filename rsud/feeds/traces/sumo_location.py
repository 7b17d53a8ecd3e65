"""Where a SUMO network lies on Earth: its <location> has a projection, and the offset added after it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rsud.config.schema import Feeds
from rsud.errors import InputError, require
from rsud.files.packed import xml_elements
from rsud.files.text import as_text, open_bytes
from rsud.numeric.geo import Plane

ToDegrees = Callable[[Any, Any], tuple[Any, Any]]  # from x and y to longitude and latitude; numbers or arrays
_NOT_PROJ = "!", "-", "."  # no projection, and two that SUMO computes by itself


class Location:
    def __init__(self, path: Path, line: int, attributes: Mapping[str, str]) -> None:
        self.path, self.line, self.attributes = path, line, attributes

    def projection(self, first: tuple[float, float] | None = None) -> ToDegrees | None:
        """The way from the network's metres to degrees; None if it has no PROJ projection.

        `first` is a position of the file. It shows whether --fcd-output.utm has left out the offset.
        """
        if (parameters := self.attributes.get("projParameter", "!")) in _NOT_PROJ:
            return None
        pyproj = require("pyproj", "files")
        try:
            proj = pyproj.Proj(parameters)
            east, north, *_ = map(float, self.attributes.get("netOffset", "0,0").split(","))
            if (
                first
                and not self._is_in_boundary(*first)
                and self._is_in_boundary(first[0] + east, first[1] + north)
            ):
                east = north = 0.0
        except (RuntimeError, ValueError) as error:
            raise InputError(
                f"{self.path}, line {self.line}: its netOffset or projParameter is not usable: "
                "copy <location> from the network"
            ) from error
        return lambda x, y: proj(x - east, y - north, inverse=True)

    def _is_in_boundary(self, x: float, y: float) -> bool:
        """Within a kilometre, as lanes lie beside the lines that the boundary encloses."""
        if not (boundary := self.attributes.get("convBoundary")):
            return False
        left, bottom, right, top = map(float, boundary.split(","))
        return left - 1000 <= x <= right + 1000 and bottom - 1000 <= y <= top + 1000


def to_degrees(
    own: list[Location], feeds: Feeds, first: tuple[float, float] | None = None
) -> ToDegrees | None:
    """By the file's `own` location, else by that of the configured network, else around the origin."""
    for location in own:
        if projection := location.projection(first):
            return projection
    if feeds.sumo_network and (projection := _of_network(Path(feeds.sumo_network)).projection(first)):
        return projection
    if feeds.origin_lat is None or feeds.origin_lon is None:
        if feeds.sumo_network:
            raise InputError(
                f"{feeds.sumo_network}: its <location> has no projection: "
                "set feeds.origin_lat and feeds.origin_lon to the place of x = 0, y = 0"
            )
        return None
    plane = Plane(feeds.origin_lat, feeds.origin_lon)
    return lambda x, y: plane.degrees(np.array(x), np.array(y))[::-1]


def _of_network(path: Path) -> Location:
    with open_bytes(path) as (content, _):
        for line, element in xml_elements(path, as_text(content), ["location"]):
            return Location(path, line, element.attrib)
    raise InputError(f"{path}: it has no <location>: name the simulation's .net.xml in feeds.sumo_network")
