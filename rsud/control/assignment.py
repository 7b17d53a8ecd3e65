"""Which awake RSU each vehicle uses."""

import numpy as np

from rsud.arrays import Flags, Floats, Ints, carry_over, least_per_row, offsets
from rsud.control.model import Model, Tick
from rsud.jit import kernel
from rsud.network.coverage import Grid, Links, squared_distance
from rsud.solver.budget import Budget
from rsud.solver.methods.capacitated import packed_quickly
from rsud.solver.problem import Problem

_SLACK_M = 4.0  # of range that a vehicle should have left a period from now
_DEVIATIONS = 3.0  # and as many of a position's error, if risk is weighed
_ONWARD_S = 10.0  # among equals, the RSU that is nearest after this long wins
_LEAVING, _SLIPPING, _OUT_OF_RANGE = 2.0, 4.0, 12.0  # in units of the dearest link


def assign(tick: Tick, current: Ints, awake: Flags, staying: Flags, model: Model) -> Ints:
    """The RSU of each vehicle, or -1."""
    fleet, zone, control = tick.fleet, model.zone, model.zone.config.control
    risk, unit = zone.config.risk, 1.0 + model.gamma
    margin = control.handover_margin * unit + 0.01
    score = np.empty(len(tick.link_cost))
    # An assignment has to last until the next one, a period from now.
    slack = fleet.position_error + _SLACK_M + (risk.measure != "none") * _DEVIATIONS * risk.position_m
    onward_s = np.maximum(_ONWARD_S, fleet.most_age - fleet.least_age)
    courses = np.column_stack([fleet.after(control.period_s), fleet.after(onward_s), slack])
    _score(
        model.coverage.grid,
        fleet.links,
        tick.link_cost,
        courses,
        current,
        awake,
        staying,
        unit,
        margin,
        score,
    )
    if not zone.sites.capacitated:
        link = least_per_row(score, fleet.links.start)
        return np.where(carry_over(score, link, np.inf) < np.inf, carry_over(fleet.links.site, link, -1), -1)
    usable = np.isfinite(score)
    problem = Problem(
        np.zeros(len(awake)),
        offsets(usable)[fleet.links.start],
        fleet.links.site[usable],
        score[usable],
        np.ones(len(fleet)),
        model.unserved_price(fleet.service, score[usable].max(initial=0) + 1),
        model.services.demand[fleet.service],
        zone.sites.capacity,
    )
    return packed_quickly(problem, Budget(iterations=100), current).assignment


def await_relief(tick: Tick, rsu: Ints, current: Ints, draining: Flags, model: Model) -> Ints:
    """Leave on a draining RSU the vehicles that have others in reach, but no room there yet."""
    fleet = tick.fleet
    rows = np.flatnonzero(
        (rsu < 0) & (current >= 0) & draining[np.maximum(current, 0)] & (fleet.links.counts > 0)
    )
    room, rsu = model.zone.sites.capacity.copy(), rsu.copy()
    for row in rows[model.coverage.reach(current[rows], fleet.xy[rows]) <= 1].tolist():
        room[current[row]] -= model.services.demand[fleet.service[row]]
        if room[current[row]] >= 0:
            rsu[row] = current[row]
    return rsu


@kernel
def _score(
    g: Grid,
    links: Links,
    cost: Floats,
    courses: Floats,
    current: Ints,
    awake: Flags,
    staying: Flags,
    unit: float,
    margin: float,
    score: Floats,
) -> None:
    for v in range(len(current)):
        for k in range(links.start[v], links.start[v + 1]):
            i = links.site[k]
            if not awake[i]:
                score[k] = np.inf
                continue
            spare = g.range_m[i] - np.sqrt(squared_distance(g, i, courses[v, 0], courses[v, 1]))
            onward = np.sqrt(squared_distance(g, i, courses[v, 2], courses[v, 3])) / g.range_m[i]
            trouble = _LEAVING * (not staying[i])
            if spare < courses[v, 4]:
                trouble += _SLIPPING + _OUT_OF_RANGE * (1 - spare / (courses[v, 4] + abs(spare)))
            score[k] = cost[k] + unit * trouble + margin * (i != current[v]) + 0.005 * min(onward, 2.0)
