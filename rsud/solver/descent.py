"""Local search by opening, closing and swapping, which looks only where something has changed."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Indices, Ints, signed
from rsud.jit import inline, inner, kernel
from rsud.solver.graph import Graph
from rsud.solver.rng import Rng, below, uniform
from rsud.solver.savings import Savings, flip, mark, saving

_NOISE = 1e-11  # a saving below this share of the cost is rounding error


class Scratch(NamedTuple):
    refund: Floats  # per facility, during one look for a swap
    refunded: Indices
    frozen: Flags  # facilities that a kick has flipped and the descent must leave so
    moves: Ints  # the flips since the last kick, to take them back
    move_count: Ints


def new_scratch(graph: Graph) -> Scratch:
    size = len(graph.opening)
    moves = np.empty(1024, np.int64), np.zeros(1, np.int64)
    return Scratch(np.zeros(size), np.empty(size + 1, np.uint32), np.zeros(size, np.bool_), *moves)


@kernel
def descend(g: Graph, s: Savings, t: Scratch, work: int) -> bool:
    """Improve until nothing stale is left (True) or `work` is done (False)."""
    limit = s.work[0] + work
    while s.stale_count[0]:
        if s.work[0] >= limit:
            return False
        s.stale_count[0] -= 1
        i = signed(s.stale[s.stale_count[0]])
        s.is_stale[i] = False
        if t.frozen[i]:
            continue
        noise = _NOISE * abs(s.total[0]) + 1e-300
        if s.is_open[i]:
            other, profit = _best_swap(g, s, t, i)
            if profit > noise:
                if other >= 0:
                    _move(g, s, t, other)
                _move(g, s, t, i)
        elif saving(g, s, i) > noise:
            _move(g, s, t, _best_opening_near(g, s, t, i))
            mark(s, i)
    return True


@inline
def _move(g: Graph, s: Savings, t: Scratch, i: int) -> None:
    flip(g, s, i)
    t.moves[t.move_count[0] % len(t.moves)] = i
    t.move_count[0] += 1


@inline
def _best_opening_near(g: Graph, s: Savings, t: Scratch, i: int) -> int:
    """The most profitable of facility i and the stale closed ones on top of the stack."""
    for n in range(max(0, s.stale_count[0] - 256), s.stale_count[0]):
        other = signed(s.stale[n])
        if not s.is_open[other] and not t.frozen[other] and saving(g, s, other) > saving(g, s, i):
            i = other
    return i


@inner
def _best_swap(g: Graph, s: Savings, t: Scratch, leaving: int) -> tuple[int, float]:
    """The best facility to open as `leaving` closes (-1: none), and what the two moves save.

    Gain and loss both count the clients of `leaving` that would move to the newcomer; the
    refund undoes that (Resende and Werneck, "A fast swap-based local search procedure for
    location problems").
    """
    count, work = 0, signed(g.column[leaving + 1] - g.column[leaving]) + 20
    for entry in range(g.column[leaving], g.column[leaving + 1]):
        j = g.client[entry]
        if s.best[j] != g.link[entry]:
            continue
        low, high = g.cost[s.best[j]], g.cost[s.second[j]]
        if high <= low:
            continue
        for k in range(g.start[j], s.second[j]):
            if g.cost[k] >= high:
                break
            i = g.facility[k]
            t.refunded[count] = i
            count += t.refund[i] == 0
            t.refund[i] += high - max(low, g.cost[k])
        work += signed(s.second[j] - g.start[j]) + 4
    best, most = -1, 0.0
    for n in range(count):
        i = t.refunded[n]
        profit = s.gain[i] - g.opening[i] + t.refund[i]
        t.refund[i] = 0.0
        if profit > most and not s.is_open[i] and not t.frozen[i]:
            best, most = signed(i), profit
    s.work[0] += work + count
    return best, most + g.opening[leaving] - s.loss[leaving]


@kernel
def kick(g: Graph, s: Savings, t: Scratch, rng: Rng, work: int) -> None:
    """Iterated local search from a local optimum: force a few nearby flips, descend, undo if worse."""
    limit = s.work[0] + work
    while s.work[0] < limit:
        s.work[0] += 20
        before, t.move_count[0] = s.total[0], 0
        j = below(rng, len(s.best))
        for _ in range(1 + below(rng, 3)):
            reach = min(signed(s.second[j]) + 2, g.start[j + 1] - 1) - g.start[j]
            link = s.best[j] if uniform(rng) < 0.35 else g.start[j] + below(rng, reach)
            i = signed(g.facility[link])
            if i == len(s.is_open) - 1 or t.frozen[i]:
                continue
            _move(g, s, t, i)
            t.frozen[i] = True
            j = signed(g.client[g.column[i] + below(rng, signed(g.column[i + 1] - g.column[i]))])
        forced = t.move_count[0]
        first, second, third = t.moves[0], t.moves[1], t.moves[2]
        descend(g, s, t, 8 * work)
        for n in range(forced):
            i = (first, second, third)[n]
            t.frozen[i] = False
            mark(s, i)
        descend(g, s, t, 8 * work)
        if s.total[0] > before * (1 + _NOISE) and t.move_count[0] <= len(t.moves):
            _undo(g, s, t)


@inner
def _undo(g: Graph, s: Savings, t: Scratch) -> None:
    # A facility that was flipped twice is back already; `frozen` is free to hold that parity.
    for n in range(t.move_count[0]):
        t.frozen[t.moves[n]] ^= True
    for n in range(t.move_count[0] - 1, -1, -1):
        if t.frozen[t.moves[n]]:
            t.frozen[t.moves[n]] = False
            flip(g, s, t.moves[n])
    for n in range(s.stale_count[0]):
        s.is_stale[s.stale[n]] = False
    s.stale_count[0] = 0
