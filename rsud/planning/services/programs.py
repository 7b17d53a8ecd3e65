"""The methods that run on HiGHS: `exact`, and the heuristics `ssh` and `osshu`.

All three are from Hoekstra and Phillipson, "Heuristic Approaches for Location Assignment of Capacitated
Services in Smart Cities".
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.planning.services.bound import by_count, fewest, rounded_up
from rsud.planning.services.flow import new_flow, slack, thinned
from rsud.planning.services.model import Model, cost_of, totals
from rsud.solver.mip import Mip

Order = tuple[int, ...]


class Answer(NamedTuple):
    boxes: Ints
    bound: float | None = None
    finished: bool = True  # False if the time limit cut a program short
    order: Order = ()


def exact(m: Model, deadline: float, seed: int) -> Answer:
    """The optimum; or the best plan by the deadline, which is a greedy one if HiGHS has no better."""
    reach = totals(m.slot // m.services, m.demand[m.point], len(m.opening))
    found, bound = thinned(m, m.most, np.argsort(reach / (m.opening + 1), kind="stable")), by_count(m)
    if time.monotonic() < deadline:
        mip, columns = _program(m)
        values, proven = mip.solve(deadline, 1e-9, seed)
        boxes, bound = (
            found if values is None else np.rint(values[columns]).astype(np.int64),
            max(bound, proven),
        )
        # HiGHS allows itself a tolerance, so its answer is checked.
        if cost_of(m, boxes) <= cost_of(m, found) and (slack(m, new_flow(m, boxes)) >= 0).all():
            found = boxes
    cost = cost_of(m, found)
    bound = min(rounded_up(m, bound), cost)
    return Answer(found, bound, bound >= cost * (1 - 1e-6))


def sequential(m: Model, orders: Sequence[Order], updating: bool, deadline: float, seed: int) -> Answer:
    """One service after another, in the best of these orders. With `updating`, opened sites are free."""
    steps = list(dict.fromkeys(order[: n + 1] for order in orders for n in range(len(order))))
    size = np.bincount(m.service[m.point], minlength=m.services) + 1
    ahead = sum(size[step[-1]] for step in steps)
    plans: dict[Order, Ints] = {(): np.zeros_like(m.most)}
    finished = True
    for step in steps:
        before, service, now = plans[step[:-1]], step[-1], time.monotonic()
        paid = before.reshape(-1, m.services).any(axis=1) & updating
        alone = _only(m, service)._replace(opening=np.where(paid, 0.0, m.opening))
        answer = exact(alone, now + (deadline - now) * size[service] / ahead, seed)
        plans[step], finished, ahead = (
            before + answer.boxes,
            finished and answer.finished,
            ahead - size[service],
        )
    best = min(orders, key=lambda order: cost_of(m, plans[order]))
    return Answer(plans[best], None, finished, best if updating else ())


def _only(m: Model, service: int) -> Model:
    mine = np.arange(m.services) == service
    return m._replace(most=m.most * np.tile(mine, len(m.opening)), demand=m.demand * mine[m.service])


def _program(m: Model) -> tuple[Mip, Ints]:
    """The paper's program on the links in range, and the columns that count each slot's boxes."""
    mip, slots = Mip(), np.arange(len(m.price))
    opened, boxes = mip.columns(m.opening, whole=True), mip.columns(m.price, m.most, whole=True)
    mip.rows(len(slots), -np.inf, 0, (slots, boxes, 1), (slots, opened[slots // m.services], -m.most))
    least_boxes, least_sites = fewest(m)  # not in the paper: they spare HiGHS a long proof
    mip.rows(m.services, least_boxes, np.inf, (slots % m.services, boxes, 1))
    mip.rows(1, least_sites, np.inf, (np.zeros_like(opened), opened, 1))
    points, wanted = np.arange(len(m.demand)), m.demand > 0
    waived = mip.columns(np.zeros(len(points)), m.allowance[m.service] > 0)
    scale = np.maximum(m.allowance, 1)
    mip.rows(m.services, -np.inf, 1, (m.service, waived, m.demand / scale[m.service]))

    def served_by(these: Flags, point: Ints, columns: Ints) -> None:
        mip.rows(len(points), these, np.inf, (point, columns, 1), (points, waived, 1))

    slot, point = (ends[wanted[m.point]].astype(np.int64) for ends in (m.slot, m.point))
    # A box in range of each point. Where capacity never binds that is all; elsewhere it tightens the LP.
    served_by(wanted, point, boxes[slot])
    if m.most.max() > 1:
        served_by(wanted, point, opened[slot // m.services])
    full = totals(slot, m.demand[point], len(slots)) > m.capacity
    limited = wanted & np.isin(m.service, slots[full] % m.services)
    slot, point = slot[limited[point]], point[limited[point]]
    shares = mip.columns(np.zeros(len(slot)))
    served_by(limited, point, shares)
    takes: Floats = m.demand[point] / m.capacity[slot]
    mip.rows(len(slots), -np.inf, 0, (slot, shares, takes), (slots, boxes, -1))
    return mip, boxes
