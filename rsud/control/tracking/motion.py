"""A vehicle's velocity: as reported, unless that is unknown or the track contradicts it."""

import math

from rsud.control.tracking.table import Record
from rsud.numeric.jit import inner
from rsud.telemetry.report import FASTEST

TOP_SPEED = 80.0  # m/s
_SMOOTHING_S = 1.5
_CONTRADICTION = 4.0  # m/s between the reported velocity and the track's
_STRAIGHT_S = 5.0  # over a longer step a vehicle may stop or turn, so the step contradicts nothing
_LARGEST_RESIDUAL_M = 40.0


@inner
def update_velocity(track: Record, fix: Record, east_m: float, north_m: float, seconds: float) -> float:
    """Take in a step of `east_m`, `north_m` that took `seconds`.

    Returns the residual: the metres by which the fix missed the place that the velocity predicted, or
    NaN.
    """
    speed = fix.speed if 0 <= fix.speed <= FASTEST else math.nan
    angle = math.radians(fix.heading) if abs(fix.heading) <= 360 else math.nan
    seconds = max(seconds, 0.05)
    blend = -math.expm1(-seconds / _SMOOTHING_S) if track.fixes > 1 else 1.0
    track.track_east += blend * (_speed_of(east_m, seconds) * (track.fixes > 0) - track.track_east)
    track.track_north += blend * (_speed_of(north_m, seconds) * (track.fixes > 0) - track.track_north)
    track_speed = math.hypot(track.track_east, track.track_north)

    if math.isnan(angle):
        scale = speed / track_speed if speed > 0 and track_speed > 1 else 1.0
        east, north = track.track_east * scale, track.track_north * scale
    elif math.isnan(speed) and seconds <= _STRAIGHT_S:
        east, north = track.track_east, track.track_north
    else:
        speed = track_speed if math.isnan(speed) else speed
        east, north = speed * math.sin(angle), speed * math.cos(angle)
    track.stated_east += blend * (east - track.stated_east)
    track.stated_north += blend * (north - track.stated_north)

    residual_m, is_short = math.nan, track.fixes > 0 and seconds <= _STRAIGHT_S
    difference = math.hypot(track.stated_east - track.track_east, track.stated_north - track.track_north)
    if is_short and difference > _CONTRADICTION + 0.3 * track_speed + track.scatter:
        east, north = track.track_east, track.track_north
    if is_short and track.fixes > 1:
        half = seconds / 2
        residual_m = math.hypot(east_m - (east + track.east) * half, north_m - (north + track.north) * half)
        residual_m = min(residual_m, _LARGEST_RESIDUAL_M)
    track.scatter = 0.0 if math.isnan(residual_m) else 0.85 * track.scatter + 0.15 * residual_m
    track.east, track.north = east, north
    _update_facing(track, angle)
    return residual_m


@inner
def _speed_of(metres: float, seconds: float) -> float:
    """Along one axis, limited to what a vehicle can do."""
    return max(-TOP_SPEED, min(metres / seconds, TOP_SPEED))


@inner
def _update_facing(track: Record, angle: float) -> None:
    """A vehicle that stands faces as it says, or else as it last did."""
    speed = math.hypot(track.east, track.north)
    if speed > 1:
        track.facing_east, track.facing_north = track.east / speed, track.north / speed
    elif not math.isnan(angle):
        track.facing_east, track.facing_north = math.sin(angle), math.cos(angle)
    elif track.fixes == 0:
        track.facing_east = track.facing_north = 0.0
