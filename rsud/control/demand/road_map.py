"""Learning the roads from the vehicles' legs. It depends neither on the sites nor on which RSUs were up."""

import math

import numpy as np

from rsud.control.demand.lanes import (
    COUNTS,
    DAY_PARTS,
    EXITS,
    LANE,
    MOST_LANES,
    PATCH_M,
    SECTORS,
    UNKNOWN,
    Roads,
    cell_key,
    find_or_add_lane,
    keep_lanes,
    new_roads,
    patch_at,
    sector_of,
    to_map,
)
from rsud.control.tracking.fleet import AFTER_LAST, AFTER_OUTAGE, BEFORE_FIRST
from rsud.control.world import NEAR_M, World
from rsud.numeric.arrays import Floats, Record, Table
from rsud.numeric.geo import METRES_PER_DEGREE, Plane, wrapped
from rsud.numeric.jit import inner, kernel

_HOUR_S = 3_600.0
_ELSEWHERE_M = 200_000.0  # a road map this far from the sites is of another town
_STEP_M = PATCH_M / 2
_LONGEST_STOP_S = 120.0  # a vehicle that stands for longer is parked, and says nothing about the traffic
_LONGEST_LEG_M = 2_500.0  # and a longer straight line says nothing about the road
_NO_DAY_PART = -1
# How far one vehicle's path has been counted: the place, time and lane, and a bit for each patch of that
# lane that it has crossed. It is never stored.
_CURSOR = np.dtype(
    [("x", "f8"), ("y", "f8"), ("t", "f8"), ("lane", "i8"), ("patches", "i8"), ("is_new_trip", "i8")]
)


def hour_of(unix_time: float) -> int:
    return int(unix_time // _HOUR_S % 24)


def day_part(unix_time: float) -> int:
    return hour_of(unix_time) * DAY_PARTS // 24


def frame_of(origin: Plane, plane: Plane) -> Floats | None:
    """Where a road map with this origin lies among sites in this plane; None if it is of another town."""
    east = float(wrapped(np.array(origin.lon - plane.lon))) * plane.east_per_degree
    north = (origin.lat - plane.lat) * METRES_PER_DEGREE
    scale = plane.east_per_degree / origin.east_per_degree
    return np.array([scale, east, north]) if math.hypot(east, north) < _ELSEWHERE_M else None


class RoadMap:
    """The lanes, and how often trips begin."""

    def __init__(self, origin: Plane, lanes: Table | None = None, by_hour: Floats | None = None) -> None:
        self.origin = origin  # it stays when the sites change
        self.roads = new_roads(np.zeros(0, LANE) if lanes is None else lanes, np.array([1.0, 0.0, 0.0]))
        self._by_hour = np.zeros((24, 2)) if by_hour is None else by_hour  # trips begun, and seconds watched
        self._this_hour = np.zeros(2)  # this hour's row, which joins the others when it is over
        self._hour = -1
        self._recent_trips = self._recent_trips_s = self._unfaded_s = 0.0
        self._cursors = np.zeros(0, _CURSOR)

    def learn(self, world: World, legs: Table, unix_time: float, seconds: float, are_all_new: bool) -> None:
        """Take in the legs of so many seconds.

        `are_all_new`: after a start or a silence every vehicle only seems to be new, so no trip begins.
        """
        traffic = world.parameters.traffic
        if (missing := legs["slot"].max(initial=-1) + 1 - len(self._cursors)) > 0:
            self._cursors = np.append(self._cursors, np.zeros(missing, _CURSOR))
        part = _NO_DAY_PART if are_all_new else day_part(unix_time)
        trips = _count_legs(self.roads, legs, self._cursors, world.coverage.bounds(NEAR_M), part)
        self._unfaded_s += seconds
        if not are_all_new:
            fade = math.exp(-seconds / traffic.rate_memory_s)
            self._recent_trips = self._recent_trips * fade + trips
            self._recent_trips_s = self._recent_trips_s * fade + seconds
            if (hour := hour_of(unix_time)) != self._hour:
                self._by_hour = self.hours()
                self._this_hour = np.zeros(2)
                self._hour = hour
            self._this_hour += trips, seconds
        if self._unfaded_s >= _HOUR_S:
            self._fade(math.exp(-self._unfaded_s / traffic.road_memory_s))
        if self.roads.size[0] > 0.8 * len(self.roads.lanes):
            self._make_room()

    def trips_per_s(self, unix_time: float, memory_s: float) -> float:
        """The rate at which trips begin: a mean of the recent rate and of this hour's on earlier days."""
        trips, seconds = self._by_hour[hour_of(unix_time)].tolist()
        weight = min(1.0, memory_s / max(seconds, 1.0))
        return float(
            (self._recent_trips + weight * trips) / max(self._recent_trips_s + weight * seconds, 60.0)
        )

    def hours(self) -> Floats:
        """For each hour of the day, the trips begun and the seconds watched, with the present hour."""
        by_hour = self._by_hour.copy()
        by_hour[self._hour] += self._this_hour
        return by_hour

    def _fade(self, fade: float) -> None:
        """Roads change, so what was seen weeks ago counts for less."""
        self._unfaded_s = 0.0
        self._by_hour *= fade
        for name in COUNTS:
            self.roads.used[name] *= fade

    def _make_room(self) -> None:
        """Grow; at the limit, drop the least driven lanes."""
        lanes = self.roads.used
        if len(self.roads.lanes) == MOST_LANES:
            most_driven = np.argsort(lanes["passages"], kind="stable")[-MOST_LANES * 2 // 3 :]
            lanes, number = keep_lanes(lanes, np.sort(most_driven))
            self._cursors["lane"] = number[self._cursors["lane"]]
        self.roads = new_roads(lanes, self.roads.frame)


@kernel
def _count_legs(
    roads: Roads, legs: Table, cursors: Table, bounds: tuple[float, float, float, float], day_part: int
) -> int:
    """Count each leg that ends within `bounds` into the lanes that it crosses. Returns the trips begun."""
    trips = 0
    for n in range(len(legs)):
        leg = legs[n]
        cursor = cursors[leg.slot]
        x, y = to_map(roads, leg.x1, leg.y1)
        metres = math.hypot(x - cursor.x, y - cursor.y)
        is_near = bounds[0] <= leg.x1 <= bounds[2] and bounds[1] <= leg.y1 <= bounds[3]
        if leg.kind in (BEFORE_FIRST, AFTER_OUTAGE) or metres > _LONGEST_LEG_M or not is_near:
            _move_cursor(cursor, x, y, leg.t1)
            cursor.lane = -1
            cursor.is_new_trip = leg.kind == BEFORE_FIRST and day_part != _NO_DAY_PART
            continue
        if metres >= _STEP_M + leg.position_error:  # a shorter step has no direction, so it waits
            speed = math.hypot(leg.x1 - leg.x0, leg.y1 - leg.y0) / max(leg.t1 - leg.t0, 0.05)
            seconds = min(leg.t1 - cursor.t, leg.t1 - leg.t0 + _LONGEST_STOP_S)
            trips += _count_step(roads, cursor, x, y, seconds, speed, day_part)
            _move_cursor(cursor, x, y, leg.t1)
        if leg.kind == AFTER_LAST and cursor.lane >= 0:
            roads.lanes[cursor.lane].ends += 1
    return trips


@inner
def _move_cursor(cursor: Record, x: float, y: float, t: float) -> None:
    cursor.x = x
    cursor.y = y
    cursor.t = t


@inner
def _count_step(
    roads: Roads, cursor: Record, x: float, y: float, seconds: float, speed: float, day_part: int
) -> int:
    """Count the straight way from the cursor to x, y, in pieces of half a patch.

    Returns 1 if it was the first of a trip, and otherwise 0.
    """
    metres = math.hypot(x - cursor.x, y - cursor.y)
    east = (x - cursor.x) / metres
    north = (y - cursor.y) / metres
    steps = math.ceil(metres / _STEP_M)
    sector = int(sector_of(east, north)) % SECTORS
    trips = 0
    for step in range(steps):
        along = metres * (step + 0.5) / steps
        at_x = cursor.x + east * along
        at_y = cursor.y + north * along
        cell = cell_key(at_x, at_y)
        if cursor.lane < 0 or roads.lanes[cursor.lane].key // SECTORS != cell // SECTORS:
            _enter_lane(roads, cursor, find_or_add_lane(roads, cell + sector), speed)
            if cursor.lane < 0:
                continue
        lane = roads.lanes[cursor.lane]
        if cursor.is_new_trip and day_part != _NO_DAY_PART:
            lane.starts[day_part] += 1
            trips += 1
        cursor.is_new_trip = 0
        patch = patch_at(at_x, at_y)
        if not cursor.patches >> patch & 1:
            lane.sole_region = lane.sole_region if lane.crossed[patch] else UNKNOWN
            lane.crossed[patch] += 1
            cursor.patches |= 1 << patch
        lane.seconds += seconds / steps
        lane.metres += metres / steps
        share = metres / steps / lane.metres
        lane.x += share * (at_x - lane.x)
        lane.y += share * (at_y - lane.y)
        lane.east += share * (east - lane.east)
        lane.north += share * (north - lane.north)
    return trips


@inner
def _enter_lane(roads: Roads, cursor: Record, number: int, speed: float) -> None:
    """Count a passage of the lane `number`, and an exit to it from the cursor's lane."""
    if number >= 0:
        lane = roads.lanes[number]
        lane.passages += 1
        lane.speeds += speed
        lane.squared_speeds += speed**2
        if cursor.lane >= 0:
            _count_exit(roads.lanes[cursor.lane], number)
    cursor.lane = number
    cursor.patches = 0


@inner
def _count_exit(lane: Record, following: int) -> None:
    """Count an exit to the lane `following`. A new exit takes the place of the rarest."""
    rarest = 0
    for n in range(EXITS):
        if lane.exit[n] == following and lane.exits[n] > 0:
            lane.exits[n] += 1
            return
        if lane.exits[n] < lane.exits[rarest]:
            rarest = n
    lane.exit[rarest] = following
    lane.exits[rarest] = 1
