"""A problem's links in the form that the kernels search: sorted per client, indexed per facility.

Every client's row ends in a link to a stand-in facility, numbered one past the real ones,
that is always open and free. Its cost, the client's *fallback*, is the price of using none of
the links before it. So no scan needs a bounds check, and no answer is infeasible.
"""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Indices, Ints
from rsud.jit import inner, kernel
from rsud.solver.problem import SMALL, Problem

BUCKETS = 512


class Graph(NamedTuple):
    opening: Floats
    start: Indices  # client j has the links start[j] .. start[j + 1], cheapest first
    facility: Indices
    cost: Floats
    column: Indices  # facility i has the entries column[i] .. column[i + 1] of the next two
    client: Indices
    link: Indices

    @property
    def fallback(self) -> Floats:
        return self.cost[self.start[1:] - 1]

    @property
    def nearest(self) -> Floats:
        return self.cost[self.start[:-1]]


def relaxed_graph(problem: Problem, cutoff: Floats) -> Graph:
    """The graph whose fallbacks are as low as they can be without a bound on it becoming wrong.

    A client never pays more than its cheapest link plus that facility's opening, so that is
    its fallback, unless its penalty or its `cutoff` is lower.
    """
    return _build(problem, cutoff, np.minimum(cutoff, problem.penalty), True)


def strict_graph(problem: Problem, cutoff: Floats, prohibitive: float) -> Graph:
    """The graph in which a client that must be served falls back only at the `prohibitive` price."""
    return _build(problem, cutoff, np.minimum(problem.penalty, prohibitive), False)


def _build(problem: Problem, cutoff: Floats, fallback: Floats, tighten: bool) -> Graph:
    size = len(problem.cost)
    if np.isfinite(cutoff).any():
        size = _count_below(problem.start, problem.cost, problem.weight, cutoff)
    graph = empty_graph(np.append(problem.opening, 0.0), problem.clients, size)
    widest = int(np.diff(problem.start).max(initial=0)) + 1
    scratch = np.empty(widest, np.uint32), np.empty(widest), np.empty(widest + BUCKETS, np.uint32)
    links = problem.start, problem.facility, problem.cost, problem.weight
    sort_rows(graph, *links, cutoff, fallback, tighten, *scratch)
    return _indexed(graph)


def restrict(graph: Graph, allowed: Flags) -> Graph:
    """The same clients with the links of the `allowed` facilities alone."""
    size = int(np.diff(graph.column)[allowed].sum())
    core = empty_graph(graph.opening, len(graph.start) - 1, size)
    _copy_rows(graph, allowed, core)
    return _indexed(core)


def empty_graph(opening: Floats, clients: int, links: int) -> Graph:
    size = links + clients + 1
    start, column = np.zeros(clients + 1, np.uint32), np.zeros(len(opening) + 1, np.uint32)
    facility, client, link = np.empty((3, size), np.uint32)
    return Graph(opening, start, facility, np.empty(size), column, client, link)


def _indexed(graph: Graph) -> Graph:
    index_columns(graph)
    size = graph.start[-1]
    return graph._replace(facility=graph.facility[:size], cost=graph.cost[:size])


def useful_links(problem: Problem) -> Ints:
    """A guess at how many of each client's cheapest links a good answer can need.

    A facility pays for itself at the radius where its clients' slack adds up to its opening
    cost. The clients inside that radius tell how thinly the open facilities will be spread.
    """
    lengths = np.diff(problem.start)
    if len(problem.cost) <= SMALL:
        return lengths
    ranks = []
    clients_per_facility = problem.clients / problem.facilities
    opening = float(np.median(problem.opening))
    for j in np.linspace(0, problem.clients - 1, 15).astype(int):
        row = np.sort(problem.cost[problem.start[j] : problem.start[j + 1]]) * problem.weight.mean()
        slack = row * np.arange(1, len(row) + 1) - row.cumsum()
        ranks.append(np.searchsorted(slack * clients_per_facility, opening))
    return np.minimum(lengths, int(2.5 * np.median(ranks)) + 48)


def cutoffs(problem: Problem, keep: Ints) -> Floats:
    """The cost below which each client has about `keep` links; `inf` where it keeps them all."""
    cutoff = np.full(problem.clients, np.inf)
    _find_cutoffs(problem.start, problem.cost, problem.weight, keep, np.empty(BUCKETS, np.uint32), cutoff)
    return cutoff


@kernel
def _find_cutoffs(
    start: Ints, cost: Floats, weight: Floats, keep: Ints, counts: Indices, cutoff: Floats
) -> None:
    for j in range(len(keep)):
        row = cost[start[j] : start[j + 1]]
        if 2 * keep[j] > len(row):
            continue
        stride = max(1, min(16, keep[j] // 12))  # a sample is enough: any cutoff is valid
        low, high = np.inf, 0.0
        for k in range(0, len(row), stride):
            low, high = min(low, row[k]), max(high, row[k])
        if high <= low or weight[j] == 0:
            continue
        scale = (BUCKETS - 1) / (high - low)
        for bucket in range(BUCKETS):
            counts[bucket] = 0
        for k in range(0, len(row), stride):
            counts[np.uint32((row[k] - low) * scale)] += stride
        bucket = kept = 0
        while kept < keep[j]:
            kept += counts[bucket]
            bucket += 1
        cutoff[j] = (low + bucket / scale) * weight[j]


@kernel
def _count_below(start: Ints, cost: Floats, weight: Floats, cutoff: Floats) -> int:
    count = 0
    for j in range(len(cutoff)):
        row, factor, limit = cost[start[j] : start[j + 1]], weight[j], cutoff[j]
        for k in range(len(row)):
            count += row[k] * factor < limit
    return count


@kernel
def sort_rows(
    g: Graph,
    start: Ints,
    facility: Indices,
    cost: Floats,
    weight: Floats,
    cutoff: Floats,
    fallback: Floats,
    tighten: bool,
    names: Indices,
    prices: Floats,
    counts: Indices,
) -> None:
    end = 0
    for j in range(len(cutoff)):
        price, factor = fallback[j], weight[j]
        limit, size = min(cutoff[j], price), 0
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            if cost[k] * factor < limit:
                names[size], prices[size] = facility[k], cost[k] * factor
                size += 1
        if tighten:
            for n in range(size):
                price = min(price, prices[n] + g.opening[names[n]])
            found, size = size, 0
            for n in range(found):
                names[size], prices[size] = names[n], prices[n]
                size += prices[n] <= price
        _bucket_sort(names[:size], prices[:size], counts, g.facility[end:], g.cost[end:])
        end += size + 1
        g.facility[end - 1], g.cost[end - 1], g.start[j + 1] = len(g.opening) - 1, price, end


@inner
def _bucket_sort(names: Indices, prices: Floats, counts: Indices, facility: Indices, cost: Floats) -> None:
    """A stable sort into `facility` and `cost`, in linear time where the prices are evenly spread."""
    size, low, high = len(prices), np.inf, 0.0
    for k in range(size):
        low, high = min(low, prices[k]), max(high, prices[k])
    buckets = 2 * min(size, BUCKETS // 2) + size // 2
    scale = (buckets - 1) / (high - low) if high - low > 1e-290 else 0.0
    for bucket in range(buckets + 1):
        counts[bucket] = 0
    for k in range(size):
        counts[np.uint32((prices[k] - low) * scale) + 1] += 1
    for bucket in range(buckets):
        counts[bucket + 1] += counts[bucket]
    for k in range(size):
        into = np.uint32((prices[k] - low) * scale)
        facility[counts[into]], cost[counts[into]] = names[k], prices[k]
        counts[into] += 1
    for k in range(1, size):
        name, price, at = facility[k], cost[k], k
        while at and cost[at - 1] > price:
            facility[at], cost[at] = facility[at - 1], cost[at - 1]
            at -= 1
        facility[at], cost[at] = name, price


@kernel
def _copy_rows(g: Graph, allowed: Flags, core: Graph) -> None:
    end = np.uint32(0)
    for j in range(len(g.start) - 1):
        last = g.start[j + 1] - np.uint32(1)
        for k in range(g.start[j], last):
            core.facility[end], core.cost[end] = g.facility[k], g.cost[k]
            end = np.uint32(end + allowed[g.facility[k]])
        core.facility[end], core.cost[end] = g.facility[last], g.cost[last]
        end = np.uint32(end + 1)
        core.start[j + 1] = end


@kernel
def index_columns(g: Graph) -> None:
    stand_in = len(g.opening) - 1
    for k in range(g.start[-1]):
        g.column[g.facility[k]] += 1
    g.column[stand_in] = 0
    for i in range(stand_in + 1):
        g.column[i + 1] += g.column[i]
    for j in range(len(g.start) - 2, -1, -1):  # filled from the back, which leaves each column's start
        for k in range(g.start[j], g.start[j + 1] - np.uint32(1)):
            at = np.uint32(g.column[g.facility[k]] - 1)
            g.column[g.facility[k]], g.client[at], g.link[at] = at, j, k
