"""The vehicle of messages.py as it is on the air, and the layers that may be around it."""

import base64
import struct

from tests.telemetry.messages import T

ITS_EPOCH = 1_072_915_200 - 5  # 2004, on a clock that has counted five leap seconds since
BROADCAST, SENDER = b"\xff" * 6, bytes.fromhex("021122334455")
GEONETWORKING, WSMP = b"\x89\x47", b"\x88\xdc"
SNAP = bytes.fromhex("aaaa03000000")


def packed(*fields):
    """Pairs of a value and its width in bits."""
    number = size = 0
    for value, width in fields:
        number, size = number << width | value, size + width
    return (number << -size % 8).to_bytes((size + 7) // 8)


def cam(
    lat=445_000_000, lon=-112_500_000, speed=1250, heading=900, station=7, kind=5, t=T, role=None, path=0
):
    """With a role, it has a low-frequency container with `path` points."""
    return packed(
        *((0x0202, 16), (station, 32), (round(1000 * (t - ITS_EPOCH)) % 65536, 16)),
        *((0, 1), (role is not None, 1), (0, 2), (kind, 8)),
        *((lat + 900_000_000, 31), (lon + 1_800_000_000, 32), (0, 60)),
        *((0, 9), (heading, 12), (0, 7), (speed, 14), (0, 81)),
        *([] if role is None else [(role, 5), (0, 8), (path, 6), *[(1 << 68, 69)] * path]),
    )


def bsm(lat=445_000_000, lon=-112_500_000, speed=625, heading=7200, station=0x0A1B2C3D, t=T, sec_mark=None):
    core = packed(
        *((0, 10), (station, 32), (round(1000 * t) % 60_000 if sec_mark is None else sec_mark, 16)),
        *((lat + 900_000_000, 31), (lon + 1_799_999_999, 32), (0, 51), (speed, 13), (heading, 15), (0, 93)),
    )
    return message_frame(core)


def message_frame(message, kind=20):
    return kind.to_bytes(2) + counted(message)


def counted(data):
    """After its length, as UPER and WSMP write one."""
    return (bytes([len(data)]) if len(data) < 128 else (0x8000 | len(data)).to_bytes(2)) + data


def unsecured(data):
    return b"\x03\x80" + (bytes([len(data)]) if len(data) < 128 else b"\x82" + len(data).to_bytes(2)) + data


def signed(data):
    return b"\x03\x81\x00\x40" + unsecured(data) + b"\x40\x01\x24" + bytes(range(83))


def encrypted(data):
    return b"\x03\x82\x01\x01\x80" + bytes(8) + b"\x80" + bytes(12) + counted(data[::-1])


def early_signed(data):
    return b"\x02" + counted(bytes(range(20))) + b"\x01" + counted(data) + counted(bytes(range(67)))


def geonetworking(message, security=None, version=1, kind=0x50, extended=28, port=2001, btp=2):
    data = struct.pack(">HH", port, 0) + message
    common = struct.pack(">4BH2B", btp << 4, kind, 2, 0x80, len(data), 1, 0) + bytes(range(extended)) + data
    return bytes([version << 4 | (2 if security else 1), 0, 5, 1]) + (security or bytes)(common)


def wsmp(data, header=b"\x03\x00\x20"):
    return header + counted(data)


def ethernet(ether_type, data, to=BROADCAST):
    return to + SENDER + ether_type + data


def ieee_802_11(ether_type, data, control=b"\x88\x00", more=2, snap=SNAP):
    """With a checksum after it. `more` is the bytes that its header has beyond the shortest."""
    return (
        control
        + bytes(2)
        + BROADCAST
        + SENDER
        + BROADCAST
        + bytes(2 + more)
        + snap
        + ether_type
        + data
        + b"CRC!"
    )


def radiotap(frame):
    return struct.pack("<HHIB3x", 0, 12, 2, 0x10) + frame


def udp(data, version=4):
    """An IP packet."""
    datagram = struct.pack(">4H", 40000, 46800, 8 + len(data), 0) + data
    if version == 6:  # with a hop-by-hop header
        return struct.pack(">IHBB32xB7x", 6 << 28, 8 + len(datagram), 0, 64, 17) + datagram
    return struct.pack(">BxH2xHBB10x", 0x45, 20 + len(datagram), 0x4000, 64, 17) + datagram


def geo_routed(message, time_first=False):
    size = (
        bytes([len(message)]) if len(message) < 128 else bytes([len(message) & 127 | 128, len(message) >> 7])
    )
    fields = [b"\x0a" + size + message, b"\x12\x06\x08\x80\xa3\xd4\xcd\x06"]
    return b"".join(fields[::-1] if time_first else fields)


_CHANNEL_RATE_POWER = bytes.fromhex("0f01ac 10010c 040194")
WRAPPINGS = {
    "bare": bytes,
    "in a larger buffer": lambda m: m + bytes(30),
    "GeoNetworking": geonetworking,
    "GeoNetworking 0, BTP-A": lambda m: geonetworking(m, version=0, btp=1),
    "GeoNetworking, signed": lambda m: geonetworking(m, signed),
    "GeoNetworking 0, signed": lambda m: geonetworking(m, signed, version=0),
    "GeoNetworking, unsecured": lambda m: geonetworking(m, unsecured),
    "GeoNetworking, signed the early way": lambda m: geonetworking(m, early_signed),
    "GeoNetworking, several hops": lambda m: geonetworking(m, kind=0x51),
    "GeoNetworking, to an area": lambda m: geonetworking(m, kind=0x42, extended=44),
    "GeoNetworking, unicast": lambda m: geonetworking(m, kind=0x20, extended=48),
    "GeoNetworking's signed part": lambda m: geonetworking(m, signed)[4:],
    "BTP": lambda m: b"\x07\xd1\0\0" + m,
    "1609.2, unsecured": unsecured,
    "1609.2, signed": signed,
    "1609.2, signed twice": lambda m: b"\x03\x81\x01\x40" + signed(m) + bytes(80),
    "WSMP": wsmp,
    "WSMP, signed": lambda m: wsmp(signed(m)),
    "WSMP, extensions": lambda m: wsmp(unsecured(m), b"\x0b\x03" + _CHANNEL_RATE_POWER + b"\x00\x20"),
    "WSMP, long PSID": lambda m: wsmp(m, b"\x03\x01\xe0\x00\x00\x17\x01\x17\x02ab"),
    "WSMP, ports": lambda m: wsmp(m, b"\x03\x02\x01\x02\x03\x04"),
    "WSMP 2": lambda m: b"\x02\x20" + _CHANNEL_RATE_POWER + b"\x80" + len(m).to_bytes(2) + m,
    "WSMP 2, supplement": lambda m: b"\x02\x80\x02\x81" + (len(m) + 2).to_bytes(2) + b"\x80\x01" + m,
    "Ethernet": lambda m: ethernet(GEONETWORKING, geonetworking(m) + b"CRC!"),
    "Ethernet, VLAN": lambda m: ethernet(b"\x81\x00\x00\x05" + WSMP, wsmp(m)),
    "Ethernet, SNAP": lambda m: ethernet(b"\x00\x80" + SNAP + WSMP, wsmp(m)),
    "Ethernet, to an address like a CAM": lambda m: ethernet(WSMP, wsmp(m), to=b"\x02\x02abcd"),
    "Ethernet, to an address like msgpack": lambda m: ethernet(WSMP, wsmp(m), to=b"\x84\xa3late"),
    "Ethernet, UDP": lambda m: ethernet(b"\x08\x00", udp(m) + b"CRC!"),
    "Ethernet, UDP in IPv6": lambda m: ethernet(b"\x86\xdd", udp(signed(m), 6)),
    "802.11": lambda m: ieee_802_11(GEONETWORKING, geonetworking(m), b"\x08\x00", 0),
    "802.11, QoS": lambda m: ieee_802_11(GEONETWORKING, geonetworking(m, signed)),
    "802.11, padded": lambda m: ieee_802_11(WSMP, wsmp(m), more=4),
    "802.11, no SNAP": lambda m: ieee_802_11(WSMP, wsmp(m), snap=b""),
    "802.11, four addresses, HT": lambda m: ieee_802_11(WSMP, wsmp(m), b"\x88\x83", 12),
    "radiotap": lambda m: radiotap(ieee_802_11(WSMP, wsmp(signed(m)))),
    "protobuf": geo_routed,
    "protobuf, time first": lambda m: geo_routed(signed(m), time_first=True),
}
TEXTS = {
    "hex": lambda data: data.hex().encode(),
    "HEX, spaced": lambda data: data.hex(" ").upper().encode() + b"\r\n",
    "0x": lambda data: b'"0x%s"' % data.hex().encode(),
    "base64": base64.b64encode,
    "base64, in lines": base64.encodebytes,
    "base64 for URLs": lambda data: base64.urlsafe_b64encode(data).rstrip(b"="),
}
