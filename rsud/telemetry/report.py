"""One vehicle's position, and the reasons for refusing one."""

import math
from datetime import UTC, datetime
from typing import Any

from msgspec import Struct

LARGEST_PAYLOAD = 2 * 1024 * 1024  # bytes
LONGEST_BATCH = 20_000
LONGEST_ID = 200
FASTEST = 150.0  # m/s; a speed above it is some format's mark for "unknown"


class Report(Struct, gc=False):
    lat: float
    lon: float
    speed: float | None = None  # m/s
    heading: float | None = None  # degrees clockwise from north
    t: float | None = None  # on the sender's clock
    service: str | None = None
    id: str | None = None
    received: float = 0.0  # on the receiver's clock
    source: str = ""  # its name: see `sources.py`
    stated_age: float = 0.0  # seconds from the fix to its message, where the format gives both times
    rival: "Report | None" = None  # an earlier one of this cycle, from so far away that one of them is wild
    # The rest is only in CAMs and BSMs. The decoder derives `t` and `service` from it.
    stamp: tuple[int, int] | None = None  # (ms, wrap_ms): Unix milliseconds, known only modulo wrap_ms
    station_type: int | None = None
    is_emergency: bool | None = None  # None if this message does not state a role
    uper: bytes | None = None  # the bare binary message, by which its copies are known


class Refusal(Exception):
    """A message or report that cannot be used. Its argument is the reason that it is counted under."""


def checked(
    name: Any,
    lat: float | None,
    lon: float | None,
    speed: float | None,
    heading: float | None,
    t: float | None,
    service: Any = None,
) -> Report:
    """A report, from values in rsud's units. Raises Refusal if the position is missing, impossible or 0, 0.

    Any other value that is out of range becomes None, which covers most formats' marks for "unavailable".
    """
    if lat is None or lon is None or not (-90 <= lat <= 90 and -180 <= lon <= 180 and (lat or lon)):
        raise Refusal("no_position")
    return Report(
        lat,
        lon,
        speed if speed is not None and 0 <= speed <= FASTEST else None,
        heading % 360 if heading is not None and -360 <= heading <= 360 else None,
        t if t is not None and -1e18 <= t <= 1e18 else None,
        service if type(service) is str else None,
        vehicle_id(name),
    )


def vehicle_id(name: Any) -> Any:
    """A whole number as text. The decoder refuses whatever else is no text."""
    return str(int(name)) if type(name) is int or (type(name) is float and name.is_integer()) else name


def number(value: Any, per_unit: float = 1.0) -> float | None:
    """A number, or one sent as text, divided by `per_unit`. None for anything else, or if not finite."""
    if type(value) not in (float, int, str):
        return None
    try:
        result = float(value) / per_unit
    except (ValueError, OverflowError):
        return None
    return result if math.isfinite(result) else None


def iso_time(value: Any) -> float | None:
    """Unix seconds of an ISO 8601 time, which is in UTC unless it says otherwise."""
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(value)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (TypeError, ValueError):
        return None


def any_time(value: Any, per_second: float = 1.0) -> float | None:
    """Unix seconds of a number or an ISO time."""
    seconds = number(value, per_second)
    return iso_time(value) if seconds is None and value is not None else seconds
