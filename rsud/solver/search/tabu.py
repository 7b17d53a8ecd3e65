"""Tabu search over single flips, for problems where the bound is a poor guide."""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Ints, signed, unsigned
from rsud.numeric.jit import kernel
from rsud.solver.rng import Rng, below
from rsud.solver.state.graph import Graph
from rsud.solver.state.savings import Savings, flip, saving


class Tabu(NamedTuple):
    movable: Ints  # the facilities that have links
    free_at: Ints  # the step from which each facility may flip again
    step: Ints  # one number
    best_open: Flags
    best_total: Floats  # one number


def new_tabu(graph: Graph, state: Savings) -> Tabu:
    movable = np.flatnonzero(np.diff(graph.column_start))
    free_at = np.zeros(len(graph.opening), np.int64)
    return Tabu(movable, free_at, np.zeros(1, np.int64), state.is_open.copy(), state.total.copy())


@kernel
def walk(graph: Graph, state: Savings, tabu: Tabu, rng: Rng, work: int) -> None:
    """Take the best flip that is not tabu, uphill if need be, and remember the best answer met."""
    limit, size = state.work[0] + work, len(tabu.movable)
    while size and state.work[0] < limit:
        tabu.step[0] += 1
        # A saving above this beats the best.
        record_saving = state.total[0] - tabu.best_total[0] * (1 - 1e-11)
        choice, most = -1, -np.inf
        at = below(rng, size)  # a random start breaks ties
        for _ in range(size):
            at = at + 1 if at + 1 < size else 0
            i = unsigned(tabu.movable[at])
            value = saving(graph, state, i)
            if value > most and (tabu.free_at[i] <= tabu.step[0] or value > record_saving):
                choice, most = signed(i), value
        state.work[0] += size
        if choice < 0:
            continue
        flip(graph, state, choice)
        # Few facilities are open, so a long ban on closing them would freeze the walk.
        tabu.free_at[choice] = tabu.step[0] + (
            2 + below(rng, 4) if state.is_open[choice] else 3 + below(rng, 10)
        )
        if most > record_saving:
            tabu.best_total[0] = state.total[0]
            for i in range(len(state.is_open)):
                tabu.best_open[i] = state.is_open[i]
