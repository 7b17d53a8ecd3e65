"""Simulated annealing over the sites, for plans that need to serve only a share of the demand.

An open site has all its boxes. The energy is

    the opening costs + the sum over the services of (penalty * unserved demand)

and a move opens a site, closes one, or shifts one to a neighbour. Each penalty is steered so that its
service's unserved demand stays near the allowance, and the cheapest plan within all allowances is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Ints, signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.planning.limits import share_used_of
from rsud.planning.services.model.flow import EPOCH, WORK, Flow, load, mount, new_flow, serve, unmount
from rsud.planning.services.model.problem import Model, sums_by_group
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


def annealed(model: Model, opened: Flags, reward: Floats, budget: Budget, rng: Rng) -> Flags:
    """The sites of the best plan found, starting from a feasible one. `reward` is the relaxation's."""
    site_cost, penalty = model.opening_cost.mean() + 1e-9, np.zeros(model.services)
    np.maximum.at(penalty, model.service, reward / np.maximum(model.demand, 1))
    limits = 0.01 * penalty.max() + 1e-12, 2 * model.opening_cost.max() + 1e-9
    flow, cost = (
        new_flow(model, np.repeat(opened, model.services) * model.max_boxes),
        float(model.opening_cost[opened].sum()),
    )
    state = _State(
        is_open=opened.copy(),
        best=opened.copy(),
        open_sites=np.argsort(~opened, kind="stable"),
        open_count=np.array([np.count_nonzero(opened)]),
        cost=np.array([cost]),
        best_cost=np.array([cost]),
        unserved=sums_by_group(model.service, flow.shortfall, model.services),
        penalty=np.clip(penalty, *limits),
        moves=np.zeros(1, np.int64),
        reached_in=np.zeros(len(model.demand), np.int64),
        rng=rng,
    )
    budget.iterations = min(budget.iterations, 1 + len(model.link_slot) // _LINKS_PER_ITERATION)
    share_used, before = share_used_of(budget), 0.0
    while budget.step():
        done = share_used()
        _anneal(model, flow, state, site_cost * _HOTTEST * (_COLDEST / _HOTTEST) ** done, SLICE)
        factor = math.exp(min(_STEERING * (done - before), 0.2))
        steered = state.penalty * np.where(state.unserved > model.allowance, factor, 1 / factor)
        state.penalty[:], before = np.clip(steered, *limits), done
    return state.best


@inline
def _serve_short_points(model: Model, flow: Flow, state: _State, slot: int) -> None:
    """Look for room for the points in a slot's range that are short."""
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = signed(model.link_point[link])
        if flow.shortfall[point] > 0 and flow.active_count[point] > 0:
            before = flow.shortfall[point]
            serve(model, flow, point, signed(_HORIZON))
            state.unserved[slot % model.services] -= before - flow.shortfall[point]


@inline
def _relieve_neighbours(model: Model, flow: Flow, state: _State, slot: int) -> None:
    """A new slot can take points over from full ones, which then have room for those that are short."""
    last = -1
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = model.link_point[link]
        for k in range(model.point_start[point], model.point_start[point] + flow.active_count[point]):
            other = signed(model.link_slot[flow.active_links[k]])
            is_full_with_it = flow.room[other] == 0 and flow.carried[flow.active_links[k]] > 0
            if is_full_with_it and flow.room[slot] > 0 and other != last:
                last = other
                _serve_short_points(model, flow, state, other)


@inner
def _move(model: Model, flow: Flow, state: _State, closing: int, opening: int) -> None:
    """Close one site and open another in the flow, and count what is then unserved. Either may be absent."""
    for service in range(model.services):
        old, new = closing * model.services + service, opening * model.services + service
        flow.counters[EPOCH] += 1
        if closing != _NO_SITE:
            state.unserved[service] += load(model, flow, old)
            for _ in range(flow.boxes[old]):
                unmount(model, flow, old)
        if opening != _NO_SITE:
            for _ in range(model.max_boxes[new]):
                mount(model, flow, new)
            state.unserved[service] -= load(model, flow, new)
            flow.counters[WORK] += 4 * (model.slot_start[new + 1] - model.slot_start[new])
        if closing != _NO_SITE:
            _serve_short_points(model, flow, state, old)
        if opening != _NO_SITE:
            _relieve_neighbours(model, flow, state, new)


@inline
def _hoped_change(model: Model, flow: Flow, state: _State, closing: int, opening: int) -> float:
    """A quick, hopeful guess at what a move adds to the penalties, which spares most moves the flow.

    The new site serves all that is short in its range, and the old one loses only what no other reaches.
    """
    change = 0.0
    for service in range(model.services):
        old, new, lost = closing * model.services + service, opening * model.services + service, 0
        if opening != _NO_SITE:
            flow.counters[WORK] += model.slot_start[new + 1] - model.slot_start[new]
            for link in range(model.slot_start[new], model.slot_start[new + 1]):
                state.reached_in[model.link_point[link]] = state.moves[0]
                lost -= flow.shortfall[model.link_point[link]]
        if closing != _NO_SITE:
            flow.counters[WORK] += model.slot_start[old + 1] - model.slot_start[old]
            for link in range(model.slot_start[old], model.slot_start[old + 1]):
                point = model.link_point[link]
                is_stranded = (flow.active_count[point] == 1) & (state.reached_in[point] != state.moves[0])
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
def _neighbour(model: Model, site: int, rng: Rng) -> int:
    """A random site that shares a point with this one."""
    first, end = (
        signed(model.slot_start[site * model.services]),
        signed(model.slot_start[(site + 1) * model.services]),
    )
    if first == end:
        return _NO_SITE
    point = model.link_point[first + below(rng, end - first)]
    first, end = signed(model.point_start[point]), signed(model.point_start[point + 1])
    return signed(model.link_slot[model.point_link[first + below(rng, end - first)]]) // model.services


@inline
def _keep_if_best(model: Model, state: _State) -> None:
    is_best = state.cost[0] < state.best_cost[0] * (1 - 1e-9)
    for service in range(model.services):
        is_best &= state.unserved[service] <= model.allowance[service]
    if is_best:
        state.best_cost[0] = state.cost[0]
        for site in range(len(state.best)):
            state.best[site] = state.is_open[site]


@kernel
def _anneal(model: Model, flow: Flow, state: _State, temperature: float, work: int) -> None:
    """Draw moves until this much work is done. One that adds E is taken with chance exp(-E / temperature)."""
    end = flow.counters[WORK] + work
    while flow.counters[WORK] < end:
        state.moves[0] += 1
        flow.counters[WORK] += 20
        kind, place = uniform(state.rng), below(state.rng, state.open_count[0])
        closing, opening = state.open_sites[place], signed(_NO_SITE)
        if kind < _OPENINGS or state.open_count[0] == 0:
            closing, opening = signed(_NO_SITE), below(state.rng, len(model.opening_cost))
        elif kind >= _OPENINGS + _CLOSINGS:
            opening = _neighbour(model, closing, state.rng)
        if opening != _NO_SITE and state.is_open[opening]:
            continue
        extra_cost = model.opening_cost[opening] * (opening != _NO_SITE) - model.opening_cost[closing] * (
            closing != _NO_SITE
        )
        tolerated = -temperature * math.log(1 - uniform(state.rng)) - extra_cost  # of further penalties
        if _hoped_change(model, flow, state, closing, opening) > tolerated:
            continue
        before = _penalties(state)
        _move(model, flow, state, closing, opening)
        if _penalties(state) - before > tolerated:
            _move(model, flow, state, opening, closing)
            continue
        state.cost[0] += extra_cost
        if closing != _NO_SITE:
            state.open_count[0] -= 1
            state.is_open[closing], state.open_sites[place] = False, state.open_sites[state.open_count[0]]
        if opening != _NO_SITE:
            state.is_open[opening], state.open_sites[state.open_count[0]] = True, opening
            state.open_count[0] += 1
        _keep_if_best(model, state)
