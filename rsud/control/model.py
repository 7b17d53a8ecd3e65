"""One tick as a facility location problem. All costs are in watts.

The clients are the vehicles, each with its priced links, and then the needs, whose links are free.
"""

from dataclasses import dataclass

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.control.needs import Needs
from rsud.control.tracking.fleet import Fleet
from rsud.control.tracking.paths import Visits
from rsud.control.world import World
from rsud.network.coverage import Links
from rsud.solver.problem import Problem

_NEED_KEYS = 2**62  # above every vehicle's key
_MOST_NEED_LINKS = 60_000
_SPARE_CAPACITY = 0.15  # for the vehicles that arrive while another RSU wakes
_MOST_DISCOUNT = 0.9  # an RSU that nobody uses must still be worth switching off


@dataclass(frozen=True)
class Tick:
    """What is known at one tick."""

    now: float
    fleet: Fleet
    link_cost: Floats  # of each of the fleet's links
    needs: Needs
    need_links: Links
    visits: Visits  # that have become known since the last tick


class Model:
    """The prices of one zone."""

    def __init__(self, world: World, gamma: float) -> None:
        self.zone, self.coverage, self.services, self.gamma = (
            world.zone,
            world.coverage,
            world.services,
            gamma,
        )

    def price(self, links: Links, service: Ints) -> Floats:
        """The cost of each link, for clients of these service classes."""
        link_watts = self.zone.config.cost.link_watts
        if not self.gamma:
            return np.full(len(links.site), link_watts)
        return (
            self.gamma * self.services.shortfall(np.repeat(service, links.counts), links.reach) + link_watts
        )

    def opening(self, is_on: Flags, stays_on: Flags, horizon_s: float) -> Floats:
        """The watts above sleep, with the price of a switch spread over the horizon."""
        sites, config = self.zone.sites, self.zone.config
        watts = sites.on_watts - sites.sleep_watts
        switch = config.control.switch_joules / horizon_s
        cost = np.where(is_on, watts - np.minimum(switch, _MOST_DISCOUNT * watts), watts + switch)
        return np.where(stays_on, 0.0, cost)

    def unserved_price(self, service: Ints, dearest: float) -> Floats:
        """Under capacities: far above the dearest service, and tenfold for each rank of priority."""
        demand, rank = self.services.demand, self.services.rank
        units = np.maximum(demand / demand[demand > 0].min(initial=1), 1)
        return (4 * dearest * units * 10.0 ** (rank * min(1.0, 5 / max(1, rank.max()))))[service]  # type: ignore[no-any-return]


def vehicles_problem(tick: Tick, model: Model, opening: Floats) -> Problem:
    """The paper's problem: the vehicles where they are now."""
    fleet, sites = tick.fleet, model.zone.sites
    price, demand, capacity = np.full(len(fleet), np.inf), None, None
    if sites.capacitated:
        demand, capacity = model.services.demand[fleet.service], sites.capacity
        dearest = opening.max() + tick.link_cost.max(initial=0) + 1
        price = np.where(fleet.links.counts > 0, model.unserved_price(fleet.service, dearest), np.inf)
    links = fleet.links.start, fleet.links.site, tick.link_cost
    return Problem(opening, *links, np.ones(len(fleet)), price, demand, capacity, fleet.key)


def formulate(tick: Tick, model: Model, opening: Floats, is_on: Flags) -> Problem:
    """The vehicles, and the needs after them."""
    base, rows = vehicles_problem(tick, model, opening), _most_fragile(tick, is_on)
    links = tick.need_links.rows(rows)
    # In steps, so that a need whose worth drifts stays the same client from tick to tick.
    worth = np.exp2(np.rint(2 * np.log2(tick.needs.worth[rows] + 1e-9)) / 2)
    demand, capacity = base.demand, base.capacity
    if demand is not None and capacity is not None:
        largest = max(1.0, demand.max(initial=0))
        spare = np.floor(_SPARE_CAPACITY * np.where(np.isinf(capacity), 0, capacity) / largest) * largest
        demand, capacity = np.append(demand, np.zeros(len(rows))), capacity - spare
    return Problem(
        opening,
        np.append(base.start, base.start[-1] + links.start[1:]),
        np.append(base.facility, links.site),
        np.append(base.cost, np.zeros(len(links.site))),
        np.ones(base.clients + len(rows)),
        np.append(base.unserved_price, worth),
        demand,
        capacity,
        np.append(tick.fleet.key, _NEED_KEYS + tick.needs.signature[rows]),
    )


def _most_fragile(tick: Tick, is_on: Flags) -> Ints:
    """As many needs as the solver has time for: those that fewest RSUs reach. The guard sees them all."""
    counts = tick.need_links.counts
    if counts.sum() <= _MOST_NEED_LINKS:
        return np.flatnonzero(counts)
    fragility = np.minimum(tick.need_links.among(is_on), 4) * 4 + counts
    order = np.argsort(fragility.astype(np.uint16), kind="stable")
    return np.sort(order[: np.searchsorted(counts[order].cumsum(), _MOST_NEED_LINKS)])
