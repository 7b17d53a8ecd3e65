"""The savings state that lives across cycles always equals one that is built afresh."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rsud.numeric.arrays import lookup
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.problem import Problem
from rsud.solver.run import Job
from rsud.solver.state.graph import relaxed_graph
from rsud.solver.state.savings import carried_over, move_to, new_savings
from tests.solver.cases import INF, prices, scattered

SITES = 5
links = st.lists(prices | st.just(INF), min_size=SITES, max_size=SITES)
# A vehicle joins or moves (links), or leaves (None); then the opening costs and the open set change.
cycles = st.tuples(
    st.dictionaries(st.integers(0, 7), st.none() | links, max_size=4),
    st.none() | st.lists(prices, min_size=SITES, max_size=SITES),
    st.lists(st.booleans(), min_size=SITES, max_size=SITES),
)


def graph_of(opening, vehicles):
    costs = np.array([vehicles[key] for key in sorted(vehicles)]).reshape(-1, SITES)
    return relaxed_graph(Problem.from_dense(opening, costs), np.full(len(costs), INF))


def assert_as_rebuilt(graph, state):
    rebuilt = new_savings(graph, state.is_open)
    assert (state.best_link.tolist(), state.second_link.tolist()) == (
        rebuilt.best_link.tolist(),
        rebuilt.second_link.tolist(),
    )
    for name in ("loss", "gain", "total"):
        np.testing.assert_allclose(getattr(state, name), getattr(rebuilt, name), atol=1e-9)
    paid = [
        graph.cost[k:end][state.is_open[graph.facility[k:end]]].min()
        for k, end in zip(graph.start, graph.start[1:], strict=False)
    ]
    np.testing.assert_allclose(state.total[0], sum(paid) + graph.opening[state.is_open].sum(), atol=1e-9)


@given(st.lists(cycles, min_size=1, max_size=8))
def test_any_sequence_of_changes_equals_a_rebuild(history):
    opening, vehicles = [5.0] * SITES, {}
    graph = graph_of(opening, vehicles)
    state = new_savings(graph, np.ones(SITES + 1, np.bool_))
    for changes, new_opening, is_open in history:
        old_keys, old_graph, opening = np.array(sorted(vehicles), int), graph, new_opening or opening
        vehicles = {key: row for key, row in {**vehicles, **changes}.items() if row}
        graph = graph_of(opening, vehicles)
        state, recomputed = carried_over(
            old_graph, state, graph, lookup(old_keys, np.array(sorted(vehicles), int))
        )
        assert new_opening or recomputed <= len(changes)
        assert_as_rebuilt(graph, state)
        move_to(graph, state, np.array([*is_open, True]))
        assert_as_rebuilt(graph, state)


def test_an_engine_starts_from_its_last_answer_and_multipliers():
    problem = replace(scattered(200, 800), keys=np.arange(200))
    engine = Engine()
    solved = engine.solve(Job(problem, Budget(iterations=300)))
    warm, cold = (each.solve(Job(problem, Budget(iterations=1))) for each in (engine, Engine()))
    assert warm.cost <= solved.cost
    assert warm.bound >= 0.9999 * solved.bound > cold.bound
