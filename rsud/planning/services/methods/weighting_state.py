"""What the weighting search knows of its plan: the cost, who is short, and what each box is worth."""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Ints, signed
from rsud.numeric.jit import inline, inner
from rsud.planning.services.model.flow import Flow, mount, new_flow, unmount
from rsud.planning.services.model.problem import Model, cost_of
from rsud.solver.rng import Rng

STEP, OPEN_SITES, WAITING_POINTS = range(3)
OUT_OF_DATE = -1.0
_LONG_AGO = -100  # a step


class Search(NamedTuple):
    """Taking a box down *loses* the weight of the demand that then goes short, and *saves* its cost."""

    best_boxes: Ints  # per slot, in the best plan so far
    is_allowed: Flags  # per site: whether it may get boxes
    weight: Floats  # per point, of one unit of its demand
    growth: Floats  # per point: what a step that leaves it short adds to its weight
    exclusive_weight: Floats  # per slot: the weight of the points that no other slot with a box reaches
    immovable_weight: (
        Floats  # per slot: the weight of other points that had no room elsewhere when last tried
    )
    immovable_demand: Ints  # per slot: all the load that could not be moved away then
    loss_per_saving: Floats  # per site: the least ratio of taking something down there, or OUT_OF_DATE
    least_missed: Ints  # per site: the slot that has this ratio, or a mark for the whole site
    slot_changed_at: Ints  # per slot: the step at which a box last came or went
    site_changed_at: Ints  # per site: likewise
    box_count: Ints  # per site
    open_sites: Ints  # the first counters[OPEN_SITES] of these
    waiting: Ints  # the first counters[WAITING_POINTS] of these are the points that may be short
    is_waiting: Flags  # per point
    deficit: Ints  # per service: unserved demand beyond the allowance
    relief: Floats  # per site: its exclusive weight that the box being weighed would reach too; else 0
    counters: Ints  # the present STEP, and how many OPEN_SITES and WAITING_POINTS there are
    cost: Floats  # this and the next hold one number each
    best_cost: Floats
    rng: Rng


def new_search(
    model: Model, boxes: Ints, is_allowed: Flags, weight: Floats, growth: Floats, rng: Rng
) -> tuple[Flow, Search]:
    """A search that starts from a feasible plan."""
    flow, slots, sites = new_flow(model, boxes), len(boxes), len(model.opening_cost)
    box_count = boxes.reshape(sites, -1).sum(axis=1)
    is_only_link = (flow.active_count[model.link_point] == 1) & (boxes[model.link_slot] > 0)
    link_weight = (weight * model.demand)[model.link_point[is_only_link]]
    return flow, Search(
        best_boxes=boxes.copy(),
        is_allowed=is_allowed | (box_count > 0),
        weight=weight.copy(),
        growth=growth,
        exclusive_weight=np.bincount(model.link_slot[is_only_link], link_weight, slots).astype(np.float64),
        immovable_weight=np.zeros(slots),
        immovable_demand=np.zeros(slots, np.int64),
        loss_per_saving=np.full(sites, OUT_OF_DATE),
        least_missed=np.zeros(sites, np.int64),
        slot_changed_at=np.full(slots, _LONG_AGO),
        site_changed_at=np.full(sites, _LONG_AGO),
        box_count=box_count,
        open_sites=np.argsort(box_count == 0, kind="stable"),
        waiting=np.argsort(flow.shortfall == 0, kind="stable"),
        is_waiting=flow.shortfall > 0,
        deficit=np.zeros(model.services, np.int64),
        relief=np.zeros(sites),
        counters=np.array([0, np.count_nonzero(box_count), np.count_nonzero(flow.shortfall)]),
        cost=np.array([cost_of(model, boxes)]),
        best_cost=np.array([cost_of(model, boxes)]),
        rng=rng,
    )


@inline
def only_slot(model: Model, flow: Flow, point: int) -> int:
    """The slot that serves a point which has one active link."""
    return signed(model.link_slot[flow.active_links[model.point_start[point]]])


@inline
def add_exclusive_weight(model: Model, flow: Flow, search: Search, point: int, per_unit: float) -> None:
    """For a point that one slot alone reaches, change that slot's exclusive weight."""
    slot = only_slot(model, flow, point)
    search.exclusive_weight[slot] += per_unit * model.demand[point]
    search.loss_per_saving[slot // model.services] = OUT_OF_DATE


@inline
def _forget_immovable(model: Model, search: Search, slot: int) -> None:
    """There is new room near a slot, so its load may be movable now."""
    search.immovable_weight[slot], search.immovable_demand[slot] = 0.0, 0
    search.loss_per_saving[slot // model.services] = OUT_OF_DATE


@inner
def add_box(model: Model, flow: Flow, search: Search, slot: int) -> None:
    """`mount` a box, and bring what the search knows up to date."""
    site = slot // model.services
    if search.box_count[site] == 0:
        search.open_sites[search.counters[OPEN_SITES]] = site
        search.counters[OPEN_SITES] += 1
        search.cost[0] += model.opening_cost[site]
    search.box_count[site] += 1
    search.cost[0] += model.box_cost[slot]
    search.slot_changed_at[slot] = search.site_changed_at[site] = search.counters[STEP]
    _forget_immovable(model, search, slot)
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = signed(model.link_point[link])
        if flow.boxes[slot] == 0 and flow.active_count[point] == 0:
            search.exclusive_weight[slot] += search.weight[point] * model.demand[point]
        elif flow.boxes[slot] == 0 and flow.active_count[point] == 1:
            add_exclusive_weight(model, flow, search, point, -search.weight[point])
        for k in range(model.point_start[point], model.point_start[point] + flow.active_count[point]):
            other = signed(model.link_slot[flow.active_links[k]])
            if search.immovable_demand[other] > 0:
                _forget_immovable(model, search, other)
    mount(model, flow, slot)


@inner
def remove_box(model: Model, flow: Flow, search: Search, slot: int) -> None:
    """`unmount` a box, and bring what the search knows up to date."""
    site = slot // model.services
    unmount(model, flow, slot)
    search.box_count[site] -= 1
    search.cost[0] -= model.box_cost[slot]
    search.slot_changed_at[slot] = search.site_changed_at[site] = search.counters[STEP]
    search.loss_per_saving[site] = OUT_OF_DATE
    if flow.boxes[slot] == 0:
        search.exclusive_weight[slot] = search.immovable_weight[slot] = 0.0
    if search.box_count[site] == 0:
        search.counters[OPEN_SITES] -= 1
        search.cost[0] -= model.opening_cost[site]
        for k in range(search.counters[OPEN_SITES]):
            if search.open_sites[k] == site:
                search.open_sites[k] = search.open_sites[search.counters[OPEN_SITES]]
                break
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = signed(model.link_point[link])
        if flow.boxes[slot] == 0 and flow.active_count[point] == 1:
            add_exclusive_weight(model, flow, search, point, search.weight[point])
        if flow.shortfall[point] > 0 and not search.is_waiting[point]:
            search.waiting[search.counters[WAITING_POINTS]], search.is_waiting[point] = point, True
            search.counters[WAITING_POINTS] += 1
