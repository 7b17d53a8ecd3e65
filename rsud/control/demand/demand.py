"""How many vehicles are expected where, and when, under the present sites.

There are three kinds of demand:

- *Heard* vehicles, each followed along the road map (`forecast.py`).
- The *usual* traffic: the mean of those vehicles and their forecasts over `forecast.memory_s`. Where many
  move, a road is *steady*: it will be busy whoever is on it at the moment.
- *Unheard* vehicles, whose trips are about to begin too late to wake an RSU for them.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.demand.forecast import SHELTERED, follow_heard, follow_new_trips, new_queue, with_effort
from rsud.control.demand.lanes import DAY_PARTS, PATCHES, UNKNOWN, crossings_of
from rsud.control.demand.regions import (
    FEWEST_REGIONS,
    MOST_REGIONS,
    Timeline,
    let_time_pass,
    named_terrain,
    new_regions,
    new_timeline,
    region_of,
    seconds_before,
)
from rsud.control.demand.road_map import RoadMap, day_part, frame_of
from rsud.control.messages import Mode
from rsud.control.parameters import Driving
from rsud.control.tracking.fleet import Fleet
from rsud.control.tracking.pace import Pace
from rsud.control.world import World
from rsud.network.coverage import Grid, cell_at
from rsud.numeric.arrays import Flags, Floats, Indices, Ints, Table
from rsud.numeric.jit import Plain, inline, kernel

# Of one region.
USUAL = np.dtype(
    [
        ("need", "f8"),  # the share of the time in which it has needed an RSU
        ("unheard_s", "f8"),  # that the average trip spends there before an RSU can be awake for it
    ]
)
UNSTEADY = 0.1  # with less steadiness than this, a road's usual traffic is left out
_UNHEARD_EVERY_S = 600.0  # at the most; more often while little has been watched
_EMPTY_REUSE_S = 10.0  # of the forecast of an empty road
_FORGOTTEN = 1e-4  # of a vehicle, or of the time


class Forecast(NamedTuple):
    """The demand at one tick, as kernels take it."""

    start: Ints  # region r is reached by site[start[r] : start[r + 1]]
    site: Indices
    usual: Table  # of USUAL, with a row for each region that is in use
    trips_per_s: float
    complete_until: float  # beyond this time, `heard` ran out of room
    heard: Timeline


def plain_forecast(forecast: Forecast) -> Plain:
    return *forecast[:-1], (*forecast.heard,)


@inline
def named_forecast(fields: Plain) -> Forecast:
    return Forecast(*(fields[:-1] + (Timeline(*fields[-1]),)))  # noqa: RUF005  # numba unpacks only one tuple


class Demand:
    """Learns from the vehicles' legs, and forecasts from each tick's fleet."""

    _forecast: Forecast
    _keys: bytes | None  # of the vehicles that it is of, or on a slow feed their fixes
    _made_at: float
    _seen_at: float  # the time that it has been moved on to
    _unheard_due: float

    def __init__(self, world: World, road_map: RoadMap | None) -> None:
        """It goes on with `road_map`, unless that is of another town."""
        plane = world.sites.plane
        is_near = road_map is not None and frame_of(road_map.origin, plane) is not None
        self.road_map = road_map if road_map and is_near else RoadMap(plane)
        self.road_map.roads.frame[:] = frame_of(self.road_map.origin, plane)
        # Per site, from 0 to 1: how far the usual traffic in its reach counts, in place of single vehicles.
        self.steadiness = np.zeros(len(world.sites))
        self._crowds = np.zeros(len(world.sites))
        self._world = world
        self._traffic = world.parameters.traffic
        self._is_blind = False
        self._driving = _driving(world, self._is_blind)
        self._queue = new_queue()
        self._is_ours = _cells_in_area(world)
        self._by_cell = np.zeros((len(self._is_ours), 3))  # the usual vehicles, and those times x and y
        self._watched_s = self._trips_per_s = 0.0
        likely_regions = 32 << len(world.sites).bit_length()
        self._renumber_regions(min(max(FEWEST_REGIONS, likely_regions), MOST_REGIONS))

    def learn(self, legs: Table, pace: Pace, unix_time: float, seconds: float, mode: Mode) -> None:
        """Take in the legs of so many seconds. A silent feed says nothing about the roads."""
        world = self._world
        seconds = 0.0 if mode is Mode.SILENT else seconds
        self.road_map.learn(world, legs, unix_time, seconds, are_all_new=mode is not Mode.RUNNING)
        self._watched_s += seconds
        if world.control.coverage_target is not None:
            self._trips_per_s = self.road_map.trips_per_s(unix_time, self._traffic.rate_memory_s)
            if self._watched_s >= self._unheard_due:
                self._unheard_due = self._watched_s + min(_UNHEARD_EVERY_S, self._watched_s / 10)
                self._follow_new_trips(pace, unix_time)

    def forecast(self, fleet: Fleet, pace: Pace, rsus: Table, now: float) -> Forecast:
        """Once a tick. For a moment, the last one is moved on in time if the same vehicles are there."""
        if self._is_blind != (self._world.blindness(pace.blind_s) > 1):
            self._is_blind = not self._is_blind
            self._driving = _driving(self._world, self._is_blind)
        is_each_fix_news = (pace.interval_s or 0.0) > self._world.reuse_s
        keys = fleet.vehicles["fix" if is_each_fix_news else "key"].tobytes()
        reuse_s = self._world.reuse_s if keys else _EMPTY_REUSE_S
        if reuse_s and keys == self._keys and now - self._made_at <= reuse_s + self._world.period_s / 2:
            let_time_pass((*self._heard,), len(self._forecast.usual), now - self._seen_at)
        else:
            self._forecast = self._forecast_afresh(fleet, rsus)
            self._note_usual(fleet, now - self._made_at)
            self._keys = keys
            self._made_at = now
        self._seen_at = now
        return self._forecast

    def usual_cells(self) -> tuple[Ints, Floats, Floats]:
        """The usual vehicles by cell of the coverage grid: its number, their mean place, and how many."""
        cells = np.flatnonzero(self._by_cell[:, 0] > _FORGOTTEN)
        sums = self._by_cell[cells]
        return cells, sums[:, 1:] / sums[:, :1], sums[:, 0]

    @property
    def _terrain(self) -> Plain:
        """See `named_terrain`."""
        return (*self.road_map.roads,), (*self._regions,), self._world.coverage.plain_grid, (*self._driving,)

    def _renumber_regions(self, room: int) -> None:
        """Empty the table of regions, with room for so many, and all that is kept by region."""
        world = self._world
        lanes = self.road_map.roads.used
        lanes["region"] = lanes["sole_region"] = UNKNOWN
        self._regions = new_regions(room, self._is_ours)
        self._heard = new_timeline(
            room, world.period_s, world.longest_lead_s + world.reuse_s + world.horizon_s
        )
        self._usual = np.zeros(room, USUAL)
        self._usual_s = 0.0  # that it is a mean over
        self._unheard_due = self._made_at = self._seen_at = -math.inf
        self._keys = None

    def _forecast_afresh(self, fleet: Fleet, rsus: Table) -> Forecast:
        complete_until = self._follow_heard(fleet, rsus)
        was_emptied = False  # if the table of regions overflows, begin again with a larger or an empty one
        while self._regions.overflowed[0] and not was_emptied:
            was_emptied = self._regions.room == MOST_REGIONS
            self._renumber_regions(min(4 * self._regions.room, MOST_REGIONS))
            complete_until = self._follow_heard(fleet, rsus)
        regions = self._regions
        usual = self._usual[: regions.size[0]]
        return Forecast(regions.start, regions.site, usual, self._trips_per_s, complete_until, self._heard)

    def _follow_heard(self, fleet: Fleet, rsus: Table) -> float:
        world = self._world
        vehicles, links = fleet
        steadiness = links.most(self.steadiness)
        if len(vehicles) > self._traffic.large_fleet:
            steadiness[self._sheltered(fleet, rsus)] = SHELTERED
        # A large fleet soon shows every road, and has too many unlikely ways to follow.
        least_turn = max(self._driving.least_turn, min(len(vehicles) / self._traffic.large_fleet, 0.5))
        queue = with_effort(self._queue, world.longest_lead_s + world.reuse_s, least_turn)
        times = world.period_s, world.horizon_s
        return follow_heard(queue, self._terrain, vehicles, steadiness, times, (*self._heard,))

    def _sheltered(self, fleet: Fleet, rsus: Table) -> Ints:
        """The vehicles on a steady road, well inside the reach of an RSU that is on."""
        vehicles, links = fleet
        is_safe = rsus["is_on"] & rsus["is_usable"] & (self.steadiness > 1 - UNSTEADY)
        spare_m = (1 - links.reach) * np.where(is_safe, self._world.coverage.grid.range_m, 0)[links.site]
        speed = 1.5 * np.maximum(vehicles["speed"], self._driving.town_speed)
        way_m = speed * (self._world.longest_lead_s + vehicles["most_age"])
        owner = links.owner
        return owner[spare_m > way_m[owner]]  # type: ignore[no-any-return]

    def _note_usual(self, fleet: Fleet, seconds: float) -> None:
        """Add this tick to the usual traffic, with the weight of the time since the last that was added."""
        world = self._world
        traffic = self._traffic
        if not (memory_s := world.zone.config.forecast.memory_s):
            return
        seconds = min(seconds, _EMPTY_REUSE_S + world.period_s) if self._usual_s else world.period_s
        self._usual_s = self._usual_s * math.exp(-seconds / memory_s) + seconds
        weight = seconds / self._usual_s
        some_s = traffic.some_vehicles * world.longest_lead_s
        _add_needs((*self._heard,), world.longest_lead_s, some_s, weight, self._forecast.usual)
        links = fleet.links.start, fleet.links.site
        limits = traffic.steady_crowd, traffic.thinned
        if _add_crowds(fleet.vehicles, links, weight, limits, self._crowds, self.steadiness) >= UNSTEADY:
            self._by_cell *= 1 - weight
            _add_to_cells(world.coverage.grid, fleet.vehicles, weight, self._by_cell)

    def _follow_new_trips(self, pace: Pace, unix_time: float) -> None:
        """Work out the average trip's seconds in each region before an RSU can be awake for it."""
        world = self._world
        delay_s = pace.delay_s or 0.0
        silent_s = (pace.interval_s or 0.0) / 2
        until = world.longest_lead_s + delay_s
        timeline = new_timeline(self._regions.room, max(world.period_s, 1.0), until)
        queue = with_effort(self._queue, until, least_turn=0.1)
        weights = np.where(np.arange(DAY_PARTS) == day_part(unix_time), 1.0, self._traffic.other_hours)
        trips = follow_new_trips(queue, self._terrain, weights, silent_s, timeline)
        prior_trips = self._traffic.prior_trips * len(world.sites)
        seconds = np.zeros(self._regions.room)
        _sum_unheard(self._terrain, timeline, prior_trips, silent_s, world.lead_s + delay_s, seconds)
        self._usual["unheard_s"] = seconds / (trips + prior_trips)


def _driving(world: World, is_blind: bool) -> Driving:
    """`is_blind`: vehicles are unseen for long, so that their unlikely ways count too."""
    driving = world.parameters.driving
    if is_blind:
        blind = world.parameters.blindness
        driving = driving._replace(
            least_chance=blind.least_chance,
            least_turn=blind.least_turn,
            new_turn=blind.new_turn,
            cruising=blind.cruising,
        )
    # Under risk, the next RSU wakes sooner.
    return driving._replace(reach_margin_m=driving.reach_margin_m + world.position_doubt_m)


def _cells_in_area(world: World) -> Flags:
    """A cell across the border is both zones' business: either may have the vehicle there."""
    if (area := world.zone.area) is None:
        return np.ones(len(world.coverage.grid.start) - 1, np.bool_)
    corners = world.coverage.cell_corners()
    inside = area.contains(*world.sites.plane.degrees(*corners.reshape(-1, 2).T)).reshape(corners.shape[:2])
    return (inside[1:, 1:] | inside[1:, :-1] | inside[:-1, 1:] | inside[:-1, :-1]).ravel()


@kernel
def _add_needs(plain_heard: Plain, lead_s: float, some_s: float, weight: float, usual: Table) -> None:
    """A region needs an RSU if `some_s` vehicle-seconds are expected there before one could wake."""
    heard = Timeline(*plain_heard)
    for region in range(len(usual)):
        need = min(seconds_before(heard, region, lead_s) / some_s, 1.0)
        usual[region].need += weight * (need - usual[region].need)
        if usual[region].need < _FORGOTTEN and not need:
            usual[region].need = 0.0


@kernel
def _add_crowds(
    vehicles: Table,
    links: tuple[Ints, Indices],
    weight: float,
    limits: tuple[float, float],
    crowds: Floats,
    steadiness: Floats,
) -> float:
    """Update each site's *crowd*, the mean number of vehicles that move in its reach, and its steadiness.

        steadiness = crowd^4 / (crowd^4 + steady_crowd^4)

    Returns the greatest.
    """
    start, site = links
    steady_crowd, thinned = limits
    present = usual = greatest = 0.0
    for i in range(len(crowds)):
        crowds[i] *= 1 - weight
    for v in range(len(vehicles)):
        for k in range(start[v], start[v + 1] if vehicles[v].speed > 1 else 0):
            crowds[site[k]] += weight * vehicles[v].presence
            present += vehicles[v].presence
    for i in range(len(crowds)):
        usual += crowds[i]
    # A rush that is over is not steady, although it stays in the memory for long.
    lasting = min(1.0, present / max(thinned * usual, 1.0))
    for i in range(len(crowds)):
        crowding = (lasting * crowds[i] / steady_crowd) ** 4
        steadiness[i] = crowding / (1 + crowding)
        greatest = max(greatest, steadiness[i])
    return greatest


@kernel
def _add_to_cells(grid: Grid, vehicles: Table, weight: float, by_cell: Floats) -> None:
    for v in range(len(vehicles)):
        vehicle = vehicles[v]
        x, y = vehicle.xy[0], vehicle.xy[1]
        cell = cell_at(grid, x, y)
        if cell >= 0 and vehicle.owned:
            by_cell[cell, 0] += weight * vehicle.presence
            by_cell[cell, 1] += weight * vehicle.presence * x
            by_cell[cell, 2] += weight * vehicle.presence * y


@kernel
def _sum_unheard(
    plain_terrain: Plain,
    trips: Timeline,
    prior_trips: float,
    silent_s: float,
    needed_s: Floats,
    seconds: Floats,
) -> None:
    """Per region, the vehicle-seconds that all trips spend there before an RSU could be awake for them.

    `needed_s` is each site's time from a first fix until it serves. The prior trips are spread like traffic.
    """
    terrain = named_terrain(plain_terrain)
    regions = terrain.regions
    total = 1e-9
    for number in range(terrain.roads.size[0]):
        lane = terrain.roads.lanes[number]
        crossings = crossings_of(lane)
        total += lane.seconds
        for patch in range(PATCHES):
            region = region_of(terrain, lane, patch)
            if region >= 0:
                seconds[region] += lane.seconds * lane.crossed[patch] / crossings
    for region in range(regions.size[0]):
        soonest = math.inf
        for k in range(regions.start[region], regions.start[region + 1]):
            soonest = min(soonest, needed_s[regions.site[k]])
        seconds[region] *= prior_trips * (silent_s + soonest) / total
        seconds[region] += seconds_before(trips, region, soonest)
