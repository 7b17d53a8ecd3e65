"""The savings heuristic: close facilities for as long as that saves something."""

import numpy as np

from rsud.arrays import Floats, Indices, signed
from rsud.jit import kernel
from rsud.solver.graph import Graph
from rsud.solver.rng import Rng, geometric
from rsud.solver.savings import Savings, flip

GREEDY = 1.0
BETAS = 0.4, 0.8  # where Martins et al. found the geometric bias to work best


def close_by_savings(graph: Graph, state: Savings, beta: float, rng: Rng) -> None:
    """Close from the list of savings, picking with a geometric bias `beta` to its head."""
    listed = np.flatnonzero(state.is_open[:-1]).astype(np.uint32)
    _close(graph, state, beta, rng, listed, np.empty_like(listed), np.empty(len(listed)))


@kernel
def _close(
    g: Graph, s: Savings, beta: float, rng: Rng, listed: Indices, head: Indices, worth: Floats
) -> None:
    count = len(listed)
    while count:
        # Only the head of the list, down to the drawn place, is ever sorted.
        place = geometric(rng, beta, count)
        kept = ranked = 0
        for n in range(count):
            i = listed[n]
            value = g.opening[i] - s.loss[i]
            if value <= 0 or not s.is_open[i]:
                continue  # for good: closing others never raises a saving
            listed[kept] = i
            kept += 1
            if ranked > place and value <= worth[place]:
                continue
            at = min(ranked, place)
            ranked = at + 1
            while at and worth[at - 1] < value:
                head[at], worth[at] = head[at - 1], worth[at - 1]
                at -= 1
            head[at], worth[at] = i, value
        s.work[0] += count
        count = kept
        if count:
            flip(g, s, signed(head[place % ranked]))
