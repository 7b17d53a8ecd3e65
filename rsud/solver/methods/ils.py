"""Iterated local search with credit acceptance, in the two papers' forms."""

from collections.abc import Iterator

import numpy as np

from rsud.arrays import Flags
from rsud.solver.closing import BETAS, close_by_savings
from rsud.solver.flips import close_and_open, relink
from rsud.solver.graph import Graph
from rsud.solver.incumbent import Incumbent
from rsud.solver.methods.agile import closed_down, paper_graph
from rsud.solver.problem import Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.savings import Savings, move_to, new_savings

_MOST_OPENED = 0.5  # a perturbation opens up to this share of the number that is open
_MOST_REPLACED = 0.2


def ils(run: Run) -> Solution:
    """De Armas et al., algorithms 1 to 6."""
    graph = paper_graph(run.problem)
    base = Base()
    return _accept_on_credit(run, graph, base, relinked_optima(run, graph, base))


def biased_ils(run: Run) -> Solution:
    """Biased-randomized closing inside the search, from a start that opens half or more."""
    graph = paper_graph(run.problem)
    base = Base()
    return _accept_on_credit(run, graph, base, _biased_optima(run, graph, base))


class Base:
    """The answer that is perturbed, and how much worse its successor may be."""

    is_open: Flags
    cost = np.inf
    credit = 0.0

    def adopt(self, state: Savings, credit: float) -> None:
        self.is_open, self.cost = state.is_open.copy(), state.total[0]
        self.credit = credit if np.isfinite(credit) else 0.0


def _accept_on_credit(run: Run, graph: Graph, base: Base, optima: Iterator[Savings]) -> Solution:
    best = Incumbent(run.problem, run.budget)
    for state in optima:
        best.offer(graph, state.is_open, state.total[0])
        change = state.total[0] - base.cost
        if abs(change) > 1e-10 * state.total[0] and change <= base.credit:
            base.adopt(state, max(0.0, -change))
    return best.solution()


def relinked_optima(run: Run, graph: Graph, base: Base) -> Iterator[Savings]:
    """Local optima near `base`: open some at random, relink towards the base, search."""
    random = generator(run.rng)
    start = run.start
    state = closed_down(graph, run.first_beta(random), run) if start is None else new_savings(graph, start)
    anywhere, scratch = np.ones((2, len(graph.opening)), np.bool_)
    while True:
        close_and_open(graph, state, anywhere)
        yield state
        if not run.budget.step(state.work[0]):
            return
        state.work[0] = 0
        count = random.integers(1, 2 + _MOST_OPENED * base.is_open.sum())
        guide = base.is_open.copy()
        guide[_some(random, ~base.is_open, count)] = True
        move_to(graph, state, guide)
        # The guide holds the newcomers and few of the old: the walk closes those that they replace.
        guide &= ~base.is_open
        guide[-1] = True
        relink(graph, state, guide, scratch)


def _biased_optima(run: Run, graph: Graph, base: Base) -> Iterator[Savings]:
    """Local optima near `base`: replace some by more at random, then close with a bias."""
    random, count = generator(run.rng), run.problem.facilities
    is_open = np.zeros(count + 1, np.bool_)
    is_open[random.permutation(count)[: random.integers((count + 1) // 2, count + 1)]] = True
    state = new_savings(graph, is_open)
    while True:
        close_by_savings(graph, state, random.uniform(*BETAS), run.rng)
        yield state
        if not run.budget.step(state.work[0]):
            return
        state.work[0] = 0
        closing = random.integers(1, 2 + _MOST_REPLACED * base.is_open.sum())
        is_open = base.is_open.copy()
        is_open[_some(random, base.is_open, closing)] = False
        is_open[_some(random, ~base.is_open, random.integers(closing, 8 * closing + 1))] = True
        move_to(graph, state, is_open)


def _some(random: np.random.Generator, among: Flags, count: int) -> list[int]:
    chosen: list[int] = random.permutation(np.flatnonzero(among[:-1]))[:count].tolist()
    return chosen
