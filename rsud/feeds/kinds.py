"""Which kind of feed a file is. That is told from its content, never from its name."""

import re
from collections import Counter
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO, cast

from rsud.config import Config
from rsud.feeds.captures import gtfs, mosquitto, mqtt_recorder, pcap, v2x_messages
from rsud.feeds.captures.json_values import read_json_values
from rsud.feeds.message import Message, NoFeed, topic_of_file
from rsud.feeds.traces import gpx, nmea, sumo, sumo_table, table
from rsud.files.packed import xml_elements
from rsud.files.text import as_text, encoding_of
from rsud.tables import Reading
from rsud.tables.formats import parquet

HEAD = 1 << 16  # bytes that tell a feed's kind
_JSON = re.compile(r'\s*(?:\[\s*)*(?:\{\s*["}]|\])')
_KINDS = (
    "a recording, mosquitto_sub or mqtt_recorder output, JSON messages, a pcap, "
    "GTFS-realtime, SUMO FCD, GPX, NMEA or a trace in CSV or xlsx"
)


def read_content(
    path: Path, content: BinaryIO, config: Config, skipped: Counter[str], readings: list[Reading]
) -> Iterator[Message]:
    """`content` can peek at `HEAD` bytes. The kinds that are easiest to tell are tried first."""
    start = cast(BufferedReader, content).peek(HEAD)
    if start.startswith(parquet.MAGIC):
        return _read_parquet(path, content, config, readings)
    if pcap.is_capture(start):
        return pcap.read_capture(path, content, topic_of_file(path, config), skipped)
    if v2x_messages.is_raw(start):
        return v2x_messages.read_raw(content, topic_of_file(path, config), skipped)
    if gtfs.is_protobuf(start):
        return gtfs.read_protobuf(path, content, config, skipped)
    if gtfs.is_mosquitto_output(start):
        return gtfs.read_mosquitto_output(path, content, skipped)
    encoding = encoding_of(start)
    head = start.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "ignore")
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
    if not config.tables.trace.crs and (separator := sumo_table.separator_in(head)):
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


def _read_parquet(
    path: Path, content: BinaryIO, config: Config, readings: list[Reading]
) -> Iterator[Message]:
    file = parquet.Parquet(path, content)
    if not config.tables.trace.crs and sumo_table.is_sumos(file.header):
        columns = list(sumo_table.columns_in(file.header).values())
        return sumo_table.read_sumo_rows(path, columns, file.rows(columns), config)
    content.seek(0)
    return table.read_trace(path, content, config, readings)
