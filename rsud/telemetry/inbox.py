"""The newest report of each vehicle since the last cycle. This is the per-message hot path."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import Annotated

import msgspec
from msgspec import Meta, field

from rsud.bus.topics import Topics, unescape
from rsud.config import Config
from rsud.telemetry import binary
from rsud.telemetry.binary.cam import HEADER_SIZE
from rsud.telemetry.binary.copies import Copies
from rsud.telemetry.decoder import Decoder, Routes, Source
from rsud.telemetry.report import LARGEST_PAYLOAD, LONGEST_BATCH, LONGEST_ID, Refusal, Report

_APART = 0.005  # degrees; two fixes of one cycle that differ by more are not both right
_HOLDING = 0.88  # of a period; a message that comes later will hardly be replaced
_MOST_TOPICS, _LARGEST_HELD = 20_000, 8192  # bytes of a payload
_MOST_AT_TAKE = 1_000  # vehicles whose held messages are decoded inside the cycle's deadline
_STATION = re.compile(rb'"station(?:_id|I[Dd])": ?"?(\d+)').search  # of a CAM, found without parsing it
_ROLE = re.compile(rb"vehicle_?[rR]ole|emergency").search
# The first bytes of an object or a list, in JSON or msgpack, but for one that 802.11 frames have too.
_DOCUMENT = frozenset(bytes([first]) for first in (*b"{[", *range(0x80, 0xA0)) if first != 0x88)

# One vehicle's last two payloads, with when they came. Two, since the last may be out of order or unusable.
_Held = deque[tuple[bytes, float]]


class _Plain(Report, gc=False):
    """A report in rsud's own format with numbers where numbers belong."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    id: str | int | None = None  # type: ignore[assignment]  # until it is kept
    stated_age: Annotated[float, Meta(ge=0, le=0)] = 0.0  # no sender may set this, or the next two
    rival: None = None
    uper: None = None
    owntracks: msgspec.UnsetType = field(default=msgspec.UNSET, name="_type")  # it has lat and lon too


_ONE = msgspec.msgpack.Decoder(_Plain).decode, msgspec.json.Decoder(_Plain).decode
_MANY = msgspec.msgpack.Decoder(list[_Plain]).decode, msgspec.json.Decoder(list[_Plain]).decode


class Inbox:
    def __init__(self, config: Config) -> None:
        self.refused: Counter[str] = Counter()
        self.reports = 0  # that were usable on arrival, so far
        self.superseded = 0  # messages that were passed over, as their vehicle sent later ones in that cycle
        self.heard = -math.inf  # when the feed last showed that it is alive
        self.unix_offset = 0.0  # Unix time, less the time on the clock that messages are received by
        self._newest: dict[str, Report] = {}
        self._taken_at = 0
        # By topic, and then by vehicle.
        self._held: dict[str, tuple[Source, dict[str | bytes | None, _Held]]] = {}
        self._hold_until: float | None = None
        self.decoder = Decoder(config, self.refused)
        self.configure(config, self.decoder.routes)

    def configure(self, config: Config, routes: Routes) -> None:
        self._release()
        self.decoder.routes = routes
        self._copies = Copies(config, self.refused)
        self._prefix = Topics(config.zone).telemetry("")
        self._most, self._period = config.control.max_vehicles, config.control.period_s

    def receive(self, messages: Iterable[tuple[str, bytes]], now: float) -> None:
        if self._hold_until is None:
            self._hold_until = now + _HOLDING * self._period
        prefix, is_late, known = self._prefix, now >= self._hold_until, self._held.get
        wants_roles = self.decoder.routes.classes.emergency is not None
        for topic, payload in messages:
            if (entry := known(topic)) is None:
                if topic.startswith(prefix) and (reports := self._plain(topic[len(prefix) :], payload)):
                    self._keep(reports, now)
                else:
                    self._first(topic, payload, self.decoder.routes.source(topic), now)
                continue
            source, vehicles = entry
            bare: bytes | None = payload
            if (held := vehicles.get(payload[:HEADER_SIZE])) is None:  # which finds a bare CAM at once
                bare = None if payload[:1] in _DOCUMENT else _bare(payload, source)
                payload = bare or payload
                held = vehicles.get(_sender(payload, bare, source))
            # Only some CAMs state a role, so those cannot be passed over.
            has_role = wants_roles and (binary.may_state_role(bare) if bare else _ROLE(payload))
            if held is None or has_role or len(payload) > _LARGEST_HELD:
                self._first(topic, payload, source, now)
            elif is_late:
                self._last(topic, payload, source, now, held)
            elif not (bare and self._copies.is_copy(bare, source.only, now)):
                self.superseded += len(held) == 2
                held.append((payload, now))

    @property
    def settled(self) -> int:
        """How many reports wait, if they are not the kind that is replaced within a cycle; or else 0."""
        arrived = self.reports + self.superseded - self._taken_at
        return len(self._newest) if arrived < 1.2 * len(self._newest) else 0

    def take(self) -> list[Report]:
        self._release()
        self._taken_at = self.reports + self.superseded
        newest, self._newest, self._hold_until = self._newest, {}, None
        return list(newest.values())

    def _plain(self, sender: str, payload: bytes) -> Sequence[Report] | None:
        """Well-formed messages in rsud's own format, decoded in C. The decoder judges all others."""
        if not 0 < len(payload) <= LARGEST_PAYLOAD or payload[0] < 0x5B:  # "[" is the lowest first byte
            return None
        first, gateways = payload[0], self.decoder.routes.gateways
        if "%" in sender:
            sender = unescape(sender)
        anyone = gateways is None or sender in gateways
        try:
            if first == 0x7B or 0x80 <= first <= 0x8F:
                report = _ONE[first == 0x7B](payload)
                report.id = name = sender if report.id is None else str(report.id)
                is_usable = report.lat and 0 < len(name) <= LONGEST_ID and (anyone or name == sender)
                return (report,) if is_usable else None
            reports = _MANY[first == 0x5B](payload)
        except (ValueError, RecursionError):
            return None
        if len(reports) > LONGEST_BATCH:
            return None
        for report in reports:
            report.id = name = "" if report.id is None else str(report.id)
            if not (report.lat and 0 < len(name) <= LONGEST_ID and (anyone or name == sender)):
                return None
        return reports

    def _first(self, topic: str, payload: bytes, source: Source, now: float) -> None:
        """Decode a vehicle's first message of the cycle. Its next ones wait, as each may be replaced."""
        if (reports := self.decoder.decode(topic, payload, source, now + self.unix_offset)) is not None:
            self._keep(self._copies.originals(reports, source.only, now), now)
        if not reports or reports[0].id not in self._newest or len(self._held) >= _MOST_TOPICS:
            return
        sender = _sender(payload, reports[0].uper, source)
        if reports[0].uper or sender == reports[0].id:
            self._held.setdefault(topic, (source, {}))[1].setdefault(sender, deque(maxlen=2))

    def _last(self, topic: str, payload: bytes, source: Source, now: float, held: _Held) -> None:
        """Decode a message that comes just before the tick, and what is held only if it may be better."""
        reports = self.decoder.decode(topic, payload, source, now + self.unix_offset)
        reports = reports and self._copies.originals(reports, source.only, now)
        if reports and len(held) == 2:
            self.superseded += 2
        else:
            for earlier, received in held:
                self._decode(topic, earlier, source, received)
        held.clear()
        if reports is not None:
            self._keep(reports, now)

    def _release(self) -> None:
        waiting, self._held, count = self._held, {}, 0
        for topic, (source, vehicles) in waiting.items():
            for held in filter(None, vehicles.values()):
                if (count := count + 1) > _MOST_AT_TAKE:  # the vehicle's first report of this cycle stands
                    self.superseded += len(held)
                    continue
                for payload, received in held:
                    self._decode(topic, payload, source, received)

    def _decode(self, topic: str, payload: bytes, source: Source, now: float) -> None:
        if (reports := self.decoder.decode(topic, payload, source, now + self.unix_offset)) is not None:
            self._keep(reports, now)

    def _keep(self, reports: Iterable[Report], now: float) -> None:
        newest = self._newest
        if now > self.heard:
            self.heard = now
        for report in reports:
            name: str = report.id  # type: ignore[assignment]  # a usable report has one
            report.received = now
            old = newest.get(name)
            if old is None:
                if len(newest) >= self._most:
                    self.refused["too_many_vehicles"] += 1
                    continue
            elif now < old.received:  # it was held, and its vehicle has moved on to another topic
                self.superseded += 1
                continue
            elif (reason := _not_newer(report, old)) is not None:
                self.refused[reason] += 1
                continue
            elif -_APART < report.lat - old.lat < _APART and -_APART < report.lon - old.lon < _APART:
                report.rival = old.rival
            else:
                report.rival, old.rival = old, None
            newest[name] = report
            self.reports += 1


def _bare(payload: bytes, source: Source) -> bytes | None:
    """The binary CAM or BSM in a payload. The decoder judges all else."""
    try:
        return binary.unwrap(payload) if source.binary_starts else None
    except Refusal:
        return None


def _sender(payload: bytes, bare: bytes | None, source: Source) -> str | bytes | None:
    """What marks one vehicle's messages on a topic; None for a batch, or where only decoding would tell."""
    if source.only:
        return source.only
    if bare:
        return binary.sender_of(bare)
    found = payload[:1] == b"{" and _STATION(payload)
    return found[1].decode() if found else None


def _not_newer(report: Report, old: Report) -> str | None:
    if old.t is None or report.t is None or not report.t <= old.t:
        return None
    if report.t < old.t:
        return "older"
    return "repeat" if report.lat == old.lat and report.lon == old.lon else None
