"""`auto` for a run of small problems, where setting a search up would cost more than the search.

It takes the same steps (descend from the start, raise the bound, kick while that proves too
little), but in one compiled call, on arrays that are kept from one problem to the next.
"""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints
from rsud.numeric.jit import inner, kernel
from rsud.solver.problem import Solution
from rsud.solver.rng import Rng
from rsud.solver.run import Job
from rsud.solver.search.bound import Dual, ascend, blank_dual, start_dual
from rsud.solver.search.descent import Scratch, descend, kick, new_scratch
from rsud.solver.state.graph import BUCKETS, Graph, empty_graph, index_columns, sort_rows
from rsud.solver.state.incumbent import assign
from rsud.solver.state.savings import Savings, blank_savings, fill_savings

_MOST_LINKS = 10_000  # links in a small problem, and clients
_TURNS = 8  # that the bound and the kicks each get at most
_SWEEPS = 20  # passes over all links: the work of one turn


class Workspace(NamedTuple):
    """Arrays for the largest small problem, since a kernel cannot allocate."""

    graph: Graph
    state: Savings
    scratch: Scratch
    dual: Dual
    sorting: tuple[Indices, Floats, Indices]  # scratch space for `sort_rows`
    no_cutoff: Floats  # inf for every client
    no_rows: Ints  # -1 for every client: none is carried over
    paid: Floats
    rng: Rng


def is_small(job: Job) -> bool:
    problem = job.problem
    is_plain = job.method == "auto" and problem.capacity is None and job.risk is None
    is_warm = problem.keys is not None and job.start is not None
    return is_plain and is_warm and max(len(problem.cost), problem.clients) <= _MOST_LINKS


def new_workspace(facilities: int) -> Workspace:
    graph = empty_graph(np.zeros(facilities + 1), _MOST_LINKS, _MOST_LINKS)
    state = blank_savings(graph, np.zeros(facilities + 1, np.bool_), *np.zeros((2, facilities + 1)))
    sorting = (
        np.empty(_MOST_LINKS + 1, np.uint32),
        np.empty(_MOST_LINKS + 1),
        np.empty(2 * _MOST_LINKS + BUCKETS, np.uint32),
    )
    blanks = (
        np.full(_MOST_LINKS, np.inf),
        np.full(_MOST_LINKS, -1),
        np.empty(_MOST_LINKS),
        np.zeros(1, np.uint64),
    )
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
    workspace: Workspace,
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
    graph, state, dual = _cut_to(workspace, clients)
    # Build the graph and the state in place.
    graph.column_start[len(opening)] = graph.column_start[len(opening) + 1] = 0
    for i in range(len(opening)):
        graph.opening[i], graph.column_start[i] = opening[i], 0
        state.is_open[i], state.loss[i], state.gain[i] = was_open[i], 0.0, 0.0
    state.is_open[len(opening)] = True
    row_facility, row_cost, counts = workspace.sorting
    sort_rows(
        graph,
        start,
        facility,
        cost,
        weight,
        workspace.no_cutoff[:clients],
        penalty,
        True,
        row_facility,
        row_cost,
        counts,
    )
    index_columns(graph)
    fill_savings(graph, state, graph, state, workspace.no_rows[:clients], was_open[:0])
    # Search.
    work = _SWEEPS * (len(cost) + 3 * clients)
    descend(graph, state, workspace.scratch, 100 * work)
    start_dual(graph, dual)
    for _ in range(_TURNS):
        ascend(graph, dual, state.total[0], work)
        if dual.volume.bound[0] >= state.total[0] * (1 - gap):
            break
        kick(graph, state, workspace.scratch, workspace.rng, work)
    # Price the answer, as `incumbent.settle` does.
    while assign(graph, start, facility, cost, weight, penalty, state.is_open, assignment, workspace.paid):
        pass
    for i in range(len(state.is_open)):
        state.is_open[i] = False
    total = 0.0
    for j in range(clients):
        total += workspace.paid[j]
        if assignment[j] >= 0 and not state.is_open[assignment[j]]:
            total, state.is_open[assignment[j]] = total + opening[assignment[j]], True
    return total, dual.volume.bound[0]


@inner
def _cut_to(workspace: Workspace, clients: int) -> tuple[Graph, Savings, Dual]:
    """The workspace's graph, state and dual, with each array per client cut to this length."""
    graph, state, dual = workspace.graph, workspace.state, workspace.dual
    rows = (graph.start[: clients + 1], graph.facility, graph.cost)
    columns = (graph.column_start, graph.column_client, graph.column_link)
    best_link, second_link = state.best_link[:clients], state.second_link[:clients]
    return (
        Graph(graph.opening, *rows, *columns),
        Savings(
            state.is_open,
            best_link,
            second_link,
            state.loss,
            state.gain,
            state.total,
            state.work,
            state.queue,
            state.is_queued,
            state.queue_length,
        ),
        Dual(
            dual.multiplier[:clients],
            dual.open_share,
            dual.direction[:clients],
            dual.volume,
            dual.trial[:clients],
            dual.reduced_cost,
            dual.is_chosen,
            dual.subgradient[:clients],
            dual.links_end[:clients],
            dual.lowest[:clients],
            dual.highest[:clients],
        ),
    )
