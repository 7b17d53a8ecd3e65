"""The SAE J2735 BSM in a MessageFrame, as in the editions from 2016 on."""

from rsud.telemetry.binary import uper
from rsud.telemetry.binary.uper import Bits, sequence, sequence_of
from rsud.telemetry.report import Report, checked

STARTS = b"\x00\x14", b"\x80\x14"  # the frame's extension bit, and messageId 20

_MINUTE_MS, _LEAP_SECOND_MS = 60_000, 1_000  # a greater secMark is reserved, or stands for unavailable
_NO_HEADING = 28_800
_PART_II = sequence_of(sequence(6, uper.open_type), 1, 8)
_REGIONAL = sequence_of(sequence(8, uper.open_type), 1, 4)


def extent(frame: bytes) -> tuple[int, int]:
    """Where the message of any MessageFrame begins and ends."""
    # After the two bytes of messageId, the length takes one byte, or two if its top bit is set.
    if (length := int.from_bytes(frame[2:3])) < 0x80:
        return 3, 3 + length
    return 4, 4 + int.from_bytes(frame[2:4]) - 0x8000


def vehicle_of(frame: bytes) -> str:
    start = extent(frame)[0]
    # The 32 bits of the id follow 3 of flags and 7 of msgCnt, so they end 6 bits short of the sixth byte.
    return f"{int.from_bytes(frame[start + 1 : start + 6]) >> 6 & 0xFFFF_FFFF:08X}"


def report(frame: bytes) -> Report:
    """What follows the frame is left alone: logs often keep a signature there."""
    start, end = extent(frame)
    if end > len(frame):
        raise ValueError
    bits = Bits(frame[start:end])
    flags = bits.take(3)
    is_extended, has_part_ii, has_regional = flags & 4, flags & 2, flags & 1
    bits.skip(7 + 32)  # msgCnt and id
    sec_mark, lat, lon = bits.take(16), bits.take(31) - 900_000_000, bits.take(32) - 1_799_999_999
    bits.skip(16 + 32 + 3)  # elev, accuracy and transmission
    speed, heading = bits.take(13), bits.take(15)
    bits.skip(8 + 48 + 15 + 22)  # angle, accelSet, brakes and size
    if has_part_ii:
        bits.skip(_PART_II)
    if has_regional:
        bits.skip(_REGIONAL)
    if is_extended:
        uper.additions(bits)
    bits.end()

    degrees = None if heading == _NO_HEADING else heading / 80
    found = checked(vehicle_of(frame), lat / 1e7, lon / 1e7, speed / 50, degrees, None)
    if sec_mark < _MINUTE_MS + _LEAP_SECOND_MS:
        found.stamp = sec_mark, _MINUTE_MS
    return found
