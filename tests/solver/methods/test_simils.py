import json

import numpy as np
import pytest

import rsud
from rsud.cli.solve import solve as solve_command
from rsud.solver.budget import Budget
from rsud.solver.methods import simils
from rsud.solver.methods.savings import paper_graph
from rsud.solver.state.incumbent import Incumbent
from rsud.solver.state.savings import new_savings
from tests.rig import REPOSITORY
from tests.solver.cases import scattered
from tests.solver.methods.parts import flags, run_of


def test_the_short_simulation_decides_the_base_and_the_elite(monkeypatch):
    # Facility n alone costs 1 + costs[0][n] + costs[1][n]. The simulation drew the second demand doubled.
    costs = [[50, 10, 60, 66, 62, 40], [50, 80, 20, 20, 19, 10]]
    problem = rsud.Problem.from_dense(np.ones(6), costs)
    graph, bases = paper_graph(problem), []

    def local_optima(run, graph, base):
        for n in range(6):
            yield new_savings(graph, flags(6, n))
            bases.append(base.is_open.argmax())

    monkeypatch.setattr(simils, "relinked_optima", local_optima)
    elite = simils._search(run_of(problem), graph, np.array([1.0, 2.0]), Incumbent(problem, Budget()))
    # 1 is cheaper but worse in the simulation, 3 comes on credit, and 4 beats the base but not the best.
    assert bases == [0, 0, 2, 3, 4, 5]
    assert [answer.is_open.argmax() for answer in elite] == [0, 2, 5]


def test_simils_searches_as_ils_does():
    problem = scattered(40, 800)
    greedy = rsud.solve(problem, method="savings").cost
    answer = rsud.solve(problem, method="simils", iterations=200, variance=1)
    assert answer.outcomes["least_mean"].cost <= 1.001 * answer.cost < greedy


def test_the_long_simulation_has_the_papers_runs_and_variance():
    problem = rsud.Problem.from_dense([7], [[300], [400]], demands=200)
    answer = rsud.solve(problem, method="simils", iterations=1)
    outcome = answer.outcomes["deterministic"]
    assert (outcome.runs, answer.notes) == (100_000, ())
    assert (outcome.mean, outcome.deviation) == pytest.approx((707, 500 * (50 / 200) ** 0.5), rel=0.02)


def test_each_outcome_is_the_best_by_its_own_measure():
    normal = np.random.default_rng(0).standard_normal(10_000)
    skewed = np.where(normal > 1, 220.0, 90.0)
    costs = np.column_stack([104 + 9 * normal, 100 + 9 * normal, skewed, 100.5 + 5 * normal, 103 + normal])
    answers = [simils._Answer(flags(5, n), 0.0, np.zeros(1)) for n in range(5)]
    picks = {name: outcome.open for name, outcome in simils._outcomes(answers, costs).items()}
    # The last deviates least of all, but its mean is more than 1% above the least.
    assert picks == {"deterministic": [0], "least_mean": [1], "least_q3": [2], "low_deviation": [3]}


def test_a_simulation_that_the_time_limit_cuts_short_says_so(capsys):
    solve_command(REPOSITORY / "examples/solve/small.txt", method="simils", time_limit=1e-6, as_json=True)
    printed = capsys.readouterr()
    runs = json.loads(printed.out)["outcomes"]["least_mean"]["runs"]
    assert f"cut the long simulation to {runs:,} of its 100,000 runs" in printed.err
