"""OwnTracks. The topic, owntracks/<user>/<device>, names the vehicle."""

from collections.abc import Set
from typing import Any

from msgspec import Struct, field

from rsud.bus import topics
from rsud.telemetry.report import Refusal, Report, checked, number


class Message(Struct):
    kind: Any = field(default=None, name="_type")
    lat: Any = None
    lon: Any = None
    vel: Any = None  # km/h
    cog: Any = None
    tst: Any = None
    topic: Any = None  # in a message that came by HTTP


def claims(keys: Set[str]) -> bool:
    return "_type" in keys


def report(message: Message, topic: str) -> Report:
    if message.kind != "location":
        raise Refusal("other_message")
    if topics.sender(topic) is not None:  # on rsud's own topic, which is not the one that OwnTracks chose
        topic = message.topic if isinstance(message.topic, str) else ""
    name = topic.partition("/")[2] or topic or None
    lat, lon = number(message.lat), number(message.lon)
    return checked(name, lat, lon, number(message.vel, 3.6), number(message.cog), number(message.tst))
