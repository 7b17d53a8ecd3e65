import numpy as np
import pytest

import rsud
from rsud.solver.methods import ils
from rsud.solver.methods.savings import paper_graph
from rsud.solver.search.credit import Base, accept_on_credit
from rsud.solver.search.flips import relink
from rsud.solver.state.incumbent import Incumbent
from rsud.solver.state.savings import new_savings
from tests.solver.cases import scattered
from tests.solver.methods.parts import flags, one_client, run_of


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

    assert accept_on_credit(Incumbent(run.problem, run.budget), graph, base, local_optima()).cost == 90
    assert bases == [100, 100, 90, 90, 90, 98, 98]


def test_ils_ends_where_no_single_flip_saves():
    problem = scattered(100, 800)
    graph, base = paper_graph(problem), Base()
    for state in ils.relinked_optima(run_of(problem, 30), graph, base):
        savings = np.where(state.is_open, graph.opening - state.loss, state.gain - graph.opening)
        assert savings[:-1].max() <= 1e-6
        base.adopt(state, 0.0)
