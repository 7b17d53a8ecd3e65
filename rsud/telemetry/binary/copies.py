"""One message that several RSUs forward counts once."""

import math
from collections import Counter

from rsud.config import Config
from rsud.telemetry.recent import Recent
from rsud.telemetry.report import Report

_COPY_WINDOW_S = 3.0
_REMEMBERED = 65_536  # messages: that time's worth, at 20,000 a second


class Copies:
    def __init__(self, config: Config, refused: Counter[str]) -> None:
        self._refused, self._first_heard = refused, Recent[int, float](_REMEMBERED)
        # A sender that only repeats itself has to get through before its vehicle times out.
        self._window_s = min(_COPY_WINDOW_S, (config.control.vehicle_timeout_s or math.inf) / 2)

    def is_copy(self, message: bytes, only: str | None, now: float) -> bool:
        """Whether this bare message has just been heard. A copy is counted as a repeat.

        `only` is the vehicle that its topic names, if any: that overrides the id in the message.
        """
        key = hash(message) ^ hash(only)
        if key in self._first_heard and now - self._first_heard[key] < self._window_s:
            self._refused["repeat"] += 1
            return True
        self._first_heard.remember(key, now)
        return False

    def originals(self, reports: list[Report], only: str | None, now: float) -> list[Report]:
        if len(reports) == 1:  # as nearly always, and quicker so
            return [] if reports[0].uper and self.is_copy(reports[0].uper, only, now) else reports
        return [each for each in reports if not (each.uper and self.is_copy(each.uper, only, now))]
