"""Each report is judged against its vehicle's track before it moves it."""

import math

from rsud.control.tracking.absence import SLOWEST_USUAL_S, Gaps, note_gap
from rsud.control.tracking.delay import note_delay
from rsud.control.tracking.motion import TOP_SPEED, update_velocity
from rsud.control.tracking.table import ABSENT, Record, Table
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.numeric.jit import inner, kernel

BELIEVED, OLDER, REPEAT, WILD = range(4)
REFUSALS = {OLDER: "older", REPEAT: "repeat", WILD: "wild_fix"}

_JUMP_M = 100.0  # a fix farther away than this, and than the top speed allows, is wild
_FAR_M = 10_000.0  # a jump beyond this is believed only once the new place has more fixes than the old
_CLOCK_LEAP_S = 30.0  # a sender's clock that gains this much at once orders nothing
_SET_BACK_S = 1.25  # a vehicle whose reports have all been older for this long has had its clock set back
_SLOWEST_CLOCK = 0.05  # a clock that runs at less than this share of real time counts in another unit


@kernel
def apply_fixes(
    tracks: Table,
    slots: Ints,
    fixes: Table,
    gaps: Gaps,
    timeout_s: float,
    unix_offset: float,
    usual_scatter: float,
    verdict: Ints,
    residual_m: Floats,
) -> None:
    """Apply each fix to the track in its slot. Writes each one's verdict and residual."""
    for n in range(len(slots)):
        track, fix = tracks[slots[n]], fixes[n]
        if not abs(fix.t) <= 1e18:
            fix.t = math.nan
        is_new = track.fixes == 0
        verdict[n], residual_m[n] = _apply(track, fix, timeout_s, unix_offset)
        if verdict[n] == BELIEVED:
            track.scatter = max(track.scatter, usual_scatter)
        if verdict[n] != WILD:
            note_gap(gaps, track, fix.received, is_new)


@inner
def _apply(track: Record, fix: Record, timeout_s: float, unix_offset: float) -> tuple[int, float]:
    """Move a track to a fix, unless that is older, a repeat or wild.

    Returns the verdict and the residual.
    """
    east_m, north_m = _offset(track.lat, track.lon, fix)
    distance = math.hypot(east_m, north_m)
    waited, elapsed = fix.received - track.received, fix.t - track.t
    if elapsed < 0 and _is_late(track, fix, elapsed, timeout_s):
        return OLDER, math.nan
    if elapsed == 0 and distance == 0:
        # A poll repeats a moving vehicle's fix until the next one, and says how old it is.
        if waited > (max(timeout_s, 2 * SLOWEST_USUAL_S) if fix.stated_age > 0 else timeout_s):
            track.east = track.north = 0.0
        return REPEAT, math.nan
    has_leapt = elapsed < 0 or elapsed > waited + track.most_delay + _CLOCK_LEAP_S
    clock_ran = elapsed > _SLOWEST_CLOCK * waited and not has_leapt
    seconds = elapsed if clock_ran else waited
    allowed = _JUMP_M + TOP_SPEED * max(seconds, waited)
    if track.fixes > 0 and distance > allowed:
        if track.key != ABSENT and not _confirms_jump(track, fix, allowed, distance):
            return WILD, math.nan
        track.fixes, track.legs = 0, -1

    residual_m = update_velocity(track, fix, east_m, north_m, seconds)
    if track.fixes > 0:
        step = max(seconds, waited) if fix.stated_age <= 0 else seconds
        track.interval = step if math.isnan(track.interval) else 0.75 * track.interval + 0.25 * step
    note_delay(track, fix, clock_ran, unix_offset)
    track.lat, track.lon, track.received = fix.lat, fix.lon, fix.received
    track.t = math.nan if has_leapt else fix.t
    track.fixes, track.wild_fixes, track.behind_since = track.fixes + 1, 0, math.nan
    return BELIEVED, residual_m


@inner
def _offset(lat: float, lon: float, fix: Record) -> tuple[float, float]:
    """Metres east and north from a place to a fix."""
    east = ((fix.lon - lon + 180) % 360 - 180) * math.cos(math.radians(lat)) if fix.lon != lon else 0.0
    return east * METRES_PER_DEGREE, (fix.lat - lat) * METRES_PER_DEGREE


@inner
def _is_late(track: Record, fix: Record, elapsed: float, timeout_s: float) -> bool:
    """One older report was delayed. A run of them is a clock set back, which must freeze no vehicle."""
    if math.isnan(track.behind_since):
        track.behind_since = fix.received
        return True
    patience = 0.0 if elapsed < -_CLOCK_LEAP_S else min(_SET_BACK_S, timeout_s / 4)
    return bool(fix.received - track.behind_since < patience)


@inner
def _confirms_jump(track: Record, fix: Record, allowed: float, distance: float) -> bool:
    """A vehicle has really moved if its fixes keep agreeing on the new place."""
    east_m, north_m = _offset(track.wild_lat, track.wild_lon, fix)
    track.wild_fixes = track.wild_fixes * (math.hypot(east_m, north_m) <= allowed) + 1
    track.wild_lat, track.wild_lon = fix.lat, fix.lon
    return bool(track.wild_fixes > (1 if distance < _FAR_M else track.fixes))
