"""The closing heuristic, plain and biased-randomized.

De Armas et al., "Solving the deterministic and stochastic uncapacitated facility location
problem: from a heuristic to a simheuristic", and Martins et al., "Agile optimization for a
real-time facility location problem in Internet of Vehicles networks".
"""

import numpy as np

from rsud.solver.closing import GREEDY, close_by_savings
from rsud.solver.graph import Graph, cutoffs, strict_graph, useful_links
from rsud.solver.incumbent import Incumbent
from rsud.solver.problem import Problem, Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.savings import Savings, new_savings


def savings(run: Run) -> Solution:
    graph, best = paper_graph(run.problem), Incumbent(run.problem, run.budget)
    best.offer(graph, closed_down(graph, GREEDY, run).is_open)
    return best.solution()


def agile(run: Run) -> Solution:
    graph, best = paper_graph(run.problem), Incumbent(run.problem, run.budget)
    random = generator(run.rng)
    beta = run.first_beta(random)
    while True:
        state = closed_down(graph, beta, run)
        best.offer(graph, state.is_open, state.total[0])
        if not run.budget.step(state.work[0]):
            return best.solution()
        beta = run.next_beta(random)


def closed_down(graph: Graph, beta: float, run: Run) -> Savings:
    """Open everything, then close by savings."""
    state = new_savings(graph, np.ones(len(graph.opening), np.bool_))
    close_by_savings(graph, state, beta, run.rng)
    return state


def paper_graph(problem: Problem) -> Graph:
    """The papers keep every link. Of a large problem, this keeps those that they could come to use."""
    dearest = problem.opening.max() + problem.cost.max() * problem.weight.max()
    return strict_graph(problem, cutoffs(problem, 2 * useful_links(problem)), 2 * dearest + 1)
