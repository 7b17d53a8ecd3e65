"""Ruin and recreate under capacities: take some nearby clients out, put them back, and anneal."""

import math
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Floats, Indices, Ints, signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.solver.capacity.packing import (
    MOVED,
    WORK,
    Packing,
    add_users,
    commit,
    improve,
    move_client,
    place,
    requeue_clients,
)
from rsud.solver.rng import Rng, below, uniform
from rsud.solver.state.graph import Graph

_OPENING_CHANCE = 0.5  # that a ruin opens the facility that it drew, if that is closed
_CLOSING_CHANCE = 0.25  # that it closes the client's facility; twice that if it opens another


class Ruin(NamedTuple):
    capacity_price: Floats
    no_preference: Ints  # -1 for every client
    best_links: Indices  # the best assignment met
    best_total: Floats  # one number: its cost


def new_ruin(graph: Graph, packing: Packing, capacity_price: Floats) -> Ruin:
    return Ruin(
        np.append(capacity_price, 0.0),
        np.full(len(packing.used_link), -1),
        packing.used_link.copy(),
        packing.total.copy(),
    )


@kernel
def anneal(graph: Graph, packing: Packing, ruin: Ruin, rng: Rng, temperature: float, work: int) -> None:
    """Ruin and recreate until `work` is used up.

    A worse result is kept with the chance exp(-loss / temperature).
    """
    limit = packing.counters[WORK] + work
    commit(graph, packing, True)
    while packing.counters[WORK] < limit:
        before = packing.total[0]
        _ruin_and_recreate(graph, packing, ruin, rng, 8 * work)
        commit(graph, packing, packing.total[0] <= before - temperature * math.log(1.0 - uniform(rng)))
        if packing.total[0] < ruin.best_total[0] * (1 - 1e-12):
            ruin.best_total[0] = packing.total[0]
            for j in range(len(packing.used_link)):
                ruin.best_links[j] = packing.used_link[j]


@inner
def _ruin_and_recreate(graph: Graph, packing: Packing, ruin: Ruin, rng: Rng, work: int) -> None:
    """Evict a few clients from the facilities near a random client, place them again, and improve.

    It may also close that client's facility, or hold a closed one open and evict all who would rather be
    there.
    """
    stand_in, j = len(graph.opening) - 1, below(rng, len(packing.used_link))
    current, near = signed(graph.facility[packing.used_link[j]]), _nearby(graph, rng, j)
    opening = near != stand_in and packing.users[near] == 0 and uniform(rng) < _OPENING_CHANCE
    closing = current != stand_in and uniform(rng) < _CLOSING_CHANCE * (1 + opening)
    if opening:
        add_users(graph, packing, near, 1)
        for entry in range(graph.column_start[near], graph.column_start[near + 1]):
            if graph.column_link[entry] < packing.used_link[graph.column_client[entry]]:
                _evict(graph, packing, signed(graph.column_client[entry]))
    _thin_out(graph, packing, rng, current, np.inf if closing else 1.0 + 5 * uniform(rng))
    for _ in range(1 + below(rng, 3)):
        _thin_out(graph, packing, rng, _nearby(graph, rng, j), 1.0 + 5 * uniform(rng))
    evicted = packing.moved[: packing.counters[MOVED]]
    _order(packing, rng, evicted)
    true_room = packing.room[current]
    if closing:
        packing.room[current] = -1.0  # so that nobody is put back there
    place(graph, packing, evicted, ruin.no_preference, ruin.capacity_price)
    if closing:
        packing.room[current] = true_room
    else:
        requeue_clients(graph, packing, current)
    improve(graph, packing, work)
    if opening:
        add_users(graph, packing, near, -1)
    packing.counters[WORK] += 50 + 20 * len(evicted)


@inline
def _nearby(graph: Graph, rng: Rng, j: int) -> int:
    """One of a client's facilities, most often a cheap one."""
    links = signed(graph.start[j + 1] - graph.start[j])
    return signed(graph.facility[graph.start[j] + int(uniform(rng) ** 2 * links)])


@inline
def _evict(graph: Graph, packing: Packing, j: int) -> None:
    """Put client j on its fallback."""
    move_client(graph, packing, j, signed(graph.start[j + 1]) - 1)


@inner
def _thin_out(graph: Graph, packing: Packing, rng: Rng, i: int, count: float) -> None:
    """Evict about `count` clients of facility i."""
    chance = count / max(packing.users[i], 1)
    for entry in range(graph.column_start[i], graph.column_start[i + 1]):
        if (
            packing.used_link[graph.column_client[entry]] == graph.column_link[entry]
            and uniform(rng) < chance
        ):
            _evict(graph, packing, signed(graph.column_client[entry]))
    packing.counters[WORK] += signed(graph.column_start[i + 1] - graph.column_start[i])


@inline
def _order(packing: Packing, rng: Rng, clients: Indices) -> None:
    """Shuffle, and half of the time put a short list's large demands first."""
    by_size = len(clients) < 100 and uniform(rng) < 0.5
    for n in range(1, len(clients)):
        other = below(rng, n + 1)
        clients[n], clients[other] = clients[other], clients[n]
    for n in range(1, len(clients) * by_size):
        at = n
        while at and packing.demand[clients[at - 1]] < packing.demand[clients[at]]:
            clients[at], clients[at - 1] = clients[at - 1], clients[at]
            at -= 1
