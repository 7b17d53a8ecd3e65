"""`auto` for a run of small problems, where setting a search up would cost more than the search.

It takes the same steps (descend from the start, raise the bound, kick while that proves too
little), but in one compiled call, on arrays that are kept from one problem to the next.
"""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Indices, Ints
from rsud.jit import inner, kernel
from rsud.solver.bound import VALUE, Dual, ascend, blank_dual, start_dual
from rsud.solver.descent import Scratch, descend, kick, new_scratch
from rsud.solver.graph import BUCKETS, Graph, empty_graph, index_columns, sort_rows
from rsud.solver.incumbent import assign
from rsud.solver.problem import Solution
from rsud.solver.rng import Rng
from rsud.solver.run import Job
from rsud.solver.savings import Savings, blank_savings, carry

_MOST = 10_000  # links, and clients
_ROUNDS, _SWEEPS = 8, 20  # of the bound and the kicks; over all links in each


class Workspace(NamedTuple):
    graph: Graph
    state: Savings
    scratch: Scratch
    dual: Dual
    sorting: tuple[Indices, Floats, Indices]
    no_cutoff: Floats
    no_rows: Ints
    paid: Floats
    rng: Rng


def is_small(job: Job) -> bool:
    problem = job.problem
    is_plain = job.method == "auto" and problem.capacity is None and job.risk is None
    is_warm = problem.keys is not None and job.start is not None
    return is_plain and is_warm and max(len(problem.cost), problem.clients) <= _MOST


def new_workspace(facilities: int) -> Workspace:
    graph = empty_graph(np.zeros(facilities + 1), _MOST, _MOST)
    state = blank_savings(graph, np.zeros(facilities + 1, np.bool_), *np.zeros((2, facilities + 1)))
    sorting = np.empty(_MOST + 1, np.uint32), np.empty(_MOST + 1), np.empty(2 * _MOST + BUCKETS, np.uint32)
    blanks = np.full(_MOST, np.inf), np.full(_MOST, -1), np.empty(_MOST), np.zeros(1, np.uint64)
    return Workspace(graph, state, new_scratch(graph), blank_dual(graph), sorting, *blanks)


def small(job: Job, workspace: Workspace, seed: int) -> Solution:
    problem, assignment = job.problem, np.empty(job.problem.clients, np.int64)
    assert job.start is not None
    links = problem.start, problem.facility, problem.cost, problem.weight
    workspace.rng[0] = seed % 2**64
    cost, bound = _solve(
        workspace, problem.opening, *links, problem.penalty, job.start, float(job.budget.gap), assignment
    )
    used = workspace.state.is_open.nonzero()[0].tolist()
    return Solution(cost, max(0.0, min(bound, cost)), used, assignment.tolist())


@kernel
def _solve(
    w: Workspace,
    opening: Floats,
    start: Ints,
    facility: Indices,
    cost: Floats,
    weight: Floats,
    penalty: Floats,
    was_open: Flags,
    gap: float,
    assignment: Ints,
) -> tuple[float, float]:
    """Returns the cost and the bound, and leaves the facilities that are used in `is_open`."""
    clients = len(assignment)
    g, s, d = _cut_to(w, clients)
    g.column[len(opening)] = g.column[len(opening) + 1] = 0
    for i in range(len(opening)):
        g.opening[i], g.column[i], s.is_open[i], s.loss[i], s.gain[i] = opening[i], 0, was_open[i], 0.0, 0.0
    s.is_open[len(opening)] = True
    names, prices, counts = w.sorting
    sort_rows(g, start, facility, cost, weight, w.no_cutoff[:clients], penalty, True, names, prices, counts)
    index_columns(g)
    carry(g, s, g, s, w.no_rows[:clients], was_open[:0])
    work = _SWEEPS * (len(cost) + 3 * clients)
    descend(g, s, w.scratch, 100 * work)
    start_dual(g, d)
    for _ in range(_ROUNDS):
        ascend(g, d, s.total[0], work)
        if d.numbers[VALUE] >= s.total[0] * (1 - gap):
            break
        kick(g, s, w.scratch, w.rng, work)
    while assign(g, start, facility, cost, weight, penalty, s.is_open, assignment, w.paid):
        pass
    for i in range(len(s.is_open)):
        s.is_open[i] = False
    total = 0.0
    for j in range(clients):
        total += w.paid[j]
        if assignment[j] >= 0 and not s.is_open[assignment[j]]:
            total, s.is_open[assignment[j]] = total + opening[assignment[j]], True
    return total, d.numbers[VALUE]


@inner
def _cut_to(w: Workspace, n: int) -> tuple[Graph, Savings, Dual]:
    """The same arrays, for so many clients."""
    g, s, d = w.graph, w.state, w.dual
    graph = Graph(g.opening, g.start[: n + 1], g.facility, g.cost, g.column, g.client, g.link)
    state = Savings(
        s.is_open,
        s.best[:n],
        s.second[:n],
        s.loss,
        s.gain,
        s.total,
        s.work,
        s.stale,
        s.is_stale,
        s.stale_count,
    )
    trial = d.trial[:n], d.reduced, d.chosen, d.slope[:n], d.reach[:n]
    dual = Dual(d.multiplier[:n], d.share, d.direction[:n], d.numbers, *trial, d.low[:n], d.high[:n])
    return graph, state, dual
