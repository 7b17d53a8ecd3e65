"""Where the vehicles were in each second: on straight legs between their fixes.

Nobody reports a trip's first and last seconds, so a path also has half an interval before its
first fix and after its last.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Ints
from rsud.control.tracking.absence import SLOWEST_USUAL_S
from rsud.control.tracking.table import ABSENT, FREE, LONGEST_GAP_S, Record, Table
from rsud.geo import METRES_PER_DEGREE, Plane
from rsud.jit import inner, kernel


class Visits(NamedTuple):
    """Vehicle-seconds."""

    second: Ints
    xy: Floats


def new_visits(tracks: Table, plane: Plane, now: float, feed_interval_s: float, ending: bool) -> Visits:
    """Those that have become known since the last call. With `ending`, every path ends here."""
    legs = np.empty((3 * len(tracks), 6))
    origin = plane.lat, plane.lon, plane.east_per_degree
    count, seconds = _new_legs(tracks, origin, float(now), feed_interval_s, ending, legs)
    visits = Visits(np.empty(seconds, np.int64), np.empty((seconds, 2)))
    _walk(legs[:count], visits.second, visits.xy)
    return visits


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
    legs: Floats,
) -> tuple[int, int]:
    """Write a row t0, x0, y0, t1, x1, y1 for each leg. Returns how many, and their whole seconds."""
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
        if until - track.leg_time > LONGEST_GAP_S + SLOWEST_USUAL_S:  # an outage: its way is unknown
            track.leg_time, track.leg_lat, track.leg_lon = until, track.lat, track.lon
        began, until = track.leg_time, max(until, track.leg_time)
        x0, y0 = project(origin, track.leg_lat, track.leg_lon)
        x1, y1 = project(origin, track.lat, track.lon)
        half = _half_interval(track, feed_interval_s)
        if track.legs == 0:
            count = _add(legs, count, began - half, x0, y0, began, x0, y0)
        count = _add(legs, count, began, x0, y0, until, x1, y1)
        if ends:
            after = max(0.0, min(half, now - until))
            count = _add(
                legs, count, until, x1, y1, until + after, x1 + track.east * after, y1 + track.north * after
            )
        track.legs, track.leg_time, track.leg_lat, track.leg_lon = track.legs + 1, until, track.lat, track.lon
    seconds = 0
    for n in range(count):
        seconds += _whole(legs[n, 3]) - _whole(legs[n, 0])
    return count, seconds


@inner
def _half_interval(track: Record, feed_interval_s: float) -> float:
    return min(feed_interval_s if math.isnan(track.interval) else track.interval, SLOWEST_USUAL_S) / 2


@inner
def _add(legs: Floats, n: int, t0: float, x0: float, y0: float, t1: float, x1: float, y1: float) -> int:
    legs[n, 0], legs[n, 1], legs[n, 2], legs[n, 3], legs[n, 4], legs[n, 5] = t0, x0, y0, t1, x1, y1
    return n + 1


@inner
def _whole(t: float) -> int:
    return math.floor(t + 1e-4)  # a fix on the second must not be rounded into the one before


@kernel
def _walk(legs: Floats, second: Ints, xy: Floats) -> None:
    at = 0
    for n in range(len(legs)):
        t0, t1 = legs[n, 0], legs[n, 3]
        for whole in range(_whole(t0) + 1, _whole(t1) + 1):
            share = min((whole - t0) / (t1 - t0), 1.0)
            second[at] = whole
            xy[at, 0] = legs[n, 1] + share * (legs[n, 4] - legs[n, 1])
            xy[at, 1] = legs[n, 2] + share * (legs[n, 5] - legs[n, 2])
            at += 1
