"""What all forms of the ETSI CAM have in common."""

import re
from typing import Any

from msgspec import Struct

from rsud.telemetry.report import Refusal, Report

EMERGENCY_ROLE = 6
STATION_TYPES = {  # by their plain names; release 2 has renamed one, and added the last three
    "pedestrian": 1, "cyclist": 2, "moped": 3, "motorcycle": 4, "passengercar": 5, "bus": 6, "lighttruck": 7,
    "heavytruck": 8, "trailer": 9, "specialvehicles": 10, "specialvehicle": 10, "tram": 11,
    "lightvruvehicle": 12, "animal": 13, "agricultural": 14,
}  # fmt: skip
_ROADSIDE_UNIT = 15, "15", "roadSideUnit"
_TYPES_AS_WRITTEN: dict[object, int] = {
    spelling: n for n in STATION_TYPES.values() for spelling in (n, str(n))
}


class Position(Struct, frozen=True):
    latitude: Any = None
    longitude: Any = None


def plain_name(name: str) -> str:
    """So that passengerCar is passenger_car."""
    return re.sub("[ _-]", "", name.lower())


def refuse_roadside_unit(station_type: object) -> None:
    if station_type in _ROADSIDE_UNIT:
        raise Refusal("not_a_vehicle")


def of_station(report: Report, station_type: object, role: object = None, special: object = None) -> Report:
    """Set the report's station type, and whether it is an emergency vehicle.

    Type and role are numbers or names. `special` is the CAM's specialVehicleContainer.
    """
    if isinstance(station_type, (int, float, str)):
        report.station_type = _TYPES_AS_WRITTEN.get(station_type) or STATION_TYPES.get(
            str(station_type).lower()
        )
    if isinstance(special, dict) and (
        special.get("emergencyContainer") or special.get("emergency_container")
    ):
        report.is_emergency = True
    elif role is not None:
        report.is_emergency = role in (EMERGENCY_ROLE, "6", "emergency")
    return report
