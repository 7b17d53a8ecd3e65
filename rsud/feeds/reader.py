"""Opening a feed: a file, the parts of a recording, a folder or a zip archive."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import Any, BinaryIO

from rsud.bus import topics
from rsud.config import Config
from rsud.feeds.captures import recording
from rsud.feeds.folders import files_in, read_together
from rsud.feeds.kinds import HEAD, read_content
from rsud.feeds.message import Message
from rsud.feeds.timing.clock import timed
from rsud.feeds.traces import table
from rsud.files.packed import is_zip, members, open_zip
from rsud.files.text import gunzipped, open_bytes
from rsud.tables import Reading, is_workbook

_MOST_TOPICS = 100_000


def read_feed(
    path: Path,
    config: Config,
    progress: Callable[[float], object] | None = None,
    skipped: Counter[str] | None = None,
    readings: list[Reading] | None = None,
) -> Iterator[Message]:
    """Stream a feed's telemetry, on a clock that never runs back.

    `progress` is told now and then what share of the feed is read. `skipped` counts what is left out.
    `readings` gains how each table was read.
    """
    skipped = Counter() if skipped is None else skipped
    reader = _Reader(config, skipped, [] if readings is None else readings)
    messages = reader.folder(path, progress) if path.is_dir() else reader.parts(path, progress)
    return timed(_telemetry(messages, config, skipped), config)


class _Reader:
    """From a path to the content of each file in it."""

    def __init__(self, config: Config, skipped: Counter[str], readings: list[Reading]) -> None:
        self.config, self.skipped, self.readings = config, skipped, readings

    def parts(self, path: Path, progress: Callable[[float], object] | None) -> Iterator[Message]:
        """One file, and if it is a recording then its later parts too."""
        parts, done = [path], 0  # the list grows during the loop; `done` counts the bytes of finished parts
        for part in parts:
            with open_bytes(part) as (content, file):
                if part is path and not recording.is_recording(file):
                    # Held here: once collected, it would close the file whose position shows the progress.
                    buffered = _peekable(content)
                    messages = self._content(path, buffered, may_be_zip=True)
                else:
                    parts += recording.later_parts(path) if part is path else []
                    messages = recording.read_recording(part, file, self.skipped)
                total = sum(each.stat().st_size for each in parts) if file.seekable() else 0
                for count, message in enumerate(messages):
                    if progress and total and count % 100 == 0:
                        progress((done + file.tell()) / total)
                    yield message
            done += part.stat().st_size

    def folder(self, path: Path, progress: Callable[[float], object] | None) -> Iterator[Message]:
        files = files_in(path)
        shares = {file: n / len(files) for n, file in enumerate(files)}

        def read(name: Path) -> Iterator[Message]:
            if progress:
                progress(shares[name])
            with open_bytes(name) as (_, file):
                yield from self._member(name, file, may_be_zip=True)

        return read_together(path, files, read, self.config, self.skipped)

    def _archive(self, path: Path, file: BinaryIO) -> Iterator[Message]:
        with open_zip(path, file, is_streamed=True) as archive:
            if is_workbook(archive):
                file.seek(0)
                yield from table.read_trace(path, file, self.config, self.readings)
                return
            names = {path / name.lstrip("/"): name for name in sorted(members(archive))}

            def read(name: Path) -> Iterator[Message]:
                with archive.open(names[name]) as member:
                    yield from self._member(name, _peekable(member), may_be_zip=False)

            yield from read_together(path, list(names), read, self.config, self.skipped)

    def _member(self, path: Path, file: BufferedReader, may_be_zip: bool) -> Iterator[Message]:
        if recording.is_recording(file):
            yield from recording.read_recording(path, file, self.skipped)
        else:
            with gunzipped(path, file) as content:
                yield from self._content(path, _peekable(content), may_be_zip)

    def _content(self, path: Path, content: BufferedReader, may_be_zip: bool) -> Iterator[Message]:
        if (may_be_zip or path.suffix.lower() == ".xlsx") and is_zip(content.peek(4)):
            return self._archive(path, content)
        return read_content(path, content, self.config, self.skipped, self.readings)


def _peekable(content: Any) -> BufferedReader:
    return BufferedReader(content, HEAD)


def _telemetry(messages: Iterable[Message], config: Config, skipped: Counter[str]) -> Iterator[Message]:
    """Leave out rsud's own output, and move another zone's telemetry into this one."""
    own = topics.Topics(config.zone)
    prefix = own.telemetry("")
    plain_topics: set[str] = set()  # that have passed unchanged
    for message in messages:
        if (topic := message.topic) in plain_topics:
            yield message
            continue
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
        if message.topic == topic and len(plain_topics) < _MOST_TOPICS:
            plain_topics.add(topic)
        yield message
