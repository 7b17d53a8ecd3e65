"""Which source a message comes from, and what a source shows of itself beside its reports.

A *source* is a part of the feed that can fail as a whole: the zone's own topic, a `[[telemetry]]` entry, or
a gateway. The last two are named by their topics.
"""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from rsud.config import Config
from rsud.telemetry.recent import Recent
from rsud.telemetry.report import Report

OWN_TOPIC = ""  # the name of the source that vehicles publish to themselves
MOST_GATEWAYS = 200  # further ones count as the zone's own topic
REPLAY_SENDER = "rsud-replay"  # its messages say that the feed's times are those of a recording
_FEW_GATEWAYS = 4
_SENDERS = 10_000  # that are watched for whether they are gateways


class Sign(Enum):
    """What a source can show, other than a new report."""

    HEARTBEAT = auto()  # a usable message with no vehicle in it
    COPY = auto()  # of a message that has just come by another way
    UNCHANGED = auto()  # a poll had the same answer as the last
    FAILED = auto()  # a poll had no answer
    OFFLINE = auto()  # its last will
    REPLAY = auto()
    OVERFLOW = auto()  # there was no room for one of its vehicles near the sites


class Notice(NamedTuple):
    source: str
    sign: Sign
    at: float
    cause: str = ""


class Heard(NamedTuple):
    """The telemetry since the last time."""

    reports: list[Report]  # the newest of each vehicle
    spoke_at: dict[str, float]  # by source: when it last sent a usable message, if it did
    notices: Sequence[Notice]  # the last of each source and sign
    alive_at: float  # when the feed as a whole last did
    unix_offset: float  # Unix time, less the time on the caller's clock


def trusted_senders(config: Config) -> frozenset[str] | None:
    """The senders that may report for other vehicles; None for all.

    A broker that wants a login confines each sender to its topic, and an id in a payload must not undo that.
    """
    if config.gateways is not None:
        return None if "+" in config.gateways else frozenset(config.gateways)
    return frozenset({"gateway"}) if config.mqtt.username or config.mqtt.cert_file else None


class Gateways:
    """Finds the senders on rsud's own topic that report for other vehicles."""

    def __init__(self) -> None:
        self.topics: set[str] = set()
        self._last_ids = Recent[str, tuple[str | None, str | None]](_SENDERS)

    def add(self, topics: Iterable[str]) -> None:
        for topic in topics:
            if len(self.topics) < MOST_GATEWAYS:
                self.topics.add(topic)

    def source_of(self, topic: str, vehicle: str | None, is_certain: bool, is_batch: bool) -> str:
        """The source of a message that has this vehicle's id in place of its sender's.

        One such id shows no gateway, as a vehicle's CAM has its station id, and changes that for privacy.
        It takes a name in the configuration or several vehicles at once (`is_certain`), or an id that comes
        back. A batch of one will do only while gateways are few: many such senders are vehicles.
        """
        if topic not in self.topics:
            last, before = self._last_ids.get(topic, (None, None))
            if is_certain or vehicle == before or (is_batch and len(self.topics) < _FEW_GATEWAYS):
                self.add([topic])
            elif vehicle != last:
                self._last_ids.remember(topic, (vehicle, last))
        return topic if topic in self.topics else OWN_TOPIC
