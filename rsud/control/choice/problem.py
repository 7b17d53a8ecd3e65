"""One tick as a facility location problem. Costs are in watts, as means over the time that the choice lasts.

The facilities are the RSUs. The clients are of three kinds:

- the vehicles, each with its links priced by their service;
- the usual vehicles of each cell, which take their place as far as the demand is steady;
- the regions, each at the price of leaving it dark (`worth.py`).
"""

from typing import NamedTuple

import numpy as np

from rsud.control.choice.supply import Supply
from rsud.control.choice.worth import Prices, price_region_links
from rsud.control.demand.demand import Cells, Outlook
from rsud.control.tick import Tick
from rsud.control.tracking.fleet import Fleet
from rsud.control.tuning import TUNING
from rsud.control.world import World
from rsud.network.coverage import Links
from rsud.numeric.arrays import Floats, Indices, Ints, offsets
from rsud.solver.problem import Problem

_CELL_KEYS, _REGION_KEYS = 2**61, 2**62  # above every vehicle's key
_MOST_REGION_LINKS = 120_000
_SPARE_CAPACITY = 0.15  # for the vehicles that arrive while another RSU wakes
_NEGLIGIBLE = 0.1  # a kind of client that counts for less than this share of the time is left out


class Clients(NamedTuple):
    key: Ints
    links: Ints  # how many each has
    site: Indices
    cost: Floats
    unserved_price: Floats
    demand: Floats


def link_costs(world: World, gamma: float, links: Links, service: Ints) -> Floats:
    """The cost of each link, for clients of these service classes."""
    link_watts = world.zone.config.cost.link_watts
    if not gamma:
        return np.full(len(links.site), link_watts)
    return gamma * world.services.shortfall(np.repeat(service, links.counts), links.reach) + link_watts


def vehicle_clients(
    world: World, fleet: Fleet, link_cost: Floats, opening: Floats, price: float = np.inf
) -> Clients:
    """The paper's clients. Under capacities, whoever does not fit is left out by priority."""
    counts, prices = fleet.links.counts, np.full(len(fleet), price)
    if world.zone.sites.capacitated:
        dearest = opening.max() + link_cost.max(initial=0) + 1
        prices = np.where(counts > 0, world.services.unserved_price(fleet.service, dearest), np.inf)
    return Clients(
        fleet.key, counts, fleet.links.site, link_cost, prices, world.services.demand[fleet.service]
    )


def service_clients(world: World, gamma: float, fleet: Fleet, cells: Cells, supply: Supply) -> list[Clients]:
    """The clients whose links have a price: heard vehicles, and the usual ones of a steady road.

    With a target, it is the regions that say what a miss costs.
    """
    config, is_capacitated = world.zone.config, world.zone.sites.capacitated
    if config.control.coverage_target is not None and not (
        gamma or is_capacitated or config.risk.measure != "none"
    ):
        return []
    worst = gamma + config.cost.link_watts
    price = np.inf if config.control.coverage_target is None else worst
    commonest = np.bincount(fleet.service, minlength=1).argmax()
    share = (1 - fleet.links.most(supply.steadiness)) ** 2
    rows = ((share > _NEGLIGIBLE) | is_capacitated).nonzero()[0]
    fleet = fleet.rows(rows)
    link_cost = _costs_ahead(world, gamma, fleet) * share[rows].repeat(fleet.links.counts)
    heard = vehicle_clients(world, fleet, link_cost, supply.opening, price)
    if not gamma or supply.steadiness.max() < _NEGLIGIBLE:
        return [heard]
    links = world.coverage.links_at(cells.xy)
    steadiness = 1 - (1 - links.most(supply.steadiness)) ** 2
    rows = (steadiness > _NEGLIGIBLE).nonzero()[0]
    links, vehicles = links.rows(rows), (cells.vehicles * steadiness)[rows]
    service = np.full(len(rows), commonest)
    cost = link_costs(world, gamma, links, service) * np.repeat(vehicles, links.counts)
    usual = Clients(
        _CELL_KEYS + cells.key[rows], links.counts, links.site, cost, worst * vehicles, np.zeros(len(rows))
    )
    return [heard, usual]


def _costs_ahead(world: World, gamma: float, fleet: Fleet) -> Floats:
    """The mean cost of each link over the way that its vehicle is about to drive.

    An RSU that a vehicle is heading for serves it twice as long as one that it is passing.
    """
    links = fleet.links
    if not gamma:
        return link_costs(world, gamma, links, fleet.service)
    owner = links.owner
    xy, velocity = fleet.xy[owner], (fleet.facing * fleet.speed[:, None])[owner]
    times = np.linspace(0, TUNING.service_ahead * world.horizon_s, 3)
    reaches = (np.minimum(world.coverage.reach(links.site, xy + velocity * time), 1) for time in times)
    costs = [link_costs(world, gamma, links._replace(reach=reach), fleet.service) for reach in reaches]
    return np.mean(costs, axis=0)  # type: ignore[no-any-return]


def region_clients(
    outlook: Outlook, supply: Supply, prices: Prices, worth: Floats, links: Ints, rsus_on: Ints, least: float
) -> Clients:
    """The regions that are worth more than `least`, each with the number of its `links` and `rsus_on`.

    If they are more than the solver has time for, those that fewest RSUs reach go first. `timing.py` sees
    them all.
    """
    chosen = (worth > least).nonzero()[0]
    counts = links[chosen]
    if (total := counts.sum()) > _MOST_REGION_LINKS:
        order = np.argsort((np.minimum(rsus_on[chosen], 4) * 4 + counts).astype(np.uint16), kind="stable")
        chosen = np.sort(chosen[order[: np.searchsorted(counts[order].cumsum(), _MOST_REGION_LINKS)]])
        counts = links[chosen]
        total = counts.sum()
    site, cost = np.empty(total, np.uint32), np.empty(total)
    price_region_links(outlook.regions, outlook.heard, supply, prices, chosen, site, cost)
    return Clients(_REGION_KEYS + chosen, counts, site, cost, worth[chosen], np.zeros(len(chosen)))


def problem_of(world: World, opening: Floats, kinds: list[Clients], keeps_spare: bool = False) -> Problem:
    key, links, site, cost, price, demand = (
        kinds[0] if len(kinds) == 1 else map(np.concatenate, zip(*kinds, strict=True))
    )
    capacity = world.zone.sites.capacity if world.zone.sites.capacitated else None
    if capacity is not None and keeps_spare:
        largest = max(1.0, demand.max(initial=0))
        capacity = (
            capacity
            - np.floor(_SPARE_CAPACITY * np.where(np.isinf(capacity), 0, capacity) / largest) * largest
        )
    demands = None if capacity is None else demand
    return Problem(opening, offsets(links), site, cost, np.ones(len(key)), price, demands, capacity, key)


def vehicles_problem(world: World, tick: Tick, opening: Floats) -> Problem:
    """The paper's problem: only the vehicles, where they are now."""
    return problem_of(world, opening, [vehicle_clients(world, tick.fleet, tick.link_cost, opening)])
