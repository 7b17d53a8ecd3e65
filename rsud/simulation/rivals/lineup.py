"""Every rival: watching rsud's run with hindsight, and then playing as a policy."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rsud.control.dispatcher import Dispatcher
from rsud.control.messages import Assignments
from rsud.control.world import World
from rsud.numeric.arrays import Flags, Floats
from rsud.simulation.channel import SENDING_S
from rsud.simulation.results import ALWAYS_ON, FIXED, GEOFENCE, PAPER, TIMETABLE
from rsud.simulation.rivals.fixed import FixedSetChooser
from rsud.simulation.rivals.geofence import Geofence, cheapest_geofence
from rsud.simulation.rivals.history import History
from rsud.simulation.rivals.paper import afresh
from rsud.simulation.rivals.timetable import cheapest_timetable
from rsud.simulation.truth import Stretch
from rsud.telemetry.inbox import Inbox
from rsud.telemetry.report import Report

RIVALS = ALWAYS_ON, FIXED, TIMETABLE, GEOFENCE, PAPER
TUNED_RIVALS = TIMETABLE, GEOFENCE  # to cover as much as rsud; the others are the same at every target

Rule = Callable[[float, Floats], Flags]  # which RSUs are on, from the time and the fixes of this period


class Rival:
    """A policy that tracks the vehicles as rsud does."""

    def __init__(self, world: World, rule: Rule | None, setting: str | None = None) -> None:
        """With a rule, it assigns as rsud does too. With none, the paper's method switches and assigns."""
        self.setting = setting  # what it was tuned to, in words
        self._world = world
        self._rule = rule
        self.inbox = Inbox(world.zone.config)
        self.inbox.is_near = world.is_near
        self._dispatcher = Dispatcher(world)
        self._awake_at = np.full(len(world.sites), -math.inf)
        self._ticks = 0
        self._told: list[str] = []

    def decide(self, now: float) -> tuple[Flags, Assignments]:
        heard = self.inbox.hand_over()
        self._dispatcher.observe(heard, now)
        self._ticks += 1
        if self._rule is None:
            return self._by_the_paper()
        is_on = self._rule(now, _places(heard.reports, self._world))
        woken_at = np.minimum(self._awake_at, now + SENDING_S + self._world.sites.wake_s)
        self._awake_at = np.where(is_on, woken_at, math.inf)
        return is_on, self._dispatcher.assign(is_on, self._awake_at <= now + 1e-6)

    def _by_the_paper(self) -> tuple[Flags, Assignments]:
        ids, vehicles = self._dispatcher.vehicles()
        is_on, sites = afresh(self._world, vehicles.links, vehicles.service, seed=self._ticks)
        rsus = [None if site < 0 else self._world.sites.ids[site] for site in sites]
        assignments = dict.fromkeys(self._told) | dict(zip(ids, rsus, strict=True))
        self._told = ids
        return is_on, list(assignments.items())


class Hindsight:
    """Watches rsud's run, for all that the rivals may know with hindsight."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._fixed_set = FixedSetChooser(world)
        self.history = History(world.sites, world.coverage, world.period_s)

    def hear(self, reports: Sequence[Report], now: float) -> None:
        """A tick, and every report that was sent for it."""
        self.history.hear(now, _places(reports, self._world))
        self._fixed_set.seconds += self._world.period_s

    def see(self, stretch: Stretch) -> None:
        self._fixed_set.see(stretch)
        self.history.visit(stretch.visits)

    def rivals(self, names: Sequence[str], covered: float) -> dict[str, Rival]:
        """Those that have settings are tuned to cover this share."""
        return {name: self._rival(name, covered) for name in names}

    def _rival(self, name: str, covered: float) -> Rival:
        world = self._world
        if name == PAPER:
            return Rival(world, None)
        if name == TIMETABLE:
            return Rival(world, cheapest_timetable(self.history, covered).is_on)
        if name == GEOFENCE:
            geofence = Geofence(world.sites, cheapest_geofence(self.history, covered), self.history.start)
            return Rival(world, geofence.is_on, geofence.setting.describe(world.sites))
        is_on = self._fixed_set.best_set() if name == FIXED else np.ones(len(world.sites), np.bool_)
        return Rival(world, lambda _now, _fixes: is_on)


def _places(reports: Sequence[Report], world: World) -> Floats:
    """A repeated fix counts, as it is all that a parked vehicle may send."""
    lat, lon = np.array([(report.lat, report.lon) for report in reports]).reshape(-1, 2).T
    return np.column_stack(world.sites.plane.project(lat, lon))
