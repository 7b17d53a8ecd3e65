"""The Lagrangian bound under capacities: each facility fills a knapsack, in fractions if need be."""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Floats, Indices
from rsud.numeric.jit import inline, inner, kernel
from rsud.solver.search.bound import Dual, absorb, propose
from rsud.solver.state.graph import Graph


class Knapsacks(NamedTuple):
    demand: Floats
    capacity: Floats
    capacity_price: Floats  # what a unit of each facility's capacity is worth, averaged over the trials
    # Scratch space for one facility's knapsack: the clients that it might take.
    density: Floats  # each one's profit per unit of demand
    item: Indices  # and its number


def new_knapsacks(graph: Graph, demand: Floats, capacity: Floats) -> Knapsacks:
    size = int(np.diff(graph.column_start).max())
    return Knapsacks(demand, capacity, np.zeros(len(capacity)), np.empty(size), np.empty(size, np.uint32))


@kernel
def ascend_packed(graph: Graph, dual: Dual, knapsacks: Knapsacks, upper: float, work: int) -> None:
    """Raise the bound towards `upper`, like `bound.ascend`, with a knapsack in place of each reduced cost."""
    while work > 0:
        propose(dual, upper)
        value = 0.0
        for j in range(len(dual.trial)):
            value += dual.trial[j]
            dual.subgradient[j] = 1.0
        for i in range(len(graph.opening) - 1):
            value += _fill(graph, dual, knapsacks, i)
        absorb(dual, value)
        work -= 2 * len(graph.cost) + 8 * len(dual.trial)


@inner
def _fill(graph: Graph, dual: Dual, knapsacks: Knapsacks, i: int) -> float:
    """What facility i adds to the bound: min(0, opening cost - the profit of its best knapsack).

    A client's profit is its multiplier less its link's cost, and its size is its demand. The knapsack takes
    the clients of most profit per unit of demand first. If the facility opens, the subgradient of each client
    falls by the share of it that was taken.
    """
    count, profit, load = 0, 0.0, 0.0
    for entry in range(graph.column_start[i], graph.column_start[i + 1]):
        j = graph.column_client[entry]
        surplus = dual.trial[j] - graph.cost[graph.column_link[entry]]
        if surplus > 0 and knapsacks.demand[j] <= knapsacks.capacity[i]:
            knapsacks.item[count], knapsacks.density[count] = j, surplus / knapsacks.demand[j]
            count += 1
            profit += surplus
            load += knapsacks.demand[j]
    # Items denser than the price fit whole, and of those exactly at the price, `tied_share` fits.
    price, tied_share = 0.0, 0.0
    if profit > graph.opening[i] and load > knapsacks.capacity[i]:
        price = _critical_density(knapsacks, count, knapsacks.capacity[i])
        room, tied = knapsacks.capacity[i], 0.0
        for n in range(count):
            size = knapsacks.demand[knapsacks.item[n]]
            if knapsacks.density[n] > price:
                room -= size
            else:
                profit -= knapsacks.density[n] * size
                tied += size * (knapsacks.density[n] == price)
        profit += price * room
        tied_share = room / tied
    knapsacks.capacity_price[i] += 0.1 * (price - knapsacks.capacity_price[i])
    dual.is_chosen[i] = profit > graph.opening[i]
    if not dual.is_chosen[i]:
        return 0.0
    for n in range(count):
        dual.subgradient[knapsacks.item[n]] -= (
            1.0 if knapsacks.density[n] > price else tied_share * (knapsacks.density[n] == price)
        )
    return graph.opening[i] - profit  # type: ignore[no-any-return]


@inline
def _critical_density(knapsacks: Knapsacks, count: int, room: float) -> float:
    """The density of the first item that does not fit, densest first, by weighted quickselect."""
    low, high = 0, count
    while True:
        pivot = knapsacks.density[(low + high) // 2]
        above, below, at, denser_demand, tied_demand = low, high, low, 0.0, 0.0
        while at < below:
            if knapsacks.density[at] > pivot:
                denser_demand += knapsacks.demand[knapsacks.item[at]]
                _exchange(knapsacks, at, above)
                above, at = above + 1, at + 1
            elif knapsacks.density[at] < pivot:
                below -= 1
                _exchange(knapsacks, at, below)
            else:
                tied_demand += knapsacks.demand[knapsacks.item[at]]
                at += 1
        if denser_demand > room and above > low:
            high = above
        elif denser_demand + tied_demand <= room and below < high:
            low, room = below, room - denser_demand - tied_demand
        else:
            return pivot  # type: ignore[no-any-return]


@inline
def _exchange(knapsacks: Knapsacks, a: int, b: int) -> None:
    knapsacks.density[a], knapsacks.density[b] = knapsacks.density[b], knapsacks.density[a]
    knapsacks.item[a], knapsacks.item[b] = knapsacks.item[b], knapsacks.item[a]
