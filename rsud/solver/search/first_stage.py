"""The first stage of `auto` on a small problem with a start, where setting a search up costs more than it.

It descends from the start, bounds, and kicks while that proves too little, all in one compiled call.
"""

import time

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints
from rsud.numeric.jit import inline, kernel
from rsud.solver.budget import Budget
from rsud.solver.problem import Problem, Solution
from rsud.solver.search.bound import Dual, Volume, ascend, bound_from_answer, start_dual
from rsud.solver.search.descent import MOVES, Scratch, descend, kick
from rsud.solver.state.graph import BUCKETS, Graph, index_columns, sort_rows
from rsud.solver.state.incumbent import assign
from rsud.solver.state.savings import Savings, fill_savings

MOST_LINKS = 10_000  # and clients
_ITERATIONS = 16  # at most, for the kicks and the bound by turns
_ITERATION_S = 0.001  # a kernel cannot read the clock, so it allows for a slow core
_CHECKS = 8  # for a proof, in one iteration of the bound


class Workspace:
    """Rows that the kernel cuts its arrays from. It cannot allocate, and each argument slows its call."""

    def __init__(self) -> None:
        self._width = 0

    def rows(self, width: int) -> tuple[Floats, Indices, Ints, Flags]:
        if width > self._width:
            self._width = width = 2 * width
            floats, indices = np.zeros((17, width)), np.zeros((12, width), np.uint32)
            self._rows = floats, indices, np.zeros((4, width), np.int64), np.zeros((4, width), np.bool_)
        return self._rows


def first_stage(
    problem: Problem, start: Flags, budget: Budget, work: int, seed: int, workspace: Workspace
) -> Solution:
    """`work` is that of one iteration. The descent and the first bound are made whatever the budget."""
    rows = workspace.rows(len(problem.cost) + len(problem.start) + len(start) + max(MOVES, BUCKETS))
    in_time = (budget.deadline - time.monotonic()) / _ITERATION_S
    iterations = int(max(0, min(_ITERATIONS, budget.iterations - budget.used, budget.patience, in_time)))
    links = problem.start, problem.facility, problem.cost, problem.weight
    limits = float(budget.gap), iterations, work
    cost, bound, opened, used = _solve(
        problem.opening, links, problem.unserved_price, start, limits, seed % 2**63, *rows
    )
    budget.used += used
    budget.improved(cost)
    ints = rows[2]
    return Solution(cost, bound, ints[0, :opened].tolist(), ints[1, : problem.clients].tolist())


@kernel
def _solve(
    opening: Floats,
    links: tuple[Ints, Indices, Floats, Floats],
    unserved_price: Floats,
    was_open: Flags,
    limits: tuple[float, int, int],
    seed: int,
    floats: Floats,
    indices: Indices,
    ints: Ints,
    flags: Flags,
) -> tuple[float, float, int, int]:
    """Returns the cost, the bound, the number of open facilities, and the iterations used.

    It leaves those facilities in the first row of `ints`, and the assignment in the second.
    """
    (start, facility, cost, weight), (gap, iterations, work) = links, limits
    clients, facilities = len(weight), len(opening)
    graph, state, scratch, dual = _cut(floats, indices, ints, flags, clients, facilities + 1)
    penalty, paid, assignment = floats[13, :clients], floats[14, :clients], ints[1, :clients]
    for i in range(facilities):
        graph.opening[i], state.is_open[i] = opening[i], was_open[i]
    for j in range(clients):  # as `Problem.penalty`, which is slow for so small a problem
        penalty[j] = weight[j] * unserved_price[j]
        if unserved_price[j] == np.inf:
            penalty[j] = np.inf if start[j + 1] > start[j] else 0.0
        assignment[j] = -1  # for `fill_savings`: no client is carried over
    sorting = indices[10], floats[15], indices[11]
    sort_rows(graph, start, facility, cost, weight, penalty, penalty, True, *sorting)
    index_columns(graph)
    fill_savings(graph, state, graph, state, assignment, flags[0, :0])
    descend(graph, state, scratch, 100 * work)
    bound, used = bound_from_answer(graph, state, dual.trial, dual.reduced_cost), 0
    rng = ints[3, 5:6].view(np.uint64)
    rng[0] = seed
    # Only an exact proof spares the first kicks, which often find what little the gap would let pass.
    while used < iterations and bound < state.total[0] * (1 - (gap if used else min(gap, 1e-9))):
        if not used:
            start_dual(graph, dual)
            for j in range(clients):
                dual.multiplier[j] = dual.trial[j]
        if used % 2 == 0:
            kick(graph, state, scratch, rng, work)
        else:
            for _ in range(_CHECKS):
                if bound < state.total[0] * (1 - gap):
                    ascend(graph, dual, state.total[0], work // _CHECKS)
                    bound = max(bound, dual.volume.bound[0])
        used += 1
    # Price the answer, as `incumbent.settle` does.
    while assign(graph, start, facility, cost, weight, penalty, state.is_open, assignment, paid):
        pass
    total, opened = 0.0, 0
    state.is_open[:] = False
    for j in range(clients):
        total, state.is_open[assignment[j]] = total + paid[j], True
    for i in range(facilities):
        if state.is_open[i]:
            total, ints[0, opened], opened = total + opening[i], i, opened + 1
    # A bound that only rounding keeps from the cost proves it, even at a gap of 0.
    return total, total if bound > total * (1 - 1e-13) else max(bound, 0.0), opened, used


@inline
def _cut(
    floats: Floats, indices: Indices, ints: Ints, flags: Flags, m: int, n: int
) -> tuple[Graph, Savings, Scratch, Dual]:
    """Blank arrays for m clients and n facilities with the stand-in. The rows left over are `_solve`'s."""
    f, x, one, count = floats, indices, floats[16], ints[3]
    f[1:6, :n], x[0, 0], x[2, : n + 1], flags[:, :n], count[:5] = 0.0, 0, 0, False, 0
    flags[:2, n - 1] = True  # the stand-in is open, and never queued
    volume = Volume(one[0:1], one[1:2], one[2:3], count[0:1], count[1:2], one[3:4])
    best, second, queue, links_end = x[5, :m], x[6, :m], x[7, :n], x[8, :m]
    loss, gain, refund, share, reduced = f[2, :n], f[3, :n], f[4, :n], f[5, :n], f[6, :n]
    is_open, is_queued, is_chosen, frozen = flags[0, :n], flags[1, :n], flags[2, :n], flags[3, :n]
    multiplier, direction, trial = f[7, :m], f[8, :m], f[9, :m]
    slope, low, high = f[10, :m], f[11, :m], f[12, :m]
    return (
        Graph(f[1, :n], x[0, : m + 1], x[1], f[0], x[2, : n + 1], x[3], x[4]),
        Savings(is_open, best, second, loss, gain, one[4:5], count[3:4], queue, is_queued, count[2:3]),
        Scratch(refund, x[9, : n + 1], frozen, ints[2, :MOVES], count[4:5]),
        Dual(multiplier, share, direction, volume, trial, reduced, is_chosen, slope, links_end, low, high),
    )
