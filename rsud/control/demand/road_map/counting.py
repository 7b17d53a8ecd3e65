"""Counting the vehicles' legs into the road map. A leg is the straight line between two fixes."""

import math

import numpy as np

from rsud.control.demand.road_map.lanes import (
    EXITS,
    PATCH_M,
    SECTORS,
    UNKNOWN,
    Roads,
    cell_key,
    find_or_add_lane,
    patch_at,
    sector_of,
    to_map,
)
from rsud.control.tracking.paths import AFTER_LAST, AFTER_OUTAGE, BEFORE_FIRST
from rsud.control.tracking.table import Record, Table
from rsud.numeric.jit import inner, kernel

# How far one vehicle's path has been counted: the place, time and lane, and a bit for each patch of that
# lane that it has crossed. It is never stored.
CURSOR = np.dtype(
    [("x", "f8"), ("y", "f8"), ("t", "f8"), ("lane", "i8"), ("patches", "i8"), ("is_new_trip", "i8")]
)
_STEP_M = PATCH_M / 2
_LONGEST_STOP_S = 120.0  # a vehicle that stands for longer is parked, and says nothing about the traffic
_LONGEST_LEG_M = 2_500.0  # and a longer straight line says nothing about the road


@kernel
def learn(
    roads: Roads, legs: Table, cursors: Table, bounds: tuple[float, float, float, float], day_part: int
) -> int:
    """Count each leg into the lanes that it crosses, and return how many trips began.

    Legs that end outside `bounds` are left out. A `day_part` of -1 counts no trip as beginning: after a
    start or a silence, every vehicle only seems to be new.
    """
    trips = 0
    for n in range(len(legs)):
        leg = legs[n]
        cursor = cursors[leg.slot]
        x, y = to_map(roads, leg.x1, leg.y1)
        metres = math.hypot(x - cursor.x, y - cursor.y)
        is_near = bounds[0] <= leg.x1 <= bounds[2] and bounds[1] <= leg.y1 <= bounds[3]
        if leg.kind in (BEFORE_FIRST, AFTER_OUTAGE) or metres > _LONGEST_LEG_M or not is_near:
            cursor.x, cursor.y, cursor.t, cursor.lane = x, y, leg.t1, -1
            cursor.is_new_trip = leg.kind == BEFORE_FIRST and day_part >= 0
            continue
        if metres >= _STEP_M + leg.position_error:  # a shorter step has no direction, so it waits
            speed = math.hypot(leg.x1 - leg.x0, leg.y1 - leg.y0) / max(leg.t1 - leg.t0, 0.05)
            seconds = min(leg.t1 - cursor.t, leg.t1 - leg.t0 + _LONGEST_STOP_S)
            trips += _count_step(roads, cursor, x, y, seconds, speed, day_part)
            cursor.x, cursor.y, cursor.t = x, y, leg.t1
        if leg.kind == AFTER_LAST and cursor.lane >= 0:
            roads.lanes[cursor.lane].ends += 1
    return trips


@inner
def _count_step(
    roads: Roads, cursor: Record, x: float, y: float, seconds: float, speed: float, day_part: int
) -> int:
    """Count the straight way from the cursor to x, y, in pieces of half a patch.

    Returns 1 if it was the first of a trip, and otherwise 0.
    """
    metres = math.hypot(x - cursor.x, y - cursor.y)
    east, north = (x - cursor.x) / metres, (y - cursor.y) / metres
    steps, sector, trips = math.ceil(metres / _STEP_M), int(sector_of(east, north)) % SECTORS, 0
    for step in range(steps):
        along = metres * (step + 0.5) / steps
        at_x, at_y = cursor.x + east * along, cursor.y + north * along
        cell = cell_key(at_x, at_y)
        if cursor.lane < 0 or roads.lanes[cursor.lane].key // SECTORS != cell // SECTORS:
            _enter_lane(roads, cursor, find_or_add_lane(roads, cell + sector), speed)
            if cursor.lane < 0:
                continue
        lane, patch = roads.lanes[cursor.lane], patch_at(at_x, at_y)
        if cursor.is_new_trip and day_part >= 0:
            lane.starts[day_part] += 1
            trips += 1
        if not cursor.patches >> patch & 1:
            lane.sole_region = lane.sole_region if lane.crossed[patch] else UNKNOWN
            lane.crossed[patch] += 1
        cursor.patches, cursor.is_new_trip = cursor.patches | 1 << patch, 0
        lane.seconds += seconds / steps
        lane.recent_seconds += seconds / steps
        lane.metres += metres / steps
        share = metres / steps / lane.metres
        lane.x, lane.y = lane.x + share * (at_x - lane.x), lane.y + share * (at_y - lane.y)
        lane.east, lane.north = (
            lane.east + share * (east - lane.east),
            lane.north + share * (north - lane.north),
        )
    return trips


@inner
def _enter_lane(roads: Roads, cursor: Record, number: int, speed: float) -> None:
    """Count a passage of the lane `number`, and an exit to it from the cursor's lane."""
    if number >= 0:
        lane = roads.lanes[number]
        lane.passages, lane.recent_passages = lane.passages + 1, lane.recent_passages + 1
        lane.speeds, lane.squared_speeds = lane.speeds + speed, lane.squared_speeds + speed**2
        if cursor.lane >= 0:
            _count_exit(roads.lanes[cursor.lane], number)
    cursor.lane, cursor.patches = number, 0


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
    lane.exit[rarest], lane.exits[rarest] = following, 1
