"""Regions: all the places that the same sites reach. They are the clients of the facility location problem.

A region is numbered when it is first met. It lists every site in reach, whether or not that is usable now.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsud.control.demand.road_map.lanes import (
    NOWHERE,
    PATCHES,
    SEVERAL,
    UNKNOWN,
    Roads,
    patch_middle,
    to_plane,
)
from rsud.control.tracking.table import Record
from rsud.network.coverage import Grid, cell_at, spare_m
from rsud.numeric.arrays import Flags, Indices, Ints
from rsud.numeric.jit import inline, inner

FEWEST_REGIONS, MOST_REGIONS = 1 << 10, 1 << 18
_LINKS_PER_REGION = 24  # on average


class Regions(NamedTuple):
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

    @property
    def is_full(self) -> bool:
        return bool(self.overflowed[0])


def new_regions(room: int, is_ours: Flags) -> Regions:
    signature, start = np.zeros(room, np.int64), np.zeros(room + 1, np.int64)
    site, lookup = np.zeros(_LINKS_PER_REGION * room, np.uint32), np.full(2 * room, -1, np.int32)
    return Regions(signature, start, site, lookup, np.zeros(1, np.int64), np.zeros(1, np.bool_), is_ours)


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
                regions.site[end], end = grid.near[k], end + 1
                signature += grid.token[grid.near[k]]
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
        regions.signature[number], regions.start[number + 1], regions.size[0] = signature, end, number + 1
    return int(regions.lookup[at])


@inline
def region_on_map(roads: Roads, regions: Regions, grid: Grid, x: float, y: float, margin_m: float) -> int:
    """`region_at`, for a point in the road map's own coordinates."""
    plane_x, plane_y = to_plane(roads, x, y)
    return region_at(regions, grid, plane_x, plane_y, margin_m)


@inline
def region_of(roads: Roads, regions: Regions, grid: Grid, lane: Record, patch: int, margin_m: float) -> int:
    """The region of one patch of a lane. The lane keeps the answer."""
    if lane.region[patch] == UNKNOWN:
        x, y = patch_middle(lane, patch)
        lane.region[patch] = region_on_map(roads, regions, grid, x, y, margin_m)
    return int(lane.region[patch])


@inner
def find_sole_region(roads: Roads, regions: Regions, grid: Grid, lane: Record, margin_m: float) -> None:
    """Set `lane.sole_region` to the region that all its crossed patches share, or to SEVERAL."""
    for patch in range(PATCHES):
        if lane.crossed[patch]:
            region = region_of(roads, regions, grid, lane, patch, margin_m)
            is_alone = lane.sole_region == UNKNOWN or lane.sole_region == region
            lane.sole_region = region if is_alone else SEVERAL
