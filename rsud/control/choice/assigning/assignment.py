"""Which awake RSU each vehicle uses."""

import numpy as np

from rsud.control.choice.assigning.chain import seat_one_more
from rsud.control.tick import Tick
from rsud.control.world import World
from rsud.network.coverage import Grid, Links, spare_m
from rsud.numeric.arrays import Flags, Floats, Ints, offsets
from rsud.numeric.jit import kernel
from rsud.solver.budget import Budget
from rsud.solver.capacity.best_packing import packed_quickly
from rsud.solver.problem import Problem

_SLACK_M = 4.0  # of range that a vehicle should have left a period from now
_DEVIATIONS = 3.0  # and as many of a position's error, if risk is weighed
_ONWARD_S = 10.0  # among equals, the RSU that is nearest after this long wins
_LEAVING, _SLIPPING, _OUT_OF_RANGE = 2.0, 4.0, 12.0  # in units of the dearest link


def assign(
    tick: Tick, current: Ints, awake: Flags, staying: Flags, world: World, can_wait: Flags | bool = False
) -> Ints:
    """The RSU of each vehicle, or -1. One that `can_wait` where it is takes no other's place."""
    fleet, zone, control = tick.fleet, world.zone, world.zone.config.control
    risk, unit = zone.config.risk, 1.0 + tick.gamma
    margin = control.handover_margin * unit + 0.01
    score, rsu = np.empty(len(tick.link_cost)), np.empty(len(fleet), np.int64)
    slack_m = _SLACK_M + (risk.measure != "none") * _DEVIATIONS * risk.position_m
    motion = fleet.xy, fleet.facing, fleet.speed, fleet.position_error, fleet.most_age - fleet.least_age
    prices = unit, margin, slack_m, float(control.period_s)
    _score_links(
        world.coverage.grid, fleet.links, tick.link_cost, motion, current, awake, staying, prices, score, rsu
    )
    if not zone.sites.capacitated:
        return rsu
    usable = np.isfinite(score)
    dearest = score[usable].max(initial=0) + 1
    problem = Problem(
        np.zeros(len(awake)),
        offsets(usable)[fleet.links.start],
        fleet.links.site[usable],
        score[usable],
        np.ones(len(fleet)),
        np.where(can_wait, dearest, world.services.unserved_price(fleet.service, dearest)),
        world.services.demand[fleet.service],
        zone.sites.capacity,
    )
    return seat_one_more(problem, packed_quickly(problem, Budget(iterations=100), current).assignment)


def await_relief(tick: Tick, rsu: Ints, current: Ints, can_wait: Flags, world: World) -> Ints:
    """Leave on a draining RSU the vehicles that have others in reach, but no room there yet."""
    fleet = tick.fleet
    rows = np.flatnonzero((rsu < 0) & can_wait & (fleet.links.counts > 0))
    room, rsu = world.zone.sites.capacity.copy(), rsu.copy()
    for row in rows[world.coverage.reach(current[rows], fleet.xy[rows]) <= 1].tolist():
        room[current[row]] -= world.services.demand[fleet.service[row]]
        if room[current[row]] >= 0:
            rsu[row] = current[row]
    return rsu


@kernel
def _score_links(
    grid: Grid,
    links: Links,
    cost: Floats,
    motion: tuple[Floats, Floats, Floats, Floats, Floats],
    current: Ints,
    awake: Flags,
    staying: Flags,
    prices: tuple[float, float, float, float],
    score: Floats,
    best: Ints,
) -> None:
    """Score each link, and write each vehicle's best. An assignment has to last until the next tick.

    score = cost + penalties for an RSU that is leaving, or about to be out of range
                 + the margin for a handover + a tie-break for the RSU that stays nearest
    """
    (xy, facing, speed, position_error, age_spread), (unit, margin, slack_m, period_s) = motion, prices
    for v in range(len(current)):
        next_m, onward_m = speed[v] * period_s, speed[v] * max(_ONWARD_S, age_spread[v])
        best[v], least, slack = -1, np.inf, slack_m + position_error[v]
        for k in range(links.start[v], links.start[v + 1]):
            i = links.site[k]
            if not awake[i]:
                score[k] = np.inf
                continue
            spare = spare_m(grid, i, xy[v, 0] + facing[v, 0] * next_m, xy[v, 1] + facing[v, 1] * next_m)
            onward = spare_m(grid, i, xy[v, 0] + facing[v, 0] * onward_m, xy[v, 1] + facing[v, 1] * onward_m)
            trouble = _LEAVING * (not staying[i])
            if spare < slack:
                trouble += _SLIPPING + _OUT_OF_RANGE * (1 - spare / (slack + abs(spare)))
            tie_break = 0.005 * min(1 - onward / grid.range_m[i], 2.0)
            score[k] = cost[k] + unit * trouble + margin * (i != current[v]) + tie_break
            if score[k] < least:
                best[v], least = i, score[k]
