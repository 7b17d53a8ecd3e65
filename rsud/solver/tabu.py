"""Tabu search over single flips, for problems where the bound is a poor guide."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints, signed, unsigned
from rsud.jit import kernel
from rsud.solver.graph import Graph
from rsud.solver.rng import Rng, below
from rsud.solver.savings import Savings, flip, saving


class Tabu(NamedTuple):
    movable: Ints
    free_at: Ints  # the step from which each facility may flip again
    step: Ints
    best_open: Flags
    best_total: Floats


def new_tabu(graph: Graph, state: Savings) -> Tabu:
    movable = np.flatnonzero(np.diff(graph.column))
    free_at = np.zeros(len(graph.opening), np.int64)
    return Tabu(movable, free_at, np.zeros(1, np.int64), state.is_open.copy(), state.total.copy())


@kernel
def walk(g: Graph, s: Savings, t: Tabu, rng: Rng, work: int) -> None:
    """Take the best flip that is not tabu, uphill if need be, and remember the best answer met."""
    limit, size = s.work[0] + work, len(t.movable)
    while size and s.work[0] < limit:
        t.step[0] += 1
        record = s.total[0] - t.best_total[0] * (1 - 1e-11)  # a saving above this beats the best
        choice, most = -1, -np.inf
        at = below(rng, size)  # a random start breaks ties
        for _ in range(size):
            at = at + 1 if at + 1 < size else 0
            i = unsigned(t.movable[at])
            value = saving(g, s, i)
            if value > most and (t.free_at[i] <= t.step[0] or value > record):
                choice, most = signed(i), value
        s.work[0] += size
        if choice < 0:
            continue
        flip(g, s, choice)
        # Few facilities are open, so a long ban on closing them would freeze the walk.
        t.free_at[choice] = t.step[0] + (2 + below(rng, 4) if s.is_open[choice] else 3 + below(rng, 10))
        if most > record:
            t.best_total[0] = s.total[0]
            for i in range(len(s.is_open)):
                t.best_open[i] = s.is_open[i]
