"""The newest report of each vehicle since the last cycle. This is the per-message hot path."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import msgspec

from rsud.config import Config
from rsud.telemetry.decoder import Decoder
from rsud.telemetry.report import LARGEST_PAYLOAD, LONGEST_BATCH, LONGEST_ID, Report
from rsud.topics import Topics


class _Plain(Report, forbid_unknown_fields=True, gc=False):
    """A report with nothing else in it, so no other format can claim it and nothing nests."""


_ONE = msgspec.msgpack.Decoder(_Plain).decode, msgspec.json.Decoder(_Plain).decode
_MANY = msgspec.msgpack.Decoder(list[_Plain]).decode, msgspec.json.Decoder(list[_Plain]).decode


class Inbox:
    def __init__(self, config: Config) -> None:
        self.refused: Counter[str] = Counter()
        self.reports = 0  # that were usable on arrival, so far
        self.heard = -math.inf  # when the feed last showed that it is alive
        self._newest: dict[str, Report] = {}
        self.configure(config)

    def configure(self, config: Config) -> None:
        self.decoder = Decoder(config, self.refused)
        self._prefix = Topics(config.zone).telemetry("")
        self._most = config.control.max_vehicles

    def receive(self, messages: Iterable[tuple[str, bytes]], now: float) -> None:
        for topic, payload in messages:
            reports: Sequence[Report] | None = self._plain(topic, payload)
            if reports is None:
                reports = self.decoder.decode(topic, payload)
            if reports is not None:
                self.heard = max(self.heard, now)
                self._keep(reports, now)

    def take(self) -> list[Report]:
        newest, self._newest = self._newest, {}
        return list(newest.values())

    def _plain(self, topic: str, payload: bytes) -> list[_Plain] | None:
        """Well-formed messages in rsud's own format, decoded in C. The decoder judges all others."""
        if not topic.startswith(self._prefix) or not 0 < len(payload) <= LARGEST_PAYLOAD:
            return None
        first, sender = payload[0], topic[len(self._prefix) :]
        try:
            if first == 0x7B or 0x80 <= first <= 0x8F:
                report = _ONE[first == 0x7B](payload)
                if report.id is None and "%" not in sender:
                    report.id = sender
                reports = [report]
            else:
                reports = _MANY[first == 0x5B](payload)
        except ValueError:
            return None
        if len(reports) > LONGEST_BATCH:
            return None
        gateways = self.decoder.gateways
        anyone = gateways is None or sender in gateways
        for r in reports:
            if not (
                -90 <= r.lat <= 90 and -180 <= r.lon <= 180 and r.lat and r.id and len(r.id) <= LONGEST_ID
            ):
                return None
            if not (anyone or r.id == sender):
                return None
        return reports

    def _keep(self, reports: Iterable[Report], now: float) -> None:
        newest = self._newest
        for report in reports:
            name: str = report.id  # type: ignore[assignment]  # a usable report has one
            report.received = now
            old = newest.get(name)
            if old is None:
                if len(newest) >= self._most:
                    self.refused["too_many_vehicles"] += 1
                    continue
            elif old.t is not None and report.t is not None and report.t <= old.t:
                is_repeat = report.t == old.t and report.lat == old.lat and report.lon == old.lon
                if is_repeat or report.t < old.t:
                    self.refused["repeat" if is_repeat else "older"] += 1
                    continue
            newest[name] = report
            self.reports += 1
