import numpy as np

import rsud
from rsud.solver.budget import Budget
from rsud.solver.methods.savings import paper_graph
from rsud.solver.run import Job, Memory, Run
from rsud.solver.state.savings import new_savings


def flags(facilities, *chosen):
    """With a last place for the stand-in facility."""
    return np.isin(np.arange(facilities + 1), chosen)


def run_of(problem, iterations=0):
    job = Job(problem, Budget(iterations=iterations))
    return Run(job, problem, job.budget, Memory())


def one_client(*opening):
    """The cost of an answer is the opening cost of its one facility."""
    problem = rsud.Problem.from_dense(opening, [[0] * len(opening)])
    graph = paper_graph(problem)
    return run_of(problem), graph, [new_savings(graph, flags(len(opening), n)) for n in range(len(opening))]
