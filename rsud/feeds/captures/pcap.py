"""Packet captures, pcap and pcapng: the V2X packets in them, whether on the air or in UDP."""

import itertools
import struct
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rsud.errors import InputError
from rsud.feeds.message import UNTIMED, Message
from rsud.telemetry.binary import frames, unwrap
from rsud.telemetry.report import Refusal

# By a pcap file's first bytes: its byte order, and the parts of a second that its times count.
_PCAP = {
    struct.pack(order + "I", magic): (order, per_second)
    for magic, per_second in ((0xA1B2C3D4, 1e6), (0xA1B23C4D, 1e9))
    for order in "<>"
}
_SECTION = b"\n\r\r\n"  # the type of pcapng's first block, in either byte order
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}  # by a section's byte-order magic
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6  # block types
_RESOLUTION, _OFFSET = 9, 14  # an interface's options for its times
_LARGEST_RECORD = 1 << 24

# By link type: what a frame carries.
_LINKS: dict[int, Callable[[bytes], bytes | None]] = {
    1: frames.ethernet,
    105: frames.ieee_802_11,
    127: frames.radiotap,
    113: lambda frame: frames.typed(frame[14:]) or frames.llc(frame[16:]),  # Linux's "any" interface
    276: lambda frame: frames.typed(frame[:2] + frame[20:]) or frames.llc(frame[20:]),  # its version 2
    **dict.fromkeys((0, 108), lambda frame: frames.ip(frame[4:])),  # BSD's loopback
    **dict.fromkeys((12, 14, 101, 228, 229), frames.ip),  # raw IP
    **dict.fromkeys(range(147, 163), lambda frame: frame),  # for private use, and so told from their content
}


class _Packet(NamedTuple):
    t: float
    link_type: int
    frame: bytes


class _Interface(NamedTuple):
    link_type: int
    per_second: int
    offset_s: int


def is_capture(start: bytes) -> bool:
    return start[:4] in _PCAP or (start[:4] == _SECTION and start[8:12] in _ORDERS)


def read_capture(path: Path, file: BinaryIO, topic: str, skipped: Counter[str]) -> Iterator[Message]:
    """The CAMs and BSMs, up to the last whole packet. The rest is left out, so no replay publishes it."""
    count, link_types = 0, set[int]()
    try:
        magic = file.read(4)
        for t, link_type, frame in _pcap(file, *_PCAP[magic]) if magic in _PCAP else _pcapng(file):
            count += 1
            link_types.add(link_type)
            payload = _LINKS[link_type](frame) if link_type in _LINKS else None
            try:
                if not (payload and unwrap(payload)):
                    raise Refusal("other_packet")
            except Refusal as refusal:
                skipped[str(refusal)] += 1
            else:
                yield Message(t, topic, payload)
    except EOFError:  # as when the capture is still being written
        skipped["cut_off"] += 1
    except (ValueError, LookupError, struct.error) as error:
        raise InputError(f"{path}: it is damaged after packet {count}: copy it again") from error
    if link_types and link_types.isdisjoint(_LINKS):
        raise InputError(
            f"{path}: its link type {min(link_types)} is not read: capture Ethernet, 802.11, radiotap or IP"
        )


def _pcap(file: BinaryIO, order: str, per_second: float) -> Iterator[_Packet]:
    # The header's last field has the link type in its low half. The other bits tell of checksums.
    link_type = struct.unpack(order + "16xI", _read_exactly(file, 20))[0] & 0xFFFF
    while header := _next_record_start(file, 16):
        seconds, parts, size, _ = struct.unpack(order + "4I", header)
        yield _Packet(seconds + parts / per_second, link_type, _read_exactly(file, size))


def _pcapng(file: BinaryIO) -> Iterator[_Packet]:
    """The first block's type has been read already. Each section has its own byte order and interfaces."""
    order, interfaces = "<", list[_Interface]()
    for start in itertools.chain(
        [_SECTION + _read_exactly(file, 8)], iter(lambda: _next_record_start(file, 12), b"")
    ):
        if start[:4] == _SECTION:
            order, interfaces = _ORDERS[start[8:]], []
        kind, size = struct.unpack_from(order + "II", start)
        block = start + _read_exactly(file, size - 12)
        if block[-4:] != block[4:8]:  # the size comes again at the end
            raise ValueError
        body = block[8:-4]
        if kind == _INTERFACE:
            interfaces.append(_interface(body, order))
        elif kind in (_PACKET, _OLD_PACKET):
            number, high, low, size = struct.unpack_from(order + ("4I" if kind == _PACKET else "H2x3I"), body)
            link_type, per_second, offset_s = interfaces[number]
            yield _Packet(offset_s + (high << 32 | low) / per_second, link_type, body[20 : 20 + size])
        elif kind == _SIMPLE_PACKET:
            (size,) = struct.unpack_from(order + "I", body)
            yield _Packet(UNTIMED, interfaces[0].link_type, body[4 : 4 + size])


def _interface(body: bytes, order: str) -> _Interface:
    per_second, offset_s, at = 10**6, 0, 8
    while at + 4 <= len(body):
        option, size = struct.unpack_from(order + "HH", body, at)
        if option == _RESOLUTION:
            is_binary, exponent = divmod(body[at + 4], 128)
            per_second = (2 if is_binary else 10) ** exponent
        elif option == _OFFSET:
            (offset_s,) = struct.unpack_from(order + "q", body, at + 4)
        at += 4 + size + -size % 4  # a value is padded to a multiple of four bytes
    return _Interface(struct.unpack_from(order + "H", body)[0], per_second, offset_s)


def _next_record_start(file: BinaryIO, size: int) -> bytes:
    """The start of the next record, or nothing at the file's end."""
    first = file.read(1)
    return first and first + _read_exactly(file, size - 1)


def _read_exactly(file: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= _LARGEST_RECORD:
        raise ValueError
    if len(data := file.read(size)) < size:
        raise EOFError
    return data
