"""A lower bound: pay each point's server a reward, and let every site decide alone.

This is the Lagrangian relaxation of the demand rows. The rewards climb by the volume algorithm
(Barahona and Anbil, "The volume algorithm: producing primal solutions with a subgradient method").
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Ints, signed
from rsud.jit import inner, kernel
from rsud.planning.services.model import Model, totals
from rsud.solver.budget import Budget

_MEMORY, _SMALLEST_STEP, _PATIENCE = 0.02, 1e-4, 40


class Relaxation(NamedTuple):
    bound: float
    reward: Floats  # per point, for all of its demand
    use: Floats  # per site: how much of the time it chose to open


def relax(m: Model, ceiling: float, budget: Budget) -> Relaxation:
    """`ceiling` is the cost of some plan."""
    best = _first_rewards(m)
    bound, unserved, use = _evaluate(m, best)
    step, failures = 0.1, 0
    floor = by_count(m)
    while step > _SMALLEST_STEP and max(bound, floor) < ceiling and budget.step(len(m.slot)):
        direction = np.where((best > 0) | (unserved > 0), unserved, 0)
        length = step * (ceiling - bound) / max(float(np.square(direction).sum()), 1e-9)
        reward = np.maximum(best + length * direction, 0)
        value, now_unserved, now_used = _evaluate(m, reward)
        unserved += _MEMORY * (now_unserved - unserved)
        use += _MEMORY * (now_used - use)
        if value > bound:
            bound, best, failures = value, reward, 0
            step = min(step * 1.1, 2.0) if (direction * now_unserved).sum() >= 0 else step
        elif (failures := failures + 1) % _PATIENCE == 0:
            step *= 0.66
    return Relaxation(rounded_up(m, max(bound, floor)), best, use)


def fewest(m: Model) -> tuple[Ints, int]:
    """The boxes of each service, and the sites, without which the capacity falls short of the demand."""
    needs = totals(m.service, m.demand, m.services) - m.allowance
    boxes, sites = np.zeros(m.services, np.int64), 0
    for u in np.flatnonzero(needs > 0):
        capacity, most = m.capacity[u :: m.services], m.most[u :: m.services]
        boxes[u] = _fewest_of(np.repeat(capacity, most), needs[u])
        sites = max(sites, _fewest_of(capacity * most, needs[u]))
    return boxes, sites


def _fewest_of(sizes: Ints, need: int) -> int:
    return int(np.argmax(np.cumsum(np.sort(sizes)[::-1]) >= need)) + 1


def by_count(m: Model) -> float:
    """Where capacity binds everywhere, counting whole boxes proves more than the relaxation does."""
    boxes, sites = fewest(m)
    prices = (np.repeat(m.price[u :: m.services], m.most[u :: m.services]) for u in range(m.services))
    mounting = sum(np.sort(each)[:count].sum() for each, count in zip(prices, boxes, strict=True))
    return float(np.sort(m.opening)[:sites].sum() + mounting)


def rounded_up(m: Model, bound: float) -> float:
    """Where all costs are multiples of one amount, so is the optimum."""
    costs = np.concatenate([m.opening, m.price[m.most > 0]])
    grain = 0 if (costs % 1).any() else int(np.gcd.reduce(costs.astype(np.int64)))
    bound = max(bound, 0.0)
    return float(grain * math.ceil(bound * (1 - 1e-9) / grain - 1e-6)) if grain else bound


def _first_rewards(m: Model) -> Floats:
    """Each point's part of the cheapest full box in its range, with the site shared by all services."""
    per_unit = (np.repeat(m.opening, m.services) / m.services + m.price) / np.maximum(m.capacity, 1)
    least = np.full(len(m.demand), per_unit.max())
    np.minimum.at(least, m.point, per_unit[m.slot])
    return np.asarray(least * m.demand)


def _evaluate(m: Model, reward: Floats) -> tuple[float, Floats, Floats]:
    """The bound at these rewards, the share of each point that stays unserved, and the sites that open."""
    rate = reward / np.maximum(m.demand, 1)
    served, used = np.zeros(len(rate), np.int64), np.zeros(len(m.opening))
    heap = np.empty(len(m.slot), np.int64)
    value = reward.sum() - _profit(m, rate, heap, np.empty(m.services, np.int64), served, used)
    for service in np.flatnonzero(m.allowance):  # the dearest demand is the one to leave out
        points = np.flatnonzero(m.service == service)
        points = points[np.argsort(-rate[points])]
        waived = np.diff(np.minimum(np.cumsum(m.demand[points]), m.allowance[service]), prepend=0)
        served[points] += waived
        value -= (waived * rate[points]).sum()
    return float(value), (m.demand - served) / np.maximum(m.demand, 1), used


@inner
def _sift(heap: Ints, rate: Floats, at: int, size: int) -> None:
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and rate[heap[child + 1]] < rate[heap[child]]
        if rate[heap[at]] <= rate[heap[child]]:
            break
        heap[at], heap[child], at = heap[child], heap[at], child


@inner
def _earn(m: Model, s: int, room: int, rate: Floats, heap: Ints, served: Ints, record: np.bool_) -> float:
    """The most that slot s earns with this much room: all in range, less the demand that pays least."""
    size, excess, earned = signed(0), -room, 0.0
    for link in range(m.start[s], m.start[s + 1]):
        p = m.point[link]
        if rate[p] > 0:
            heap[size], size = p, size + 1
            excess += m.demand[p]
            earned += rate[p] * m.demand[p]
        served[p] += m.demand[p] * (record and rate[p] > 0)
    for at in range(size // 2 if excess > 0 else 0, 0, -1):
        _sift(heap, rate, at - 1, size)
    while excess > 0:
        amount = min(excess, m.demand[heap[0]])
        earned -= rate[heap[0]] * amount
        served[heap[0]] -= amount * record
        excess, size = excess - amount, size - 1
        heap[0] = heap[size]
        _sift(heap, rate, signed(0), size)
    return earned


@kernel
def _profit(m: Model, rate: Floats, heap: Ints, boxes: Ints, served: Ints, used: Floats) -> float:
    """What all sites gain together when each mounts the boxes that pay."""
    total = 0.0
    for site in range(len(m.opening)):
        first, profit, hope = site * m.services, -m.opening[site], -m.opening[site]
        for s in range(first, first + m.services):
            earned = 0.0
            for link in range(m.start[s], m.start[s + 1]):
                earned += rate[m.point[link]] * m.demand[m.point[link]]
            hope += max(earned - m.price[s], 0.0)
        if hope <= 0:  # even with no limit on capacity
            continue
        for u in range(m.services):
            s, boxes[u], earned = first + u, 0, 0.0
            while boxes[u] < m.most[s]:
                more = _earn(m, s, (boxes[u] + 1) * m.capacity[s], rate, heap, served, np.bool_(False))
                if more - earned <= m.price[s]:
                    break
                boxes[u], earned = boxes[u] + 1, more
            profit += earned - boxes[u] * m.price[s]
        if profit > 0:
            total, used[site] = total + profit, 1.0
            for u in range(m.services):
                if boxes[u] > 0:
                    _earn(m, first + u, boxes[u] * m.capacity[first + u], rate, heap, served, np.bool_(True))
    return total
