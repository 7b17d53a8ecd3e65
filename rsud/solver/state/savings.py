"""The savings state: what opening or closing each facility would change, kept exact move by move.

To *flip* a facility is to open it if it is closed, and to close it if it is open. With c1(j) and c2(j) the
costs of client j's best and second-best links to open facilities:

    loss(i) = the sum of c2(j) - c1(j) over the clients that open facility i serves
    gain(i) = the sum of max(0, c1(j) - cost(j, i)) over all clients, for a closed facility i

So closing i saves opening(i) - loss(i), and opening it saves gain(i) - opening(i).
"""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints, signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.solver.state.graph import Graph


class Savings(NamedTuple):
    is_open: Flags
    best_link: Indices  # each client's cheapest link to an open facility
    second_link: Indices  # and the next one; the fallback, where there is no other
    loss: Floats  # how much more its clients would pay if an open facility closed
    gain: Floats  # how much less all clients would pay if a closed facility opened
    total: Floats  # one number: the cost of this answer
    work: Ints  # one number: links visited so far
    # The facilities whose saving may have risen, for local search to look at. The last in is the first out.
    queue: Indices
    is_queued: Flags
    queue_length: Ints  # one number


def new_savings(graph: Graph, is_open: Flags) -> Savings:
    """The state for this open set, worked out from nothing."""
    state = _blank_savings(graph, is_open.copy(), np.zeros(len(is_open)), np.zeros(len(is_open)))
    fill_savings(graph, state, graph, state, np.full(len(state.best_link), -1), np.zeros(0, np.bool_))
    return state


def carried_over(old_graph: Graph, old: Savings, graph: Graph, old_row: Ints) -> tuple[Savings, int]:
    """The state for a new graph, and how many clients that took recomputing.

    `old_row` has each client's row in the old graph, or -1. Only the clients that joined, left
    or whose links changed are recomputed. The old state is used up.
    """
    state = _blank_savings(graph, old.is_open, old.loss, old.gain)
    return state, fill_savings(old_graph, old, graph, state, old_row, np.ones(len(old.best_link), np.bool_))


def _blank_savings(graph: Graph, is_open: Flags, loss: Floats, gain: Floats) -> Savings:
    """A state whose links and total are for `fill_savings` to write."""
    is_open[-1] = True
    best, second = np.empty((2, len(graph.start) - 1), np.uint32)
    queue, is_queued = np.empty(len(is_open), np.uint32), np.zeros(len(is_open), np.bool_)
    is_queued[-1] = True  # so that the stand-in is never queued
    work, queue_length = np.zeros((2, 1), np.int64)
    return Savings(is_open, best, second, loss, gain, np.zeros(1), work, queue, is_queued, queue_length)


@kernel
def fill_savings(
    old_graph: Graph, old: Savings, graph: Graph, state: Savings, old_row: Ints, outdated: Flags
) -> int:
    """Complete a state that has the old state's losses and gains, and return how many clients were new to it.

    A client with the same links as before keeps its part in those sums. The part of any other old client is
    taken out, and that of any new one is added. `outdated` starts true for every old client.
    """
    changed, total = 0, 0.0
    for j in range(len(old_row)):
        old_j = old_row[j]
        if old_j >= 0 and _same_links(old_graph, old_j, graph, j):
            outdated[old_j] = False
            state.best_link[j] = graph.start[j] + (old.best_link[old_j] - old_graph.start[old_j])
            state.second_link[j] = graph.start[j] + (old.second_link[old_j] - old_graph.start[old_j])
        else:
            state.best_link[j] = _next_open(graph, state, graph.start[j])
            state.second_link[j] = _runner_up(graph, state, j, state.best_link[j])
            _count_client(graph, state, j, 1.0)
            changed += 1
        total += graph.cost[state.best_link[j]]
    for j in range(len(outdated)):
        if outdated[j]:
            _count_client(old_graph, old, j, -1.0)
    for i in range(len(state.is_open)):
        total += graph.opening[i] * state.is_open[i]
        requeue(state, i)
    state.total[0] = total
    return changed


@inline
def _same_links(old_graph: Graph, old_j: int, graph: Graph, j: int) -> bool:
    old_first, first, size = old_graph.start[old_j], graph.start[j], graph.start[j + 1] - graph.start[j]
    if old_graph.start[old_j + 1] - old_first != size:
        return False
    for k in range(size):
        if (
            old_graph.cost[old_first + k] != graph.cost[first + k]
            or old_graph.facility[old_first + k] != graph.facility[first + k]
        ):
            return False
    return True


@inline
def _count_client(graph: Graph, state: Savings, j: int, sign: float) -> None:
    """Add client j's part to the losses and gains (sign 1), or take it out (sign -1)."""
    paid = graph.cost[state.best_link[j]]
    state.loss[graph.facility[state.best_link[j]]] += sign * (graph.cost[state.second_link[j]] - paid)
    for k in range(graph.start[j], state.best_link[j]):
        state.gain[graph.facility[k]] += sign * (paid - graph.cost[k])


@inline
def _next_open(graph: Graph, state: Savings, link: int) -> int:
    """The first link from this one on that leads to an open facility."""
    at = np.uint32(link)
    while not state.is_open[graph.facility[at]]:
        at = np.uint32(at + 1)
    return at  # type: ignore[return-value]  # an int that numba knows to be unsigned


@inline
def _runner_up(graph: Graph, state: Savings, j: int, link: int) -> int:
    """Client j's next link to an open facility after this one. The fallback is its own runner-up."""
    return _next_open(graph, state, min(link + 1, graph.start[j + 1] - 1))


@inline
def requeue(state: Savings, i: int) -> None:
    if not state.is_queued[i]:
        state.is_queued[i] = True
        state.queue[state.queue_length[0]] = i
        state.queue_length[0] += 1


@inline
def saving(graph: Graph, state: Savings, i: int) -> float:
    """By how much the cost falls if facility i is flipped."""
    return graph.opening[i] - state.loss[i] if state.is_open[i] else state.gain[i] - graph.opening[i]  # type: ignore[no-any-return]


@inner
def flip(graph: Graph, state: Savings, i: int) -> None:
    """Open or close facility i, and update the clients that this touches."""
    state.total[0] -= saving(graph, state, i)
    state.is_open[i] = not state.is_open[i]
    work = signed(graph.column_start[i + 1] - graph.column_start[i]) + 20
    for entry in range(graph.column_start[i], graph.column_start[i + 1]):
        j, link = graph.column_client[entry], graph.column_link[entry]
        best, second = state.best_link[j], state.second_link[j]
        if link > second:  # the client has two better open facilities either way
            continue
        state.loss[graph.facility[best]] -= graph.cost[second] - graph.cost[best]
        requeue(state, graph.facility[best])
        if link < best:  # it opened, and is the best
            _shift_gains(graph, state, j, link, best, -1.0)
            state.best_link[j], state.second_link[j] = link, best
        elif link == best:  # the best closed
            _shift_gains(graph, state, j, best, second, 1.0)
            state.best_link[j], state.second_link[j] = second, _runner_up(graph, state, j, second)
        elif link < second:  # it opened, and is the second best
            state.second_link[j] = link
        else:  # the second best closed
            state.second_link[j] = _runner_up(graph, state, j, second)
        state.loss[graph.facility[state.best_link[j]]] += (
            graph.cost[state.second_link[j]] - graph.cost[state.best_link[j]]
        )
        requeue(state, graph.facility[state.best_link[j]])
        work += signed(state.second_link[j] - graph.start[j]) + 8
    state.work[0] += work


@inline
def _shift_gains(graph: Graph, state: Savings, j: int, near: int, far: int, sign: float) -> None:
    """Update the gains as client j moves out from link `near` to link `far` (sign 1), or back (sign -1)."""
    low, high = graph.cost[near], graph.cost[far]
    for k in range(graph.start[j], np.uint32(far)):
        i = graph.facility[k]
        state.gain[i] += sign * (high - max(low, graph.cost[k]))
        if sign > 0 and state.gain[i] > graph.opening[i]:
            requeue(state, i)


@kernel
def move_to(graph: Graph, state: Savings, is_open: Flags) -> None:
    """Flip whatever differs from `is_open`. Opening first keeps the scans short."""
    for opening in (True, False):
        for i in range(len(is_open) - 1):
            if is_open[i] == opening and state.is_open[i] != opening:
                flip(graph, state, i)
