"""Make before break: move the vehicles to the RSUs that stay on, and only then put the others to sleep."""

import math
from typing import Any

import numpy as np

from rsud.control.choice.assigning.assignment import assign, await_relief
from rsud.control.choice.assigning.roster import Roster
from rsud.control.rsus.orders import TAKES_OUT, Rule
from rsud.control.rsus.roadside import Roadside
from rsud.control.tick import Tick
from rsud.control.world import World
from rsud.numeric.arrays import Flags, Floats, Ints, carry_over

_DRAIN_PERIODS = 4  # beyond the wake time: how long an RSU that is pinned off waits for relief

Assignments = list[tuple[str, str | None]]  # a vehicle, and its RSU


class Dispatch:
    def __init__(self, world: World) -> None:
        self.world, self.roster = world, Roster(world.zone.config.control.period_s)
        self.load: Floats = np.zeros(len(world.zone.sites))  # the demand on each RSU, under capacities
        self.rsu: Ints = np.zeros(0, np.int64)  # of each vehicle of the last tick, or -1
        self.tell_everyone = True
        self._gone: Assignments = []
        self._draining_since = math.inf

    def moved_to(self, world: World) -> "Dispatch":
        new, old_sites = Dispatch(world), self.world.zone.sites
        new.roster = self.roster.moved_to(old_sites.places_in(world.zone.sites), new.roster.period_s)
        new.load = carry_over(self.load, world.zone.sites.places_in(old_sites), 0.0)
        new.tell_everyone, new._gone, new._draining_since = (
            self.tell_everyone,
            self._gone,
            self._draining_since,
        )
        return new

    def dismiss(self, slots: Ints, names: list[str]) -> None:
        """These vehicles have left."""
        if len(slots):
            self._gone += [(names[slot], None) for slot in self.roster.dismiss(slots).tolist()]

    def settle(
        self, tick: Tick, rsus: Roadside, staying: Flags, names: list[str], is_solved: bool
    ) -> tuple[Assignments, dict[str, Any]]:
        """Returns the assignments to publish, and the figures of the cycle."""
        fleet, sites, awake = tick.fleet, self.world.zone.sites, rsus.awake
        current, is_taken_out = self.roster.of(fleet, len(names)), TAKES_OUT[tick.rule]
        if self._may_drain(rsus, draining := awake & is_taken_out, tick.now, is_solved):
            can_wait = (current >= 0) & draining[current]
            rsu = assign(tick, current, awake, staying, self.world, can_wait)
            rsu = await_relief(tick, rsu, current, can_wait, self.world)
        else:
            rsu = assign(tick, current, awake, staying, self.world)
        self.rsu = rsu
        tell, handovers = self.roster.update(fleet, current, rsu, tick.seq, self.tell_everyone)
        if sites.capacitated:
            demand = self.world.services.demand[fleet.service]
            self.load = np.bincount(rsu + 1, demand, len(sites) + 1)[1:].astype(np.float64)
        if np.count_nonzero(leaving := rsus.is_on > staying):
            idle = leaving & ~self.roster.in_use(len(sites))
            rsus.leave_alone(idle & (tick.rule == Rule.HANDS_OFF.value))
            rsus.switch_off(idle & is_taken_out, "pinned")
            rsus.switch_off(idle, "not_needed")
        told = zip(fleet.slot[tell].tolist(), rsu[tell].tolist(), strict=True)
        assignments = self._gone + [
            (names[slot], None if site < 0 else sites.ids[site]) for slot, site in told
        ]
        self._gone, self.tell_everyone = [], False
        unserved = fleet.owned & (rsu < 0)
        full = unserved & (fleet.links.among(awake) > 0) if sites.capacitated else False
        return assignments, {
            "vehicles": int(np.count_nonzero(fleet.owned)),
            "uncovered": int(np.count_nonzero(unserved)),
            "out_of_range": int(np.count_nonzero(unserved & (fleet.links.counts == 0))),
            "over_capacity": int(np.count_nonzero(full)),
            "handovers": handovers,
        }

    def _may_drain(self, rsus: Roadside, draining: Flags, now: float, is_solved: bool) -> bool:
        """Whether the RSUs that are pinned off keep their vehicles, as another one is waking for them."""
        if not np.count_nonzero(draining):
            self._draining_since = math.inf
            return False
        self._draining_since = min(self._draining_since, now)
        is_relief_near = not is_solved or bool((rsus.is_on & ~rsus.awake & ~rsus.faulty).any())
        limit_s = self.world.longest_lead_s + _DRAIN_PERIODS * self.world.zone.config.control.period_s
        return is_relief_near and now - self._draining_since <= limit_s
