"""The payloads that are not telemetry."""

from collections.abc import Callable
from typing import Any

import msgspec

ENCODERS: dict[str, Callable[[Any], bytes]] = {"msgpack": msgspec.msgpack.encode, "json": msgspec.json.encode}
_LARGEST = 1 << 20  # bytes; a status that lists every RSU of a big zone fits


def decode_object(payload: bytes) -> dict[str, Any]:
    """A JSON or msgpack object; an empty one for anything else."""
    codec = msgspec.json if payload[:1] < b"\x80" else msgspec.msgpack
    try:
        return codec.decode(payload, type=dict[str, Any]) if len(payload) <= _LARGEST else {}
    except (ValueError, RecursionError):
        return {}
