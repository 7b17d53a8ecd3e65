"""mosquitto_sub's plain output: a time if asked for, the topic, and the payload, none of them escaped."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TextIO

import msgpack

from rsud.feeds.message import UNTIMED, Message, messages_of
from rsud.feeds.timing.dates import receive_time
from rsud.files.text import WINDOWS
from rsud.telemetry.report import LARGEST_PAYLOAD

_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?Z?(?:[+-]\d\d:?\d\d)?|\d+[.,]\d+|\d{9,})[ \t]+(?=\S)"
)
# A topic may hold spaces, so it ends only where a payload begins: JSON, or a msgpack map or array.
# The text is read with surrogateescape, so a byte such as 0x80 shows as U+DC80.
_MSGPACK_START = "[\udc80-\udc9f\udcdc\udcde]"
_PAYLOAD_START = re.compile(rf'[ \t](?=\{{\s*(?:["}}]|$)|\[\s*(?:[{{\]]|$)|{_MSGPACK_START})')
_IS_MSGPACK = re.compile(_MSGPACK_START).match
_GOES_ON = re.compile(r'[\s"{}\[\],]').match  # a further line of indented JSON
# Most lines are like this, and need none of the care below: Unix seconds, a plain topic, and ASCII JSON.
_USUAL_LINES = re.compile(
    r'^(\d{1,10}\.\d+) ([!-z]+) (\{"[ -~]*\}|\[\])\r?\n', re.ASCII | re.MULTILINE
).findall
_BLOCK = 1 << 16  # characters that are read at a time, while the lines are all like that
_COMMENT = re.compile(r"\s*(?:$|#|// |```)").match


def is_output(head: str) -> bool:
    """Whether an early line has a payload's start, or what looks like a topic with something after it."""
    return any(
        _PAYLOAD_START.search(line) or re.match(r"(?:\S+ )?[^\s,;]*/[^,;]* \S", line)
        for line in head.split("\n", 50)[:50]
    )


def read_mosquitto(text: TextIO, skipped: Counter[str]) -> Iterator[Message]:
    has_times = None  # until the first clear line shows whether lines start with a time
    unread = ""
    while text.seekable():  # a pipe may take long to fill a block
        unread += text.read(_BLOCK) + text.readline(2 * LARGEST_PAYLOAD)
        end = unread.rfind("\n", 0, -1) + 1  # the last line waits, as the next one may go on with it
        usual = _USUAL_LINES(unread)[:-1]
        if not usual or len(usual) < unread.count("\n", 0, end):
            break
        has_times = True
        unread = unread[end:]
        times, topics, payloads = zip(*usual, strict=True)
        yield from messages_of(map(float, times), topics, map(str.encode, payloads))
    further_lines = iter(partial(text.readline, 2 * LARGEST_PAYLOAD), "")
    for first, *rest in _entries(itertools.chain(io.StringIO(unread, newline=""), further_lines)):
        if has_times and not rest and (usual := _USUAL_LINES(first)):
            time_text, topic, payload = usual[0]
            yield Message(float(time_text), topic, payload.encode())
            continue
        time = _TIME.match(first) if has_times is not False else None
        line = first[time.end() :] if time else first
        found = _PAYLOAD_START.search(line)
        topic, gap, payload = (
            (line[: found.start()], " ", line[found.end() :]) if found else line.partition(" ")
        )
        if not gap or (has_times and not time):
            skipped["unreadable_line"] += 1
            continue
        if has_times is None and (time or found):
            has_times = time is not None
        t = receive_time(time[1]) if time else UNTIMED
        yield Message(t, _as_unicode(topic), _payload("".join([payload, *rest])))


def _entries(text: Iterable[str]) -> Iterator[list[str]]:
    """The lines of each message. A payload may hold line ends."""
    lines: list[str] = []
    size, unpacker = 0, None
    for line in text:
        if lines and size <= LARGEST_PAYLOAD and (unpacker or _GOES_ON(line)):
            lines.append(line)
            size += len(line)
            binary = line
        elif _COMMENT(line):
            continue
        else:
            if lines:
                yield lines
            lines, size, unpacker = [line], len(line), None
            if (
                not line.isascii()
                and (found := _PAYLOAD_START.search(line))
                and _IS_MSGPACK(line, found.end())
            ):
                unpacker, binary = msgpack.Unpacker(), line[found.end() :]
        if unpacker and _is_whole(unpacker, binary):
            unpacker = None
    if lines:
        yield lines


def _is_whole(unpacker: msgpack.Unpacker, line: str) -> bool:
    """Whether a msgpack payload ends with this line."""
    unpacker.feed(_original_bytes(line))
    try:
        unpacker.skip()
    except msgpack.OutOfData:
        return False
    except ValueError:
        pass
    return True


def _payload(text: str) -> bytes:
    if not _IS_MSGPACK(text):
        text = text.strip()
        return b"" if text == "(null)" else _as_unicode(text).encode()
    raw, unpacker = _original_bytes(text), msgpack.Unpacker()
    return raw[: unpacker.tell()] if _is_whole(unpacker, text) else raw


def _original_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _as_unicode(text: str) -> str:
    """Bytes that were not UTF-8 are read as Windows-1252."""
    return text if text.isascii() else _original_bytes(text).decode(errors=WINDOWS)
