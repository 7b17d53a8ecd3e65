"""GPX 1.0 and 1.1. Each track is a vehicle."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from rsud.bus.topics import Topics
from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.message import Message, name_of, native_message
from rsud.feeds.timing.sorting import in_time_order
from rsud.tables import parse_number
from rsud.telemetry.report import iso_time

POINT = "trkpt"


def read_gpx(
    path: Path, elements: Iterator[tuple[int, Element]], config: Config, skipped: Counter[str]
) -> Iterator[Message]:
    return in_time_order(_messages(path, elements, Topics(config.zone), skipped))


def _messages(
    path: Path, elements: Iterator[tuple[int, Element]], topics: Topics, skipped: Counter[str]
) -> Iterator[Message]:
    vehicle, tracks, has_times = name_of(path), 0, False
    for line, element in elements:
        if element.tag == "trk" and (tracks := tracks + 1) > 1:
            vehicle = f"{name_of(path)}-{tracks}"
        if element.tag != POINT:
            continue
        # GPX 1.1 has speed and course only in extensions, at any depth. The common ones keep 1.0's m/s.
        texts = {each.tag.lower(): (each.text or "").strip() for each in element.iter()}
        if not (time := (element.findtext("time") or "").strip()):
            skipped["no_time"] += 1
            continue
        if (t := iso_time(time)) is None:
            raise InputError(
                f"{path}, line {line}: the time is {time[:40]!r}: write it as 2026-01-31T08:00:00Z"
            )
        lat, lon = (
            parse_number(element.get(key, "")) if texts.get("fix") != "none" else None
            for key in ("lat", "lon")
        )
        speed = parse_number(texts.get("speed", ""))
        heading = parse_number(texts.get("course") or texts.get("bearing") or texts.get("heading", ""))
        has_times = True
        yield native_message(topics, t, vehicle, lat=lat, lon=lon, speed=speed, heading=heading)
    if not has_times:
        raise InputError(
            f"{path}: it has no track point with a time: export a recorded track, not a route or waypoints"
        )
