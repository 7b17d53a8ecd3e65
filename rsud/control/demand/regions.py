"""Regions: all the places that the same sites reach. They are the clients of the facility location problem.

A region is numbered when it is first met. It lists every site in reach, whether or not that is usable now.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsud.arrays import Flags, Indices, Ints
from rsud.control.demand.roads import NOWHERE, PATCHES, SEVERAL, UNKNOWN, Roads, patch_middle
from rsud.control.tracking.table import Record
from rsud.jit import inline, inner
from rsud.network.coverage import Grid, cell_at, spare_m

FEWEST_REGIONS, MOST_REGIONS = 1 << 10, 1 << 18
_LINKS_PER_REGION = 24  # on average


class Regions(NamedTuple):
    signature: Ints  # the sum of its sites' tokens
    start: Ints  # region r is reached by site[start[r] : start[r + 1]]
    site: Indices
    lookup: NDArray[np.int32]  # a hash table from a signature to its region, or -1
    size: Ints  # the regions in use, and whether one has found no room
    is_ours: Flags  # per cell of the coverage grid: it touches the zone's area

    @property
    def room(self) -> int:
        return len(self.signature)

    @property
    def is_full(self) -> bool:
        return bool(self.size[1])


def no_regions(room: int, is_ours: Flags) -> Regions:
    signature, start = np.zeros(room, np.int64), np.zeros(room + 1, np.int64)
    site, index = np.zeros(_LINKS_PER_REGION * room, np.uint32), np.full(2 * room, -1, np.int32)
    return Regions(signature, start, site, index, np.zeros(2, np.int64), is_ours)


@inner
def region_at(regions: Regions, grid: Grid, x: float, y: float, margin_m: float) -> int:
    """Of the sites that reach a point with a margin; failing that, of those that only just do, or nearly."""
    cell = cell_at(grid, x, y)
    if cell < 0 or not regions.is_ours[cell]:
        return NOWHERE
    first = end = regions.start[regions.size[0]]
    if regions.size[0] == len(regions.signature) or first + grid.start[cell + 1] - grid.start[cell] > len(
        regions.site
    ):
        regions.size[1] = 1
        return NOWHERE
    signature = 0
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
    return region_at(regions, grid, x * roads.frame[0] + roads.frame[1], y + roads.frame[2], margin_m)


@inline
def region_of(roads: Roads, regions: Regions, grid: Grid, lane: Record, patch: int, margin_m: float) -> int:
    if lane.region[patch] == UNKNOWN:
        x, y = patch_middle(lane, patch)
        lane.region[patch] = region_on_map(roads, regions, grid, x, y, margin_m)
    return int(lane.region[patch])


@inner
def find_sole_region(roads: Roads, regions: Regions, grid: Grid, lane: Record, margin_m: float) -> None:
    for patch in range(PATCHES):
        if lane.crossed[patch]:
            region = region_of(roads, regions, grid, lane, patch, margin_m)
            is_alone = lane.sole_region == UNKNOWN or lane.sole_region == region
            lane.sole_region = region if is_alone else SEVERAL
