import csv
import itertools
import json
import math
import random
from collections import Counter

import numpy as np
import pytest

from rsud.errors import InputError
from rsud.planning import plan_cycles
from rsud.planning.cycles import exact, export, rings, search
from rsud.planning.cycles.model import cost_of, new_model
from rsud.solver.rng import new_rng
from tests.rig import REPOSITORY, rsud, shared

EXAMPLE = REPOSITORY / "examples/cycles/sites.csv"
METHODS = ["auto", "grasp-plm", "exact"]


def scatter(tmp_path, count, seed=0):
    """A TSPLIB file of random points, and its distances, worked out with none of the planner's code."""
    draw = random.Random(seed)
    spots = {str(n + 1): (draw.randrange(1000), draw.randrange(1000)) for n in range(count)}
    head = f"DIMENSION: {count}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
    (tmp_path / "points.tsp").write_text(head + "".join(f"{n} {x} {y}\n" for n, (x, y) in spots.items()))
    return tmp_path / "points.tsp", lambda a, b: int(math.dist(spots[a], spots[b]) + 0.5)


def names(first, last):
    return [str(n) for n in range(first, last + 1)]


def ring_cost(hub, sites, distance, opening, weight):
    length = sum(distance(a, b) for a, b in itertools.pairwise([hub, *sites, hub]))
    return opening + length + weight * sum(distance(hub, site) for site in sites)


def checked_cost(cycles, hubs, sites, *costs):
    assert set(cycles) <= set(hubs) and all(cycles.values())
    assert Counter(itertools.chain(*cycles.values())) == Counter(sites)
    return sum(ring_cost(hub, ring, *costs) for hub, ring in cycles.items())


def least_by_trying_all(hubs, sites, *costs):
    if not sites or not hubs:
        return math.inf if sites else 0
    totals = [least_by_trying_all(hubs[1:], sites, *costs)]
    for size in range(1, len(sites) + 1):
        for some in itertools.combinations(sites, size):
            ring = min(ring_cost(hubs[0], order, *costs) for order in itertools.permutations(some))
            totals.append(ring + least_by_trying_all(hubs[1:], [s for s in sites if s not in some], *costs))
    return min(totals)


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


@pytest.mark.parametrize(("hubs", "weight"), [(1, 0), (2, 0.01), (30, 0), (30, 1)])
def test_the_running_cost_stays_true_on_any_matrix(hubs, weight):
    draw = np.random.default_rng(hubs)
    table = draw.integers(0, 50, (90, 90)) * 1.0  # with ties, and no triangle inequality
    m = new_model(lambda a, b: (table + table.T)[a, b], np.arange(90), draw.random(hubs) * 30, weight)
    r, tour = rings.new_rings(m), np.arange(90)
    rings.lay(r, tour, 90)
    r.cost[0] = cost_of(m, tour)
    s = search.Search(
        new_rng(0), tour.copy(), r.cost.copy(), np.zeros(4 if hubs > 1 else 2, int), np.arange(180)
    )
    for temperature in [1000.0, 10.0, 0.0] * 10:
        search._kick_and_descend(m, r, s, temperature)
        rings.write_tour(r, tour)
        assert sorted(tour) == sorted(s.best) == list(range(90))
        assert (r.cost[0], s.least[0]) == pytest.approx((cost_of(m, tour), cost_of(m, s.best)))


def test_the_default_beats_the_paper_and_both_repeat(tmp_path):
    path, distance = scatter(tmp_path, 160)
    given = {
        "hubs": range(1, 61),
        "opening_cost": 500,
        "assignment_weight": 0.5,
        "iterations": 20,
        "seed": -3,
    }
    ours, paper = (plan_cycles(path, method=method, **given) for method in METHODS[:2])
    for method, plan in zip(METHODS, (ours, paper), strict=False):
        assert plan.cost == checked_cost(plan.cycles, names(1, 60), names(61, 160), distance, 500, 0.5)
        assert plan.cycles == plan_cycles(path, method=method, **given).cycles
    assert ours.cost < paper.cost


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


@pytest.mark.parametrize("name", ["burma14", "ulysses22", "dantzig42", "hk48", "lin105", "pr152"])
def test_one_hub_gives_the_known_tour(name):
    with shared("data/benchmarks/tsplib/optima.csv").open() as file:
        known = {row["file"]: float(row["value"]) for row in csv.DictReader(file)}[f"{name}.tsp"]
    plan = plan_cycles(shared(f"data/benchmarks/tsplib/{name}.tsp"), hubs="1", iterations=500)
    assert known <= plan.cost <= known * 1.001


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
