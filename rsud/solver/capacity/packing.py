"""An assignment within capacities, and the moves that improve it. A facility is open while it has clients."""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints, signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.solver.state.graph import Graph

WORK, QUEUED, MOVED = range(3)  # the counters: links visited, and the lengths of `queue` and `moved`


class Packing(NamedTuple):
    demand: Floats
    room: Floats  # each facility's capacity that is still free; the stand-in has no limit
    users: Ints  # per facility: its clients, and one more while it is held open
    used_link: Indices  # per client
    total: Floats  # one number: the cost
    counters: Ints
    queue: Indices  # the clients that may have a better move. The last in is the first out
    is_queued: Flags
    moved: Indices  # the clients that have moved since the last `commit`
    link_before: Ints  # and the link that each used then; -1 for the others


def new_packing(graph: Graph, demand: Floats, capacity: Floats) -> Packing:
    """Every client on its fallback."""
    clients = len(demand)
    users = np.append(np.zeros(len(capacity), np.int64), clients + 1)
    queue, moved = np.empty((2, clients), np.uint32)
    # The allowance lets 0.1 + 0.2 fit into 0.3.
    room, total = np.append(capacity * (1 + 1e-12), np.inf), np.array([graph.fallback.sum()])
    used_link, counters = graph.start[1:] - np.uint32(1), np.zeros(3, np.int64)
    is_queued, link_before = np.zeros(clients, np.bool_), np.full(clients, -1)
    return Packing(demand, room, users, used_link, total, counters, queue, is_queued, moved, link_before)


@inline
def add_users(graph: Graph, packing: Packing, i: int, users: int) -> None:
    """Add users to facility i, or take them away, and pay for it while it has any."""
    packing.total[0] -= graph.opening[i] * (packing.users[i] > 0)
    packing.users[i] += users
    packing.total[0] += graph.opening[i] * (packing.users[i] > 0)


@inner
def move_client(graph: Graph, packing: Packing, j: int, link: int) -> None:
    """Move client j to this link, whether it fits or not, and note where it was for `commit`."""
    old = packing.used_link[j]
    if packing.link_before[j] < 0:
        packing.link_before[j], packing.moved[packing.counters[MOVED]] = old, j
        packing.counters[MOVED] += 1
    packing.room[graph.facility[old]] += packing.demand[j]
    add_users(graph, packing, graph.facility[old], -1)
    packing.room[graph.facility[link]] -= packing.demand[j]
    add_users(graph, packing, graph.facility[link], 1)
    packing.total[0] += graph.cost[link] - graph.cost[old]
    packing.used_link[j] = link
    packing.counters[WORK] += 10


@inline
def requeue(packing: Packing, j: int) -> None:
    if not packing.is_queued[j]:
        packing.is_queued[j], packing.queue[packing.counters[QUEUED]] = True, j
        packing.counters[QUEUED] += 1


@inner
def requeue_clients(graph: Graph, packing: Packing, i: int) -> None:
    """Queue the clients that would rather be at facility i than where they are."""
    for entry in range(graph.column_start[i], graph.column_start[i + 1]):
        if graph.column_link[entry] < packing.used_link[graph.column_client[entry]]:
            requeue(packing, graph.column_client[entry])
    packing.counters[WORK] += signed(graph.column_start[i + 1] - graph.column_start[i])


@kernel
def place(graph: Graph, packing: Packing, order: Indices, preferred: Ints, capacity_price: Floats) -> None:
    """Give each client in turn its preferred facility, if that has room, or else the cheapest one with room.

    The cheapest is by link cost + capacity price * demand, plus the opening cost of a closed facility.
    """
    for n in range(len(order)):
        j = signed(order[n])
        choice, least = signed(graph.start[j + 1]) - 1, np.inf
        for k in range(graph.start[j], graph.start[j + 1]):
            i = graph.facility[k]
            if packing.demand[j] <= packing.room[i]:
                price = (
                    graph.cost[k]
                    + capacity_price[i] * packing.demand[j]
                    + graph.opening[i] * (packing.users[i] == 0)
                )
                if i == preferred[j]:
                    price = -np.inf
                if price < least:
                    choice, least = signed(k), price
        move_client(graph, packing, j, choice)
        requeue(packing, j)


@kernel
def improve(graph: Graph, packing: Packing, work: int) -> bool:
    """Make the best move of each queued client, until none is queued (True) or `work` is used up (False)."""
    limit = packing.counters[WORK] + work
    while packing.counters[QUEUED]:
        if packing.counters[WORK] >= limit:
            return False
        packing.counters[QUEUED] -= 1
        j = signed(packing.queue[packing.counters[QUEUED]])
        packing.is_queued[j] = False
        _improve_client(graph, packing, j)
    return True


@inner
def _improve_client(graph: Graph, packing: Packing, j: int) -> None:
    """Move client j to the facility that gains most, if any does. At a full one it may eject one client."""
    current = signed(graph.facility[packing.used_link[j]])
    freed = graph.opening[current] * (packing.users[current] == 1)
    most, choice, ejected, ejected_link = 1e-12 * abs(packing.total[0]) + 1e-300, -1, -1, -1
    for k in range(graph.start[j], graph.start[j + 1]):
        i, gain = signed(graph.facility[k]), graph.cost[packing.used_link[j]] - graph.cost[k]
        packing.counters[WORK] += 2
        if gain + freed <= most:  # the links are sorted, so no later one gains either
            break
        if i == current:
            continue
        if packing.demand[j] <= packing.room[i]:
            gain += freed - graph.opening[i] * (packing.users[i] == 0)
            if gain > most:
                most, choice, ejected = gain, signed(k), -1
        elif packing.users[i]:
            profit, other, link = _best_ejection(graph, packing, j, i, gain, most)
            if other >= 0:
                most, choice, ejected, ejected_link = profit, signed(k), other, link
    if choice < 0:
        return
    move_client(graph, packing, j, choice)
    requeue(packing, j)
    requeue_clients(graph, packing, current)
    if ejected >= 0:
        move_client(graph, packing, ejected, ejected_link)
        requeue(packing, ejected)
    if ejected >= 0 or packing.users[graph.facility[choice]] == 1:
        requeue_clients(graph, packing, signed(graph.facility[choice]))


@inner
def _best_ejection(
    graph: Graph, packing: Packing, j: int, i: int, gain: float, most: float
) -> tuple[float, int, int]:
    """The best way to make room for client j at facility i, by moving one of its clients elsewhere.

    `gain` is what client j saves there. Returns the profit of both moves, that client and its new link; the
    last two are -1 if no profit exceeds `most`.
    """
    current, needed = graph.facility[packing.used_link[j]], packing.demand[j] - packing.room[i]
    ejected = ejected_link = -1
    for entry in range(graph.column_start[i], graph.column_start[i + 1]):
        other = graph.column_client[entry]
        if packing.used_link[other] != graph.column_link[entry] or packing.demand[other] < needed:
            continue
        for k in range(graph.start[other], graph.start[other + 1]):
            target, profit = graph.facility[k], gain + graph.cost[packing.used_link[other]] - graph.cost[k]
            packing.counters[WORK] += 2
            if profit <= most:
                break
            profit -= graph.opening[target] * (packing.users[target] == 0)
            if (
                target != i
                and profit > most
                and packing.demand[other] <= packing.room[target] + packing.demand[j] * (target == current)
            ):
                most, ejected, ejected_link = profit, signed(other), signed(k)
    packing.counters[WORK] += signed(graph.column_start[i + 1] - graph.column_start[i])
    return most, ejected, ejected_link


@inner
def commit(graph: Graph, packing: Packing, keep: bool) -> None:
    """Keep the moves since the last call, or take them back."""
    for n in range(packing.counters[MOVED]):
        j = signed(packing.moved[n])
        if not keep:
            move_client(graph, packing, j, packing.link_before[j])
        packing.link_before[j] = -1
    packing.counters[MOVED] = 0
