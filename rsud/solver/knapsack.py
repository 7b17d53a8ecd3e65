"""The Lagrangian bound under capacities: each facility fills a knapsack, in fractions if need be."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Indices
from rsud.jit import inline, inner, kernel
from rsud.solver.bound import Dual, absorb, propose
from rsud.solver.graph import Graph


class Knapsacks(NamedTuple):
    demand: Floats
    capacity: Floats
    rent: Floats  # what a unit of each facility's room is worth
    worth: Floats  # per item of one facility: its profit per unit of demand
    item: Indices


def new_knapsacks(graph: Graph, demand: Floats, capacity: Floats) -> Knapsacks:
    size = int(np.diff(graph.column).max())
    return Knapsacks(demand, capacity, np.zeros(len(capacity)), np.empty(size), np.empty(size, np.uint32))


@kernel
def ascend_packed(g: Graph, d: Dual, k: Knapsacks, upper: float, work: int) -> None:
    while work > 0:
        propose(d, upper)
        value = 0.0
        for j in range(len(d.trial)):
            value += d.trial[j]
            d.slope[j] = 1.0
        for i in range(len(g.opening) - 1):
            value += _fill(g, d, k, i)
        absorb(d, value)
        work -= 2 * len(g.cost) + 8 * len(d.trial)


@inner
def _fill(g: Graph, d: Dual, k: Knapsacks, i: int) -> float:
    """What facility i adds to the bound. If it opens, its clients' slopes fall."""
    count, profit, load = 0, 0.0, 0.0
    for entry in range(g.column[i], g.column[i + 1]):
        j = g.client[entry]
        surplus = d.trial[j] - g.cost[g.link[entry]]
        if surplus > 0 and k.demand[j] <= k.capacity[i]:
            k.item[count], k.worth[count] = j, surplus / k.demand[j]
            count += 1
            profit += surplus
            load += k.demand[j]
    rent, marginal = 0.0, 0.0  # items worth exactly the rent fit by the share `marginal`
    if profit > g.opening[i] and load > k.capacity[i]:
        rent = _critical_worth(k, count, k.capacity[i])
        room, tied = k.capacity[i], 0.0
        for n in range(count):
            size = k.demand[k.item[n]]
            if k.worth[n] > rent:
                room -= size
            else:
                profit -= k.worth[n] * size
                tied += size * (k.worth[n] == rent)
        profit += rent * room
        marginal = room / tied
    k.rent[i] += 0.1 * (rent - k.rent[i])
    d.chosen[i] = profit > g.opening[i]
    if not d.chosen[i]:
        return 0.0
    for n in range(count):
        d.slope[k.item[n]] -= 1.0 if k.worth[n] > rent else marginal * (k.worth[n] == rent)
    return g.opening[i] - profit  # type: ignore[no-any-return]


@inline
def _critical_worth(k: Knapsacks, count: int, room: float) -> float:
    """The worth of the first item that does not fit, by weighted quickselect."""
    low, high = 0, count
    while True:
        pivot = k.worth[(low + high) // 2]
        above, below, at, heavier, equal = low, high, low, 0.0, 0.0
        while at < below:
            if k.worth[at] > pivot:
                heavier += k.demand[k.item[at]]
                _exchange(k, at, above)
                above, at = above + 1, at + 1
            elif k.worth[at] < pivot:
                below -= 1
                _exchange(k, at, below)
            else:
                equal += k.demand[k.item[at]]
                at += 1
        if heavier > room and above > low:
            high = above
        elif heavier + equal <= room and below < high:
            low, room = below, room - heavier - equal
        else:
            return pivot  # type: ignore[no-any-return]


@inline
def _exchange(k: Knapsacks, a: int, b: int) -> None:
    k.worth[a], k.worth[b] = k.worth[b], k.worth[a]
    k.item[a], k.item[b] = k.item[b], k.item[a]
