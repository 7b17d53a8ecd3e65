import csv

import numpy as np
import pytest

from rsud.planning import plan_cycles
from rsud.planning.cycles.methods import auto
from rsud.planning.cycles.model import cost_of, new_model, with_assignment_costs
from rsud.planning.cycles.moves import rings
from rsud.solver.rng import new_rng
from tests.rig import shared


@pytest.mark.parametrize(("hubs", "weight"), [(1, 0), (2, 0.01), (30, 0), (30, 1), (30, None)])
def test_the_running_cost_stays_true_on_any_matrix(hubs, weight):
    draw = np.random.default_rng(hubs)
    table = draw.integers(0, 50, (90, 90)) * 1.0  # with ties, and no triangle inequality
    m = new_model(lambda a, b: (table + table.T)[a, b], np.arange(90), draw.random(hubs) * 30, weight or 0)
    if weight is None:
        m = with_assignment_costs(m, draw.random((m.sites, hubs)) * 80)
    r, tour = rings.new_rings(m), np.arange(90)
    rings.set_rings(r, tour, 90)
    r.cost[0] = cost_of(m, tour)
    s = auto.Annealing(
        new_rng(0), tour.copy(), r.cost.copy(), np.zeros(4 if hubs > 1 else 2, int), np.arange(180)
    )
    for temperature in [1000.0, 10.0, 0.0] * 10:
        auto._kick_and_descend(m, r, s, temperature)
        rings.write_tour(r, tour)
        assert sorted(tour) == sorted(s.best_tour) == list(range(90))
        assert (r.cost[0], s.best_cost[0]) == pytest.approx((cost_of(m, tour), cost_of(m, s.best_tour)))


@pytest.mark.parametrize("name", ["burma14", "ulysses22", "dantzig42", "hk48", "lin105", "pr152"])
def test_one_hub_gives_the_known_tour(name):
    with shared("data/benchmarks/tsplib/optima.csv").open() as file:
        known = {row["file"]: float(row["value"]) for row in csv.DictReader(file)}[f"{name}.tsp"]
    plan = plan_cycles(shared(f"data/benchmarks/tsplib/{name}.tsp"), hubs="1", iterations=500)
    assert known <= plan.cost <= known * 1.001
