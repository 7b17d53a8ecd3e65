"""The simheuristic of de Armas et al., algorithm 7: a simulation steers the iterated local search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Floats
from rsud.solver.methods.ils import relinked_optima
from rsud.solver.methods.savings import paper_graph
from rsud.solver.problem import Outcome, Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.search.credit import Base
from rsud.solver.state.graph import Graph
from rsud.solver.state.incumbent import Incumbent, settle
from rsud.solver.stochastic.simulation import Demands

_SHORT_RUNS, _LONG_RUNS = 5_000, 100_000  # the paper's
_MOST_ELITE = 20  # answers in the long simulation
_NEAR = 0.01  # the low-deviation answer has a mean within this share of the least


class _Answer(NamedTuple):
    is_open: Flags
    cost: float
    paid: Floats  # by each client, at its mean demand


def simils(run: Run) -> Solution:
    graph, demands = paper_graph(run.problem), _demands(run)
    search = replace(run, budget=run.budget.part(0.7))
    best = Incumbent(run.problem, search.budget)
    mean_draw, short_runs = demands.mean_of(_SHORT_RUNS, search.budget.part(0.25).deadline)
    elite = _search(search, graph, mean_draw, best)
    answers = [_answer(run, graph, best.is_open), *elite]
    paid = np.column_stack([answer.paid for answer in answers])
    costs = demands.costs_of(paid, _LONG_RUNS, run.budget.part(0.8).deadline)
    costs += [answer.cost - answer.paid.sum() for answer in answers]  # the opening costs
    notes = tuple(
        f"The time limit cut the {name} simulation to {done:,} of its {wanted:,} runs: raise it."
        for name, done, wanted in (("short", short_runs, _SHORT_RUNS), ("long", len(costs), _LONG_RUNS))
        if done < wanted
    )
    return replace(best.solution(), outcomes=_outcomes(answers, costs), notes=notes)


def elite_sets(run: Run) -> list[Flags]:
    """The open sets that the search would hand to its long simulation, after a very short one."""
    graph, demands, best = paper_graph(run.problem), _demands(run), Incumbent(run.problem, run.budget)
    mean_draw, _ = demands.mean_of(min(_SHORT_RUNS, demands.chunk), run.budget.deadline)
    elite = _search(run, graph, mean_draw, best)
    return [best.is_open, *(answer.is_open for answer in elite)]


def _demands(run: Run) -> Demands:
    mean = np.ones(run.problem.clients) if run.problem.demand is None else run.problem.demand
    return Demands(mean, run.job.variance, generator(run.rng))


def _search(run: Run, graph: Graph, mean_draw: Floats, best: Incumbent) -> list[_Answer]:
    """Lines 8 to 24. Returns the elite: each answer that had, in its turn, the least simulated mean so far.

    Every answer meets the same draws in the short simulation, so its mean needs only each client's mean draw.
    """
    base, base_mean, least_mean = Base(), np.inf, np.inf
    elite: list[Flags] = []
    for state in relinked_optima(run, graph, base):
        best.offer(graph, state.is_open, state.total[0])
        if not base.accepts(state.total[0]):
            continue
        answer = _answer(run, graph, state.is_open)
        mean = answer.cost + float((answer.paid * (mean_draw - 1)).sum())
        if state.total[0] > base.cost:  # on credit
            base.adopt(state, improvement=0.0)
            base_mean = mean
        elif mean < base_mean:  # it is cheaper at the mean demands, and the simulation agrees
            base.adopt(state, improvement=base_mean - mean)
            base_mean = mean
            if mean < least_mean:
                least_mean = mean
                elite.append(answer.is_open)
    # Neighbours in a long list differ little, so an even sample with the first and the last stands for it.
    kept = np.linspace(0, len(elite) - 1, min(len(elite), _MOST_ELITE)).round().astype(int)
    return [_answer(run, graph, elite[n]) for n in kept]


def _answer(run: Run, graph: Graph, is_open: Flags) -> _Answer:
    cost, used, _, paid = settle(run.problem, graph, is_open)
    return _Answer(used, cost, paid)


def _outcomes(elite: list[_Answer], costs: Floats) -> dict[str, Outcome]:
    """The paper's four answers. `costs` has a column per answer, the deterministic best first."""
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
            runs=len(costs),
        )
        for name, n in picks.items()
    }
