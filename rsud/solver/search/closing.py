"""The savings heuristic: close facilities for as long as that saves something."""

import numpy as np

from rsud.numeric.arrays import Floats, Indices, signed
from rsud.numeric.jit import kernel
from rsud.solver.rng import Rng, geometric
from rsud.solver.state.graph import Graph
from rsud.solver.state.savings import Savings, flip

GREEDY = 1.0  # the beta that always picks the head of the list
BETAS = 0.4, 0.8  # where Martins et al. found the geometric bias to work best


def close_by_savings(graph: Graph, state: Savings, beta: float, rng: Rng) -> None:
    """Close facilities until none saves anything, each drawn from the savings list with bias `beta`."""
    listed = np.flatnonzero(state.is_open[:-1]).astype(np.uint32)
    _close(graph, state, beta, rng, listed, np.empty_like(listed), np.empty(len(listed)))


@kernel
def _close(
    graph: Graph, state: Savings, beta: float, rng: Rng, listed: Indices, head: Indices, head_saving: Floats
) -> None:
    """Algorithm 3 of de Armas et al., with the geometric draw of Martins et al. in place of the list's first.

    `listed` holds the facilities that may still save something. `head` and `head_saving` are scratch space.
    """
    count = len(listed)
    while count:
        # Only the head of the list, down to the drawn place, is ever sorted.
        place = geometric(rng, beta, count)
        kept = ranked = 0
        for n in range(count):
            i = listed[n]
            value = graph.opening[i] - state.loss[i]
            if value <= 0 or not state.is_open[i]:
                continue  # for good: closing others never raises a saving
            listed[kept] = i
            kept += 1
            if ranked > place and value <= head_saving[place]:
                continue
            # Insert it into the sorted head.
            at = min(ranked, place)
            ranked = at + 1
            while at and head_saving[at - 1] < value:
                head[at], head_saving[at] = head[at - 1], head_saving[at - 1]
                at -= 1
            head[at], head_saving[at] = i, value
        state.work[0] += count
        count = kept
        if count:
            flip(graph, state, signed(head[place % ranked]))
