"""What every feed is a stream of."""

import math
from typing import NamedTuple

import msgspec

from rsud.topics import Topics

UNTIMED = math.nan  # the time of a message whose file does not say when it came


class Message(NamedTuple):
    t: float  # when it was received, on the feed's own clock
    topic: str
    payload: bytes


def native_message(topics: Topics, t: float, vehicle: str, **fields: object) -> Message:
    """A row of a trace, as the vehicle would send it in rsud's own format."""
    return Message(t, topics.telemetry(vehicle), msgspec.msgpack.encode({**fields, "t": t}))
