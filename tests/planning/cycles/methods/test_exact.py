import math

import numpy as np
import pytest

from rsud.planning import plan_cycles
from rsud.planning.cycles.methods import exact
from rsud.planning.cycles.model import cost_of, new_model
from tests.planning.cycles.cases import names, scatter


@pytest.mark.parametrize(
    ("seed", "opening", "weight"), [(0, 0, 0), (1, 300, 0.1), (2, 300, 1), (3, 50, 0.02)]
)
def test_exact_from_a_bad_start_equals_the_default(tmp_path, seed, opening, weight):
    path, distance = scatter(tmp_path, 19, seed)
    table = np.array([[distance(a, b) for a in names(1, 19)] for b in names(1, 19)], float)
    m = new_model(lambda a, b: table[a, b], np.arange(19), np.full(5, float(opening)), weight)
    tour, bound = exact.exact(m, np.arange(19), math.inf, 0, lambda _: None)
    plan = plan_cycles(path, hubs="1,2,3,4,5", opening_cost=opening, assignment_weight=weight)
    assert sorted(tour) == list(range(19))
    assert plan.cost == pytest.approx(bound) == cost_of(m, tour)
