"""Iterated local search with path relinking.

Algorithms 1 to 6 of de Armas et al., "Solving the deterministic and stochastic uncapacitated facility
location problem: from a heuristic to a simheuristic".
"""

from collections.abc import Iterator

import numpy as np

from rsud.numeric.arrays import Flags
from rsud.solver.methods.savings import closed_down, paper_graph
from rsud.solver.problem import Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.search.credit import Base, accept_on_credit
from rsud.solver.search.flips import close_and_open, relink
from rsud.solver.state.graph import Graph
from rsud.solver.state.incumbent import Incumbent
from rsud.solver.state.savings import Savings, move_to, new_savings

# The paper's minOpenPer and maxOpenPer, for which it gives no values: shares of the number that is open.
_MIN_OPEN_SHARE, _MAX_OPEN_SHARE = 0.05, 0.5


def ils(run: Run) -> Solution:
    graph, base = paper_graph(run.problem), Base()
    return accept_on_credit(
        Incumbent(run.problem, run.budget), graph, base, relinked_optima(run, graph, base)
    )


def relinked_optima(run: Run, graph: Graph, base: Base) -> Iterator[Savings]:
    """The start's local optimum, and then one for each perturbation of `base`, until the budget is used."""
    random, start = generator(run.rng), run.start
    state = closed_down(graph, run.first_beta(random), run) if start is None else new_savings(graph, start)
    anywhere = np.ones(len(graph.opening), np.bool_)
    while True:
        close_and_open(graph, state, anywhere)
        yield state
        if not run.budget.step(state.work[0]):
            return
        state.work[0] = 0
        move_to(graph, state, base.is_open)
        relink(graph, state, _newcomers(base.is_open, random), base.is_open)


def _newcomers(is_open: Flags, random: np.random.Generator) -> Flags:
    """Algorithm 4, lines 2 to 7: a random number of closed facilities, drawn uniformly, and at least one."""
    opened = np.count_nonzero(is_open[:-1])
    fewest, most = random.random() * _MIN_OPEN_SHARE * opened, random.random() * _MAX_OPEN_SHARE * opened
    count = 1 + int(fewest + random.random() * (most - fewest))
    is_drawn = np.zeros_like(is_open)
    is_drawn[random.permutation(np.flatnonzero(~is_open))[:count]] = True
    return is_drawn
