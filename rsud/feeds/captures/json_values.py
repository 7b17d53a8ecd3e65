"""Files of JSON: bare messages (one, many, or an array), or mosquitto_sub's -F %j and %J."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from rsud.bus.topics import Topics, escape
from rsud.config import Config
from rsud.feeds.captures import gtfs
from rsud.feeds.message import UNTIMED, Message, name_of
from rsud.feeds.timing.dates import receive_time
from rsud.telemetry.decoder import Decoder
from rsud.telemetry.formats import gtfs_json
from rsud.telemetry.report import LARGEST_PAYLOAD, Refusal

_READ_AHEAD = 4 * LARGEST_PAYLOAD  # characters; the largest payload fits, even escaped or indented
_MOST_BEHIND = 1 << 17  # characters already read; a JSON error counts their lines, so keep them few
_BETWEEN_VALUES = re.compile(r"(?:[\s,\[\]\ufeff]+|(?:#|//|```).*)*")
_NEXT_VALUE = re.compile(r"\n(?=\{)|\Z")


def read_json_values(path: Path, text: TextIO, config: Config, skipped: Counter[str]) -> Iterator[Message]:
    # Bare messages come as if on the topic of a custom format that fits them, or else on rsud's own.
    name = name_of(path)
    decoder = Decoder(config, Counter())
    own = Topics(config.zone).telemetry(min(decoder.routes.trusted or [name]))
    custom = [re.sub("[+#]", lambda _: escape(name), each.topic) for each in config.telemetry if each.fields]
    for source, value in _values(text):
        match value:
            case {"topic": str(topic), "payload": payload}:
                if value.get("retain") in (1, "1", "true"):
                    skipped["retained"] += 1
                else:
                    yield Message(receive_time(value.get("tst", value.get("t"))), topic, _as_payload(payload))
            case _:
                bare = source.encode()
                if fitting := next((t for t in custom if decoder.decode(t, bare)), None):
                    yield Message(UNTIMED, fitting, bare)
                elif isinstance(value, dict) and (made_at := _made_at(value)) is not None:
                    # Without its indentation, by which it may be over the limit.
                    yield Message(gtfs.time_of(made_at), gtfs.topic_for(path, config), _as_payload(value))
                else:
                    yield Message(UNTIMED, own, bare)


def _made_at(value: dict[str, Any]) -> float | None:
    """The time in a GTFS-realtime feed message's header; None for any other value."""
    try:
        return gtfs_json.entities(value)[1] if gtfs_json.is_feed_message(value.keys()) else None
    except Refusal:
        return None


def _values(text: TextIO) -> Iterator[tuple[str, Any]]:
    """Each value's text and parsed content. An array gives its items one by one.

    Broken JSON has the content None, and runs up to the next line that starts with "{".
    """
    parse, buffer, at, is_all_read = json.JSONDecoder().raw_decode, "", 0, False
    while True:
        if len(buffer) - at < _READ_AHEAD and not is_all_read:
            more = text.read(2 * _READ_AHEAD)
            buffer, at, is_all_read = buffer[at:] + more, 0, len(more) < 2 * _READ_AHEAD
        start = _BETWEEN_VALUES.match(buffer, at).end()  # type: ignore[union-attr]  # it always matches
        if start == len(buffer) and is_all_read:
            return
        if len(buffer) - start < _READ_AHEAD and not is_all_read:
            at = start
            continue
        try:
            value, at = parse(buffer, start)
        except (ValueError, RecursionError):
            value, at = None, _NEXT_VALUE.search(buffer, start).end()  # type: ignore[union-attr]  # or the end
        yield buffer[start:at], value
        if value is None and at > _MOST_BEHIND:
            buffer, at = buffer[at:], 0


def _as_payload(payload: Any) -> bytes:
    if payload is None or isinstance(payload, str):
        return (payload or "").encode(errors="replace")
    return json.dumps(payload, separators=(",", ":")).encode()
