"""The paper's method, solved afresh in each period."""

from dataclasses import replace

import numpy as np

from rsud.control.world import World
from rsud.network.coverage import Links
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.simulation.rivals.cover import switched_watts
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.problem import Problem
from rsud.solver.run import Job

_ITERATIONS = 30


def vehicles_problem(world: World, links: Links, service: Ints, opening: Floats) -> Problem:
    """The paper's problem: serve these vehicles. Whoever does not fit is left out by priority."""
    prices = world.zone.config.cost
    cost = world.services.link_costs(links, service, prices.gamma, prices.link_watts)
    problem = Problem(
        opening, links.start, links.site, cost, np.ones(len(service)), np.full(len(service), np.inf)
    )
    if not world.sites.capacitated:
        return problem
    return replace(
        problem,
        unserved_price=world.services.price_of_no_room(links, service, opening, cost),
        demand=world.services.demand[service],
        capacity=world.sites.capacity,
    )


def afresh(world: World, links: Links, service: Ints, seed: int) -> tuple[Flags, list[int]]:
    """Which RSUs are on, and each vehicle's site or -1. Under capacities, `auto` stands in for `agile`."""
    problem = vehicles_problem(world, links, service, switched_watts(world.sites))
    method = "auto" if world.sites.capacitated else "agile"
    solution = Engine().solve(Job(problem, Budget(iterations=_ITERATIONS), method, seed))
    is_on = world.sites.always_on.copy()
    is_on[solution.open] = True
    return is_on, solution.assignment
