"""Telling a vehicle that has left from one whose reports are late."""

import math

import numpy as np

from rsud.arrays import Flags, carry_over, lookup
from rsud.control.fleet import Fleet

_MEMORY_S, _GRACE_PERIODS = 60.0, 1.5


class Absences:
    """A vehicle that is silent for far longer than any that came back keeps its RSU, but gets no forecast."""

    def __init__(self, timeout_s: float) -> None:
        self.longest_s = timeout_s  # until the feed has shown that it loses nothing
        self._key, self._age = np.zeros(0, np.int64), np.zeros(0)

    def expected(self, fleet: Fleet, period_s: float) -> Flags:
        """The vehicles that may be heard again. Call it once a tick."""
        before = carry_over(self._age, lookup(self._key, fleet.key), 0.0)
        came_back = before[fleet.age < before + period_s / 2].max(initial=0)
        self.longest_s = max(self.longest_s * math.exp(-period_s / _MEMORY_S), came_back)
        self._key, self._age = fleet.key, fleet.age
        overdue = fleet.age > self.longest_s + _GRACE_PERIODS * period_s
        # Many at once have not left: their gateway or their network has stalled.
        return ~overdue | (overdue.sum() > len(fleet) / 4)  # type: ignore[no-any-return]
