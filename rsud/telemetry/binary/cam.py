"""The ETSI CAM: protocol version 1 (EN 302 637-2 V1.3) and 2 (V1.4, and release 2 in TS 103 900).

Release 2 has the bits of version 2, and puts what is new into extensions.

A plain number in a layout is the width of a field in bits: see `uper`.
"""

from collections import deque
from typing import NamedTuple

from rsud.telemetry.binary import uper
from rsud.telemetry.binary.uper import Bits, Layout, Optional, sequence, sequence_of
from rsud.telemetry.etsi import EMERGENCY_ROLE, refuse_roadside_unit
from rsud.telemetry.report import Report, checked

STARTS = b"\x01\x02", b"\x02\x02"  # protocolVersion and messageID
HEADER_SIZE = 6  # bytes: those two and stationID

# generationDeltaTime is the milliseconds since 2004, modulo 65,536. They include five leap seconds.
_EPOCH_MS, _WRAP_MS = 1_072_915_200_000 - 5_000, 65_536
_EMERGENCY_CONTAINER = 5  # among the alternatives of SpecialVehicleContainer

_POSITION = 31 + 32
_BASIC_CONTAINER = sequence(8, _POSITION, 36, 24, extensible=True)  # type, position, its confidence, altitude
_PATH_POINT = sequence(18, 18, 15, Optional(uper.extensible_integer(16)))  # north, east, up, and the time
_LOW_FREQUENCY_CONTAINER = sequence(4, 8, sequence_of(_PATH_POINT, 0, 40))  # role, lights and pathHistory


class _Version(NamedTuple):
    """The layouts in which the two versions differ."""

    vehicle_container: Layout
    rsu_container: Layout
    special_containers: tuple[Layout, ...]


def _version(is_v2: bool) -> _Version:
    zone_id, light_bar = Optional(27), 2
    zone_type, expiry, radius = uper.extensible_enumerated(0), Optional(42), uper.extensible_integer(8)
    protected_zone = sequence(zone_type, expiry, _POSITION, Optional(radius), zone_id, extensible=is_v2)
    cause = Optional(sequence(8, 8, extensible=is_v2))
    closed_lanes = (
        sequence(Optional(2), Optional(2), Optional(sequence_of(1, 1, 13)), extensible=True)
        if is_v2
        else sequence(Optional(2), sequence_of(1, 1, 14), extensible=True)
    )
    return _Version(
        vehicle_container=sequence(
            *(19, 21, 2, 13, 6, 16),  # heading, speed, driveDirection, length, width and acceleration
            (11 if is_v2 else 16) + 3,  # curvature
            uper.extensible_enumerated(2),  # curvatureCalculationMode
            20,  # yawRate
            # accelerationControl, lanePosition, steeringWheelAngle, two accelerations and performanceClass
            *map(Optional, (7, 4, 17, 16, 16, 3)),
            Optional(sequence(_POSITION, zone_id, extensible=is_v2)),  # cenDsrcTollingZone
        ),
        rsu_container=sequence(Optional(sequence_of(protected_zone, 1, 16)), extensible=True),
        special_containers=(
            sequence(1, Optional(sequence(8, sequence_of(8, 1, 20)))),  # public transport
            4 + light_bar,  # special transport
            5,  # dangerous goods
            sequence(Optional(8), light_bar, Optional(closed_lanes)),  # road works
            light_bar,  # rescue
            sequence(light_bar, cause, Optional(2)),  # emergency
            sequence(light_bar, cause, Optional(uper.extensible_enumerated(2)), Optional(8)),  # safety car
        ),
    )


_VERSIONS = {1: _version(False), 2: _version(True)}


class _Shape(NamedTuple):
    """Where the fields are, in every message of one size whose bits under `mask` are `pattern`."""

    mask: int
    pattern: int
    bits_after_speed: int | None
    bits_after_role: int | None
    has_emergency_container: bool


_LARGEST_CACHED_SIZE, _SHAPES_PER_SIZE = 600, 16
_known_shapes: dict[int, deque[_Shape]] = {}  # by size in bytes


def may_state_role(message: bytes) -> bool:
    """Whether it has a low-frequency or a special-vehicle container."""
    # The ninth byte starts with CamParameters' extension bit, and then the flags of those two.
    return len(message) > 8 and message[8] & 0b0110_0000 != 0


def report(message: bytes) -> Report:
    """The layout is walked once. The next messages that have it cost only a comparison and some shifts."""
    value, size = int.from_bytes(message), len(message)
    for shape in _known_shapes.get(size, ()):
        if value & shape.mask == shape.pattern:
            break
    else:
        shape = _shape(message)
        if size <= _LARGEST_CACHED_SIZE:
            _known_shapes.setdefault(size, deque(maxlen=_SHAPES_PER_SIZE)).appendleft(shape)

    # After 68 bits of header, time and flags: stationType (8 bits), latitude (31) and longitude (32).
    # So `basic` is the first 139 bits. From its low end, generationDeltaTime is at 75 and stationID at 91.
    basic = value >> 8 * size - 139
    station_type, lat, lon = basic >> 63 & 0xFF, basic >> 32 & 0x7FFF_FFFF, basic & 0xFFFF_FFFF
    refuse_roadside_unit(station_type)
    speed = heading = None
    if shape.bits_after_speed:
        # `motion` ends with headingValue (12 bits), its confidence (7) and speedValue (14).
        motion = value >> shape.bits_after_speed
        speed, heading = (motion & 0x3FFF) / 100, (motion >> 21 & 0xFFF) / 10
    lat_degrees, lon_degrees = (lat - 900_000_000) / 1e7, (lon - 1_800_000_000) / 1e7
    found = checked(basic >> 91 & 0xFFFF_FFFF, lat_degrees, lon_degrees, speed, heading, None)
    found.stamp, found.station_type = (_EPOCH_MS + (basic >> 75 & 0xFFFF), _WRAP_MS), station_type
    if shape.has_emergency_container:
        found.is_emergency = True
    elif shape.bits_after_role:
        found.is_emergency = value >> shape.bits_after_role & 0xF == EMERGENCY_ROLE
    return found


def _shape(message: bytes) -> _Shape:
    try:
        return _walk(Bits(message), _VERSIONS[message[0]])
    except ValueError:  # try the other version: senders set protocolVersion by hand, and may be wrong
        return _walk(Bits(message), _VERSIONS[3 - message[0]])


def _walk(bits: Bits, version: _Version) -> _Shape:
    """Go through a whole message to find its shape. Raises ValueError if it does not fit this version.

    Only bits that decide the layout are taken (version, flags, choices, counts), as those become the mask.
    """
    bits.take(8)  # protocolVersion
    bits.skip(8 + 32 + 16)  # messageID, stationID and generationDeltaTime
    is_extended, has_low_frequency, has_special = bits.take(1), bits.take(1), bits.take(1)
    bits.skip(_BASIC_CONTAINER)
    bits_after_speed = _high_frequency(bits, version)
    bits_after_role = _low_frequency(bits) if has_low_frequency else None
    special = _special_vehicle(bits, version) if has_special else None
    if is_extended:
        uper.additions(bits)
    bits.end()
    return _Shape(
        bits.read, bits.value & bits.read, bits_after_speed, bits_after_role, special == _EMERGENCY_CONTAINER
    )


def _high_frequency(bits: Bits, version: _Version) -> int | None:
    """Pass over the container. Returns how many bits of the message follow the speed, if it has one."""
    if bits.take(1):  # the CHOICE's extension bit
        uper.added_alternative(bits)
        return None
    if bits.take(1):  # the second alternative: an RSU's container, not a vehicle's
        bits.skip(version.rsu_container)
        return None
    bits_after_speed = bits.left - (
        7 + 12 + 7 + 14
    )  # the flags of the optional parts, heading, and speedValue
    bits.skip(version.vehicle_container)
    return bits_after_speed


def _low_frequency(bits: Bits) -> int | None:
    """Pass over the container. Returns how many bits of the message follow the role, if it has one."""
    if bits.take(1):
        uper.added_alternative(bits)
        return None
    bits_after_role = bits.left - 4
    bits.skip(_LOW_FREQUENCY_CONTAINER)
    return bits_after_role


def _special_vehicle(bits: Bits, version: _Version) -> int | None:
    """Pass over the container. Returns which alternative it is, or None for one from a later release."""
    if bits.take(1):
        uper.added_alternative(bits)
        return None
    if (choice := bits.take(3)) >= len(version.special_containers):
        raise ValueError
    bits.skip(version.special_containers[choice])
    return choice
