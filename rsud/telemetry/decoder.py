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
from rsud.telemetry.sources import OWN_TOPIC, Gateways, trusted_senders

_ANY_FORMAT = Documents([each for family in FORMATS.values() for each in family])
_GTFS = Documents(FORMATS["gtfs-rt"])
_BINARY_STARTS = {"auto": cam.STARTS + bsm.STARTS, "cam": cam.STARTS, "bsm": bsm.STARTS}


class _GtfsReader(partial[Report]):
    """Reads the entities of one feed message."""


class Route(NamedTuple):
    """What a topic says about its messages."""

    documents: Documents
    sender: str | None = None  # the name in the topic, if that is rsud's own telemetry topic
    only: str | None = None  # the one vehicle that the topic can carry
    binary_starts: tuple[bytes, ...] = _BINARY_STARTS["auto"]  # of the bare messages that it takes
    entry: str | None = None  # the topic of the `[[telemetry]]` entry that it belongs to


class Routes:
    """The topics that a configuration listens on. Raises InputError if a format lacks its extra."""

    def __init__(self, config: Config) -> None:
        self.trusted = trusted_senders(config)
        self.classes = ServiceClasses(config)
        on_broker = [entry for entry in config.telemetry if not entry.url]
        own = topics.Topics(config.zone)
        self.filters = list(dict.fromkeys([own.all_telemetry, *(entry.topic for entry in on_broker)]))
        self._own_prefix = own.telemetry("")
        self._routes = [
            (topics.compile_filter(entry.topic).fullmatch, _documents(entry), entry)
            for entry in (*config.polled, *on_broker)  # polled first, so no wildcard takes their topics
        ]

    def route(self, topic: str) -> Route:
        route = Route(_ANY_FORMAT)
        for match, documents, entry in () if topic.startswith(self._own_prefix) else self._routes:
            if found := match(topic):
                only = found[entry.id_wildcard] if entry.id_wildcard else None
                route = Route(documents, None, only, _BINARY_STARTS.get(entry.format, ()), entry.topic)
                break
        if topic.startswith("rsud/") and (sender := topics.sender(topic)) is not None:
            is_trusted = self.trusted is None or sender in self.trusted
            return Route(_ANY_FORMAT, sender, None if is_trusted else sender, entry=route.entry)
        return route


class Decoder:
    def __init__(self, config: Config, refused: Counter[str]) -> None:
        self.routes, self.refused = Routes(config), refused
        self.gateways = Gateways()
        self._stamps = Stamps(config.control.max_vehicles)

    def source_of(self, topic: str, route: Route) -> str:
        """The source that this topic is known to belong to."""
        return route.entry or (topic if topic in self.gateways.topics else OWN_TOPIC)

    def decode(
        self, topic: str, payload: bytes, route: Route | None = None, received: float = math.nan
    ) -> list[Report] | None:
        """The usable reports; the rest are counted in `refused`.

        None if the message is refused, or all its reports are. An empty batch gives [], since it still
        shows that the feed is alive.

        `received`, in Unix seconds, tells which minute the time in a binary message belongs to.
        """
        documents, sender, only, binary_starts, entry = route or self.routes.route(topic)
        try:
            read, items, is_batch = _items(documents, binary_starts, payload)
        except Refusal as refusal:
            self.refused[str(refusal)] += 1
            return None
        is_list = is_batch or isinstance(read, _GtfsReader)
        reports: list[Report] = []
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
                if entry:
                    report.source = entry
                elif sender is not None and report.id != sender:
                    is_certain = self.routes.trusted is not None or (
                        bool(reports) and reports[0].id != report.id
                    )
                    report.source = self.gateways.source_of(topic, report.id, is_certain, is_list)
                if report.stamp:
                    near = received if report.t is None else report.t
                    report.t = self._stamps.time(report, report.stamp, near)
                if self.routes.classes.are_named and report.service is None:
                    report.service = self.routes.classes.of(report)
                reports.append(report)
            except Refusal as refusal:
                self.refused[str(refusal)] += 1
        return reports if reports or not items else None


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
    return _GtfsReader(read, made_at), entities, len(entities) > 1
