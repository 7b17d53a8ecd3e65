"""The newest report of each vehicle since the last cycle. This is the per-message hot path.

A vehicle may send ten messages in a cycle, and only its newest counts. So there are two ways in:

- rsud's own format on rsud's own topic is cheap, and is decoded at once.
- In other formats, a vehicle's first message of the cycle is decoded. If its next ones can be recognised
  without decoding, they are *held* as bytes, and only the last two are decoded when the cycle takes its
  reports. Near the end of the period, messages are decoded as they come, to leave less for that moment.

A *bare* message is a binary CAM or BSM with all its wrappings taken off.
"""

import math
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field

from rsud.bus.codec import decode_object
from rsud.bus.topics import Topics, unescape
from rsud.config import Config
from rsud.telemetry import binary
from rsud.telemetry.binary.cam import HEADER_SIZE
from rsud.telemetry.binary.copies import Copies
from rsud.telemetry.decoder import Decoder, Route, Routes
from rsud.telemetry.report import LARGEST_PAYLOAD, LONGEST_BATCH, LONGEST_ID, Refusal, Report
from rsud.telemetry.sources import REPLAY_SENDER, Heard, Notice, Sign

_RIVAL_DEGREES = 0.005  # two fixes of one cycle that differ by more are not both right
_HOLDING_SHARE = 0.88  # of a period; a message that comes later will hardly be replaced
_MOST_TOPICS = 20_000  # on which messages are held
_LARGEST_HELD = 8192  # bytes of a payload
_LARGEST_WILL = 1024  # likewise
_MOST_AT_TAKE = 1_000  # vehicles whose held messages are decoded inside the cycle's deadline
# These two look into a CAM in JSON without parsing it.
_find_station_id = re.compile(rb'"station(?:_id|I[Dd])": ?"?(\d+)').search
_find_role = re.compile(rb"vehicle_?[rR]ole|emergency").search
# The first bytes of an object or a list, in JSON or msgpack. 0x88 is left out: 802.11 frames start so too.
_DOCUMENT_STARTS = frozenset(bytes([first]) for first in (*b"{[", *range(0x80, 0xA0)) if first != 0x88)

# One vehicle's last two payloads, with when they came. Two, since the last may be out of order or unusable.
_Held = deque[tuple[bytes, float]]


class _NativeReport(Report, gc=False):
    """A report in rsud's own format with numbers where numbers belong."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    id: str | int | None = None  # type: ignore[assignment]  # made text after decoding
    stated_age: Annotated[float, Meta(ge=0, le=0)] = 0.0  # no sender may set this, or the next three
    source: Literal[""] = field(default="", name=" source")  # "source" itself is a common key, and is ignored
    rival: None = None
    uper: None = None
    owntracks: msgspec.UnsetType = field(default=msgspec.UNSET, name="_type")  # it has lat and lon too


# Each is a pair, indexed by whether the payload is JSON.
_DECODE_ONE = msgspec.msgpack.Decoder(_NativeReport).decode, msgspec.json.Decoder(_NativeReport).decode
_DECODE_BATCH = (
    msgspec.msgpack.Decoder(list[_NativeReport]).decode,
    msgspec.json.Decoder(list[_NativeReport]).decode,
)


class Inbox:
    def __init__(self, config: Config) -> None:
        self.refused: Counter[str] = Counter()
        self.reports = 0  # how many were usable on arrival, so far
        self.superseded = 0  # messages that were passed over, as their vehicle sent later ones in that cycle
        self.heard = -math.inf  # when the feed last showed that it is alive
        self.unix_offset = 0.0  # Unix time, less the time on the clock that messages are received by
        # Whether a place is near the sites. When the inbox is full, such vehicles have as much room again.
        self.is_near: Callable[[float, float], bool] = lambda _lat, _lon: False
        self._newest: dict[str, Report] = {}
        self._spoke_at: dict[str, float] = {}
        self._notices: dict[tuple[str, Sign], Notice] = {}
        self._arrived_at_take = 0  # reports + superseded, at the last `take`
        # By topic, and then by `_vehicle_key`. A vehicle has an entry once its first message is decoded.
        self._held: dict[str, tuple[Route, dict[str | bytes | None, _Held]]] = {}
        self._hold_until: float | None = None
        self.decoder = Decoder(config, self.refused)
        self.configure(config, self.decoder.routes)

    def configure(self, config: Config, routes: Routes) -> None:
        self._decode_all_held()
        self.decoder.routes = routes
        self._copies = Copies(config, self.refused)
        self._own_prefix = Topics(config.zone).telemetry("")
        self._most_vehicles, self._period = config.control.max_vehicles, config.control.period_s

    def receive(self, messages: Iterable[tuple[str, bytes]], now: float) -> None:
        if self._hold_until is None:
            self._hold_until = now + _HOLDING_SHARE * self._period
        prefix, is_late, held_on = self._own_prefix, now >= self._hold_until, self._held.get
        wants_roles = self.decoder.routes.classes.emergency is not None
        for topic, payload in messages:
            if (entry := held_on(topic)) is None:
                if topic.startswith(prefix) and (reports := self._decode_native(topic, payload)):
                    self.keep(reports, now)
                else:
                    self._decode_first(topic, payload, self.decoder.routes.route(topic), now)
                continue
            route, vehicles = entry
            bare: bytes | None = payload
            # A bare CAM's key is its header, so the first try finds it with no unwrapping.
            if (held := vehicles.get(payload[:HEADER_SIZE])) is None:
                bare = None if payload[:1] in _DOCUMENT_STARTS else _bare_message(payload, route)
                payload = bare or payload
                held = vehicles.get(_vehicle_key(payload, bare, route))
            # Only some CAMs state a role, so those cannot be passed over.
            has_role = wants_roles and (binary.may_state_role(bare) if bare else _find_role(payload))
            if held is None or has_role or len(payload) > _LARGEST_HELD:
                self._decode_first(topic, payload, route, now)
            elif is_late:
                self._decode_late(topic, payload, route, now, held)
            elif not (bare and self._copies.is_copy(bare, route.only, now)):
                self.superseded += len(held) == 2  # the append drops the older of two
                held.append((payload, now))

    def decode_all(
        self, messages: Iterable[tuple[Any, str, bytes]], now: float
    ) -> tuple[list[Report], Sequence[Notice]]:
        """Every report in these messages, for a caller that wants more than the newest of each vehicle."""
        prefix = self._own_prefix
        reports: list[Report] = []
        for _, topic, payload in messages:
            if topic.startswith(prefix) and (native := self._decode_native(topic, payload)):
                reports += native
            else:
                route = self.decoder.routes.route(topic)
                reports += self._originals(self._decode(topic, payload, route, now), route, now)
        for report in reports:
            report.received = now
        return reports, self._take_notices()

    @property
    def settled(self) -> int:
        """How many reports wait and could be taken early; 0 if newer ones are likely to replace them.

        That is likely once 1.2 messages or more have come for each vehicle since the last `take`.
        """
        arrived = self.reports + self.superseded - self._arrived_at_take
        return len(self._newest) if arrived < 1.2 * len(self._newest) else 0

    def take(self) -> list[Report]:
        """Hand over each vehicle's newest report, and start collecting afresh."""
        self._decode_all_held()
        self._arrived_at_take = self.reports + self.superseded
        newest, self._newest, self._hold_until = self._newest, {}, None
        return list(newest.values())

    def hand_over(self) -> Heard:
        """`take`, with all else that the sources have shown."""
        reports = self.take()
        spoke_at, self._spoke_at = self._spoke_at, {}
        return Heard(reports, spoke_at, self._take_notices(), self.heard, self.unix_offset)

    def note(self, notice: Notice) -> None:
        self._notices[notice.source, notice.sign] = notice
        if notice.sign in (Sign.HEARTBEAT, Sign.COPY):
            self._spoke_at[notice.source] = notice.at
            self.heard = max(self.heard, notice.at)

    def _take_notices(self) -> Sequence[Notice]:
        if not self._notices:
            return ()
        notices, self._notices = self._notices, {}
        return list(notices.values())

    def _decode_native(self, topic: str, payload: bytes) -> Sequence[Report] | None:
        """Well-formed messages in rsud's own format, decoded in C. None leaves it to the full decoder."""
        # First bytes are literals, for speed: 0x5B is "[", 0x7B is "{", 0x80 to 0x8F is a msgpack map.
        if not 0 < len(payload) <= LARGEST_PAYLOAD or payload[0] < 0x5B:  # "[" is the lowest first byte
            return None
        first, trusted, sender = payload[0], self.decoder.routes.trusted, topic[len(self._own_prefix) :]
        if "%" in sender:
            sender = unescape(sender)
        is_trusted = trusted is None or sender in trusted
        try:
            if first == 0x7B or 0x80 <= first <= 0x8F:
                report = _DECODE_ONE[first == 0x7B](payload)
                report.id = name = sender if report.id is None else str(report.id)
                # A latitude of 0 goes to the full decoder, which refuses 0, 0 as no position.
                if not (report.lat and 0 < len(name) <= LONGEST_ID and (is_trusted or name == sender)):
                    return None
                if name != sender:
                    report.source = self.decoder.gateways.source_of(topic, name, trusted is not None, False)  # type: ignore[assignment]
                return (report,)
            reports = _DECODE_BATCH[first == 0x5B](payload)
        except (ValueError, RecursionError):
            return None
        if len(reports) > LONGEST_BATCH:
            return None
        source = None
        for report in reports:
            report.id = name = "" if report.id is None else str(report.id)
            if not (report.lat and 0 < len(name) <= LONGEST_ID and (is_trusted or name == sender)):
                return None
            if name != sender:
                is_certain = trusted is not None or name != str(reports[-1].id)
                source = source or self.decoder.gateways.source_of(topic, name, is_certain, True)
                report.source = source  # type: ignore[assignment]
        return reports

    def _decode(self, topic: str, payload: bytes, route: Route, now: float) -> list[Report]:
        """The reports of a message. What else it shows of its source is noted."""
        source = self.decoder.source_of(topic, route)
        if topic == source and len(payload) <= _LARGEST_WILL and _is_last_will(payload):
            self.note(Notice(source, Sign.OFFLINE, now))
        elif route.sender == REPLAY_SENDER:
            self.note(Notice(source, Sign.REPLAY, now))
        else:
            reports = self.decoder.decode(topic, payload, route, now + self.unix_offset)
            if reports == []:
                self.note(Notice(source, Sign.HEARTBEAT, now))
            return reports or []
        return []

    def _originals(self, reports: list[Report], route: Route, now: float) -> list[Report]:
        originals = self._copies.originals(reports, route.only, now)
        if reports and not originals:
            self.note(Notice(reports[0].source, Sign.COPY, now))
        return originals

    def _decode_first(self, topic: str, payload: bytes, route: Route, now: float) -> None:
        """Decode a vehicle's first message of the cycle. Its next ones wait, as each may be replaced."""
        if reports := self._decode(topic, payload, route, now):
            self.keep(self._originals(reports, route, now), now)
        if not reports or reports[0].id not in self._newest or len(self._held) >= _MOST_TOPICS:
            return
        sender = _vehicle_key(payload, reports[0].uper, route)
        # Later messages are held only if the key that is found without decoding does identify the vehicle.
        if reports[0].uper or sender == reports[0].id:
            self._held.setdefault(topic, (route, {}))[1].setdefault(sender, deque(maxlen=2))

    def _decode_late(self, topic: str, payload: bytes, route: Route, now: float, held: _Held) -> None:
        """Decode a message that comes just before the tick.

        If it is usable and two are held, they are dropped unread. Otherwise what is held is decoded too.
        """
        reports = self._originals(self._decode(topic, payload, route, now), route, now)
        if reports and len(held) == 2:
            self.superseded += 2
        else:
            for earlier, received in held:
                self._decode_held(topic, earlier, route, received)
        held.clear()
        if reports:
            self.keep(reports, now)

    def _decode_all_held(self) -> None:
        waiting, self._held, count = self._held, {}, 0
        for topic, (route, vehicles) in waiting.items():
            for held in filter(None, vehicles.values()):
                if (count := count + 1) > _MOST_AT_TAKE:  # the vehicle's first report of this cycle stands
                    self.superseded += len(held)
                    continue
                for payload, received in held:
                    self._decode_held(topic, payload, route, received)

    def _decode_held(self, topic: str, payload: bytes, route: Route, now: float) -> None:
        if reports := self._decode(topic, payload, route, now):
            self.keep(reports, now)

    def keep(self, reports: Iterable[Report], now: float) -> None:
        """Make each report its vehicle's newest, unless a newer one is already there."""
        newest, spoke_at = self._newest, self._spoke_at
        if now > self.heard:
            self.heard = now
        for report in reports:
            name: str = report.id  # type: ignore[assignment]  # a usable report has one
            report.received = spoke_at[report.source] = now
            old = newest.get(name)
            if old is None:
                if len(newest) >= self._most_vehicles and not self._has_more_room(report):
                    self.refused["too_many_vehicles"] += 1
                    continue
            elif now < old.received:  # it was held, and its vehicle has moved on to another topic
                self.superseded += 1
                continue
            elif (reason := _why_not_newer(report, old)) is not None:
                self.refused[reason] += 1
                continue
            elif (
                -_RIVAL_DEGREES < report.lat - old.lat < _RIVAL_DEGREES
                and -_RIVAL_DEGREES < report.lon - old.lon < _RIVAL_DEGREES
            ):
                report.rival = old.rival
            else:
                # One of the two is wild. The older is kept, to be tried if the track rejects the newer.
                report.rival, old.rival = old, None
            newest[name] = report
            self.reports += 1

    def _has_more_room(self, report: Report) -> bool:
        if not self.is_near(report.lat, report.lon):
            return False
        if is_full := len(self._newest) >= 2 * self._most_vehicles:
            self.note(Notice(report.source, Sign.OVERFLOW, report.received))
        return not is_full


def _is_last_will(payload: bytes) -> bool:
    return b"offline" in payload and decode_object(payload).get("state") == "offline"


def _bare_message(payload: bytes, route: Route) -> bytes | None:
    """The binary CAM or BSM in a payload. The decoder judges all else."""
    try:
        return binary.unwrap(payload) if route.binary_starts else None
    except Refusal:
        return None


def _vehicle_key(payload: bytes, bare: bytes | None, route: Route) -> str | bytes | None:
    """What marks one vehicle's messages on a topic; None for a batch, or where only decoding would tell."""
    if route.only:
        return route.only
    if bare:
        return binary.sender_of(bare)
    found = payload[:1] == b"{" and _find_station_id(payload)
    return found[1].decode() if found else None


def _why_not_newer(report: Report, old: Report) -> str | None:
    """The reason to refuse a report that is no newer than `old`; None if it may take its place."""
    if old.t is None or report.t is None or not report.t <= old.t:
        return None
    if report.t < old.t:
        return "older"
    return "repeat" if report.lat == old.lat and report.lon == old.lon else None
