"""The traffic that a place usually has, whoever is heard at the moment."""

import math

from rsud.control.demand.outlook import Timeline, Usual, seconds_before
from rsud.control.demand.regions import Regions, region_at, region_of
from rsud.control.demand.road_map.lanes import NOWHERE, PATCH_M, PATCHES, Roads, crossings_of
from rsud.control.tuning import Tuning
from rsud.network.coverage import Grid, cell_at
from rsud.numeric.arrays import Floats
from rsud.numeric.jit import kernel

_FORGOTTEN = 1e-3  # passages


@kernel
def sum_recent_traffic(
    roads: Roads,
    regions: Regions,
    grid: Grid,
    tuning: Tuning,
    fade: float,
    watched_s: float,
    usual: Usual,
) -> None:
    """Fade the lanes' recent counts, and sum them as flows and mean vehicles, by region and by site."""
    for number in range(roads.size[0]):
        lane = roads.lanes[number]
        if lane.recent_passages < _FORGOTTEN:
            continue
        lane.recent_passages, lane.recent_seconds = lane.recent_passages * fade, lane.recent_seconds * fade
        vehicles, crossings = lane.recent_seconds / watched_s, crossings_of(lane)
        for patch in range(PATCHES):
            region = (
                region_of(roads, regions, grid, lane, patch, tuning.reach_margin_m)
                if lane.crossed[patch]
                else NOWHERE
            )
            if region >= 0:
                flow = lane.recent_passages / watched_s * lane.crossed[patch] / lane.passages
                usual.flow[region] += flow * PATCH_M / tuning.stretch_m
                usual.vehicles[region] += vehicles * lane.crossed[patch] / crossings
    for region in range(regions.size[0]):
        for k in range(regions.start[region], regions.start[region + 1]):
            usual.vehicles_in_reach[regions.site[k]] += usual.vehicles[region]


@kernel
def count_cells(grid: Grid, xy: Floats, seconds: Floats, cells: Floats) -> None:
    """Add to the row of each vehicle's cell its seconds, and those times its x and its y."""
    for v in range(len(xy)):
        cell = cell_at(grid, xy[v, 0], xy[v, 1])
        if cell >= 0:
            cells[cell, 0] += seconds[v]
            cells[cell, 1] += seconds[v] * xy[v, 0]
            cells[cell, 2] += seconds[v] * xy[v, 1]


@kernel
def guess_roads(regions: Regions, grid: Grid, margin_m: float, flow: float, usual: Usual) -> None:
    """A young map lacks many roads. RSUs stand beside roads, so their own places fill in."""
    for i in range(len(grid.x)):
        region = region_at(regions, grid, grid.x[i], grid.y[i], margin_m)
        if region >= 0:
            usual.flow[region] = max(usual.flow[region], flow)


@kernel
def sum_unheard(
    roads: Roads,
    regions: Regions,
    grid: Grid,
    tuning: Tuning,
    trips: Timeline,
    prior_trips: float,
    silent_s: float,
    needed_s: Floats,
    seconds: Floats,
) -> None:
    """Per region, the vehicle-seconds that all trips spend there before an RSU could be awake for them.

    `needed_s` is each site's time from a first fix until it serves. The prior trips are spread like traffic.
    """
    total = 1e-9
    for number in range(roads.size[0]):
        lane = roads.lanes[number]
        crossings = crossings_of(lane)
        total += lane.seconds
        for patch in range(PATCHES):
            region = (
                region_of(roads, regions, grid, lane, patch, tuning.reach_margin_m)
                if lane.crossed[patch]
                else NOWHERE
            )
            if region >= 0:
                seconds[region] += lane.seconds * lane.crossed[patch] / crossings
    for region in range(regions.size[0]):
        soonest = math.inf
        for k in range(regions.start[region], regions.start[region + 1]):
            soonest = min(soonest, needed_s[regions.site[k]])
        seconds[region] *= prior_trips * (silent_s + soonest) / total
        seconds[region] += seconds_before(trips, region, soonest)
