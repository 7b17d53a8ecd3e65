"""The default method: iterated local search, in rounds of annealing that double in length."""

import math
import time
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.jit import kernel
from rsud.planning.cycles.model import Model, Progress, cost_of
from rsud.planning.cycles.moves.descent import descend
from rsud.planning.cycles.moves.kicks import change_hubs, double_bridge, rebuild_near, transplant
from rsud.planning.cycles.moves.rings import (
    QUEUED,
    SAVED,
    TRIAL,
    WORK,
    Rings,
    new_rings,
    set_rings,
    write_tour,
)
from rsud.solver.api import Problem, solve
from rsud.solver.rng import Rng, below, new_rng, uniform

SLICE = 1000  # an iteration looks for moves at this many nodes
# In iterations per site: the first and the longest round, and how long to go on without a better plan.
_FIRST_ROUND, _LONGEST_ROUND, _PATIENCE = 0.02, 5, 100
_HEAT = 0.5  # a long round's first temperature, as a share of the plan's cost per site
_COOLING = 0.02  # the share of that temperature that is left at the round's end
_DOUBLE_BRIDGE, _REBUILD_NEAR, _TRANSPLANT, _CHANGE_HUBS = range(4)


class Annealing(NamedTuple):
    rng: Rng
    best_tour: Ints
    best_cost: Floats  # one number
    work_by_kick: Ints  # the work that each kind of kick has had
    scratch: Ints


def auto(model: Model, deadline: float, iterations: float, seed: int, progress: Progress) -> Ints:
    """The best tour by the deadline, or once several rounds in a row have found no better one."""
    began, rings, nodes = time.monotonic(), new_rings(model), len(model.distance)
    tour = _first_tour(model, (deadline - began) / 4, seed)
    set_rings(rings, tour, nodes)
    rings.queue[:], rings.is_queued[:], rings.counters[QUEUED] = tour, True, nodes
    descend(model, rings)
    write_tour(rings, tour)
    kinds = 2 if model.hubs == 1 else 4  # the last two kinds of kick need a second hub
    annealing = Annealing(
        new_rng(seed), tour, np.zeros(1), np.zeros(kinds, np.int64), np.zeros(2 * nodes, np.int64)
    )
    round_length, used, improved_at = 2 + _FIRST_ROUND * model.sites, 0, 0
    while (
        used < min(iterations, improved_at + _PATIENCE * model.sites) and (now := time.monotonic()) < deadline
    ):
        set_rings(rings, annealing.best_tour, nodes)
        rings.cost[0] = annealing.best_cost[0] = cost_before = cost_of(model, annealing.best_tour)
        # A short round stays cool: it has no time to mend what heat would break.
        warmth = min(1, round_length / model.sites) ** 0.5
        heat = _HEAT * warmth * (cost_before - model.opening.min()) / model.sites
        round_start, round_share = used, 0.0
        while round_share < 1:
            _kick_and_descend(model, rings, annealing, heat * _COOLING**round_share)
            used, later = used + 1, time.monotonic()
            # A round that a limit will cut short cools sooner.
            round_share = max(
                (used - round_start) / min(round_length, iterations - round_start),
                (later - now) / (deadline - now),
            )
            progress(min(1, max(used / iterations, (later - began) / (deadline - began))))
        improved_at = used if annealing.best_cost[0] < cost_before else improved_at
        round_length = min(2 * round_length, _LONGEST_ROUND * model.sites)
    return annealing.best_tour


def _first_tour(model: Model, seconds: float, seed: int) -> Ints:
    """The hubs that would be best if the rings' length cost nothing, each with a nearest-neighbour ring."""
    assignment, chosen = model.assignment[model.hubs :, : model.hubs], np.array([model.opening.argmin()])
    if model.hubs > 1 and model.weight > 0:
        problem = Problem.from_dense(model.opening, model.weight * assignment)
        steps = 1 + assignment.size // 10_000
        found = solve(problem, time_limit=max(seconds, 1e-3), iterations=steps, seed=seed, gap=1e-3)
        chosen = np.array(found.open)
    hub_of, tour = chosen[assignment[:, chosen].argmin(axis=1)], []
    for hub in range(model.hubs):
        tour.append(hub)
        left = model.hubs + np.flatnonzero(hub_of == hub)
        while len(left):
            nearest = model.distance[tour[-1]][left].argmin()
            tour.append(left[nearest])
            left[nearest], left = left[-1], left[:-1]
    return np.array(tour)


@kernel
def _kick_and_descend(model: Model, rings: Rings, annealing: Annealing, temperature: float) -> None:
    """One iteration of trials: kick at a random site, descend, and keep the result or take it back.

    A worse plan is kept with the chance exp(-loss / temperature).
    """
    hubs, end = len(rings.size), rings.counters[WORK] + SLICE
    while rings.counters[WORK] < end:
        work = rings.counters[WORK]
        rings.counters[TRIAL] += 1
        rings.counters[WORK] += 1
        rings.counters[SAVED], cost_before, kind = 0, rings.cost[0], 0
        site = hubs + below(annealing.rng, len(rings.hub_of) - hubs)
        # Each kind of kick gets an equal share of the work, so that large kicks are rare.
        for other in range(len(annealing.work_by_kick)):
            kind = other if annealing.work_by_kick[other] < annealing.work_by_kick[kind] else kind
        if kind == _DOUBLE_BRIDGE:
            double_bridge(model, rings, annealing.rng, site)
        elif kind == _REBUILD_NEAR:
            rebuild_near(model, rings, annealing.rng, site, annealing.scratch)
        elif kind == _TRANSPLANT:
            transplant(model, rings, annealing.rng, site, annealing.scratch)
        else:
            change_hubs(model, rings, annealing.rng, site, annealing.scratch)
        descend(model, rings)
        annealing.work_by_kick[kind] += rings.counters[WORK] - work
        if rings.cost[0] < annealing.best_cost[0] * (1 - 1e-11):
            annealing.best_cost[0] = rings.cost[0]
            write_tour(rings, annealing.best_tour)
        elif rings.cost[0] > cost_before - temperature * math.log(1 - uniform(annealing.rng)):
            set_rings(rings, rings.saved, rings.counters[SAVED])
            rings.cost[0] = cost_before
