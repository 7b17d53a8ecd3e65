"""SUMO's floating car data (FCD), in degrees or in metres. Nothing in a row says which."""

import itertools
import math
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from rsud.bus.topics import Topics
from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.message import Message, native_message
from rsud.feeds.traces.sumo_location import Location, to_degrees

_SAMPLE = 5_000  # rows that tell the unit
_TOO_FAST = 0.01  # units a second: 1 km/s if they were degrees


class Fix(NamedTuple):
    place: str  # such as "line 7"
    t: float
    vehicle: str
    x: float
    y: float
    speed: float | None
    angle: float | None


def read_fcd(path: Path, elements: Iterator[tuple[int, Element]], config: Config) -> Iterator[Message]:
    locations: list[Location] = []
    return messages_of(path, _fixes(path, elements, locations), config, locations)


def messages_of(
    path: Path, fixes: Iterator[Fix], config: Config, locations: list[Location]
) -> Iterator[Message]:
    """`locations` has the file's own <location>s. Reading `fixes` fills it: they precede the first fix."""
    topics, unproject = Topics(config.zone), None
    sample = list(itertools.islice(fixes, _SAMPLE))
    if _in_metres(placed := [fix for fix in sample if math.isfinite(fix.x + fix.y)]):
        unproject = to_degrees(locations, config.feeds, (placed[0].x, placed[0].y))
        if unproject is None:
            raise InputError(
                f"{path}, {placed[0].place}: x and y are metres, which need an origin: set "
                "feeds.sumo_network to the simulation's .net.xml, or feeds.origin_lat and "
                "feeds.origin_lon to the place of x = 0, y = 0, or run SUMO with --fcd-output.geo"
            )
    for place, t, vehicle, x, y, speed, angle in itertools.chain(sample, fixes):
        lon, lat = map(float, unproject(x, y)) if unproject and not math.isnan(x + y) else (x, y)
        if not math.isnan(x + y) and (abs(lat) > 90 or abs(lon) > 180):
            raise InputError(f"{path}, {place}: x {x:g}, y {y:g} is no place on Earth: correct the row")
        yield native_message(topics, t, vehicle, lat=lat, lon=lon, speed=speed, heading=angle)


def _in_metres(fixes: list[Fix]) -> bool:
    """The metres of a small network would pass for degrees, but not its speeds or its two decimals."""
    if any(abs(fix.y) > 90 or abs(fix.x) > 180 for fix in fixes):
        return True
    last: dict[str, Fix] = {}
    paces = []
    for fix in fixes:
        before, last[fix.vehicle] = last.get(fix.vehicle, fix), fix
        if fix.t != before.t and (moved := math.hypot(fix.x - before.x, fix.y - before.y)):
            paces.append(moved / abs(fix.t - before.t))
    if paces:
        return statistics.median(paces) > _TOO_FAST
    return bool(fixes) and all(round(fix.x, 2) == fix.x and round(fix.y, 2) == fix.y for fix in fixes)


def _fixes(path: Path, elements: Iterator[tuple[int, Element]], locations: list[Location]) -> Iterator[Fix]:
    now = 0.0
    for line, element in elements:
        attributes = element.attrib
        try:
            if element.tag == "vehicle":
                x, y = float(attributes.get("x", "nan")), float(attributes.get("y", "nan"))
                speed = float(attributes["speed"]) if "speed" in attributes else None
                angle = float(attributes["angle"]) if "angle" in attributes else None
                yield Fix(f"line {line}", now, attributes["id"], x, y, speed, angle)
            elif element.tag == "timestep":
                now = seconds(attributes["time"])
            elif element.tag == "location":
                locations.append(Location(path, line, attributes))
        except (KeyError, ValueError) as error:
            cause = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
            raise unusable(path, f"line {line}", cause) from error


def unusable(path: Path, place: str, cause: object) -> InputError:
    return InputError(
        f"{path}, {place}: not usable SUMO FCD: {str(cause)[:100]}: write it again with sumo --fcd-output"
    )


def seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds as --human-readable-time writes them."""
    parts = zip(reversed(text.split(":")), (1, 60, 3600, 86_400), strict=False)
    if not abs(total := sum(float(part) * unit for part, unit in parts)) < 1e12:
        raise ValueError(f"{text[:40]!r} is no time")
    return total
