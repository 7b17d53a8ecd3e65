"""The account of `covered`: the share of vehicle-seconds in reach of a site that had an awake RSU in reach.

A vehicle's place in a second is known only once its next report has come. So the audit remembers
who was awake in each recent second, and judges in arrears.
"""

import math

import numpy as np

from rsud.control.tracking.paths import Visits
from rsud.control.tracking.table import LONGEST_DELAY_S, LONGEST_GAP_S
from rsud.network.coverage import Coverage, Grid, candidates, reaches
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.numeric.jit import kernel

HOUR_S, DAY_S = 3_600, 86_400
_SECONDS = int(2 * LONGEST_GAP_S + LONGEST_DELAY_S) + 120  # no visit is older when it is judged
_MINUTES = DAY_S // 60
_NEVER = -(2**62)  # in place of a second, before the first record


class Audit:
    def __init__(self, coverage: Coverage) -> None:
        self.coverage = coverage
        self._awake = np.ones((_SECONDS, len(coverage.grid.x)), np.bool_)  # a ring, by second
        self._counts = np.zeros((_MINUTES, 2), np.int64)  # a ring, by minute: in reach, and covered
        self._first = self._latest = _NEVER

    def record(self, now: float, awake_at: Floats) -> None:
        """Note who was awake in the seconds up to now. Call it before a tick's commands change that."""
        latest = math.floor(now + 1e-4)
        self._first = latest + 1 if self._latest == _NEVER else self._first
        for second in range(max(self._latest, latest - _SECONDS) + 1, latest + 1):
            np.less_equal(awake_at, second, out=self._awake[second % _SECONDS])
        for minute in range(max(self._latest // 60, latest // 60 - _MINUTES) + 1, latest // 60 + 1):
            self._counts[minute % _MINUTES] = 0
        self._latest = max(self._latest, latest)

    def judge(self, visits: Visits) -> tuple[Flags, Flags]:
        """Which visits were in reach, and which covered. One from before the first record is neither."""
        in_reach, covered = np.zeros(len(visits.second), np.bool_), np.zeros(len(visits.second), np.bool_)
        first = max(self._first, self._latest - _SECONDS + 1)
        _judge(self.coverage.grid, *visits, self._awake, first, self._latest, in_reach, covered, self._counts)
        return in_reach, covered

    @property
    def summary(self) -> dict[str, float | None]:
        return {"hour": self.covered(HOUR_S), "day": self.covered(DAY_S)}

    def covered(self, last_s: int) -> float | None:
        """The share over about so many seconds, rounded down; None if no vehicle was in reach."""
        minutes = self._latest // 60 - np.arange(min(last_s // 60, _MINUTES))
        in_reach, covered = self._counts[minutes % _MINUTES].sum(axis=0).tolist()
        return covered * 100_000 // in_reach / 100_000 if in_reach else None

    def moved_to(self, coverage: Coverage, old_place: Ints) -> "Audit":
        """The same account for another list of sites. One that is new (-1) was never awake."""
        audit = Audit(coverage)
        audit._awake = np.ascontiguousarray(self._awake[:, old_place] & (old_place >= 0))
        audit._counts, audit._first, audit._latest = self._counts.copy(), self._first, self._latest
        return audit


@kernel
def _judge(
    grid: Grid,
    second: Ints,
    xy: Floats,
    awake: Flags,
    first: int,
    latest: int,
    in_reach: Flags,
    covered: Flags,
    counts: Ints,
) -> None:
    """Flag each vehicle-second that a site reached, and each that an awake one did.

    Both are also counted by minute.
    """
    for n in range(len(second)):
        if not first <= second[n] <= latest:
            continue
        x, y, row = xy[n, 0], xy[n, 1], second[n] % _SECONDS
        for k in range(*candidates(grid, x, y)):
            site = grid.near[k]
            if (awake[row, site] or not in_reach[n]) and reaches(grid, site, x, y):
                in_reach[n], covered[n] = True, awake[row, site]
                if covered[n]:
                    break
        minute = second[n] // 60 % _MINUTES
        counts[minute, 0] += in_reach[n]
        counts[minute, 1] += covered[n]
