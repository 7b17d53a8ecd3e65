"""Posing one tick's facility location problem. The package's docstring has the objective.

Of n sites, facility i is RSU i as a lasting choice, and facility n + i the same RSU as a brief one.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsud.control.choice.service import Clients, joined, service_clients
from rsud.control.demand.demand import UNSTEADY, Demand, Forecast, named_forecast, plain_forecast
from rsud.control.demand.regions import seconds_before
from rsud.control.holds import Reason
from rsud.control.tracking.fleet import Fleet
from rsud.control.world import World
from rsud.network.coverage import Links
from rsud.numeric.arrays import Flags, Floats, Indices, Ints, Record, Table
from rsud.numeric.jit import Plain, inline, kernel
from rsud.solver.budget import Budget
from rsud.solver.problem import Problem
from rsud.solver.run import Job

# An RSU, as the choice sees it.
OFFER = np.dtype(
    [
        ("has_room", "?"),  # it is usable, and not full
        ("is_full", "?"),  # of vehicles
        ("is_on", "?"),
        ("ready_in", "f8"),  # seconds until it could serve, if it were switched on now
        ("lead_s", "f8"),  # how long before a vehicle needs it, it has to be woken
        ("steadiness", "f8"),
    ],
    align=True,
)
# What it is worth to reach a region.
WORTH = np.dtype(
    [
        ("heard", "f8"),  # this and the next two: the watts that are lost to that demand, if no RSU is chosen
        ("unheard", "f8"),
        ("usual", "f8"),
        ("total", "f8"),
        ("steadiness", "f8"),  # the greatest of its RSUs
        ("rsus", "i8"),  # with room, that reach it,
        ("rsus_on", "i8"),  # and those of them that are on
        ("links", "i8"),  # that it adds to the problem at most
        ("is_posed", "?"),  # it is in the problem,
        ("is_split", "?"),  # as two clients: its lasting demand, and the heard vehicles on its steady road
    ],
    align=True,
)
_REGION_KEYS = 2**62  # above those of all other clients
_MOST_REGION_LINKS = 120_000  # that the solver has the time for
_LEAST_WORTH = 1e-3  # of an RSU's saving: a region that is worth less is no client


class Prices(NamedTuple):
    """The terms of the objective at one tick."""

    miss: float  # watts for a vehicle in the dark
    later: float  # watts for a vehicle that will need another RSU
    need: float  # watts for a region that needs an RSU all the time
    least: float  # watts that a client is worth at least
    brief_share: float
    horizon_s: float
    period_s: float
    reuse_s: float  # for so long the answer may be used again
    switch_joules: float
    service_share: float  # how far an RSU is chosen for its service, and not for its reach
    most_horizons: float
    most_discount: float


@inline
def named_terms(terms: Plain) -> tuple[Forecast, Prices]:
    """From `Choice.terms`."""
    return named_forecast(terms[0]), Prices(*terms[1])


class Situation(NamedTuple):
    """What is known at one tick."""

    now: float
    seq: int
    gamma: float
    miss_price: float
    fleet: Fleet
    rsus: Table  # with their holds
    load: Floats | None  # on each RSU, if they have capacities


class Choice(NamedTuple):
    """One tick's problem, and all that is needed to act on its answer."""

    job: Job
    forecast: Forecast
    terms: Plain  # the forecast and the prices, for kernels
    offers: Table  # by site
    worths: Table  # by region
    is_whole: bool  # every region that is worth anything is in the problem
    served_clients: int = 0  # the first so many are vehicles whose RSU is chosen for their service
    possible_places: Links | None = None  # where vehicles may really be, if risk is weighed
    holds: Ints | None = None  # that it was posed under; None if it also rests on where each vehicle is
    is_usable: bytes = b""  # likewise


def still_holds(choice: Choice, forecast: Forecast, rsus: Table, gamma: float) -> bool:
    """Whether the last answer will do for a moment longer: nothing that it counted on has ended."""
    if forecast is not choice.forecast or gamma or choice.holds is None:
        return False
    if choice.is_usable != rsus["is_usable"].tobytes():
        return False
    holds = rsus["hold"]
    return holds.tobytes() == choice.holds.tobytes() or not np.count_nonzero(holds > choice.holds)


def pose(world: World, demand: Demand, forecast: Forecast, situation: Situation) -> Choice:
    config = world.zone.config
    choosing = world.parameters.choosing
    rsus = situation.rsus
    prices = Prices(
        situation.miss_price,
        min(choosing.later * world.saving, situation.miss_price),
        choosing.usual_need * world.saving,
        _LEAST_WORTH * world.saving,
        choosing.brief_share,
        world.horizon_s,
        world.period_s,
        world.reuse_s,
        float(world.control.switch_joules),
        situation.gamma / (situation.gamma + world.saving),
        choosing.most_horizons,
        choosing.most_discount,
    )
    offers, opening, start = _offers(world, situation, demand.steadiness, prices)
    worths = np.zeros(len(forecast.usual), WORTH)
    terms = plain_forecast(forecast), (*prices,)
    clients, is_whole = _region_clients(terms, offers, worths)
    service = service_clients(world, demand, situation.fleet, rsus, situation.gamma, opening)
    if service:
        clients = joined([*service.clients, clients])
    key, link_start, facility, cost, unserved_price = clients
    problem = Problem(opening, link_start, facility, cost, np.ones(len(key)), unserved_price, keys=key)
    if service and world.sites.capacitated:
        problem = _with_capacities(problem, world, service.demand)
    budget = Budget(patience=choosing.patience, gap=config.solver.gap)
    job = Job(problem, budget, config.solver.method, config.solver.seed + situation.seq, start)
    posed = job, forecast, terms, offers, worths, is_whole
    if not service:
        return Choice(*posed, holds=rsus["hold"].copy(), is_usable=rsus["is_usable"].tobytes())
    job.risk = service.risk
    job.variance = config.risk.demand_variance
    is_service_chosen = situation.gamma or world.sites.capacitated
    served = sum(len(each.key) for each in service.clients) if is_service_chosen else 0
    return Choice(*posed, served, service.possible_places)


def _offers(
    world: World, situation: Situation, steadiness: Floats, prices: Prices
) -> tuple[Table, Floats, Flags]:
    """Each RSU's offer, each facility's opening cost, and the facilities that are open now."""
    sites = len(situation.rsus)
    offers = np.empty(sites, OFFER)
    opening = np.empty(2 * sites)
    is_open = np.zeros(2 * sites, np.bool_)
    _price_rsus(situation.rsus, steadiness, (*prices,), situation.now, offers, opening, is_open)
    if situation.load is not None:
        offers["has_room"] &= world.sites.capacity - situation.load >= world.services.demand[0]
        offers["is_full"] = (situation.load > 0) & ~offers["has_room"]
    return offers, opening, is_open


@kernel
def _price_rsus(
    rsus: Table,
    steadiness: Floats,
    plain_prices: Plain,
    now: float,
    offers: Table,
    opening: Floats,
    is_open: Flags,
) -> None:
    prices = Prices(*plain_prices)
    for i in range(len(rsus)):
        rsu = rsus[i]
        offer = offers[i]
        offer.has_room = rsu.is_usable
        offer.is_full = False
        note_readiness(offer, rsu, now)
        offer.lead_s = rsu.lead_s
        offer.steadiness = steadiness[i]
        # An RSU that is chosen for a passing vehicle's service stays the best one for only half as long.
        joules = prices.switch_joules * (1 + prices.service_share * (1 - steadiness[i] / 2))
        switch = (joules + rsu.saving * rsu.wake_price_s) / (prices.horizon_s + rsu.wake_s)
        horizons = 1 + (prices.most_horizons - 1) * steadiness[i]
        lasting = _opening(rsu, switch / horizons, prices.most_discount)
        brief = _opening(rsu, switch, prices.most_discount) * _heard_share(prices, steadiness[i])
        if rsu.hold <= Reason.WAKE_LIMIT:
            lasting = brief = 0.0
        elif rsu.hold != Reason.NOT_NEEDED:  # it is free for now, which is little of a choice that lasts
            lasting *= steadiness[i]
            brief = 0.0
        opening[i] = lasting
        opening[len(rsus) + i] = brief
        is_open[i] = rsu.is_on and rsu.is_usable


@inline
def note_readiness(offer: Record, rsu: Record, now: float) -> None:
    offer.is_on = rsu.is_on
    offer.ready_in = max(rsu.awake_at - now, 0.0) if rsu.awake_at < math.inf else rsu.wake_s


@inline
def _opening(rsu: Record, switch: float, most_discount: float) -> float:
    return float(rsu.saving - min(switch, most_discount * rsu.saving) if rsu.is_on else rsu.saving + switch)


@inline
def _heard_share(prices: Prices, steadiness: float) -> float:
    """The share of a choice's time that a heard vehicle takes up."""
    return 1.0 if steadiness < UNSTEADY else 1 - (1 - prices.brief_share) * steadiness


def _region_clients(terms: Plain, offers: Table, worths: Table) -> tuple[Clients, bool]:
    """Fill `worths`, and list the regions. Also returns whether those are all.

    If they are more than the solver has the time for, those that fewest RSUs reach go first.
    """
    regions, links = _value_regions(terms, offers, worths)
    if not (is_whole := links <= _MOST_REGION_LINKS):
        posed = worths["is_posed"].nonzero()[0]
        counts = worths["links"][posed]
        rank = np.minimum(worths["rsus_on"][posed], 4) * 4 + worths["rsus"][posed]
        order = np.argsort(rank.astype(np.uint16), kind="stable")
        links = _MOST_REGION_LINKS
        worths["is_posed"][posed[order[counts[order].cumsum() > links]]] = False
    key = np.empty(2 * regions, np.int64)  # a region is two clients at most
    start = np.zeros(2 * regions + 1, np.int64)
    facility = np.empty(links, np.uint32)
    cost = np.empty(links)
    price = np.empty(2 * regions)
    count, links = _list_regions(terms, offers, worths, key, (start, facility, cost, price))
    return Clients(key[:count], start[: count + 1], facility[:links], cost[:links], price[:count]), is_whole


@inline
def urgent_worth(
    forecast: Forecast, prices: Prices, region: int, ready_in: float, lead_s: float
) -> tuple[float, float]:
    """The misses that follow if nothing is on for this region now, as it then takes `lead_s` to wake an RSU.

    These are the vehicles that will be there at that time, which each further second of waiting loses, and
    those that come sooner but after `ready_in`, which are lost once. Returns the watts of the heard
    vehicles, and of the unheard.
    """
    window_s = 2 * prices.period_s
    lasts_s = prices.horizon_s + lead_s
    by_then = seconds_before(forecast.heard, region, lead_s)
    at_the_time = (by_then - seconds_before(forecast.heard, region, lead_s - window_s)) / window_s
    sooner = by_then - seconds_before(forecast.heard, region, ready_in)
    usual = forecast.usual[region]
    unheard = usual.unheard_s * forecast.trips_per_s + usual.need * (lead_s > forecast.complete_until)
    unheard *= 1 + max(lead_s - ready_in, 0.0) / lasts_s
    return prices.miss * (at_the_time + sooner / lasts_s), prices.miss * unheard


@kernel
def _value_regions(terms: Plain, offers: Table, worths: Table) -> tuple[int, int]:
    """Fill `worths`, which is zeros. Returns how many regions are worth posing, and their links."""
    forecast, prices = named_terms(terms)
    heard = forecast.heard
    regions = links = 0
    for region in range(len(worths)):
        worth = worths[region]
        usual = forecast.usual[region]
        if not (heard.has_any[region] or usual.need or usual.unheard_s):
            continue
        ready_in = lead_s = math.inf
        has_full = False
        for k in range(forecast.start[region], forecast.start[region + 1]):
            offer = offers[forecast.site[k]]
            has_full |= offer.is_full
            if offer.has_room:
                worth.rsus += 1
                worth.rsus_on += offer.is_on
                worth.steadiness = max(worth.steadiness, offer.steadiness)
                ready_in = min(ready_in, offer.ready_in)
                lead_s = min(lead_s, offer.lead_s)
        if not worth.rsus:
            continue
        worth.heard, worth.unheard = urgent_worth(forecast, prices, region, ready_in, lead_s)
        if heard.has_any[region]:
            if prices.reuse_s:  # the answer has to hold an RSU that must be woken before the next is due
                until_reuse, _ = urgent_worth(forecast, prices, region, ready_in, lead_s + prices.reuse_s)
                worth.heard = max(worth.heard, until_reuse)
            by_then = seconds_before(heard, region, lead_s)
            for ahead_s in (prices.horizon_s / 2, prices.horizon_s):  # so the nearer half counts twice
                later = seconds_before(heard, region, lead_s + ahead_s) - by_then
                worth.heard += prices.later * later / prices.horizon_s
            # If no more are coming than are there, those are clients in their own right.
            if has_full and 0 < by_then - seconds_before(heard, region, lead_s / 2) <= by_then / 2:
                worth.heard = 0.0
        worth.usual = prices.need * worth.steadiness * usual.need if worth.steadiness >= UNSTEADY else 0.0
        worth.total = worth.heard + worth.unheard + worth.usual
        worth.is_posed = worth.total > prices.least
        worth.is_split = worth.steadiness >= UNSTEADY and worth.heard > 0
        worth.links = worth.rsus + worth.is_split * (worth.rsus + (worth.rsus_on or worth.rsus))
        regions += worth.is_posed
        links += worth.is_posed * worth.links
    return regions, links


_Rows = tuple[Ints, Indices, Floats, Floats]  # the fields of `Clients` but for the key


@kernel
def _list_regions(terms: Plain, offers: Table, worths: Table, key: Ints, rows: _Rows) -> tuple[int, int]:
    """Write the posed regions as clients, and return how many clients and links those are."""
    forecast, prices = named_terms(terms)
    start, _, _, price = rows
    count = 0
    for region in range(len(worths)):
        worth = worths[region]
        if not worth.is_posed:
            continue
        share = _heard_share(prices, worth.steadiness)
        heard_miss = prices.miss * share / prices.horizon_s
        for part in range(1 + worth.is_split):
            is_brief = part == 1
            if is_brief:
                watts = share * worth.heard
            elif worth.is_split:
                watts = worth.unheard + worth.usual
            else:
                watts = worth.total
            if watts > prices.least:
                key[count] = _REGION_KEYS + 2 * region + is_brief
                price[count] = watts
                miss = heard_miss if is_brief or not worth.is_split else 0.0
                _link_region(forecast, offers, region, miss, is_brief, rows, count)
                count += 1
    return count, start[count]


@inline
def _link_region(
    forecast: Forecast, offers: Table, region: int, miss: float, is_brief: bool, rows: _Rows, row: int
) -> None:
    """Write a link to each RSU with room. It costs the misses while that wakes, unless another is on.

    `miss` is the watts for one vehicle-second. No RSU is woken briefly while another that is on would do.
    """
    start, facility, cost, _ = rows
    quickest = first_on = math.inf
    for k in range(forecast.start[region], forecast.start[region + 1]):
        offer = offers[forecast.site[k]]
        if offer.has_room:
            quickest = min(quickest, offer.ready_in)
            first_on = min(first_on, offer.ready_in if offer.is_on else math.inf)
    at = start[row]
    for k in range(forecast.start[region], forecast.start[region + 1]):
        i = forecast.site[k]
        if not offers[i].has_room:
            continue
        wait_s = min(offers[i].ready_in, first_on)
        missed = 0.0
        if wait_s > quickest:
            missed = seconds_before(forecast.heard, region, wait_s) - seconds_before(
                forecast.heard, region, quickest
            )
        for copy in range(2 if is_brief and (offers[i].is_on or first_on == math.inf) else 1):
            facility[at] = i + copy * len(offers)
            cost[at] = miss * missed
            at += 1
    start[row + 1] = at


def _with_capacities(problem: Problem, world: World, vehicles_demand: Floats) -> Problem:
    """Only the vehicles take capacity. Some of it is kept spare, in whole vehicles."""
    capacity = world.sites.capacity
    largest = max(1.0, vehicles_demand.max(initial=0))
    spare = world.parameters.choosing.spare_capacity * np.where(np.isinf(capacity), 0, capacity)
    demand = np.pad(vehicles_demand, (0, problem.clients - len(vehicles_demand)))
    return replace(
        problem, demand=demand, capacity=np.tile(capacity - np.floor(spare / largest) * largest, 2)
    )
