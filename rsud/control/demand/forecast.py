"""Where vehicles will be: each is followed along the road map, and splits where earlier ones did.

A *branch* is one way that a vehicle may take, with its chance. On a known lane it goes on as that
lane's vehicles did. Elsewhere it goes straight on, and now and then turns, until it meets a known
lane again. Branches are followed in the order of time, and those that reach a lane at much the
same time merge, so the work grows with the roads and not with the number of ways along them.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Ints
from rsud.control.demand.outlook import Timeline, accumulate, expect
from rsud.control.demand.regions import Regions, find_sole_region, region_of, region_on_map
from rsud.control.demand.roads import (
    CELL_M,
    EXITS,
    MOST_LANES,
    NOWHERE,
    PATCH_M,
    PATCHES,
    SECTORS,
    SEVERAL,
    UNKNOWN,
    Roads,
    bearing,
    cell_key,
    departures,
    find,
    patch_middle,
)
from rsud.control.tracking.table import LONGEST_DELAY_S, LONGEST_GAP_S, Record, Table
from rsud.control.tuning import Tuning
from rsud.jit import inline, inner, kernel
from rsud.network.coverage import Grid

BRANCH = np.dtype(
    [
        ("chance", "f8"),  # or, once merged, the expected number of vehicles
        ("x", "f8"),
        ("y", "f8"),
        ("east", "f8"),  # a unit vector
        ("north", "f8"),
        ("speed", "f8"),
        ("earliest", "f8"),  # seconds from now at which it can be at x, y
        ("delay", "f8"),  # by which it is later than that, on average
        ("until", "f8"),  # it is followed up to this time
        ("margin_m", "f8"),
        ("lane", "i4"),  # -1 off the known roads
        ("next", "i4"),  # in its step's list
    ]
)
MOST_BRANCHES = 150_000
_EARLIEST_S, _STEPS = -(LONGEST_GAP_S + LONGEST_DELAY_S), 2_000
_STRIDE_M = 1.5 * PATCH_M  # off the known roads
_CRAWL = 3.0  # m/s
_TURNS = (0.0, 1.0), (0.5**0.5, 0.5**0.5)  # cosine and sine: a right angle and half of one, by turns


class Effort(NamedTuple):
    near_s: float  # up to this time even an unlikely vehicle counts, as no RSU could be woken for it later
    step_s: float  # branches that reach a lane within such a step merge
    least_turn: float  # the chance below which no branch leaves the known roads


class Queue(NamedTuple):
    branches: Table
    first: Ints  # by step of time: the head of its list, or -1
    merged_into: Ints  # by lane: its branch in the step at hand, or -1
    counts: Ints  # the branches in use, and the last step that has any
    effort: Effort


def new_queue() -> Queue:
    lists, lanes = np.full(_STEPS, -1), np.full(MOST_LANES, -1)
    return Queue(
        np.zeros(MOST_BRANCHES + 1, BRANCH), lists, lanes, np.zeros(2, np.int64), Effort(0.0, 1.0, 0.0)
    )


@inner
def set_out(
    q: Queue,
    roads: Roads,
    t: Tuning,
    chance: float,
    place: tuple[float, float, float, float],
    speed: float,
    earliest: float,
    until: float,
    margin_m: float,
) -> float:
    """Start a vehicle at x, y, facing east, north; one with no direction may take any.

    Returns how far the map is to be trusted there.
    """
    start = q.branches[MOST_BRANCHES]  # a spare row
    start.x, start.y, start.speed, start.earliest, start.until = place[0], place[1], speed, earliest, until
    start.delay, start.margin_m = 0.3 + t.standing_s * max(0.0, 1 - speed / _CRAWL), margin_m
    ways = 1 if place[2] or place[3] else SECTORS
    known = 0.0
    for way in range(ways):
        start.east, start.north = place[2], place[3]
        if ways > 1:
            start.east, start.north = math.sin(2 * math.pi * way / ways), math.cos(2 * math.pi * way / ways)
        lane, known = _lane_at(roads, t, start.x, start.y, start.east, start.north)
        for share, onto in ((known, lane), (1 - known, -1)):
            if chance * share / ways >= t.least_chance:
                _push(q, start, chance * share / ways, onto, 0.0)
    return known


@kernel
def follow(q: Queue, roads: Roads, regions: Regions, grid: Grid, t: Tuning, line: Timeline) -> float:
    """Follow all that has set out. Returns the time up to which every branch had room."""
    complete_until = math.inf
    for step in range(_STEPS):
        if step > q.counts[1]:
            break
        while q.first[step] >= 0:  # a quick branch moves several times within one step
            at, q.first[step] = q.first[step], -1
            _merge(q, at)
            while at >= 0:
                _advance(q, roads, regions, grid, t, q.branches[at], step, line)
                at = q.branches[at].next
        if q.counts[0] == MOST_BRANCHES:
            complete_until = min(complete_until, _EARLIEST_S + step * q.effort.step_s)
    q.counts[0] = q.counts[1] = 0
    accumulate(line, regions.size[0])
    return complete_until


@inline
def _advance(
    q: Queue, roads: Roads, regions: Regions, grid: Grid, t: Tuning, branch: Record, step: int, line: Timeline
) -> None:
    least = t.least_chance if branch.earliest < q.effort.near_s else t.least_later_chance
    if branch.lane >= 0:
        q.merged_into[branch.lane] = -1
    if branch.chance < least:
        return
    astray, metres = branch.chance, _STRIDE_M
    if branch.lane >= 0:
        _cross_lane(roads, regions, grid, t, branch, line)
        astray, metres = _leave_lane(q, roads, t, branch, least), (CELL_M + _STRIDE_M) / 2
    else:
        region = region_on_map(roads, regions, grid, branch.x, branch.y, branch.margin_m)
        stay_s = _STRIDE_M / max(branch.speed, _CRAWL)
        expect(line, region, astray * stay_s, branch.earliest - stay_s / 2, branch.delay + stay_s / 4)
    if astray > 0:
        _stride(q, roads, t, branch, astray, metres, least, step)


@inline
def _merge(q: Queue, at: int) -> None:
    while at >= 0:
        branch = q.branches[at]
        if branch.lane >= 0 and q.merged_into[branch.lane] >= 0:
            kept = q.branches[q.merged_into[branch.lane]]
            share = branch.chance / (branch.chance + kept.chance)
            kept.x, kept.y = kept.x + share * (branch.x - kept.x), kept.y + share * (branch.y - kept.y)
            kept.earliest += share * (branch.earliest - kept.earliest)
            kept.delay += share * (branch.delay - kept.delay)
            kept.speed, kept.until = max(kept.speed, branch.speed), max(kept.until, branch.until)
            kept.chance, branch.chance = kept.chance + branch.chance, 0
        elif branch.lane >= 0:
            q.merged_into[branch.lane] = at
        at = branch.next


@inline
def _cross_lane(
    roads: Roads, regions: Regions, grid: Grid, t: Tuning, branch: Record, line: Timeline
) -> None:
    """Expect the branch in the lane's patches that it has not yet passed, those of one region together."""
    lane, speed = roads.lanes[branch.lane], max(branch.speed, _CRAWL)
    if lane.sole_region == UNKNOWN:
        find_sole_region(roads, regions, grid, lane, t.reach_margin_m)
    if lane.sole_region != SEVERAL and branch.margin_m == 0:  # the usual case, and much quicker
        half_s, seconds = CELL_M / 2 / speed, branch.chance * lane.seconds / lane.passages
        expect(line, lane.sole_region, seconds, branch.earliest - half_s, branch.delay + half_s)
        return
    crossings = 0.0
    for patch in range(PATCHES):
        crossings += lane.crossed[patch]
    stay_s = branch.chance * lane.seconds / lane.passages / crossings
    region, seconds, nearest_m, farthest_m = NOWHERE, 0.0, 0.0, 0.0
    for patch in range(PATCHES + 1):
        here, ahead_m = NOWHERE, 0.0
        if patch < PATCHES:
            x, y = patch_middle(lane, patch)
            ahead_m = (x - branch.x) * branch.east + (y - branch.y) * branch.north
            if lane.crossed[patch] == 0 or (ahead_m < -PATCH_M / 2 and branch.margin_m > 0):
                continue
            here = region_of(roads, regions, grid, lane, patch, t.reach_margin_m)
        if here != region:
            earliest = branch.earliest + (nearest_m - PATCH_M / 2) / speed
            expect(
                line, region, seconds, earliest, branch.delay + (farthest_m - nearest_m + PATCH_M) / speed / 2
            )
            region, seconds, nearest_m, farthest_m = here, 0.0, ahead_m, ahead_m
        if patch < PATCHES:
            seconds += stay_s * lane.crossed[patch]
            nearest_m, farthest_m = min(nearest_m, ahead_m), max(farthest_m, ahead_m)


@inline
def _leave_lane(q: Queue, roads: Roads, t: Tuning, branch: Record, least: float) -> float:
    """Split as the lane's vehicles did, of which some ended their trips. Returns the chance of a new way."""
    lane = roads.lanes[branch.lane]
    known = departures(lane)
    astray = branch.chance * _novelty(t, known)
    if astray < max(least, q.effort.least_turn):
        astray = 0.0
    for n in range(EXITS):
        chance = (branch.chance - astray) * lane.exits[n] / max(known, 1e-9)
        if chance < least:
            continue
        onto = roads.lanes[lane.exit[n]]
        metres = max(math.sqrt((onto.x - branch.x) ** 2 + (onto.y - branch.y) ** 2), PATCH_M / 2)
        seconds, speed = _drive(t, branch.speed, _top_speed(t, onto, branch.speed), metres)
        at = _push(q, branch, chance, lane.exit[n], seconds)
        if at >= 0:
            child, length = q.branches[at], max(math.sqrt(onto.east**2 + onto.north**2), 1e-6)
            child.x, child.y, child.speed, child.margin_m = onto.x, onto.y, speed, 0.0
            child.east, child.north = onto.east / length, onto.north / length
            child.delay += max(onto.seconds / onto.metres * metres - seconds, t.slowing * seconds)
    return float(astray)


@inline
def _novelty(t: Tuning, passages: float) -> float:
    """The chance of a way that none of so many took. It falls fast, as a road has only a few."""
    return t.novelty / (t.novelty + passages**2)


@inline
def _top_speed(t: Tuning, lane: Record, speed: float) -> float:
    """A deviation above the lane's mean speed. A few slow passages do not prove that none goes faster."""
    mean = lane.speeds / lane.passages
    fast = mean + math.sqrt(max(lane.squared_speeds / lane.passages - mean**2, 0.0))
    return float(fast + max(max(t.town_speed, speed) - fast, 0.0) / (1 + lane.passages))


@inline
def _stride(
    q: Queue, roads: Roads, t: Tuning, branch: Record, chance: float, metres: float, least: float, step: int
) -> None:
    """Go on with no road to follow: straight, or to either side."""
    seconds, speed = _drive(t, branch.speed, max(t.town_speed, branch.speed), metres)
    least_turn, turning = max(least, q.effort.least_turn), chance * metres / t.turn_every_m
    turning *= turning >= least_turn
    for side in range(-1, 2):
        share = turning if side else chance - 2 * turning
        if share < least:
            continue
        cos, sin = _TURNS[step % len(_TURNS)] if side else (1.0, 0.0)
        east = branch.east * cos + branch.north * sin * side
        north = branch.north * cos - branch.east * sin * side
        x, y = branch.x + east * metres, branch.y + north * metres
        lane, known = -1, 0.0
        if cell_key(x, y) != cell_key(branch.x, branch.y):
            lane, known = _lane_at(roads, t, x, y, east, north)
        if lane >= 0 and share * (1 - known) < least_turn:
            known = 1.0
        for part, onto in ((known, lane), (1 - known, -1)):
            at = _push(q, branch, share * part, onto, seconds) if part > 0 else -1
            if at >= 0:
                child = q.branches[at]
                child.x, child.y, child.east, child.north, child.speed = x, y, east, north, speed
                child.delay += 2 * t.slowing * seconds
                child.margin_m = max(branch.margin_m, t.reach_margin_m)


@inline
def _drive(t: Tuning, speed: float, top_speed: float, metres: float) -> tuple[float, float]:
    """The least time for that way, and the speed at its end. Brakes act as gently as the engine does."""
    change = 2 * t.acceleration * metres
    if speed < top_speed:
        final = min(math.sqrt(speed**2 + change), top_speed)
    else:
        final = max(math.sqrt(max(speed**2 - change / 4, 0.0)), top_speed)
    return 2 * metres / max(speed + final, 1.0), final


@inner
def _lane_at(roads: Roads, t: Tuning, x: float, y: float, east: float, north: float) -> tuple[int, float]:
    """The better known of the two lanes nearest to this direction, or -1, and how far it is to be trusted."""
    best, most, sector = -1, 0.0, bearing(east, north)
    for near, weight in (
        (sector, 1.0),
        (sector + (1 if sector % 1 > 0.5 else -1), abs(sector % 1 - 0.5)),
    ):
        lane = find(roads, cell_key(x, y) + int(near) % SECTORS)
        count = weight * departures(roads.lanes[lane]) if lane >= 0 else 0.0
        if count > most:
            best, most = lane, count
    return best, 1 - _novelty(t, most)


@inline
def _push(q: Queue, parent: Record, chance: float, lane: int, later_s: float) -> int:
    """Queue a copy of a branch, that much later. Returns its place, or -1."""
    earliest = parent.earliest + later_s
    step = max(0, int((earliest - _EARLIEST_S) / q.effort.step_s))
    if earliest > parent.until or step >= _STEPS or q.counts[0] == MOST_BRANCHES:
        return -1
    at = q.counts[0]
    q.branches[at] = parent
    child = q.branches[at]
    child.chance, child.earliest, child.lane, child.next = chance, earliest, lane, q.first[step]
    q.first[step], q.counts[0], q.counts[1] = at, at + 1, max(q.counts[1], step)
    return int(at)
