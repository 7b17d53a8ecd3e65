"""The cheapest set of RSUs that never switches."""

import numpy as np

from rsud.control.choice.problem import link_costs, vehicles_problem
from rsud.control.controller import Controller
from rsud.control.tick import Tick
from rsud.control.tracking.paths import Visits
from rsud.numeric.arrays import Flags
from rsud.simulation.rivals.cover import switched_watts
from rsud.simulation.rivals.places import Places
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.problem import Problem
from rsud.solver.run import Job

_ITERATIONS = 10_000
_SAMPLE_VEHICLES = 20_000


class FixedSetChooser:
    """Collects a whole feed, and then picks the cheapest fixed set that reaches all of it."""

    def __init__(self, controller: Controller) -> None:
        self.controller, self.periods = controller, 0
        self.places = Places(controller.world.coverage)
        # An even sample of the reports prices the service: x, y, class, and a random rank.
        self.sample, self.rate, self.reports = np.zeros((0, 4)), 1.0, 0
        self.random = np.random.default_rng(0)
        self.busiest: Tick | None = None

    def watch(self, tick: Tick) -> None:
        fleet = tick.fleet
        xy = fleet.fix[fleet.owned]
        self.places.add(xy)
        rows = np.column_stack([xy, fleet.service[fleet.owned], self.random.random(len(xy))])
        self.sample = np.vstack([self.sample, rows[rows[:, 3] < self.rate]])
        if len(self.sample) > 2 * _SAMPLE_VEHICLES:
            self.rate /= 2
            self.sample = self.sample[self.sample[:, 3] < self.rate]
        self.reports, self.periods = self.reports + len(xy), self.periods + 1
        if self.busiest is None or len(fleet) > len(self.busiest.fleet):
            self.busiest = tick

    def visit(self, visits: Visits) -> None:
        self.places.add(visits.xy)

    def best_set(self) -> Flags:
        """Solve one facility location problem for the whole feed.

        Every place must be reached, at no weight. Above gamma 0, the sampled reports add the cost of
        their links.
        """
        world, gamma, places = self.controller.world, self.controller.gamma, self.places
        sites = world.zone.sites
        opening = switched_watts(sites)
        sample = self.sample[: len(self.sample) if gamma else 0]
        links = world.coverage.links_at(np.vstack([sample[:, :2], places.xy]))
        service = np.append(sample[:, 2], np.zeros(len(places))).astype(np.int64)
        weight = np.append(
            np.full(len(sample), self.reports / self.periods / max(1, len(sample))), np.zeros(len(places))
        )
        problem = Problem(
            opening,
            links.start,
            links.site,
            link_costs(world, gamma, links, service),
            weight,
            np.full(len(weight), np.inf),
        )
        is_on = sites.always_on.copy()
        is_on[Engine().solve(Job(problem, Budget(iterations=_ITERATIONS))).open] = True
        if sites.capacitated and self.busiest:  # then add what the busiest period needs
            crowded = vehicles_problem(world, self.busiest, np.where(is_on, 0, opening))
            is_on[Engine().solve(Job(crowded, Budget(iterations=_ITERATIONS // 5))).open] = True
        return is_on
