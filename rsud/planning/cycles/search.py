"""The default method: iterated local search, in rounds of annealing that double in length."""

import math
import time
from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Ints
from rsud.jit import kernel
from rsud.planning.cycles.descent import descend
from rsud.planning.cycles.kicks import change_hubs, double_bridge, rebuild_near, transplant
from rsud.planning.cycles.model import Model, Progress, cost_of
from rsud.planning.cycles.rings import AWAKE, SAVED, TRIAL, WORK, Rings, lay, new_rings, write_tour
from rsud.solver.api import Problem, solve
from rsud.solver.rng import Rng, below, new_rng, uniform

SLICE = 1000  # an iteration looks for moves at this many nodes
_FIRST_ROUND, _LONGEST_ROUND, _PATIENCE = 0.02, 5, 100  # iterations for each site
_HEAT, _COOLING = 0.5, 0.02  # the first temperature, in a site's mean cost, and the share of it left at last


class Search(NamedTuple):
    rng: Rng
    best: Ints  # a tour
    least: Floats  # its cost
    spent: Ints  # the work that each kind of kick has had
    spare: Ints


def search(m: Model, deadline: float, iterations: float, seed: int, progress: Progress) -> Ints:
    """The best tour by the deadline, or once several rounds in a row have found no better one."""
    began, r, nodes = time.monotonic(), new_rings(m), len(m.distance)
    tour = _first_tour(m, (deadline - began) / 4, seed)
    lay(r, tour, nodes)
    r.awake[:], r.is_awake[:], r.tally[AWAKE] = tour, True, nodes
    descend(m, r)
    write_tour(r, tour)
    kinds = 2 if m.hubs == 1 else 4
    s = Search(new_rng(seed), tour, np.zeros(1), np.zeros(kinds, np.int64), np.zeros(2 * nodes, np.int64))
    length, used, improved_at = 2 + _FIRST_ROUND * m.sites, 0, 0
    while used < min(iterations, improved_at + _PATIENCE * m.sites) and (now := time.monotonic()) < deadline:
        lay(r, s.best, nodes)
        r.cost[0] = s.least[0] = before = cost_of(m, s.best)
        # A short round stays cool: it has no time to mend what heat would break.
        heat = _HEAT * min(1, length / m.sites) ** 0.5 * (before - m.opening.min()) / m.sites
        start, done = used, 0.0
        while done < 1:
            _kick_and_descend(m, r, s, heat * _COOLING**done)
            used, later = used + 1, time.monotonic()
            # A round that a limit will cut short cools sooner.
            done = max((used - start) / min(length, iterations - start), (later - now) / (deadline - now))
            progress(min(1, max(used / iterations, (later - began) / (deadline - began))))
        improved_at = used if s.least[0] < before else improved_at
        length = min(2 * length, _LONGEST_ROUND * m.sites)
    return s.best


def _first_tour(m: Model, seconds: float, seed: int) -> Ints:
    """The hubs that would be best if rings were free, each with a nearest-neighbour ring."""
    reach, chosen = m.assignment[m.hubs :, : m.hubs], np.array([m.opening.argmin()])
    if m.hubs > 1 and m.weight > 0:
        problem, steps = Problem.from_dense(m.opening, m.weight * reach), 1 + reach.size // 10_000
        found = solve(problem, time_limit=max(seconds, 1e-3), iterations=steps, seed=seed, gap=1e-3)
        chosen = np.array(found.open)
    hub_of, tour = chosen[reach[:, chosen].argmin(axis=1)], []
    for hub in range(m.hubs):
        tour.append(hub)
        left = m.hubs + np.flatnonzero(hub_of == hub)
        while len(left):
            nearest = m.distance[tour[-1]][left].argmin()
            tour.append(left[nearest])
            left[nearest], left = left[-1], left[:-1]
    return np.array(tour)


@kernel
def _kick_and_descend(m: Model, r: Rings, s: Search, temperature: float) -> None:
    hubs, end = len(r.size), r.tally[WORK] + SLICE
    while r.tally[WORK] < end:
        work = r.tally[WORK]
        r.tally[TRIAL] += 1
        r.tally[WORK] += 1
        r.tally[SAVED], before, kind = 0, r.cost[0], 0
        site = hubs + below(s.rng, len(r.ring) - hubs)
        for other in range(len(s.spent)):  # equal shares of the work, so that large kicks are rare
            kind = other if s.spent[other] < s.spent[kind] else kind
        if kind == 0:
            double_bridge(m, r, s.rng, site)
        elif kind == 1:
            rebuild_near(m, r, s.rng, site, s.spare)
        elif kind == 2:
            transplant(m, r, s.rng, site, s.spare)
        else:
            change_hubs(m, r, s.rng, site, s.spare)
        descend(m, r)
        s.spent[kind] += r.tally[WORK] - work
        if r.cost[0] < s.least[0] * (1 - 1e-11):
            s.least[0] = r.cost[0]
            write_tour(r, s.best)
        elif r.cost[0] > before - temperature * math.log(1 - uniform(s.rng)):
            lay(r, r.saved, r.tally[SAVED])
            r.cost[0] = before
