"""Where the vehicles were in each second: on straight legs between their fixes.

Nobody reports a trip's first and last seconds, so a path also has half an interval before its
first fix and after its last.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.tracking.absence import SLOWEST_USUAL_S
from rsud.control.tracking.table import ABSENT, FREE, LONGEST_GAP_S, Record, Table
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import METRES_PER_DEGREE, Plane
from rsud.numeric.jit import inner, kernel

BEFORE_FIRST, BETWEEN, AFTER_LAST, AFTER_OUTAGE = range(4)  # the kinds of leg
LEG = np.dtype(
    [
        ("slot", "i8"),
        ("kind", "i8"),
        *((name, "f8") for name in ("t0", "x0", "y0", "t1", "x1", "y1", "position_error")),
    ]
)
_CLEAN_SCATTER_M = 1.5  # curves alone scatter a track by this much


class Visits(NamedTuple):
    """Vehicle-seconds: a row for each second of each vehicle, with its place."""

    second: Ints
    xy: Floats


def new_paths(
    tracks: Table, plane: Plane, now: float, feed_interval_s: float, ending: bool
) -> tuple[Table, Visits]:
    """The legs that have become known since the last call, and their seconds. `ending` ends every path."""
    legs = np.empty(3 * len(tracks), LEG)
    origin = plane.lat, plane.lon, plane.east_per_degree
    count, seconds = _new_legs(tracks, origin, float(now), feed_interval_s, ending, legs)
    visits = Visits(np.empty(seconds, np.int64), np.empty((seconds, 2)))
    _place_each_second(legs[:count], visits.second, visits.xy)
    return legs[:count], visits


@inner
def position_error(track: Record) -> float:
    """Metres by which its fixes are usually off, judged by how they scatter."""
    return float(max(track.scatter - _CLEAN_SCATTER_M, 0.0))


@inner
def project(origin: tuple[float, float, float], lat: float, lon: float) -> tuple[float, float]:
    """`Plane.project`, for kernels. The origin is a latitude, a longitude and the metres of a degree east."""
    return ((lon - origin[1] + 180) % 360 - 180) * origin[2], (lat - origin[0]) * METRES_PER_DEGREE


@kernel
def _new_legs(
    tracks: Table,
    origin: tuple[float, float, float],
    now: float,
    feed_interval_s: float,
    ending: bool,
    legs: Table,
) -> tuple[int, int]:
    """Write a leg for each track that has moved on.

    Returns how many, and the whole seconds that they span.
    """
    count = 0
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.key == FREE:
            continue
        fixed_at = track.received - track.most_delay
        if track.legs < 0:
            track.legs, track.leg_time, track.leg_lat, track.leg_lon = 0, fixed_at, track.lat, track.lon
        ends = ending or (track.key == ABSENT and now - track.heard > LONGEST_GAP_S)
        # A parked vehicle that only repeats its fix is there all the same.
        is_parked = track.heard > track.received and track.east == 0 and track.north == 0
        until = track.heard - track.most_delay if is_parked else fixed_at
        if until <= track.leg_time and not ends:
            continue
        was_lost = until - track.leg_time > LONGEST_GAP_S + SLOWEST_USUAL_S  # so its way is unknown
        if was_lost:
            track.leg_time, track.leg_lat, track.leg_lon = until, track.lat, track.lon
        began, until = track.leg_time, max(until, track.leg_time)
        x0, y0 = project(origin, track.leg_lat, track.leg_lon)
        x1, y1 = project(origin, track.lat, track.lon)
        half, first = _half_interval(track, feed_interval_s), count
        if track.legs == 0:
            count = _add_leg(legs, count, BEFORE_FIRST, (began - half, x0, y0), (began, x0, y0))
        count = _add_leg(legs, count, AFTER_OUTAGE if was_lost else BETWEEN, (began, x0, y0), (until, x1, y1))
        if ends:
            after = max(0.0, min(half, now - until))
            last = until + after, x1 + track.east * after, y1 + track.north * after
            count = _add_leg(legs, count, AFTER_LAST, (until, x1, y1), last)
        for n in range(first, count):
            legs[n].slot, legs[n].position_error = slot, position_error(track)
        track.legs, track.leg_time, track.leg_lat, track.leg_lon = track.legs + 1, until, track.lat, track.lon
    seconds = 0
    for n in range(count):
        seconds += _whole_second(legs[n].t1) - _whole_second(legs[n].t0)
    return count, seconds


@inner
def _half_interval(track: Record, feed_interval_s: float) -> float:
    return min(feed_interval_s if math.isnan(track.interval) else track.interval, SLOWEST_USUAL_S) / 2


@inner
def _add_leg(
    legs: Table, n: int, kind: int, start: tuple[float, float, float], end: tuple[float, float, float]
) -> int:
    """Write row `n`, from a time, x and y to another. Returns the next row."""
    leg = legs[n]
    leg.kind = kind
    leg.t0, leg.x0, leg.y0 = start
    leg.t1, leg.x1, leg.y1 = end
    return n + 1


@inner
def _whole_second(t: float) -> int:
    return math.floor(t + 1e-4)  # a fix on the second must not be rounded into the one before


@kernel
def _place_each_second(legs: Table, second: Ints, xy: Floats) -> None:
    """Write each whole second of each leg, and the place at that time by linear interpolation."""
    at = 0
    for n in range(len(legs)):
        leg = legs[n]
        for whole in range(_whole_second(leg.t0) + 1, _whole_second(leg.t1) + 1):
            share = min((whole - leg.t0) / (leg.t1 - leg.t0), 1.0)
            second[at] = whole
            xy[at, 0], xy[at, 1] = leg.x0 + share * (leg.x1 - leg.x0), leg.y0 + share * (leg.y1 - leg.y0)
            at += 1
