"""The ODE's ProcessedBsm: a GeoJSON point."""

from collections.abc import Set
from typing import Any

from msgspec import Struct

from rsud.telemetry.report import Refusal, Report, checked, iso_time, number


class _Geometry(Struct):
    coordinates: list[Any] | None = None


class _Properties(Struct):
    messageType: Any = "BSM"
    id: Any = None
    speed: Any = None
    heading: Any = None
    timeStamp: Any = None


class Message(Struct):
    geometry: _Geometry | None
    properties: _Properties
    id: Any = None


def claims(keys: Set[str]) -> bool:
    return "geometry" in keys and "properties" in keys


def report(message: Message, topic: str) -> Report:
    bsm = message.properties
    if bsm.messageType != "BSM":
        raise Refusal("other_message")
    match message.geometry:
        case _Geometry([lon, lat, *_]):
            name = message.id if bsm.id is None else bsm.id
            speed, heading = number(bsm.speed), number(bsm.heading)
            return checked(name, number(lat), number(lon), speed, heading, iso_time(bsm.timeStamp))
    raise Refusal("no_position")
