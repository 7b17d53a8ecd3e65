import itertools
import random

import pytest

from rsud.errors import InputError
from rsud.planning import plan_cycles
from tests.planning.cycles.cases import METHODS, checked_cost, least_by_trying_all, names, scatter


def price_table(tmp_path, prices):
    rows = (f"{site},{hub},{price}\n" for (site, hub), price in prices.items())
    (tmp_path / "prices.csv").write_text("site,hub,cost\n" + "".join(rows))
    return tmp_path / "prices.csv"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weight", [0, 0.5])
def test_any_table_of_assignment_costs_is_paid(tmp_path, method, weight):
    (path, distance), hubs, sites, draw = scatter(tmp_path, 9), names(1, 3), names(4, 9), random.Random(1)
    pairs = list(itertools.product(sites, hubs))[:: 2 if weight else 1]  # the others go by distance
    prices = {pair: draw.randrange(2000) for pair in pairs}
    given = {
        "opening_cost": 50,
        "assignment_weight": weight,
        "assignment_costs": price_table(tmp_path, prices),
    }
    plan = plan_cycles(path, hubs=hubs, method=method, **given)
    problem = hubs, sites, distance, 50, weight, prices
    assert plan.cost == checked_cost(plan.cycles, *problem) == least_by_trying_all(*problem)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2,1,5", "no cost for site '3' at hub '1'"),
        ("2,1,5\n2,1,6", "line 3: a second cost"),
        ("2,7,5", "line 2: no node is called '7'"),
        ("2,1,-5", "line 2: cost is '-5'"),
        ('2,1,"5,5"\n3,1,7.000', "line 3: cost is '7.000', which reads two ways"),
        ("1,2,5\n1,3,5", "swapped"),
    ],
)
def test_a_bad_table_of_assignment_costs_is_named(tmp_path, rows, message):
    (tmp_path / "prices.csv").write_text(f"site,hub,cost\n{rows}\n")
    with pytest.raises(InputError, match=message):
        plan_cycles(scatter(tmp_path, 3)[0], hubs="1", assignment_costs=tmp_path / "prices.csv")
