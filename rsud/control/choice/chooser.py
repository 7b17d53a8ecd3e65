"""Choosing the RSUs: pose one tick's problem, and turn its answer into wakes."""

import numpy as np

from rsud.control.choice.problem import problem_of, region_clients, service_clients
from rsud.control.choice.required import required
from rsud.control.choice.risk import position_risk
from rsud.control.choice.steering import Steering
from rsud.control.choice.supply import supply_of
from rsud.control.choice.timing import cover_places, schedule_switches
from rsud.control.choice.worth import Prices, value_regions
from rsud.control.demand.demand import Outlook
from rsud.control.rsus.orders import KEEPS_ON, REASONS
from rsud.control.rsus.roadside import Roadside
from rsud.control.tick import Tick
from rsud.control.tuning import TUNING
from rsud.control.world import World
from rsud.network.coverage import Links
from rsud.numeric.arrays import Flags, Floats
from rsud.solver.budget import Budget
from rsud.solver.problem import Solution
from rsud.solver.run import Job

_PATIENCE = 50  # iterations without a gain, after which a search rests
_MOST_SLEEPS = 300  # in one tick: more would move more vehicles than a deadline has the time to tell
_LEAST_WORTH = 1e-3  # of an RSU's saving: a region that is worth less is no client


class Choice:
    """One tick's choice of RSUs. Solve its `job`, and then `carry_out` the answer."""

    def __init__(
        self, world: World, tick: Tick, outlook: Outlook, rsus: Roadside, load: Floats, steering: Steering
    ) -> None:
        config, fleet = world.zone.config, tick.fleet
        self.world, self.tick, self.outlook, self.rsus = world, tick, outlook, rsus
        target, usable = config.control.coverage_target, world.coverage.grid.usable
        self.kept = KEEPS_ON[tick.rule]
        self._reasons = []  # for keeping on the RSUs that no price has a say in, beside the orders
        if world.zone.sites.has_required:
            self._reasons.append((required(world, fleet) & usable, "required"))
        if target is not None and steering.is_out_of_reach(target):
            self._reasons.append((usable, "target_out_of_reach"))
        for which, _ in self._reasons:
            self.kept |= which
        self.supply = supply_of(world, rsus, tick, outlook, load, self.kept)
        miss = TUNING.heard_miss if target is None else steering.price(target)
        self.prices = _prices(world, miss, outlook)
        size = outlook.regions.size[0]
        self.worth, lasting = np.empty(size), np.empty(size)
        links, rsus_on = np.empty((2, size), np.int64)
        demand = outlook.regions, outlook.heard, outlook.usual
        value_regions(*demand, self.supply, self.prices, self.worth, lasting, links, rsus_on)
        served = service_clients(world, tick.gamma, fleet, outlook.cells, self.supply)
        regions = region_clients(
            outlook, self.supply, self.prices, lasting, links, rsus_on, _LEAST_WORTH * world.saving
        )
        self._service_clients = sum(len(kind.key) for kind in served)
        problem = problem_of(world, self.supply.opening, [*served, regions], keeps_spare=True)
        budget = Budget(patience=_PATIENCE, gap=config.solver.gap)
        self.job = Job(
            problem, budget, config.solver.method, config.solver.seed + tick.seq, self.supply.is_on & usable
        )
        self._possible_places: Links | None = None  # where vehicles may really be
        if config.risk.measure != "none":
            self.job.variance = config.risk.demand_variance
            heard = fleet.rows(np.searchsorted(fleet.key, served[0].key))
            self.job.risk, self._possible_places = position_risk(world, heard, self.supply.is_on)

    def carry_out(self, solution: Solution | None) -> Flags:
        """Command on what has to be, and return the RSUs that stay on."""
        world, rsus, supply, outlook = self.world, self.rsus, self.supply, self.outlook
        sites, serves_all = world.zone.sites, world.zone.config.control.coverage_target is None
        wanted, staying = self.kept | supply.is_held, self.kept.copy()
        serving = np.zeros(len(sites) + 1, np.bool_)  # the last is for the vehicles that have none
        if solution:
            wanted[solution.open] = True
            if self.tick.gamma or sites.capacitated:
                serving[solution.assignment[: self._service_clients]] = True
                staying |= serving[:-1]
        else:
            wanted |= supply.is_on & world.coverage.grid.usable
        if outlook.is_young:
            wanted |= supply.is_on & world.coverage.grid.usable & (supply.steadiness > 0.5)
        demand = outlook.regions, outlook.heard, outlook.usual
        is_needed, links = np.empty(len(sites), np.bool_), self.tick.fleet.links
        flags = wanted, staying, is_needed
        schedule_switches(
            *demand, supply, self.prices, self.worth, links, serves_all, *flags, np.zeros(len(sites))
        )
        rsus.wear.note_needs(is_needed, world.lead_s, self.prices.period_s)
        if np.count_nonzero(staying > supply.is_on):
            self._wake(staying, serving[:-1])
        if self._possible_places and solution:
            cover_places(self._possible_places, supply, wanted, False, staying)
            rsus.switch_on(staying, "risk", for_traffic=True)
        if len(sites) > _MOST_SLEEPS:
            leaving = (supply.is_on & world.coverage.grid.usable) > staying
            staying[leaving.nonzero()[0][_MOST_SLEEPS:]] = True
        return staying

    def _wake(self, staying: Flags, serving: Flags) -> None:
        """Switch on the RSUs that stay, each with the first reason that applies, for the log."""
        rsus = self.rsus
        if np.count_nonzero(self.kept > rsus.is_on):
            ordered = [(self.tick.rule == rule, name) for rule, name in REASONS.items()]
            for which, reason in ordered + self._reasons:
                rsus.switch_on(which, reason)
        rsus.switch_on(staying & (self.supply.steadiness > 0.5), "busy_road", for_traffic=True)
        rsus.switch_on(serving, "service", for_traffic=True)
        rsus.switch_on(staying, "approaching", for_traffic=True)


def _prices(world: World, miss: float, outlook: Outlook) -> Prices:
    """`miss` and the tuned prices are multiples of an RSU's saving."""
    control = world.zone.config.control
    return Prices(
        miss=miss * world.saving,
        later=min(TUNING.later, miss) * world.saving,
        passage=TUNING.passage_s * world.saving + control.switch_joules,
        horizon_s=world.horizon_s,
        period_s=float(control.period_s),
        complete_until=outlook.complete_until,
        extra_rsu=TUNING.extra_rsu * world.saving + 2 * control.switch_joules / world.horizon_s,
    )
