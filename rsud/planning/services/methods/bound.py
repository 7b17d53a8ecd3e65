"""A lower bound on the cost, by Lagrangian relaxation of the rule that demand must be served.

Each point pays a reward to whoever serves it, and each site decides alone which boxes pay. For any rewards,

    sum of the rewards - sum of the sites' profits - the greatest reward of demand within the allowances

is at most the cost of every plan. The volume algorithm raises that bound (Barahona and Anbil, "The volume
algorithm: producing primal solutions with a subgradient method").
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Floats, Ints, signed
from rsud.numeric.jit import inner, kernel
from rsud.planning.services.model.problem import Model, sums_by_group
from rsud.solver.budget import Budget

_SMOOTHING = 0.02  # the weight of the newest solution in the running means
_SMALLEST_STEP = 1e-4
_PATIENCE = 40  # steps without a better bound, after which the step shrinks


class Relaxation(NamedTuple):
    bound: float
    reward: Floats  # per point, for all of its demand
    use: Floats  # per site: the running mean of whether it chose to open


def relax(model: Model, ceiling: float, budget: Budget) -> Relaxation:
    """`ceiling` is the cost of some plan."""
    first = _climb(model, _first_rewards(model), ceiling, budget)
    if not model.allowance.any() or budget.over:
        return first
    # With allowances the climb stalls below the top. A second one aims nearer, and so takes finer steps.
    second = _climb(model, first.reward, min(ceiling, 1.02 * first.bound), budget)
    return first._replace(bound=max(first.bound, second.bound))


def _climb(model: Model, best: Floats, ceiling: float, budget: Budget) -> Relaxation:
    """Step the rewards along the running mean of what goes unserved, by a share of the way to `ceiling`."""
    bound, unserved, use = _evaluate(model, best)
    step, failures = 0.1, 0
    floor = counting_bound(model)
    while step > _SMALLEST_STEP and max(bound, floor) < ceiling and budget.step(len(model.link_slot)):
        direction = np.where((best > 0) | (unserved > 0), unserved, 0)
        length = step * (ceiling - bound) / max(float(np.square(direction).sum()), 1e-9)
        reward = np.maximum(best + length * direction, 0)
        value, now_unserved, now_used = _evaluate(model, reward)
        unserved += _SMOOTHING * (now_unserved - unserved)
        use += _SMOOTHING * (now_used - use)
        if value > bound:
            bound, best, failures = value, reward, 0
            step = min(step * 1.1, 2.0) if (direction * now_unserved).sum() >= 0 else step
        elif (failures := failures + 1) % _PATIENCE == 0:
            step *= 0.66
    return Relaxation(rounded_up(model, max(bound, floor)), best, use)


def fewest_boxes_and_sites(model: Model) -> tuple[Ints, int]:
    """The boxes of each service, and the sites, without which the capacity falls short of the demand."""
    needs = sums_by_group(model.service, model.demand, model.services) - model.allowance
    boxes, sites = np.zeros(model.services, np.int64), 0
    for service in np.flatnonzero(needs > 0):
        capacity, most = model.capacity[service :: model.services], model.max_boxes[service :: model.services]
        boxes[service] = _fewest_of(np.repeat(capacity, most), needs[service])
        sites = max(sites, _fewest_of(capacity * most, needs[service]))
    return boxes, sites


def _fewest_of(sizes: Ints, need: int) -> int:
    """How many of the largest sizes add up to the need."""
    return int(np.argmax(np.cumsum(np.sort(sizes)[::-1]) >= need)) + 1


def counting_bound(model: Model) -> float:
    """The cost of the fewest sites and boxes that hold the demand. It is strong where all are full."""
    boxes, sites = fewest_boxes_and_sites(model)
    prices = (
        np.repeat(model.box_cost[service :: model.services], model.max_boxes[service :: model.services])
        for service in range(model.services)
    )
    mounting = sum(np.sort(each)[:count].sum() for each, count in zip(prices, boxes, strict=True))
    return float(np.sort(model.opening_cost)[:sites].sum() + mounting)


def rounded_up(model: Model, bound: float) -> float:
    """Where all costs are multiples of one amount, so is the optimum."""
    costs = np.concatenate([model.opening_cost, model.box_cost[model.max_boxes > 0]])
    grain = 0 if (costs % 1).any() else int(np.gcd.reduce(costs.astype(np.int64)))
    bound = max(bound, 0.0)
    return float(grain * math.ceil(bound * (1 - 1e-9) / grain - 1e-6)) if grain else bound


def _first_rewards(model: Model) -> Floats:
    """Each point's part of the cheapest full box in its range, with all services sharing the site's cost."""
    cost = np.repeat(model.opening_cost, model.services) / model.services + model.box_cost
    per_unit = cost / np.maximum(model.capacity, 1)
    least = np.full(len(model.demand), per_unit.max())
    np.minimum.at(least, model.link_point, per_unit[model.link_slot])
    return np.asarray(least * model.demand)


def _evaluate(model: Model, reward: Floats) -> tuple[float, Floats, Floats]:
    """The bound at these rewards, the share of each point that stays unserved, and the sites that open."""
    rate = reward / np.maximum(model.demand, 1)
    served, used = np.zeros(len(rate), np.int64), np.zeros(len(model.opening_cost))
    heap = np.empty(len(model.link_slot), np.int64)
    value = reward.sum() - _total_profit(model, rate, heap, np.empty(model.services, np.int64), served, used)
    for service in np.flatnonzero(model.allowance):  # the dearest demand is the one to leave out
        points = np.flatnonzero(model.service == service)
        points = points[np.argsort(-rate[points], kind="stable")]
        waived = np.diff(np.minimum(np.cumsum(model.demand[points]), model.allowance[service]), prepend=0)
        served[points] += waived
        value -= (waived * rate[points]).sum()
    return float(value), (model.demand - served) / np.maximum(model.demand, 1), used


@inner
def _sift_down(heap: Ints, rate: Floats, at: int, size: int) -> None:
    """Restore a heap of points, the lowest rate on top, below this place."""
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and rate[heap[child + 1]] < rate[heap[child]]
        if rate[heap[at]] <= rate[heap[child]]:
            break
        heap[at], heap[child], at = heap[child], heap[at], child


@inner
def _earnings(
    model: Model, slot: int, room: int, rate: Floats, heap: Ints, served: Ints, record: np.bool_
) -> float:
    """The most reward that a slot earns with this much room: a fractional knapsack.

    It takes all demand in range, and gives back that of the lowest `rate`, the reward per unit, until the
    rest fits. With `record`, what it keeps is added to `served`.
    """
    size, excess, earned = signed(0), -room, 0.0
    for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
        point = model.link_point[link]
        if rate[point] > 0:
            heap[size], size = point, size + 1
            excess += model.demand[point]
            earned += rate[point] * model.demand[point]
        served[point] += model.demand[point] * (record and rate[point] > 0)
    for at in range(size // 2 if excess > 0 else 0, 0, -1):
        _sift_down(heap, rate, at - 1, size)
    while excess > 0:
        amount = min(excess, model.demand[heap[0]])
        earned -= rate[heap[0]] * amount
        served[heap[0]] -= amount * record
        excess, size = excess - amount, size - 1
        heap[0] = heap[size]
        _sift_down(heap, rate, signed(0), size)
    return earned


@kernel
def _total_profit(model: Model, rate: Floats, heap: Ints, boxes: Ints, served: Ints, used: Floats) -> float:
    """The sum over the sites of max(0, earnings - box costs - opening cost), each with its best boxes.

    It notes the sites that open in `used`, and what they serve in `served`.
    `heap` and `boxes` are scratch space.
    """
    total = 0.0
    for site in range(len(model.opening_cost)):
        first, profit = site * model.services, -model.opening_cost[site]
        at_most = profit  # were there no limit on capacity
        for slot in range(first, first + model.services):
            earned = 0.0
            for link in range(model.slot_start[slot], model.slot_start[slot + 1]):
                earned += rate[model.link_point[link]] * model.demand[model.link_point[link]]
            at_most += max(earned - model.box_cost[slot], 0.0)
        if at_most <= 0:
            continue
        for service in range(model.services):
            slot, boxes[service], earned = first + service, 0, 0.0
            while boxes[service] < model.max_boxes[slot]:
                room = (boxes[service] + 1) * model.capacity[slot]
                more = _earnings(model, slot, room, rate, heap, served, np.bool_(False))
                if more - earned <= model.box_cost[slot]:
                    break
                boxes[service], earned = boxes[service] + 1, more
            profit += earned - boxes[service] * model.box_cost[slot]
        if profit > 0:
            total, used[site] = total + profit, 1.0
            for service in range(model.services):
                if boxes[service] > 0:
                    room = boxes[service] * model.capacity[first + service]
                    _earnings(model, first + service, room, rate, heap, served, np.bool_(True))
    return total
