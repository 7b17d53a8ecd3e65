"""Iterated local search with biased randomization: algorithm 1 of the paper on service replicas.

Every choice of facilities is a draw from a list with the most promising first, by a geometric distribution
whose parameter is `beta`: near 1 it takes the head, and near 0 any place. The paper does not say how the
list is sorted. Here it is by what closing or opening each facility would save.
"""

from collections.abc import Iterator

import numpy as np

from rsud.numeric.arrays import Flags
from rsud.solver.methods.savings import paper_graph
from rsud.solver.problem import Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.search.closing import BETAS, close_by_savings
from rsud.solver.search.credit import Base, accept_on_credit
from rsud.solver.state.graph import Graph
from rsud.solver.state.incumbent import Incumbent
from rsud.solver.state.savings import Savings, move_to, new_savings

_MOST_EXTRA = 20  # a perturbation opens as many as it has closed, and up to this many more


def biased_ils(run: Run) -> Solution:
    graph, base = paper_graph(run.problem), Base()
    return accept_on_credit(Incumbent(run.problem, run.budget), graph, base, _local_optima(run, graph, base))


def _local_optima(run: Run, graph: Graph, base: Base) -> Iterator[Savings]:
    """The start's local optimum, and then one for each perturbation of `base`, until the budget is used."""
    random, beta = generator(run.rng), run.job.beta
    state = new_savings(graph, np.ones(len(graph.opening), np.bool_))
    left_closed = int(random.integers(run.problem.facilities // 2 + 1))  # the start opens half or more
    flip_drawn(graph, state, state.is_open, left_closed, beta, random)
    while True:
        close_by_savings(graph, state, run.next_beta(random), run.rng)
        yield state
        if not run.budget.step(state.work[0]):
            return
        state.work[0] = 0
        move_to(graph, state, base.is_open)
        _perturb(graph, state, beta, random)


def _perturb(graph: Graph, state: Savings, beta: float | None, random: np.random.Generator) -> None:
    """Close a few facilities, and open more than that.

    The chance of closing k or more is 1/k. So three perturbations in four close at most three, which suits
    an answer with hundreds open, and the rare large one leaves a deep local optimum.
    """
    closing = min(int(1 / (1 - random.random())), max(1, int(state.is_open[:-1].sum())))
    opening = closing + 1 + int(random.random() * _MOST_EXTRA)
    flip_drawn(graph, state, state.is_open, closing, beta, random)
    flip_drawn(graph, state, ~state.is_open, opening, beta, random)


def flip_drawn(
    graph: Graph, state: Savings, among: Flags, count: int, beta: float | None, random: np.random.Generator
) -> None:
    """Flip `count` of these facilities, drawn with a bias to those whose flip saves most."""
    candidates = np.flatnonzero(among[:-1])
    saving = np.where(state.is_open, graph.opening - state.loss, state.gain - graph.opening)
    listed = candidates[np.argsort(-saving[candidates], kind="stable")].tolist()
    places = random.geometric(beta or _any_beta(len(among), random), min(count, len(listed))) - 1
    is_open = state.is_open.copy()
    is_open[[listed.pop(place % len(listed)) for place in places.tolist()]] ^= True
    state.work[0] += 10 * len(among)
    move_to(graph, state, is_open)


def _any_beta(facilities: int, random: np.random.Generator) -> float:
    """A draw reaches about 1/beta places down the list. This makes every order of magnitude as likely.

    One fixed beta would either never reach the tail of a long list, or hardly favour its head.
    """
    lowest, highest = 1 / facilities, BETAS[1]
    return float(lowest * (highest / lowest) ** random.random())
