"""Picking among near-best answers by what they cost in a simulation.

Two things are uncertain: how much each client demands, and where it really is. The candidates are the best
answer, the answers to ever more cautious versions of the problem, and the elite of `simils`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rsud.numeric.arrays import Flags, Floats, offsets
from rsud.solver.problem import Problem, Solution
from rsud.solver.run import Memory, Risk, Run, SimulatedSolution
from rsud.solver.state.graph import relaxed_graph
from rsud.solver.state.incumbent import settle
from rsud.solver.stochastic.simulation import Demands

Method = Callable[[Run], Solution]
EliteSearch = Callable[[Run], list[Flags]]

_CAUTIONS = 1.0, 4.0  # how many times its mean price a cautious problem pays for a risk
_DRAWS = 250_000  # in one simulation: its runs times its clients
_FEWEST_RUNS, _MOST_RUNS = 20, 2_000


def least_risky(
    run: Run, risk: Risk, method: Method, quick_method: Method, elite_sets: EliteSearch
) -> Solution:
    """The candidate with the least mean, or quantile, of simulated cost.

    `method` finds the best answer. `quick_method`, which must keep any deadline, solves the cautious
    problems.
    """
    best = method(replace(run, budget=run.budget.part(0.4)))
    if run.budget.over:
        return best
    limit = best.cost + risk.slack * best.cost + run.problem.opening.max()
    near = {
        tuple(rival.open): rival
        for rival in _rivals(run, risk, best, quick_method, elite_sets)
        if rival.cost <= limit
    }
    answers = [best, *near.values()]
    costs = _simulate(run, risk, answers)
    outcome = costs.mean(axis=0) if risk.quantile is None else np.quantile(costs, risk.quantile, axis=0)
    pick = answers[int(outcome.argmin())]
    bound = best.bound and min(best.bound, pick.cost)
    return SimulatedSolution(
        pick.cost, bound, pick.open, pick.assignment, simulated_cost=float(outcome.min())
    )


def _rivals(
    run: Run, risk: Risk, best: Solution, method: Method, elite_sets: EliteSearch
) -> Iterator[Solution]:
    """The other candidates, each priced on the real problem, for as long as the budget lasts."""
    problem, start = run.problem, _open_flags(run.problem, best)

    def cautious_run(caution: float) -> Run:
        job, cautious = replace(run.job, start=start), _cautious(problem, risk, caution, run.job.variance)
        return replace(run, job=job, problem=cautious, budget=run.budget.part(0.25), memory=Memory())

    for caution in _CAUTIONS:
        if not run.budget.over:
            found = method(cautious_run(caution))
            yield _priced(problem, found.open, found.assignment[: problem.clients])
    if problem.capacity is None and not run.budget.over:
        graph = relaxed_graph(problem, np.full(problem.clients, np.inf))
        for is_open in elite_sets(cautious_run(_CAUTIONS[0])):
            if not run.budget.over:
                _, used, assignment, _ = settle(problem, graph, is_open)
                yield _priced(problem, np.flatnonzero((is_open | used)[:-1]).tolist(), assignment.tolist())


def _cautious(problem: Problem, risk: Risk, caution: float, variance: float) -> Problem:
    """The problem with room left for demands that run high, and with the risk's places as further clients.

    Leaving a place unreached costs `caution` times the price of the clients that are expected there.
    """
    if problem.demand is not None and problem.capacity is not None:
        # A full facility's load has the variance `variance * room`. Keep half a deviation of it free.
        room = np.minimum(problem.capacity, problem.demand.sum() * (1 + caution * variance) + 1)
        problem = replace(
            problem, capacity=np.maximum(room - np.sqrt(caution * variance * room) / 2, room / 2)
        )
    expected = np.bincount(risk.place.ravel(), minlength=len(risk.start) - 1) / risk.place.shape[1]
    return problem.with_free_clients(risk.start, risk.facility, caution * risk.price * expected)


def _simulate(run: Run, risk: Risk, answers: list[Solution]) -> Floats:
    """Each answer's cost in each run. All answers, and all workers, meet the same draws.

    Link costs grow with the demand. `risk.price` is paid for each client that turns out to be where no open
    facility reaches, by its demand, and for the demand that does not fit.
    """
    problem, random = run.problem, np.random.default_rng(abs(run.job.seed))
    runs = int(np.clip(_DRAWS // max(1, len(risk.demand)), _FEWEST_RUNS, _MOST_RUNS))
    draws = Demands(risk.demand, run.job.variance, random).draw(runs)
    found_at = risk.place[
        np.arange(len(risk.client)), random.integers(0, risk.place.shape[1], (runs, len(risk.client)))
    ]
    at_stake, costs = risk.price * draws[:, risk.client], []
    for answer in answers:
        paid = _paid(problem, answer.assignment)[: len(risk.demand)]
        is_unreached = np.diff(offsets(_open_flags(problem, answer)[risk.facility])[risk.start]) == 0
        cost = (
            answer.cost + ((draws - 1) * paid).sum(axis=1) + (at_stake * is_unreached[found_at]).sum(axis=1)
        )
        costs.append(cost + risk.price * _overflow(problem, answer, draws * risk.demand))
    return np.column_stack(costs)


def _overflow(problem: Problem, answer: Solution, demands: Floats) -> Floats | float:
    """The demand that does not fit in each run."""
    at = np.array(answer.assignment[: demands.shape[1]], np.int64)
    order = np.argsort(at, kind="stable")[np.count_nonzero(at < 0) :]
    if problem.capacity is None or not len(order):
        return 0.0
    used, first = np.unique(at[order], return_index=True)
    loads = np.add.reduceat(demands[:, order], first, axis=1)
    return np.maximum(loads - problem.capacity[used], 0).sum(axis=1)  # type: ignore[no-any-return]


def _priced(problem: Problem, opened: list[int], assignment: list[int]) -> Solution:
    cost = problem.opening[opened].sum() + _paid(problem, assignment).sum()
    return Solution(float(cost), None, opened, assignment)


def _paid(problem: Problem, assignment: list[int]) -> Floats:
    """What each client pays: its link's cost, or its penalty if it is left out."""
    used = problem.facility == np.array(assignment, np.int64)[problem.owner]
    paid, served = problem.penalty.copy(), problem.owner[used]
    paid[served] = problem.cost[used] * problem.weight[served]
    return paid


def _open_flags(problem: Problem, answer: Solution) -> Flags:
    """Whether the answer opens each facility."""
    is_open = np.zeros(problem.facilities, np.bool_)
    is_open[answer.open] = True
    return is_open
