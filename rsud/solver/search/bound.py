"""A lower bound: Lagrangian relaxation of "each client has one facility".

Give each client j a multiplier u(j). Whatever they are, no answer costs less than

    L(u) = the sum of u(j) + the sum of min(0, reduced_cost(i)), where
    reduced_cost(i) = opening(i) - the sum over its clients of max(0, u(j) - cost(j, i))

The multipliers climb by the volume algorithm (Barahona and Anbil, "The volume algorithm: producing primal
solutions with a subgradient method"). It steps along an average of the subgradients so far, and the same
average of its trials' answers says how much each facility is open in the linear relaxation.
"""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints, signed
from rsud.numeric.jit import inner, kernel
from rsud.solver.state.graph import Graph
from rsud.solver.state.savings import Savings

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.3, 2.0, 1e-4
_LONGER, _SHORTER = 1.2, 0.66  # the step's factors after a success, and after several failures
_FAILURES_PER_CUT = 10
_FIRST_BLEND, _LAST_BLEND = 0.2, 0.02  # the most weight that one trial gets in the averages
_ROUNDS_PER_CHECK = 50  # the most blend is halved if so many rounds raise the bound by less than 1%
_REACH = 0.3  # aim no further than this share of how far the multipliers have climbed


class Volume(NamedTuple):
    """The scalars of the volume algorithm. Each is an array of one number, so that kernels can change it."""

    bound: Floats  # the best so far
    step: Floats
    most_blend: Floats
    failures: Ints  # rounds without a better bound, since the last success or cut of the step
    rounds: Ints
    bound_at_check: Floats


class Dual(NamedTuple):
    multiplier: Floats  # per client: those that gave the best bound
    open_share: Floats  # how much each facility is open, on average over the trials
    direction: Floats  # the average subgradient
    volume: Volume
    # One trial: its multipliers, and what the relaxed problem makes of them.
    trial: Floats
    reduced_cost: Floats  # what opening each facility adds to the bound
    is_chosen: Flags  # whether the facility opens
    subgradient: Floats  # per client: 1 less the number of facilities that serve it
    links_end: Indices  # per client: its first link that costs its multiplier or more
    # A multiplier stays between its client's cheapest link and its fallback.
    lowest: Floats
    highest: Floats

    @property
    def value(self) -> float:
        return float(self.volume.bound[0])

    @property
    def rounds(self) -> int:
        return int(self.volume.rounds[0])

    @property
    def converged(self) -> bool:
        return bool(self.volume.step[0] < _SHORTEST_STEP)


def new_dual(graph: Graph, known: Floats | None = None) -> Dual:
    """Start from the `known` multipliers; where they are NaN, from low ones, which climb best."""
    clients, facilities = len(graph.start) - 1, len(graph.opening)
    share, reduced = np.zeros((2, facilities))
    multiplier, direction, trial, slope, low, high = np.zeros((6, clients))
    is_chosen, links_end = np.zeros(facilities, np.bool_), np.zeros(clients, np.uint32)
    bound, step, most_blend, bound_at_check = np.zeros((4, 1))
    failures, rounds = np.zeros((2, 1), np.int64)
    volume = Volume(bound, step, most_blend, failures, rounds, bound_at_check)
    dual = Dual(multiplier, share, direction, volume, trial, reduced, is_chosen, slope, links_end, low, high)
    start_dual(graph, dual)
    if known is not None:
        np.copyto(multiplier, np.clip(known, low, high), where=~np.isnan(known))
    return dual


@inner
def bound_from_answer(graph: Graph, state: Savings, multiplier: Floats, reduced_cost: Floats) -> float:
    """L(u) for multipliers that are read off a local optimum. On a sparse problem it mostly proves that.

    Each starts at what its client pays, and rises towards the client's second-best link for as long as no
    reduced cost falls below 0. If that takes every open facility's to 0, the bound is the answer's cost.
    """
    value = 0.0
    for i in range(len(reduced_cost)):
        reduced_cost[i] = graph.opening[i] - state.gain[i]
        value += min(reduced_cost[i], 0.0)
    for j in range(len(multiplier)):
        paid, raised = graph.cost[state.best_link[j]], graph.cost[state.second_link[j]]
        for k in range(graph.start[j], state.second_link[j]):
            raised = min(raised, max(paid, graph.cost[k]) + max(reduced_cost[graph.facility[k]], 0.0))
        for k in range(graph.start[j], state.second_link[j]):
            reduced_cost[graph.facility[k]] -= max(raised - max(paid, graph.cost[k]), 0.0)
        multiplier[j] = raised
        value += raised
    return value


@kernel
def start_dual(graph: Graph, dual: Dual) -> None:
    """Start each multiplier at the least, over its links, of cost + the facility's opening cost per link."""
    volume = dual.volume
    volume.bound[0] = volume.bound_at_check[0] = -np.inf
    volume.step[0], volume.most_blend[0] = _FIRST_STEP, _FIRST_BLEND
    volume.failures[0] = volume.rounds[0] = 0
    for j in range(len(dual.multiplier)):
        least = np.inf
        for k in range(graph.start[j], graph.start[j + 1]):
            if graph.cost[k] >= least:
                break
            i = graph.facility[k]
            least = min(
                least,
                graph.cost[k]
                + graph.opening[i] / max(signed(graph.column_start[i + 1] - graph.column_start[i]), 1),
            )
        dual.multiplier[j], dual.direction[j] = least, 0.0
        dual.lowest[j], dual.highest[j] = graph.cost[graph.start[j]], graph.cost[graph.start[j + 1] - 1]


@kernel
def ascend(graph: Graph, dual: Dual, upper: float, work: int) -> None:
    """Raise the bound towards `upper`, the cost of the best known answer."""
    while work > 0:
        propose(dual, upper)
        value, visited = _relax(graph, dual)
        absorb(dual, value)
        work -= visited


@inner
def _relax(graph: Graph, dual: Dual) -> tuple[float, int]:
    """L(u) at the trial multipliers, and the work that it took. It also sets the subgradient there."""
    value, work = 0.0, 4 * len(dual.trial) + 2 * len(dual.reduced_cost)
    for i in range(len(dual.reduced_cost)):
        dual.reduced_cost[i] = graph.opening[i]
    for j in range(len(dual.trial)):
        multiplier, k = dual.trial[j], graph.start[j]
        while graph.cost[k] < multiplier:  # ends at the fallback, which no multiplier passes
            dual.reduced_cost[graph.facility[k]] -= multiplier - graph.cost[k]
            k = np.uint32(k + 1)
        dual.links_end[j], dual.subgradient[j] = k, 1.0
        value += multiplier
        work += signed(k - graph.start[j]) // 2
    for i in range(len(dual.reduced_cost)):
        dual.is_chosen[i] = dual.reduced_cost[i] < 0
        if dual.is_chosen[i]:
            value += dual.reduced_cost[i]
            work += signed(graph.column_start[i + 1] - graph.column_start[i]) // 2
            for entry in range(graph.column_start[i], graph.column_start[i + 1]):
                dual.subgradient[graph.column_client[entry]] -= (
                    graph.column_link[entry] < dual.links_end[graph.column_client[entry]]
                )
    return value, work


@inner
def propose(dual: Dual, upper: float) -> None:
    """Set the trial: multiplier + step * aim / |direction|^2 * direction, within the multipliers' limits.

    The aim is how much the bound might still rise: upper - bound, or less while that is a wild guess.
    """
    squared_norm = climbed = 0.0
    for j in range(len(dual.trial)):
        room = (
            dual.highest[j] - dual.multiplier[j]
            if dual.direction[j] > 0
            else dual.multiplier[j] - dual.lowest[j]
        )
        squared_norm += dual.direction[j] ** 2 * (room > 0)
        climbed += dual.multiplier[j] - dual.lowest[j]
    length = 0.0
    if squared_norm > 1e-18:
        aim = upper - dual.volume.bound[0]
        if climbed > 0:
            aim = min(aim, _REACH * climbed)
        length = dual.volume.step[0] * max(0.0, aim) / squared_norm if aim < np.inf else 0.0
    for j in range(len(dual.trial)):
        dual.trial[j] = min(
            max(dual.multiplier[j] + length * dual.direction[j], dual.lowest[j]), dual.highest[j]
        )


@inner
def absorb(dual: Dual, value: float) -> None:
    """Blend a trial whose bound is `value` into the averages, keep it if it is the best, and adapt the step.

    With v the average direction and g the trial's subgradient, the blend is the a that makes
    (1 - a) v + a g shortest: a = (v.v - v.g) / (v.v - 2 v.g + g.g).
    It is kept from `most_blend` / 10 to `most_blend`.
    """
    volume = dual.volume
    v_dot_g = v_dot_v = g_dot_g = 0.0
    for j in range(len(dual.trial)):
        if dual.subgradient[j] > 0 and dual.trial[j] >= dual.highest[j]:
            dual.subgradient[j] = 0.0  # the client falls back
        v_dot_g += dual.subgradient[j] * dual.direction[j]
        v_dot_v += dual.direction[j] ** 2
        g_dot_g += dual.subgradient[j] ** 2
    blend = (v_dot_v - v_dot_g) / max(v_dot_v - 2 * v_dot_g + g_dot_g, 1e-18)
    blend = min(max(blend, volume.most_blend[0] / 10), volume.most_blend[0]) if volume.rounds[0] else 1.0
    for j in range(len(dual.trial)):
        dual.direction[j] += blend * (dual.subgradient[j] - dual.direction[j])
    for i in range(len(dual.open_share)):
        dual.open_share[i] += blend * (dual.is_chosen[i] - dual.open_share[i])
    volume.rounds[0] += 1
    if value > volume.bound[0]:
        volume.bound[0], volume.failures[0] = value, 0
        for j in range(len(dual.trial)):
            dual.multiplier[j] = dual.trial[j]
        if v_dot_g >= 0:  # the bound was still rising in this direction
            volume.step[0] = min(_LONGEST_STEP, volume.step[0] * _LONGER)
    else:
        volume.failures[0] += 1
        if volume.failures[0] >= _FAILURES_PER_CUT:
            volume.step[0] *= _SHORTER
            volume.failures[0] = 0
    if volume.rounds[0] % _ROUNDS_PER_CHECK == 0:
        if volume.bound[0] - volume.bound_at_check[0] < 0.01 * abs(volume.bound[0]):
            volume.most_blend[0] = max(_LAST_BLEND, volume.most_blend[0] / 2)
        volume.bound_at_check[0] = volume.bound[0]
