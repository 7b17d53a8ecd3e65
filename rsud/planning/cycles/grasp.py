"""GRASP with a probabilistic learning model, as published.

From López-Plata et al., "A Greedy Randomized Adaptive Search With Probabilistic Learning for solving the
Uncapacitated Plant Cycle Location Problem". Equation numbers are theirs.
"""

import math
import time

import numpy as np

from rsud.arrays import Floats, Ints, signed
from rsud.jit import inner, kernel
from rsud.planning.cycles.model import Model, Progress
from rsud.planning.cycles.rings import Rings, beside, detour, new_rings, put, saving, take, write_tour
from rsud.solver.rng import Rng, generator, new_rng, uniform

ITERATIONS, CANDIDATES = 100, 12  # the paper's settings
_SLICE = 5_000_000  # places tried between two looks at the clock


def grasp_plm(m: Model, deadline: float, iterations: float, seed: int, progress: Progress) -> Ints:
    began, rng = time.monotonic(), new_rng(seed)
    random, best, least = generator(rng), np.zeros(len(m.distance), np.int64), math.inf
    of_count, of_hub, done = np.ones(m.hubs), np.ones(m.hubs), 0  # how often each was in a best plan
    while done < iterations and (not done or time.monotonic() < deadline):
        count = 1 + random.choice(m.hubs, p=of_count / of_count.sum())
        hubs = random.choice(m.hubs, count, replace=False, p=of_hub / of_hub.sum())
        r = _construct(m, hubs, rng, deadline)
        while time.monotonic() < deadline and _relocate(m, r, m.hubs + random.permutation(m.sites)):
            pass
        if r.cost[0] < least - m.tiny:
            least = r.cost[0]
            write_tour(r, best)
            of_count[(r.size > 1).sum() - 1] += 1
            of_hub[r.size > 1] += 1
        done += 1
        progress(min(1, max(done / iterations, (time.monotonic() - began) / (deadline - began))))
    return best


def _construct(m: Model, hubs: Ints, rng: Rng, deadline: float) -> Rings:
    """Once the time is up, each site that is left takes its cheapest place, so that the plan is whole."""
    r, waiting, left = new_rings(m), np.arange(m.hubs, len(m.distance)), m.sites
    costs, moves = np.zeros(CANDIDATES), np.zeros((CANDIDATES, 2), np.int64)
    while left and time.monotonic() < deadline:
        left = _insert(m, r, hubs, waiting[:left], rng, costs, moves)
    for n in range(left):
        _insert(m, r, hubs, waiting[n : n + 1], rng, costs[:1], moves)
    return r


@kernel
def _insert(m: Model, r: Rings, hubs: Ints, waiting: Ints, rng: Rng, costs: Floats, moves: Ints) -> int:
    """Insert sites, each drawn from the cheapest insertions (20). Returns how many still wait."""
    left, work, last = len(waiting), 0, len(costs) - 1
    while left and work < _SLICE:
        for rank in range(len(costs)):
            costs[rank] = math.inf
        for hub in hubs:
            work += r.size[hub] * left
            for place in range(r.size[hub]):
                one = r.order[hub, place]
                other = beside(r, one, signed(1))
                for n in range(left):
                    site = waiting[n]
                    cost = m.distance[one, site] + m.distance[other, site] - m.distance[one, other]
                    cost += m.weight * m.assignment[hub, site]
                    if cost < costs[last]:
                        rank = last
                        while rank and cost < costs[rank - 1]:
                            costs[rank] = costs[rank - 1]
                            moves[rank, 0], moves[rank, 1] = moves[rank - 1, 0], moves[rank - 1, 1]
                            rank -= 1
                        costs[rank], moves[rank, 0], moves[rank, 1] = cost, n, one
        drawn = _roulette(rng, costs, m.tiny + 1e-100)
        put(m, r, waiting[moves[drawn, 0]], moves[drawn, 1])
        left -= 1
        waiting[moves[drawn, 0]] = waiting[left]
    return left


@inner
def _roulette(rng: Rng, costs: Floats, floor: float) -> int:
    """The paper gives the wheel no weights: here they are inverse to the costs."""
    total, drawn = 0.0, 0
    for rank in range(len(costs)):
        share = 1 / max(costs[rank], floor)
        total += share
        if uniform(rng) * total < share:
            drawn = rank
    return drawn


@kernel
def _relocate(m: Model, r: Rings, sites: Ints) -> bool:
    """Move each site in turn to its best place in any ring, or a new one (21 to 23). Did any gain?"""
    gained = False
    for site in sites:
        least, best = saving(m, r, site) - m.tiny, beside(r, site, signed(-1))
        take(m, r, site)
        for one in range(len(r.ring)):
            if one != site:
                hub = r.ring[one]
                cost = detour(m, one, site, beside(r, one, signed(1))) + m.weight * m.assignment[site, hub]
                cost += m.opening[hub] if r.size[hub] == 1 else 0.0
                if cost < least:
                    least, best, gained = cost, one, True
        put(m, r, site, best)
    return gained
