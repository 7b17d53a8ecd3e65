"""The cheapest set of RSUs that never switches."""

import numpy as np

from rsud.control.world import World
from rsud.numeric.arrays import Flags
from rsud.simulation.rivals.cover import switched_watts
from rsud.simulation.rivals.paper import vehicles_problem
from rsud.simulation.rivals.places import Places
from rsud.simulation.truth import Stretch
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.problem import Problem
from rsud.solver.run import Job

_ITERATIONS = 10_000
_SAMPLE_VEHICLES = 20_000


class FixedSetChooser:
    """Collects a whole feed, and then picks the cheapest fixed set that reaches all of it."""

    def __init__(self, world: World) -> None:
        self.seconds = 0.0  # that the feed has lasted
        self._world = world
        self._places = Places(world.coverage)
        self._vehicle_seconds = 0
        # An even sample of the vehicle-seconds prices the service. Rows of x, y, class, and a random rank.
        self._sample = np.zeros((0, 4))
        self._busiest = np.zeros((0, 4))  # all those of the second that had most
        self._rate = 1.0
        self._random = np.random.default_rng(0)

    def see(self, stretch: Stretch) -> None:
        second, xy, service = stretch.visits
        self._places.add(np.vstack([xy, stretch.fixes.xy]))
        self._vehicle_seconds += len(second)
        rows = np.column_stack([xy, service, self._random.random(len(second))])
        self._sample = np.vstack([self._sample, rows[rows[:, 3] < self._rate]])
        while len(self._sample) > 2 * _SAMPLE_VEHICLES:
            self._rate /= 2
            self._sample = self._sample[self._sample[:, 3] < self._rate]
        seconds, counts = np.unique(second, return_counts=True)
        if counts.max(initial=0) > len(self._busiest):
            self._busiest = rows[second == seconds[counts.argmax()]]

    def best_set(self) -> Flags:
        """Solve one facility location problem for the whole feed.

        Every place must be reached, at no weight. Above gamma 0, the sample adds the cost of its links.
        """
        world = self._world
        prices = world.zone.config.cost
        opening = switched_watts(world.sites)
        sample = self._sample[: len(self._sample) if prices.gamma else 0]
        links = world.coverage.links_at(np.vstack([sample[:, :2], self._places.xy]))
        service = np.append(sample[:, 2], np.zeros(len(self._places))).astype(np.int64)
        weight = np.zeros(len(service))
        weight[: len(sample)] = self._vehicle_seconds / self.seconds / max(1, len(sample))
        cost = world.services.link_costs(links, service, prices.gamma, prices.link_watts)
        problem = Problem(opening, links.start, links.site, cost, weight, np.full(len(weight), np.inf))
        is_on = world.sites.always_on.copy()
        is_on[Engine().solve(Job(problem, Budget(iterations=_ITERATIONS))).open] = True
        if world.sites.capacitated:  # then add what the busiest second needs
            links = world.coverage.links_at(self._busiest[:, :2])
            crowded = vehicles_problem(
                world, links, self._busiest[:, 2].astype(np.int64), np.where(is_on, 0, opening)
            )
            is_on[Engine().solve(Job(crowded, Budget(iterations=_ITERATIONS // 5))).open] = True
        return is_on
