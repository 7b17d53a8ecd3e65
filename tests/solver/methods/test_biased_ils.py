import numpy as np
import pytest

import rsud
from rsud.solver.instances import read_instance
from rsud.solver.methods import biased_ils
from rsud.solver.methods.savings import paper_graph
from rsud.solver.state.savings import new_savings
from tests.rig import shared
from tests.solver.cases import scattered
from tests.solver.methods.parts import one_client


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
