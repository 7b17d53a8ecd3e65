"""What it is worth to reach each region, in watts: the expected vehicles, times their prices."""

import math
from typing import NamedTuple

from rsud.control.choice.supply import Supply
from rsud.control.demand.outlook import Timeline, Usual, seconds_before
from rsud.control.demand.regions import Regions
from rsud.numeric.arrays import Floats, Indices, Ints
from rsud.numeric.jit import inline, kernel

_TIE_BREAK = 1e-4  # of equally cheap steady sets, the one that also reaches the unlikely places is best


class Prices(NamedTuple):
    miss: float  # watts for a vehicle in the dark
    later: float  # watts for a vehicle that will need another RSU
    passage: float  # joules for a vehicle that an RSU has to be woken for, on a steady road
    horizon_s: float
    period_s: float
    complete_until: float
    extra_rsu: float  # watts for one that is woken for a single vehicle


@inline
def urgent_worth(
    heard: Timeline, usual: Usual, prices: Prices, region: int, ready_in: float, lead_s: float
) -> float:
    """The misses that follow if nothing is on for this region now, as it then takes `lead_s` to wake an RSU.

    These are the vehicles that will be there at that time, which each further second of waiting
    loses, and those that come sooner but after `ready_in`, which are lost once.
    """
    window_s, by_then = 2 * prices.period_s, seconds_before(heard, region, lead_s)
    at_the_time = (by_then - seconds_before(heard, region, lead_s - window_s)) / window_s
    unforeseen = usual.unheard[region] + usual.vehicles[region] * (lead_s > prices.complete_until)
    sooner = by_then - seconds_before(heard, region, ready_in) + unforeseen * max(lead_s - ready_in, 0.0)
    return float(prices.miss * (at_the_time + unforeseen + sooner / (prices.horizon_s + lead_s)))


@kernel
def value_regions(
    regions: Regions,
    heard: Timeline,
    usual: Usual,
    supply: Supply,
    prices: Prices,
    worth: Floats,
    lasting: Floats,
    links: Ints,
    rsus_on: Ints,
) -> None:
    """Write each region's `worth`: the watts lost if no RSU is chosen for it.

        worth = urgent misses + prices.later * later vehicles + steadiness * prices.passage * flow

    `lasting` is the part of it that should bear on a choice that lasts, and is what the solver sees. Also
    counts each region's RSUs with room (`links`), and those of them that are on.
    """
    for region in range(len(worth)):
        worth[region] = lasting[region] = links[region] = rsus_on[region] = 0
        if not (heard.has_any[region] or usual.flow[region] or usual.unheard[region]):
            continue
        ready_in, lead_s, steadiness, has_full = math.inf, math.inf, 0.0, False
        for k in range(regions.start[region], regions.start[region + 1]):
            i = regions.site[k]
            has_full |= supply.is_full[i]
            if supply.has_room[i]:
                links[region], rsus_on[region] = links[region] + 1, rsus_on[region] + supply.is_on[i]
                ready_in, lead_s = min(ready_in, supply.ready_in[i]), min(lead_s, supply.lead_s[i])
                steadiness = max(steadiness, supply.steadiness[i])
        if links[region]:
            # The nearer half of the horizon counts twice.
            later = seconds_before(heard, region, lead_s + prices.horizon_s / 2) + seconds_before(
                heard, region, lead_s + prices.horizon_s
            )
            later = (later - 2 * seconds_before(heard, region, lead_s)) / prices.horizon_s
            passing = urgent_worth(heard, usual, prices, region, ready_in, lead_s) + prices.later * later
            first_half = seconds_before(heard, region, lead_s / 2)
            if has_full and 0 < seconds_before(heard, region, lead_s) - first_half <= first_half:
                passing = 0.0  # no more are coming than are there, and those are clients in their own right
            steady = steadiness * prices.passage * usual.flow[region]
            worth[region] = passing + steady
            # On a steady road, a vehicle in an odd place is better met by an extra RSU for a moment.
            lasting[region] = min(
                passing,
                prices.extra_rsu * max((1 - steadiness) ** 3, _TIE_BREAK)
                + prices.miss * usual.unheard[region],
            )
            lasting[region] += steady


@kernel
def price_region_links(
    regions: Regions,
    heard: Timeline,
    supply: Supply,
    prices: Prices,
    chosen: Ints,
    site: Indices,
    cost: Floats,
) -> None:
    """Write the links of the chosen regions, to each RSU with room.

    A link costs the misses while its RSU wakes, unless one that is on can be held for that time.
    """
    at = 0
    for region in chosen:
        first, quickest, first_on = at, math.inf, math.inf
        for k in range(regions.start[region], regions.start[region + 1]):
            i = regions.site[k]
            if supply.has_room[i]:
                site[at], at = i, at + 1
                quickest = min(quickest, supply.ready_in[i])
                first_on = min(first_on, supply.ready_in[i] if supply.is_on[i] else math.inf)
        for link in range(first, at):
            wait_s, cost[link] = min(supply.ready_in[site[link]], first_on), 0.0
            if wait_s > quickest:
                cost[link] = (
                    prices.miss
                    * (seconds_before(heard, region, wait_s) - seconds_before(heard, region, quickest))
                    / prices.horizon_s
                )
