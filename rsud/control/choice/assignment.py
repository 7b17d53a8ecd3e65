"""Which awake RSU each vehicle uses, and who has to be told.

Each vehicle takes its link of the least score. Under capacities, the sum of the scores is made least.

    score = the link's cost + penalties for an RSU that is leaving, or about to be out of range
                            + the margin for a handover + a tie-break for the RSU that stays nearest
"""

import math

import numpy as np

from rsud.control.messages import Assignments, Vehicles
from rsud.control.parameters import Assigning
from rsud.control.tracking.fleet import Fleet
from rsud.control.tracking.track import NO_RSU, UNTOLD
from rsud.control.tracking.tracks import Tracks
from rsud.control.world import World
from rsud.network.coverage import LinkArrays, Links, named_grid, spare_m
from rsud.numeric.arrays import Floats, Ints, Table
from rsud.numeric.jit import Plain, inline, kernel
from rsud.solver.capacity.seating import seat
from rsud.solver.problem import Problem

_REFRESH_S = 10.0  # assignments are not retained, so a vehicle that missed one hears it again
_HANDOFF_PERIODS = 2  # how long the RSU of a vehicle that left for another zone counts as in use
_FIGURES = "vehicles", "uncovered", "out_of_range", "over_capacity", "handovers"


def assign(
    world: World, tracks: Tracks, fleet: Fleet, rsus: Table, gamma: float, may_wait: bool = False
) -> Ints:
    """The RSU of each vehicle, or NO_RSU.

    An RSU that is awake and not usable is *draining*. It gets no new vehicle, but if they `may_wait`, it
    keeps those that no other can take yet.
    """
    vehicles, links = fleet
    assigning = world.parameters.assigning
    unit = 1.0 + gamma
    slack_m = assigning.slack_m + assigning.deviations * world.position_doubt_m
    terms = unit, world.control.handover_margin * unit + 0.01, slack_m, world.period_s, may_wait
    score = world.services.link_costs(links, vehicles["service"], gamma, world.zone.config.cost.link_watts)
    best = np.empty(len(vehicles), np.int64)
    _score_links(
        world.coverage.plain_grid,
        tracks.table,
        vehicles,
        (*links,),
        rsus,
        (*assigning,),
        terms,
        score,
        best,
    )
    if not world.sites.capacitated:
        return best
    return _within_capacities(world, links, score, vehicles["service"], tracks.table["rsu"][vehicles["slot"]])


def tell(
    world: World, tracks: Tracks, fleet: Fleet, rsus: Table, rsu: Ints, seq: int, everyone: bool
) -> tuple[Assignments, dict[str, int]]:
    """Note each vehicle's new RSU. Returns the assignments that are due, and their figures of the `cycle`."""
    vehicles, links = fleet
    refresh = 1 if everyone else max(1, round(_REFRESH_S / world.period_s))
    told = np.empty((len(tracks.table), 2), np.int64)
    count, *figures = _record(tracks.table, vehicles, (*links,), rsus, rsu, seq, refresh, told)
    ids = world.sites.ids
    assignments = [
        (tracks.ids[slot], None if site < 0 else ids[site]) for slot, site in told[:count].tolist()
    ]
    return assignments, dict(zip(_FIGURES, figures, strict=True))


def renumber_rsus(tracks: Tracks, new_place: Ints) -> None:
    """For another list of sites. A vehicle whose RSU is gone is told again."""
    # The last two are for the negative numbers, which count from the end.
    moved = np.append(np.where(new_place < 0, UNTOLD, new_place), [UNTOLD, NO_RSU])
    tracks.table["rsu"] = moved[tracks.table["rsu"]]


def load_on_rsus(world: World, tracks: Tracks) -> Floats:
    """The demand of the vehicles that each RSU was given."""
    served = tracks.table["rsu"] >= 0
    demand = world.services.demand[tracks.table["service"][served]]
    return np.bincount(tracks.table["rsu"][served], demand, len(world.sites)).astype(np.float64)


def own_vehicles(tracks: Tracks, fleet: Fleet) -> Vehicles:
    rows, links = fleet.rows(np.flatnonzero(fleet.vehicles["owned"]))
    return Vehicles(
        rows["key"], rows["xy"], rows["facing"], rows["service"], links, tracks.table["rsu"][rows["slot"]]
    )


def _within_capacities(world: World, links: Links, score: Floats, service: Ints, current: Ints) -> Ints:
    """Whoever does not fit is left out, by priority."""
    is_offered = np.isfinite(score)
    links = links.only(is_offered)
    opening = np.zeros(len(world.sites))
    problem = Problem(
        opening,
        links.start,
        links.site,
        score[is_offered],
        weight=np.ones(len(service)),
        unserved_price=world.services.price_of_no_room(links, service, opening, score[is_offered]),
        demand=world.services.demand[service],
        capacity=world.sites.capacity,
    )
    return seat(problem, current)


@kernel
def _score_links(
    plain_grid: Plain,
    tracks: Table,
    vehicles: Table,
    links: LinkArrays,
    rsus: Table,
    plain_assigning: Plain,
    terms: tuple[float, float, float, float, bool],
    score: Floats,
    best: Ints,
) -> None:
    """Turn each link's cost into its score, and write each vehicle's best, which has to last a period."""
    grid = named_grid(plain_grid)
    assigning = Assigning(*plain_assigning)
    start, site, _ = links
    unit, handover, slack_m, period_s, may_wait = terms  # the unit is the dearest link
    # Above any other score, and yet far below the price of being left out.
    last_resort = handover + unit * (2 + assigning.leaving + assigning.slipping + 2 * assigning.out_of_range)
    for v in range(len(vehicles)):
        vehicle = vehicles[v]
        x, y = vehicle.xy[0], vehicle.xy[1]
        east, north = vehicle.facing[0], vehicle.facing[1]
        current = tracks[vehicle.slot].rsu
        next_m = vehicle.speed * period_s
        onward_m = vehicle.speed * max(assigning.onward_s, vehicle.most_age - vehicle.least_age)
        slack = slack_m + vehicle.position_error
        best[v] = NO_RSU
        least = math.inf
        for k in range(start[v], start[v + 1]):
            i = site[k]
            rsu = rsus[i]
            if rsu.is_awake and rsu.is_usable:
                spare = spare_m(grid, i, x + east * next_m, y + north * next_m)
                onward = spare_m(grid, i, x + east * onward_m, y + north * onward_m)
                penalty = 0.0 if rsu.is_staying else assigning.leaving
                if spare < slack:
                    penalty += assigning.slipping + assigning.out_of_range * (
                        1 - spare / (slack + abs(spare))
                    )
                tie_break = 0.005 * min(1 - onward / grid.range_m[i], 2.0)
                score[k] = score[k] + unit * penalty + handover * (i != current) + tie_break
            elif may_wait and rsu.is_awake and i == current and _can_be_served(links, v, rsus, False):
                score[k] += last_resort
            else:
                score[k] = math.inf
            if score[k] < least:
                best[v] = i
                least = score[k]


@kernel
def _record(
    tracks: Table,
    vehicles: Table,
    links: LinkArrays,
    rsus: Table,
    rsu: Ints,
    seq: int,
    refresh: int,
    told: Ints,
) -> tuple[int, int, int, int, int, int]:
    """Note each vehicle's new RSU, and write a slot and a site to `told` for each message that is due.

    Returns how many those are, and then the `_FIGURES`.
    """
    count = owned = uncovered = out_of_range = over_capacity = handovers = 0
    for i in range(len(rsus)):
        rsus[i].used_for = max(rsus[i].used_for - 1, 0)
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.key < 0 and track.rsu >= 0:  # it has left
            told[count, 0] = slot
            told[count, 1] = NO_RSU
            count += 1
        track.last_rsu = track.rsu
        track.rsu = UNTOLD
    for v in range(len(rsu)):
        vehicle = vehicles[v]
        track = tracks[vehicle.slot]
        if not vehicle.owned:
            if track.last_rsu >= 0:
                rsus[track.last_rsu].used_for = _HANDOFF_PERIODS
            continue
        track.rsu = rsu[v]
        owned += 1
        if rsu[v] >= 0:
            rsus[rsu[v]].used_for = max(rsus[rsu[v]].used_for, 1)
            handovers += track.last_rsu >= 0 and track.last_rsu != rsu[v]
        else:
            uncovered += 1
            out_of_range += not _can_be_served(links, v, rsus, False)
            over_capacity += _can_be_served(links, v, rsus, True)
        if rsu[v] != track.last_rsu or (vehicle.key + seq) % refresh == 0:
            told[count, 0] = vehicle.slot
            told[count, 1] = rsu[v]
            count += 1
    return count, owned, uncovered, out_of_range, over_capacity, handovers


@inline
def _can_be_served(links: LinkArrays, row: int, rsus: Table, at_once: bool) -> bool:
    """Whether a row has a link to a usable RSU, and if `at_once` then to an awake one."""
    start, site, _ = links
    for k in range(start[row], start[row + 1]):  # numba has no generators
        rsu = rsus[site[k]]
        if rsu.is_usable and (rsu.is_awake or not at_once):
            return True
    return False
