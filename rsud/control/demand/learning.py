"""Drawing the vehicles' legs into the road map."""

import math

import numpy as np

from rsud.control.demand.roads import (
    EXITS,
    PATCH_M,
    SECTORS,
    UNKNOWN,
    Roads,
    bearing,
    cell_key,
    find_or_add,
    patch_at,
)
from rsud.control.tracking.paths import AFTER_LAST, AFTER_OUTAGE, BEFORE_FIRST
from rsud.control.tracking.table import Record, Table
from rsud.jit import inner, kernel

# How far one vehicle's path has been drawn. It is never stored.
PEN = np.dtype(
    [("x", "f8"), ("y", "f8"), ("t", "f8"), ("lane", "i8"), ("patches", "i8"), ("is_new_trip", "i8")]
)
_STEP_M = PATCH_M / 2
_LONGEST_STOP_S = 120.0  # a vehicle that stands for longer is parked, and says nothing about the traffic
_LONGEST_LEG_M = 2_500.0  # and a longer straight line says nothing about the road


@kernel
def learn(
    roads: Roads, legs: Table, pens: Table, bounds: tuple[float, float, float, float], day_part: int
) -> int:
    """Returns how many trips began. With a `day_part` of -1 none counts, as all vehicles are new."""
    trips = 0
    for n in range(len(legs)):
        leg = legs[n]
        pen = pens[leg.slot]
        x, y = (leg.x1 - roads.frame[1]) / roads.frame[0], leg.y1 - roads.frame[2]
        metres = math.hypot(x - pen.x, y - pen.y)
        is_near = bounds[0] <= leg.x1 <= bounds[2] and bounds[1] <= leg.y1 <= bounds[3]
        if leg.kind in (BEFORE_FIRST, AFTER_OUTAGE) or metres > _LONGEST_LEG_M or not is_near:
            pen.x, pen.y, pen.t, pen.lane = x, y, leg.t1, -1
            pen.is_new_trip = leg.kind == BEFORE_FIRST and day_part >= 0
            continue
        if metres >= _STEP_M + leg.position_error:  # a shorter step has no direction, so it waits
            speed = math.hypot(leg.x1 - leg.x0, leg.y1 - leg.y0) / max(leg.t1 - leg.t0, 0.05)
            seconds = min(leg.t1 - pen.t, leg.t1 - leg.t0 + _LONGEST_STOP_S)
            trips += _draw(roads, pen, x, y, seconds, speed, day_part)
            pen.x, pen.y, pen.t = x, y, leg.t1
        if leg.kind == AFTER_LAST and pen.lane >= 0:
            roads.lanes[pen.lane].ends += 1
    return trips


@inner
def _draw(roads: Roads, pen: Record, x: float, y: float, seconds: float, speed: float, day_part: int) -> int:
    metres = math.hypot(x - pen.x, y - pen.y)
    east, north = (x - pen.x) / metres, (y - pen.y) / metres
    steps, sector, trips = math.ceil(metres / _STEP_M), int(bearing(east, north)) % SECTORS, 0
    for step in range(steps):
        along = metres * (step + 0.5) / steps
        at_x, at_y = pen.x + east * along, pen.y + north * along
        cell = cell_key(at_x, at_y)
        if pen.lane < 0 or roads.lanes[pen.lane].key // SECTORS != cell // SECTORS:
            _enter(roads, pen, find_or_add(roads, cell + sector), speed)
            if pen.lane < 0:
                continue
        lane, patch = roads.lanes[pen.lane], patch_at(at_x, at_y)
        if pen.is_new_trip and day_part >= 0:
            lane.starts[day_part] += 1
            trips += 1
        if not pen.patches >> patch & 1:
            lane.sole_region = lane.sole_region if lane.crossed[patch] else UNKNOWN
            lane.crossed[patch] += 1
        pen.patches, pen.is_new_trip = pen.patches | 1 << patch, 0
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
def _enter(roads: Roads, pen: Record, number: int, speed: float) -> None:
    if number >= 0:
        lane = roads.lanes[number]
        lane.passages, lane.recent_passages = lane.passages + 1, lane.recent_passages + 1
        lane.speeds, lane.squared_speeds = lane.speeds + speed, lane.squared_speeds + speed**2
        if pen.lane >= 0:
            _count_exit(roads.lanes[pen.lane], number)
    pen.lane, pen.patches = number, 0


@inner
def _count_exit(lane: Record, following: int) -> None:
    """A new exit takes the place of the rarest."""
    rarest = 0
    for n in range(EXITS):
        if lane.exit[n] == following and lane.exits[n] > 0:
            lane.exits[n] += 1
            return
        if lane.exits[n] < lane.exits[rarest]:
            rarest = n
    lane.exit[rarest], lane.exits[rarest] = following, 1
