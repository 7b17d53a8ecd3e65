import numpy as np
import pytest
from hypothesis import given, settings

import rsud
from rsud.solver.engine import METHODS
from rsud.solver.instances import read_instance
from tests.rig import shared
from tests.solver.cases import COSTS, INF, OPENING, cases, optimum, price, scattered


def test_a_problem_that_a_person_can_follow():
    answer = rsud.solve(rsud.Problem.from_dense(OPENING, COSTS), time_limit=30, workers=1, seed=0)
    assert (answer.cost, answer.bound, answer.open, answer.assignment) == (10, 10, [0, 2], [0, 0, 2, 2])


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=80)
@given(case=cases())
def test_the_cost_is_true_and_the_bound_is_valid(method, case):
    answer = rsud.solve(rsud.Problem.from_dense(**case), method=method, iterations=12)
    least = optimum(case)[1]
    assert price(case, answer.assignment) == (0, pytest.approx(answer.cost))
    assert answer.open == sorted(set(answer.assignment) - {-1})
    assert (answer.bound or 0) - 1e-6 <= least <= answer.cost + 1e-6
    if method in ("auto", "exact"):
        assert answer.cost == pytest.approx(least)


@pytest.mark.parametrize("method", ["auto", "exact"])
@settings(max_examples=120)
@given(case=cases(capacitated=True))
def test_capacities_hold_and_as_few_as_possible_are_left_out(method, case):
    answer = rsud.solve(rsud.Problem.from_dense(**case), method=method, iterations=120)
    missing, least = optimum(case)
    assert price(case, answer.assignment) == (missing, pytest.approx(answer.cost))
    assert answer.bound - 1e-6 <= least == pytest.approx(answer.cost)


def test_the_answer_names_those_who_do_not_fit():
    problem = rsud.Problem.from_dense([1], [[0], [0], [0]], demands=[1, 9, 1], capacities=2)
    assert rsud.solve(problem, iterations=20).unserved == [1]


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"exact"}))
def test_same_seed_and_iterations_same_answer(method):
    problem = scattered(150, 400)
    first, second = (rsud.solve(problem, method=method, iterations=15, seed=7) for _ in range(2))
    assert (first.cost, first.open, first.outcomes) == (second.cost, second.open, second.outcomes)


def test_a_second_worker_finds_what_the_first_does_not_and_repeats():
    problem = scattered(200, 300)
    # With no iteration to spare, the first worker makes only the greedy run, and the second a biased one.
    alone, together, again = (
        [rsud.solve(problem, method="agile", iterations=0, workers=n, seed=seed).cost for seed in range(12)]
        for n in (1, 2, 2)
    )
    assert max(together) <= alone[0] == min(alone)
    assert min(together) < alone[0]
    assert together == again


def test_a_pruned_problem_keeps_a_valid_bound_and_true_costs():
    problem = scattered(900, 1500)  # more links than are sorted whole
    answer = rsud.solve(problem, iterations=600)
    costs = problem.cost.reshape(900, 900)
    assert answer.cost == pytest.approx(1500 * len(answer.open) + costs[:, answer.open].min(axis=1).sum())
    assert 0 <= answer.gap < 0.005
    assert rsud.solve(problem, iterations=1).bound <= answer.cost


def test_links_and_a_matrix_make_the_same_problem():
    client, facility = np.nonzero(np.isfinite(COSTS))
    links = client[::-1], facility[::-1], np.array(COSTS)[client, facility][::-1]
    assert rsud.Problem.from_links(OPENING, 4, links).equals(rsud.Problem.from_dense(OPENING, COSTS))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rsud.Problem.from_dense([1, 2], [[1, np.nan]]), r"costs\[0, 1\] is nan"),
        (lambda: rsud.Problem.from_dense([INF], [[1]]), r"opening\[0\] is inf"),
        (lambda: rsud.Problem.from_dense([1, 2], [[1], [2]]), "a row per client"),
        (lambda: rsud.Problem.from_links([1], 1, ([0, 0], [0, 0], [1, 2])), "two links"),
        (lambda: rsud.solve(scattered(3, 1), method="agil"), "did you mean 'agile'"),
        (lambda: rsud.solve(scattered(3, 1), time_limit=0), "time_limit must be above 0"),
        (lambda: rsud.solve(scattered(3, 1), method="agile", beta=0), "beta must be from 0.01 to 1"),
        (lambda: rsud.solve(scattered(3, 1), beta=0.5), "beta must be left out"),
    ],
)
def test_bad_arguments_name_their_cause(call, message):
    with pytest.raises(rsud.InputError, match=message):
        call()


@pytest.mark.parametrize(("name", "cost"), [("500-10", 816911), ("500-1000", 99630)])
def test_the_savings_heuristic_gives_the_published_costs(name, cost):
    problem = read_instance(min(shared("data", "benchmarks", "med").glob(f"*{name}*")))
    assert rsud.solve(problem, method="savings").cost == cost
