"""From a topic and a payload to reports."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from rsud.bus import topics
from rsud.config.schema import Config, Telemetry
from rsud.telemetry import binary
from rsud.telemetry.binary import bsm, cam
from rsud.telemetry.binary.stamps import Stamps
from rsud.telemetry.documents import Documents, content
from rsud.telemetry.formats import FORMATS, gtfs, gtfs_json
from rsud.telemetry.formats.custom import Custom
from rsud.telemetry.report import LARGEST_PAYLOAD, LONGEST_BATCH, LONGEST_ID, Refusal, Report
from rsud.telemetry.service_classes import ServiceClasses

_ANY_FORMAT = Documents([each for family in FORMATS.values() for each in family])
_GTFS = Documents(FORMATS["gtfs-rt"])
_BINARY_STARTS = {"auto": cam.STARTS + bsm.STARTS, "cam": cam.STARTS, "bsm": bsm.STARTS}


class Source(NamedTuple):
    """What a topic says about its messages."""

    documents: Documents
    sender: str | None = None  # the name in the topic, if that is rsud's own telemetry topic
    only: str | None = None  # the one vehicle that the topic can carry
    binary_starts: tuple[bytes, ...] = _BINARY_STARTS["auto"]  # of the bare messages that it takes


class Routes:
    """The topics that a configuration listens on. Raises InputError if a format lacks its extra."""

    def __init__(self, config: Config) -> None:
        self.gateways = gateways(config)
        self.classes = ServiceClasses(config)
        on_broker = [entry for entry in config.telemetry if not entry.url]
        wanted = [topics.Topics(config.zone).all_telemetry, *(entry.topic for entry in on_broker)]
        self.filters = list(dict.fromkeys(wanted))
        self._routes = [
            (topics.compile_filter(entry.topic).fullmatch, _documents(entry), entry)
            for entry in (*config.polled, *on_broker)  # polled first, so no wildcard takes their topics
        ]

    def source(self, topic: str) -> Source:
        if topic.startswith("rsud/") and (sender := topics.sender(topic)) is not None:
            is_trusted = self.gateways is None or sender in self.gateways
            return Source(_ANY_FORMAT, sender, None if is_trusted else sender)
        for match, documents, entry in self._routes:
            if found := match(topic):
                only = found[entry.id_wildcard] if entry.id_wildcard else None
                return Source(documents, None, only, _BINARY_STARTS.get(entry.format, ()))
        return Source(_ANY_FORMAT)


class Decoder:
    def __init__(self, config: Config, refused: Counter[str]) -> None:
        self.routes, self.refused = Routes(config), refused
        self._stamps = Stamps(config.control.max_vehicles)

    def decode(
        self, topic: str, payload: bytes, source: Source | None = None, received: float = math.nan
    ) -> list[Report] | None:
        """The usable reports; the rest are counted in `refused`.

        None if the message is refused, or all its reports are. An empty batch gives [], since it still
        shows that the feed is alive.

        `received`, in Unix seconds, tells which minute the time in a binary message belongs to.
        """
        documents, sender, only, binary_starts = source or self.routes.source(topic)
        try:
            read, items, is_batch = _items(documents, binary_starts, payload)
        except Refusal as refusal:
            self.refused[str(refusal)] += 1
            return None
        reports = []
        for item in items:
            try:
                report = read(item, topic)
                if sender is None and only is not None:
                    report.id = only
                elif report.id is None and not is_batch:
                    report.id = topic if sender is None else sender
                if type(report.id) is not str or not 0 < len(report.id) <= LONGEST_ID:
                    raise Refusal("bad_id")
                if only is not None and report.id != only:
                    raise Refusal("foreign_id")
                if report.stamp:
                    near = received if report.t is None else report.t
                    report.t = self._stamps.time(report.id, report.stamp, near)
                if self.routes.classes.are_named and report.service is None:
                    report.service = self.routes.classes.of(report)
                reports.append(report)
            except Refusal as refusal:
                self.refused[str(refusal)] += 1
        return reports if reports or not items else None


def gateways(config: Config) -> frozenset[str] | None:
    """The senders that may report for other vehicles; None for all.

    A broker that wants a login confines each sender to its topic, and an id in a payload must not undo that.
    """
    if config.gateways is not None:
        return None if "+" in config.gateways else frozenset(config.gateways)
    return frozenset({"gateway"}) if config.mqtt.username or config.mqtt.cert_file else None


def _documents(entry: Telemetry) -> Documents:
    if entry.fields:
        return Documents([Custom(entry.fields)])
    if entry.format == "gtfs-rt":
        gtfs.bindings()  # if the extra is missing, say so now
        return _GTFS
    return _ANY_FORMAT if entry.format == "auto" else Documents(FORMATS[entry.format])


def _items(
    documents: Documents, binary_starts: tuple[bytes, ...], payload: bytes
) -> tuple[Callable[[Any, str], Report], Sequence[Any], bool]:
    """As `_document_items`, but a payload that is no document may be a binary CAM or BSM."""
    # No document starts with so low a byte, and most binary messages do: they are spared the attempt.
    is_binary_first = payload[:1] < b"\t"
    message = binary.unwrap(payload) if binary_starts and is_binary_first else None
    if message is None:
        try:
            return _document_items(documents, payload)
        except Refusal:
            if not binary_starts or is_binary_first or (message := binary.unwrap(payload)) is None:
                raise
    if not message.startswith(binary_starts):
        raise Refusal("unknown_format")
    return binary.report, (message,), False


def _document_items(
    documents: Documents, payload: bytes
) -> tuple[Callable[[Any, str], Report], Sequence[Any], bool]:
    """How to read each item of a payload, the items, and whether they are a batch."""
    if len(payload) > LARGEST_PAYLOAD:
        raise Refusal("oversized")
    try:
        found = documents.split(payload)
    except Refusal:
        if documents is _GTFS or (documents is _ANY_FORMAT and payload.startswith(gtfs.FIRST_BYTE)):
            return _gtfs_items(gtfs.report, *gtfs.entities(payload))
        raise
    if isinstance(found, list):
        return documents.report, found, True
    _, _, top_level = found
    if documents in (_ANY_FORMAT, _GTFS) and gtfs_json.is_feed_message((top_level or {}).keys()):
        return _gtfs_items(gtfs_json.entity_report, *gtfs_json.entities(content(found)))
    return documents.report, [found], False


def _gtfs_items(
    read: Callable[[Any, Any, str], Report], entities: Sequence[Any], made_at: float
) -> tuple[Callable[[Any, str], Report], Sequence[Any], bool]:
    """As `_document_items`, for the entities of a GTFS-realtime feed message."""
    if len(entities) > LONGEST_BATCH:
        raise Refusal("batch_too_long")
    return partial(read, made_at), entities, len(entities) > 1
