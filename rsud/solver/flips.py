"""The papers' moves: one facility opens or closes at a time, and there are no swaps."""

from rsud.arrays import Flags, signed
from rsud.jit import inline, kernel
from rsud.solver.graph import Graph
from rsud.solver.savings import Savings, flip, saving


@inline
def _flip_best(g: Graph, s: Savings, allowed: Flags, among_open: bool) -> bool:
    """Flip the open, or closed, facility that saves most. False if none saves anything."""
    choice, most = -1, 1e-11 * abs(s.total[0])
    for i in range(len(s.is_open) - 1):
        if allowed[i] and s.is_open[i] == among_open and saving(g, s, i) > most:
            choice, most = signed(i), saving(g, s, i)
    s.work[0] += len(s.is_open)
    if choice >= 0:
        flip(g, s, choice)
    return choice >= 0


@kernel
def close_and_open(g: Graph, s: Savings, allowed: Flags) -> None:
    """Close while that saves, open while that saves, and again until neither does."""
    improved = True
    while improved:
        improved = False
        for among_open in (True, False):
            while _flip_best(g, s, allowed, among_open):
                improved = True


@kernel
def relink(g: Graph, s: Savings, guide: Flags, differs: Flags) -> None:
    """Walk towards the open set `guide`, opening and closing in turn, for as long as that saves."""
    improved = True
    while improved:
        improved = False
        for i in range(len(guide)):
            differs[i] = guide[i] != s.is_open[i]
        for among_open in (False, True):
            improved |= _flip_best(g, s, differs, among_open)
