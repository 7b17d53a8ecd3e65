"""rsud's own format."""

from collections.abc import Set
from typing import Any

from msgspec import Struct

from rsud.telemetry.report import Report, any_time, checked, number


class Message(Struct):
    lat: float | str | None = None
    lon: float | str | None = None
    speed: Any = None
    heading: Any = None
    t: Any = None
    service: Any = None
    id: Any = None


_KEYS = set(Message.__struct_fields__)


def claims(keys: Set[str]) -> bool:
    return ("lat" in keys and "lon" in keys) or keys <= _KEYS


def report(message: Message, topic: str) -> Report:
    lat, lon = number(message.lat), number(message.lon)
    speed, heading = number(message.speed), number(message.heading)
    return checked(message.id, lat, lon, speed, heading, any_time(message.t), message.service)
