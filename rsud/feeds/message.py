"""What every feed is a stream of."""

import math
from collections.abc import Iterable, Iterator
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import msgspec

from rsud.bus.topics import Topics
from rsud.config import Config
from rsud.errors import InputError
from rsud.telemetry.sources import trusted_senders

UNTIMED = math.nan  # the time of a message whose file does not say when it came


class Message(NamedTuple):
    t: float  # when it was received, on the feed's own clock
    topic: str
    payload: bytes

    @property
    def is_timed(self) -> bool:
        return math.isfinite(self.t)


def messages_of(
    times: Iterable[float], topics: Iterable[str], payloads: Iterable[bytes]
) -> Iterator[Message]:
    """From columns, with no Python call for each."""
    return map(tuple.__new__, repeat(Message), zip(times, topics, payloads, strict=True))


class NoFeed(InputError):
    """A file of some other kind, and not a feed with a fault."""


def name_of(path: Path) -> str:
    """The file's name up to its first dot, as the id of a vehicle that the file does not name."""
    return path.name.partition(".")[0][:100] or "feed"


def topic_of_file(path: Path, config: Config) -> str:
    """The topic for messages that come without one: that of a sender who may report for others."""
    return Topics(config.zone).telemetry(min(trusted_senders(config) or [name_of(path)]))


def native_message(topics: Topics, t: float, vehicle: str, **fields: object) -> Message:
    """A row of a trace, as the vehicle would send it in rsud's own format."""
    return Message(t, topics.telemetry(vehicle), msgspec.msgpack.encode({**fields, "t": t}))
