"""The mixed-integer program, on HiGHS."""

import numpy as np

from rsud.numeric.arrays import Ints
from rsud.solver.budget import Budget
from rsud.solver.capacity.best_packing import packed_quickly
from rsud.solver.methods.savings import savings
from rsud.solver.mip import Mip
from rsud.solver.problem import Solution
from rsud.solver.run import Run
from rsud.solver.state.graph import Graph, relaxed_graph
from rsud.solver.state.incumbent import Incumbent


def exact(run: Run) -> Solution:
    """At a time limit: HiGHS's answer, or a quick heuristic one if that is better."""
    problem = run.problem
    if problem.capacity is not None:
        packed = packed_quickly(problem, Budget(iterations=10))
        chosen, bound = _solve(packed.graph, run)
        if chosen is not None:
            packed.offer(chosen.astype(np.uint32))
        return packed.solution(bound)
    graph = relaxed_graph(problem, np.full(problem.clients, np.inf))
    best, facilities = Incumbent(problem, Budget()), np.arange(len(graph.opening))
    best.offer(graph, np.isin(facilities, savings(run).open))
    chosen, bound = _solve(graph, run)
    if chosen is not None:
        best.offer(graph, np.isin(facilities, graph.facility[chosen]))
    return best.solution(bound)


def _solve(graph: Graph, run: Run) -> tuple[Ints | None, float]:
    """The link that each client uses, and a bound."""
    capacity, demand = run.problem.capacity, run.problem.demand
    owner = np.repeat(np.arange(run.problem.clients), np.diff(graph.start))
    real_links = np.flatnonzero(graph.facility < run.problem.facilities)
    facility, link_rows = graph.facility[real_links].astype(np.int64), np.arange(len(real_links))
    mip = Mip()
    uses = mip.columns(graph.cost, whole=capacity is not None)
    opens = mip.columns(graph.opening[:-1], whole=True)
    mip.rows(run.problem.clients, 1, 1, (owner, uses, 1))  # each client uses one link
    # A link is used only if its facility is open.
    mip.rows(len(real_links), -np.inf, 0, (link_rows, uses[real_links], 1), (link_rows, opens[facility], -1))
    if capacity is not None and demand is not None:
        # The demand at a facility is at most its capacity.
        room = np.minimum(capacity, demand.sum())
        loads = facility, uses[real_links], demand[owner[real_links]]
        mip.rows(len(room), -np.inf, 0, loads, (np.arange(len(room)), opens, -room))
    # With capacities, the price of clients that cannot fit would swallow a relative gap.
    gap = run.budget.gap if capacity is None else 0
    values, bound = mip.solve(run.budget.deadline, gap, run.job.seed, run.budget.target)
    if values is None:
        return None, bound
    # Of each client, the link with the highest value.
    return np.lexsort((values[uses], owner))[graph.start[1:] - 1], bound
