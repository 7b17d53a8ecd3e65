"""Simulated annealing over the sites, for plans that need to serve only a share of the demand.

An open site has all its boxes. The energy is

    the opening costs + the sum over the services of (penalty * unserved demand)

and a move opens a site, closes one, or shifts one to a neighbour. Each penalty is steered so that its
service's unserved demand stays near the allowance, and the cheapest plan within all allowances is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints, signed
from rsud.jit import inline, inner, kernel
from rsud.planning.limits import share_used_of
from rsud.planning.services.flow import EPOCH, WORK, Flow, load, mount, new_flow, serve, unmount
from rsud.planning.services.model import Model, totals
from rsud.solver.budget import SLICE, Budget
from rsud.solver.rng import Rng, below, uniform

_HOTTEST, _COLDEST = 0.11, 0.025  # temperatures, as shares of a site's mean cost
_LINKS_PER_ITERATION = 5  # so a run is no longer than the problem's size calls for
_STEERING = 16.0  # a penalty can change by a factor of e to this power in the course of a run
_OPENINGS, _CLOSINGS = 0.2, 0.05  # their shares of the moves; the rest are shifts
_HORIZON = 4  # full slots that a path may cross
_NO_SITE = -1


class _State(NamedTuple):
    is_open: Flags  # per site
    best: Flags  # per site: whether the best plan opens it
    open_sites: Ints  # the first `open_count[0]` of these
    open_count: Ints
    cost: Floats  # this and the next hold one number
    best_cost: Floats
    unserved: Ints  # per service
    penalty: Floats  # per service, for one unit
    moves: Ints  # one number: how many were drawn
    reached_in: Ints  # per point: the last move whose new site reaches it
    rng: Rng


def annealed(m: Model, opened: Flags, reward: Floats, budget: Budget, rng: Rng) -> Flags:
    """The sites of the best plan found, starting from a feasible one. `reward` is the relaxation's."""
    site_cost, penalty = m.opening.mean() + 1e-9, np.zeros(m.services)
    np.maximum.at(penalty, m.service, reward / np.maximum(m.demand, 1))
    limits = 0.01 * penalty.max() + 1e-12, 2 * m.opening.max() + 1e-9
    flow, cost = new_flow(m, np.repeat(opened, m.services) * m.most), float(m.opening[opened].sum())
    state = _State(
        is_open=opened.copy(),
        best=opened.copy(),
        open_sites=np.argsort(~opened, kind="stable"),
        open_count=np.array([np.count_nonzero(opened)]),
        cost=np.array([cost]),
        best_cost=np.array([cost]),
        unserved=totals(m.service, flow.short, m.services),
        penalty=np.clip(penalty, *limits),
        moves=np.zeros(1, np.int64),
        reached_in=np.zeros(len(m.demand), np.int64),
        rng=rng,
    )
    budget.iterations = min(budget.iterations, 1 + len(m.slot) // _LINKS_PER_ITERATION)
    share_used, before = share_used_of(budget), 0.0
    while budget.step():
        done = share_used()
        _anneal(m, flow, state, site_cost * _HOTTEST * (_COLDEST / _HOTTEST) ** done, SLICE)
        factor = math.exp(min(_STEERING * (done - before), 0.2))
        steered = state.penalty * np.where(state.unserved > m.allowance, factor, 1 / factor)
        state.penalty[:], before = np.clip(steered, *limits), done
    return state.best


@inline
def _serve_short_points(m: Model, flow: Flow, state: _State, slot: int) -> None:
    """Look for room for the points in a slot's range that are short."""
    for link in range(m.start[slot], m.start[slot + 1]):
        point = signed(m.point[link])
        if flow.short[point] > 0 and flow.lives[point] > 0:
            before = flow.short[point]
            serve(m, flow, point, signed(_HORIZON))
            state.unserved[slot % m.services] -= before - flow.short[point]


@inline
def _relieve_neighbours(m: Model, flow: Flow, state: _State, slot: int) -> None:
    """A new slot can take points over from full ones, which then have room for those that are short."""
    last = -1
    for link in range(m.start[slot], m.start[slot + 1]):
        point = m.point[link]
        for k in range(m.point_start[point], m.point_start[point] + flow.lives[point]):
            other = signed(m.slot[flow.live[k]])
            is_full_with_it = flow.room[other] == 0 and flow.carried[flow.live[k]] > 0
            if is_full_with_it and flow.room[slot] > 0 and other != last:
                last = other
                _serve_short_points(m, flow, state, other)


@inner
def _move(m: Model, flow: Flow, state: _State, closing: int, opening: int) -> None:
    """Close one site and open another in the flow, and count what is then unserved. Either may be absent."""
    for service in range(m.services):
        old, new = closing * m.services + service, opening * m.services + service
        flow.clock[EPOCH] += 1
        if closing != _NO_SITE:
            state.unserved[service] += load(m, flow, old)
            for _ in range(flow.boxes[old]):
                unmount(m, flow, old)
        if opening != _NO_SITE:
            for _ in range(m.most[new]):
                mount(m, flow, new)
            state.unserved[service] -= load(m, flow, new)
            flow.clock[WORK] += 4 * (m.start[new + 1] - m.start[new])
        if closing != _NO_SITE:
            _serve_short_points(m, flow, state, old)
        if opening != _NO_SITE:
            _relieve_neighbours(m, flow, state, new)


@inline
def _hoped_change(m: Model, flow: Flow, state: _State, closing: int, opening: int) -> float:
    """A quick, hopeful guess at what a move adds to the penalties, which spares most moves the flow.

    The new site serves all that is short in its range, and the old one loses only what no other reaches.
    """
    change = 0.0
    for service in range(m.services):
        old, new, lost = closing * m.services + service, opening * m.services + service, 0
        if opening != _NO_SITE:
            flow.clock[WORK] += m.start[new + 1] - m.start[new]
            for link in range(m.start[new], m.start[new + 1]):
                state.reached_in[m.point[link]] = state.moves[0]
                lost -= flow.short[m.point[link]]
        if closing != _NO_SITE:
            flow.clock[WORK] += m.start[old + 1] - m.start[old]
            for link in range(m.start[old], m.start[old + 1]):
                point = m.point[link]
                is_stranded = (flow.lives[point] == 1) & (state.reached_in[point] != state.moves[0])
                lost += flow.carried[link] * is_stranded
        change += state.penalty[service] * lost
    return change


@inline
def _penalties(state: _State) -> float:
    total = 0.0
    for service in range(len(state.penalty)):
        total += state.penalty[service] * state.unserved[service]
    return total


@inline
def _neighbour(m: Model, site: int, rng: Rng) -> int:
    """A random site that shares a point with this one."""
    first, end = signed(m.start[site * m.services]), signed(m.start[(site + 1) * m.services])
    if first == end:
        return _NO_SITE
    point = m.point[first + below(rng, end - first)]
    first, end = signed(m.point_start[point]), signed(m.point_start[point + 1])
    return signed(m.slot[m.point_link[first + below(rng, end - first)]]) // m.services


@inline
def _keep_if_best(m: Model, state: _State) -> None:
    is_best = state.cost[0] < state.best_cost[0] * (1 - 1e-9)
    for service in range(m.services):
        is_best &= state.unserved[service] <= m.allowance[service]
    if is_best:
        state.best_cost[0] = state.cost[0]
        for site in range(len(state.best)):
            state.best[site] = state.is_open[site]


@kernel
def _anneal(m: Model, flow: Flow, state: _State, temperature: float, work: int) -> None:
    """Draw moves until this much work is done. One that adds E is taken with chance exp(-E / temperature)."""
    end = flow.clock[WORK] + work
    while flow.clock[WORK] < end:
        state.moves[0] += 1
        flow.clock[WORK] += 20
        kind, place = uniform(state.rng), below(state.rng, state.open_count[0])
        closing, opening = state.open_sites[place], signed(_NO_SITE)
        if kind < _OPENINGS or state.open_count[0] == 0:
            closing, opening = signed(_NO_SITE), below(state.rng, len(m.opening))
        elif kind >= _OPENINGS + _CLOSINGS:
            opening = _neighbour(m, closing, state.rng)
        if opening != _NO_SITE and state.is_open[opening]:
            continue
        extra_cost = m.opening[opening] * (opening != _NO_SITE) - m.opening[closing] * (closing != _NO_SITE)
        tolerated = -temperature * math.log(1 - uniform(state.rng)) - extra_cost  # of further penalties
        if _hoped_change(m, flow, state, closing, opening) > tolerated:
            continue
        before = _penalties(state)
        _move(m, flow, state, closing, opening)
        if _penalties(state) - before > tolerated:
            _move(m, flow, state, opening, closing)
            continue
        state.cost[0] += extra_cost
        if closing != _NO_SITE:
            state.open_count[0] -= 1
            state.is_open[closing], state.open_sites[place] = False, state.open_sites[state.open_count[0]]
        if opening != _NO_SITE:
            state.is_open[opening], state.open_sites[state.open_count[0]] = True, opening
            state.open_count[0] += 1
        _keep_if_best(m, state)
