"""The best answer so far. It is always priced on the problem itself, as a graph may lack links."""

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints, signed
from rsud.numeric.jit import kernel
from rsud.solver.budget import Budget
from rsud.solver.problem import Problem, Solution
from rsud.solver.state.graph import Graph


class Incumbent:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.cost = np.inf
        self.is_open = np.zeros(problem.facilities + 1, np.bool_)
        self.assignment = np.full(problem.clients, -1)

    def offer(self, graph: Graph, is_open: Flags, estimate: float = -np.inf) -> None:
        """Keep this open set if it is better. `estimate` is its cost on a graph, if known."""
        if estimate >= self.cost * (1 - 1e-10):
            return
        cost, used, assignment, _ = settle(self.problem, graph, is_open)
        if cost < self.cost * (1 - 1e-12):
            self.cost, self.is_open, self.assignment = cost, used, assignment
            self.budget.improved(cost)

    def proven(self, bound: float) -> bool:
        """Whether this lower bound proves the answer to be within the budget's gap of the optimum."""
        return bound >= self.cost * (1 - self.budget.gap)

    def solution(self, bound: float | None = None) -> Solution:
        bound = None if bound is None else max(0.0, min(bound, self.cost))
        return Solution(self.cost, bound, np.flatnonzero(self.is_open).tolist(), self.assignment.tolist())


def settle(problem: Problem, graph: Graph, is_open: Flags) -> tuple[float, Flags, Ints, Floats]:
    """Make an answer of an open set: its cost, the facilities used, the assignment, what each client pays.

    A client on its fallback opens a facility of its own, if that is its cheapest way out.
    """
    is_open, used = is_open.copy(), np.zeros_like(is_open)
    is_open[-1] = True
    assignment, paid = np.empty(problem.clients, np.int64), np.empty(problem.clients)
    links = problem.start, problem.facility, problem.cost, problem.weight
    while assign(graph, *links, problem.penalty, is_open, assignment, paid):
        pass
    used[assignment] = True
    used[-1] = False
    return float(paid.sum() + graph.opening[used].sum()), used, assignment, paid


@kernel
def assign(
    graph: Graph,
    start: Ints,
    facility: Indices,
    cost: Floats,
    weight: Floats,
    penalty: Floats,
    is_open: Flags,
    assignment: Ints,
    paid: Floats,
) -> bool:
    """Give each client its cheapest option. True if that opened a facility, which others may prefer."""
    opened = False
    for j in range(len(assignment)):
        link = graph.start[j]
        while not is_open[graph.facility[link]]:
            link = np.uint32(link + 1)
        assignment[j], paid[j] = graph.facility[link], graph.cost[link]
        if link + 1 < graph.start[j + 1]:
            continue
        # It is on its fallback: look at all its links in the problem itself, and at leaving it out.
        choice, least, paid[j] = -1, penalty[j], penalty[j]
        for k in range(start[j], start[j + 1]):
            i, price = signed(facility[k]), cost[k] * weight[j]
            outlay = price if is_open[i] else price + graph.opening[i]
            if outlay < least or (outlay == least and is_open[i]):
                choice, least, paid[j] = i, outlay, price
        assignment[j] = choice
        opened |= not is_open[choice]
        is_open[choice] = True
    return opened
