"""One vehicle's track, and how a report moves it: is the fix believable, how fast is it, and how old?

Times are on the receiver's clock unless they say otherwise. Vectors are east and north.
"""

import math

import numpy as np

from rsud.control.parameters import Tracking
from rsud.numeric.arrays import Record, blank_row, float_columns
from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.numeric.jit import inner
from rsud.telemetry.report import FASTEST

# A vehicle that is heard again within this time was there all along. One that is not has gone for good.
LONGEST_GAP_S = 300.0
LONGEST_DELAY_S = 300.0

FREE = -2  # in place of a key: an unused slot
ABSENT = -1  # likewise: a vehicle that has left, but is remembered
NO_RSU = -1  # in place of a site: the vehicle was assigned null
UNTOLD = -2  # likewise: it has been told nothing
OUTSIDE = -1  # likewise: no site reaches it

BELIEVED, OLDER, REPEAT, WILD, NO_ROOM = range(5)  # the verdicts on a fix

# A report, with the slot of its vehicle's track and the numbers of its source and class. Unknown is NaN.
FIX = float_columns(
    "slot", "source", "service", "lat", "lon", "received", "t", "speed", "heading", "stated_age"
)

BLANK_TRACK = blank_row(
    key=FREE,  # unique to one stay of one vehicle
    service=0,
    rsu=UNTOLD,  # the site that it was last told to use
    last_rsu=UNTOLD,  # the same, a tick earlier
    # Where it is.
    fixes=0,  # on this track; a jump begins another
    lat=0.0,
    lon=0.0,
    east=0.0,  # velocity, m/s
    north=0.0,
    cruise=0.0,  # its top speed of late
    facing_east=0.0,  # a unit vector, or 0 while unknown
    facing_north=0.0,
    track_east=0.0,  # the velocity that the positions show, smoothed
    track_north=0.0,
    stated_east=0.0,  # the velocity that the reports state, smoothed
    stated_north=0.0,
    scatter=0.0,  # metres by which its fixes miss their forecasts
    wild_fixes=0,  # in a row, around wild_lat and wild_lon
    wild_lat=0.0,
    wild_lon=0.0,
    # How old that is.
    t=np.nan,  # of the fix, on the sender's clock
    received=0.0,  # when the fix arrived
    least_delay=0.0,  # it was then at least this old
    most_delay=0.0,  # and perhaps this old
    least_lag=np.nan,  # the least that receipt has been ahead of the sender's clock
    last_lag=np.nan,
    lag=0.0,  # how old the fix was on arrival, if its sender's clock is right
    behind_since=np.nan,  # when its reports began to be older than its position
    # How often it reports: see `pace.py`.
    interval=np.nan,  # between two new fixes, smoothed
    heard=0.0,  # when it last showed that it is there, if only by repeating itself
    excused_s=0.0,  # of the silence since then, in which the receiver could not hear
    last_gap=np.nan,  # between two such signs
    usual_gap=np.nan,  # the longest of late
    presence=1.0,  # the chance that it is still there
    expected_until=0.0,  # the last time at which that was likely
    # What it shows of its source: see `census.py`.
    source=0,
    site=OUTSIDE,  # the best one at its last new fix
    is_inside=False,  # that fix was among the sites, if only in a gap between them
    arrived_at=0.0,  # its first fix
    news_at=0.0,  # its last new one
    counted_at=-np.inf,  # `news_at`, as of the last census
    was_moving=False,  # at that fix
    has_ended=False,  # its trip, as far as the census goes
    end_weight=0.0,  # with which that was counted
    is_doubted=False,  # its source has been unwell since its last leg
    # How much of its path has been handed on as legs.
    legs=-1,  # -1 before the first fix of a track
    leg_time=0.0,
    leg_lat=0.0,
    leg_lon=0.0,
)

_SLOWEST_CLOCK = 0.05  # a clock that runs at less than this share of real time counts in another unit
_DRIFT = 0.0005  # seconds a second; more than a quartz loses, so no drift passes for a queue
_WHOLE_SECOND = 1.0  # a time in whole seconds makes the lag vary by this much
_LONGEST_REPEAT_S = 120.0  # for so long, a poll may repeat the fix of a vehicle that moves
_LARGEST_RESIDUAL_M = 40.0
_MOVING = 3.0  # m/s


@inner
def apply_fix(
    track: Record, fix: Record, tracking: Tracking, timeout_s: float, unix_offset: float
) -> tuple[int, float]:
    """Move a track to a fix, unless that is older, a repeat or wild.

    `unix_offset` is NaN if the sender's clock is not to be compared with the receiver's.
    Returns the verdict and the *residual*: the metres by which the fix missed its forecast, or NaN.
    """
    if not abs(fix.t) <= 1e18:
        fix.t = math.nan
    east_m, north_m = _offset(track.lat, track.lon, fix)
    distance = math.hypot(east_m, north_m)
    waited = fix.received - track.received
    elapsed = fix.t - track.t
    if elapsed < 0 and _is_late(track, fix, tracking, timeout_s):
        return OLDER, math.nan
    if elapsed == 0 and distance == 0:
        # A poll repeats a moving vehicle's fix until the next one, and says how old it is.
        if waited > (max(timeout_s, _LONGEST_REPEAT_S) if fix.stated_age > 0 else timeout_s):
            track.east = track.north = 0.0
        return REPEAT, math.nan
    has_leapt = elapsed < 0 or elapsed > waited + track.most_delay + tracking.clock_leap_s
    clock_ran = elapsed > _SLOWEST_CLOCK * waited and not has_leapt
    seconds = elapsed if clock_ran else waited
    allowed = tracking.jump_m + tracking.top_speed * max(seconds, waited)
    if track.fixes > 0 and distance > allowed:
        if track.key != ABSENT and not _confirms_jump(track, fix, allowed, distance >= tracking.far_jump_m):
            return WILD, math.nan
        track.fixes = 0
        track.legs = -1

    residual_m = _update_velocity(track, fix, tracking, east_m, north_m, seconds)
    was_unheard = track.is_doubted or track.excused_s > 0  # so the gap was none of its making
    if track.fixes > 0 and (math.isnan(track.interval) or not was_unheard):
        step = max(seconds, waited) if fix.stated_age <= 0 else seconds
        track.interval = step if math.isnan(track.interval) else 0.75 * track.interval + 0.25 * step
    _update_delay(track, fix, tracking, clock_ran, unix_offset)
    _note_news(track, fix, distance)
    track.lat = fix.lat
    track.lon = fix.lon
    track.received = fix.received
    track.t = math.nan if has_leapt else fix.t
    track.fixes += 1
    track.wild_fixes = 0
    track.behind_since = math.nan
    return BELIEVED, residual_m


@inner
def _note_news(track: Record, fix: Record, distance: float) -> None:
    """A fix is no news if it claims to drive on from the very same place: it has only been stamped anew."""
    if track.fixes > 1 and track.was_moving and distance == 0 and fix.speed > _MOVING:
        return
    track.source = fix.source
    track.arrived_at = track.arrived_at if track.fixes else fix.received
    track.news_at = fix.received
    track.was_moving = distance > 0 and math.hypot(track.east, track.north) > _MOVING


@inner
def _offset(lat: float, lon: float, fix: Record) -> tuple[float, float]:
    """Metres east and north from a place to a fix."""
    east = ((fix.lon - lon + 180) % 360 - 180) * math.cos(math.radians(lat)) if fix.lon != lon else 0.0
    return east * METRES_PER_DEGREE, (fix.lat - lat) * METRES_PER_DEGREE


@inner
def _is_late(track: Record, fix: Record, tracking: Tracking, timeout_s: float) -> bool:
    """One older report was delayed. A run of them is a clock set back, which must freeze no vehicle."""
    if math.isnan(track.behind_since):
        track.behind_since = fix.received
        return True
    has_leapt = track.t - fix.t > tracking.clock_leap_s
    patience = 0.0 if has_leapt else min(tracking.set_back_s, timeout_s / 4)
    return bool(fix.received - track.behind_since < patience)


@inner
def _confirms_jump(track: Record, fix: Record, allowed: float, is_far: bool) -> bool:
    """A vehicle has really moved if its fixes keep agreeing on the new place."""
    east_m, north_m = _offset(track.wild_lat, track.wild_lon, fix)
    track.wild_fixes = track.wild_fixes + 1 if math.hypot(east_m, north_m) <= allowed else 1
    track.wild_lat = fix.lat
    track.wild_lon = fix.lon
    return bool(track.wild_fixes > (track.fixes if is_far else 1))


@inner
def _update_velocity(
    track: Record, fix: Record, tracking: Tracking, east_m: float, north_m: float, seconds: float
) -> float:
    """Take in a step, and return its residual.

    The velocity is as reported, unless that is unknown or the track contradicts it.
    """
    speed = fix.speed if 0 <= fix.speed <= FASTEST else math.nan
    angle = math.radians(fix.heading) if abs(fix.heading) <= 360 else math.nan
    seconds = max(seconds, 0.05)
    blend = -math.expm1(-seconds / tracking.smoothing_s) if track.fixes > 1 else 1.0
    top = tracking.top_speed if track.fixes > 0 else 0.0
    track.track_east += blend * (max(-top, min(east_m / seconds, top)) - track.track_east)
    track.track_north += blend * (max(-top, min(north_m / seconds, top)) - track.track_north)
    track_speed = math.hypot(track.track_east, track.track_north)

    east = track.track_east
    north = track.track_north
    if math.isnan(angle):
        if speed > 0 and track_speed > 1:
            east *= speed / track_speed
            north *= speed / track_speed
    elif not (math.isnan(speed) and seconds <= tracking.straight_s):
        speed = track_speed if math.isnan(speed) else speed
        east = speed * math.sin(angle)
        north = speed * math.cos(angle)
    track.stated_east += blend * (east - track.stated_east)
    track.stated_north += blend * (north - track.stated_north)

    is_short = track.fixes > 0 and seconds <= tracking.straight_s
    difference = math.hypot(track.stated_east - track.track_east, track.stated_north - track.track_north)
    if is_short and difference > tracking.contradiction + 0.3 * track_speed + track.scatter:
        east = track.track_east
        north = track.track_north
    residual_m = math.nan
    if is_short and track.fixes > 1:
        half = seconds / 2
        residual_m = math.hypot(east_m - (east + track.east) * half, north_m - (north + track.north) * half)
        residual_m = min(residual_m, _LARGEST_RESIDUAL_M)
    track.scatter = 0.0 if math.isnan(residual_m) else 0.85 * track.scatter + 0.15 * residual_m
    track.east = east
    track.north = north
    track.cruise = max(math.hypot(east, north), track.cruise * (1 - seconds / tracking.cruise_memory_s))
    _update_facing(track, angle)
    return residual_m


@inner
def _update_facing(track: Record, angle: float) -> None:
    """A vehicle that stands faces as it says, or else as it last did."""
    speed = math.hypot(track.east, track.north)
    if speed > 1:
        track.facing_east = track.east / speed
        track.facing_north = track.north / speed
    elif not math.isnan(angle):
        track.facing_east = math.sin(angle)
        track.facing_north = math.cos(angle)
    elif track.fixes == 0:
        track.facing_east = track.facing_north = 0.0


@inner
def _update_delay(
    track: Record, fix: Record, tracking: Tracking, clock_ran: bool, unix_offset: float
) -> None:
    """Set the least and the most age that a fix can have had on arrival.

    The sender's clock may add doubt, and never remove it. The *lag* is the time of receipt less the
    sender's time. It is a delay, or a wrong clock, or both:

    - An age that the message states, and a lag that has grown while the clock ran steadily, are delay.
    - A lag that was there from the start may be either, so the fix may be fresh or that old.
    - A lag that no network explains is a wrong clock, and says nothing, unless its whole source shares it.
    """
    stated = fix.stated_age if fix.stated_age > 0 else 0.0
    lag = fix.received - (fix.t + stated)
    if clock_ran and not math.isnan(track.least_lag):
        # One early time may be a glitch, so it takes two to lower the least lag.
        drifted = track.least_lag + _DRIFT * (fix.received - track.received)
        track.least_lag = min(drifted, max(lag, track.last_lag))
    else:
        track.least_lag = lag
    track.last_lag = lag
    grown = lag - track.least_lag if lag - track.least_lag > _WHOLE_SECOND else 0.0
    by_the_clock = grown
    if -_WHOLE_SECOND <= lag + unix_offset <= tracking.longest_lag_s + grown:
        by_the_clock = max(lag + unix_offset, 0.0)
    is_a_queue = 0 <= lag + unix_offset <= tracking.longest_queue_s
    track.lag = min(stated, tracking.longest_queue_s) + (
        max(lag + unix_offset, grown) if is_a_queue else grown
    )
    track.least_delay = min(stated + min(grown, by_the_clock), LONGEST_DELAY_S)
    track.most_delay = min(stated + max(grown, by_the_clock), LONGEST_DELAY_S)
