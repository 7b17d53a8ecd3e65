"""Each of the papers' methods shows its own idea. Every search here is bound by iterations."""

import json

import numpy as np
import pytest

import rsud
from rsud.cli.solve import solve as solve_command
from rsud.solver.budget import Budget
from rsud.solver.flips import relink
from rsud.solver.incumbent import Incumbent
from rsud.solver.instances import read_instance
from rsud.solver.methods import biased_ils, ils, simils
from rsud.solver.methods.agile import paper_graph
from rsud.solver.methods.credit import Base, accept_on_credit
from rsud.solver.rng import new_rng
from rsud.solver.run import Job, Memory, Run
from rsud.solver.savings import new_savings
from tests.rig import REPOSITORY, shared
from tests.solver.cases import scattered


def flags(facilities, *chosen):
    """With a last place for the stand-in facility."""
    return np.isin(np.arange(facilities + 1), chosen)


def run_of(problem, iterations=0):
    job = Job(problem, Budget(iterations=iterations))
    return Run(job, problem, job.budget, new_rng(0), Memory())


def one_client(*opening):
    """The cost of an answer is the opening cost of its one facility."""
    problem = rsud.Problem.from_dense(opening, [[0] * len(opening)])
    graph = paper_graph(problem)
    return run_of(problem), graph, [new_savings(graph, flags(len(opening), n)) for n in range(len(opening))]


def test_savings_closes_the_greatest_saving_first():
    # Either facility can go, but not both: closing the first saves 5 - 1, and the second 6 - 1.
    answer = rsud.solve(rsud.Problem.from_dense([5, 6], [[0, 1], [1, 0]]), method="savings")
    assert (answer.open, answer.cost) == ([0], 6)


def test_agile_beats_savings_by_its_bias():
    problem = scattered(100, 800)
    greedy = rsud.solve(problem, method="savings").cost
    assert rsud.solve(problem, method="agile", iterations=0).cost == greedy
    assert rsud.solve(problem, method="agile", iterations=100, beta=1).cost == greedy
    assert rsud.solve(problem, method="agile", iterations=100).cost < greedy


@pytest.mark.parametrize("method", ["ils", "biased-ils"])
def test_iterating_reaches_an_optimum_that_restarts_miss(method):
    problem = scattered(100, 800)
    optimum = rsud.solve(problem, iterations=300)
    assert optimum.gap < 1e-6
    start, end = (rsud.solve(problem, method=method, iterations=n).cost for n in (0, 1500))
    assert end == pytest.approx(optimum.cost)
    assert min(start, rsud.solve(problem, method="agile", iterations=300).cost) > 1.001 * end


def test_relinking_inserts_into_the_base_and_removes_what_that_replaces():
    # Each of two clients has an old facility (0, 1) and a cheaper new one (2, 3). Nobody needs 4 or 5.
    costs = [[2, 50, 0, 50, 50, 50], [50, 2, 50, 1, 50, 50]]
    graph = paper_graph(rsud.Problem.from_dense([10, 10, 10, 10, 11, 12], costs))
    state = new_savings(graph, flags(6, 0, 1))
    relink(graph, state, flags(6, 2, 3, 4, 5), flags(6, 0, 1))
    # The walk ends with the first newcomer that replaces nothing, and never tries the last.
    assert np.flatnonzero(state.is_open[:-1]).tolist() == [2, 3, 4]


def test_one_worse_answer_is_accepted_on_the_credit_of_the_last_improvement():
    run, graph, states = one_client(100, 101, 90, 90, 105, 98, 99)
    base, bases = Base(), []

    def local_optima():
        for state in states:
            yield state
            bases.append(base.cost)

    assert accept_on_credit(run, graph, base, local_optima()).cost == 90
    assert bases == [100, 100, 90, 90, 90, 98, 98]


def test_ils_ends_where_no_single_flip_saves():
    problem = scattered(100, 800)
    graph, base = paper_graph(problem), Base()
    for state in ils.relinked_optima(run_of(problem, 30), graph, base):
        savings = np.where(state.is_open, graph.opening - state.loss, state.gain - graph.opening)
        assert savings[:-1].max() <= 1e-6
        base.adopt(state, 0.0)


@pytest.mark.parametrize("beta", [0.2, 0.7])
def test_biased_draws_fall_off_geometrically_down_the_list_of_savings(beta):
    graph, random = paper_graph(one_client(*range(1, 41))[0].problem), np.random.default_rng(0)
    closed = np.zeros(41)
    for _ in range(1000):
        state = new_savings(graph, np.ones(41, np.bool_))
        biased_ils.flip_drawn(graph, state, state.is_open, 1, beta, random)
        closed += ~state.is_open
    assert closed[[39, 38, 37]] / 1000 == pytest.approx(beta * (1 - beta) ** np.arange(3), abs=0.04)


def test_biased_ils_takes_its_beta_for_the_start_and_the_perturbation(monkeypatch):
    draws, flip_drawn = [], biased_ils.flip_drawn

    def noted(graph, state, among, count, beta, random):
        draws.append((count, beta))
        flip_drawn(graph, state, among, count, beta, random)

    monkeypatch.setattr(biased_ils, "flip_drawn", noted)
    rsud.solve(scattered(100, 100), method="biased-ils", iterations=200, beta=0.3)
    counts, betas = np.array(draws).T
    left_closed, closing, opening = counts[0], counts[1::2], counts[2::2]
    assert set(betas) == {0.3} and left_closed <= 50
    assert (opening > closing).all() and 0.65 < (closing <= 3).mean() < 0.85


@pytest.mark.parametrize("name", ["500-100", "500-1000"])
def test_biased_ils_beats_savings_where_hundreds_are_open(name):
    problem = read_instance(min(shared("data", "benchmarks", "med").glob(f"*{name}*")))
    ours, greedy = (
        rsud.solve(problem, method=one, iterations=1000).cost for one in ("biased-ils", "savings")
    )
    assert ours < greedy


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
    picks = {name: outcome.open for name, outcome in simils._verdicts(answers, costs).items()}
    # The last deviates least of all, but its mean is more than 1% above the least.
    assert picks == {"deterministic": [0], "least_mean": [1], "least_q3": [2], "low_deviation": [3]}


def test_a_simulation_that_the_time_limit_cuts_short_says_so(capsys):
    solve_command(REPOSITORY / "examples/solve/small.txt", method="simils", time_limit=1e-6, as_json=True)
    printed = capsys.readouterr()
    runs = json.loads(printed.out)["outcomes"]["least_mean"]["runs"]
    assert f"cut the long simulation to {runs:,} of its 100,000 runs" in printed.err
