"""The siting problem on flat arrays.

A *slot* is the place for one service's boxes at one site: number `site * services + service`.
A *link* joins a slot to a point in its range. Demand is counted in whole units, so flows are exact.
"""

from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints, offsets, spans


class Model(NamedTuple):
    services: int  # how many there are
    opening_cost: Floats  # per site
    box_cost: Floats  # per slot, of one box
    capacity: Ints  # per slot, of one box
    max_boxes: Ints  # per slot: how many boxes are allowed and could be of use
    demand: Ints  # per point
    service: Ints  # per point
    allowance: Ints  # per service: the demand that may stay unserved
    slot_start: Indices  # slot s has the links from slot_start[s] up to slot_start[s + 1]
    link_slot: Indices  # per link
    link_point: Indices  # per link
    point_start: Indices  # point p has the links point_link[point_start[p] : point_start[p + 1]]
    point_link: Indices


def open_sites(model: Model, boxes: Ints) -> Flags:
    """The sites that have any of these boxes. A plan is the number of boxes in each slot."""
    return np.asarray(boxes.reshape(-1, model.services).any(axis=1))


def cost_of(model: Model, boxes: Ints) -> float:
    return float(model.opening_cost[open_sites(model, boxes)].sum() + (model.box_cost * boxes).sum())


def sums_by_group(group: Ints | Indices, values: Ints, groups: int) -> Ints:
    """The sum of the values in each group, without a detour through floats."""
    sums = np.zeros(groups, np.int64)
    np.add.at(sums, group, values)
    return sums


def new_model(
    opening: Floats, boxes: tuple[Floats, Ints, Ints], demand: Ints, service: Ints, slot: Ints, point: Ints
) -> Model:
    """`boxes` is each slot's box_cost, capacity and max_boxes. `slot` (ascending) and `point` are links."""
    slots = len(boxes[0])
    services = slots // len(opening)
    return Model(
        services,
        opening,
        *boxes,
        demand,
        service,
        np.zeros(services, np.int64),
        offsets(np.bincount(slot, minlength=slots)).astype(np.uint32),
        slot.astype(np.uint32),
        point.astype(np.uint32),
        offsets(np.bincount(point, minlength=len(demand))).astype(np.uint32),
        np.argsort(point, kind="stable").astype(np.uint32),
    )


def boxes_as_sites(model: Model, slots: Ints) -> Model:
    """Only these slots, which are of one service and ascend. Each is a site that costs what its boxes do."""
    service, counts = slots[0] % model.services, np.diff(model.slot_start)[slots].astype(np.int64)
    is_mine = model.service == service
    point = np.cumsum(is_mine)[model.link_point[spans(model.slot_start[slots].astype(np.int64), counts)]] - 1
    slot, demand = np.repeat(np.arange(len(slots)), counts), model.demand[is_mine]
    boxes = np.zeros(len(slots)), model.capacity[slots], model.max_boxes[slots]
    alone = new_model(
        model.box_cost[slots] * model.max_boxes[slots], boxes, demand, np.zeros_like(demand), slot, point
    )
    return alone._replace(allowance=model.allowance[[service]])
