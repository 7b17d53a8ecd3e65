"""A vehicle's velocity: as reported, unless that is unknown or the track contradicts it."""

import math

from rsud.control.tracking.table import Record
from rsud.jit import inner
from rsud.telemetry.report import FASTEST

TOP_SPEED = 80.0  # m/s
_SMOOTHING_S = 1.5
_CONTRADICTION = 4.0  # m/s between the reported velocity and the track's
_STRAIGHT_S = 5.0  # over a longer step a vehicle may stop or turn, so the step contradicts nothing
_WORST_MISS_M = 40.0


@inner
def steer(track: Record, fix: Record, east_m: float, north_m: float, seconds: float) -> float:
    """Take in a step of so many metres. Returns by how much it missed its forecast, or NaN."""
    speed = fix.speed if 0 <= fix.speed <= FASTEST else math.nan
    angle = math.radians(fix.heading) if abs(fix.heading) <= 360 else math.nan
    seconds = max(seconds, 0.05)
    blend = -math.expm1(-seconds / _SMOOTHING_S) if track.fixes > 1 else 1.0
    track.track_east += blend * (_pace(east_m, seconds) * (track.fixes > 0) - track.track_east)
    track.track_north += blend * (_pace(north_m, seconds) * (track.fixes > 0) - track.track_north)
    pace = math.hypot(track.track_east, track.track_north)

    if math.isnan(angle):
        scale = speed / pace if speed > 0 and pace > 1 else 1.0
        east, north = track.track_east * scale, track.track_north * scale
    elif math.isnan(speed) and seconds <= _STRAIGHT_S:
        east, north = track.track_east, track.track_north
    else:
        speed = pace if math.isnan(speed) else speed
        east, north = speed * math.sin(angle), speed * math.cos(angle)
    track.said_east += blend * (east - track.said_east)
    track.said_north += blend * (north - track.said_north)

    miss, is_short = math.nan, track.fixes > 0 and seconds <= _STRAIGHT_S
    difference = math.hypot(track.said_east - track.track_east, track.said_north - track.track_north)
    if is_short and difference > _CONTRADICTION + 0.3 * pace + track.scatter:
        east, north = track.track_east, track.track_north
    if is_short and track.fixes > 1:
        half = seconds / 2
        miss = math.hypot(east_m - (east + track.east) * half, north_m - (north + track.north) * half)
        miss = min(miss, _WORST_MISS_M)
    track.scatter = 0.0 if math.isnan(miss) else 0.85 * track.scatter + 0.15 * miss
    track.east, track.north = east, north
    _face(track, angle)
    return miss


@inner
def _pace(metres: float, seconds: float) -> float:
    return max(-TOP_SPEED, min(metres / seconds, TOP_SPEED))


@inner
def _face(track: Record, angle: float) -> None:
    """A vehicle that stands faces as it says, or else as it last did."""
    speed = math.hypot(track.east, track.north)
    if speed > 1:
        track.facing_east, track.facing_north = track.east / speed, track.north / speed
    elif not math.isnan(angle):
        track.facing_east, track.facing_north = math.sin(angle), math.cos(angle)
    elif track.fixes == 0:
        track.facing_east = track.facing_north = 0.0
