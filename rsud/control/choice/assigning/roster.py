"""Which RSU each vehicle has been told to use, and who has to be told again."""

import numpy as np

from rsud.control.tracking.fleet import Fleet
from rsud.numeric.arrays import Flags, Ints
from rsud.numeric.jit import kernel

NONE, UNTOLD = -1, -2
_REFRESH_S = 10.0  # assignments are not retained, so a vehicle that missed one hears it again
_HANDOFF_PERIODS = 2  # how long the RSU of a vehicle that left for another zone stays on


class Roster:
    def __init__(self, period_s: float) -> None:
        self.period_s = period_s
        self._rsu = np.zeros(0, np.int64)  # by a vehicle's slot
        self._handed_off: list[Ints] = []

    def of(self, fleet: Fleet, slots: int) -> Ints:
        if slots > len(self._rsu):
            self._rsu = np.append(self._rsu, np.full(slots - len(self._rsu), UNTOLD))
        return self._rsu[fleet.slot]

    def dismiss(self, slots: Ints) -> Ints:
        """Forget these vehicles, and return the slots of those that still had an RSU."""
        slots = slots[slots < len(self._rsu)]
        served = slots[self._rsu[slots] >= 0]
        self._rsu[slots] = UNTOLD
        return served

    def update(self, fleet: Fleet, old: Ints, rsu: Ints, seq: int, everyone: bool) -> tuple[Ints, int]:
        """Record the new assignment. Returns the rows of the fleet to tell, and the number of handovers."""
        tell, handed_off = np.empty((2, len(rsu)), np.int64)
        refresh = 1 if everyone else max(1, round(_REFRESH_S / self.period_s))
        vehicles = fleet.key, fleet.slot, fleet.owned
        told, left, handovers = _record(*vehicles, old, rsu, seq, refresh, self._rsu, tell, handed_off)
        self._handed_off = [*self._handed_off, handed_off[:left]][-_HANDOFF_PERIODS:]
        return tell[:told], handovers

    def in_use(self, sites: int) -> Flags:
        used = np.zeros(sites + 2, np.bool_)  # NONE and UNTOLD count from the end
        for rsus in (self._rsu, *self._handed_off):
            used[rsus] = True
        return used[:sites]

    def moved_to(self, new_place: Ints, period_s: float) -> "Roster":
        """For a new site list. A vehicle whose RSU is gone is told again."""
        new, moved = Roster(period_s), np.append(np.where(new_place < 0, UNTOLD, new_place), [UNTOLD, NONE])
        new._rsu, new._handed_off = moved[self._rsu], [moved[rsus] for rsus in self._handed_off]
        return new


@kernel
def _record(
    key: Ints,
    slot: Ints,
    owned: Flags,
    old: Ints,
    rsu: Ints,
    seq: int,
    refresh: int,
    by_slot: Ints,
    tell: Ints,
    handed_off: Ints,
) -> tuple[int, int, int]:
    """Returns how many rows it wrote to `tell` and RSUs to `handed_off`, and the handovers."""
    to_tell = handed_off_count = handovers = 0
    for n in range(len(by_slot)):
        by_slot[n] = UNTOLD
    for v in range(len(rsu)):
        if owned[v]:
            by_slot[slot[v]] = rsu[v]
            handovers += old[v] >= 0 and rsu[v] >= 0 and old[v] != rsu[v]
            if rsu[v] != old[v] or (key[v] + seq) % refresh == 0:
                tell[to_tell], to_tell = v, to_tell + 1
        elif old[v] >= 0:
            handed_off[handed_off_count], handed_off_count = old[v], handed_off_count + 1
    return to_tell, handed_off_count, handovers
