"""V2X's own network and security layers. Each function gives what a packet carries, or None if it is not one.

They raise IndexError for a packet that is cut off, and Refusal for a sound one that holds no position.
"""

from rsud.telemetry.report import Refusal

# GeoNetworking's extended header by header type: a beacon, unicast, anycast and broadcast to three shapes of
# area, broadcast over one hop or several, and the location service.
_EXTENDED_HEADER = {0x10: 24, 0x20: 48, 0x50: 28, 0x51: 28, 0x60: 36, 0x61: 48}
_EXTENDED_HEADER |= dict.fromkeys((0x30, 0x31, 0x32, 0x40, 0x41, 0x42), 44)
_BTP_A, _BTP_B = 1, 2
_CAM_PORT, _OTHER_PORTS = 2001, range(2002, 2100)
_UNSECURED, _SIGNED, _ENCRYPTED = 0x80, 0x81, 0x82  # the tags of Ieee1609Dot2Content
_IEEE_1609_2_VERSION = 3
_EARLY_ENCRYPTED = 2, 4  # payload types in TS 103 097 V1.2.1: encrypted, and signed and encrypted
_WSM, _SAFETY_SUPPLEMENT = 0x80, 0x81  # element ids in WSMP version 2


def geonetworking(packet: bytes) -> bytes | None:
    """ETSI EN 302 636-4-1, versions 0 and 1, from the basic header on."""
    if packet[1]:  # reserved
        return None
    rest: bytes | None = packet[4:]
    if packet[0] & 0x0F == 2:  # the next header is a secured packet
        rest = (
            ieee_1609_2(packet[4:]) if packet[4] == _IEEE_1609_2_VERSION else _early_etsi_security(packet[4:])
        )
    return common_header(rest) if rest else None


def common_header(packet: bytes) -> bytes | None:
    """GeoNetworking from its common header on, which is the part that is signed."""
    next_header, extended = packet[0] >> 4, _EXTENDED_HEADER.get(packet[1])
    # The low half of the first byte is reserved, and next headers above 3 (IPv6) are not defined.
    if extended is None or packet[0] & 0x0F or next_header > 3 or len(packet) < 8 + extended:
        return None
    if next_header not in (_BTP_A, _BTP_B):
        raise Refusal("other_message")
    # The common header has 8 bytes, and states the payload's length in its fifth and sixth.
    return btp(packet[8 + extended : 8 + extended + int.from_bytes(packet[4:6])])


def btp(packet: bytes) -> bytes:
    """ETSI EN 302 636-5-1. Both its headers have four bytes, and begin with the destination port."""
    if int.from_bytes(packet[:2]) in _OTHER_PORTS:
        raise Refusal("other_message")
    return packet[4:]


def btp_alone(packet: bytes) -> bytes | None:
    """With no GeoNetworking before it, only a well-known port shows that it is BTP."""
    return btp(packet) if _CAM_PORT <= int.from_bytes(packet[:2]) < _OTHER_PORTS.stop else None


def wsmp_3(packet: bytes) -> bytes | None:
    """IEEE 1609.3 since 2016."""
    at = _after_extensions(packet, 1) if packet[0] & 0x08 else 1  # that bit is the option indicator
    if (tpid := packet[at]) > 3:
        return None
    has_ports, has_extensions = tpid & 2, tpid & 1
    at = at + 5 if has_ports else _prefixed_number(packet, at + 1)[1]  # or else a PSID
    length, at = _prefixed_number(packet, _after_extensions(packet, at) if has_extensions else at)
    return _slice_if_whole(packet, at, length)


def wsmp_2(packet: bytes) -> bytes | None:
    """IEEE 1609.3 of 2010."""
    at = _prefixed_number(packet, 1)[1]  # the PSID
    while packet[at] < _WSM:  # an extension: its id, its length and its value
        at += 2 + packet[at + 1]
    data = _slice_if_whole(packet, at + 3, int.from_bytes(packet[at + 1 : at + 3]) & 0x0FFF)
    if data and packet[at] == _SAFETY_SUPPLEMENT:  # control bytes come first, up to one with no top bit
        return data[next((n for n, byte in enumerate(data, 1) if byte < 0x80), 0) :]
    return data if packet[at] == _WSM else None


def ieee_1609_2(packet: bytes) -> bytes | None:
    """Ieee1609Dot2Data in OER, which ETSI TS 103 097 uses too. The signature is not looked at."""
    at = 0
    while packet[at] == _IEEE_1609_2_VERSION and packet[at + 1] == _SIGNED:
        # The hash's id, and the flags of SignedDataPayload. Its first part is another Ieee1609Dot2Data.
        if not packet[at + 3] & 0x40:
            return None
        at += 4
    if packet[at] != _IEEE_1609_2_VERSION:
        return None
    if packet[at + 1] == _ENCRYPTED:
        raise Refusal("encrypted")
    if packet[at + 1] != _UNSECURED:
        return None
    length, at = packet[at + 2], at + 3
    if length >= 0x80:  # the number of bytes that hold the length
        length, at = int.from_bytes(packet[at : at + length - 0x80]), at + length - 0x80
    return _slice_if_whole(packet, at, length)


def _early_etsi_security(packet: bytes) -> bytes | None:
    """ETSI TS 103 097 V1.2.1: version 2, header fields, and then the payload's type, length and data."""
    if packet[0] != 2:
        return None
    length, at = _prefixed_number(packet, 1)
    if packet[at + length] in _EARLY_ENCRYPTED:
        raise Refusal("encrypted")
    length, at = _prefixed_number(packet, at + length + 1)
    return _slice_if_whole(packet, at, length)


def _after_extensions(packet: bytes, at: int) -> int:
    count, at = _prefixed_number(packet, at)
    for _ in range(count):
        length, at = _prefixed_number(packet, at + 1)  # after the element's id
        at += length
    return at


def _prefixed_number(packet: bytes, at: int) -> tuple[int, int]:
    """A number whose leading ones count its further bytes, and where it ends."""
    size = 9 - (packet[at] ^ 0xFF).bit_length()
    return int.from_bytes(packet[at : at + size]) & (1 << 7 * size) - 1, at + size


def _slice_if_whole(packet: bytes, at: int, length: int) -> bytes | None:
    return packet[at : at + length] if at + length <= len(packet) else None
