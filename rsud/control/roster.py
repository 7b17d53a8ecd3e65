"""Which RSU each vehicle has been told to use, and who has to be told again."""

import numpy as np

from rsud.arrays import Flags, Ints, carry_over, lookup
from rsud.control.tracking.fleet import Fleet

NONE, UNTOLD = -1, -2
_REFRESH_S = 10.0  # assignments are not retained, so a vehicle that missed one hears it again
_HANDOFF_PERIODS = 2  # how long the RSU of a vehicle that left for another zone stays on


class Roster:
    def __init__(self, period_s: float) -> None:
        self.period_s = period_s
        self.key, self.slot, self.rsu = np.zeros((3, 0), np.int64)
        self._handed_off: list[Ints] = []

    def of(self, fleet: Fleet) -> Ints:
        return carry_over(self.rsu, lookup(self.key, fleet.key), UNTOLD)

    def dismiss(self, slots: Ints) -> Ints:
        """Forget these vehicles, and return the slots of those that still had an RSU."""
        gone = np.isin(self.slot, slots)
        served = self.slot[gone & (self.rsu >= 0)]
        self.key, self.slot, self.rsu = self.key[~gone], self.slot[~gone], self.rsu[~gone]
        return served

    def update(self, fleet: Fleet, rsu: Ints, seq: int, everyone: bool) -> tuple[Ints, int]:
        """Record the new assignment. Returns the rows of the fleet to tell, and the number of handovers."""
        old = self.of(fleet)
        self._handed_off = [*self._handed_off, old[~fleet.owned & (old >= 0)]][-_HANDOFF_PERIODS:]
        due = (fleet.key + seq) % max(1, round(_REFRESH_S / self.period_s)) == 0
        tell = fleet.owned & ((rsu != old) | due | everyone)
        self.key, self.slot, self.rsu = fleet.key[fleet.owned], fleet.slot[fleet.owned], rsu[fleet.owned]
        return np.flatnonzero(tell), int(((old >= 0) & (rsu >= 0) & (old != rsu)).sum())

    def in_use(self, sites: int) -> Flags:
        used = np.concatenate([self.rsu, *self._handed_off])
        return np.bincount(used[used >= 0], minlength=sites) > 0

    def moved_to(self, new_place: Ints, period_s: float) -> "Roster":
        """For a new site list. A vehicle whose RSU is gone is told again."""
        new, moved = Roster(period_s), np.append(np.where(new_place < 0, UNTOLD, new_place), [UNTOLD, NONE])
        new.key, new.slot, new.rsu = self.key, self.slot, moved[self.rsu]
        new._handed_off = [moved[rsus] for rsus in self._handed_off]
        return new
