"""Runs a job by its method, in this process, and remembers what will help with the next one."""

import functools
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rsud.errors import InputError, require, suggest
from rsud.solver.budget import Budget
from rsud.solver.methods.agile import agile
from rsud.solver.methods.auto import auto
from rsud.solver.methods.biased_ils import biased_ils
from rsud.solver.methods.capacitated import capacitated
from rsud.solver.methods.exact import exact
from rsud.solver.methods.ils import ils
from rsud.solver.methods.savings import savings
from rsud.solver.methods.simils import elite_sets, simils
from rsud.solver.problem import Problem, Solution
from rsud.solver.run import Job, Memory, Run
from rsud.solver.state.graph import cutoffs, relaxed_graph
from rsud.solver.stochastic.risk import least_risky
from rsud.solver.stochastic.simulation import Demands

METHODS: dict[str, Callable[[Run], Solution]] = {
    "auto": lambda run: auto(run) if run.problem.capacity is None else capacitated(run),
    "savings": savings,
    "agile": agile,
    "ils": ils,
    "biased-ils": biased_ils,
    "simils": simils,
    "exact": exact,
}


def check_method(method: str, capacities: bool) -> None:
    """Refuse a method that is unknown, not installed, or unable to keep capacities that the problem has."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}: {suggest(method, METHODS)}")
    if capacities and method not in ("auto", "exact"):
        raise InputError(f"method {method!r} knows no capacities: use auto or exact")
    if method == "exact":
        require("highspy", "exact")


class Engine:
    """One per process. `lane` is its number among the workers, which gives each its own random numbers."""

    def __init__(self, lane: int = 0) -> None:
        self.lane, self.memory = lane, Memory()

    def solve(self, job: Job) -> Solution:
        began, problem = time.monotonic(), job.problem
        if not len(problem.cost):
            cost = float(problem.penalty.sum())
            return Solution(cost, cost, [], [-1] * problem.clients)
        run = Run(job, problem, Budget(**vars(job.budget)), self.memory, self.lane)
        try:
            method = METHODS[job.method]
            answer = (
                least_risky(run, job.risk, method, METHODS["auto"], elite_sets) if job.risk else method(run)
            )
            vars(answer)["seconds"] = time.monotonic() - began  # `replace` is slow, and it is still ours
            return answer
        except BaseException:
            self.memory = Memory()  # it may be half updated
            raise


@functools.cache
def load_kernels() -> None:
    """Load or compile every kernel, by solving a problem that needs them all."""
    random = np.random.default_rng(0)
    costs = np.where(random.random((40, 40)) < 0.2, random.random((40, 40)), np.inf)
    problem = Problem.from_dense(np.full(40, 100.0), costs)
    packed = replace(problem, capacity=np.full(40, 3.0))
    Engine().solve(Job(problem, Budget(iterations=2), "ils"))
    Engine().solve(Job(problem, Budget(iterations=30, gap=-1)))
    Engine().solve(
        Job(replace(problem, keys=np.arange(40)), Budget(iterations=2), start=np.zeros(40, np.bool_))
    )
    Engine().solve(Job(packed, Budget(iterations=25, gap=-1)))
    relaxed_graph(problem, cutoffs(problem, np.ones(40, np.int64)))  # as for a large problem
    Demands(np.ones(1), 1.0, random).costs_of(np.ones((1, 1)), 1, 0.0)
