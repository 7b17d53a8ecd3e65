"""Picking among near-best answers by what they cost in a simulation.

Two things are uncertain: how much each client demands, and where it really is. The candidates
are the best answer, those to ever more cautious problems, and the simheuristic's elite.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rsud.arrays import Flags, Floats, offsets
from rsud.solver.graph import relaxed_graph
from rsud.solver.incumbent import settle
from rsud.solver.methods.simils import elite_sets
from rsud.solver.problem import Problem, Solution
from rsud.solver.run import Memory, Risk, Run, Weighed
from rsud.solver.simulation import Demands

Method = Callable[[Run], Solution]

_CAUTIONS = 1.0, 4.0  # how many times its mean price a cautious problem pays for a risk
_DRAWS = 250_000  # runs times clients
_FEWEST_RUNS, _MOST_RUNS = 20, 2_000


def least_risky(run: Run, risk: Risk, method: Method, own_method: Method) -> Solution:
    """`method` finds the best answer, and `own_method`, which keeps any deadline, the cautious ones."""
    best = method(replace(run, budget=run.budget.part(0.4)))
    if run.budget.over:
        return best
    limit = best.cost + risk.slack * best.cost + run.problem.opening.max()
    near = {tuple(rival.open): rival for rival in _rivals(run, risk, best, own_method) if rival.cost <= limit}
    answers = [best, *near.values()]
    costs = _simulate(run, risk, answers)
    outcome = costs.mean(axis=0) if risk.quantile is None else np.quantile(costs, risk.quantile, axis=0)
    pick = answers[int(outcome.argmin())]
    bound = best.bound and min(best.bound, pick.cost)
    return Weighed(pick.cost, bound, pick.open, pick.assignment, outcome=float(outcome.min()))


def _rivals(run: Run, risk: Risk, best: Solution, method: Method) -> Iterator[Solution]:
    problem, start = run.problem, _flags(run.problem, best)

    def trial(caution: float) -> Run:
        job, cautious = replace(run.job, start=start), _cautious(problem, risk, caution, run.job.variance)
        return replace(run, job=job, problem=cautious, budget=run.budget.part(0.25), memory=Memory())

    for caution in _CAUTIONS:
        if not run.budget.over:
            found = method(trial(caution))
            yield _priced(problem, found.open, found.assignment[: problem.clients])
    if problem.capacity is None and not run.budget.over:
        graph = relaxed_graph(problem, np.full(problem.clients, np.inf))
        for is_open in elite_sets(trial(_CAUTIONS[0])):
            if not run.budget.over:
                _, used, assignment, _ = settle(problem, graph, is_open)
                yield _priced(problem, np.flatnonzero((is_open | used)[:-1]).tolist(), assignment.tolist())


def _cautious(problem: Problem, risk: Risk, caution: float, variance: float) -> Problem:
    """The problem with the places as further clients, and with room left for demands that run high."""
    places = len(risk.start) - 1
    chance = np.bincount(risk.place.ravel(), minlength=places) / risk.place.shape[1]
    demand, capacity = problem.demand, problem.capacity
    if demand is not None and capacity is not None:
        room = np.minimum(capacity, demand.sum() * (1 + caution * variance) + 1)
        capacity = np.maximum(room - np.sqrt(caution * variance * room) / 2, room / 2)
        demand = np.append(demand, np.zeros(places))
    return Problem(
        problem.opening,
        np.append(problem.start, problem.start[-1] + risk.start[1:]),
        np.append(problem.facility, risk.facility),
        np.append(problem.cost, np.zeros(len(risk.facility))),
        np.append(problem.weight, np.ones(places)),
        np.append(problem.unserved_price, caution * risk.price * chance),
        None if capacity is None else demand,
        capacity,
    )


def _simulate(run: Run, risk: Risk, answers: list[Solution]) -> Floats:
    """Each answer's cost in each run. All answers, and all workers, meet the same draws."""
    problem, random = run.problem, np.random.default_rng(abs(run.job.seed))
    runs = int(np.clip(_DRAWS // max(1, len(risk.demand)), _FEWEST_RUNS, _MOST_RUNS))
    draws = Demands(risk.demand, run.job.variance, random).draw(runs)
    found_at = risk.place[
        np.arange(len(risk.client)), random.integers(0, risk.place.shape[1], (runs, len(risk.client)))
    ]
    at_stake, costs = risk.price * draws[:, risk.client], []
    for answer in answers:
        paid = _paid(problem, answer.assignment)[: len(risk.demand)]
        is_dark = np.diff(offsets(_flags(problem, answer)[risk.facility])[risk.start]) == 0
        cost = answer.cost + (draws - 1) @ paid + (at_stake * is_dark[found_at]).sum(axis=1)
        costs.append(cost + risk.price * _overflow(problem, answer, draws * risk.demand))
    return np.column_stack(costs)


def _overflow(problem: Problem, answer: Solution, demands: Floats) -> Floats | float:
    """The demand that does not fit in each run."""
    at = np.array(answer.assignment[: demands.shape[1]], np.int64)
    order = np.argsort(at)[np.count_nonzero(at < 0) :]
    if problem.capacity is None or not len(order):
        return 0.0
    used, first = np.unique(at[order], return_index=True)
    loads = np.add.reduceat(demands[:, order], first, axis=1)
    return np.maximum(loads - problem.capacity[used], 0).sum(axis=1)  # type: ignore[no-any-return]


def _priced(problem: Problem, opened: list[int], assignment: list[int]) -> Solution:
    cost = problem.opening[opened].sum() + _paid(problem, assignment).sum()
    return Solution(float(cost), None, opened, assignment)


def _paid(problem: Problem, assignment: list[int]) -> Floats:
    used = problem.facility == np.array(assignment, np.int64)[problem.owner]
    paid, served = problem.penalty.copy(), problem.owner[used]
    paid[served] = problem.cost[used] * problem.weight[served]
    return paid


def _flags(problem: Problem, answer: Solution) -> Flags:
    is_open = np.zeros(problem.facilities, np.bool_)
    is_open[answer.open] = True
    return is_open
