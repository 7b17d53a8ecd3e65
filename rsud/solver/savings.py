"""The savings state: what opening or closing each facility would change, kept exact move by move."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Indices, Ints, signed
from rsud.jit import inline, inner, kernel
from rsud.solver.graph import Graph


class Savings(NamedTuple):
    is_open: Flags
    best: Indices  # each client's cheapest link to an open facility
    second: Indices  # and the next one; the fallback, where there is no other
    loss: Floats  # how much more its clients would pay if an open facility closed
    gain: Floats  # how much less all clients would pay if a closed facility opened
    total: Floats  # one number: the cost of this answer
    work: Ints  # one number: links visited so far
    # A stack of the facilities whose surroundings have changed, for local search to look at.
    stale: Indices
    is_stale: Flags
    stale_count: Ints


def new_savings(graph: Graph, is_open: Flags) -> Savings:
    state = blank_savings(graph, is_open.copy(), np.zeros(len(is_open)), np.zeros(len(is_open)))
    carry(graph, state, graph, state, np.full(len(state.best), -1), np.zeros(0, np.bool_))
    return state


def carried(old_graph: Graph, old: Savings, graph: Graph, old_row: Ints) -> tuple[Savings, int]:
    """The state for a new graph, and how many clients that took recomputing.

    `old_row` has each client's row in the old graph, or -1. Only the clients that joined, left
    or whose links changed are recomputed. The old state is used up.
    """
    state = blank_savings(graph, old.is_open, old.loss, old.gain)
    return state, carry(old_graph, old, graph, state, old_row, np.ones(len(old.best), np.bool_))


def blank_savings(graph: Graph, is_open: Flags, loss: Floats, gain: Floats) -> Savings:
    is_open[-1] = True
    best, second = np.empty((2, len(graph.start) - 1), np.uint32)
    stale, is_stale = np.empty(len(is_open), np.uint32), np.zeros(len(is_open), np.bool_)
    is_stale[-1] = True  # so that the stand-in is never stacked
    work, count = np.zeros((2, 1), np.int64)
    return Savings(is_open, best, second, loss, gain, np.zeros(1), work, stale, is_stale, count)


@kernel
def carry(old_g: Graph, old: Savings, g: Graph, s: Savings, old_row: Ints, outdated: Flags) -> int:
    changed, total = 0, 0.0
    for j in range(len(old_row)):
        was = old_row[j]
        if was >= 0 and _same_links(old_g, was, g, j):
            outdated[was] = False
            s.best[j] = g.start[j] + (old.best[was] - old_g.start[was])
            s.second[j] = g.start[j] + (old.second[was] - old_g.start[was])
        else:
            s.best[j] = _next_open(g, s, g.start[j])
            s.second[j] = _runner_up(g, s, j, s.best[j])
            _count_client(g, s, j, 1.0)
            changed += 1
        total += g.cost[s.best[j]]
    for j in range(len(outdated)):
        if outdated[j]:
            _count_client(old_g, old, j, -1.0)
    for i in range(len(s.is_open)):
        total += g.opening[i] * s.is_open[i]
        mark(s, i)
    s.total[0] = total
    return changed


@inline
def _same_links(old_g: Graph, was: int, g: Graph, j: int) -> bool:
    a, b, size = old_g.start[was], g.start[j], g.start[j + 1] - g.start[j]
    if old_g.start[was + 1] - a != size:
        return False
    for k in range(size):
        if old_g.cost[a + k] != g.cost[b + k] or old_g.facility[a + k] != g.facility[b + k]:
            return False
    return True


@inline
def _count_client(g: Graph, s: Savings, j: int, sign: float) -> None:
    paid = g.cost[s.best[j]]
    s.loss[g.facility[s.best[j]]] += sign * (g.cost[s.second[j]] - paid)
    for k in range(g.start[j], s.best[j]):
        s.gain[g.facility[k]] += sign * (paid - g.cost[k])


@inline
def _next_open(g: Graph, s: Savings, link: int) -> int:
    at = np.uint32(link)
    while not s.is_open[g.facility[at]]:
        at = np.uint32(at + 1)
    return at  # type: ignore[return-value]  # an int that numba knows to be unsigned


@inline
def _runner_up(g: Graph, s: Savings, j: int, link: int) -> int:
    return _next_open(g, s, min(link + 1, g.start[j + 1] - 1))


@inline
def mark(s: Savings, i: int) -> None:
    if not s.is_stale[i]:
        s.is_stale[i] = True
        s.stale[s.stale_count[0]] = i
        s.stale_count[0] += 1


@inline
def saving(g: Graph, s: Savings, i: int) -> float:
    """By how much the cost falls if facility i is flipped."""
    return g.opening[i] - s.loss[i] if s.is_open[i] else s.gain[i] - g.opening[i]  # type: ignore[no-any-return]


@inner
def flip(g: Graph, s: Savings, i: int) -> None:
    """Open or close facility i, and update the clients that this touches."""
    s.total[0] -= saving(g, s, i)
    s.is_open[i] = not s.is_open[i]
    work = signed(g.column[i + 1] - g.column[i]) + 20
    for entry in range(g.column[i], g.column[i + 1]):
        j, link = g.client[entry], g.link[entry]
        best, second = s.best[j], s.second[j]
        if link > second:
            continue
        s.loss[g.facility[best]] -= g.cost[second] - g.cost[best]
        mark(s, g.facility[best])
        if link < best:
            _shift_gains(g, s, j, link, best, -1.0)
            s.best[j], s.second[j] = link, best
        elif link == best:
            _shift_gains(g, s, j, best, second, 1.0)
            s.best[j], s.second[j] = second, _runner_up(g, s, j, second)
        elif link < second:
            s.second[j] = link
        else:
            s.second[j] = _runner_up(g, s, j, second)
        s.loss[g.facility[s.best[j]]] += g.cost[s.second[j]] - g.cost[s.best[j]]
        mark(s, g.facility[s.best[j]])
        work += signed(s.second[j] - g.start[j]) + 8
    s.work[0] += work


@inline
def _shift_gains(g: Graph, s: Savings, j: int, near: int, far: int, sign: float) -> None:
    """Client j moves out from link `near` to link `far` (sign 1), or back in (sign -1)."""
    low, high = g.cost[near], g.cost[far]
    for k in range(g.start[j], np.uint32(far)):
        i = g.facility[k]
        s.gain[i] += sign * (high - max(low, g.cost[k]))
        if sign > 0 and s.gain[i] > g.opening[i]:
            mark(s, i)


@kernel
def move_to(g: Graph, s: Savings, is_open: Flags) -> None:
    """Flip whatever differs from `is_open`. Opening first keeps the scans short."""
    for opening in (True, False):
        for i in range(len(is_open) - 1):
            if is_open[i] == opening and s.is_open[i] != opening:
                flip(g, s, i)
