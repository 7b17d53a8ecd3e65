"""GTFS-realtime in protobuf: a file as a server gives it, several joined, or mosquitto_sub's output.

Protobuf does not mark a message's end. But a feed message is one header and then entities, each with a tag
and a length, so it ends where anything else follows.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.captures.mosquitto import read_mosquitto
from rsud.feeds.message import UNTIMED, Message, topic_of_file
from rsud.feeds.timing.dates import receive_time
from rsud.telemetry.formats import gtfs
from rsud.telemetry.report import LARGEST_PAYLOAD, Refusal
from rsud.telemetry.sources import trusted_senders

_HEADER = rb"\n[\x03-\x7f]\n[\x01-\x08]"  # its tag and length, and those of the version that it starts with
_ALONE, _AFTER_TOPIC = re.compile(_HEADER), re.compile(rb"(?<=[^\s] )" + _HEADER)
_ENTITY = b"\x12"  # the tag of an entity


def is_protobuf(start: bytes) -> bool:
    return _ALONE.match(start) is not None


def is_mosquitto_output(start: bytes) -> bool:
    found = _AFTER_TOPIC.search(start)
    return found is not None and b"\0" not in start[: found.start()] and start[found.end() :][:1].isdigit()


def read_protobuf(path: Path, content: BinaryIO, config: Config, skipped: Counter[str]) -> Iterator[Message]:
    """Each feed message comes as if from a gateway, at the time in its header."""
    gtfs.bindings()
    topic = topic_for(path, config)
    for before, payload in _pieces(path, content, _ALONE):
        if before.strip():
            skipped["undecodable"] += 1
        try:
            if payload:
                yield Message(time_of(gtfs.entities(payload)[1]), topic, payload)
        except Refusal as refusal:
            skipped[str(refusal)] += 1


def topic_for(path: Path, config: Config) -> str:
    """The topic for a file's feed messages. If no sender may report for others, it is one outside rsud/."""
    return "gtfs-rt" if trusted_senders(config) == frozenset() else topic_of_file(path, config)


def time_of(made_at: float) -> float:
    return receive_time(made_at) if made_at else UNTIMED


def read_mosquitto_output(path: Path, content: BinaryIO, skipped: Counter[str]) -> Iterator[Message]:
    for before, payload in _pieces(path, content, _AFTER_TOPIC):
        # The text ends with this payload's time and topic. With a stand-in for it, that is a usual line.
        text = before.decode(errors="surrogateescape") + "{}" * bool(payload)
        messages = list(read_mosquitto(io.StringIO(text, newline=""), skipped))
        if payload and messages:
            messages[-1] = messages[-1]._replace(payload=payload)
        yield from messages


def _pieces(path: Path, content: BinaryIO, header: re.Pattern[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """What stands before each feed message, and the message, which is empty where only text was found."""
    buffer, at = b"", 0
    while True:
        if len(buffer) - at < 2 * LARGEST_PAYLOAD and (more := content.read(4 * LARGEST_PAYLOAD)):
            buffer, at = buffer[at:] + more, 0
        if at >= len(buffer):
            return
        if found := header.search(buffer, at, at + LARGEST_PAYLOAD // 2):
            start, end = found.start(), _end_of_message(buffer, found.start())
        else:  # whole lines only, as the last may be a topic
            start = end = buffer.rfind(b"\n", at, at + LARGEST_PAYLOAD // 4) + 1 or at + LARGEST_PAYLOAD // 4
        if end - start > LARGEST_PAYLOAD:
            raise InputError(
                f"{path}: a feed message is over {LARGEST_PAYLOAD >> 20} MiB: "
                "name a file of vehicle positions alone"
            )
        yield buffer[at:start], buffer[start:end]
        at = end


def _end_of_message(buffer: bytes, start: int) -> int:
    """Where the feed message at `start` ends. That is beyond the buffer if the message is cut off."""
    at = start
    while at == start or (buffer[at : at + 1] == _ENTITY and at - start <= LARGEST_PAYLOAD):
        length, size = 0, 0  # a varint: seven bits a byte, the lowest first
        for size, byte in enumerate(buffer[at + 1 : at + 6], 1):
            length |= (byte & 0x7F) << 7 * (size - 1)
            if byte < 0x80:
                break
        at += 1 + size + length
    return at
