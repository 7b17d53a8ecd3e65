"""The ETSI CAM as Vanetza-NAP nests it, in degrees and m/s."""

from collections.abc import Set
from typing import Any

from msgspec import Struct

from rsud.telemetry.etsi import Position, of_station, refuse_roadside_unit
from rsud.telemetry.report import Refusal, Report, checked, number


class _Basic(Struct, frozen=True):
    stationType: Any = None
    referencePosition: Position = Position()


class _Value(Struct, frozen=True):
    speedValue: Any = None
    headingValue: Any = None


class _Motion(Struct, frozen=True):
    speed: _Value = _Value()
    heading: _Value = _Value()


class _HighFrequency(Struct, frozen=True):
    basicVehicleContainerHighFrequency: _Motion | None = None


class _Role(Struct, frozen=True):
    vehicleRole: Any = None


class _LowFrequency(Struct, frozen=True):
    basicVehicleContainerLowFrequency: _Role | None = None


class _Parameters(Struct):
    basicContainer: _Basic = _Basic()
    highFrequencyContainer: _HighFrequency = _HighFrequency()
    lowFrequencyContainer: _LowFrequency | None = None
    specialVehicleContainer: Any = None


class _Cam(Struct, frozen=True):
    camParameters: _Parameters | None = None


class _Header(Struct, frozen=True):
    stationId: Any = None
    stationID: Any = None  # in older releases


class _Fields(Struct, frozen=True):
    header: _Header = _Header()
    cam: _Cam = _Cam()


class Message(Struct):
    fields: _Fields = _Fields()
    camParameters: _Parameters | None = None  # on the topic for CAMs to send
    stationID: Any = None
    timestamp: Any = None


def claims(keys: Set[str]) -> bool:
    return "fields" in keys or "camParameters" in keys


def report(message: Message, topic: str) -> Report:
    parameters, header = message.camParameters or message.fields.cam.camParameters, message.fields.header
    if parameters is None:
        raise Refusal("other_message")
    refuse_roadside_unit(parameters.basicContainer.stationType)
    position = parameters.basicContainer.referencePosition
    motion = parameters.highFrequencyContainer.basicVehicleContainerHighFrequency or _Motion()
    in_header = header.stationID if header.stationId is None else header.stationId
    found = checked(
        in_header if message.stationID is None else message.stationID,
        number(position.latitude),
        number(position.longitude),
        number(motion.speed.speedValue),
        number(motion.heading.headingValue),
        number(message.timestamp),
    )
    low = (
        parameters.lowFrequencyContainer
        and parameters.lowFrequencyContainer.basicVehicleContainerLowFrequency
    )
    station_type, role = parameters.basicContainer.stationType, low and low.vehicleRole
    return of_station(found, station_type, role, parameters.specialVehicleContainer)
