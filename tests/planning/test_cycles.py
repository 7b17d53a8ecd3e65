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
from rsud.planning.cycles import exact, export, grasp, rings, search
from rsud.planning.cycles.model import cost_of, new_model, with_assignment_costs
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


def ring_cost(hub, sites, distance, opening, weight, prices=()):
    length = sum(distance(a, b) for a, b in itertools.pairwise([hub, *sites, hub]))
    paid = (prices[site, hub] if (site, hub) in prices else weight * distance(hub, site) for site in sites)
    return opening + length + sum(paid)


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


@pytest.mark.parametrize(("hubs", "weight"), [(1, 0), (2, 0.01), (30, 0), (30, 1), (30, None)])
def test_the_running_cost_stays_true_on_any_matrix(hubs, weight):
    draw = np.random.default_rng(hubs)
    table = draw.integers(0, 50, (90, 90)) * 1.0  # with ties, and no triangle inequality
    m = new_model(lambda a, b: (table + table.T)[a, b], np.arange(90), draw.random(hubs) * 30, weight or 0)
    if weight is None:
        m = with_assignment_costs(m, draw.random((m.sites, hubs)) * 80)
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


def test_grasp_learns_to_draw_the_hubs_of_its_best_plans(monkeypatch):
    # Of three hubs in one place, the first is free and serves all. It is the best plan, found once.
    m = new_model(
        lambda a, b: 1.0 * (np.maximum(a, 2) != np.maximum(b, 2)), np.arange(4), np.array([0, 9.0, 9.0]), 0
    )
    drawn, construct = [], grasp._construct
    monkeypatch.setattr(
        grasp, "_construct", lambda m, hubs, *rest: drawn.append(hubs) or construct(m, hubs, *rest)
    )
    grasp.grasp_plm(m, math.inf, 1500, 0, lambda _: None)
    # So one hub, and the first hub, each count 2 against 1 and 1 (equations 15 to 19). Unlearnt: a third.
    assert np.mean([len(hubs) == 1 for hubs in drawn]) == pytest.approx(0.5, abs=0.05)
    assert np.mean([hubs[0] == 0 for hubs in drawn]) == pytest.approx(0.5, abs=0.05)


def test_grasp_draws_among_the_cheapest_insertions_and_then_relocates(tmp_path):
    _, distance = scatter(tmp_path, 40)
    table = np.array([[distance(a, b) for a in names(1, 40)] for b in names(1, 40)], float)
    m = new_model(lambda a, b: table[a, b], np.arange(40), np.zeros(1), 0)
    built = [grasp._construct(m, np.arange(1), new_rng(seed), math.inf).cost[0] for seed in range(5)]
    assert len(set(built)) == 5 and max(built) < cost_of(m, np.arange(40)) / 2
    tour = grasp.grasp_plm(m, math.inf, 1, 0, lambda _: None)
    for old, new in itertools.product(range(1, 40), repeat=2):
        assert cost_of(m, np.insert(np.delete(tour, old), new, tour[old])) >= cost_of(m, tour)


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
