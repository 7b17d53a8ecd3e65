"""The savings heuristic many times over, each time with biased draws from the list of savings.

Martins et al., "Agile optimization for a real-time facility location problem in Internet of Vehicles
networks".
"""

from rsud.solver.methods.savings import closed_down, paper_graph
from rsud.solver.problem import Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.state.incumbent import Incumbent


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
