"""All that has been learnt of the roads. It depends neither on the sites nor on which RSUs were up."""

import math

import numpy as np

from rsud.control.demand.road_map.counting import CURSOR, learn
from rsud.control.demand.road_map.lanes import COUNTS, DAY_PARTS, LANE, MOST_LANES, keep_lanes, new_roads
from rsud.control.tracking.table import Table
from rsud.control.tuning import TUNING
from rsud.numeric.arrays import Floats
from rsud.numeric.geo import METRES_PER_DEGREE, Plane, wrapped

_HOUR_S, _MEMORY_S = 3_600.0, 14 * 86_400.0
_ELSEWHERE_M = 200_000.0  # a road map this far from the sites is of another town


def hour_of(unix_time: float) -> int:
    return int(unix_time // _HOUR_S % 24)


def day_part(unix_time: float) -> int:
    return hour_of(unix_time) * DAY_PARTS // 24


class Learnt:
    def __init__(self, plane: Plane, lanes: Table | None = None, by_hour: Floats | None = None) -> None:
        self.plane = plane  # that of the road map, which stays when the sites change
        self.roads = new_roads(np.zeros(0, LANE) if lanes is None else lanes, np.array([1.0, 0.0, 0.0]))
        self.by_hour = np.zeros((24, 2)) if by_hour is None else by_hour  # trips begun, and seconds watched
        # Seconds watched. They fade as the lanes' recent counts do, to make rates of those.
        self.recent_s = 0.0
        self._cursors = np.zeros(0, CURSOR)
        self._trips = self._trips_s = self._unfaded_s = 0.0
        self._this_hour = np.zeros(2)  # this hour's row, which joins the others when it is over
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
        if slots > len(self._cursors):
            self._cursors = np.append(self._cursors, np.zeros(slots - len(self._cursors), CURSOR))
        trips = learn(self.roads, legs, self._cursors, bounds, -1 if are_all_new else day_part(unix_time))
        self.recent_s += seconds
        self._unfaded_s += seconds
        if not are_all_new:
            fade = math.exp(-seconds / TUNING.rate_memory_s)
            self._trips, self._trips_s = self._trips * fade + trips, self._trips_s * fade + seconds
            if (hour := hour_of(unix_time)) != self._hour:
                self.by_hour[self._hour] += self._this_hour
                self._hour, self._this_hour = hour, np.zeros(2)
            self._this_hour += trips, seconds
        if self._unfaded_s >= _HOUR_S:
            self._fade()
        if self.roads.size[0] > 0.8 * len(self.roads.lanes):
            self._make_room()

    def trips_per_s(self, unix_time: float) -> float:
        """The rate at which trips begin: a mean of the recent rate and of this hour's on earlier days."""
        trips, seconds = self.by_hour[hour_of(unix_time)]
        weight = min(1.0, TUNING.rate_memory_s / max(seconds, 1.0))
        return float((self._trips + weight * trips) / max(self._trips_s + weight * seconds, 60.0))

    def hours(self) -> Floats:
        """For each hour of the day, the trips begun and the seconds watched, with the present hour."""
        by_hour = self.by_hour.copy()
        by_hour[self._hour] += self._this_hour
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
            lanes, number = keep_lanes(
                lanes, np.sort(np.argsort(lanes["passages"], kind="stable")[-MOST_LANES * 2 // 3 :])
            )
            self._cursors["lane"] = number[self._cursors["lane"]]
        self.roads = new_roads(lanes, self.roads.frame)
