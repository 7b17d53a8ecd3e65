"""Opening a feed: its kind is told from its content, never from its name."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO, cast

from rsud import topics
from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.captures import mosquitto, mqtt_recorder, recording
from rsud.feeds.captures.json_values import read_json_values
from rsud.feeds.clock import timed
from rsud.feeds.message import Message
from rsud.feeds.traces import table
from rsud.feeds.traces.fcd import read_fcd
from rsud.text import as_text, encoding_of, open_bytes

_HEAD = 1 << 16  # bytes that tell a feed's kind
_JSON = re.compile(r'\s*(?:\[\s*)*(?:\{\s*["}]|\])')
_KINDS = "a recording, mosquitto_sub or mqtt_recorder output, JSON messages, SUMO FCD or a CSV trace"


def read_feed(
    path: Path,
    config: Config,
    progress: Callable[[float], object] | None = None,
    skipped: Counter[str] | None = None,
) -> Iterator[Message]:
    """Stream a feed's telemetry, on a clock that never runs back.

    `progress` is told now and then what share of the feed is read. `skipped` counts what is left out.
    """
    skipped = Counter() if skipped is None else skipped
    return timed(_telemetry(_messages(path, config, progress, skipped), config, skipped), config)


def _messages(
    path: Path, config: Config, progress: Callable[[float], object] | None, skipped: Counter[str]
) -> Iterator[Message]:
    parts, done = [path], 0
    for part in parts:
        with open_bytes(part) as (content, file):
            if part is path and not recording.is_recording(file):
                # Held here: once collected, it would close the file whose position shows the progress.
                content = cast(BinaryIO, BufferedReader(content, _HEAD))
                messages = _read_text(path, content, config, skipped)
            else:
                parts += recording.later_parts(path) if part is path else []
                messages = recording.read_recording(part, file, skipped)
            total = sum(each.stat().st_size for each in parts) if file.seekable() else 0
            for count, message in enumerate(messages):
                if progress and total and count % 100 == 0:
                    progress((done + file.tell()) / total)
                yield message
        done += part.stat().st_size


def _read_text(path: Path, content: BinaryIO, config: Config, skipped: Counter[str]) -> Iterator[Message]:
    start = cast(BufferedReader, content).peek(_HEAD)
    head = start.decode(encoding_of(start), "surrogateescape" if encoding_of(start)[4] == "8" else "ignore")
    # Above the data there may be comments, or the fence of a code block.
    head = re.sub(r"\A(?:\s*(?:#|//|```).*\n)+", "", re.sub(r"\r\n?", "\n", head)).lstrip()
    if not head:
        raise InputError(f"{path}: it is empty: name {_KINDS}")
    if head.startswith("<"):
        return read_fcd(path, as_text(content), config)
    if _JSON.match(head):
        return read_json_values(path, as_text(content), config, skipped)
    if separator := mqtt_recorder.separator_in(head):
        return mqtt_recorder.read_mqtt_recorder(path, as_text(content), separator, skipped)
    if table.has_header(head):
        return table.read_trace(path, as_text(content), config)
    if mosquitto.is_output(head):
        return mosquitto.read_mosquitto(as_text(content, exact=True), skipped)
    if "\0" in head or head.startswith("PK\x03\x04"):
        raise InputError(f"{path}: it is binary, or packed other than with gzip: unpack it, or name {_KINDS}")
    raise InputError(f"{path}: it is not {_KINDS}: a trace needs a header that has id, time, lat and lon")


def _telemetry(messages: Iterable[Message], config: Config, skipped: Counter[str]) -> Iterator[Message]:
    """Leave out rsud's own output, and move another zone's telemetry into this one."""
    own = topics.Topics(config.zone)
    prefix = own.telemetry("")
    for message in messages:
        topic = message.topic
        if not topics.is_publishable(topic):
            skipped["bad_topic"] += 1
            continue
        if topic.startswith("rsud/") and not topic.startswith(prefix):
            if topics.is_output(topic):
                skipped["rsud_output"] += 1
                continue
            sender = topics.sender(topic)
            if sender is not None and not any(topics.matches(each.topic, topic) for each in config.telemetry):
                message = message._replace(topic=own.telemetry(sender))
        yield message
