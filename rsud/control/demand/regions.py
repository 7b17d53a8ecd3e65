"""Regions, and how many vehicles are expected in each.

A *region* is all the places that the same sites reach. The regions are the clients of the facility location
problem. One is numbered when it is first met, and lists every site in reach, usable now or not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsud.control.demand.lanes import NOWHERE, PATCHES, SEVERAL, UNKNOWN, Roads, patch_middle, to_plane
from rsud.control.parameters import Driving
from rsud.network.coverage import Grid, cell_at, named_grid, spare_m
from rsud.numeric.arrays import Flags, Floats, Indices, Ints, Record
from rsud.numeric.jit import Plain, inline, inner, kernel

FEWEST_REGIONS = 1 << 10
MOST_REGIONS = 1 << 18
_LINKS_PER_REGION = 24  # on average
_EVEN_STEPS = 8  # of a timeline; each later one
_GROWTH = 1.2  # ends so many times later than the one before


class Regions(NamedTuple):
    """The table of regions."""

    signature: Ints  # the sum of its sites' random tokens, which identifies that set of sites
    start: Ints  # region r is reached by site[start[r] : start[r + 1]]
    site: Indices
    lookup: NDArray[np.int32]  # a hash table from a signature to its region, or -1
    size: Ints  # one number: the regions in use
    overflowed: Flags  # one flag: a region has found no room
    is_ours: Flags  # per cell of the coverage grid: it touches the zone's area

    @property
    def room(self) -> int:
        return len(self.signature)


def new_regions(room: int, is_ours: Flags) -> Regions:
    """`room` is a power of two."""
    return Regions(
        signature=np.zeros(room, np.int64),
        start=np.zeros(room + 1, np.int64),
        site=np.zeros(_LINKS_PER_REGION * room, np.uint32),
        lookup=np.full(2 * room, -1, np.int32),
        size=np.zeros(1, np.int64),
        overflowed=np.zeros(1, np.bool_),
        is_ours=is_ours,
    )


class Terrain(NamedTuple):
    """All that a kernel needs to follow a vehicle, and to say which region it is in."""

    roads: Roads
    regions: Regions
    grid: Grid
    driving: Driving


@inline
def named_terrain(fields: Plain) -> Terrain:
    return Terrain(Roads(*fields[0]), Regions(*fields[1]), named_grid(fields[2]), Driving(*fields[3]))


@inner
def region_at(regions: Regions, grid: Grid, x: float, y: float, margin_m: float) -> int:
    """The region of a point in the sites' plane, or NOWHERE. A new region is added to the table.

    Its sites are those that reach the point with `margin_m` to spare. If there are none, they are those
    that only just reach it, and then those that nearly do.
    """
    cell = cell_at(grid, x, y)
    if cell < 0 or not regions.is_ours[cell]:
        return NOWHERE
    first = end = regions.start[regions.size[0]]
    most_sites = grid.start[cell + 1] - grid.start[cell]
    if regions.size[0] == len(regions.signature) or first + most_sites > len(regions.site):
        regions.overflowed[0] = True
        return NOWHERE
    signature = 0  # the sites are listed at the table's end, and stay there only if the region is new
    for least_m in (margin_m, 0.0, -margin_m / 2):
        for k in range(grid.start[cell], grid.start[cell + 1]):
            if spare_m(grid, grid.near[k], x, y) >= least_m:
                regions.site[end] = grid.near[k]
                signature += grid.token[grid.near[k]]
                end += 1
        if end > first:
            break
    if end == first:
        return NOWHERE
    mask = len(regions.lookup) - 1
    at = signature & mask
    while regions.lookup[at] >= 0 and regions.signature[regions.lookup[at]] != signature:
        at = (at + 1) & mask
    if regions.lookup[at] < 0:
        regions.lookup[at] = number = regions.size[0]
        regions.signature[number] = signature
        regions.start[number + 1] = end
        regions.size[0] += 1
    return int(regions.lookup[at])


@inline
def region_on_map(terrain: Terrain, x: float, y: float, margin_m: float) -> int:
    """`region_at`, for a point in the road map's own coordinates."""
    plane_x, plane_y = to_plane(terrain.roads, x, y)
    return region_at(terrain.regions, terrain.grid, plane_x, plane_y, margin_m)


@inline
def region_of(terrain: Terrain, lane: Record, patch: int) -> int:
    """The region of one patch of a lane, or NOWHERE if nobody crossed it. The lane keeps the answer."""
    if not lane.crossed[patch]:
        return NOWHERE
    if lane.region[patch] == UNKNOWN:
        x, y = patch_middle(lane, patch)
        lane.region[patch] = region_on_map(terrain, x, y, terrain.driving.reach_margin_m)
    return int(lane.region[patch])


@inner
def find_sole_region(terrain: Terrain, lane: Record) -> None:
    """Set `lane.sole_region` to the region that all its crossed patches share, or to SEVERAL."""
    for patch in range(PATCHES):
        if lane.crossed[patch]:
            region = region_of(terrain, lane, patch)
            is_alone = lane.sole_region == UNKNOWN or lane.sole_region == region
            lane.sole_region = region if is_alone else SEVERAL


class Timeline(NamedTuple):
    """For each region, the vehicle-seconds that are expected there, and how soon."""

    times: Floats  # seconds from now, ascending from 0
    seconds: NDArray[np.float32]  # by region and time: the vehicle-seconds that are spent there before it
    has_any: Flags  # per region. Without this flag its row of `seconds` is stale, and stands for zeros


def new_timeline(regions: int, step_s: float, horizon_s: float) -> Timeline:
    """Near times are told apart finely, and far ones coarsely."""
    times = [step_s * n for n in range(_EVEN_STEPS + 1)]
    while times[-1] < horizon_s:
        times.append(times[-1] * _GROWTH)
    return Timeline(np.array(times), np.zeros((regions, len(times)), np.float32), np.zeros(regions, np.bool_))


@inner
def add_stay(timeline: Timeline, region: int, vehicle_seconds: float, earliest: float, delay: float) -> None:
    """Add a stay that comes no sooner than `earliest`, and on average `delay` later.

    The chance that it is more than x late is (1 + x / 3 delay)^-4: most vehicles are on time, and a
    few wait at a red light.
    """
    if region < 0:
        return
    if not timeline.has_any[region]:
        timeline.has_any[region] = True
        for n in range(len(timeline.times)):
            timeline.seconds[region, n] = 0
    scale = 1 / (3 * delay)
    not_yet_come = 1.0
    for n in range(len(timeline.times)):
        if timeline.times[n] > earliest:
            root = 1 / (1 + (timeline.times[n] - earliest) * scale)
            still_to_come = root * root * root * root
            if n:  # what is past is left out
                timeline.seconds[region, n] += vehicle_seconds * (not_yet_come - still_to_come)
            if still_to_come < 0.005:
                return
            not_yet_come = still_to_come


@inner
def accumulate(timeline: Timeline, regions: int) -> None:
    """Turn the seconds of each step into running sums. Call it after the last `add_stay`."""
    for region in range(regions):
        if timeline.has_any[region]:
            for n in range(1, len(timeline.times)):
                timeline.seconds[region, n] += timeline.seconds[region, n - 1]


@inline
def seconds_before(timeline: Timeline, region: int, time: float) -> float:
    """The vehicle-seconds that are expected in a region between now and `time`, by linear interpolation."""
    if time <= 0 or not timeline.has_any[region]:
        return 0.0
    n = 1
    while n < len(timeline.times) - 1 and timeline.times[n] < time:
        n += 1
    return _interpolated(timeline, region, n, time)


@inline
def _interpolated(timeline: Timeline, region: int, n: int, time: float) -> float:
    """The seconds before a time that lies in step `n`, or after it if that is the last."""
    share = min((time - timeline.times[n - 1]) / (timeline.times[n] - timeline.times[n - 1]), 1.0)
    return float(timeline.seconds[region, n - 1] * (1 - share) + timeline.seconds[region, n] * share)


@kernel
def let_time_pass(plain_timeline: Plain, regions: int, seconds: float) -> None:
    """Make it the same forecast, as seen so many seconds later."""
    timeline = Timeline(*plain_timeline)
    times = timeline.times
    for region in range(regions):
        if not timeline.has_any[region]:
            continue
        past = seconds_before(timeline, region, seconds)
        later = 1
        for n in range(1, len(times)):  # each reads only itself and later ones
            while later < len(times) - 1 and times[later] < times[n] + seconds:
                later += 1
            timeline.seconds[region, n] = _interpolated(timeline, region, later, times[n] + seconds) - past
