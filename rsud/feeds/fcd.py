"""SUMO floating car data."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO
from xml.parsers import expat

from rsud.errors import InputError
from rsud.feeds.message import Message, native_message
from rsud.topics import Topics


def read_fcd(path: Path, content: BinaryIO, topics: Topics) -> Iterator[Message]:
    parser, messages, now = expat.ParserCreate(), list[Message](), 0.0

    def element(name: str, attributes: dict[str, str]) -> None:
        nonlocal now
        if name == "timestep":
            now = float(attributes["time"])
        elif name == "vehicle":
            lat, lon = float(attributes["y"]), float(attributes["x"])
            if abs(lat) > 90 or abs(lon) > 180:
                raise ValueError("x and y are metres: run SUMO with --fcd-output.geo")
            speed, heading = (
                float(attributes[key]) if key in attributes else None for key in ("speed", "angle")
            )
            messages.append(
                native_message(topics, now, attributes["id"], lat=lat, lon=lon, speed=speed, heading=heading)
            )

    parser.StartElementHandler = element
    while True:
        chunk = content.read(1 << 16)
        try:
            parser.Parse(chunk, not chunk)
        except (expat.ExpatError, KeyError, ValueError) as error:
            raise InputError(
                f"{path}, line {parser.CurrentLineNumber}: not usable SUMO FCD: {error}"
            ) from error
        yield from messages
        messages.clear()
        if not chunk:
            return
