"""The savings heuristic: open every facility, and close the one that saves most until none saves anything.

Algorithms 2 and 3 of de Armas et al., "Solving the deterministic and stochastic uncapacitated facility
location problem: from a heuristic to a simheuristic".
"""

import numpy as np

from rsud.solver.problem import Problem, Solution
from rsud.solver.run import Run
from rsud.solver.search.closing import GREEDY, close_by_savings
from rsud.solver.state.graph import Graph, cutoffs, strict_graph, useful_links
from rsud.solver.state.incumbent import Incumbent
from rsud.solver.state.savings import Savings, new_savings


def savings(run: Run) -> Solution:
    graph, best = paper_graph(run.problem), Incumbent(run.problem, run.budget)
    best.offer(graph, closed_down(graph, GREEDY, run).is_open)
    return best.solution()


def closed_down(graph: Graph, beta: float, run: Run) -> Savings:
    """Open everything, then close by savings."""
    state = new_savings(graph, np.ones(len(graph.opening), np.bool_))
    close_by_savings(graph, state, beta, run.rng)
    return state


def paper_graph(problem: Problem) -> Graph:
    """The graph that all the published methods search.

    The papers keep every link. Of a large problem, this keeps those that they could come to use.
    """
    dearest = problem.opening.max() + problem.cost.max() * problem.weight.max()
    return strict_graph(problem, cutoffs(problem, 2 * useful_links(problem)), 2 * dearest + 1)
