"""The ETSI CAM as Orange's its-client writes it, 1.x and 2.x, in the standard's integer units."""

from collections.abc import Set
from typing import Any

from msgspec import Struct

from rsud.telemetry import binary
from rsud.telemetry.etsi import Position, of_station, refuse_roadside_unit
from rsud.telemetry.report import Refusal, Report, checked, number


class _Basic(Struct, frozen=True):
    station_type: Any = None
    reference_position: Position = Position()


class _Value(Struct, frozen=True):
    value: Any = None


class _Motion(Struct, frozen=True):
    speed: _Value = _Value()
    heading: _Value = _Value()


class _HighFrequency(Struct, frozen=True):
    speed: Any = None  # up to 2.0
    heading: Any = None
    basic_vehicle_container_high_frequency: _Motion | None = None  # from 2.1


class _Role(Struct, frozen=True):
    vehicle_role: Any = None


class _LowFrequency(_Role, frozen=True):  # up to 2.0 it has the role itself
    basic_vehicle_container_low_frequency: _Role | None = None


class _Cam(Struct):
    station_id: Any = None
    basic_container: _Basic = _Basic()
    high_frequency_container: _HighFrequency | None = None
    low_frequency_container: _LowFrequency | None = None
    special_vehicle_container: Any = None
    payload: Any = None  # from 2.3, in place of all that: the binary CAM, in base64


class Message(Struct):
    message: _Cam
    type: Any = None  # 1.x
    message_type: Any = None  # 2.x
    message_format: Any = None
    source_uuid: Any = None
    timestamp: Any = None


def claims(keys: Set[str]) -> bool:
    return "message" in keys and ("type" in keys or "message_type" in keys)


def report(message: Message, topic: str) -> Report:
    if (message.message_type or message.type) != "cam":
        raise Refusal("other_message")
    if message.message_format == "asn1/uper":
        return _binary_report(message)
    cam = message.message
    refuse_roadside_unit(cam.basic_container.station_type)
    position, high = cam.basic_container.reference_position, cam.high_frequency_container or _HighFrequency()
    motion = high.basic_vehicle_container_high_frequency
    speed, heading = (motion.speed.value, motion.heading.value) if motion else (high.speed, high.heading)
    found = checked(
        message.source_uuid if cam.station_id is None else cam.station_id,
        number(position.latitude, 1e7),
        number(position.longitude, 1e7),
        number(speed, 100),
        number(heading, 10),
        number(message.timestamp, 1000),
    )
    low = cam.low_frequency_container
    role = low and (low.basic_vehicle_container_low_frequency or low).vehicle_role
    return of_station(found, cam.basic_container.station_type, role, cam.special_vehicle_container)


def _binary_report(message: Message) -> Report:
    try:
        found = binary.report_in_field(message.message.payload, number(message.timestamp, 1000))
    except Refusal as refusal:
        raise Refusal("asn1_encoded") if str(refusal) == "undecodable" else refusal from None
    if found.t is not None:  # it is the sender's own, and says more than the stamp
        found.stamp = None
    return found
