"""The default method: a lower bound, and then rounds of search over all services at once."""

import functools
from dataclasses import dataclass

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.planning.services.methods.annealing import annealed
from rsud.planning.services.methods.answer import Answer
from rsud.planning.services.methods.bound import relax
from rsud.planning.services.methods.weighting import advance
from rsud.planning.services.methods.weighting_state import new_search
from rsud.planning.services.model.flow import without_redundancy
from rsud.planning.services.model.problem import (
    Model,
    boxes_as_sites,
    cost_of,
    new_model,
    open_sites,
    sums_by_group,
)
from rsud.solver.budget import SLICE, Budget
from rsud.solver.rng import Rng, generator, new_rng

_IDLE_ROUNDS = 60  # in a row without a better plan, after which the search ends
_NOISE = 0.3  # on how much the relaxation uses each site, so that later rounds start elsewhere
_HEAD_START = 20  # a point's first weight is this many times its reward


@functools.cache
def load_kernels() -> None:
    """Load or compile every kernel, on a problem of one site and one point."""
    zero, one, price = np.zeros(1, np.int64), np.ones(1, np.int64), np.ones(1)
    model = new_model(price, (price, one, one), one, zero, zero, zero)
    relax(model, 2.0, Budget(iterations=1))
    advance(
        model, *new_search(model, without_redundancy(model, one, zero), one > 0, price, price, new_rng(0)), 1
    )
    annealed(model, one > 0, price, Budget(iterations=1), new_rng(0))


def auto(model: Model, budget: Budget, seed: int) -> Answer:
    rng, cost = new_rng(seed), functools.partial(cost_of, model)
    site_capacity = model.capacity.reshape(-1, model.services).sum(axis=1)
    best = without_redundancy(model, model.max_boxes, np.argsort(site_capacity, kind="stable"))
    part = budget.part(0.25)
    bound, reward, use = relax(model, cost(best), part)
    budget.used += part.used
    searcher, idle_rounds, is_first = _Searcher(reward, *_weights(model, reward), budget, rng), 0, True
    while not budget.over and cost(best) > bound * (1 + 1e-9) and idle_rounds < _IDLE_ROUNDS:
        # Start from every box, and drop first the sites that the relaxation uses least.
        preference = use + (0 if is_first else _NOISE) * generator(rng).random(len(use))
        start = without_redundancy(model, model.max_boxes, np.argsort(preference, kind="stable"))
        boxes = searcher.round(model, start, anneals=is_first and bool(model.allowance.any()))
        best, idle_rounds = (boxes, 0) if cost(boxes) < cost(best) else (best, idle_rounds + 1)
        is_first = False
    return Answer(best, min(bound, cost(best)))


def _weights(model: Model, reward: Floats) -> tuple[Floats, Floats]:
    """For the weighting search, per unit of each point's demand: its first weight, and its growth per step.

    Of a service, let R be the mean reward of a point, D its mean demand, and A the allowance. For a point
    with reward r and demand d, the first weight is _HEAD_START * worth + growth, where

        if all is due (A = 0):    worth = r / d    growth = R / d
        if only a share is due:   worth = R / D    growth = (R / D) / (1 + A / D) ** 1.5

    With a share, any unit is as good as another. Some A / D points are then short at every step, so each
    must grow more slowly. The exponent is a tuned number.
    """
    points = np.maximum(np.bincount(model.service, minlength=model.services), 1)
    mean_reward = np.bincount(model.service, reward, model.services) / points
    mean_reward = np.maximum(mean_reward, 0.05 * mean_reward.max() + 1e-9)  # a cheap service must grow too
    mean_demand = np.maximum(sums_by_group(model.service, model.demand, model.services) / points, 1)
    unit_reward = mean_reward / mean_demand
    short = 1 + model.allowance / mean_demand
    damped = unit_reward / (short * np.sqrt(short))
    is_share, units = model.allowance[model.service] > 0, np.maximum(model.demand, 1)
    worth = np.where(is_share, unit_reward[model.service], reward / units)
    growth = np.where(is_share, damped[model.service], mean_reward[model.service] / units)
    return _HEAD_START * worth + growth, growth


@dataclass
class _Searcher:
    """Each of its stages takes a `share` of what is left of the budget."""

    reward: Floats
    weight: Floats
    growth: Floats
    budget: Budget
    rng: Rng

    def round(self, model: Model, boxes: Ints, anneals: bool) -> Ints:
        """Search for the sites as if each came with every box, then for the boxes there, then for both."""
        opened, anywhere = open_sites(model, boxes), np.ones(len(model.opening_cost), np.bool_)
        patience = 3 * (opened.sum() / 10) ** 2  # in iterations: a larger plan improves for longer
        mean_boxes = boxes.reshape(-1, model.services).sum(axis=0) / max(opened.sum(), 1)
        site_cost = model.opening_cost + (model.box_cost.reshape(-1, model.services) * mean_boxes).sum(axis=1)
        free_boxes = model._replace(opening_cost=site_cost, box_cost=0 * model.box_cost)
        free_sites = model._replace(opening_cost=0 * model.opening_cost)
        if anneals:
            full = _with_every_box(model, self._anneal(free_boxes, opened, self.reward, 0.92))
            fitted = self._anneal_boxes(model, full)
        else:
            full = self._search(free_boxes, _with_every_box(model, opened), anywhere, 0.75, patience)
            fitted = without_redundancy(model, full, np.arange(len(opened)))
        fitted = self._search(free_sites, fitted, open_sites(model, full), 0.3, patience / 10)
        cheaper = min(boxes, fitted, key=functools.partial(cost_of, model))
        return self._search(model, cheaper, anywhere, 1, patience)

    def _anneal_boxes(self, model: Model, full: Ints) -> Ints:
        """With the sites settled, each service's boxes are a small problem of the same kind."""
        boxes, sites = full.copy(), np.flatnonzero(open_sites(model, full))
        for service in range(model.services if len(sites) else 0):
            slots = sites * model.services + service
            alone, reward = boxes_as_sites(model, slots), self.reward[model.service == service]
            boxes[slots] *= self._anneal(alone, full[slots] > 0, reward, 0.7 / (model.services - service))
        return without_redundancy(model, boxes, np.arange(len(model.opening_cost)))

    def _anneal(self, model: Model, opened: Flags, reward: Floats, share: float) -> Flags:
        part = self.budget.part(share)
        opened = annealed(model, opened, reward, part, self.rng)
        self.budget.used += part.used
        return opened

    def _search(self, model: Model, boxes: Ints, is_allowed: Flags, share: float, patience: float) -> Ints:
        """The weighting search, until `patience` iterations in a row have brought nothing."""
        part = self.budget.part(share)
        if part.over:
            return boxes
        part.patience = patience + 2
        flow, search = new_search(model, boxes, is_allowed, self.weight, self.growth, self.rng)
        while part.step():
            before = search.best_cost[0]
            advance(model, flow, search, SLICE)
            if search.best_cost[0] < before:
                part.improved(search.best_cost[0])
        self.budget.used += part.used
        return search.best_boxes


def _with_every_box(model: Model, sites: Flags) -> Ints:
    return np.asarray(np.repeat(sites, model.services) * model.max_boxes)
