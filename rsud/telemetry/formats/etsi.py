"""What the JSON forms of the ETSI CAM have in common."""

from typing import Any

from msgspec import Struct

from rsud.telemetry.report import Refusal

_ROADSIDE_UNIT = 15, "15", "roadSideUnit"


class Position(Struct, frozen=True):
    latitude: Any = None
    longitude: Any = None


def refuse_roadside_unit(station_type: object) -> None:
    if station_type in _ROADSIDE_UNIT:
        raise Refusal("not_a_vehicle")
