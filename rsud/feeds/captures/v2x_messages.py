"""Files of binary V2X messages with no times or topics: as they are, or a line of hex or base64 each."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from typing import BinaryIO, TextIO

from rsud.feeds.message import UNTIMED, Message
from rsud.telemetry.binary import bsm, envelopes, is_v2x, messages, report_in_field
from rsud.telemetry.report import LARGEST_PAYLOAD, Refusal

_COMMENT = "#", "//", "```"
_LONGEST_FRAME = 4 + 0x7FFF  # bytes: messageId and length, and the most that the length can state
_TELLING_CHARACTERS = 12_000  # of a line: they hold its first message, and end at a whole byte


def is_raw(start: bytes) -> bool:
    """A message's bytes hold a control character early on, and text in UTF-16 reads as no message."""
    return any(byte < 9 for byte in start[:64]) and (messages.is_frame(start) or is_v2x(start))


def read_raw(file: BinaryIO, topic: str, skipped: Counter[str]) -> Iterator[Message]:
    """One message in any wrapping, or MessageFrames end to end, which state their lengths."""
    data = file.read(_LONGEST_FRAME)
    if not messages.is_frame(data):
        yield Message(UNTIMED, topic, data)
        return
    while messages.is_frame(data):
        end = bsm.extent(data)[1]
        yield Message(UNTIMED, topic, data[:end])
        data = data[end:] + file.read(end)
    if data.strip(b"\0\r\n"):
        skipped["cut_off"] += 1


def has_text(head: str) -> bool:
    starts = (_payload(line)[:_TELLING_CHARACTERS] for line in head.split("\n", 50)[:50])
    return _is_one_message(head) or any(map(is_v2x, starts))


def read_text(text: TextIO, head: str, topic: str, skipped: Counter[str]) -> Iterator[Message]:
    lines = [head] if _is_one_message(head) else iter(partial(text.readline, LARGEST_PAYLOAD), "")
    for line in lines:
        if not (payload := _payload(line)) or line.lstrip().startswith(_COMMENT):
            continue
        data = envelopes.hex_text(payload) or envelopes.base64_text(payload) or b""
        if messages.is_frame(data) and messages.is_frame(data[bsm.extent(data)[1] :]):
            yield from read_raw(BytesIO(data), topic, skipped)
        else:
            yield Message(UNTIMED, topic, payload)


def _is_one_message(text: str) -> bool:
    """Whether its lines make a message only together, as `xxd -p` and `base64` break them."""
    return _is_whole(text) and not any(map(_is_whole, text.split("\n")))


def _is_whole(text: str) -> bool:
    """Whether it decodes as a CAM or BSM, even one that is then refused for what it says."""
    try:
        report_in_field(_payload(text), None)
    except Refusal as refusal:
        return str(refusal) in ("no_position", "not_a_vehicle")
    return True


def _payload(line: str) -> bytes:
    """A spreadsheet leaves separators around its one column."""
    return line.strip(" \t\r\n,;\ufeff\x1a").encode(errors="replace")
