"""The simheuristic of de Armas et al., algorithm 7: a simulation steers the iterated local search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats
from rsud.solver.graph import Graph
from rsud.solver.incumbent import Incumbent, settle
from rsud.solver.methods.agile import paper_graph
from rsud.solver.methods.ils import Base, relinked_optima
from rsud.solver.problem import Outcome, Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.simulation import Demands

_SHORT_RUNS, _LONG_RUNS = 5_000, 100_000
_ELITE = 10
_NEAR = 0.01  # the low-deviation answer has a mean within this share of the least


class _Answer(NamedTuple):
    is_open: Flags
    cost: float
    paid: Floats


def simils(run: Run) -> Solution:
    graph = paper_graph(run.problem)
    demands = _demands(run)
    search = replace(run, budget=run.budget.part(0.7))
    best = Incumbent(run.problem, search.budget)
    elite = _search(search, graph, demands, best)
    paid = np.column_stack([answer.paid for answer in elite])
    costs = demands.sample(_LONG_RUNS, run.budget.part(0.8).deadline, paid)
    costs += [answer.cost - answer.paid.sum() for answer in elite]
    return replace(best.solution(), outcomes=_verdicts(elite, costs))


def elite_sets(run: Run) -> list[Flags]:
    """The open sets that the search would hand to its long simulation."""
    elite = _search(run, paper_graph(run.problem), _demands(run), Incumbent(run.problem, run.budget))
    return [answer.is_open for answer in elite]


def _demands(run: Run) -> Demands:
    mean = np.ones(run.problem.clients) if run.problem.demand is None else run.problem.demand
    return Demands(mean, run.job.variance, generator(run.rng))


def _search(run: Run, graph: Graph, demands: Demands, best: Incumbent) -> list[_Answer]:
    """The deterministic best, and the answers with the least means in the short simulation."""
    # Every answer meets the same draws, so its mean needs only each client's mean draw.
    runs = min(_SHORT_RUNS, demands.chunk * (1 if run.job.risk else 25))
    mean_draw = demands.sample(runs, run.budget.part(0.15).deadline).mean(axis=0)
    base, base_mean = Base(), np.inf
    elite: dict[bytes, tuple[float, _Answer]] = {}
    for state in relinked_optima(run, graph, base):
        best.offer(graph, state.is_open, state.total[0])
        change = state.total[0] - base.cost
        if abs(change) <= 1e-10 * state.total[0] or change > base.credit:
            continue
        answer = _answer(run, graph, state.is_open)
        mean = answer.cost + answer.paid @ (mean_draw - 1)
        elite[answer.is_open.tobytes()] = mean, answer
        elite = dict(sorted(elite.items(), key=lambda item: item[1][0])[:_ELITE])
        if change > 0 or mean < base_mean:
            base.adopt(state, 0.0 if change > 0 else base_mean - mean)
            base_mean = mean
    return [_answer(run, graph, best.is_open), *(answer for _, answer in elite.values())]


def _answer(run: Run, graph: Graph, is_open: Flags) -> _Answer:
    cost, used, _, paid = settle(run.problem, graph, is_open)
    return _Answer(used, cost, paid)


def _verdicts(elite: list[_Answer], costs: Floats) -> dict[str, Outcome]:
    means, deviations = costs.mean(axis=0), costs.std(axis=0)
    quartiles = np.quantile(np.ascontiguousarray(costs.T), [0.25, 0.5, 0.75], axis=1)
    picks = {
        "deterministic": 0,
        "least_mean": means.argmin(),
        "least_q3": quartiles[2].argmin(),
        "low_deviation": np.where(means <= means.min() * (1 + _NEAR), deviations, np.inf).argmin(),
    }
    return {
        name: Outcome(
            np.flatnonzero(elite[n].is_open).tolist(),
            elite[n].cost,
            float(means[n]),
            float(deviations[n]),
            tuple(quartiles[:, n].tolist()),
        )
        for name, n in picks.items()
    }
