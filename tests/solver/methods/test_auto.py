"""`auto` on small problems with a start, as the daemon poses them, which go through its first stage."""

import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.methods import auto
from rsud.solver.problem import Problem
from rsud.solver.run import Job, Memory, Run
from tests.solver.cases import INF, cases, optimum, price, rows


def warm(case, start, **limits):
    problem = replace(Problem.from_dense(**case), keys=np.arange(len(case["costs"])))
    return Job(problem, Budget(**limits), start=np.asarray(start, np.bool_))


def drawn(seed, facilities, clients, links=3, opening=(2, 12)):
    """A case with about so many links for each client, and a start."""
    random = np.random.default_rng(seed)
    costs = random.integers(0, 4, (clients, facilities)) * 0.7
    case = {
        "opening": random.uniform(*opening, facilities),
        "costs": np.where(random.random(costs.shape) < links / facilities, costs, INF),
        "weights": random.choice([0, 1, 1, 2.5], clients),
        "unserved_price": random.choice([0.5, 6, INF], clients),
    }
    return case, random.random(facilities) < random.random()


def hard():
    """No bound proves it."""
    return drawn(0, 60, 300, links=8, opening=(20, 21))


def check(case, answer, least):
    assert price(case, answer.assignment) == (0, pytest.approx(answer.cost))
    assert answer.open == sorted(set(answer.assignment) - {-1})
    assert 0 <= answer.bound <= least + 1e-9


@settings(max_examples=300)
@given(cases(), st.data())
def test_it_finds_the_optimum_from_any_start(case, data):
    start, (_, least) = rows(data.draw, st.booleans(), len(case["opening"])), optimum(case)
    answer = Engine().solve(warm(case, start, iterations=60))
    check(case, answer, least)
    assert answer.cost == pytest.approx(least)


@pytest.mark.parametrize("iterations", [0, 1, 2, 60])
def test_one_engine_answers_problems_of_changing_sizes_with_valid_bounds(iterations):
    engine, random = Engine(), np.random.default_rng(iterations)
    for seed in range(60):
        case, start = drawn(seed, random.integers(1, 9), random.integers(1, 50))
        answer, (_, least) = engine.solve(warm(case, start, iterations=iterations)), optimum(case)
        check(case, answer, least)
        assert iterations < 60 or answer.cost == pytest.approx(least)


def test_the_first_stage_keeps_nothing_of_earlier_problems():
    engine = Engine()
    for seed, size in enumerate([(5, 9), (60, 300), (3, 2), (900, 40), (40, 2500), (70, 200), (1, 1)] * 2):
        job = warm(*drawn(seed, *size), iterations=6)
        assert replace(engine.solve(job), seconds=0) == replace(Engine().solve(job), seconds=0)


def test_the_bound_that_is_read_off_the_answer_proves_a_sparse_problem(monkeypatch):
    monkeypatch.delattr(auto, "search")
    costs = np.where(np.eye(30) + np.eye(30, k=1), np.eye(30, k=1) * 0.3, INF)
    job = warm({"opening": np.full(30, 0.1), "costs": costs}, np.zeros(30), iterations=0, gap=0)
    answer = Engine().solve(job)
    assert answer.bound == answer.cost == pytest.approx(3)


def test_the_search_goes_on_from_what_the_first_stage_could_not_prove():
    first, later = (Engine().solve(warm(*hard(), iterations=n)) for n in (16, 200))
    assert later.cost <= first.cost
    assert first.bound < later.bound < later.cost


@pytest.mark.parametrize(
    ("limits", "used"),
    [
        *(({"iterations": n}, n) for n in (0, 1, 5, 16, 17, 40)),
        ({"patience": 0}, 0),
        ({"deadline": time.monotonic()}, 0),
        ({"target": INF}, 16),
    ],
)
def test_it_keeps_its_budget(limits, used):
    case, start = hard()
    job = warm(case, start, **limits)
    answer = auto.auto(Run(job, job.problem, job.budget, Memory()))
    check(case, answer, answer.cost)
    assert job.budget.used == used


def test_an_engine_leaves_the_job_as_it_was():
    case, start = hard()
    job = warm(case, start.copy(), iterations=30)
    Engine().solve(job)
    assert job.budget == Budget(iterations=30)
    assert (job.start == start).all()
