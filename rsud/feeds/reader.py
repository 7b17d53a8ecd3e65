"""Opening a feed: its kind is told from its content, never from its name."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import Any, BinaryIO, cast

from rsud import topics
from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.captures import gtfs, mosquitto, mqtt_recorder, pcap, recording, v2x_messages
from rsud.feeds.captures.json_values import read_json_values
from rsud.feeds.clock import timed
from rsud.feeds.folders import files_in, read_together
from rsud.feeds.message import Message, NoFeed, topic_of_file
from rsud.feeds.traces import gpx, nmea, parquet, sumo, sumo_table, table
from rsud.packed import is_zip, members, open_zip, xml_elements
from rsud.tables import Reading, is_workbook
from rsud.text import as_text, encoding_of, gunzipped, open_bytes

_HEAD = 1 << 16  # bytes that tell a feed's kind
_JSON = re.compile(r'\s*(?:\[\s*)*(?:\{\s*["}]|\])')
_KINDS = (
    "a recording, mosquitto_sub or mqtt_recorder output, JSON messages, a pcap, "
    "GTFS-realtime, SUMO FCD, GPX, NMEA or a trace in CSV or xlsx"
)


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
        parts, done = [path], 0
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
        return _read_text(path, content, self.config, self.skipped, self.readings)


def _peekable(content: Any) -> BufferedReader:
    return BufferedReader(content, _HEAD)


def _read_text(
    path: Path, content: BinaryIO, config: Config, skipped: Counter[str], readings: list[Reading]
) -> Iterator[Message]:
    start = cast(BufferedReader, content).peek(_HEAD)
    if start.startswith(parquet.MAGIC):
        return _read_parquet(path, content, config)
    if pcap.is_capture(start):
        return pcap.read_capture(path, content, topic_of_file(path, config), skipped)
    if v2x_messages.is_raw(start):
        return v2x_messages.read_raw(content, topic_of_file(path, config), skipped)
    if gtfs.is_protobuf(start):
        return gtfs.read_protobuf(path, content, config, skipped)
    if gtfs.is_mosquitto_output(start):
        return gtfs.read_mosquitto_output(path, content, skipped)
    head = start.decode(encoding_of(start), "surrogateescape" if encoding_of(start)[4] == "8" else "ignore")
    # Above the data there may be comments, or the fence of a code block.
    head = re.sub(r"\A(?:\s*(?:#|//|```).*\n)+", "", re.sub(r"\r\n?", "\n", head)).lstrip()
    if not head:
        raise NoFeed(f"{path}: it is empty: name {_KINDS}")
    if head.startswith("<"):
        return _read_xml(path, content, config, skipped)
    if _JSON.match(head):
        return read_json_values(path, as_text(content), config, skipped)
    if separator := mqtt_recorder.separator_in(head):
        return mqtt_recorder.read_mqtt_recorder(path, as_text(content), separator, skipped)
    if separator := sumo_table.separator_in(head):
        return sumo_table.read_sumo_csv(path, as_text(content), separator, config)
    if table.has_header(head, config):
        return table.read_trace(path, content, config, readings)
    if nmea.is_nmea(head):
        return nmea.read_nmea(path, as_text(content), config, skipped)
    if table.is_table(head):  # with columns that are not known: its refusal lists them
        return table.read_trace(path, content, config, readings)
    if mosquitto.is_output(head):
        return mosquitto.read_mosquitto(as_text(content, exact=True), skipped)
    if v2x_messages.has_text(head):
        return v2x_messages.read_text(as_text(content), head, topic_of_file(path, config), skipped)
    if "\0" in head or head.startswith("PK\x03\x04"):
        raise NoFeed(
            f"{path}: it is binary, or packed other than with gzip or zip: unpack it, or name {_KINDS}"
        )
    raise NoFeed(f"{path}: it is not {_KINDS}: a trace needs a header that has id, time, lat and lon")


def _read_xml(path: Path, content: BinaryIO, config: Config, skipped: Counter[str]) -> Iterator[Message]:
    elements = xml_elements(path, as_text(content), [gpx.POINT], with_tags=True)
    _, root = next(elements)
    if root.tag == "gpx":
        return gpx.read_gpx(path, elements, config, skipped)
    if root.tag == "fcd-export":
        return sumo.read_fcd(path, elements, config)
    raise NoFeed(f"{path}: it holds <{root.tag[:40]}>, not <fcd-export> or <gpx>: name {_KINDS}")


def _read_parquet(path: Path, content: BinaryIO, config: Config) -> Iterator[Message]:
    file = parquet.Parquet(path, content)
    if not (columns := list(sumo_table.columns_in(file.header).values())):
        raise InputError(f"{path}: its columns are not those of SUMO's --fcd-output: save it as CSV")
    return sumo_table.read_sumo_rows(path, columns, file.rows(columns), config)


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
