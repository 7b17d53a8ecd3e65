"""The siting problem on flat arrays.

A *slot* is the place for one service's boxes at one site: number `site * services + service`.
A *link* joins a slot to a point in its range. Demand is counted in whole units, so flows are exact.
"""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Indices, Ints, offsets, spans


class Model(NamedTuple):
    services: int
    opening: Floats  # per site
    price: Floats  # per slot, of one box
    capacity: Ints  # per slot, of one box
    most: Ints  # per slot: how many boxes are allowed, and of use
    demand: Ints  # per point
    service: Ints  # per point
    allowance: Ints  # per service: the demand that may stay unserved
    start: Indices  # slot s has the links start[s] .. start[s + 1]
    slot: Indices  # per link
    point: Indices  # per link
    point_start: Indices  # point p has the links point_link[point_start[p] : point_start[p + 1]]
    point_link: Indices


def cost_of(m: Model, boxes: Ints) -> float:
    """What it costs to have that many boxes in each slot."""
    return float(m.opening[boxes.reshape(-1, m.services).any(axis=1)].sum() + (m.price * boxes).sum())


def totals(group: Ints | Indices, values: Ints, groups: int) -> Ints:
    """The sum of the values in each group, without a detour through floats."""
    sums = np.zeros(groups, np.int64)
    np.add.at(sums, group, values)
    return sums


def linked(
    opening: Floats, boxes: tuple[Floats, Ints, Ints], demand: Ints, service: Ints, slot: Ints, point: Ints
) -> Model:
    """`boxes` has the slots' price, capacity and most. The links come in the order of their slots."""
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


def boxes_as_sites(m: Model, slots: Ints) -> Model:
    """Only these slots, which are of one service and ascend. Each is a site that costs what its boxes do."""
    service, counts = slots[0] % m.services, np.diff(m.start)[slots].astype(np.int64)
    is_mine = m.service == service
    point = np.cumsum(is_mine)[m.point[spans(m.start[slots].astype(np.int64), counts)]] - 1
    slot, demand = np.repeat(np.arange(len(slots)), counts), m.demand[is_mine]
    boxes = np.zeros(len(slots)), m.capacity[slots], m.most[slots]
    alone = linked(m.price[slots] * m.most[slots], boxes, demand, np.zeros_like(demand), slot, point)
    return alone._replace(allowance=m.allowance[[service]])
