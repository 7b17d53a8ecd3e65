"""An assignment within capacities, and the moves that improve it. A facility is open while it has clients."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Indices, Ints, signed
from rsud.jit import inline, inner, kernel
from rsud.solver.graph import Graph

WORK, STALE, MOVED = range(3)


class Packing(NamedTuple):
    demand: Floats
    room: Floats  # per facility; the stand-in has no limit
    users: Ints  # per facility: its clients, and one more while it is held open
    at: Indices  # the link that each client uses
    total: Floats  # one number: the cost
    counts: Ints  # indexed by the names above
    stale: Indices  # a stack of the clients that may have a better move
    is_stale: Flags
    moved: Indices  # the clients that have moved since the last `commit`
    was: Ints  # and the link that each had then; -1 for the others


def new_packing(graph: Graph, demand: Floats, capacity: Floats) -> Packing:
    """Every client on its fallback."""
    clients = len(demand)
    users = np.append(np.zeros(len(capacity), np.int64), clients + 1)
    stale, moved = np.empty((2, clients), np.uint32)
    # The allowance lets 0.1 + 0.2 fit into 0.3.
    room, total = np.append(capacity * (1 + 1e-12), np.inf), np.array([graph.fallback.sum()])
    at, counts = graph.start[1:] - np.uint32(1), np.zeros(3, np.int64)
    is_stale, was = np.zeros(clients, np.bool_), np.full(clients, -1)
    return Packing(demand, room, users, at, total, counts, stale, is_stale, moved, was)


@inline
def hold(g: Graph, p: Packing, i: int, users: int) -> None:
    """Add users to facility i, or take them away, and pay for it while it has any."""
    p.total[0] -= g.opening[i] * (p.users[i] > 0)
    p.users[i] += users
    p.total[0] += g.opening[i] * (p.users[i] > 0)


@inner
def shift(g: Graph, p: Packing, j: int, link: int) -> None:
    old = p.at[j]
    if p.was[j] < 0:
        p.was[j], p.moved[p.counts[MOVED]] = old, j
        p.counts[MOVED] += 1
    p.room[g.facility[old]] += p.demand[j]
    hold(g, p, g.facility[old], -1)
    p.room[g.facility[link]] -= p.demand[j]
    hold(g, p, g.facility[link], 1)
    p.total[0] += g.cost[link] - g.cost[old]
    p.at[j] = link
    p.counts[WORK] += 10


@inline
def wake(p: Packing, j: int) -> None:
    if not p.is_stale[j]:
        p.is_stale[j], p.stale[p.counts[STALE]] = True, j
        p.counts[STALE] += 1


@inner
def wake_suitors(g: Graph, p: Packing, i: int) -> None:
    """Look again at the clients that would rather be at facility i."""
    for entry in range(g.column[i], g.column[i + 1]):
        if g.link[entry] < p.at[g.client[entry]]:
            wake(p, g.client[entry])
    p.counts[WORK] += signed(g.column[i + 1] - g.column[i])


@kernel
def place(g: Graph, p: Packing, order: Indices, wished: Ints, rent: Floats) -> None:
    """Give clients their wished facilities, if those have room, or else the cheapest at these rents."""
    for n in range(len(order)):
        j = signed(order[n])
        choice, least = signed(g.start[j + 1]) - 1, np.inf
        for k in range(g.start[j], g.start[j + 1]):
            i = g.facility[k]
            if p.demand[j] <= p.room[i]:
                price = g.cost[k] + rent[i] * p.demand[j] + g.opening[i] * (p.users[i] == 0)
                if i == wished[j]:
                    price = -np.inf
                if price < least:
                    choice, least = signed(k), price
        shift(g, p, j, choice)
        wake(p, j)


@kernel
def improve(g: Graph, p: Packing, work: int) -> bool:
    """Shift clients, each ejecting at most one other, until none gains (True) or `work` is done."""
    limit = p.counts[WORK] + work
    while p.counts[STALE]:
        if p.counts[WORK] >= limit:
            return False
        p.counts[STALE] -= 1
        j = signed(p.stale[p.counts[STALE]])
        p.is_stale[j] = False
        _improve_client(g, p, j)
    return True


@inner
def _improve_client(g: Graph, p: Packing, j: int) -> None:
    home = signed(g.facility[p.at[j]])
    freed = g.opening[home] * (p.users[home] == 1)
    most, choice, ejected, refuge = 1e-12 * abs(p.total[0]) + 1e-300, -1, -1, -1
    for k in range(g.start[j], g.start[j + 1]):
        i, gain = signed(g.facility[k]), g.cost[p.at[j]] - g.cost[k]
        p.counts[WORK] += 2
        if gain + freed <= most:
            break
        if i == home:
            continue
        if p.demand[j] <= p.room[i]:
            gain += freed - g.opening[i] * (p.users[i] == 0)
            if gain > most:
                most, choice, ejected = gain, signed(k), -1
        elif p.users[i]:
            profit, other, link = _best_ejection(g, p, j, i, gain, most)
            if other >= 0:
                most, choice, ejected, refuge = profit, signed(k), other, link
    if choice < 0:
        return
    shift(g, p, j, choice)
    wake(p, j)
    wake_suitors(g, p, home)
    if ejected >= 0:
        shift(g, p, ejected, refuge)
        wake(p, ejected)
    if ejected >= 0 or p.users[g.facility[choice]] == 1:
        wake_suitors(g, p, signed(g.facility[choice]))


@inner
def _best_ejection(g: Graph, p: Packing, j: int, i: int, gain: float, most: float) -> tuple[float, int, int]:
    """The profit above `most`, the client of facility i that makes room for client j, and its new link."""
    home, needed = g.facility[p.at[j]], p.demand[j] - p.room[i]
    ejected = refuge = -1
    for entry in range(g.column[i], g.column[i + 1]):
        other = g.client[entry]
        if p.at[other] != g.link[entry] or p.demand[other] < needed:
            continue
        for k in range(g.start[other], g.start[other + 1]):
            to, profit = g.facility[k], gain + g.cost[p.at[other]] - g.cost[k]
            p.counts[WORK] += 2
            if profit <= most:
                break
            profit -= g.opening[to] * (p.users[to] == 0)
            if to != i and profit > most and p.demand[other] <= p.room[to] + p.demand[j] * (to == home):
                most, ejected, refuge = profit, signed(other), signed(k)
    p.counts[WORK] += signed(g.column[i + 1] - g.column[i])
    return most, ejected, refuge


@inner
def commit(g: Graph, p: Packing, keep: bool) -> None:
    """Keep the moves since the last call, or take them back."""
    for n in range(p.counts[MOVED]):
        j = signed(p.moved[n])
        if not keep:
            shift(g, p, j, p.was[j])
        p.was[j] = -1
    p.counts[MOVED] = 0
