"""The moves of de Armas et al.: one facility opens or closes at a time, and there are no swaps."""

import numpy as np

from rsud.numeric.arrays import Flags, signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.solver.state.graph import Graph
from rsud.solver.state.savings import Savings, flip, saving

_NOISE = 1e-11  # a saving below this share of the cost is rounding error


@kernel
def close_and_open(graph: Graph, state: Savings, allowed: Flags) -> None:
    """Algorithm 6: close while that saves, open while that saves, and again until neither does."""
    improved = True
    while improved:
        improved = False
        for among_open in (True, False):
            while _flip_if_it_saves(graph, state, _best_flip(graph, state, allowed, among_open)):
                improved = True


@kernel
def relink(graph: Graph, state: Savings, to_insert: Flags, to_remove: Flags) -> None:
    """Algorithm 5: open the best of `to_insert` and close the best of `to_remove`, while either saves.

    The paper opens a facility only if that saves. But the walk starts at a local optimum, where no single
    flip does, so it would never move. Here the best one opens even at a loss, which a closing can repay.
    """
    improved = True
    while improved:
        improved = False
        newcomer = _best_flip(graph, state, to_insert, False)
        if newcomer >= 0:
            improved = saving(graph, state, newcomer) > 0
            flip(graph, state, newcomer)
        improved |= _flip_if_it_saves(graph, state, _best_flip(graph, state, to_remove, True))


@inline
def _best_flip(graph: Graph, state: Savings, allowed: Flags, among_open: bool) -> int:
    """The allowed open, or closed, facility whose flip saves most or loses least; -1 if there is none."""
    choice, most = -1, -np.inf
    for i in range(len(state.is_open) - 1):
        if allowed[i] and state.is_open[i] == among_open and saving(graph, state, i) > most:
            choice, most = signed(i), saving(graph, state, i)
    state.work[0] += len(state.is_open)
    return choice


@inner
def _flip_if_it_saves(graph: Graph, state: Savings, i: int) -> bool:
    if i < 0 or saving(graph, state, i) <= _NOISE * abs(state.total[0]):
        return False
    flip(graph, state, i)
    return True
