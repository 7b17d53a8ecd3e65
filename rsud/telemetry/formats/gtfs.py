"""GTFS-realtime vehicle positions, in protobuf."""

from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any

from rsud.errors import InputError, require
from rsud.telemetry.report import Refusal, Report, checked

FIRST_BYTE = b"\n"  # the tag of the header, which every feed message has
_OLDEST_S = 1_800  # a greater difference is a time zone or a unit, and no age


def bindings() -> ModuleType:
    return require("google.transit.gtfs_realtime_pb2", "gtfs")


@cache
def _feed_message_class() -> Any:
    try:
        return bindings().FeedMessage
    except InputError:
        return None


def entities(payload: bytes) -> tuple[Sequence[Any], int]:
    """Its entities, and the time at which the message was made, or 0."""
    if _feed_message_class() is None:
        raise Refusal("gtfs_extra_missing")
    from google.protobuf.message import DecodeError

    try:
        feed = _feed_message_class().FromString(payload)
    except (DecodeError, UnicodeDecodeError):
        raise Refusal("undecodable") from None
    if not feed.header.gtfs_realtime_version:  # protobuf takes much that is not a feed message
        raise Refusal("undecodable")
    return feed.entity, feed.header.timestamp


def report(made_at: int, entity: Any, topic: str) -> Report:
    if entity.is_deleted or not entity.HasField("vehicle"):
        raise Refusal("other_message")
    vehicle, position = entity.vehicle, entity.vehicle.position
    # These are 32-bit floats, whose further digits are noise.
    lat, lon, speed, heading = (
        round(getattr(position, name), digits) if position.HasField(name) else None
        for name, digits in (("latitude", 6), ("longitude", 6), ("speed", 3), ("bearing", 3))
    )
    name = vehicle.vehicle.id or entity.id or None
    return aged(checked(name, lat, lon, speed, heading, float(vehicle.timestamp) or None), made_at)


def aged(found: Report, made_at: float) -> Report:
    """Note how old the fix was when its feed message was made.

    Both times are the sender's, so their difference holds whatever its clock shows.
    """
    if found.t and 0 < made_at - found.t <= _OLDEST_S:
        found.stated_age = made_at - found.t
    return found
