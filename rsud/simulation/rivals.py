"""The policies that rsud is compared with."""

import numpy as np

from rsud.arrays import Flags, Ints, lookup
from rsud.control.assignment import assign
from rsud.control.controller import Controller
from rsud.control.model import Tick, vehicles_problem
from rsud.simulation.ledger import Ledger
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.problem import Problem
from rsud.solver.run import Job

_PAPER_ITERATIONS = 30
_HINDSIGHT_ITERATIONS = 10_000
_MOST_PLACES = 200_000
_SAMPLE_VEHICLES = 20_000


def fixed(controller: Controller, tick: Tick, ledger: Ledger, is_on: Flags) -> tuple[Flags, Ints]:
    """A set that never switches, with rsud's own assignment."""
    return is_on, assign(tick, ledger.current(tick.fleet), is_on, is_on, controller.model)


def afresh(controller: Controller, tick: Tick) -> tuple[Flags, Ints]:
    """The paper's method, on the vehicles of this period alone. Under capacities, `auto` stands in."""
    sites = controller.zone.sites
    problem = vehicles_problem(
        tick, controller.model, np.where(sites.always_on, 0, sites.on_watts - sites.sleep_watts)
    )
    method = "auto" if sites.capacitated else "agile"
    solution = Engine().solve(Job(problem, Budget(iterations=_PAPER_ITERATIONS), method, controller.seq))
    is_on = sites.always_on.copy()
    is_on[solution.open] = True
    return is_on, np.array(solution.assignment, np.int64)


class Hindsight:
    """Collects a whole feed, and then picks the cheapest fixed set that reaches all of it."""

    def __init__(self, controller: Controller) -> None:
        self.controller, self.periods = controller, 0
        self.signature, self.xy = np.zeros(0, np.int64), np.zeros((0, 2))
        # An even sample of the reports prices the service: x, y, class, and a random rank.
        self.sample, self.rate, self.reports = np.zeros((0, 4)), 1.0, 0
        self.random = np.random.default_rng(0)
        self.busiest: Tick | None = None

    def watch(self, tick: Tick) -> None:
        fleet = tick.fleet
        xy = fleet.xy[fleet.owned]
        signature, first = np.unique(self.controller.model.coverage.signatures_at(xy), return_index=True)
        new = (lookup(self.signature, signature) < 0) & (len(self.signature) < _MOST_PLACES)
        places = np.searchsorted(self.signature, signature[new])
        self.signature = np.insert(self.signature, places, signature[new])
        self.xy = np.insert(self.xy, places, xy[first[new]], axis=0)
        rows = np.column_stack([xy, fleet.service[fleet.owned], self.random.random(len(xy))])
        self.sample = np.vstack([self.sample, rows[rows[:, 3] < self.rate]])
        if len(self.sample) > 2 * _SAMPLE_VEHICLES:
            self.rate /= 2
            self.sample = self.sample[self.sample[:, 3] < self.rate]
        self.reports, self.periods = self.reports + len(xy), self.periods + 1
        if self.busiest is None or len(fleet) > len(self.busiest.fleet):
            self.busiest = tick

    def best_set(self) -> Flags:
        model, sites = self.controller.model, self.controller.zone.sites
        opening = np.where(sites.always_on, 0, sites.on_watts - sites.sleep_watts)
        sample = self.sample[: len(self.sample) if model.gamma else 0]
        links = model.coverage.links_at(np.vstack([sample[:, :2], self.xy]))
        service = np.append(sample[:, 2], np.zeros(len(self.xy))).astype(np.int64)
        weight = np.append(
            np.full(len(sample), self.reports / self.periods / max(1, len(sample))), np.zeros(len(self.xy))
        )
        problem = Problem(
            opening,
            links.start,
            links.site,
            model.price(links, service),
            weight,
            np.full(len(weight), np.inf),
        )
        is_on = sites.always_on.copy()
        is_on[Engine().solve(Job(problem, Budget(iterations=_HINDSIGHT_ITERATIONS))).open] = True
        if sites.capacitated and self.busiest:  # then add what the busiest period needs
            crowded = vehicles_problem(self.busiest, model, np.where(is_on, 0, opening))
            is_on[Engine().solve(Job(crowded, Budget(iterations=_HINDSIGHT_ITERATIONS // 5))).open] = True
        return is_on
