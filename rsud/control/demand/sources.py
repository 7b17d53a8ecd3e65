"""Where a forecast starts: at the vehicles that are heard, and where trips begin before they are heard."""

import math

from rsud.control.demand.forecast import Queue, start_branch
from rsud.control.demand.outlook import Timeline, add_stay
from rsud.control.demand.regions import Regions, region_at, region_on_map
from rsud.control.demand.road_map.lanes import DAY_PARTS, Roads, to_map
from rsud.control.tracking.fleet import Whereabouts
from rsud.control.tuning import Tuning
from rsud.network.coverage import Grid
from rsud.numeric.arrays import Floats
from rsud.numeric.jit import kernel

_CLOCK_IS_RIGHT = 0.75  # the chance, when a sender's clock says that its fix is older than it need be
_COURSE_PERIODS = 2  # a vehicle keeps its course for so long


@kernel
def start_heard_vehicles(
    queue: Queue,
    roads: Roads,
    regions: Regions,
    grid: Grid,
    tuning: Tuning,
    vehicles: Whereabouts,
    until: Floats,
    period_s: float,
    timeline: Timeline,
) -> None:
    """Clear the timeline, and queue each vehicle from its last fix, at the time of that fix.

    A fix whose age is in doubt is queued twice, with its most and its least age.
    """
    fix, xy, facing, speed, least_age, most_age, position_error, presence = vehicles
    for region in range(regions.size[0]):
        timeline.has_any[region] = False
    for v in range(len(speed)):
        map_x, map_y = to_map(roads, fix[v, 0], fix[v, 1])
        place = map_x, map_y, facing[v, 0], facing[v, 1]
        margin_m = tuning.reach_margin_m + position_error[v]
        is_in_doubt = most_age[v] - least_age[v] > 2 * period_s
        chance = presence[v] * (_CLOCK_IS_RIGHT if is_in_doubt else 1.0)
        known = start_branch(queue, roads, tuning, chance, place, speed[v], -most_age[v], until[v], margin_m)
        if is_in_doubt:
            start_branch(
                queue, roads, tuning, presence[v] - chance, place, speed[v], -least_age[v], until[v], margin_m
            )
        # Where it is, and where its own course leads if the map knows no better. One that stands may stay.
        chance = presence[v] * math.exp(-least_age[v] * min(speed[v], 1.0) / tuning.standing_s)
        for step in range(_COURSE_PERIODS + 1 if speed[v] > 1 else 1):
            way_m = speed[v] * step * period_s
            x, y = xy[v, 0] + facing[v, 0] * way_m, xy[v, 1] + facing[v, 1] * way_m
            stay_s = period_s if speed[v] > 1 else until[v]
            add_stay(
                timeline,
                region_at(regions, grid, x, y, position_error[v]),
                chance * stay_s * (1 - known if step else 1.0),
                step * period_s,
                stay_s / 2,
            )


@kernel
def start_new_trips(
    queue: Queue,
    roads: Roads,
    regions: Regions,
    grid: Grid,
    tuning: Tuning,
    day_part: int,
    silent_s: float,
    until: float,
    timeline: Timeline,
) -> float:
    """Queue the trips that have begun in each lane, weighted by the part of the day. Returns their sum.

    Each has also spent `silent_s` there before its first fix.
    """
    total = 0.0
    for number in range(roads.size[0]):
        lane, trips = roads.lanes[number], 0.0
        for part in range(DAY_PARTS):
            trips += lane.starts[part] * (1.0 if part == day_part else tuning.other_hours)
        if trips > 0:
            total += trips
            length = max(math.hypot(lane.east, lane.north), 1e-6)
            place = float(lane.x), float(lane.y), lane.east / length, lane.north / length
            start_branch(
                queue,
                roads,
                tuning,
                trips,
                place,
                lane.speeds / lane.passages,
                0.0,
                until,
                tuning.reach_margin_m,
            )
            region = region_on_map(roads, regions, grid, place[0], place[1], tuning.reach_margin_m)
            add_stay(timeline, region, trips * silent_s, 0.0, 0.1)
    return total
