"""All that has been learnt of the roads. It depends neither on the sites nor on which RSUs were up."""

import math

import numpy as np

from rsud.arrays import Floats
from rsud.control.demand.learning import PEN, learn
from rsud.control.demand.roads import COUNTS, DAY_PARTS, LANE, MOST_LANES, only, roads_of
from rsud.control.tracking.table import Table
from rsud.control.tuning import TUNING
from rsud.geo import METRES_PER_DEGREE, Plane, wrapped

_HOUR_S, _MEMORY_S = 3_600.0, 14 * 86_400.0
_ELSEWHERE_M = 200_000.0


def hour_of(unix_time: float) -> int:
    return int(unix_time // _HOUR_S % 24)


def day_part(unix_time: float) -> int:
    return hour_of(unix_time) * DAY_PARTS // 24


class Learnt:
    def __init__(self, plane: Plane, lanes: Table | None = None, by_hour: Floats | None = None) -> None:
        self.plane = plane  # of the road map, for good
        self.roads = roads_of(np.zeros(0, LANE) if lanes is None else lanes, np.array([1.0, 0.0, 0.0]))
        self.by_hour = np.zeros((24, 2)) if by_hour is None else by_hour  # trips begun, and seconds watched
        self.recent_s = 0.0  # watched; it fades like the lanes' recent counts, so that they make rates
        self._pens = np.zeros(0, PEN)
        self._trips = self._trips_s = self._unfaded_s = 0.0
        self._today = np.zeros(2)  # this hour's row, which joins the others when it is over
        self._hour = -1

    def frame_for(self, plane: Plane) -> Floats | None:
        """Where the road map lies among sites in this plane; None if it is of another town."""
        east = float(wrapped(np.array(self.plane.lon - plane.lon))) * plane.east_per_degree
        north = (self.plane.lat - plane.lat) * METRES_PER_DEGREE
        scale = plane.east_per_degree / self.plane.east_per_degree
        return np.array([scale, east, north]) if math.hypot(east, north) < _ELSEWHERE_M else None

    def watch(
        self,
        legs: Table,
        slots: int,
        bounds: tuple[float, float, float, float],
        unix_time: float,
        seconds: float,
        are_all_new: bool,
    ) -> None:
        """Take in a tick's legs. `seconds` is 0 while the feed is down, which says nothing about the road."""
        if slots > len(self._pens):
            self._pens = np.append(self._pens, np.zeros(slots - len(self._pens), PEN))
        trips = learn(self.roads, legs, self._pens, bounds, -1 if are_all_new else day_part(unix_time))
        self.recent_s += seconds
        self._unfaded_s += seconds
        if not are_all_new:
            fade = math.exp(-seconds / TUNING.rate_memory_s)
            self._trips, self._trips_s = self._trips * fade + trips, self._trips_s * fade + seconds
            if (hour := hour_of(unix_time)) != self._hour:
                self.by_hour[self._hour] += self._today
                self._hour, self._today = hour, np.zeros(2)
            self._today += trips, seconds
        if self._unfaded_s >= _HOUR_S:
            self._fade()
        if self.roads.size[0] > 0.8 * len(self.roads.lanes):
            self._make_room()

    def trips_per_s(self, unix_time: float) -> float:
        """Of late, and at this hour on earlier days, which count for as much again."""
        trips, seconds = self.by_hour[hour_of(unix_time)]
        weight = min(1.0, TUNING.rate_memory_s / max(seconds, 1.0))
        return float((self._trips + weight * trips) / max(self._trips_s + weight * seconds, 60.0))

    def hours(self) -> Floats:
        by_hour = self.by_hour.copy()
        by_hour[self._hour] += self._today
        return by_hour

    def _fade(self) -> None:
        """Roads change, so what was seen weeks ago counts for less."""
        fade, self._unfaded_s = math.exp(-self._unfaded_s / _MEMORY_S), 0.0
        self.by_hour *= fade
        for name in COUNTS:
            self.roads.used[name] *= fade

    def _make_room(self) -> None:
        """Grow; at the limit, drop the least driven lanes."""
        lanes = self.roads.used
        if len(self.roads.lanes) == MOST_LANES:
            lanes, number = only(
                lanes, np.sort(np.argsort(lanes["passages"], kind="stable")[-MOST_LANES * 2 // 3 :])
            )
            self._pens["lane"] = number[self._pens["lane"]]
        self.roads = roads_of(lanes, self.roads.frame)
