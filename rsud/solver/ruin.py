"""Ruin and recreate under capacities: empty a corner of the answer, fill it again, and anneal."""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Indices, Ints, signed
from rsud.jit import inline, inner, kernel
from rsud.solver.graph import Graph
from rsud.solver.packing import MOVED, WORK, Packing, commit, hold, improve, place, shift, wake_suitors
from rsud.solver.rng import Rng, below, uniform

_OPEN, _CLOSE = 0.25, 0.25  # how often a ruin opens a facility, and how often it closes one


class Ruin(NamedTuple):
    rent: Floats
    no_wish: Ints
    best_at: Indices
    best_total: Floats


def new_ruin(graph: Graph, packing: Packing, rent: Floats) -> Ruin:
    return Ruin(np.append(rent, 0.0), np.full(len(packing.at), -1), packing.at.copy(), packing.total.copy())


@kernel
def anneal(g: Graph, p: Packing, r: Ruin, rng: Rng, heat: float, work: int) -> None:
    limit = p.counts[WORK] + work
    commit(g, p, True)
    while p.counts[WORK] < limit:
        before = p.total[0]
        _ruin_and_recreate(g, p, r, rng, 8 * work)
        commit(g, p, p.total[0] <= before - heat * math.log(1.0 - uniform(rng)))
        if p.total[0] < r.best_total[0] * (1 - 1e-12):
            r.best_total[0] = p.total[0]
            for j in range(len(p.at)):
                r.best_at[j] = p.at[j]


@inner
def _ruin_and_recreate(g: Graph, p: Packing, r: Ruin, rng: Rng, work: int) -> None:
    stand_in, j = len(g.opening) - 1, below(rng, len(p.at))
    home, near = signed(g.facility[p.at[j]]), _nearby(g, rng, j)
    opening = near != stand_in and p.users[near] == 0 and uniform(rng) < 2 * _OPEN
    closing = home != stand_in and uniform(rng) < _CLOSE * (1 + opening)
    if opening:
        hold(g, p, near, 1)
        for entry in range(g.column[near], g.column[near + 1]):
            if g.link[entry] < p.at[g.client[entry]]:
                _evict(g, p, signed(g.client[entry]))
    _thin_out(g, p, rng, home, np.inf if closing else 1.0 + 5 * uniform(rng))
    for _ in range(1 + below(rng, 3)):
        _thin_out(g, p, rng, _nearby(g, rng, j), 1.0 + 5 * uniform(rng))
    homeless = p.moved[: p.counts[MOVED]]
    _order(p, rng, homeless)
    barred = p.room[home]
    if closing:
        p.room[home] = -1.0
    place(g, p, homeless, r.no_wish, r.rent)
    if closing:
        p.room[home] = barred
    else:
        wake_suitors(g, p, home)
    improve(g, p, work)
    if opening:
        hold(g, p, near, -1)
    p.counts[WORK] += 50 + 20 * len(homeless)


@inline
def _nearby(g: Graph, rng: Rng, j: int) -> int:
    """One of a client's facilities, most often a cheap one."""
    reach = signed(g.start[j + 1] - g.start[j])
    return signed(g.facility[g.start[j] + int(uniform(rng) ** 2 * reach)])


@inline
def _evict(g: Graph, p: Packing, j: int) -> None:
    shift(g, p, j, signed(g.start[j + 1]) - 1)


@inner
def _thin_out(g: Graph, p: Packing, rng: Rng, i: int, count: float) -> None:
    """Evict about `count` clients of facility i."""
    chance = count / max(p.users[i], 1)
    for entry in range(g.column[i], g.column[i + 1]):
        if p.at[g.client[entry]] == g.link[entry] and uniform(rng) < chance:
            _evict(g, p, signed(g.client[entry]))
    p.counts[WORK] += signed(g.column[i + 1] - g.column[i])


@inline
def _order(p: Packing, rng: Rng, clients: Indices) -> None:
    """Shuffle, and half of the time put a short list's large demands first."""
    by_size = len(clients) < 100 and uniform(rng) < 0.5
    for n in range(1, len(clients)):
        other = below(rng, n + 1)
        clients[n], clients[other] = clients[other], clients[n]
    for n in range(1, len(clients) * by_size):
        at = n
        while at and p.demand[clients[at - 1]] < p.demand[clients[at]]:
            clients[at], clients[at - 1] = clients[at - 1], clients[at]
            at -= 1
