"""The link layer, and UDP. Each function gives what a frame carries, or None if that cannot be V2X.

What they give is a GeoNetworking packet, a WSMP packet, or the data of a UDP datagram.
"""

_GEONETWORKING, _WSMP, _IPV4, _IPV6 = b"\x89\x47", b"\x88\xdc", b"\x08\x00", b"\x86\xdd"
_VLAN = b"\x81\x00", b"\x88\xa8"
ETHER_TYPES = frozenset({_GEONETWORKING, _WSMP, _IPV4, _IPV6, *_VLAN})

SNAP = b"\xaa\xaa\x03\x00\x00\x00"
_LONGEST_802_3 = b"\x05\xdc"  # up to here, the place of the EtherType holds a length
_UDP = 17
_IPV6_OPTIONS = 0, 43, 60  # the extension headers hop-by-hop, routing and destination options


def ethernet(frame: bytes) -> bytes | None:
    return llc(frame[14:]) if frame[12:14] <= _LONGEST_802_3 else typed(frame[12:])


def radiotap(frame: bytes) -> bytes | None:
    length = int.from_bytes(frame[2:4], "little")
    return ieee_802_11(frame[length:]) if frame[:1] == b"\0" and length >= 8 else None


def ieee_802_11(frame: bytes) -> bytes | None:
    if len(frame) < 24 or frame[0] & 0x0F != 0x08:  # not a data frame
        return None
    has_qos, has_fourth_address, has_ht_control = frame[0] >> 7, frame[1] & 3 == 3, frame[1] >> 7
    header = 24 + 6 * has_fourth_address + has_qos * (2 + 4 * has_ht_control)
    # Some drivers pad the header to a multiple of four bytes.
    return llc(frame[header:]) or llc(frame[header + -header % 4 :])


def llc(data: bytes) -> bytes | None:
    """An EtherType, after a SNAP header or, as IEEE 1609.3 has it since 2016, without one."""
    return typed(data.removeprefix(SNAP))


def typed(data: bytes) -> bytes | None:
    """For data that starts with an EtherType, perhaps after VLAN tags."""
    at = 0
    while (ether_type := data[at : at + 2]) in _VLAN:
        at += 4
    if ether_type in (_GEONETWORKING, _WSMP):
        return data[at + 2 :]
    return ip(data[at + 2 :]) if ether_type in (_IPV4, _IPV6) else None


def ip(packet: bytes) -> bytes | None:
    """The data of a UDP datagram in IPv4 or IPv6. Fragments are not put together."""
    if len(packet) < 28:  # the shortest IPv4 header, and UDP's
        return None
    if packet[0] >> 4 == 4:
        is_fragment = int.from_bytes(packet[6:8]) & 0x3FFF  # "more fragments", or an offset
        protocol, at = None if is_fragment else packet[9], 4 * (packet[0] & 0x0F)
    elif packet[0] >> 4 == 6:
        protocol, at = packet[6], 40
        while protocol in _IPV6_OPTIONS and at + 8 <= len(packet):
            protocol, at = packet[at], at + 8 + 8 * packet[at + 1]
    else:
        return None
    return packet[at + 8 : at + int.from_bytes(packet[at + 4 : at + 6])] if protocol == _UDP else None
