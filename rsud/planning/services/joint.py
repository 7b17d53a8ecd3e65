"""The default method: a lower bound, and then rounds of search over all services at once."""

import functools
from dataclasses import dataclass

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.planning.services.annealing import annealed
from rsud.planning.services.bound import relax
from rsud.planning.services.flow import thinned
from rsud.planning.services.model import Model, boxes_as_sites, cost_of, linked, totals
from rsud.planning.services.programs import Answer
from rsud.planning.services.search import advance
from rsud.planning.services.state import BEST, new_search
from rsud.solver.budget import SLICE, Budget
from rsud.solver.rng import Rng, generator, new_rng

_IDLE_ROUNDS = 60
_HEAD_START = 20  # a point's first weight, in rewards


@functools.cache
def load_kernels() -> None:
    """Load or compile every kernel, on a problem of one site and one point."""
    zero, one, price = np.zeros(1, np.int64), np.ones(1, np.int64), np.ones(1)
    m = linked(price, (price, one, one), one, zero, zero, zero)
    relax(m, 2.0, Budget(iterations=1))
    advance(m, *new_search(m, thinned(m, one, zero), one > 0, price, price, new_rng(0)), 1)
    annealed(m, one > 0, price, Budget(iterations=1), new_rng(0))


def search_jointly(m: Model, budget: Budget, seed: int) -> Answer:
    rng, cost = new_rng(seed), functools.partial(cost_of, m)
    best = thinned(m, m.most, np.argsort(m.capacity.reshape(-1, m.services).sum(axis=1), kind="stable"))
    part = budget.part(0.25)
    bound, reward, use = relax(m, cost(best), part)
    budget.used += part.used
    searcher, idle, noise = _Searcher(reward, *_weights(m, reward), budget, rng), 0, 0.0
    while not budget.over and cost(best) > bound * (1 + 1e-9) and idle < _IDLE_ROUNDS:
        # Start from the sites that the relaxation likes; after the first round, from others too.
        liking = use + noise * generator(rng).random(len(use))
        start = thinned(m, m.most, np.argsort(liking, kind="stable"))
        boxes = searcher.round(m, start, anneals=not noise and bool(m.allowance.any()))
        best, idle, noise = (boxes, 0, 0.3) if cost(boxes) < cost(best) else (best, idle + 1, 0.3)
    return Answer(best, min(bound, cost(best)))


def _weights(m: Model, reward: Floats) -> tuple[Floats, Floats]:
    """Per unit of each point: its first weight, and how fast that grows. Dear services grow faster."""
    points = np.maximum(np.bincount(m.service, minlength=m.services), 1)
    mean = np.bincount(m.service, reward, m.services) / points
    mean = np.maximum(mean, 0.05 * mean.max() + 1e-9)
    units, usual = np.maximum(m.demand, 1), np.maximum(totals(m.service, m.demand, m.services) / points, 1)
    # Where only a share is due, any unit is as good as another, and uneven weights would hide that.
    even, partial = mean / usual, m.allowance[m.service] > 0
    slow = even / (1 + m.allowance / usual) ** 1.5
    growth = np.where(partial, slow[m.service], mean[m.service] / units)
    return _HEAD_START * np.where(partial, even[m.service], reward / units) + growth, growth


def _opened(m: Model, boxes: Ints) -> Flags:
    return np.asarray(boxes.reshape(-1, m.services).any(axis=1))


@dataclass
class _Searcher:
    reward: Floats
    weight: Floats
    growth: Floats
    budget: Budget
    rng: Rng

    def round(self, m: Model, boxes: Ints, anneals: bool) -> Ints:
        """Search for the sites as if each came with every box, then for the boxes there, then for both."""
        opened, anywhere = _opened(m, boxes), np.ones(len(m.opening), np.bool_)
        patience = 3 * (opened.sum() / 10) ** 2
        usual = boxes.reshape(-1, m.services).sum(axis=0) / max(opened.sum(), 1)
        bundled = m._replace(opening=m.opening + m.price.reshape(-1, m.services) @ usual, price=0 * m.price)
        if anneals:
            full = np.repeat(self._anneal(bundled, opened, self.reward, 0.92), m.services) * m.most
            fitted = self._anneal_boxes(m, full)
        else:
            full = self._search(bundled, np.repeat(opened, m.services) * m.most, anywhere, 0.75, patience)
            fitted = thinned(m, full, np.arange(len(opened)))
        fitted = self._search(m._replace(opening=0 * m.opening), fitted, _opened(m, full), 0.3, patience / 10)
        return self._search(m, min(boxes, fitted, key=functools.partial(cost_of, m)), anywhere, 1, patience)

    def _anneal_boxes(self, m: Model, full: Ints) -> Ints:
        """With the sites settled, each service's boxes are a small problem of the same kind."""
        boxes, sites = full.copy(), np.flatnonzero(_opened(m, full))
        for service in range(m.services if len(sites) else 0):
            slots = sites * m.services + service
            alone, reward = boxes_as_sites(m, slots), self.reward[m.service == service]
            boxes[slots] *= self._anneal(alone, full[slots] > 0, reward, 0.7 / (m.services - service))
        return thinned(m, boxes, np.arange(len(m.opening)))

    def _anneal(self, m: Model, opened: Flags, reward: Floats, share: float) -> Flags:
        part = self.budget.part(share)
        opened = annealed(m, opened, reward, part, self.rng)
        self.budget.used += part.used
        return opened

    def _search(self, m: Model, boxes: Ints, allowed: Flags, share: float, patience: float) -> Ints:
        part = self.budget.part(share)
        if part.over:
            return boxes
        part.patience = patience + 2
        f, z = new_search(m, boxes, allowed, self.weight, self.growth, self.rng)
        while part.step():
            before = z.money[BEST]
            advance(m, f, z, SLICE)
            if z.money[BEST] < before:
                part.improved(z.money[BEST])
        self.budget.used += part.used
        return z.best
