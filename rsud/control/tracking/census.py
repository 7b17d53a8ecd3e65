"""Counting each source's vehicles at every tick, and learning where they drive and where their trips end.

A vehicle is *live* while its next new fix is not overdue, and then *lost* for a little while. Trips end one
at a time, and mostly where others have. So each lost vehicle is a *surprise*: minus the logarithm of the
chance that its trip ended just there and then. `losses.py` and `health.py` draw the conclusions.
"""

import math
from typing import NamedTuple

from rsud.control.parameters import Hearing
from rsud.control.tracking.track import FREE, OUTSIDE
from rsud.network.coverage import LinkArrays
from rsud.numeric.arrays import Record, Table, blank_row, float_columns, signed
from rsud.numeric.jit import Plain, inner, kernel


class Census(NamedTuple):
    """One source's vehicles at one tick."""

    live: float = 0.0
    newcomers: float = 0.0  # of those: they may be lost ones under new ids
    moving: float = 0.0  # of those too
    arrivals: float = 0.0  # since the last tick
    news: float = 0.0  # likewise: vehicles that were known, and have a new fix
    new_sites: float = 0.0  # likewise: sites that none of its vehicles had come near
    paced: float = 0.0  # live ones whose interval is known,
    fixes_per_s: float = 0.0  # and their sum of this
    lost: float = 0.0
    lost_moving: float = 0.0
    lost_oddly: float = 0.0  # among the sites, and where no trip has ended
    lost_mid_road: float = 0.0  # those of them that were moving
    surprise: float = 0.0  # the sum over the lost
    within_s: float = 0.0  # likewise, of the times in which their trips would have had to end
    repeaters: float = 0.0  # their old fix keeps coming; one that claims to move counts twice
    # A vote on the delay, in which a vehicle's weight fades once it is lost.
    timely: float = 0.0
    timely_lag_s: float = 0.0  # a sum, by weight
    late: float = 0.0
    late_lag_s: float = 0.0
    late_senders: float = 0.0  # without weights
    surely_late: float = 0.0  # those whose lag cannot be a wrong clock


CENSUS = float_columns(*Census._fields)
# What is made of a source, as far as it bears on its tracks.
VERDICT = blank_row(
    due_s=math.inf,  # for a vehicle that was heard only once
    late_s=math.inf,  # a longer lag is late
    is_doubted=False,  # nothing is learnt from its vehicles
    is_waited_for=False,  # its lost vehicles have not left
    end_weight=1.0,  # of a lost vehicle, as a trip that has ended
)
# One source at one site. The last column is OUTSIDE all reach.
PLACE = float_columns(
    "in_reach_s",  # vehicle-seconds
    "nearest_s",  # those for which it was the best site,
    "ends",  # and the trips that ended so
)
ONE_END = 0.75  # counts fade, and are shared among vehicles that were lost together
VISITED_S = 0.3  # with more than this in its reach, a site is in a source's territory


@kernel
def take_census(
    tracks: Table,
    fleet: tuple[Table, LinkArrays, tuple[float, float, float, float]],
    verdicts: Table,
    places: Table,
    times: tuple[float, float, float],
    plain_hearing: Plain,
    census: Table,
) -> None:
    """Add to `census`, which has a row for each source. So have `verdicts` and `places`.

    `fleet` has the vehicles, their links, and the bounds of all reach. `times` is now, the period, and when
    the receiver was last deaf.
    """
    now, period_s, deaf_until = times
    hearing = Hearing(*plain_hearing)
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.key == FREE or track.fixes == 0:
            continue
        count = census[track.source]
        verdict = verdicts[track.source]
        due_s = _due_s(track, verdict, hearing)
        overdue_s = max(now - track.news_at - due_s, 0.0)
        has_news = track.news_at > track.counted_at
        count.arrivals += has_news and track.fixes == 1
        count.news += has_news and track.fixes > 1
        is_repeated = track.heard > track.news_at + (due_s if track.fixes > 1 else 0.0)
        count.repeaters += (1 + track.was_moving) * (is_repeated and now - track.heard <= due_s)
        track.counted_at = track.news_at
        place = places[track.source, track.site]
        if has_news:  # so its trip has not ended after all
            place.ends = max(place.ends - track.end_weight, 0.0)
            track.end_weight = 0.0
        track.has_ended = (track.has_ended and not has_news) or track.news_at < deaf_until
        track.is_doubted |= verdict.is_doubted
        if track.fixes > 1:
            _vote(track, verdict, 1 / (1 + overdue_s / hearing.vote_s), count)
        if track.has_ended:
            continue
        if not overdue_s and track.key >= 0:  # a configured timeout may be the shorter
            count.live += 1
            count.newcomers += now - track.arrived_at <= 2 * due_s + hearing.lost_s
            if track.fixes > 1:
                count.moving += track.was_moving
                count.paced += 1
                count.fixes_per_s += 1 / track.interval
        elif track.fixes > 1:
            if overdue_s <= track.interval + hearing.lost_s:
                _count_lost(track, place, track.interval + overdue_s + period_s / 2, hearing, count)
            elif not verdict.is_waited_for:
                place.ends += verdict.end_weight
                track.end_weight = verdict.end_weight
                track.has_ended = True
            if verdict.is_waited_for:
                track.excused_s = max(now - track.heard, 0.0)
    vehicles, links, (west, south, east, north) = fleet
    for v in range(len(vehicles)):
        track = tracks[vehicles[v].slot]
        if now - track.news_at <= _due_s(track, verdicts[track.source], hearing):
            census[track.source].new_sites += _visit(track, links, v, (now, period_s), places)
            x, y = vehicles[v].fix[0], vehicles[v].fix[1]
            track.is_inside = west <= x <= east and south <= y <= north


@inner
def _due_s(track: Record, verdict: Record, hearing: Hearing) -> float:
    """After so long without a new fix, a vehicle is lost."""
    if track.fixes < 2:
        return float(verdict.due_s)
    gap_s = track.usual_gap if track.usual_gap > track.interval else track.interval
    return float(hearing.due_gaps * gap_s + hearing.jitter_s)


@inner
def _visit(track: Record, links: LinkArrays, row: int, times: tuple[float, float], places: Table) -> int:
    """Count a live vehicle at the sites in its reach. Returns how many of them are new to its source."""
    now, seconds = times
    start, site, reach = links
    best = OUTSIDE
    weakest = math.inf
    new_sites = 0
    for k in range(start[row], start[row + 1]):
        place = places[track.source, signed(site[k])]
        new_sites += place.in_reach_s <= VISITED_S
        place.in_reach_s = max(place.in_reach_s + seconds, 1.0)
        if reach[k] < weakest:
            weakest = reach[k]
            best = signed(site[k])
    if now - track.news_at <= 1.5 * seconds:  # or it has only been carried forward
        track.site = best
    places[track.source, track.site].nearest_s += seconds
    return new_sites


@inner
def _count_lost(track: Record, place: Record, within_s: float, hearing: Hearing, count: Record) -> None:
    """`within_s` is the time in which its trip would have had to end."""
    ends_per_s = (place.ends + hearing.prior_ends) / (place.nearest_s + hearing.prior_ends * hearing.trip_s)
    surprise = min(max(-math.log(ends_per_s * within_s), 0.0), hearing.most_surprise)
    is_mid_road = track.was_moving and track.is_inside
    count.lost += 1
    count.within_s += within_s
    count.lost_moving += track.was_moving
    count.lost_oddly += track.is_inside and place.ends < ONE_END
    count.lost_mid_road += is_mid_road and place.ends < ONE_END
    count.surprise += surprise if is_mid_road else min(surprise, hearing.parked_surprise)


@inner
def _vote(track: Record, verdict: Record, weight: float, count: Record) -> None:
    if track.lag > verdict.late_s:
        count.late += weight
        count.late_lag_s += weight * track.lag
        count.late_senders += 1
        count.surely_late += track.least_delay > verdict.late_s
    else:
        count.timely += weight
        count.timely_lag_s += weight * track.lag
