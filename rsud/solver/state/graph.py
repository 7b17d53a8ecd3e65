"""A problem's links in the form that the kernels search: a sorted row per client, and a column per facility.

Every client's row ends in a link to a *stand-in* facility, numbered one past the real ones, that is always
open and free. That link's cost, the client's *fallback*, is the price of using none of the links before it.
So no scan needs a bounds check, and no answer is infeasible.

A large problem keeps only each client's links that cost less than its *cutoff*.

Throughout the solver, i is a facility, j a client and k a link.
"""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints
from rsud.numeric.jit import inline, inner, kernel
from rsud.solver.problem import SMALL, Problem

BUCKETS = 512  # of the histograms by which a row is cut off and sorted
_SHORT_ROW = 12  # links, which are sorted sooner without buckets


class Graph(NamedTuple):
    opening: Floats  # each facility's opening cost
    # By rows: client j has the links start[j] .. start[j + 1], cheapest first.
    start: Indices
    facility: Indices
    cost: Floats  # times the client's weight
    # The same links by columns: facility i has the entries column_start[i] .. column_start[i + 1].
    column_start: Indices
    column_client: Indices
    column_link: Indices  # the link's number in the rows

    @property
    def fallback(self) -> Floats:
        return self.cost[self.start[1:] - 1]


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
    graph = _empty_graph(np.append(problem.opening, 0.0), problem.clients, size)
    widest = int(np.diff(problem.start).max(initial=0)) + 1
    scratch = np.empty(widest, np.uint32), np.empty(widest), np.empty(widest + BUCKETS, np.uint32)
    links = problem.start, problem.facility, problem.cost, problem.weight
    sort_rows(graph, *links, cutoff, fallback, tighten, *scratch)
    return _indexed(graph)


def restrict(graph: Graph, allowed: Flags) -> Graph:
    """The same clients with the links of the `allowed` facilities alone."""
    size = int(np.diff(graph.column_start)[allowed].sum())
    core = _empty_graph(graph.opening, len(graph.start) - 1, size)
    _copy_rows(graph, allowed, core)
    return _indexed(core)


def _empty_graph(opening: Floats, clients: int, links: int) -> Graph:
    """Arrays with room for so many clients and links, for a kernel to fill."""
    # With a fallback for each client, and a spare place that `_copy_rows` writes to.
    size = links + clients + 1
    start, column = np.zeros(clients + 1, np.uint32), np.zeros(len(opening) + 1, np.uint32)
    facility, client, link = np.empty((3, size), np.uint32)
    return Graph(opening, start, facility, np.empty(size), column, client, link)


def _indexed(graph: Graph) -> Graph:
    """Fill in the columns of a graph whose rows are written, and trim its arrays."""
    index_columns(graph)
    size = graph.start[-1]
    return graph._replace(facility=graph.facility[:size], cost=graph.cost[:size])


def useful_links(problem: Problem) -> Ints:
    """A guess at how many of each client's cheapest links a good answer can need.

    Think of a facility that serves all clients within some radius. It pays for itself when their slack, the
    sum of radius - link cost, equals its opening cost. The number of links within that radius, in a sample of
    rows, tells how thinly the open facilities will be spread.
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
    # With a wide margin, since a client that has too few links weakens the bound.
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
    """Set `cutoff[j]` from a histogram of client j's costs, unless it keeps half of its links anyway."""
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
    """The number of links whose weighted cost is below their client's cutoff."""
    count = 0
    for j in range(len(cutoff)):
        row, factor, limit = cost[start[j] : start[j + 1]], weight[j], cutoff[j]
        for k in range(len(row)):
            count += row[k] * factor < limit
    return count


@kernel
def sort_rows(
    graph: Graph,
    start: Ints,
    facility: Indices,
    cost: Floats,
    weight: Floats,
    cutoff: Floats,
    fallback: Floats,
    tighten: bool,
    row_facility: Indices,
    row_cost: Floats,
    counts: Indices,
) -> None:
    """Write the rows: each client's links below its cutoff and fallback, sorted, and then the fallback.

    With `tighten`, the fallback is at most the least of link cost + opening cost over the client's links. The
    last three arrays are scratch space.
    """
    end = 0
    for j in range(len(cutoff)):
        price, factor = fallback[j], weight[j]
        limit, size = min(cutoff[j], price), 0
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            if cost[k] * factor < limit:
                row_facility[size], row_cost[size] = facility[k], cost[k] * factor
                size += 1
        if tighten:  # lower the fallback, and drop the links that are dearer than it
            for n in range(size):
                price = min(price, row_cost[n] + graph.opening[row_facility[n]])
            found, size = size, 0
            for n in range(found):
                row_facility[size], row_cost[size] = row_facility[n], row_cost[n]
                size += row_cost[n] <= price
        if size > _SHORT_ROW:
            _to_buckets(row_facility[:size], row_cost[:size], counts, graph.facility[end:], graph.cost[end:])
        else:
            for n in range(size):
                graph.facility[end + n], graph.cost[end + n] = row_facility[n], row_cost[n]
        _insertion_sort(graph.facility[end : end + size], graph.cost[end : end + size])
        end += size + 1
        graph.facility[end - 1], graph.cost[end - 1], graph.start[j + 1] = len(graph.opening) - 1, price, end


@inner
def _to_buckets(
    row_facility: Indices, row_cost: Floats, counts: Indices, facility: Indices, cost: Floats
) -> None:
    """Copy a row into `facility` and `cost`, nearly sorted where its prices are evenly spread."""
    size, low, high = len(row_cost), np.inf, 0.0
    for k in range(size):
        low, high = min(low, row_cost[k]), max(high, row_cost[k])
    buckets = 2 * min(size, BUCKETS // 2) + size // 2
    scale = (buckets - 1) / (high - low) if high - low > 1e-290 else 0.0
    for bucket in range(buckets + 1):
        counts[bucket] = 0
    for k in range(size):
        counts[np.uint32((row_cost[k] - low) * scale) + 1] += 1
    for bucket in range(buckets):
        counts[bucket + 1] += counts[bucket]
    for k in range(size):
        into = np.uint32((row_cost[k] - low) * scale)
        facility[counts[into]], cost[counts[into]] = row_facility[k], row_cost[k]
        counts[into] += 1


@inline
def _insertion_sort(facility: Indices, cost: Floats) -> None:
    for k in range(1, len(cost)):
        moved_facility, price, at = facility[k], cost[k], k
        while at and cost[at - 1] > price:
            facility[at], cost[at] = facility[at - 1], cost[at - 1]
            at -= 1
        facility[at], cost[at] = moved_facility, price


@kernel
def _copy_rows(graph: Graph, allowed: Flags, core: Graph) -> None:
    """Write the graph's rows into `core`, with only the fallbacks and the links to `allowed` facilities."""
    end = np.uint32(0)
    for j in range(len(graph.start) - 1):
        last = graph.start[j + 1] - np.uint32(1)
        for k in range(graph.start[j], last):
            core.facility[end], core.cost[end] = graph.facility[k], graph.cost[k]
            end = np.uint32(end + allowed[graph.facility[k]])  # or else the next link overwrites it
        core.facility[end], core.cost[end] = graph.facility[last], graph.cost[last]
        end = np.uint32(end + 1)
        core.start[j + 1] = end


@kernel
def index_columns(graph: Graph) -> None:
    """Write the columns from the rows, by a counting sort. `column_start` must be zero before."""
    stand_in = len(graph.opening) - 1
    for k in range(graph.start[-1]):
        graph.column_start[graph.facility[k]] += 1
    graph.column_start[stand_in] = 0
    for i in range(stand_in + 1):
        graph.column_start[i + 1] += graph.column_start[i]
    for j in range(len(graph.start) - 2, -1, -1):  # filled from the back, which leaves each column's start
        for k in range(graph.start[j], graph.start[j + 1] - np.uint32(1)):
            at = np.uint32(graph.column_start[graph.facility[k]] - 1)
            graph.column_start[graph.facility[k]], graph.column_client[at], graph.column_link[at] = at, j, k
