"""`max_wakes_per_day`: a hard limit in any 24 hours, and a price that spreads the wakes over the day.

Waking is never refused. The limit is kept at the other end: an RSU may sleep only with a wake in hand.

A crash must not lose wakes, and flash must not be written at each. So the state file counts a few
*in advance*, and an RSU sleeps only while the file on disk already covers the wake that will follow.
"""

import math

import numpy as np

from rsud.control.tracking.table import Table
from rsud.control.tuning import TUNING
from rsud.numeric.arrays import Flags, Floats, Ints, carry_over
from rsud.numeric.jit import kernel

DAY_S, SLOT_S = 86_400.0, 900.0
SLOTS = int(DAY_S / SLOT_S) + 1  # a wake counts until its whole slot is a day old
_PACE = 0.97  # of the limit: the price aims a little below it
_LEAST_DEBT = -3.0  # steps, each of which is a factor of e in the price
# Of one RSU: the seconds since it was needed; and of late, its idle seconds and how often it was needed.
_PAUSES = np.dtype([("since_s", "f8"), ("idle_s", "f8"), ("needs", "f8")])
_NEVER_NEEDED = np.array((math.inf, TUNING.pause_memory_s / 2, 0.0), _PAUSES)


class Wear:
    def __init__(self, limit: Floats, is_on_file: bool = False) -> None:
        self.limit, self.has_limit, self.is_on_file = limit, np.isfinite(limit), is_on_file
        # The wakes of the last day, by quarter of an hour, the latest first.
        self.by_slot = np.zeros((SLOTS, len(limit)), np.int32)
        self.wakes = np.zeros(len(limit), np.int64)  # their sum
        self.debt = np.zeros(len(limit))  # wakes ahead of an even pace
        self.sleeps = np.zeros(len(limit), np.int64)  # in this run
        self.granted = np.where(self.has_limit & is_on_file, 0, math.inf)  # the sleeps that the file covers
        self._per_step = np.where(self.has_limit, np.maximum(TUNING.wake_debt * limit, 1.0), math.inf)
        self._first_price_s = TUNING.first_wake * DAY_S / np.maximum(limit, 1)
        self._slot_began = self._now = math.nan
        self._pauses = np.full(len(limit), _NEVER_NEEDED)
        self.pause_s = np.full(len(limit), math.inf)  # how long each is expected to stay unneeded

    @property
    def has_wake_in_hand(self) -> Flags:
        return (self.wakes < self.limit) & (self.sleeps < self.granted)

    @property
    def price_s(self) -> Floats:
        """Of one more wake, in seconds of the RSU's own saving; 0 without a limit."""
        return self._first_price_s * np.exp(self.debt / self._per_step)

    @property
    def advance(self) -> Floats:
        """How many sleeps a write of the file covers: an hour's share, and one."""
        return np.ceil(self.limit / 24) + 1

    @property
    def needs_writing(self) -> bool:
        return bool(np.count_nonzero((self.sleeps + 1 >= self.granted) & (self.limit > 0)))

    def woken(self, rsus: Ints) -> None:
        self.by_slot[0, rsus] += 1
        self.wakes[rsus] += 1
        self.debt[rsus] += 1

    def note_needs(self, is_needed: Flags, lead_s: Floats, period_s: float) -> None:
        fade = math.exp(-period_s / TUNING.pause_memory_s)
        _expect_pauses(is_needed, lead_s, float(period_s), fade, self._pauses, self.pause_s)

    def restore(self, by_slot: Ints, debt: Floats) -> None:
        """Taking up the same file twice counts nothing twice."""
        np.maximum(self.by_slot, by_slot, out=self.by_slot, casting="unsafe")
        self.wakes = self.by_slot.sum(axis=0)
        self.debt = np.clip(debt, -self.limit, self.limit)

    def pass_time(self, now: float) -> None:
        if math.isnan(self._now):
            self._slot_began = self._now = now
        if now - self._now >= 10:
            earned = np.where(self.has_limit, self.limit, 0) * _PACE * (now - self._now) / DAY_S
            self.debt, self._now = np.maximum(self.debt - earned, _LEAST_DEBT * self._per_step), now
        if passed := int((now - self._slot_began) // SLOT_S):
            self._slot_began += passed * SLOT_S
            self.by_slot = np.pad(self.by_slot, ((min(passed, SLOTS), 0), (0, 0)))[:SLOTS]
            self.wakes = self.by_slot.sum(axis=0)

    def moved_to(self, limit: Floats, old_place: Ints) -> "Wear":
        new = Wear(limit, self.is_on_file)
        new.by_slot = self.by_slot[:, old_place] * (old_place >= 0)
        new.wakes, new.sleeps = new.by_slot.sum(axis=0), carry_over(self.sleeps, old_place, 0)
        new.granted += carry_over(np.where(self.has_limit & self.is_on_file, self.granted, 0), old_place, 0)
        new.debt = np.minimum(carry_over(self.debt * self.has_limit, old_place, 0), limit)
        known = old_place >= 0
        new._pauses[known], new.pause_s[known] = (
            self._pauses[old_place[known]],
            self.pause_s[old_place[known]],
        )
        new._slot_began, new._now = self._slot_began, self._now
        return new


@kernel
def _expect_pauses(
    is_needed: Flags, lead_s: Floats, period_s: float, fade: float, pauses: Table, pause_s: Floats
) -> None:
    """Write how long each RSU is expected to stay unneeded.

    That is its mean pause of late, or the present one if longer. A pause that is too short to sleep in does
    not count as one.
    """
    for i in range(len(is_needed)):
        rsu = pauses[i]
        since_s, idle_s, needs = rsu.since_s, rsu.idle_s * fade, rsu.needs * fade
        if is_needed[i]:
            since_s, needs = 0.0, needs + (since_s > lead_s[i] / 2)
        else:
            since_s, idle_s = since_s + period_s, idle_s + period_s
        rsu.since_s, rsu.idle_s, rsu.needs = since_s, idle_s, needs
        pause_s[i] = max(since_s, idle_s / (needs + 0.5))
