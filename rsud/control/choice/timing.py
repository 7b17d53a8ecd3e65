"""From wanted RSUs to safe switches: wake each just in time, and hold one until its successor is up.

This holds even when the solver has no answer, or saw only a part of the regions.
"""

import math

from rsud.arrays import Flags, Floats
from rsud.control.choice.supply import Supply
from rsud.control.choice.worth import Prices, urgent_worth
from rsud.control.demand.outlook import Timeline, Usual, before
from rsud.control.demand.regions import Regions
from rsud.jit import inline, inner, kernel
from rsud.network.coverage import Links


@kernel
def time_switches(
    regions: Regions,
    heard: Timeline,
    usual: Usual,
    s: Supply,
    p: Prices,
    worth: Floats,
    vehicles: Links,
    serves_all: bool,
    wanted: Flags,
    staying: Flags,
    is_needed: Flags,
    watts: Floats,
) -> None:
    """Write which RSUs are on after this tick, and which of them would be even if a wake cost nothing.

    `watts` is zeros, to work in.
    """
    _complete(regions, s, p, worth, wanted, watts, usual.surprises)
    _weigh_waiting(regions, heard, usual, s, p, worth, wanted, watts)
    for i in range(len(wanted)):
        staying[i] |= (wanted[i] and s.is_on[i]) or watts[i] > s.saving[i] / 2
        watts[i] = 0
    reach_now(vehicles, s, wanted, serves_all, staying)
    _sole_worth(regions, s, worth, staying, watts)
    for i in range(len(wanted)):
        is_needed[i] = staying[i] and (watts[i] > s.saving[i] or not s.is_held[i])


@inner
def _complete(
    regions: Regions, s: Supply, p: Prices, worth: Floats, wanted: Flags, gain: Floats, surprises: Floats
) -> None:
    """Want an RSU for each region that is worth one, and has none: the quickest, then the most useful."""
    for region in range(len(worth)):
        if worth[region] and not _is_reached(regions, s, wanted, region):
            for k in range(regions.start[region], regions.start[region + 1]):
                gain[regions.site[k]] += min(worth[region], s.saving[regions.site[k]])
    for region in range(len(worth)):
        if not worth[region] or _is_reached(regions, s, wanted, region):
            continue
        best, best_rank = -1, (math.inf, math.inf)
        for k in range(regions.start[region], regions.start[region + 1]):
            i = regions.site[k]
            if s.has_room[i] and (s.ready_in[i], s.opening[i] - gain[i]) < best_rank:
                best, best_rank = i, (s.ready_in[i], s.opening[i] - gain[i])
        if best >= 0 and worth[region] > s.opening[best]:
            wanted[best] = True
            surprises[region] += p.period_s / p.horizon_s if s.is_on[best] else 1.0
    for i in range(len(gain)):
        gain[i] = 0


@inline
def _is_reached(regions: Regions, s: Supply, wanted: Flags, region: int) -> bool:
    for k in range(regions.start[region], regions.start[region + 1]):  # numba has no generators
        if s.has_room[regions.site[k]] and wanted[regions.site[k]]:
            return True
    return False


@inner
def _weigh_waiting(
    regions: Regions,
    heard: Timeline,
    usual: Usual,
    s: Supply,
    p: Prices,
    worth: Floats,
    wanted: Flags,
    loss: Floats,
) -> None:
    """The watts lost by not waking a wanted RSU now, or by not holding an unwanted one that is on."""
    for region in range(len(worth)):
        if not worth[region]:
            continue
        links = range(regions.start[region], regions.start[region + 1])
        first = -1
        for k in links:
            i = regions.site[k]
            if (
                s.has_room[i]
                and wanted[i]
                and (first < 0 or (s.ready_in[i], not s.is_on[i]) < (s.ready_in[first], not s.is_on[first]))
            ):
                first = i
        if first < 0 or (s.is_on[first] and s.ready_in[first] == 0):
            continue
        if not s.is_on[first]:
            loss[first] += urgent_worth(heard, usual, p, region, 0.0, s.lead_s[first])
            loss[first] += s.steadiness[first] * p.passage * usual.flow[region]
        gap_end = s.ready_in[first] + 2 * p.period_s
        for k in links:
            i = regions.site[k]
            if s.has_room[i] and s.is_on[i] and not wanted[i] and s.ready_in[i] < s.ready_in[first]:
                in_the_gap = before(heard, region, gap_end) - before(heard, region, s.ready_in[i])
                loss[i] += p.miss * (in_the_gap / gap_end + usual.unheard[region])


@kernel
def reach_now(places: Links, s: Supply, wanted: Flags, is_required: bool, staying: Flags) -> None:
    """Where a vehicle is, or may be, and no RSU that stays reaches it: have the quickest wanted one stay.

    A place that `is_required` takes any RSU, if no wanted one reaches it.
    """
    for row in range(len(places.start) - 1):
        best, best_rank = -1, (math.inf, math.inf, math.inf)
        for k in range(places.start[row], places.start[row + 1]):
            i = places.site[k]
            if staying[i]:
                best = -1
                break
            rank = 0.0 if wanted[i] else 1.0, s.ready_in[i], places.reach[k]
            if (wanted[i] or (is_required and s.has_room[i])) and rank < best_rank:
                best, best_rank = i, rank
        if best >= 0:
            staying[best] = True


@inner
def _sole_worth(regions: Regions, s: Supply, worth: Floats, staying: Flags, alone: Floats) -> None:
    """The worth of the regions that each staying RSU is the only one to reach."""
    for region in range(len(worth)):
        count, last = 0, 0
        for k in range(regions.start[region], regions.start[region + 1] if worth[region] else 0):
            if staying[regions.site[k]] and s.has_room[regions.site[k]]:
                count, last = count + 1, regions.site[k]
        if count == 1:
            alone[last] += worth[region]
