"""A lower bound: Lagrangian relaxation of "each client has one facility".

The multipliers climb by the volume algorithm (Barahona and Anbil, "The volume algorithm:
producing primal solutions with a subgradient method"), whose averaged answer says how much
each facility is open in the linear relaxation. Any multipliers give a valid bound.
"""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Indices, signed
from rsud.jit import inner, kernel
from rsud.solver.graph import Graph

VALUE, STEP, BLEND, FAILURES, ROUNDS, CHECKPOINT = range(6)

_FIRST_STEP, _LONGER, _SHORTER = 0.3, 1.2, 0.66
_FAILURES_PER_CUT = 10
_FIRST_BLEND, _LAST_BLEND = 0.2, 0.02  # the most weight that one trial gets in the averages
_ROUNDS_PER_CHECK = 50
_REACH = 0.3  # aim no further than this share of how far the multipliers have climbed


class Dual(NamedTuple):
    multiplier: Floats  # the best so far
    share: Floats  # how much each facility is open, on average
    direction: Floats  # the average subgradient
    numbers: Floats  # indexed by the names above
    # One trial: its multipliers, and what the relaxed problem makes of them.
    trial: Floats
    reduced: Floats  # what opening each facility adds to the bound
    chosen: Flags
    slope: Floats
    reach: Indices
    low: Floats
    high: Floats

    @property
    def value(self) -> float:
        return float(self.numbers[VALUE])

    @property
    def rounds(self) -> int:
        return int(self.numbers[ROUNDS])

    @property
    def converged(self) -> bool:
        return bool(self.numbers[STEP] < 1e-4)


def new_dual(graph: Graph, known: Floats | None = None) -> Dual:
    """Start from the `known` multipliers; where they are NaN, from low ones, which climb best."""
    dual = blank_dual(graph)
    start_dual(graph, dual)
    if known is not None:
        np.copyto(dual.multiplier, np.clip(known, dual.low, dual.high), where=~np.isnan(known))
    return dual


def blank_dual(graph: Graph) -> Dual:
    clients, facilities = len(graph.start) - 1, len(graph.opening)
    share, reduced = np.zeros((2, facilities))
    multiplier, direction, trial, slope, low, high = np.zeros((6, clients))
    chosen, reach = np.zeros(facilities, np.bool_), np.zeros(clients, np.uint32)
    return Dual(multiplier, share, direction, np.zeros(6), trial, reduced, chosen, slope, reach, low, high)


@kernel
def start_dual(g: Graph, d: Dual) -> None:
    """Each client starts at its cheapest link, plus an even share of that facility's opening."""
    d.numbers[VALUE] = d.numbers[CHECKPOINT] = -np.inf
    d.numbers[STEP], d.numbers[BLEND], d.numbers[FAILURES], d.numbers[ROUNDS] = (
        _FIRST_STEP,
        _FIRST_BLEND,
        0,
        0,
    )
    for j in range(len(d.multiplier)):
        least = np.inf
        for k in range(g.start[j], g.start[j + 1]):
            if g.cost[k] >= least:
                break
            i = g.facility[k]
            least = min(least, g.cost[k] + g.opening[i] / max(signed(g.column[i + 1] - g.column[i]), 1))
        d.multiplier[j], d.direction[j] = least, 0.0
        d.low[j], d.high[j] = g.cost[g.start[j]], g.cost[g.start[j + 1] - 1]


@kernel
def ascend(g: Graph, d: Dual, upper: float, work: int) -> None:
    """Raise the bound towards `upper`, the cost of the best known answer."""
    while work > 0:
        propose(d, upper)
        value, visited = _relax(g, d)
        absorb(d, value)
        work -= visited


@inner
def _relax(g: Graph, d: Dual) -> tuple[float, int]:
    """Solve the relaxed problem at the trial multipliers: its cost, and the work that it took."""
    value, work = 0.0, 4 * len(d.trial) + 2 * len(d.reduced)
    for i in range(len(d.reduced)):
        d.reduced[i] = g.opening[i]
    for j in range(len(d.trial)):
        offer, k = d.trial[j], g.start[j]
        while g.cost[k] < offer:  # ends at the fallback, which no multiplier passes
            d.reduced[g.facility[k]] -= offer - g.cost[k]
            k = np.uint32(k + 1)
        d.reach[j], d.slope[j] = k, 1.0
        value += offer
        work += signed(k - g.start[j]) // 2
    for i in range(len(d.reduced)):
        d.chosen[i] = d.reduced[i] < 0
        if d.chosen[i]:
            value += d.reduced[i]
            work += signed(g.column[i + 1] - g.column[i]) // 2
            for entry in range(g.column[i], g.column[i + 1]):
                d.slope[g.client[entry]] -= g.link[entry] < d.reach[g.client[entry]]
    return value, work


@inner
def propose(d: Dual, upper: float) -> None:
    """Step from the best multipliers along the average subgradient."""
    norm = slack = 0.0
    for j in range(len(d.trial)):
        room = d.high[j] - d.multiplier[j] if d.direction[j] > 0 else d.multiplier[j] - d.low[j]
        norm += d.direction[j] ** 2 * (room > 0)
        slack += d.multiplier[j] - d.low[j]
    length = 0.0
    if norm > 1e-18:
        aim = upper - d.numbers[VALUE]
        if slack > 0:
            aim = min(aim, _REACH * slack)
        length = d.numbers[STEP] * max(0.0, aim) / norm if aim < np.inf else 0.0
    for j in range(len(d.trial)):
        d.trial[j] = min(max(d.multiplier[j] + length * d.direction[j], d.low[j]), d.high[j])


@inner
def absorb(d: Dual, value: float) -> None:
    """Blend a trial into the averages, keep it if it is better, and adapt the step."""
    numbers = d.numbers
    both = old = new = 0.0
    for j in range(len(d.trial)):
        if d.slope[j] > 0 and d.trial[j] >= d.high[j]:
            d.slope[j] = 0.0  # the client falls back
        both += d.slope[j] * d.direction[j]
        old += d.direction[j] ** 2
        new += d.slope[j] ** 2
    shortest = (old - both) / max(old - 2 * both + new, 1e-18)
    blend = min(max(shortest, numbers[BLEND] / 10), numbers[BLEND]) if numbers[ROUNDS] else 1.0
    for j in range(len(d.trial)):
        d.direction[j] += blend * (d.slope[j] - d.direction[j])
    for i in range(len(d.share)):
        d.share[i] += blend * (d.chosen[i] - d.share[i])
    numbers[ROUNDS] += 1
    if value > numbers[VALUE]:
        numbers[VALUE], numbers[FAILURES] = value, 0
        for j in range(len(d.trial)):
            d.multiplier[j] = d.trial[j]
        if both >= 0:
            numbers[STEP] = min(2.0, numbers[STEP] * _LONGER)
    else:
        numbers[FAILURES] += 1
        if numbers[FAILURES] >= _FAILURES_PER_CUT:
            numbers[STEP] *= _SHORTER
            numbers[FAILURES] = 0
    if numbers[ROUNDS] % _ROUNDS_PER_CHECK == 0:
        if numbers[VALUE] - numbers[CHECKPOINT] < 0.01 * abs(numbers[VALUE]):
            numbers[BLEND] = max(_LAST_BLEND, numbers[BLEND] / 2)
        numbers[CHECKPOINT] = numbers[VALUE]
