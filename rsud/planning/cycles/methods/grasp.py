"""GRASP with a probabilistic learning model, as published.

From López-Plata et al., "A Greedy Randomized Adaptive Search With Probabilistic Learning for solving the
Uncapacitated Plant Cycle Location Problem". Equation numbers are theirs.
"""

import math
import time

import numpy as np

from rsud.numeric.arrays import Floats, Ints, signed
from rsud.numeric.jit import inner, kernel
from rsud.planning.cycles.model import Model, Progress
from rsud.planning.cycles.moves.rings import (
    Rings,
    detour,
    insert_site,
    neighbour,
    new_rings,
    removal_saving,
    remove_site,
    write_tour,
)
from rsud.solver.rng import Rng, generator, new_rng, uniform

ITERATIONS, CANDIDATES = 100, 12  # the paper's settings; the latter is its list of cheapest insertions
_SLICE = 5_000_000  # places tried between two looks at the clock


def grasp_plm(model: Model, deadline: float, iterations: float, seed: int, progress: Progress) -> Ints:
    """Algorithm 1: draw hubs, build their rings, relocate sites, and learn from each new best plan."""
    began, rng = time.monotonic(), new_rng(seed)
    random, best, least_cost = generator(rng), np.zeros(len(model.distance), np.int64), math.inf
    # The learning model (15, 16): how often each number of hubs, and each hub, was in a best plan, plus 1.
    count_frequency, hub_frequency, done = np.ones(model.hubs), np.ones(model.hubs), 0
    while done < iterations and (not done or time.monotonic() < deadline):
        count = 1 + random.choice(model.hubs, p=count_frequency / count_frequency.sum())
        hubs = random.choice(model.hubs, count, replace=False, p=hub_frequency / hub_frequency.sum())
        rings = _construct(model, hubs, rng, deadline)
        while time.monotonic() < deadline:
            if not _relocate(model, rings, model.hubs + random.permutation(model.sites)):
                break
        if rings.cost[0] < least_cost - model.tolerance:
            least_cost = rings.cost[0]
            write_tour(rings, best)
            count_frequency[(rings.size > 1).sum() - 1] += 1
            hub_frequency[rings.size > 1] += 1
        done += 1
        progress(min(1, max(done / iterations, (time.monotonic() - began) / (deadline - began))))
    return best


def _construct(model: Model, hubs: Ints, rng: Rng, deadline: float) -> Rings:
    """Build rings for these hubs.

    Once the time is up, each site that is left takes its cheapest place, so that the plan is whole.
    """
    rings, waiting, left = new_rings(model), np.arange(model.hubs, len(model.distance)), model.sites
    costs, moves = np.zeros(CANDIDATES), np.zeros((CANDIDATES, 2), np.int64)
    while left and time.monotonic() < deadline:
        left = _insert(model, rings, hubs, waiting[:left], rng, costs, moves)
    for n in range(left):
        _insert(model, rings, hubs, waiting[n : n + 1], rng, costs[:1], moves)
    return rings


@kernel
def _insert(
    model: Model, rings: Rings, hubs: Ints, waiting: Ints, rng: Rng, costs: Floats, moves: Ints
) -> int:
    """Insert sites for one slice of work, and return how many still wait.

    Each insertion is drawn from the cheapest, by equation 20: site b between a and c, in the ring of hub p,
    costs

        distance(a, b) + distance(b, c) - distance(a, c) + assignment(b, p)

    `costs` and `moves` are scratch space for the cheapest. A move is an index of `waiting`, and the node a.
    """
    distance, left, work, last = model.distance, len(waiting), 0, len(costs) - 1
    while left and work < _SLICE:
        for rank in range(len(costs)):
            costs[rank] = math.inf
        for hub in hubs:
            work += rings.size[hub] * left
            for position in range(rings.size[hub]):
                node = rings.order[hub, position]
                following = neighbour(rings, node, signed(1))
                for n in range(left):
                    site = waiting[n]
                    cost = distance[node, site] + distance[following, site] - distance[node, following]
                    cost += model.weight * model.assignment[hub, site]
                    if cost < costs[last]:
                        rank = last
                        while rank and cost < costs[rank - 1]:
                            costs[rank] = costs[rank - 1]
                            moves[rank, 0], moves[rank, 1] = moves[rank - 1, 0], moves[rank - 1, 1]
                            rank -= 1
                        costs[rank], moves[rank, 0], moves[rank, 1] = cost, n, node
        drawn = _roulette(rng, costs, model.tolerance + 1e-100)
        insert_site(model, rings, waiting[moves[drawn, 0]], moves[drawn, 1])
        left -= 1
        waiting[moves[drawn, 0]] = waiting[left]
    return left


@inner
def _roulette(rng: Rng, costs: Floats, floor: float) -> int:
    """Draw an index, with chances inverse to the costs. The paper gives its roulette wheel no weights."""
    total, drawn = 0.0, 0
    for rank in range(len(costs)):
        share = 1 / max(costs[rank], floor)
        total += share
        if uniform(rng) * total < share:
            drawn = rank
    return drawn


@kernel
def _relocate(model: Model, rings: Rings, sites: Ints) -> bool:
    """Move each site in turn to its best place in any ring, or a new one (21 to 23). Did any gain?"""
    gained = False
    for site in sites:
        least_cost = removal_saving(model, rings, site) - model.tolerance
        best = neighbour(rings, site, signed(-1))
        remove_site(model, rings, site)
        for node in range(len(rings.hub_of)):
            if node != site:
                hub = rings.hub_of[node]
                cost = detour(model, node, site, neighbour(rings, node, signed(1)))
                cost += model.weight * model.assignment[site, hub]
                cost += model.opening[hub] if rings.size[hub] == 1 else 0.0
                if cost < least_cost:
                    least_cost, best, gained = cost, node, True
        insert_site(model, rings, site, best)
    return gained
