"""How many vehicles are expected where, and when, under the present sites."""

import copy
import math
from typing import NamedTuple

import numpy as np

from rsud.control.demand.forecast import Effort, follow, new_queue
from rsud.control.demand.outlook import Timeline, Usual, new_timeline
from rsud.control.demand.regions import FEWEST_REGIONS, MOST_REGIONS, Regions, new_regions
from rsud.control.demand.road_map.lanes import CELL_M, UNKNOWN
from rsud.control.demand.road_map.learnt import Learnt, day_part
from rsud.control.demand.sources import start_heard_vehicles, start_new_trips
from rsud.control.demand.usual import count_cells, guess_roads, sum_recent_traffic, sum_unheard
from rsud.control.modes import Mode
from rsud.control.tick import Tick
from rsud.control.tracking.fleet import Fleet
from rsud.control.tracking.pace import Pace
from rsud.control.tracking.table import Table
from rsud.control.tuning import TUNING
from rsud.control.world import World
from rsud.numeric.arrays import Flags, Floats, Ints

_USUAL_EVERY_S, _UNHEARD_EVERY_S = 10.0, 300.0  # at the most; more often while little has been watched
_BUSIEST, _FEWEST_VEHICLES = 100.0, 1e-4  # bounds that only keep numbers in range
_STEADY = 0.9  # a site whose steadiness is above this has traffic all the time
_STEADY_TRUST = 0.75  # the share of a noisy fix's margin that a steady road does without
_THINNED = 0.5  # of the usual vehicles: fewer than this in the whole zone is no mere lull
_FARTHEST_M = 5_000.0  # beyond the sites' reach, no road is learnt


class Cells(NamedTuple):
    """The usual vehicles again, by cell of the coverage grid, for what depends on distance."""

    key: Ints
    xy: Floats
    vehicles: Floats


class Outlook(NamedTuple):
    regions: Regions
    heard: Timeline
    usual: Usual
    cells: Cells
    complete_until: float  # beyond this time the forecast ran out of room
    horizons: Floats  # per RSU: for how many horizons its demand lasts
    steadiness: Floats  # per RSU, from 0 to 1: how far the usual flow counts, in place of single vehicles
    is_young: bool  # the roads have been watched for only seconds


class Demand:
    """Learns from each tick's legs (`watch`), and forecasts from each tick's fleet (`outlook`)."""

    _regions: Regions
    _heard: Timeline
    _usual: Usual

    def __init__(self, world: World, learnt: Learnt | None) -> None:
        """Building one changes nothing in `learnt`, so a reload that fails does no harm."""
        plane, sites, self.world = world.zone.sites.plane, len(world.zone.sites), world
        self.learnt = learnt if learnt and learnt.frame_for(plane) is not None else Learnt(plane)
        risk = world.zone.config.risk
        doubt_m = risk.position_m if risk.measure != "none" else 0.0  # so that the next RSU wakes sooner
        self._tuning = TUNING._replace(reach_margin_m=TUNING.reach_margin_m + doubt_m)
        self._queue, self._is_ours = new_queue(), _cells_in_area(world)
        self._bounds = world.coverage.bounds(_FARTHEST_M)
        self.cells = Cells(np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros(0))
        self._vehicles_in_reach, self.horizons, self.steadiness = (
            np.zeros(sites),
            np.ones(sites),
            np.zeros(sites),
        )
        self._by_cell, self._by_cell_s = np.zeros((len(self._is_ours), 3)), 0.0
        self._has_begun, self._watched_s, self._usual_at = False, 0.0, 0.0
        self._is_young = False

    def moved_to(self, world: World) -> "Demand":
        """The demand after a reload. If anything has changed, only the road map is kept."""
        old, zone = self.world.zone, world.zone
        same_area = np.array_equal(self._is_ours, _cells_in_area(world)) and world.coverage.is_like(
            self.world.coverage
        )
        if zone.config != old.config or zone.sites.records() != old.sites.records() or not same_area:
            return Demand(world, self.learnt)
        new = copy.copy(self)
        new.world = world
        return new

    def watch(self, legs: Table, slots: int, unix_time: float, mode: Mode) -> None:
        """A silent feed says nothing about the roads, and after it every vehicle only seems to be new."""
        if not self._has_begun:
            # A power of two, for the hash table.
            likely_regions = 32 << len(self.world.zone.sites).bit_length()
            self._renumber_regions(min(max(FEWEST_REGIONS, likely_regions), MOST_REGIONS))
        seconds = 0.0 if mode is Mode.SILENT else self.world.zone.config.control.period_s
        self.learnt.watch(legs, slots, self._bounds, unix_time, seconds, mode is not Mode.RUNNING)
        self._watched_s += seconds

    def outlook(self, tick: Tick, pace: Pace, is_on: Flags) -> Outlook:
        fleet, unix_time = tick.fleet, tick.unix_time
        self._refresh_usual(fleet, pace, unix_time)
        fleet = self._worth_following(fleet, is_on)
        # Where demand is steady, the usual traffic says all that a vehicle's farther way would.
        until = self.world.longest_lead_s + self.world.horizon_s * (1 - fleet.links.most(self.steadiness))
        was_emptied = False  # if the table of regions overflows, begin again with a larger or an empty one
        while True:
            self._refresh_usual(tick.fleet, pace, unix_time)
            complete_until = self._follow_heard(fleet, until, len(tick.fleet))
            if not self._regions.is_full or was_emptied:
                break
            was_emptied = self._regions.room == MOST_REGIONS
            self._renumber_regions(min(4 * self._regions.room, MOST_REGIONS))
        by_region = self._regions, self._heard, self._usual
        return Outlook(*by_region, self.cells, complete_until, self.horizons, self.steadiness, self._is_young)

    def _worth_following(self, fleet: Fleet, is_on: Flags) -> Fleet:
        """Leave out of a large fleet those on a steady road, well inside the reach of an RSU that is on."""
        if len(fleet) <= TUNING.large_fleet:
            return fleet
        links, world = fleet.links, self.world
        is_steady = is_on & (self.steadiness > _STEADY)
        spare_m = (1 - links.reach) * np.where(is_steady, world.coverage.grid.range_m, 0)[links.site]
        way_m = 1.5 * np.maximum(fleet.speed, TUNING.town_speed) * (world.longest_lead_s + fleet.most_age)
        is_sheltered = np.zeros(len(fleet), np.bool_)
        owner = links.owner
        is_sheltered[owner[spare_m > way_m[owner]]] = True
        return fleet.rows((~is_sheltered).nonzero()[0])

    def _renumber_regions(self, room: int) -> None:
        """Empty the table of regions, with room for so many, and all that is kept by region."""
        roads, world = self.learnt.roads, self.world
        roads.frame[:] = self.learnt.frame_for(world.zone.sites.plane)
        roads.used["region"] = roads.used["sole_region"] = UNKNOWN
        self._regions, self._has_begun = new_regions(room, self._is_ours), True
        horizon_s = world.longest_lead_s + world.zone.config.forecast.horizon_s
        self._heard = new_timeline(room, world.zone.config.control.period_s, horizon_s)
        self._usual = Usual(
            np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room), self._vehicles_in_reach
        )
        self._unheard_s = np.zeros(room)  # per trip
        self._usual_due = self._unheard_due = -math.inf

    def _follow_heard(self, fleet: Fleet, until: Floats, vehicles: int) -> float:
        lead_s = self.world.longest_lead_s
        # A large fleet soon shows every road, and has too many unlikely ways to follow.
        least_turn = max(5 * TUNING.least_chance, min(vehicles / TUNING.large_fleet, 0.5))
        queue = self._queue._replace(effort=Effort(lead_s, _step_s(lead_s), least_turn))
        parts = queue, self.learnt.roads, self._regions, self.world.coverage.grid, self._tuning
        period_s = float(self.world.zone.config.control.period_s)
        # On a steady road, the full margin for noise would wake an RSU for each stray fix among thousands.
        margin = 1 - _STEADY_TRUST * fleet.links.most(self.steadiness)
        vehicles_at = fleet.whereabouts._replace(position_error=fleet.position_error * margin)
        start_heard_vehicles(*parts, vehicles_at, until, period_s, self._heard)
        return follow(*parts, self._heard)

    def _refresh_usual(self, fleet: Fleet, pace: Pace, unix_time: float) -> None:
        """Now and then, work out the usual traffic again from what was learnt."""
        if self._watched_s < self._usual_due:
            return
        config, learnt = self.world.zone.config, self.learnt
        self._usual_due = self._watched_s + min(_USUAL_EVERY_S, learnt.recent_s / 10)
        if config.forecast.memory_s:
            seconds, self._usual_at = self._watched_s - self._usual_at, self._watched_s
            fade = math.exp(-seconds / config.forecast.memory_s)
            learnt.recent_s *= fade
            self._sum_flows(fade, len(fleet))
            self._count_cells(fleet, seconds, fade)
        if config.control.coverage_target is not None:
            if self._watched_s >= self._unheard_due:
                self._unheard_due = self._watched_s + min(_UNHEARD_EVERY_S, self._watched_s / 10)
                self._follow_new_trips(pace, unix_time)
            self._usual.unheard[:] = self._unheard_s * learnt.trips_per_s(unix_time)

    def _sum_flows(self, fade: float, vehicles_now: int) -> None:
        usual, grid, recent_s = self._usual, self.world.coverage.grid, max(self.learnt.recent_s, 1.0)
        usual.flow[:] = usual.vehicles[:] = usual.vehicles_in_reach[:] = 0
        usual.extra_wakes[:] *= fade
        sum_recent_traffic(self.learnt.roads, self._regions, grid, self._tuning, fade, recent_s, usual)
        guessed = TUNING.guessed_flow / (1 + (recent_s / (2 * TUNING.young_s)) ** 2)
        guess_roads(self._regions, grid, CELL_M, guessed, usual)
        usual.flow[:] += usual.extra_wakes / max(recent_s, self.world.horizon_s)
        # A rush that is over is not steady, although it stays in the memory for long.
        lasting = min(1.0, vehicles_now / max(_THINNED * usual.vehicles.sum(), 1.0))
        # steadiness = n^4 / (n^4 + steady_crowd^4), for n vehicles usually in an RSU's reach
        busy = np.minimum((lasting * usual.vehicles_in_reach / TUNING.steady_crowd) ** 4, _BUSIEST)
        self.steadiness = busy / (1 + busy)
        self._is_young = recent_s < TUNING.young_s
        # While the map is young, no choice is worth keeping, and none is carried out on a busy road.
        longest = _BUSIEST if self._is_young else TUNING.most_horizons
        self.horizons = 1 + (longest - 1) * self.steadiness**4

    def _count_cells(self, fleet: Fleet, seconds: float, fade: float) -> None:
        self._by_cell *= fade
        self._by_cell_s = self._by_cell_s * fade + seconds
        count_cells(self.world.coverage.grid, fleet.xy, seconds * fleet.presence * fleet.owned, self._by_cell)
        key = (self._by_cell[:, 0] > _FEWEST_VEHICLES * self._by_cell_s).nonzero()[0]
        sums = self._by_cell[key]
        self.cells = Cells(key, sums[:, 1:] / sums[:, :1], sums[:, 0] / max(self._by_cell_s, 1e-9))

    def _follow_new_trips(self, pace: Pace, unix_time: float) -> None:
        """Work out the average trip's seconds in each region before an RSU can be awake for it."""
        world, regions = self.world, self._regions
        parts = self.learnt.roads, regions, world.coverage.grid, self._tuning
        needed_s, silent_s = world.lead_s + (pace.delay_s or 0.0), (pace.interval_s or 0.0) / 2
        until = world.longest_lead_s + (pace.delay_s or 0.0)
        timeline = new_timeline(regions.room, max(world.zone.config.control.period_s, 1.0), until)
        queue = self._queue._replace(effort=Effort(until, _step_s(until), 0.1))
        trips = start_new_trips(queue, *parts, day_part(unix_time), silent_s, until, timeline)
        follow(queue, *parts, timeline)
        prior_trips = TUNING.prior_trips * len(world.zone.sites)
        self._unheard_s[:] = 0
        sum_unheard(*parts, timeline, prior_trips, silent_s, needed_s, self._unheard_s)
        self._unheard_s /= trips + prior_trips


def _step_s(lead_s: float) -> float:
    """The farther ahead a forecast has to see, the less its single seconds matter."""
    return max(1.0, lead_s / 10)


def _cells_in_area(world: World) -> Flags:
    """A cell across the border is both zones' business: either may have the vehicle there."""
    zone, corners = world.zone, world.coverage.cell_corners()
    if zone.area is None:
        return np.ones(len(world.coverage.grid.start) - 1, np.bool_)
    inside = zone.area.contains(*zone.sites.plane.degrees(*corners.reshape(-1, 2).T)).reshape(
        corners.shape[:2]
    )
    return (inside[1:, 1:] | inside[1:, :-1] | inside[:-1, 1:] | inside[:-1, :-1]).ravel()
