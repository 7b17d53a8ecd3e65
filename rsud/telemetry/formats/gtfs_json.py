"""GTFS-realtime as JSON: a whole feed message, or one entity or vehicle position by itself.

Writers spell the keys as `is_deleted`, `isDeleted` or `IsDeleted`, and 64-bit numbers often as text.
"""

from collections.abc import Set
from typing import Any

from rsud.telemetry.formats.gtfs import aged
from rsud.telemetry.report import Refusal, Report, any_time, checked, number

Message = dict


def is_feed_message(keys: Set[str]) -> bool:
    if "header" not in keys and "Header" not in keys:
        return False
    return len(keys) == 1 or not {"entity", "entities"}.isdisjoint(map(_plain_key, keys))


def entities(message: Any) -> tuple[list[Any], float]:
    """A feed message's entities, and the time at which it was made, or 0."""
    message = _fields(message)
    found, header = message.get("entity", message.get("entities")), _fields(message.get("header"))
    if found is None and "gtfsrealtimeversion" not in header:
        raise Refusal("unknown_format")
    if not isinstance(found, list | None):
        raise Refusal("wrong_type")
    return found or [], _time(header) or 0.0


def claims(keys: Set[str]) -> bool:
    plain = set(map(_plain_key, keys))
    return bool(plain & {"vehicle", "tripupdate"}) or plain >= {"position", "trip"}


def report(message: Any, topic: str) -> Report:
    """Read an entity or a vehicle position that comes by itself, outside a feed message."""
    fields = _fields(message)
    entity = {"vehicle": message, "id": fields.get("id")} if "position" in fields else fields
    # Other formats have a key `vehicle` too.
    position = _fields(_fields(entity.get("vehicle")).get("position"))
    if "latitude" not in position and not fields.get("tripupdate"):
        raise Refusal("unknown_format")
    return entity_report(_time(_fields(fields.get("header"))) or 0.0, entity, topic)


def entity_report(made_at: float, entity: Any, topic: str) -> Report:
    entity = _fields(entity)
    if entity.get("isdeleted") is True or not (vehicle := _fields(entity.get("vehicle"))):
        raise Refusal("other_message")
    position = _fields(vehicle.get("position"))
    lat, lon, speed, heading = (
        number(position.get(key)) for key in ("latitude", "longitude", "speed", "bearing")
    )
    names = _fields(vehicle.get("vehicle")).get("id"), entity.get("id")
    name = next((each for each in names if each not in (None, "")), None)
    return aged(checked(name, lat, lon, speed, heading, _time(vehicle)), made_at)


def _time(fields: dict[str, Any]) -> float | None:
    value = fields.get("timestamp")
    if isinstance(value, dict):  # protobuf.js writes the two halves of a 64-bit number
        value = value.get("low")
    return any_time(value) or None


def _fields(node: Any) -> dict[str, Any]:
    return {_plain_key(key): value for key, value in node.items()} if isinstance(node, dict) else {}


def _plain_key(key: object) -> str:
    return key.replace("_", "").lower() if isinstance(key, str) else ""
