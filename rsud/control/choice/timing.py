"""From wanted RSUs to safe switches: wake each just in time, and hold one until its successor is up.

This holds even when the solver has no answer, or saw only a part of the regions.
"""

import math

from rsud.control.choice.supply import Supply
from rsud.control.choice.worth import Prices, urgent_worth
from rsud.control.demand.outlook import Timeline, Usual, seconds_before
from rsud.control.demand.regions import Regions
from rsud.network.coverage import Links
from rsud.numeric.arrays import Flags, Floats
from rsud.numeric.jit import inline, inner, kernel


@kernel
def schedule_switches(
    regions: Regions,
    heard: Timeline,
    usual: Usual,
    supply: Supply,
    prices: Prices,
    worth: Floats,
    vehicles: Links,
    serves_all: bool,
    wanted: Flags,
    staying: Flags,
    is_needed: Flags,
    watts: Floats,
) -> None:
    """Add to `staying` the RSUs that must be on after this tick.

    A wanted RSU that sleeps is woken only once waiting would lose more than it saves. `is_needed` gets
    those that would stay even if a wake cost nothing. `watts` is zeros, to work in.
    """
    _cover_remaining_regions(regions, supply, prices, worth, wanted, watts, usual.extra_wakes)
    _weigh_waiting(regions, heard, usual, supply, prices, worth, wanted, watts)
    for i in range(len(wanted)):
        staying[i] |= (wanted[i] and supply.is_on[i]) or watts[i] > supply.saving[i] / 2
        watts[i] = 0
    cover_places(vehicles, supply, wanted, serves_all, staying)
    _sum_exclusive_worth(regions, supply, worth, staying, watts)
    for i in range(len(wanted)):
        is_needed[i] = staying[i] and (watts[i] > supply.saving[i] or not supply.is_held[i])


@inner
def _cover_remaining_regions(
    regions: Regions,
    supply: Supply,
    prices: Prices,
    worth: Floats,
    wanted: Flags,
    gain: Floats,
    extra_wakes: Floats,
) -> None:
    """Want an RSU for each region that is worth one, and has none: the quickest, then the most useful."""
    for region in range(len(worth)):
        if worth[region] and not _is_reached(regions, supply, wanted, region):
            for k in range(regions.start[region], regions.start[region + 1]):
                gain[regions.site[k]] += min(worth[region], supply.saving[regions.site[k]])
    for region in range(len(worth)):
        if not worth[region] or _is_reached(regions, supply, wanted, region):
            continue
        best, best_rank = -1, (math.inf, math.inf)
        for k in range(regions.start[region], regions.start[region + 1]):
            i = regions.site[k]
            if supply.has_room[i] and (supply.ready_in[i], supply.opening[i] - gain[i]) < best_rank:
                best, best_rank = i, (supply.ready_in[i], supply.opening[i] - gain[i])
        if best >= 0 and worth[region] > supply.opening[best]:
            wanted[best] = True
            extra_wakes[region] += prices.period_s / prices.horizon_s if supply.is_on[best] else 1.0
    for i in range(len(gain)):
        gain[i] = 0


@inline
def _is_reached(regions: Regions, supply: Supply, wanted: Flags, region: int) -> bool:
    """Whether a wanted RSU with room reaches the region."""
    for k in range(regions.start[region], regions.start[region + 1]):  # numba has no generators
        if supply.has_room[regions.site[k]] and wanted[regions.site[k]]:
            return True
    return False


@inner
def _weigh_waiting(
    regions: Regions,
    heard: Timeline,
    usual: Usual,
    supply: Supply,
    prices: Prices,
    worth: Floats,
    wanted: Flags,
    loss: Floats,
) -> None:
    """The watts lost by not waking a wanted RSU now, or by not holding an unwanted one that is on."""
    for region in range(len(worth)):
        if not worth[region]:
            continue
        links = range(regions.start[region], regions.start[region + 1])
        quickest = -1
        for k in links:
            i = regions.site[k]
            if (
                supply.has_room[i]
                and wanted[i]
                and (
                    quickest < 0
                    or (supply.ready_in[i], not supply.is_on[i])
                    < (supply.ready_in[quickest], not supply.is_on[quickest])
                )
            ):
                quickest = i
        if quickest < 0 or (supply.is_on[quickest] and supply.ready_in[quickest] == 0):
            continue
        if not supply.is_on[quickest]:
            loss[quickest] += urgent_worth(heard, usual, prices, region, 0.0, supply.lead_s[quickest])
            loss[quickest] += supply.steadiness[quickest] * prices.passage * usual.flow[region]
        gap_end = supply.ready_in[quickest] + 2 * prices.period_s
        for k in links:
            i = regions.site[k]
            if (
                supply.has_room[i]
                and supply.is_on[i]
                and not wanted[i]
                and supply.ready_in[i] < supply.ready_in[quickest]
            ):
                in_the_gap = seconds_before(heard, region, gap_end) - seconds_before(
                    heard, region, supply.ready_in[i]
                )
                loss[i] += prices.miss * (in_the_gap / gap_end + usual.unheard[region])


@kernel
def cover_places(places: Links, supply: Supply, wanted: Flags, is_required: bool, staying: Flags) -> None:
    """For each place that no staying RSU reaches, have the quickest wanted one stay.

    The places are where vehicles are, or may be. If they are `is_required`, any RSU with room will do
    where no wanted one reaches.
    """
    for row in range(len(places.start) - 1):
        best, best_rank = -1, (math.inf, math.inf, math.inf)
        for k in range(places.start[row], places.start[row + 1]):
            i = places.site[k]
            if staying[i]:
                best = -1
                break
            rank = 0.0 if wanted[i] else 1.0, supply.ready_in[i], places.reach[k]
            if (wanted[i] or (is_required and supply.has_room[i])) and rank < best_rank:
                best, best_rank = i, rank
        if best >= 0:
            staying[best] = True


@inner
def _sum_exclusive_worth(
    regions: Regions, supply: Supply, worth: Floats, staying: Flags, exclusive_worth: Floats
) -> None:
    """The worth of the regions that each staying RSU is the only one to reach."""
    for region in range(len(worth)):
        count, last = 0, 0
        for k in range(regions.start[region], regions.start[region + 1] if worth[region] else 0):
            if staying[regions.site[k]] and supply.has_room[regions.site[k]]:
                count, last = count + 1, regions.site[k]
        if count == 1:
            exclusive_worth[last] += worth[region]
