"""A feed that is played again."""

from collections import Counter
from collections.abc import Iterable, Iterator

import msgspec

from rsud.bus.topics import Topics, matches
from rsud.config import Config
from rsud.feeds.message import Message
from rsud.telemetry.decoder import Decoder
from rsud.telemetry.report import LONGEST_ID, Report

_FIELDS = "lat", "lon", "speed", "heading", "t", "service"


def as_new_vehicles(messages: Iterable[Message], config: Config, lap: int) -> Iterator[Message]:
    """The same traffic under other ids, as a vehicle that leaps back in place and time is refused.

    rsud writes no format but its own, so that is what the reports become.
    """
    decoder, topics, suffix = Decoder(config, Counter()), Topics(config.zone), f".lap{lap}"

    def renamed(report: Report) -> str:
        # A long id loses its start, to leave room for the suffix.
        return str(report.id)[len(suffix) - LONGEST_ID :] + suffix

    for message in messages:
        t, topic, payload = message
        route = decoder.routes.route(topic)
        is_heard = any(matches(pattern, topic) for pattern in decoder.routes.filters)
        if not (is_heard and (reports := decoder.decode(topic, payload, route, t))):
            yield message
        elif route.sender and any(report.id != route.sender for report in reports):  # a gateway stays one
            yield Message(
                t, topic, msgspec.msgpack.encode([{**_fields(r), "id": renamed(r)} for r in reports])
            )
        else:
            for report in reports:
                yield Message(t, topics.telemetry(renamed(report)), msgspec.msgpack.encode(_fields(report)))


def _fields(report: Report) -> dict[str, object]:
    return {name: value for name in _FIELDS if (value := getattr(report, name)) is not None}
