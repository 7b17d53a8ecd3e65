"""A timetable: the best fixed set for each hour of the day."""

from dataclasses import dataclass

import numpy as np

from rsud.numeric.arrays import Flags, Floats
from rsud.simulation.rivals.cover import cheapest_sets
from rsud.simulation.rivals.history import History, hour_of_day


@dataclass(frozen=True)
class Timetable:
    """Plays the sets."""

    sets: Flags  # by hour of the day and RSU
    lead_s: Floats  # each RSU is woken this long before its hour

    def is_on(self, now: float, _fixes: Floats) -> Flags:
        soon: Flags = self.sets[hour_of_day(now + self.lead_s), np.arange(len(self.lead_s))]
        present: Flags = self.sets[hour_of_day(now)]
        return present | soon


def cheapest_timetable(history: History, covered: float) -> Timetable:
    """The one with the least energy that covers this share of the vehicle-seconds."""
    visits = history.by_hour
    allowed = (1 - covered) * visits.sum() + 1e-6
    sets = cheapest_sets(history.sites, history.links, visits, history.hour_seconds, allowed)
    return Timetable(sets, history.sites.wake_s + 2 * history.period_s)
