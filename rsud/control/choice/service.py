"""The vehicles as clients: the paper's price of poor service, capacities, and the risk of a wrong position.

Without a coverage target, each vehicle also has to be served where it is. With one and none of these, the
regions say all that there is to say, and no vehicle is a client.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.demand.demand import UNSTEADY, Demand
from rsud.control.tracking.fleet import Fleet
from rsud.control.world import World
from rsud.network.coverage import Links
from rsud.numeric import portable
from rsud.numeric.arrays import Flags, Floats, Indices, Ints, Table, offsets
from rsud.solver.run import Risk

_CELL_KEYS = 2**61  # above every vehicle's key
_MOST_AT_RISK = 2_000  # vehicles
# Equally likely errors of a round normal distribution, on a sunflower spiral. Being the same at every tick,
# they make no RSU flap.
_RANK = np.arange(16) + 0.5
_ERRORS = np.sqrt(-2 * portable.log(1 - _RANK / len(_RANK)))[:, None] * np.column_stack(
    [portable.cos(2.39996 * _RANK), portable.sin(2.39996 * _RANK)]
)


class Clients(NamedTuple):
    """Rows of a `Problem`."""

    key: Ints  # ascending
    start: Ints
    facility: Indices
    cost: Floats
    unserved_price: Floats


def joined(kinds: list[Clients]) -> Clients:
    key, _, facility, cost, price = map(np.concatenate, zip(*kinds, strict=True))
    return Clients(
        key, offsets(np.concatenate([np.diff(kind.start) for kind in kinds])), facility, cost, price
    )


class Service(NamedTuple):
    """What the vehicles add to a problem."""

    clients: list[Clients]  # the heard vehicles, and perhaps the usual ones
    demand: Floats  # of each heard one
    risk: Risk | None
    possible_places: Links | None  # the risk's


def service_clients(
    world: World, demand: Demand, fleet: Fleet, rsus: Table, gamma: float, opening: Floats
) -> Service | None:
    """As far as a road is steady, the usual vehicles of each cell take the place of those that are heard."""
    has_risk = world.zone.config.risk.measure != "none"
    is_capacitated = world.sites.capacitated
    if not (gamma or is_capacitated or has_risk or world.control.coverage_target is None):
        return None
    commonest = int(np.bincount(fleet.vehicles["service"], minlength=1).argmax())
    fleet = Fleet(fleet.vehicles, fleet.links.to(rsus["is_usable"]))
    share = 1 - fleet.links.most(demand.steadiness)
    rows = ((share > UNSTEADY) | is_capacitated).nonzero()[0]
    fleet = fleet.rows(rows)
    clients = [_heard_clients(world, fleet, share[rows], gamma, opening)]
    if gamma and demand.steadiness.max() >= UNSTEADY:
        clients.append(_usual_clients(world, demand, rsus["is_usable"], commonest, gamma))
    risk, places = _position_risk(world, fleet, rsus) if has_risk else (None, None)
    return Service(clients, world.services.demand[fleet.vehicles["service"]], risk, places)


def _heard_clients(world: World, fleet: Fleet, share: Floats, gamma: float, opening: Floats) -> Clients:
    """With no target, each has to be served. With one, it is the regions that say what a miss costs.

    Under capacities, whoever does not fit is left out by priority.
    """
    vehicles, links = fleet
    cost = _costs_ahead(world, fleet, gamma) * share.repeat(links.counts)
    if world.sites.capacitated:
        price = world.services.price_of_no_room(links, vehicles["service"], opening, cost)
    else:
        worst = gamma + world.zone.config.cost.link_watts
        price = np.full(len(vehicles), math.inf if world.control.coverage_target is None else worst)
    return Clients(vehicles["key"], links.start, links.site, cost, price)


def _costs_ahead(world: World, fleet: Fleet, gamma: float) -> Floats:
    """The mean cost of each link over the way that its vehicle is about to drive.

    An RSU that a vehicle is heading for serves it twice as long as one that it is passing.
    """
    vehicles, links = fleet
    link_watts = world.zone.config.cost.link_watts
    total = world.services.link_costs(links, vehicles["service"], gamma, link_watts)
    if not gamma:
        return total
    owner = links.owner
    xy = vehicles["xy"][owner]
    way = (vehicles["facing"] * vehicles["speed"][:, None])[owner]
    way *= world.parameters.choosing.service_ahead * world.horizon_s
    for part in (0.5, 1.0):
        ahead = links._replace(reach=np.minimum(world.coverage.reach(links.site, xy + part * way), 1))
        total += world.services.link_costs(ahead, vehicles["service"], gamma, link_watts)
    return total / 3


def _usual_clients(world: World, demand: Demand, is_usable: Flags, service: int, gamma: float) -> Clients:
    link_watts = world.zone.config.cost.link_watts
    cells, xy, vehicles = demand.usual_cells()
    links = world.coverage.links_at(xy).to(is_usable)
    share = links.most(demand.steadiness)
    rows = (share > UNSTEADY).nonzero()[0]
    links = links.rows(rows)
    vehicles = (vehicles * share)[rows]
    cost = world.services.link_costs(links, np.full(len(rows), service), gamma, link_watts)
    cost *= vehicles.repeat(links.counts)
    return Clients(_CELL_KEYS + cells[rows], links.start, links.site, cost, (gamma + link_watts) * vehicles)


def _position_risk(world: World, fleet: Fleet, rsus: Table) -> tuple[Risk, Links]:
    """The risk, and its places' links. Of a large fleet, the vehicles nearest an edge of range count."""
    settings = world.zone.config.risk
    vehicles, links = fleet
    rows = np.flatnonzero(links.counts)
    if len(rows) > _MOST_AT_RISK:
        nearest = np.minimum.reduceat(
            np.where(rsus["is_on"][links.site], links.reach, 1.0), links.start[rows]
        )
        rows = rows[portable.least(-nearest, _MOST_AT_RISK)]
    points = (vehicles["xy"][rows, None] + settings.position_m * _ERRORS).reshape(-1, 2)
    _, first, place = np.unique(world.coverage.signatures_at(points), return_index=True, return_inverse=True)
    places = world.coverage.links_at(points[first]).to(rsus["is_usable"])
    risk = Risk(
        quantile=settings.quantile if settings.measure == "quantile" else None,
        slack=settings.slack,
        price=settings.unserved_watts,
        demand=world.services.demand[vehicles["service"]],
        client=rows,
        place=place.reshape(len(rows), len(_ERRORS)),
        start=places.start,
        facility=places.site,
    )
    return risk, places
