"""The moves of de Armas et al.: one facility opens or closes at a time, and there are no swaps."""

import numpy as np

from rsud.arrays import Flags, signed
from rsud.jit import inline, inner, kernel
from rsud.solver.graph import Graph
from rsud.solver.savings import Savings, flip, saving

_NOISE = 1e-11  # a saving below this share of the cost is rounding error


@kernel
def close_and_open(g: Graph, s: Savings, allowed: Flags) -> None:
    """Algorithm 6: close while that saves, open while that saves, and again until neither does."""
    improved = True
    while improved:
        improved = False
        for among_open in (True, False):
            while _flip_if_it_saves(g, s, _best_flip(g, s, allowed, among_open)):
                improved = True


@kernel
def relink(g: Graph, s: Savings, to_insert: Flags, to_remove: Flags) -> None:
    """Algorithm 5: open the best of `to_insert` and close the best of `to_remove`, while either saves.

    The paper opens a facility only if that saves. But the walk starts at a local optimum, where no single
    flip does, so it would never move. Here the best one opens even at a loss, which a closing can repay.
    """
    improved = True
    while improved:
        improved = False
        newcomer = _best_flip(g, s, to_insert, False)
        if newcomer >= 0:
            improved = saving(g, s, newcomer) > 0
            flip(g, s, newcomer)
        improved |= _flip_if_it_saves(g, s, _best_flip(g, s, to_remove, True))


@inline
def _best_flip(g: Graph, s: Savings, allowed: Flags, among_open: bool) -> int:
    """The allowed open, or closed, facility whose flip saves most or loses least; -1 if there is none."""
    choice, most = -1, -np.inf
    for i in range(len(s.is_open) - 1):
        if allowed[i] and s.is_open[i] == among_open and saving(g, s, i) > most:
            choice, most = signed(i), saving(g, s, i)
    s.work[0] += len(s.is_open)
    return choice


@inner
def _flip_if_it_saves(g: Graph, s: Savings, i: int) -> bool:
    if i < 0 or saving(g, s, i) <= _NOISE * abs(s.total[0]):
        return False
    flip(g, s, i)
    return True
