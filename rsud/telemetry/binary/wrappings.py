"""Finding the message in a payload, whatever is around it.

Nothing says which layers a payload has, and some begin alike. So each layer that the first byte allows is
taken off on trial, and counts only if a message turns up inside it.
"""

from collections.abc import Callable, Iterable

from rsud.telemetry.binary import envelopes, frames, messages, packets
from rsud.telemetry.report import Refusal, Report

LARGEST_WRAPPED = 16_384  # bytes; the longest frame on the air fits, even as hex with spaces
_DEEPEST = 6  # layers

_Layer = Callable[[bytes], bytes | None]
_FIRST_BYTES: dict[_Layer, Iterable[int]] = {
    packets.geonetworking: b"\x01\x02\x11\x12",
    packets.common_header: b"\x10\x20",
    packets.btp_alone: b"\x07",
    packets.ieee_1609_2: b"\x03",
    packets.wsmp_3: b"\x03\x0b",
    packets.wsmp_2: b"\x02",
    frames.radiotap: b"\x00",
    frames.ieee_802_11: b"\x08\x88",
    frames.llc: b"\xaa\x88\x89",
    envelopes.protobuf: b"\x0a\x10\x12\x1a\x22",
    envelopes.hex_text: b"0123456789abcdefABCDEF \t\r\n\"'",
    envelopes.base64_text: (*range(ord("+"), ord("[")), *range(ord("_"), ord("{")), *b" \t\r\n\"'"),
}
_LAYERS_BY_FIRST_BYTE = [
    [layer for layer, firsts in _FIRST_BYTES.items() if byte in firsts] for byte in range(256)
]


def unwrap(payload: bytes, depth: int = 0) -> bytes | None:
    """The bare CAM or BSM, not yet checked. Raises Refusal for other V2X, and gives None for the rest."""
    if not 0 < len(payload) <= LARGEST_WRAPPED or depth > _DEEPEST:
        return None
    # An Ethernet frame begins with an address, which can look like anything else.
    is_bare, has_ether_type = payload[:2] in messages.KINDS, payload[12:14] in frames.ETHER_TYPES
    if is_bare and not has_ether_type:
        return payload
    is_ethernet = has_ether_type or payload.startswith(frames.SNAP, 14)
    reason, layers = None, () if is_bare else _LAYERS_BY_FIRST_BYTE[payload[0]]
    for layer in (frames.ethernet, *layers) if is_ethernet else layers:
        try:
            if (content := layer(payload)) and (message := unwrap(content, depth + 1)):
                return message
        except IndexError:
            continue
        except Refusal as refusal:
            reason = reason or str(refusal)
    if is_bare and not reason:
        return payload
    if reason or messages.is_other(payload):
        raise Refusal(reason or "other_message")
    return None


def is_v2x(payload: bytes) -> bool:
    try:
        return unwrap(payload) is not None
    except Refusal:
        return True


def report_in_field(value: object, t: float | None) -> Report:
    """Decode a CAM or BSM in a document, held as text or as msgpack's bytes. `t` is the document's time."""
    payload = value.encode(errors="replace") if isinstance(value, str) else value
    if not isinstance(payload, bytes):
        raise Refusal("no_position" if value is None else "wrong_type")
    if (message := unwrap(payload)) is None:
        raise Refusal("undecodable")
    report = messages.report(message)
    report.t = t if t is not None and abs(t) <= 1e18 else None
    return report
