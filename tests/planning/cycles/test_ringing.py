import csv
import json
import math
from collections import Counter

import pytest

from rsud.errors import InputError
from rsud.planning import plan_cycles
from rsud.planning.cycles import export
from tests.planning.cycles.cases import (
    EXAMPLE,
    METHODS,
    checked_cost,
    least_by_trying_all,
    names,
    scatter,
)
from tests.rig import rsud


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("hubs", "sites", "opening", "weight"),
    [(1, 1, 5, 1), (3, 1, 0, 0), (1, 2, 0, 0), (2, 3, 0, 2), (3, 6, 0, 0), (3, 6, 200, 1), (2, 6, 900, 0.3)],
)
def test_every_method_finds_the_best_of_all_plans(tmp_path, method, hubs, sites, opening, weight):
    path, distance = scatter(tmp_path, hubs + sites, opening)
    problem = names(1, hubs), names(hubs + 1, hubs + sites), distance, opening, weight
    plan = plan_cycles(path, hubs=problem[0], opening_cost=opening, assignment_weight=weight, method=method)
    assert plan.cost == pytest.approx(checked_cost(plan.cycles, *problem))
    assert plan.cost == pytest.approx(least_by_trying_all(*problem))
    assert plan.bound == (pytest.approx(plan.cost) if method == "exact" else None)
    assert sorted([*plan.cycles, *plan.unused]) == problem[0] and not plan.notes


@pytest.mark.parametrize("method", ["auto", "grasp-plm"])
def test_a_seed_repeats_and_more_iterations_gain(tmp_path, method):
    path, distance = scatter(tmp_path, 160)
    given = {
        "hubs": range(1, 61),
        "opening_cost": 500,
        "assignment_weight": 0.5,
        "method": method,
        "seed": -3,
    }
    first, plan, again = (plan_cycles(path, iterations=n, **given) for n in (1, 20, 20))
    assert plan.cost == checked_cost(plan.cycles, names(1, 60), names(61, 160), distance, 500, 0.5)
    assert plan.cycles == again.cycles and plan.cost < first.cost


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_is_whole_however_short_the_time(tmp_path, method):
    path, distance = scatter(tmp_path, 120)
    plan = plan_cycles(path, hubs=names(1, 9), assignment_weight=1, method=method, time_limit=1e-6)
    assert plan.cost == checked_cost(plan.cycles, names(1, 9), names(10, 120), distance, 0, 1)
    assert method == "auto" or "time ran out" in plan.notes[0]


@pytest.mark.parametrize("method", METHODS)
def test_with_all_any_site_may_hold_a_hub(tmp_path, method):
    path, distance = scatter(tmp_path, 5)
    plan = plan_cycles(path, hubs="all", opening_cost=400, assignment_weight=1, method=method)
    problem = names(1, 5), names(1, 5), distance, 400, 1
    assert plan.cost == checked_cost(plan.cycles, *problem) == least_by_trying_all(*problem)


def test_the_command_plans_a_sites_file_in_metres(tmp_path):
    with EXAMPLE.open() as file:
        rows = {row["id"]: row for row in csv.DictReader(file)}

    def metres(*ends):
        (a, x), (b, y) = ([math.radians(float(rows[end][key])) for key in ("lat", "lon")] for end in ends)
        half = math.sin((a - b) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin((x - y) / 2) ** 2
        return 2 * 6_371_000 * math.asin(math.sqrt(half))

    command = "plan", "cycles", EXAMPLE, "--opening-cost", 1500, "--assignment-weight", 0.5
    out, plot = tmp_path / "plan.geojson", tmp_path / "plan.png"
    plan = json.loads(rsud(*command, "--json", "--out", out, "--plot", plot).stdout)
    hubs, sites = ([name for name in rows if rows[name]["hub"] == mark] for mark in ("true", "false"))
    assert plan["cost"] == pytest.approx(
        checked_cost(plan["cycles"], hubs, sites, metres, 1500, 0.5), rel=1e-5
    )
    assert plan["cost"] == pytest.approx(plan["opening"] + plan["assignment"] + plan["length"])
    shapes = Counter(one["geometry"]["type"] for one in json.loads(out.read_text())["features"])
    assert shapes == {"Point": len(rows), "LineString": len(plan["cycles"])}
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert f"{plan['cost']:.1f}" in rsud(*command).stdout


def test_a_hub_has_its_own_opening_cost_and_the_table_follows_the_ring(tmp_path):
    (path := tmp_path / "s.csv").write_text(
        "id,lat,lon,opening_cost\nnear,1,1,9000\n=far,1,1.01,\na,1,1.001,\n"
    )
    plan = plan_cycles(path, hubs="near, =far", opening_cost=7)
    assert plan.cycles == {"=far": ["a"]} and plan.rings[0].opening == 7
    export.write_plan(tmp_path / "plan.csv", plan)
    with (tmp_path / "plan.csv").open() as file:
        rows = list(csv.DictReader(file))
    stops = [(row["node"], row["role"], row["next"]) for row in rows]
    assert stops == [("\t=far", "hub", "a"), ("a", "site", "\t=far"), ("near", "unused", "")]
    assert sum(float(row["distance"] or 0) for row in rows) == pytest.approx(plan.rings[0].length, abs=0.01)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "no hub is named"),
        ({"hubs": "1,0"}, "no node is called '0'"),
        ({"hubs": range(1, 301)}, "no site is left"),
        ({"hubs": "1", "method": "grasp"}, "did you mean 'grasp-plm'"),
        ({"hubs": "1", "method": "exact"}, "up to 200 sites"),
        ({"hubs": "1", "opening_cost": math.nan}, "opening cost"),
        ({"hubs": "1", "assignment_weight": -1}, "assignment weight"),
        ({"hubs": "1", "time_limit": 0}, "above 0"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        plan_cycles(scatter(tmp_path, 300)[0], **given)
