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
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import msgspec
from msgspec import Meta, field

from rsud.bus.topics import Topics, unescape
from rsud.config import Config
from rsud.telemetry import binary
from rsud.telemetry.binary.cam import HEADER_SIZE
from rsud.telemetry.binary.copies import Copies
from rsud.telemetry.decoder import Decoder, Routes, Source
from rsud.telemetry.report import LARGEST_PAYLOAD, LONGEST_BATCH, LONGEST_ID, Refusal, Report

_RIVAL_DEGREES = 0.005  # two fixes of one cycle that differ by more are not both right
_HOLDING_SHARE = 0.88  # of a period; a message that comes later will hardly be replaced
_MOST_TOPICS = 20_000  # on which messages are held
_LARGEST_HELD = 8192  # bytes of a payload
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
    stated_age: Annotated[float, Meta(ge=0, le=0)] = 0.0  # no sender may set this, or the next two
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
        self._newest: dict[str, Report] = {}
        self._arrived_at_take = 0  # reports + superseded, at the last `take`
        # By topic, and then by `_vehicle_key`. A vehicle has an entry once its first message is decoded.
        self._held: dict[str, tuple[Source, dict[str | bytes | None, _Held]]] = {}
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
                if topic.startswith(prefix) and (
                    reports := self._decode_native(topic[len(prefix) :], payload)
                ):
                    self.keep(reports, now)
                else:
                    self._decode_first(topic, payload, self.decoder.routes.source(topic), now)
                continue
            source, vehicles = entry
            bare: bytes | None = payload
            # A bare CAM's key is its header, so the first try finds it with no unwrapping.
            if (held := vehicles.get(payload[:HEADER_SIZE])) is None:
                bare = None if payload[:1] in _DOCUMENT_STARTS else _bare_message(payload, source)
                payload = bare or payload
                held = vehicles.get(_vehicle_key(payload, bare, source))
            # Only some CAMs state a role, so those cannot be passed over.
            has_role = wants_roles and (binary.may_state_role(bare) if bare else _find_role(payload))
            if held is None or has_role or len(payload) > _LARGEST_HELD:
                self._decode_first(topic, payload, source, now)
            elif is_late:
                self._decode_late(topic, payload, source, now, held)
            elif not (bare and self._copies.is_copy(bare, source.only, now)):
                self.superseded += len(held) == 2  # the append drops the older of two
                held.append((payload, now))

    def decode_all(self, messages: Iterable[tuple[Any, str, bytes]], now: float) -> tuple[list[Report], bool]:
        """Every report in these messages, for a caller that wants more than the newest of each vehicle.

        Also returns whether any was a heartbeat: a usable message with no report.
        """
        prefix = self._own_prefix
        reports: list[Report] = []
        has_heartbeat = False
        for _, topic, payload in messages:
            if topic.startswith(prefix) and (native := self._decode_native(topic[len(prefix) :], payload)):
                reports += native
                continue
            source = self.decoder.routes.source(topic)
            if decoded := self.decoder.decode(topic, payload, source, now + self.unix_offset):
                reports += self._copies.originals(decoded, source.only, now)
            has_heartbeat |= decoded == []
        for report in reports:
            report.received = now
        return reports, has_heartbeat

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

    def _decode_native(self, sender: str, payload: bytes) -> Sequence[Report] | None:
        """Well-formed messages in rsud's own format, decoded in C. None leaves it to the full decoder."""
        # First bytes are literals, for speed: 0x5B is "[", 0x7B is "{", 0x80 to 0x8F is a msgpack map.
        if not 0 < len(payload) <= LARGEST_PAYLOAD or payload[0] < 0x5B:  # "[" is the lowest first byte
            return None
        first, gateways = payload[0], self.decoder.routes.gateways
        if "%" in sender:
            sender = unescape(sender)
        is_gateway = gateways is None or sender in gateways
        try:
            if first == 0x7B or 0x80 <= first <= 0x8F:
                report = _DECODE_ONE[first == 0x7B](payload)
                report.id = name = sender if report.id is None else str(report.id)
                # A latitude of 0 goes to the full decoder, which refuses 0, 0 as no position.
                is_usable = report.lat and 0 < len(name) <= LONGEST_ID and (is_gateway or name == sender)
                return (report,) if is_usable else None
            reports = _DECODE_BATCH[first == 0x5B](payload)
        except (ValueError, RecursionError):
            return None
        if len(reports) > LONGEST_BATCH:
            return None
        for report in reports:
            report.id = name = "" if report.id is None else str(report.id)
            if not (report.lat and 0 < len(name) <= LONGEST_ID and (is_gateway or name == sender)):
                return None
        return reports

    def _decode_first(self, topic: str, payload: bytes, source: Source, now: float) -> None:
        """Decode a vehicle's first message of the cycle. Its next ones wait, as each may be replaced."""
        if (reports := self.decoder.decode(topic, payload, source, now + self.unix_offset)) is not None:
            self.keep(self._copies.originals(reports, source.only, now), now)
        if not reports or reports[0].id not in self._newest or len(self._held) >= _MOST_TOPICS:
            return
        sender = _vehicle_key(payload, reports[0].uper, source)
        # Later messages are held only if the key that is found without decoding does identify the vehicle.
        if reports[0].uper or sender == reports[0].id:
            self._held.setdefault(topic, (source, {}))[1].setdefault(sender, deque(maxlen=2))

    def _decode_late(self, topic: str, payload: bytes, source: Source, now: float, held: _Held) -> None:
        """Decode a message that comes just before the tick.

        If it is usable and two are held, they are dropped unread. Otherwise what is held is decoded too.
        """
        reports = self.decoder.decode(topic, payload, source, now + self.unix_offset)
        reports = reports and self._copies.originals(reports, source.only, now)
        if reports and len(held) == 2:
            self.superseded += 2
        else:
            for earlier, received in held:
                self._decode_held(topic, earlier, source, received)
        held.clear()
        if reports is not None:
            self.keep(reports, now)

    def _decode_all_held(self) -> None:
        waiting, self._held, count = self._held, {}, 0
        for topic, (source, vehicles) in waiting.items():
            for held in filter(None, vehicles.values()):
                if (count := count + 1) > _MOST_AT_TAKE:  # the vehicle's first report of this cycle stands
                    self.superseded += len(held)
                    continue
                for payload, received in held:
                    self._decode_held(topic, payload, source, received)

    def _decode_held(self, topic: str, payload: bytes, source: Source, now: float) -> None:
        if (reports := self.decoder.decode(topic, payload, source, now + self.unix_offset)) is not None:
            self.keep(reports, now)

    def keep(self, reports: Iterable[Report], now: float) -> None:
        """Make each report its vehicle's newest, unless a newer one is already there."""
        newest = self._newest
        if now > self.heard:
            self.heard = now
        for report in reports:
            name: str = report.id  # type: ignore[assignment]  # a usable report has one
            report.received = now
            old = newest.get(name)
            if old is None:
                if len(newest) >= self._most_vehicles:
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


def _bare_message(payload: bytes, source: Source) -> bytes | None:
    """The binary CAM or BSM in a payload. The decoder judges all else."""
    try:
        return binary.unwrap(payload) if source.binary_starts else None
    except Refusal:
        return None


def _vehicle_key(payload: bytes, bare: bytes | None, source: Source) -> str | bytes | None:
    """What marks one vehicle's messages on a topic; None for a batch, or where only decoding would tell."""
    if source.only:
        return source.only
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
