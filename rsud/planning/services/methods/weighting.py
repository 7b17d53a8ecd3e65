"""The weighting search: it keeps its plan cheaper than the best one, and tries to make that plan feasible.

Each step mounts a box for a point that is short, and takes down what is missed least until the plan is
cheap enough again. Points that stay short grow in weight, which drives the search out of local optima
(Gao, Yao, Weise and Li, "An efficient local search heuristic with row weighting for the unicost set
covering problem"). Here the boxes have capacities, so a loss is known only after a look at the flow.
"""

import numpy as np

from rsud.numeric.arrays import signed
from rsud.numeric.jit import inline, inner, kernel
from rsud.planning.services.methods.weighting_state import (
    OPEN_SITES,
    STEP,
    WAITING_POINTS,
    Search,
    add_box,
    add_exclusive_weight,
    only_slot,
    remove_box,
)
from rsud.planning.services.model.flow import EPOCH, WORK, Flow, load, offload, serve
from rsud.planning.services.model.problem import Model
from rsud.solver.rng import below

_HORIZON = 12  # full slots that a path may cross
_CANDIDATES = 60  # slots that one step compares
_ATTEMPTS = 20  # at finding a box whose known loss holds true
_WHOLE_SITE = -1
_LAST_RESORT = -1e300  # a score below every real one


@inner
def _rate_site(model: Model, flow: Flow, search: Search, site: int) -> None:
    """Find a site's least ratio of weight lost to cost saved: that of one of its boxes, or of all of them."""
    least, choice, site_loss, site_saving = np.inf, _WHOLE_SITE, 0.0, model.opening_cost[site]
    for slot in range(site * model.services, (site + 1) * model.services):
        if flow.boxes[slot] > 0:
            loss = search.exclusive_weight[slot] + search.immovable_weight[slot]
            site_loss, site_saving = site_loss + loss, site_saving + flow.boxes[slot] * model.box_cost[slot]
            if flow.boxes[slot] > 1:
                # One box of several loses only the part of the load that the others cannot hold.
                load_there = search.immovable_demand[slot]
                beyond_others = max(load_there - (flow.boxes[slot] - 1) * model.capacity[slot], 0)
                loss *= beyond_others / max(load_there, 1)
            if model.box_cost[slot] > 0 and loss / model.box_cost[slot] < least:
                least, choice = loss / model.box_cost[slot], slot
    if site_saving > 0 and site_loss / site_saving <= least:
        least, choice = site_loss / site_saving, _WHOLE_SITE
    search.loss_per_saving[site], search.least_missed[site] = max(least, 0.0), choice


@inner
def _least_missed_site(model: Model, flow: Flow, search: Search) -> int:
    """The open site with the least loss per saving, or -1.

    Of equals it is the one that changed longest ago. One that changed in this step is the last resort.
    """
    least, chosen, recent = np.inf, -1, -1
    flow.counters[WORK] += search.counters[OPEN_SITES]
    for k in range(search.counters[OPEN_SITES]):
        site = search.open_sites[k]
        if search.loss_per_saving[site] < 0:
            _rate_site(model, flow, search, site)
        ratio, changed_at = search.loss_per_saving[site], search.site_changed_at[site]
        if ratio <= least and ratio < np.inf:
            if changed_at == search.counters[STEP]:
                recent = site
            elif ratio < least or changed_at < search.site_changed_at[chosen]:
                least, chosen = ratio, site
    return chosen if chosen >= 0 else recent


@inline
def _measure_immovable(model: Model, flow: Flow, search: Search, slot: int) -> None:
    """Move what can be moved away from a slot, and note the load and the weight that stay."""
    offload(model, flow, slot, signed(_HORIZON))
    search.immovable_demand[slot], search.immovable_weight[slot] = load(model, flow, slot), 0.0
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = model.link_point[link]
        if flow.active_count[point] > 1:
            search.immovable_weight[slot] += search.weight[point] * flow.carried[link]


@inner
def _remove_least_missed(model: Model, flow: Flow, search: Search) -> bool:
    """Take down the box or site with the least loss per saving. Returns False if nothing costs anything.

    The losses on record may be too low, so each is measured in the flow before it is acted on.
    """
    for attempt in range(_ATTEMPTS):
        site = _least_missed_site(model, flow, search)
        if site < 0:
            return False
        believed, choice = search.loss_per_saving[site], search.least_missed[site]
        first, end = choice, choice + 1
        if choice == _WHOLE_SITE:
            first, end = site * model.services, (site + 1) * model.services
        for slot in range(first, end):
            if flow.boxes[slot] > 0:
                _measure_immovable(model, flow, search, slot)
        _rate_site(model, flow, search, site)
        holds = search.loss_per_saving[site] <= believed * (1 + 1e-9) and search.least_missed[site] == choice
        if holds or attempt == _ATTEMPTS - 1:
            for slot in range(first, end):
                for _ in range(flow.boxes[slot] if choice == _WHOLE_SITE else 1):
                    remove_box(model, flow, search, slot)
            break
    return True


@inline
def _weight_gained(model: Model, flow: Flow, search: Search, slot: int) -> float:
    """The weight of the shortfall in a slot's range, scaled down to what one box can hold.

    It also adds to the `relief` of the sites whose exclusive points that box would reach.
    """
    weight, amount = 0.0, 0
    flow.counters[WORK] += model.slot_start[slot + 1] - model.slot_start[slot]
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = model.link_point[link]
        weight += search.weight[point] * flow.shortfall[point]
        amount += flow.shortfall[point]
        if flow.active_count[point] == 1 and flow.boxes[slot] == 0:
            site = only_slot(model, flow, signed(point)) // model.services
            search.relief[site] += search.weight[point] * model.demand[point]
    return weight if amount <= model.capacity[slot] else weight * model.capacity[slot] / amount


@inline
def _least_relieved(model: Model, flow: Flow, search: Search, slot: int) -> float:
    """The least loss per saving of closing a neighbour, were this slot to get a box. It clears `relief`."""
    least = np.inf
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = signed(model.link_point[link])
        near = only_slot(model, flow, point) // model.services if flow.active_count[point] == 1 else -1
        if near >= 0 and search.relief[near] > 0:
            loss, saving = -search.relief[near], model.opening_cost[near] + 1e-9
            for other in range(near * model.services, (near + 1) * model.services):
                loss += search.exclusive_weight[other]
                saving += model.box_cost[other] * flow.boxes[other]
            least, search.relief[near] = min(least, loss / saving), 0.0
    return least


@inline
def _worth(model: Model, flow: Flow, search: Search, slot: int, least: float) -> float:
    """The worth of a swap: the weight that a box gains per cost, less the least loss per saving after it.

    `least` is the least loss per saving without that box.
    """
    site = slot // model.services
    opens, first, gain = search.box_count[site] == 0, site * model.services, 0.0
    for other in range(first, first + model.services):
        if other == slot or (opens and model.box_cost[other] == 0):  # free boxes come with the site
            gain += _weight_gained(model, flow, search, other)
    for other in range(first, first + model.services):
        if other == slot or (opens and model.box_cost[other] == 0):
            least = min(least, _least_relieved(model, flow, search, other))
    return float(gain / (model.box_cost[slot] + opens * model.opening_cost[site] + 1e-9) - least)


@inner
def _add_box_for(model: Model, flow: Flow, search: Search, point: int) -> None:
    """Mount the box in a point's range that is worth most. A slot that changed in the last steps is tabu."""
    first = signed(model.point_start[point])
    count = signed(model.point_start[point + 1]) - first
    offset, tenure = below(search.rng, count), 2 + below(search.rng, signed(3))
    most, chosen, tried = -np.inf, -1, 0
    cheapest = _least_missed_site(model, flow, search)
    least = search.loss_per_saving[cheapest] if cheapest >= 0 else 0.0
    for k in range(count):
        slot = signed(model.link_slot[model.point_link[first + (k + offset) % count]])
        if flow.boxes[slot] == model.max_boxes[slot] or not search.is_allowed[slot // model.services]:
            continue
        is_tabu = search.slot_changed_at[slot] >= search.counters[STEP] - tenure
        score = _LAST_RESORT if is_tabu else _worth(model, flow, search, slot, least)
        if score > most or (score == most and search.slot_changed_at[slot] < search.slot_changed_at[chosen]):
            most, chosen = score, slot
        tried += 1
        if tried == _CANDIDATES:
            break
    if chosen >= 0:
        site = chosen // model.services
        add_box(model, flow, search, chosen)
        for slot in range(site * model.services, (site + 1) * model.services):
            while model.box_cost[slot] == 0 and flow.boxes[slot] < model.max_boxes[slot]:
                add_box(model, flow, search, slot)


@inner
def _serve_waiting(model: Model, flow: Flow, search: Search, grow: np.bool_) -> int:
    """Serve what can be served. Returns a random short point of a service in deficit, or -1 if none is.

    With `grow`, the weights of all such points grow.
    """
    flow.counters[EPOCH] += 1
    flow.counters[WORK] += search.counters[WAITING_POINTS] + 20
    for service in range(model.services):
        search.deficit[service] = -model.allowance[service]
    count = 0
    for k in range(search.counters[WAITING_POINTS]):
        point = search.waiting[k]
        if flow.shortfall[point] > 0 and flow.active_count[point] > 0:
            serve(model, flow, point, signed(_HORIZON))
        search.is_waiting[point] = flow.shortfall[point] > 0
        search.waiting[count] = point
        count += search.is_waiting[point]
        search.deficit[model.service[point]] += flow.shortfall[point]
    search.counters[WAITING_POINTS], chosen, offset = count, -1, below(search.rng, count)
    for k in range(count):
        point = search.waiting[k]
        if search.deficit[model.service[point]] > 0:
            chosen = point if chosen < 0 or k <= offset else chosen
            if grow:
                search.weight[point] += search.growth[point]
                if flow.active_count[point] == 1:
                    add_exclusive_weight(model, flow, search, point, search.growth[point])
    return chosen


@kernel
def advance(model: Model, flow: Flow, search: Search, work: int) -> None:
    """Take steps until this much work is done. A feasible plan is noted as the best, and then undercut."""
    end = flow.counters[WORK] + work
    while flow.counters[WORK] < end:
        search.counters[STEP] += 1
        point = _serve_waiting(model, flow, search, np.bool_(True))
        if point >= 0:
            _add_box_for(model, flow, search, point)
            point = _serve_waiting(model, flow, search, np.bool_(False))
        if point < 0 and search.cost[0] < search.best_cost[0] * (1 - 1e-9):
            search.best_cost[0] = search.cost[0]
            for slot in range(len(search.best_boxes)):
                search.best_boxes[slot] = flow.boxes[slot]
        while search.cost[0] >= search.best_cost[0] * (1 - 1e-9):
            if not _remove_least_missed(model, flow, search):
                return
