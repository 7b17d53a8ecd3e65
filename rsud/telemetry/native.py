"""rsud's own format."""

import math
from typing import Any

from rsud.telemetry.report import FASTEST, LONGEST_ID, Refusal, Report


def report(document: Any, sender: str | None) -> Report:
    if not isinstance(document, dict):
        raise Refusal("wrong_type")
    lat, lon = _number(document.get("lat")), _number(document.get("lon"))
    if lat is None or lon is None or not (abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon)):
        raise Refusal("no_position")
    name, service = document.get("id"), document.get("service")
    name = sender if name is None else str(name) if type(name) is int else name
    if not isinstance(name, str) or not 0 < len(name) <= LONGEST_ID:
        raise Refusal("bad_id")
    speed, heading, t = (_number(document.get(key)) for key in ("speed", "heading", "t"))
    speed = speed if speed is not None and 0 <= speed <= FASTEST else None
    heading = heading % 360 if heading is not None and abs(heading) <= 360 else None
    return Report(lat, lon, speed, heading, t, service if isinstance(service, str) else None, name)


def _number(value: Any) -> float | None:
    if value is None:
        return None
    if type(value) not in (int, float, str):
        raise Refusal("wrong_type")
    try:
        number = float(value)
    except (ValueError, OverflowError):
        raise Refusal("wrong_type") from None
    return number if math.isfinite(number) else None
