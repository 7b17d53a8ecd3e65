"""Where vehicles will be: each is followed along the road map, and splits where earlier ones did.

A *branch* is one way that a vehicle may take, with its chance. On a known lane it goes on as that
lane's vehicles did. Elsewhere it goes straight on, and now and then turns, until it meets a known
lane again. Branches are followed in the order of time, and those that reach a lane at much the
same time merge, so the work grows with the roads and not with the number of ways along them.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.demand.lanes import (
    CELL_M,
    DAY_PARTS,
    EXITS,
    MOST_LANES,
    NOWHERE,
    PATCH_M,
    PATCHES,
    SECTORS,
    SEVERAL,
    UNKNOWN,
    cell_key,
    crossings_of,
    departures,
    find_lane,
    patch_middle,
    sector_of,
    to_map,
)
from rsud.control.demand.regions import (
    Terrain,
    Timeline,
    accumulate,
    add_stay,
    find_sole_region,
    named_terrain,
    region_at,
    region_of,
    region_on_map,
)
from rsud.control.parameters import Driving
from rsud.control.tracking.track import LONGEST_DELAY_S, LONGEST_GAP_S
from rsud.numeric.arrays import Floats, Ints, Record, Table
from rsud.numeric.jit import Plain, inline, inner, kernel

_BRANCH = np.dtype(
    [
        ("chance", "f8"),  # or, once merged, the expected number of vehicles
        ("x", "f8"),
        ("y", "f8"),
        ("east", "f8"),  # a unit vector
        ("north", "f8"),
        ("speed", "f8"),
        ("cruise", "f8"),  # the speed that it may reach where the map knows no better
        ("earliest", "f8"),  # seconds from now at which it can be at x, y
        ("delay", "f8"),  # by which it is later than that, on average
        ("until", "f8"),  # it is followed up to this time
        ("margin_m", "f8"),  # that an RSU needs to spare to count as reaching it
        ("lane", "i4"),  # -1 off the known roads
        ("next", "i4"),  # in its step's list
    ]
)
SHELTERED = -1.0  # in place of a steadiness: the vehicle counts where it is, and is not followed
_MOST_BRANCHES = 150_000
_EARLIEST_S = -(LONGEST_GAP_S + LONGEST_DELAY_S)
_STEPS = 2_000
_OFF_ROAD_STEP_M = 1.5 * PATCH_M
_CRAWLING_SPEED = 3.0  # m/s
_COURSE_PERIODS = 2  # a vehicle keeps its course for so long
_TURNS = (0.0, 1.0), (0.5**0.5, 0.5**0.5)  # cosine and sine: a right angle and half of one, by turns


class Effort(NamedTuple):
    """How closely the branches are followed."""

    near_s: float  # up to this time even an unlikely vehicle counts, as no RSU could be woken for it later
    step_s: float  # branches that reach a lane within such a step merge
    least_turn: float  # the chance below which no branch leaves the known roads


class Queue(NamedTuple):
    """The branches that wait to be followed, in a linked list for each step of time."""

    branches: Table  # its last row is a spare one, in which a start is described
    first: Ints  # by step of time: the head of its list, or -1
    merged_into: Ints  # by lane: its branch in the step at hand, or -1
    size: Ints  # one number: the branches in use
    last_step: Ints  # one number: the last step that has any
    effort: Effort


def new_queue() -> Queue:
    return Queue(
        branches=np.zeros(_MOST_BRANCHES + 1, _BRANCH),
        first=np.full(_STEPS, -1),
        merged_into=np.full(MOST_LANES, -1),
        size=np.zeros(1, np.int64),
        last_step=np.zeros(1, np.int64),
        effort=Effort(0.0, 1.0, 0.0),
    )


def with_effort(queue: Queue, near_s: float, least_turn: float) -> Plain:
    """The queue, for a kernel. The farther ahead a forecast sees, the less its single seconds matter."""
    return queue[:-1], (near_s, max(1.0, near_s / 10), least_turn)


@inline
def _named_queue(fields: Plain) -> Queue:
    return Queue(*(fields[0] + (Effort(*fields[1]),)))  # numba unpacks only one tuple


@kernel
def follow_heard(
    plain_queue: Plain,
    plain_terrain: Plain,
    vehicles: Table,
    steadiness: Floats,
    times: tuple[float, float],
    plain_timeline: Plain,
) -> float:
    """Fill the timeline by following each vehicle from its last fix, at the time of that fix.

    `times` is a period and the horizon. A vehicle's `steadiness` is that of its road, or SHELTERED. A fix
    whose age is in doubt is followed twice, with its most and its least age. Returns the time up to which
    the forecast is complete, as the queue can run out of room.
    """
    queue = _named_queue(plain_queue)
    terrain = named_terrain(plain_terrain)
    timeline = Timeline(*plain_timeline)
    driving = terrain.driving
    period_s, horizon_s = times
    for region in range(terrain.regions.size[0]):
        timeline.has_any[region] = False
    start = queue.branches[_MOST_BRANCHES]
    for v in range(len(vehicles)):
        vehicle = vehicles[v]
        if steadiness[v] == SHELTERED:
            region = region_at(terrain.regions, terrain.grid, vehicle.xy[0], vehicle.xy[1], 0.0)
            add_stay(timeline, region, vehicle.presence * queue.effort.near_s, 0.0, period_s / 2)
            continue
        # On a steady road, the usual traffic says all that a vehicle's farther way would. And there the full
        # margin for noise would wake an RSU for each stray fix among thousands.
        until = queue.effort.near_s + horizon_s * (1 - steadiness[v])
        error_m = vehicle.position_error * (1 - driving.steady_trust * steadiness[v])
        start.x, start.y = to_map(terrain.roads, vehicle.fix[0], vehicle.fix[1])
        start.speed = vehicle.speed
        start.cruise = max(driving.town_speed, driving.cruising * vehicle.cruise)
        start.until = until
        start.margin_m = driving.reach_margin_m + error_m
        is_in_doubt = vehicle.most_age - vehicle.least_age > 2 * period_s
        start.chance = vehicle.presence * (driving.clock_is_right if is_in_doubt else 1.0)
        start.earliest = -vehicle.most_age
        known = _start(queue, terrain, start, vehicle.facing[0], vehicle.facing[1])
        if is_in_doubt:
            start.chance = vehicle.presence - start.chance
            start.earliest = -vehicle.least_age
            _start(queue, terrain, start, vehicle.facing[0], vehicle.facing[1])
        # Where it is, and where its own course leads if the map knows no better. One that stands may stay.
        chance = vehicle.presence * math.exp(
            -vehicle.least_age * min(vehicle.speed, 1.0) / driving.standing_s
        )
        is_moving = vehicle.speed > 1
        stay_s = period_s if is_moving else until
        for step in range(_COURSE_PERIODS + 1 if is_moving else 1):
            way_m = vehicle.speed * step * period_s
            x = vehicle.xy[0] + vehicle.facing[0] * way_m
            y = vehicle.xy[1] + vehicle.facing[1] * way_m
            region = region_at(terrain.regions, terrain.grid, x, y, error_m)
            add_stay(
                timeline, region, chance * stay_s * (1 - known if step else 1.0), step * period_s, stay_s / 2
            )
    return _follow(queue, terrain, timeline)


@kernel
def follow_new_trips(
    plain_queue: Plain, plain_terrain: Plain, weights: Floats, silent_s: float, timeline: Timeline
) -> float:
    """Follow the trips that have begun in each lane, weighted by the part of the day. Returns their sum.

    Each has also spent `silent_s` there before its first fix.
    """
    queue = _named_queue(plain_queue)
    terrain = named_terrain(plain_terrain)
    total = 0.0
    start = queue.branches[_MOST_BRANCHES]
    for number in range(terrain.roads.size[0]):
        lane = terrain.roads.lanes[number]
        trips = 0.0
        for part in range(DAY_PARTS):
            trips += lane.starts[part] * weights[part]
        if trips > 0:
            total += trips
            start.chance = trips
            start.x = lane.x
            start.y = lane.y
            start.speed = lane.speeds / lane.passages
            start.cruise = terrain.driving.town_speed
            start.earliest = 0.0
            start.until = queue.effort.near_s
            start.margin_m = terrain.driving.reach_margin_m
            length = max(math.hypot(lane.east, lane.north), 1e-6)
            _start(queue, terrain, start, lane.east / length, lane.north / length)
            add_stay(
                timeline, region_on_map(terrain, start.x, start.y, start.margin_m), trips * silent_s, 0.0, 0.1
            )
    _follow(queue, terrain, timeline)
    return total


@inner
def _start(queue: Queue, terrain: Terrain, start: Record, east: float, north: float) -> float:
    """Queue a vehicle that faces this way. One with no direction may take any.

    It becomes two branches, one on the lane there and one off the known roads. Returns the share on the
    lane, which says how far the map is to be trusted there.
    """
    driving = terrain.driving
    start.delay = 0.3 + driving.standing_s * max(0.0, 1 - start.speed / _CRAWLING_SPEED)
    ways = 1 if east or north else SECTORS
    if ways > 1:  # nothing says that it will go anywhere, so only what cannot wait counts
        start.until = min(start.until, queue.effort.near_s)
    known = 0.0
    for way in range(ways):
        start.east = east if ways == 1 else math.sin(2 * math.pi * way / ways)
        start.north = north if ways == 1 else math.cos(2 * math.pi * way / ways)
        lane, known = _lane_at(terrain, start.x, start.y, start.east, start.north)
        for share, onto in ((known, lane), (1 - known, -1)):
            if start.chance * share / ways >= driving.least_chance:
                _enqueue(queue, start, start.chance * share / ways, onto, 0.0)
    return known


@inner
def _follow(queue: Queue, terrain: Terrain, timeline: Timeline) -> float:
    """Follow all queued branches in the order of time, and add their stays to the timeline."""
    complete_until = math.inf
    for step in range(_STEPS):
        if step > queue.last_step[0]:
            break
        while queue.first[step] >= 0:  # a quick branch moves several times within one step
            at = queue.first[step]
            queue.first[step] = -1
            _merge(queue, at)
            while at >= 0:
                _advance(queue, terrain, queue.branches[at], step, timeline)
                at = queue.branches[at].next
        if queue.size[0] == _MOST_BRANCHES:
            complete_until = min(complete_until, _EARLIEST_S + step * queue.effort.step_s)
    queue.size[0] = queue.last_step[0] = 0
    accumulate(timeline, terrain.regions.size[0])
    return complete_until


@inline
def _merge(queue: Queue, at: int) -> None:
    """In the list that begins at `at`, join the branches of each lane into one, at their weighted mean."""
    while at >= 0:
        branch = queue.branches[at]
        if branch.lane >= 0 and queue.merged_into[branch.lane] >= 0:
            joint = queue.branches[queue.merged_into[branch.lane]]
            share = branch.chance / (branch.chance + joint.chance)
            joint.x += share * (branch.x - joint.x)
            joint.y += share * (branch.y - joint.y)
            joint.earliest += share * (branch.earliest - joint.earliest)
            joint.delay += share * (branch.delay - joint.delay)
            joint.speed = max(joint.speed, branch.speed)
            joint.cruise = max(joint.cruise, branch.cruise)
            joint.until = max(joint.until, branch.until)
            joint.chance += branch.chance
            branch.chance = 0
        elif branch.lane >= 0:
            queue.merged_into[branch.lane] = at
        at = branch.next


@inline
def _advance(queue: Queue, terrain: Terrain, branch: Record, step: int, timeline: Timeline) -> None:
    """Add a branch's stay in its present cell, and queue the branches that it splits into."""
    if branch.lane >= 0:
        queue.merged_into[branch.lane] = -1
    if branch.chance < _least_chance(queue, terrain.driving, branch):
        return
    if branch.lane >= 0:
        _cross_lane(terrain, branch, timeline)
        off_road = _leave_lane(queue, terrain, branch)
        metres = (CELL_M + _OFF_ROAD_STEP_M) / 2
    else:
        off_road = branch.chance
        metres = _OFF_ROAD_STEP_M
        region = region_on_map(terrain, branch.x, branch.y, branch.margin_m)
        stay_s = metres / max(branch.speed, _CRAWLING_SPEED)
        add_stay(timeline, region, off_road * stay_s, branch.earliest - stay_s / 2, branch.delay + stay_s / 4)
    if off_road > 0:
        _move_off_road(queue, terrain, branch, off_road, metres, step)


@inline
def _least_chance(queue: Queue, driving: Driving, branch: Record) -> float:
    return driving.least_chance if branch.earliest < queue.effort.near_s else driving.least_later_chance


@inline
def _cross_lane(terrain: Terrain, branch: Record, timeline: Timeline) -> None:
    """Add a stay for each run of the lane's patches that lie in one region, but for those already passed."""
    lane = terrain.roads.lanes[branch.lane]
    speed = max(branch.speed, _CRAWLING_SPEED)
    stay_s = branch.chance * lane.seconds / lane.passages
    if lane.sole_region == UNKNOWN:
        find_sole_region(terrain, lane)
    if lane.sole_region != SEVERAL and branch.margin_m == 0:  # the usual case, and much quicker
        half_s = CELL_M / 2 / speed
        add_stay(timeline, lane.sole_region, stay_s, branch.earliest - half_s, branch.delay + half_s)
        return
    stay_s /= crossings_of(lane)
    region = NOWHERE
    seconds = nearest_m = farthest_m = 0.0
    for patch in range(PATCHES + 1):
        here = NOWHERE
        ahead_m = 0.0
        if patch < PATCHES:
            if lane.crossed[patch] == 0:
                continue
            x, y = patch_middle(lane, patch)
            ahead_m = (x - branch.x) * branch.east + (y - branch.y) * branch.north
            if ahead_m < -PATCH_M / 2 and branch.margin_m > 0:
                continue
            here = region_of(terrain, lane, patch)
        if here != region:
            earliest = branch.earliest + (nearest_m - PATCH_M / 2) / speed
            delay = branch.delay + (farthest_m - nearest_m + PATCH_M) / speed / 2
            add_stay(timeline, region, seconds, earliest, delay)
            region = here
            seconds = 0.0
            nearest_m = farthest_m = ahead_m
        if patch < PATCHES:
            seconds += stay_s * lane.crossed[patch]
            nearest_m = min(nearest_m, ahead_m)
            farthest_m = max(farthest_m, ahead_m)


@inline
def _leave_lane(queue: Queue, terrain: Terrain, branch: Record) -> float:
    """Split a branch among the lane's exits, in the shares that earlier vehicles did.

    The share that ended its trip here is dropped. Returns the chance that is left for a way that nobody took.
    """
    driving = terrain.driving
    least = _least_chance(queue, driving, branch)
    lane = terrain.roads.lanes[branch.lane]
    known = departures(lane)
    off_road = branch.chance * _chance_of_new_way(driving, known)
    if off_road < max(least, queue.effort.least_turn):
        off_road = 0.0
    for n in range(EXITS):
        chance = (branch.chance - off_road) * lane.exits[n] / max(known, 1e-9)
        if chance < least:
            continue
        onto = terrain.roads.lanes[lane.exit[n]]
        metres = max(math.sqrt((onto.x - branch.x) ** 2 + (onto.y - branch.y) ** 2), PATCH_M / 2)
        seconds, speed = _driving_time(driving, branch.speed, _top_speed(onto, branch), metres)
        at = _enqueue(queue, branch, chance, lane.exit[n], seconds)
        if at >= 0:
            child = queue.branches[at]
            length = max(math.sqrt(onto.east**2 + onto.north**2), 1e-6)
            _place(child, onto.x, onto.y, onto.east / length, onto.north / length, speed)
            child.margin_m = 0.0
            child.delay += max(onto.seconds / onto.metres * metres - seconds, driving.slowing * seconds)
    return float(off_road)


@inline
def _move_off_road(
    queue: Queue, terrain: Terrain, branch: Record, chance: float, metres: float, step: int
) -> None:
    """Go on with no road to follow: straight, or to either side. A branch that meets a lane joins it."""
    driving = terrain.driving
    least = _least_chance(queue, driving, branch)
    least_turn = max(least, queue.effort.least_turn)
    seconds, speed = _driving_time(driving, branch.speed, max(branch.cruise, branch.speed), metres)
    turning = chance * metres / driving.turn_every_m
    if branch.lane >= 0 and driving.new_turn:  # straight on, it would mostly find the known road again
        turning = chance * driving.new_turn
    elif turning < least_turn:
        turning = 0.0
    for side in range(-1, 2):
        share = turning if side else chance - 2 * turning
        if share < least:
            continue
        cos, sin = _TURNS[step % len(_TURNS)] if side else (1.0, 0.0)
        east = branch.east * cos + branch.north * sin * side
        north = branch.north * cos - branch.east * sin * side
        x = branch.x + east * metres
        y = branch.y + north * metres
        is_new_cell = cell_key(x, y) != cell_key(branch.x, branch.y)
        lane, known = _lane_at(terrain, x, y, east, north) if is_new_cell else (-1, 0.0)
        if lane >= 0 and share * (1 - known) < least_turn:
            known = 1.0
        for part, onto in ((known, lane), (1 - known, -1)):
            at = _enqueue(queue, branch, share * part, onto, seconds) if part > 0 else -1
            if at >= 0:
                child = queue.branches[at]
                _place(child, x, y, east, north, speed)
                child.delay += 2 * driving.slowing * seconds
                child.margin_m = max(branch.margin_m, driving.reach_margin_m)


@inline
def _place(branch: Record, x: float, y: float, east: float, north: float, speed: float) -> None:
    branch.x = x
    branch.y = y
    branch.east = east
    branch.north = north
    branch.speed = speed


@inline
def _chance_of_new_way(driving: Driving, passages: float) -> float:
    """The chance of a way that none of n passages took: novelty / (novelty + n^2).

    It falls fast, as a road has only a few ways on.
    """
    return driving.novelty / (driving.novelty + passages**2)


@inline
def _top_speed(lane: Record, branch: Record) -> float:
    """The lane's mean speed plus one standard deviation.

    A few slow passages do not prove that none goes faster, so it starts at town speed or the vehicle's own.
    """
    mean = lane.speeds / lane.passages
    fast = mean + math.sqrt(max(lane.squared_speeds / lane.passages - mean**2, 0.0))
    return float(fast + max(max(branch.cruise, branch.speed) - fast, 0.0) / (1 + lane.passages))


@inline
def _driving_time(driving: Driving, speed: float, top_speed: float, metres: float) -> tuple[float, float]:
    """The least time for that way, and the speed at its end. Brakes act as gently as the engine does."""
    change = 2 * driving.acceleration * metres
    if speed < top_speed:
        final = min(math.sqrt(speed**2 + change), top_speed)
    else:
        final = max(math.sqrt(max(speed**2 - change / 4, 0.0)), top_speed)
    return 2 * metres / max(speed + final, 1.0), final


@inline
def _lane_at(terrain: Terrain, x: float, y: float, east: float, north: float) -> tuple[int, float]:
    """The better known of the two lanes nearest to this direction, or -1, and how far it is to be trusted."""
    best = -1
    most = 0.0
    sector = sector_of(east, north)
    for near, weight in ((sector, 1.0), (sector + (1 if sector % 1 > 0.5 else -1), abs(sector % 1 - 0.5))):
        lane = find_lane(terrain.roads, cell_key(x, y) + int(near) % SECTORS)
        count = weight * departures(terrain.roads.lanes[lane]) if lane >= 0 else 0.0
        if count > most:
            best = lane
            most = count
    return best, 1 - _chance_of_new_way(terrain.driving, most)


@inline
def _enqueue(queue: Queue, parent: Record, chance: float, lane: int, later_s: float) -> int:
    """Queue a copy of a branch, `later_s` later. Returns its row, or -1 if it is too late or has no room."""
    earliest = parent.earliest + later_s
    step = max(0, int((earliest - _EARLIEST_S) / queue.effort.step_s))
    if earliest > parent.until or step >= _STEPS or queue.size[0] == _MOST_BRANCHES:
        return -1
    at = queue.size[0]
    queue.branches[at] = parent
    child = queue.branches[at]
    child.chance = chance
    child.earliest = earliest
    child.lane = lane
    child.next = queue.first[step]
    queue.first[step] = at
    queue.size[0] += 1
    queue.last_step[0] = max(queue.last_step[0], step)
    return int(at)
