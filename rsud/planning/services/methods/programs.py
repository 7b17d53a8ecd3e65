"""The methods that run on HiGHS: `exact`, and the heuristics `ssh` and `osshu`.

All three are from Hoekstra and Phillipson, "Heuristic Approaches for Location Assignment of Capacitated
Services in Smart Cities".
"""

import time
from collections.abc import Sequence

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.planning.services.methods.answer import Answer, Order
from rsud.planning.services.methods.bound import counting_bound, fewest_boxes_and_sites, rounded_up
from rsud.planning.services.model.flow import new_flow, slack, without_redundancy
from rsud.planning.services.model.problem import Model, cost_of, open_sites, sums_by_group
from rsud.solver.mip import Mip


def exact(model: Model, deadline: float, seed: int) -> Answer:
    """The optimum; or the best plan by the deadline, which is a greedy one if HiGHS has no better."""
    site = model.link_slot // model.services
    in_range = sums_by_group(site, model.demand[model.link_point], len(model.opening_cost))
    least_useful_first = np.argsort(in_range / (model.opening_cost + 1), kind="stable")
    best, bound = without_redundancy(model, model.max_boxes, least_useful_first), counting_bound(model)
    if time.monotonic() < deadline:
        mip, columns = _program(model)
        values, proven = mip.solve(deadline, 1e-9, seed)
        boxes = best if values is None else np.rint(values[columns]).astype(np.int64)
        bound = max(bound, proven)
        # HiGHS allows itself a tolerance, so its answer is checked.
        is_cheaper = cost_of(model, boxes) <= cost_of(model, best)
        if is_cheaper and (slack(model, new_flow(model, boxes)) >= 0).all():
            best = boxes
    cost = cost_of(model, best)
    bound = min(rounded_up(model, bound), cost)
    return Answer(best, bound, finished=bound >= cost * (1 - 1e-6))


def sequential(model: Model, orders: Sequence[Order], updating: bool, deadline: float, seed: int) -> Answer:
    """One service after another, in the best of these orders.

    That is `ssh`, or with `updating` `osshu`, in which the sites that earlier services opened are free.
    Orders that begin alike share those steps, and each step gets time in proportion to its links.
    """
    prefixes = list(dict.fromkeys(order[: n + 1] for order in orders for n in range(len(order))))
    links = np.bincount(model.service[model.link_point], minlength=model.services) + 1
    links_ahead = sum(links[prefix[-1]] for prefix in prefixes)
    plans: dict[Order, Ints] = {(): np.zeros_like(model.max_boxes)}
    finished = True
    for prefix in prefixes:
        before, service, now = plans[prefix[:-1]], prefix[-1], time.monotonic()
        opening_cost = np.where(open_sites(model, before) & updating, 0.0, model.opening_cost)
        alone = _only_service(model, service)._replace(opening_cost=opening_cost)
        answer = exact(alone, now + (deadline - now) * links[service] / links_ahead, seed)
        plans[prefix] = before + answer.boxes
        finished &= answer.finished
        links_ahead -= links[service]
    best = min(orders, key=lambda order: cost_of(model, plans[order]))
    return Answer(plans[best], None, finished, best if updating else ())


def _only_service(model: Model, service: int) -> Model:
    mine = np.arange(model.services) == service
    return model._replace(
        max_boxes=model.max_boxes * np.tile(mine, len(model.opening_cost)),
        demand=model.demand * mine[model.service],
    )


def _program(model: Model) -> tuple[Mip, Ints]:
    """The paper's program on the links in range, and the columns that count each slot's boxes."""
    mip, slots, points = Mip(), np.arange(len(model.box_cost)), np.arange(len(model.demand))
    opened = mip.columns(model.opening_cost, whole=True)
    boxes = mip.columns(model.box_cost, model.max_boxes, whole=True)
    # Boxes go only on open sites.
    site_of_slot = opened[slots // model.services]
    mip.rows(len(slots), -np.inf, 0, (slots, boxes, 1), (slots, site_of_slot, -model.max_boxes))
    # At least so many boxes and sites. This is not in the paper: it spares HiGHS a long proof.
    least_boxes, least_sites = fewest_boxes_and_sites(model)
    mip.rows(model.services, least_boxes, np.inf, (slots % model.services, boxes, 1))
    mip.rows(1, least_sites, np.inf, (np.zeros_like(opened), opened, 1))
    # The share of each point that goes unserved, which in all is within its service's allowance.
    waived = mip.columns(np.zeros(len(points)), model.allowance[model.service] > 0)
    scale = np.maximum(model.allowance, 1)
    mip.rows(model.services, -np.inf, 1, (model.service, waived, model.demand / scale[model.service]))

    def cover(these: Flags, point: Ints, columns: Ints) -> None:
        """For each of these points, its links' columns and its waived share add up to at least 1."""
        mip.rows(len(points), these, np.inf, (point, columns, 1), (points, waived, 1))

    has_demand = model.demand > 0
    slot = model.link_slot[has_demand[model.link_point]].astype(np.int64)
    point = model.link_point[has_demand[model.link_point]].astype(np.int64)
    # A box in range of each point. Where capacity never binds that is all; elsewhere it tightens the LP.
    cover(has_demand, point, boxes[slot])
    if model.max_boxes.max() > 1:
        cover(has_demand, point, site_of_slot[slot])
    # Where a service's boxes can be full, each link carries a share of its point, within the capacity.
    can_fill = sums_by_group(slot, model.demand[point], len(slots)) > model.capacity
    is_limited = has_demand & np.isin(model.service, slots[can_fill] % model.services)
    slot, point = slot[is_limited[point]], point[is_limited[point]]
    shares = mip.columns(np.zeros(len(slot)))
    cover(is_limited, point, shares)
    boxes_filled: Floats = model.demand[point] / model.capacity[slot]
    mip.rows(len(slots), -np.inf, 0, (slot, shares, boxes_filled), (slots, boxes, -1))
    return mip, boxes
