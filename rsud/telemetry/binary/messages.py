"""A bare message: which kind it is, told by its first two bytes."""

from rsud.telemetry.binary import bsm, cam
from rsud.telemetry.report import Refusal, Report

KINDS = {start: kind for kind in (cam, bsm) for start in kind.STARTS}

_ETSI_VERSIONS, _ETSI_MESSAGES = range(1, 4), range(1, 32)  # DENM is 1, SPATEM 4 and MAPEM 5
_J2735_MESSAGES = *range(18, 64), *range(240, 256)  # MAP is 18 and SPaT 19; the last ones are for tests


def report(message: bytes, topic: str = "") -> Report:
    """Decode a bare message, as `unwrap` gives it. Raises Refusal."""
    try:
        found: Report = KINDS[message[:2]].report(message)
    except ValueError:
        raise Refusal("undecodable") from None
    found.uper = message
    return found


def sender_of(message: bytes) -> bytes:
    """What all messages of one vehicle share, found without decoding. Of a CAM, it is the header."""
    return message[: cam.HEADER_SIZE] if message.startswith(cam.STARTS) else bsm.vehicle_of(message).encode()


def may_state_role(message: bytes) -> bool:
    return message.startswith(cam.STARTS) and cam.may_state_role(message)


def is_frame(data: bytes) -> bool:
    """Whether it starts with a whole MessageFrame."""
    start, end = bsm.extent(data)
    return start < end <= len(data) and data[0] == 0 and data[1] in _J2735_MESSAGES


def is_other(data: bytes) -> bool:
    """Whether it starts like any J2735 or ETSI message, such as a SPaT or a DENM."""
    return is_frame(data) or (len(data) > 8 and data[0] in _ETSI_VERSIONS and data[1] in _ETSI_MESSAGES)
