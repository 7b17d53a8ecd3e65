"""When to switch. The answer says which RSUs the coming time needs, and not all of them are needed yet.

Two rules turn it into this tick's needs. Each weighs the misses of one more period against the RSU's power:

- A chosen RSU that sleeps is woken once waiting would lose more than half of what it saves.
- One that is on and no longer chosen stays on by the same measure, until its successor is awake.
"""

import math

import numpy as np

from rsud.control.choice.objective import Choice, Prices, named_terms, note_readiness, urgent_worth
from rsud.control.demand.demand import Forecast
from rsud.control.demand.regions import seconds_before
from rsud.control.holds import Reason
from rsud.control.rsus.wear import note_need
from rsud.control.world import World
from rsud.numeric.arrays import Floats, Table
from rsud.numeric.jit import Plain, inline, inner, kernel
from rsud.solver.problem import Solution

# Of one RSU, while its need is worked out.
_TALLY = np.dtype(
    [
        ("is_chosen", "?"),
        ("loss", "f8"),  # watts, if it is not on in this period
        ("heard", "f8"),  # this and the next two: the worth of the regions that it alone keeps lit
        ("unheard", "f8"),
        ("usual", "f8"),
    ],
    align=True,
)


def set_needs(choice: Choice, solution: Solution | None, rsus: Table, now: float, world: World) -> None:
    """Write the `need` of each RSU that the choice wants on after this tick."""
    sites = len(rsus)
    tally = np.zeros(sites, _TALLY)
    is_chosen = tally["is_chosen"]
    if solution:
        for facility in solution.open:
            is_chosen[facility % sites] = True
        if places := choice.possible_places:  # those chosen for a place where a vehicle may be cannot wait
            is_dark = places.among(is_chosen & rsus["is_on"]) == 0
            reserves = places.site[is_dark[places.owner]]
            rsus["need"][reserves[is_chosen[reserves]]] = Reason.RISK
        if choice.served_clients:  # nor can those that are to serve a vehicle now
            serving = np.array(solution.assignment[: choice.served_clients])
            rsus["need"][serving[serving >= 0]] = Reason.SERVICE
    else:
        is_chosen[:] = rsus["is_on"] & rsus["is_usable"]
        choice.worths["is_posed"] = False
    if not (solution and choice.is_whole):
        fall_back(choice.forecast, choice.offers, choice.job.problem.opening, choice.worths, tally)
    fade = math.exp(-world.period_s / world.parameters.wearing.pause_memory_s)
    _time_switches(choice.terms, choice.offers, choice.worths, (now, fade), tally, rsus)


@kernel
def fall_back(forecast: Forecast, offers: Table, opening: Floats, worths: Table, tally: Table) -> None:
    """Choose the quickest RSU of each dark region that is worth one, and that the solver has not seen."""
    for region in range(len(worths)):
        worth = worths[region]
        if worth.is_posed or not worth.total or _quickest_chosen(forecast, offers, tally, region) >= 0:
            continue
        best = -1
        best_rank = math.inf, math.inf
        for k in range(forecast.start[region], forecast.start[region + 1]):
            i = forecast.site[k]
            if (
                offers[i].has_room
                and worth.total > opening[i]
                and (offers[i].ready_in, opening[i]) < best_rank
            ):
                best = i
                best_rank = offers[i].ready_in, opening[i]
        if best >= 0:
            tally[best].is_chosen = True


@inline
def _quickest_chosen(forecast: Forecast, offers: Table, tally: Table, region: int) -> int:
    """The chosen RSU that could serve a region first, or -1."""
    best = -1
    best_rank = math.inf, True
    for k in range(forecast.start[region], forecast.start[region + 1]):
        i = forecast.site[k]
        if (
            tally[i].is_chosen
            and offers[i].has_room
            and (offers[i].ready_in, not offers[i].is_on) < best_rank
        ):
            best = i
            best_rank = offers[i].ready_in, not offers[i].is_on
    return best


@kernel
def _time_switches(
    terms: Plain,
    offers: Table,
    worths: Table,
    times: tuple[float, float],
    tally: Table,
    rsus: Table,
) -> None:
    forecast, prices = named_terms(terms)
    now, fade = times
    for i in range(len(rsus)):
        note_readiness(offers[i], rsus[i], now)
        tally[i].is_chosen |= rsus[i].hold != Reason.NOT_NEEDED
    for region in range(len(worths)):
        if worths[region].total:
            _weigh_waiting(forecast, offers, prices, worths[region].usual, region, tally)
    for i in range(len(rsus)):  # from here on, the chosen are those that will be on
        rsu = rsus[i]
        is_on_anyway = rsu.need != Reason.NOT_NEEDED or rsu.hold != Reason.NOT_NEEDED
        tally[i].is_chosen = (
            is_on_anyway or (tally[i].is_chosen and rsu.is_on) or tally[i].loss > rsu.saving / 2
        )
    _credit_sole_rsus(forecast, offers, worths, tally)
    for i in range(len(rsus)):
        rsu = rsus[i]
        heard, unheard, usual = tally[i].heard, tally[i].unheard, tally[i].usual
        # One that is held was free to choose, so it is needed only if it would pay for itself.
        is_needed = tally[i].is_chosen and (
            rsu.hold == Reason.NOT_NEEDED or heard + unheard + usual > rsu.saving
        )
        note_need(rsu, is_needed, prices.period_s, fade)
        if is_needed and usual > min(max(heard, unheard), rsu.saving):
            rsu.need = Reason.BUSY_ROAD
        elif is_needed and rsu.need == Reason.NOT_NEEDED:
            rsu.need = Reason.NEW_TRIPS if unheard > heard else Reason.APPROACHING


@inline
def _weigh_waiting(
    forecast: Forecast, offers: Table, prices: Prices, usual_worth: float, region: int, tally: Table
) -> None:
    """Add what a region loses if its chosen RSU is not woken now, or if its present one goes off first."""
    chosen = _quickest_chosen(forecast, offers, tally, region)
    if chosen < 0 or (offers[chosen].is_on and offers[chosen].ready_in == 0):
        return
    successor = offers[chosen]
    if not successor.is_on:
        heard, unheard = urgent_worth(forecast, prices, region, 0.0, successor.lead_s)
        tally[chosen].loss += heard + unheard + usual_worth
    gap_s = successor.ready_in + 2 * prices.period_s
    unheard = forecast.usual[region].unheard_s * forecast.trips_per_s
    for k in range(forecast.start[region], forecast.start[region + 1]):
        i = forecast.site[k]
        offer = offers[i]
        if offer.has_room and offer.is_on and not tally[i].is_chosen and offer.ready_in < successor.ready_in:
            seconds = seconds_before(forecast.heard, region, gap_s) - seconds_before(
                forecast.heard, region, offer.ready_in
            )
            tally[i].loss += prices.miss * (seconds / gap_s + unheard)


@inner
def _credit_sole_rsus(forecast: Forecast, offers: Table, worths: Table, tally: Table) -> None:
    """Credit each chosen RSU with the regions that no other reaches."""
    for region in range(len(worths)):
        worth = worths[region]
        count = sole = 0
        for k in range(forecast.start[region], forecast.start[region + 1] if worth.total else 0):
            i = forecast.site[k]
            if tally[i].is_chosen and offers[i].has_room:
                count += 1
                sole = i
        if count == 1:
            tally[sole].heard += worth.heard
            tally[sole].unheard += worth.unheard
            tally[sole].usual += worth.usual
