"""Local search by opening, closing and swapping, which looks only where something has changed."""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints, signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.solver.rng import Rng, below, uniform
from rsud.solver.state.graph import Graph
from rsud.solver.state.savings import Savings, flip, requeue, saving

MOVES = 1024  # that a kick can take back
_NOISE = 1e-11  # a saving below this share of the cost is rounding error
_LOOK_AHEAD = 256  # queued facilities that are compared before one opens
_CLOSING_CHANCE = 0.35  # that a forced flip closes the client's own facility


class Scratch(NamedTuple):
    refund: Floats  # per facility, during one look for a swap
    refunded: Indices  # the facilities that have a refund
    frozen: Flags  # facilities that a kick has flipped and the descent must leave so
    moves: Ints  # the flips since the last kick, to take them back
    move_count: Ints  # one number


def new_scratch(graph: Graph) -> Scratch:
    size = len(graph.opening)
    moves = np.empty(MOVES, np.int64), np.zeros(1, np.int64)
    return Scratch(np.zeros(size), np.empty(size + 1, np.uint32), np.zeros(size, np.bool_), *moves)


@kernel
def descend(graph: Graph, state: Savings, scratch: Scratch, work: int) -> bool:
    """Make improving moves at the queued facilities: close or swap an open one, or open a closed one.

    Returns True at a local optimum, and False if `work` is used up before it.
    """
    limit = state.work[0] + work
    while state.queue_length[0]:
        if state.work[0] >= limit:
            return False
        state.queue_length[0] -= 1
        i = signed(state.queue[state.queue_length[0]])
        state.is_queued[i] = False
        if scratch.frozen[i]:
            continue
        noise = _NOISE * abs(state.total[0]) + 1e-300
        if state.is_open[i]:
            other, profit = _best_swap(graph, state, scratch, i)
            if profit > noise:
                if other >= 0:
                    _move(graph, state, scratch, other)
                _move(graph, state, scratch, i)
        elif saving(graph, state, i) > noise:
            _move(graph, state, scratch, _best_opening_near(graph, state, scratch, i))
            requeue(state, i)
    return True


@inline
def _move(graph: Graph, state: Savings, scratch: Scratch, i: int) -> None:
    """Flip facility i, and note that for `_undo`."""
    flip(graph, state, i)
    scratch.moves[scratch.move_count[0] % len(scratch.moves)] = i
    scratch.move_count[0] += 1


@inline
def _best_opening_near(graph: Graph, state: Savings, scratch: Scratch, i: int) -> int:
    """The one that saves most of facility i and the closed facilities that are next in the queue."""
    for n in range(max(0, state.queue_length[0] - _LOOK_AHEAD), state.queue_length[0]):
        other = signed(state.queue[n])
        if (
            not state.is_open[other]
            and not scratch.frozen[other]
            and saving(graph, state, other) > saving(graph, state, i)
        ):
            i = other
    return i


@inner
def _best_swap(graph: Graph, state: Savings, scratch: Scratch, leaving: int) -> tuple[int, float]:
    """The best facility to open as `leaving` closes (-1: none), and what the two moves save together.

        profit(i) = gain(i) - opening(i) + opening(leaving) - loss(leaving) + refund(i)

    The loss assumes that each client of `leaving` goes to its second-best facility. The refund corrects that
    for the clients that would go to i (Resende and Werneck, "A fast swap-based local search procedure for
    location problems").
    """
    count, work = 0, signed(graph.column_start[leaving + 1] - graph.column_start[leaving]) + 20
    for entry in range(graph.column_start[leaving], graph.column_start[leaving + 1]):
        j = graph.column_client[entry]
        if state.best_link[j] != graph.column_link[entry]:
            continue
        low, high = graph.cost[state.best_link[j]], graph.cost[state.second_link[j]]
        if high <= low:
            continue
        for k in range(graph.start[j], state.second_link[j]):
            if graph.cost[k] >= high:
                break
            i = graph.facility[k]
            scratch.refunded[count] = i
            count += scratch.refund[i] == 0
            scratch.refund[i] += high - max(low, graph.cost[k])
        work += signed(state.second_link[j] - graph.start[j]) + 4
    best, most = -1, 0.0
    for n in range(count):
        i = scratch.refunded[n]
        profit = state.gain[i] - graph.opening[i] + scratch.refund[i]
        scratch.refund[i] = 0.0
        if profit > most and not state.is_open[i] and not scratch.frozen[i]:
            best, most = signed(i), profit
    state.work[0] += work + count
    return best, most + graph.opening[leaving] - state.loss[leaving]


@kernel
def kick(graph: Graph, state: Savings, scratch: Scratch, rng: Rng, work: int) -> None:
    """Iterated local search: force up to three flips near a random client, descend, and undo all if worse."""
    limit = state.work[0] + work
    while state.work[0] < limit:
        state.work[0] += 20
        before, scratch.move_count[0] = state.total[0], 0
        j = below(rng, len(state.best_link))
        for _ in range(1 + below(rng, 3)):
            # One of the client's links up to just past its second best, short of the fallback.
            choices = min(signed(state.second_link[j]) + 2, graph.start[j + 1] - 1) - graph.start[j]
            link = (
                state.best_link[j] if uniform(rng) < _CLOSING_CHANCE else graph.start[j] + below(rng, choices)
            )
            i = signed(graph.facility[link])
            if i == len(state.is_open) - 1 or scratch.frozen[i]:
                continue
            _move(graph, state, scratch, i)
            scratch.frozen[i] = True
            # The next flip is near another client of this facility.
            j = signed(
                graph.column_client[
                    graph.column_start[i]
                    + below(rng, signed(graph.column_start[i + 1] - graph.column_start[i]))
                ]
            )
        forced = scratch.move_count[0]
        first, second, third = scratch.moves[0], scratch.moves[1], scratch.moves[2]
        # Descend with the forced flips frozen, or they would be the first to be undone; then without.
        descend(graph, state, scratch, 8 * work)
        for n in range(forced):
            i = (first, second, third)[n]
            scratch.frozen[i] = False
            requeue(state, i)
        descend(graph, state, scratch, 8 * work)
        if state.total[0] > before * (1 + _NOISE) and scratch.move_count[0] <= len(scratch.moves):
            _undo(graph, state, scratch)


@inner
def _undo(graph: Graph, state: Savings, scratch: Scratch) -> None:
    """Go back to the local optimum before the kick, at which nothing was queued."""
    # A facility that was flipped twice is back already; `frozen` is free to hold that parity.
    for n in range(scratch.move_count[0]):
        scratch.frozen[scratch.moves[n]] ^= True
    for n in range(scratch.move_count[0] - 1, -1, -1):
        if scratch.frozen[scratch.moves[n]]:
            scratch.frozen[scratch.moves[n]] = False
            flip(graph, state, scratch.moves[n])
    for n in range(state.queue_length[0]):
        state.is_queued[state.queue[n]] = False
    state.queue_length[0] = 0
