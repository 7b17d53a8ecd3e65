"""Everything that is known about where vehicles will be, as one list of needs."""

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.control.cone import cone, farthest, onward
from rsud.control.margin import Margin
from rsud.control.memory import RoadMemory
from rsud.control.needs import Needs, merged
from rsud.control.tracking.absence import EXPECTED
from rsud.control.tracking.fleet import Fleet
from rsud.control.trails import Steps, Trails
from rsud.network.coverage import Coverage
from rsud.network.zone import Zone

_LEAD_PERIODS = 2.0
_SURE_PASSAGES = 1.5  # this many trails ahead of a vehicle leave no doubt about its way
_CRAWL = 3.0  # m/s
_BUSY_DOUBT = 0.3
# The share of a period's drive that one RSU has to reach. On a busy road the steps of many
# vehicles begin at every place, so short ones already make the RSUs' ranges overlap.
_BUSY_OVERLAP = 0.25


def lead_time(zone: Zone) -> float:
    """How long before a vehicle needs an RSU it must be woken: to wake, to assign, and to be heard."""
    return float(zone.sites.wake_s.max()) + _LEAD_PERIODS * zone.config.control.period_s


class Forecast:
    def __init__(self, zone: Zone, coverage: Coverage, earlier: "Forecast | None" = None) -> None:
        """`earlier` is a forecast for the same sites, whose knowledge carries over."""
        self.zone, self.coverage = zone, coverage
        self.trails: Trails = earlier.trails if earlier else Trails()
        self.memory: RoadMemory = earlier.memory if earlier else RoadMemory(len(zone.sites))
        self.margin: Margin = earlier.margin if earlier else Margin(coverage)

    def learn(self, fleet: Fleet, now: float, feed_is_alive: bool) -> None:
        period_s = self.zone.config.control.period_s
        self.margin.learn(fleet, self.coverage)
        overlap = 1 - (1 - _BUSY_OVERLAP) * fleet.links.most(self.memory.busy)
        steps = self.trails.extend(fleet, self.coverage, now, overlap * period_s)
        if feed_is_alive:  # a feed that is down says nothing about the road
            ours = Steps._make(column[self._within_area(steps.stretch)] for column in steps)
            self.memory.learn(fleet, ours, period_s, self.zone.config.forecast.memory_s)

    def needs(self, fleet: Fleet, standing: Flags) -> Needs:
        config, lead_s = self.zone.config, lead_time(self.zone)
        expected, crowd = fleet.presence >= EXPECTED, len(fleet)
        fleet = fleet.rows(np.flatnonzero(expected & ~self._is_sheltered(fleet, standing, lead_s)))
        followed, known = self.trails.forecast(fleet, lead_s, config.forecast.horizon_s, crowd)
        doubt = np.maximum(0, 1 - known / _SURE_PASSAGES)
        # On a busy road, the vehicles in front have shown all that there is to reach.
        busy = fleet.links.most(self.memory.busy) > 0.7
        rows = np.flatnonzero(busy & (doubt > 0))
        doubt[rows[self.trails.scouted(fleet.fix[rows]) | (fleet.speed[rows] < _CRAWL)]] = 0
        doubt[busy] *= _BUSY_DOUBT
        # Trails carry no margin, so they do not speak for a vehicle whose position is in doubt.
        doubt = np.where((fleet.position_error > 3) & ~busy, np.maximum(doubt, 0.01), doubt)
        ahead = cone(fleet, doubt, self.coverage, lead_s, config.control.period_s)
        hints = onward(fleet, doubt, self.coverage, lead_s, config.forecast.horizon_s)
        parts = followed, ahead, hints, self.margin.needs(fleet, self.coverage, lead_s)
        return merged(*(part.rows(self._within_area(part.stretch)) for part in parts))

    def _is_sheltered(self, fleet: Fleet, standing: Flags, lead_s: float) -> Flags:
        """The vehicles that cannot get out of a standing RSU's range in time, whichever way they go."""
        links, seconds = fleet.links, fleet.most_age + lead_s + self.zone.config.control.period_s
        spare_m = (standing * self.zone.sites.range_m)[links.site] * (1 - links.reach)
        return links.greatest(spare_m) > farthest(fleet.speed, seconds) + 2 * fleet.position_error

    def _within_area(self, stretch: Floats) -> Ints:
        """A stretch across the border is both zones' business: either may have the vehicle there."""
        if self.zone.area is None:
            return np.arange(len(stretch))
        ends = stretch[:, :2], stretch[:, 2:4]
        inside = [self.zone.area.contains(*self.zone.sites.plane.degrees(*end.T)) for end in ends]
        return np.flatnonzero(inside[0] | inside[1])
