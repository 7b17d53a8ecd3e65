"""Telemetry on its way to the inbox. Under a flood, only the newest message of each topic is kept."""

from collections import OrderedDict

from rsud.system.clock import Clock
from rsud.telemetry.inbox import Inbox

_DECODING_SHARE = 0.6  # of this process's time that decoding may take on average,
_BURST_S = 0.5  # and at a stretch
_SLICE_S = 0.01
_MOST_TOPICS, _MOST_BYTES = 100_000, 32 << 20


class Intake:
    """Decodes at once while its budget of time lasts, which refills at a fixed rate (a token bucket)."""

    def __init__(self, inbox: Inbox, clock: Clock) -> None:
        self._clock = clock
        self.inbox = inbox
        self._waiting: OrderedDict[str, tuple[bytes, float]] = OrderedDict()
        self._bytes = 0
        self._budget_s = _BURST_S
        self._counted_at = clock.now()

    def receive(self, messages: list[tuple[str, bytes]]) -> None:
        now = self._clock.now()
        self._budget_s = min(_BURST_S, self._budget_s + _DECODING_SHARE * (now - self._counted_at))
        self._counted_at = now
        self.inbox.unix_offset = self._clock.unix() - now
        if self._budget_s > 0 and not self._waiting:
            self.inbox.receive(messages, now)
        else:
            self._set_aside(messages, now)
            self._catch_up(now + min(self._budget_s, _SLICE_S))
        self._budget_s -= self._clock.now() - now

    def _set_aside(self, messages: list[tuple[str, bytes]], now: float) -> None:
        waiting = self._waiting
        before = len(waiting)
        for topic, payload in messages:
            old = waiting.get(topic)
            growth = len(payload) - len(old[0]) if old else len(payload) + len(topic)
            if self._bytes + growth <= _MOST_BYTES and (old or len(waiting) < _MOST_TOPICS):
                waiting[topic] = payload, now  # it keeps its place in the line
                self._bytes += growth
        if lost := len(messages) - (len(waiting) - before):
            self.inbox.refused["overload"] += lost

    def _catch_up(self, until: float) -> None:
        while self._waiting and self._clock.now() < until:
            topic, (payload, received) = self._waiting.popitem(last=False)
            self._bytes -= len(payload) + len(topic)
            self.inbox.receive([(topic, payload)], received)
