"""The default method: a lower bound, and then searches over all services at once."""

import functools

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.planning.services.bound import relax
from rsud.planning.services.flow import thinned
from rsud.planning.services.model import Model, cost_of, linked
from rsud.planning.services.programs import Answer
from rsud.planning.services.search import BEST, advance, new_search
from rsud.solver.budget import SLICE, Budget
from rsud.solver.rng import Rng, generator, new_rng

K = dict(knob=(2, 3, 1, 0, 0), w0=20, core=1e-3, pat=3, idle=30, s1=0.8, log=0, g=1, flat=0)


@functools.cache
def load_kernels() -> None:
    """Load or compile every kernel, on a problem of one site and one point."""
    zero, one, price = np.zeros(1, np.int64), np.ones(1, np.int64), np.ones(1)
    m = linked(price, (price, one, one), one, zero, zero, zero)
    relax(m, 2.0, Budget(iterations=1))
    advance(m, *new_search(m, thinned(m, one, zero), one > 0, price, price, new_rng(0), np.ones(9)), 1)


def search_jointly(m: Model, budget: Budget, seed: int) -> Answer:
    rng = new_rng(seed)
    best = thinned(m, m.most, np.argsort(m.capacity.reshape(-1, m.services).sum(axis=1), kind="stable"))
    part = budget.part(0.2)
    bound, reward, use = relax(m, cost_of(m, best), part)
    budget.used += part.used
    best = min(best, thinned(m, m.most, np.argsort(use, kind="stable")), key=lambda plan: cost_of(m, plan))
    boxes, allowed, idle = best, use > K["core"], 0
    while not budget.over and cost_of(m, best) > bound and idle < K["idle"]:
        boxes = _round(m, boxes, allowed, reward, budget, rng)
        best, idle = (boxes, 0) if cost_of(m, boxes) < cost_of(m, best) else (best, idle + 1)
        boxes = thinned(m, m.most, np.argsort(use + 0.3 * generator(rng).random(len(use))))
        allowed = np.ones_like(allowed)
    return Answer(best, min(bound, cost_of(m, best)))


def _round(m: Model, boxes: Ints, allowed: Flags, reward: Floats, budget: Budget, rng: Rng) -> Ints:
    def opened(plan: Ints) -> Flags:
        return plan.reshape(-1, m.services).any(axis=1)

    def search(model: Model, start: Ints, among: Flags, share: float, pat) -> Ints:
        part = budget.part(share)
        part.patience = pat * K["pat"] * (opened(start).sum() / 10) ** 2 + 2
        mean = np.bincount(m.service, reward, m.services) / np.maximum(
            np.bincount(m.service, minlength=m.services), 1
        )
        growth = (
            np.maximum(mean, 0.05 * mean.max() + 1e-9)[m.service]
            if not K["flat"]
            else np.full(len(reward), reward.mean())
        )
        per = np.maximum(m.demand, 1)
        f, z = new_search(
            model,
            start,
            among,
            (K["w0"] * reward + growth) / per,
            growth / per,
            rng,
            np.array(K["knob"], float),
        )
        while part.step():
            before = z.money[BEST]
            advance(model, f, z, SLICE)
            if z.money[BEST] < before:
                part.improved(z.money[BEST])
        budget.used += part.used
        if K["log"]:
            print(
                z.money[BEST],
                z.best.reshape(-1, m.services).sum(0),
                opened(z.best).sum(),
                part.used,
                part.improved_at,
                z.tally,
            )
        return z.best

    usual = boxes.reshape(-1, m.services).sum(axis=0) / max(opened(boxes).sum(), 1)
    bundled = m._replace(opening=m.opening + m.price.reshape(-1, m.services) @ usual, price=0 * m.price)
    full = search(bundled, np.repeat(opened(boxes), m.services) * m.most, allowed, K["s1"], 1)
    fitted = search(
        m._replace(opening=0 * m.opening), thinned(m, full, np.arange(len(allowed))), opened(full), 0.3, 0.1
    )
    return search(m, min(boxes, fitted, key=lambda plan: cost_of(m, plan)), allowed, 1.0, 1)
