"""The simulated RSUs, and which reports reach a policy."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Literal

import numpy as np

from rsud.control.world import World
from rsud.network.coverage import Grid, candidates, reaches
from rsud.numeric.arrays import Flags, Floats, Ints, Table, signed
from rsud.numeric.jit import inner, kernel
from rsud.simulation.truth import as_table
from rsud.telemetry.report import Report

HeardBy = Literal["anywhere", "rsus"]

SENDING_S = 0.005  # commands leave a moment after their tick, as the daemon's do
OUT_OF_REACH, DARK, COVERED = range(3)  # what a place is, at a time
_CHANGE = np.dtype([("key", "i8"), ("t", "f8"), ("value", "f8")])


class Changes:
    """For each of many things, how its value has changed over time. Kernels read it with `value_before`."""

    def __init__(self, blank: float) -> None:
        self._blank = blank
        self._table: Table = np.zeros(0, _CHANGE)
        self._new: list[tuple[int, float, float]] = []

    def add(self, key: int, t: float, value: float) -> None:
        self._new.append((key, t, value))

    @property
    def table(self) -> Table:
        """In the order of key and time."""
        if self._new:
            table = np.append(self._table, np.array(self._new, _CHANGE))
            self._table = table[np.argsort(table["key"], kind="stable")]
            self._new = []
        return self._table

    def forget_before(self, t: float) -> None:
        table = self.table
        is_old = table["t"] < t
        is_replaced = np.append(is_old[1:] & (table["key"][1:] == table["key"][:-1]), False)[: len(table)]
        self._table = table[~(is_old & (is_replaced | (table["value"] == self._blank)))]


@inner
def value_before(changes: Table, key: int, t: float, blank: float) -> float:
    low = 0
    high = len(changes)
    while low < high:
        middle = (low + high) // 2
        if (changes[middle].key, changes[middle].t) < (key, t):
            low = middle + 1
        else:
            high = middle
    return float(changes[low - 1].value if low and changes[low - 1].key == key else blank)


class Hardware:
    """RSUs that obey every command, and take exactly their `wake_s`. All are awake to begin with."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.is_on: Flags = np.ones(len(world.sites), np.bool_)
        self.awake_at = Changes(blank=math.inf)  # by site
        for site in range(len(world.sites)):
            self.awake_at.add(site, -math.inf, -math.inf)

    def command(self, is_on: Flags, now: float) -> list[int]:
        """Returns the sites that this switches."""
        if is_on.tobytes() == self.is_on.tobytes():
            return []
        switched: list[int] = (is_on != self.is_on).nonzero()[0].tolist()
        arrives_at = now + SENDING_S
        for site in switched:
            self.awake_at.add(
                site, arrives_at, arrives_at + self.world.sites.wake_s[site] if is_on[site] else math.inf
            )
            self.is_on[site] = is_on[site]
        return switched

    def cover(self, t: Floats, xy: Floats) -> Ints:
        """Whether each place was OUT_OF_REACH, DARK or COVERED at its time."""
        verdict = np.empty(len(t), np.int64)
        _judge_places(self.world.coverage.grid, self.awake_at.table, t, xy, verdict)
        return verdict

    def forwarded(self, reports: Sequence[Report]) -> list[Report]:
        """The reports that an awake RSU could hear when they were made."""
        table = as_table(reports, self.world)
        is_heard = self.cover(table["t"].copy(), np.column_stack([table["x"], table["y"]])) == COVERED
        return list(compress(reports, is_heard.tolist()))


@inner
def is_awake(awake_at: Table, site: int, t: float) -> bool:
    return value_before(awake_at, site, t, math.inf) <= t + 1e-6


@kernel
def _judge_places(grid: Grid, awake_at: Table, t: Floats, xy: Floats, verdict: Ints) -> None:
    for n in range(len(t)):
        x, y = xy[n, 0], xy[n, 1]
        verdict[n] = OUT_OF_REACH
        for k in range(*candidates(grid, x, y)):
            if verdict[n] != COVERED and reaches(grid, grid.near[k], x, y):
                verdict[n] = COVERED if is_awake(awake_at, signed(grid.near[k]), t[n]) else DARK
