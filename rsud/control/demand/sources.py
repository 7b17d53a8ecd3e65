"""Who sets out on the road map: the vehicles that are heard, and those that begin a trip unheard."""

import math

from rsud.arrays import Floats
from rsud.control.demand.forecast import Queue, set_out
from rsud.control.demand.outlook import Timeline, expect
from rsud.control.demand.regions import Regions, region_at, region_on_map
from rsud.control.demand.roads import DAY_PARTS, Roads
from rsud.control.tuning import Tuning
from rsud.jit import kernel
from rsud.network.coverage import Grid

_CLOCK_IS_RIGHT = 0.75  # the chance, when a sender's clock says that its fix is older than it need be
_COURSE_PERIODS = 2  # a vehicle keeps its course for so long


@kernel
def heard_vehicles(
    q: Queue,
    roads: Roads,
    regions: Regions,
    grid: Grid,
    t: Tuning,
    vectors: tuple[Floats, Floats, Floats],
    numbers: tuple[Floats, Floats, Floats, Floats, Floats],
    until: Floats,
    period_s: float,
    line: Timeline,
) -> None:
    (fix, xy, facing), (speed, least_age, most_age, position_error, presence) = vectors, numbers
    for region in range(regions.size[0]):
        line.has_any[region] = False
    for v in range(len(speed)):
        place = (
            (fix[v, 0] - roads.frame[1]) / roads.frame[0],
            fix[v, 1] - roads.frame[2],
            facing[v, 0],
            facing[v, 1],
        )
        margin_m = t.reach_margin_m + position_error[v]
        is_in_doubt = most_age[v] - least_age[v] > 2 * period_s
        chance = presence[v] * (_CLOCK_IS_RIGHT if is_in_doubt else 1.0)
        known = set_out(q, roads, t, chance, place, speed[v], -most_age[v], until[v], margin_m)
        if is_in_doubt:
            set_out(q, roads, t, presence[v] - chance, place, speed[v], -least_age[v], until[v], margin_m)
        # Where it is, and where its own course leads if the map knows no better. One that stands may stay.
        chance = presence[v] * math.exp(-least_age[v] * min(speed[v], 1.0) / t.standing_s)
        for step in range(_COURSE_PERIODS + 1 if speed[v] > 1 else 1):
            way_m = speed[v] * step * period_s
            x, y = xy[v, 0] + facing[v, 0] * way_m, xy[v, 1] + facing[v, 1] * way_m
            stay_s = period_s if speed[v] > 1 else until[v]
            expect(
                line,
                region_at(regions, grid, x, y, position_error[v]),
                chance * stay_s * (1 - known if step else 1.0),
                step * period_s,
                stay_s / 2,
            )


@kernel
def new_trips(
    q: Queue,
    roads: Roads,
    regions: Regions,
    grid: Grid,
    t: Tuning,
    day_part: int,
    silent_s: float,
    until: float,
    line: Timeline,
) -> float:
    """Set out the trips that began in each lane, `silent_s` before their first fixes. Returns their sum."""
    total = 0.0
    for number in range(roads.size[0]):
        lane, trips = roads.lanes[number], 0.0
        for part in range(DAY_PARTS):
            trips += lane.starts[part] * (1.0 if part == day_part else t.other_hours)
        if trips > 0:
            total += trips
            length = max(math.hypot(lane.east, lane.north), 1e-6)
            place = float(lane.x), float(lane.y), lane.east / length, lane.north / length
            set_out(q, roads, t, trips, place, lane.speeds / lane.passages, 0.0, until, t.reach_margin_m)
            region = region_on_map(roads, regions, grid, place[0], place[1], t.reach_margin_m)
            expect(line, region, trips * silent_s, 0.0, 0.1)
    return total
