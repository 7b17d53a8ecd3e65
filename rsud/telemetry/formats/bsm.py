"""The SAE J2735 BSM as the USDOT's ODE writes it. Its shape tells the units: `schemaVersion` can be wrong."""

from collections.abc import Set
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Struct

from rsud.telemetry.report import Refusal, Report, checked, iso_time, number

_NO_HEADING = 360  # 28800 in steps of 0.0125 degrees


class _Position(Struct):
    latitude: Any = None
    longitude: Any = None


class _Core(Struct):
    id: Any = None
    position: _Position | None = None  # up to schema 8, which is in degrees and m/s
    lat: Any = None
    long: Any = None
    speed: Any = None
    heading: Any = None


class _Bsm(Struct, frozen=True):
    coreData: _Core | None = None


class _Frame(Struct, frozen=True):
    BasicSafetyMessage: _Bsm = _Bsm()


class _Data(Struct, frozen=True):
    coreData: _Core | None = None
    value: _Frame = _Frame()  # from schema 9


class _Payload(Struct):
    data: _Data = _Data()


class _Metadata(Struct):
    recordGeneratedAt: Any = None
    odeReceivedAt: Any = None


class Message(Struct):
    metadata: _Metadata
    payload: _Payload


def claims(keys: Set[str]) -> bool:
    return "metadata" in keys and "payload" in keys


def report(message: Message, topic: str) -> Report:
    data, metadata = message.payload.data, message.metadata
    core = data.coreData or data.value.BasicSafetyMessage.coreData
    if core is None:
        raise Refusal("other_message")
    t = _time(metadata.recordGeneratedAt) or iso_time(metadata.odeReceivedAt)
    if core.position:
        lat, lon = number(core.position.latitude), number(core.position.longitude)
        return checked(core.id, lat, lon, number(core.speed), number(core.heading), t)
    lat, lon, heading = number(core.lat, 1e7), number(core.long, 1e7), number(core.heading, 80)
    return checked(core.id, lat, lon, number(core.speed, 50), None if heading == _NO_HEADING else heading, t)


def _time(text: object) -> float | None:
    if not (isinstance(text, str) and text.endswith("[ET]")):
        return iso_time(text) if text else None
    try:  # the Tampa pilot writes local time
        local = datetime.fromisoformat(text.removesuffix("[ET]").strip())
        return local.replace(tzinfo=ZoneInfo("America/New_York")).timestamp()
    except (ValueError, ZoneInfoNotFoundError):
        return None
