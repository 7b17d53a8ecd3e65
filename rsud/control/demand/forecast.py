"""Where vehicles will be: each is followed along the road map, and splits where earlier ones did.

A *branch* is one way that a vehicle may take, with its chance. On a known lane it goes on as that
lane's vehicles did. Elsewhere it goes straight on, and now and then turns, until it meets a known
lane again. Branches are followed in the order of time, and those that reach a lane at much the
same time merge, so the work grows with the roads and not with the number of ways along them.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.demand.outlook import Timeline, accumulate, add_stay
from rsud.control.demand.regions import Regions, find_sole_region, region_of, region_on_map
from rsud.control.demand.road_map.lanes import (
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
    cell_key,
    crossings_of,
    departures,
    find_lane,
    patch_middle,
    sector_of,
)
from rsud.control.tracking.table import LONGEST_DELAY_S, LONGEST_GAP_S, Record, Table
from rsud.control.tuning import Tuning
from rsud.network.coverage import Grid
from rsud.numeric.arrays import Ints
from rsud.numeric.jit import inline, inner, kernel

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
        ("margin_m", "f8"),  # that an RSU needs to spare to count as reaching it
        ("lane", "i4"),  # -1 off the known roads
        ("next", "i4"),  # in its step's list
    ]
)
MOST_BRANCHES = 150_000
_EARLIEST_S, _STEPS = -(LONGEST_GAP_S + LONGEST_DELAY_S), 2_000
_OFF_ROAD_STEP_M = 1.5 * PATCH_M
_CRAWLING_SPEED = 3.0  # m/s
_TURNS = (0.0, 1.0), (0.5**0.5, 0.5**0.5)  # cosine and sine: a right angle and half of one, by turns


class Effort(NamedTuple):
    near_s: float  # up to this time even an unlikely vehicle counts, as no RSU could be woken for it later
    step_s: float  # branches that reach a lane within such a step merge
    least_turn: float  # the chance below which no branch leaves the known roads


class Queue(NamedTuple):
    """The branches that wait to be followed, in a linked list for each step of time."""

    branches: Table
    first: Ints  # by step of time: the head of its list, or -1
    merged_into: Ints  # by lane: its branch in the step at hand, or -1
    size: Ints  # one number: the branches in use
    last_step: Ints  # one number: the last step that has any
    effort: Effort


def new_queue() -> Queue:
    return Queue(
        branches=np.zeros(MOST_BRANCHES + 1, BRANCH),
        first=np.full(_STEPS, -1),
        merged_into=np.full(MOST_LANES, -1),
        size=np.zeros(1, np.int64),
        last_step=np.zeros(1, np.int64),
        effort=Effort(0.0, 1.0, 0.0),
    )


@inner
def start_branch(
    queue: Queue,
    roads: Roads,
    tuning: Tuning,
    chance: float,
    place: tuple[float, float, float, float],
    speed: float,
    earliest: float,
    until: float,
    margin_m: float,
) -> float:
    """Queue a vehicle at `place`, which is x, y, east, north. One with no direction may take any.

    It becomes two branches, one on the lane there and one off the known roads. Returns the share on the
    lane, which says how far the map is to be trusted there.
    """
    start = queue.branches[MOST_BRANCHES]  # a spare row
    start.x, start.y, start.speed, start.earliest, start.until = place[0], place[1], speed, earliest, until
    start.delay, start.margin_m = 0.3 + tuning.standing_s * max(0.0, 1 - speed / _CRAWLING_SPEED), margin_m
    ways = 1 if place[2] or place[3] else SECTORS
    if ways > 1:  # nothing says that it will go anywhere, so only what cannot wait counts
        start.until = min(until, queue.effort.near_s)
    known = 0.0
    for way in range(ways):
        start.east, start.north = place[2], place[3]
        if ways > 1:
            start.east, start.north = math.sin(2 * math.pi * way / ways), math.cos(2 * math.pi * way / ways)
        lane, known = _lane_at(roads, tuning, start.x, start.y, start.east, start.north)
        for share, onto in ((known, lane), (1 - known, -1)):
            if chance * share / ways >= tuning.least_chance:
                _enqueue(queue, start, chance * share / ways, onto, 0.0)
    return known


@kernel
def follow(
    queue: Queue, roads: Roads, regions: Regions, grid: Grid, tuning: Tuning, timeline: Timeline
) -> float:
    """Follow all queued branches in the order of time, and add their stays to the timeline.

    Returns the time up to which the forecast is complete, as the queue can run out of room.
    """
    complete_until = math.inf
    for step in range(_STEPS):
        if step > queue.last_step[0]:
            break
        while queue.first[step] >= 0:  # a quick branch moves several times within one step
            at, queue.first[step] = queue.first[step], -1
            _merge(queue, at)
            while at >= 0:
                _advance(queue, roads, regions, grid, tuning, queue.branches[at], step, timeline)
                at = queue.branches[at].next
        if queue.size[0] == MOST_BRANCHES:
            complete_until = min(complete_until, _EARLIEST_S + step * queue.effort.step_s)
    queue.size[0] = queue.last_step[0] = 0
    accumulate(timeline, regions.size[0])
    return complete_until


@inline
def _advance(
    queue: Queue,
    roads: Roads,
    regions: Regions,
    grid: Grid,
    tuning: Tuning,
    branch: Record,
    step: int,
    timeline: Timeline,
) -> None:
    """Add a branch's stay in its present cell, and queue the branches that it splits into."""
    least = tuning.least_chance if branch.earliest < queue.effort.near_s else tuning.least_later_chance
    if branch.lane >= 0:
        queue.merged_into[branch.lane] = -1
    if branch.chance < least:
        return
    off_road, metres = branch.chance, _OFF_ROAD_STEP_M
    if branch.lane >= 0:
        _cross_lane(roads, regions, grid, tuning, branch, timeline)
        off_road, metres = _leave_lane(queue, roads, tuning, branch, least), (CELL_M + _OFF_ROAD_STEP_M) / 2
    else:
        region = region_on_map(roads, regions, grid, branch.x, branch.y, branch.margin_m)
        stay_s = _OFF_ROAD_STEP_M / max(branch.speed, _CRAWLING_SPEED)
        add_stay(timeline, region, off_road * stay_s, branch.earliest - stay_s / 2, branch.delay + stay_s / 4)
    if off_road > 0:
        _move_off_road(queue, roads, tuning, branch, off_road, metres, least, step)


@inline
def _merge(queue: Queue, at: int) -> None:
    """In the list that begins at `at`, join the branches of each lane into one, at their weighted mean."""
    while at >= 0:
        branch = queue.branches[at]
        if branch.lane >= 0 and queue.merged_into[branch.lane] >= 0:
            kept = queue.branches[queue.merged_into[branch.lane]]
            share = branch.chance / (branch.chance + kept.chance)
            kept.x, kept.y = kept.x + share * (branch.x - kept.x), kept.y + share * (branch.y - kept.y)
            kept.earliest += share * (branch.earliest - kept.earliest)
            kept.delay += share * (branch.delay - kept.delay)
            kept.speed, kept.until = max(kept.speed, branch.speed), max(kept.until, branch.until)
            kept.chance, branch.chance = kept.chance + branch.chance, 0
        elif branch.lane >= 0:
            queue.merged_into[branch.lane] = at
        at = branch.next


@inline
def _cross_lane(
    roads: Roads, regions: Regions, grid: Grid, tuning: Tuning, branch: Record, timeline: Timeline
) -> None:
    """Add a stay for each run of the lane's patches that lie in one region, but for those already passed."""
    lane, speed = roads.lanes[branch.lane], max(branch.speed, _CRAWLING_SPEED)
    if lane.sole_region == UNKNOWN:
        find_sole_region(roads, regions, grid, lane, tuning.reach_margin_m)
    if lane.sole_region != SEVERAL and branch.margin_m == 0:  # the usual case, and much quicker
        half_s, seconds = CELL_M / 2 / speed, branch.chance * lane.seconds / lane.passages
        add_stay(timeline, lane.sole_region, seconds, branch.earliest - half_s, branch.delay + half_s)
        return
    stay_s = branch.chance * lane.seconds / lane.passages / crossings_of(lane)
    region, seconds, nearest_m, farthest_m = NOWHERE, 0.0, 0.0, 0.0
    for patch in range(PATCHES + 1):
        here, ahead_m = NOWHERE, 0.0
        if patch < PATCHES:
            x, y = patch_middle(lane, patch)
            ahead_m = (x - branch.x) * branch.east + (y - branch.y) * branch.north
            if lane.crossed[patch] == 0 or (ahead_m < -PATCH_M / 2 and branch.margin_m > 0):
                continue
            here = region_of(roads, regions, grid, lane, patch, tuning.reach_margin_m)
        if here != region:
            earliest = branch.earliest + (nearest_m - PATCH_M / 2) / speed
            add_stay(
                timeline,
                region,
                seconds,
                earliest,
                branch.delay + (farthest_m - nearest_m + PATCH_M) / speed / 2,
            )
            region, seconds, nearest_m, farthest_m = here, 0.0, ahead_m, ahead_m
        if patch < PATCHES:
            seconds += stay_s * lane.crossed[patch]
            nearest_m, farthest_m = min(nearest_m, ahead_m), max(farthest_m, ahead_m)


@inline
def _leave_lane(queue: Queue, roads: Roads, tuning: Tuning, branch: Record, least: float) -> float:
    """Split a branch among the lane's exits, in the shares that earlier vehicles did.

    The share that ended its trip here is dropped. Returns the chance that is left for a way that nobody
    took.
    """
    lane = roads.lanes[branch.lane]
    known = departures(lane)
    off_road = branch.chance * _chance_of_new_way(tuning, known)
    if off_road < max(least, queue.effort.least_turn):
        off_road = 0.0
    for n in range(EXITS):
        chance = (branch.chance - off_road) * lane.exits[n] / max(known, 1e-9)
        if chance < least:
            continue
        onto = roads.lanes[lane.exit[n]]
        metres = max(math.sqrt((onto.x - branch.x) ** 2 + (onto.y - branch.y) ** 2), PATCH_M / 2)
        seconds, speed = _driving_time(tuning, branch.speed, _top_speed(tuning, onto, branch.speed), metres)
        at = _enqueue(queue, branch, chance, lane.exit[n], seconds)
        if at >= 0:
            child, length = queue.branches[at], max(math.sqrt(onto.east**2 + onto.north**2), 1e-6)
            child.x, child.y, child.speed, child.margin_m = onto.x, onto.y, speed, 0.0
            child.east, child.north = onto.east / length, onto.north / length
            child.delay += max(onto.seconds / onto.metres * metres - seconds, tuning.slowing * seconds)
    return float(off_road)


@inline
def _chance_of_new_way(tuning: Tuning, passages: float) -> float:
    """The chance of a way that none of n passages took: novelty / (novelty + n^2).

    It falls fast, as a road has only a few ways on.
    """
    return tuning.novelty / (tuning.novelty + passages**2)


@inline
def _top_speed(tuning: Tuning, lane: Record, speed: float) -> float:
    """The lane's mean speed plus one standard deviation.

    A few slow passages do not prove that none goes faster, so it starts at town speed or the vehicle's
    own.
    """
    mean = lane.speeds / lane.passages
    fast = mean + math.sqrt(max(lane.squared_speeds / lane.passages - mean**2, 0.0))
    return float(fast + max(max(tuning.town_speed, speed) - fast, 0.0) / (1 + lane.passages))


@inline
def _move_off_road(
    queue: Queue,
    roads: Roads,
    tuning: Tuning,
    branch: Record,
    chance: float,
    metres: float,
    least: float,
    step: int,
) -> None:
    """Go on with no road to follow: straight, or to either side. A branch that meets a lane joins it."""
    seconds, speed = _driving_time(tuning, branch.speed, max(tuning.town_speed, branch.speed), metres)
    least_turn, turning = max(least, queue.effort.least_turn), chance * metres / tuning.turn_every_m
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
            lane, known = _lane_at(roads, tuning, x, y, east, north)
        if lane >= 0 and share * (1 - known) < least_turn:
            known = 1.0
        for part, onto in ((known, lane), (1 - known, -1)):
            at = _enqueue(queue, branch, share * part, onto, seconds) if part > 0 else -1
            if at >= 0:
                child = queue.branches[at]
                child.x, child.y, child.east, child.north, child.speed = x, y, east, north, speed
                child.delay += 2 * tuning.slowing * seconds
                child.margin_m = max(branch.margin_m, tuning.reach_margin_m)


@inline
def _driving_time(tuning: Tuning, speed: float, top_speed: float, metres: float) -> tuple[float, float]:
    """The least time for that way, and the speed at its end. Brakes act as gently as the engine does."""
    change = 2 * tuning.acceleration * metres
    if speed < top_speed:
        final = min(math.sqrt(speed**2 + change), top_speed)
    else:
        final = max(math.sqrt(max(speed**2 - change / 4, 0.0)), top_speed)
    return 2 * metres / max(speed + final, 1.0), final


@inner
def _lane_at(
    roads: Roads, tuning: Tuning, x: float, y: float, east: float, north: float
) -> tuple[int, float]:
    """The better known of the two lanes nearest to this direction, or -1, and how far it is to be trusted."""
    best, most, sector = -1, 0.0, sector_of(east, north)
    for near, weight in (
        (sector, 1.0),
        (sector + (1 if sector % 1 > 0.5 else -1), abs(sector % 1 - 0.5)),
    ):
        lane = find_lane(roads, cell_key(x, y) + int(near) % SECTORS)
        count = weight * departures(roads.lanes[lane]) if lane >= 0 else 0.0
        if count > most:
            best, most = lane, count
    return best, 1 - _chance_of_new_way(tuning, most)


@inline
def _enqueue(queue: Queue, parent: Record, chance: float, lane: int, later_s: float) -> int:
    """Queue a copy of a branch, `later_s` later. Returns its row, or -1 if it is too late or has no room."""
    earliest = parent.earliest + later_s
    step = max(0, int((earliest - _EARLIEST_S) / queue.effort.step_s))
    if earliest > parent.until or step >= _STEPS or queue.size[0] == MOST_BRANCHES:
        return -1
    at = queue.size[0]
    queue.branches[at] = parent
    child = queue.branches[at]
    child.chance, child.earliest, child.lane, child.next = chance, earliest, lane, queue.first[step]
    queue.first[step], queue.size[0], queue.last_step[0] = at, at + 1, max(queue.last_step[0], step)
    return int(at)
