"""Acceptance on credit, which all the papers' iterated local searches share.

The search perturbs a *base* answer. A better answer becomes the base, and earns its improvement as credit.
A worse one becomes the base if the credit covers the difference, and uses the credit up.
"""

from collections.abc import Iterator

import numpy as np

from rsud.numeric.arrays import Flags
from rsud.solver.problem import Solution
from rsud.solver.state.graph import Graph
from rsud.solver.state.incumbent import Incumbent
from rsud.solver.state.savings import Savings

_NOISE = 1e-10  # two costs within this share of each other are the same


class Base:
    """The answer that is perturbed, and how much worse its successor may be."""

    is_open: Flags
    cost = np.inf
    credit = 0.0

    def accepts(self, cost: float) -> bool:
        """An answer of the same cost is nearly always the base again, and must not use up the credit."""
        return abs(cost - self.cost) > _NOISE * cost and cost - self.cost <= self.credit

    def adopt(self, state: Savings, improvement: float) -> None:
        self.is_open, self.cost = state.is_open.copy(), state.total[0]
        self.credit = improvement if 0 < improvement < np.inf else 0.0  # the first base improves on nothing


def accept_on_credit(best: Incumbent, graph: Graph, base: Base, local_optima: Iterator[Savings]) -> Solution:
    """The best of the local optima. Their generator perturbs `base`, which moves on as they come."""
    for state in local_optima:
        best.offer(graph, state.is_open, state.total[0])
        if base.accepts(state.total[0]):
            base.adopt(state, improvement=base.cost - state.total[0])
    return best.solution()
