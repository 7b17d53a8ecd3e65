"""The paper's method, solved afresh in each period."""

import numpy as np

from rsud.control.choice.problem import vehicles_problem
from rsud.control.controller import Controller
from rsud.control.tick import Tick
from rsud.numeric.arrays import Flags, Ints
from rsud.simulation.rivals.cover import switched_watts
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.run import Job

_ITERATIONS = 30


def afresh(controller: Controller, tick: Tick) -> tuple[Flags, Ints]:
    """On the vehicles of this period alone. Under capacities, `auto` stands in."""
    sites = controller.zone.sites
    problem = vehicles_problem(controller.world, tick, switched_watts(sites))
    method = "auto" if sites.capacitated else "agile"
    solution = Engine().solve(Job(problem, Budget(iterations=_ITERATIONS), method, controller.seq))
    is_on = sites.always_on.copy()
    is_on[solution.open] = True
    return is_on, np.array(solution.assignment, np.int64)
