"""The ETSI CAM as older releases of Vanetza-NAP flatten it."""

from collections.abc import Set
from typing import Any

from msgspec import Struct

from rsud.telemetry.etsi import of_station, refuse_roadside_unit
from rsud.telemetry.report import Report, checked, number


class Message(Struct):
    stationID: Any = None
    stationType: Any = None
    latitude: Any = None
    longitude: Any = None
    speed: Any = None
    heading: Any = None
    timestamp: Any = None
    specialVehicle: Any = None


def claims(keys: Set[str]) -> bool:
    return "latitude" in keys and ("stationID" in keys or "stationType" in keys)


def report(message: Message, topic: str) -> Report:
    refuse_roadside_unit(message.stationType)
    lat, lon = number(message.latitude), number(message.longitude)
    speed, heading = number(message.speed), number(message.heading)
    found = checked(message.stationID, lat, lon, speed, heading, number(message.timestamp))
    return of_station(found, message.stationType, special=message.specialVehicle)
