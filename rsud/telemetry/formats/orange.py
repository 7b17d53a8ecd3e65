"""The ETSI CAM as Orange's its-client writes it, 1.x and 2.x, in the standard's integer units."""

from collections.abc import Set
from typing import Any

from msgspec import Struct

from rsud.telemetry.formats.etsi import Position, refuse_roadside_unit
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


class _Cam(Struct):
    station_id: Any = None
    basic_container: _Basic = _Basic()
    high_frequency_container: _HighFrequency | None = None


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
        raise Refusal("asn1_encoded")
    cam = message.message
    refuse_roadside_unit(cam.basic_container.station_type)
    position, high = cam.basic_container.reference_position, cam.high_frequency_container or _HighFrequency()
    motion = high.basic_vehicle_container_high_frequency
    speed, heading = (motion.speed.value, motion.heading.value) if motion else (high.speed, high.heading)
    return checked(
        message.source_uuid if cam.station_id is None else cam.station_id,
        number(position.latitude, 1e7),
        number(position.longitude, 1e7),
        number(speed, 100),
        number(heading, 10),
        number(message.timestamp, 1000),
    )
