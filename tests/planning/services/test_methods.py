"""The methods, judged by a check that shares no code with the planner."""

import itertools
import math
import random
from collections import Counter

import networkx as nx
import pytest

from rsud.errors import InputError
from rsud.planning import plan_services
from rsud.planning.services.model import links
from tests.planning.parts import metres
from tests.rig import place, shared

PAPER = {"wifi": (100, 30, 300), "svc": (200, 15, 350), "alarm": (300, math.inf, 150)}
METHODS = ["auto", "ssh", "osshu", "exact"]


class Town:
    """Sites are (east, north, opening cost), and points (east, north, service, demand)."""

    def __init__(self, folder, sites, points):
        self.sites = {f"s{n}": (place(east, north), cost) for n, (east, north, cost) in enumerate(sites)}
        self.points = [(place(east, north), service, demand) for east, north, service, demand in points]
        self.files = folder / "sites.csv", folder / "demand.csv"
        rows = "".join(f"{name},{lat},{lon},{cost}\n" for name, ((lat, lon), cost) in self.sites.items())
        self.files[0].write_text(f"id,lat,lon,opening_cost\n{rows}")
        rows = "".join(f"{lat},{lon},{service},{demand}\n" for (lat, lon), service, demand in self.points)
        self.files[1].write_text(f"lat,lon,service,demand\n{rows}")

    @classmethod
    def drawn(cls, folder, seed, sites=14, points=45, side=350):
        draw = random.Random(seed)

        def somewhere():
            return draw.uniform(0, side), draw.uniform(0, side)

        kinds = draw.choices(list(PAPER), (4, 2, 1), k=points)
        return cls(
            folder,
            [(*somewhere(), draw.choice((5000, 5000, 3000, 0))) for _ in range(sites)],
            [(*somewhere(), kind, draw.choice((0, 1, 2.5, 4, 9, 20))) for kind in kinds],
        )

    def plan(self, method="auto", **options):
        limit = {"iterations": 150} if method == "auto" else {}
        return plan_services(*self.files, method=method, **limit | options)

    def cost(self, boxes):
        return sum(self.sites[site][1] + sum(PAPER[box][2] for box in there) for site, there in boxes.items())

    def served(self, boxes, service):
        """The most that these boxes can serve."""
        (reach, capacity, _), graph = PAPER[service], nx.DiGraph({"demand": [], "supply": []})
        for site in [site for site in boxes if service in boxes[site]]:
            graph.add_edge(site, "supply", capacity=min(capacity * boxes[site].count(service), 1e9))
            for n, (spot, kind, demand) in enumerate(self.points):
                if kind == service and metres(spot, self.sites[site][0]) <= reach:
                    graph.add_edge("demand", n, capacity=demand)
                    graph.add_edge(n, site)
        return nx.maximum_flow_value(graph, "demand", "supply")

    def due(self, service, max_boxes=1, share=1):
        total = sum(demand for _, kind, demand in self.points if kind == service)
        return min(share * total, self.served(dict.fromkeys(self.sites, [service] * max_boxes), service))

    def check(self, plan, max_boxes=1, share=1):
        assert plan.cost == pytest.approx(self.cost(plan.boxes))
        assert all(0 < max(Counter(there).values()) <= max_boxes for there in plan.boxes.values())
        loads, listed = Counter(), {one.place: one.demand for one in plan.unserved}
        for line, ((spot, service, demand), split) in enumerate(
            zip(self.points, plan.assignment, strict=True), 2
        ):
            assert all(metres(spot, self.sites[site][0]) <= PAPER[service][0] for site in split)
            assert sum(split.values()) + listed.get(f"{self.files[1]}, line {line}", 0) == pytest.approx(
                demand
            )
            loads.update({(site, service): amount for site, amount in split.items()})
        for (site, service), load in loads.items():
            assert service in plan.boxes[site]
            assert load <= plan.boxes[site].count(service) * PAPER[service][1] + 1e-9
        for service, supply in plan.services.items():
            assert supply.served == pytest.approx(sum(loads[site, service] for site in plan.boxes))
            assert supply.served >= self.due(service, max_boxes, share) - 1e-9
        return plan


@pytest.mark.parametrize("options", [{}, {"max_boxes": 3}, {"share": 0.7}, {"max_boxes": 2, "share": 0.9}])
@pytest.mark.parametrize("seed", range(4))
def test_every_method_is_feasible_and_the_default_meets_the_optimum(tmp_path, seed, options):
    town = Town.drawn(tmp_path, seed)
    auto, ssh, osshu, exact = (town.check(town.plan(method, **options), **options) for method in METHODS)
    assert auto.bound <= exact.cost == exact.bound <= min(ssh.cost, osshu.cost)
    assert exact.cost <= auto.cost <= 1.01 * exact.cost
    assert (ssh.bound, osshu.bound) == (None, None)


@pytest.mark.parametrize(("seed", "share"), [(0, 1), (1, 1), (2, 0.6), (3, 0.8)])
def test_exact_is_the_cheapest_of_all_plans(tmp_path, seed, share):
    town = Town.drawn(tmp_path, seed, sites=5, points=18, side=220)
    subsets = [set(some) for count in range(6) for some in itertools.combinations(town.sites, count)]
    enough = []
    for service in PAPER:
        due = town.due(service, share=share) - 1e-9
        enough.append(
            [some for some in subsets if town.served(dict.fromkeys(some, (service,)), service) >= due]
        )
    least = min(
        town.cost(
            {
                site: [u for u, some in zip(PAPER, sets, strict=True) if site in some]
                for site in set.union(*sets)
            }
        )
        for sets in itertools.product(*enough)
    )
    assert town.plan("exact", share=share).cost == least


def test_the_papers_heuristics_share_a_site_only_by_updating_in_the_right_order(tmp_path):
    town = Town(tmp_path, [(0, 0, 5000), (250, 0, 4000)], [(0, 0, "wifi", 1), (120, 0, "alarm", 1)])
    apart, together = {"s0": ["wifi"], "s1": ["alarm"]}, {"s0": ["wifi", "alarm"]}
    assert town.plan("ssh").boxes == apart
    assert town.plan("osshu", order="Alarm, svc, wifi").boxes == apart
    assert town.plan("osshu").boxes == together
    best = town.plan("osshu", order="best")
    assert (best.boxes, best.order, best.cost) == (together, ["wifi", "alarm"], 5450)


@pytest.mark.parametrize("method", METHODS)
def test_a_point_splits_between_sites_or_takes_several_boxes_at_one(tmp_path, method):
    town = Town(tmp_path, [(0, 0, 5000), (50, 0, 5001)], [(20, 0, "wifi", 60)])
    assert town.plan(method).assignment == [{"s0": 30, "s1": 30}]
    assert town.plan(method, max_boxes=2).boxes == {"s0": ["wifi", "wifi"]}
    half = town.plan(method, share=0.5)
    assert (half.cost, [(one.demand, one.reason) for one in half.unserved]) == (5300, [(30, "beyond_share")])


@pytest.mark.parametrize("method", METHODS)
def test_demand_that_cannot_be_served_is_listed(tmp_path, method):
    town = Town(tmp_path, [(0, 0, 5000)], [(101, 0, "wifi", 2), (199, 0, "svc", 18.5), (0, 0, "alarm", 0)])
    plan = town.check(town.plan(method))
    assert plan.boxes == {"s0": ["svc"]}
    assert [(one.demand, one.reason) for one in plan.unserved] == [(2, "unreachable"), (3.5, "unservable")]
    assert ["no site is in range" in plan.notes[0], "are full" in plan.notes[1]] == [True, True]


@pytest.mark.parametrize("method", METHODS)
def test_nothing_in_range_costs_nothing(tmp_path, method):
    plan = Town(tmp_path, [(0, 0, 5000)], [(900, 0, "wifi", 1)]).plan(method)
    assert (plan.cost, plan.boxes, len(plan.unserved)) == (0, {}, 1)


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_is_feasible_however_short_the_time(tmp_path, method):
    town = Town.drawn(tmp_path, 1)
    plan = town.check(town.plan(method, time_limit=1e-6))
    assert any("time limit" in note for note in plan.notes) == (method != "auto")


def test_a_seed_repeats_and_progress_ends_at_one(tmp_path):
    town, told = Town.drawn(tmp_path, 7, sites=80, points=200, side=700), []
    assert town.check(town.plan(seed=3, progress=told.append)).boxes == town.plan(seed=3).boxes
    assert told == sorted(told)
    assert told[-1] == 1


def test_annealing_brings_a_share_of_a_large_town_nearer_its_bound(tmp_path):
    draw = random.Random(1)
    spots = [(draw.uniform(0, 3000), draw.uniform(0, 3000)) for _ in range(5000)]
    town = Town(tmp_path, [(*at, 5000) for at in spots[:2000]], [(*at, "wifi", 1) for at in spots[2000:]])
    plan = town.plan(share=0.8, iterations=2000)
    assert plan.services["wifi"].served >= 2400
    assert plan.cost <= 1.07 * plan.bound  # without annealing it is 1.085


def test_the_file_changes_the_defaults_and_a_sites_columns_change_the_file(tmp_path):
    town = Town(tmp_path, [], [(0, 0, "WiFi", 50), (0, 0, "air", 1)])
    catalog = tmp_path / "services.toml"
    catalog.write_text(
        "opening_cost = 10\n[services.wifi]\ncost = 7\n[services.air]\nrange_m = 500\ncost = 2.5"
    )
    near, far = (",".join(map(str, place(east))) for east in (0, 400))
    town.files[0].write_text(
        "id,lat,lon,wifi_range_m,wifi_capacity,air_max_boxes,air_cost,cost,wifi_cots\n"
        f"near,{near},,,0,0,99,1\nfar,{far},450,unlimited,,,\n"
    )
    plan = town.plan(services=catalog)
    assert (plan.boxes, plan.cost) == ({"far": ["wifi", "air"]}, 19.5)
    assert "does not use the column cost" in plan.notes[0]
    assert "did you mean 'wifi_cost'" in plan.notes[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "oshu"}, "did you mean 'osshu'"),
        ({"order": "best"}, "or use osshu"),
        ({"method": "osshu", "order": "wifi,svc"}, "each of these once: wifi, svc, alarm"),
        ({"method": "osshu", "order": ["wifi", "scv"]}, "unknown service 'scv'"),
        ({"method": "exact", "iterations": 5}, "only the method auto"),
        ({"share": 95}, "at most 1"),
        ({"share": math.nan}, "at most 1"),
        ({"max_boxes": 0}, "from 1 to 100"),
        ({"time_limit": 0}, "above 0"),
        ({"iterations": 0}, "1 or more"),
        ({"range_margin_m": -5}, "give metres"),
        ({"capacity_margin": 15}, "a share below 1"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        Town.drawn(tmp_path, 0).plan(**options)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("demand.csv", "lat,lon,service,demand\n47,8,wify,1", "line 2: unknown service 'wify'.*'wifi'"),
        ("demand.csv", "lat,lon,service,demand\n47,8,wifi,-1", "line 2: demand is '-1'"),
        ("demand.csv", "lat,lon,service,demand\n47,8,wifi,", "line 2: demand is empty"),
        ("demand.csv", "lat,lon,demand\n47,8,1", "no column service"),
        ("demand.csv", "lat,lon,service,demand\n", "it has 0 points"),
        ("demand.csv", "", "lat, lon, service"),
        ("demand.csv", '{"speed": 3}', "demand.csv"),
        ("sites.csv", "id,lat,lon,svc_max_boxes\na,47,8,1.5", "line 2: .*whole number"),
        ("services.toml", "[services.wifi]\nrange = 50", "did you mean 'range_m'"),
        ("services.toml", "[services.air]\ncost = 50", "services.air.*range_m"),
    ],
)
def test_bad_files_are_refused(tmp_path, name, text, message):
    town = Town.drawn(tmp_path, 0)
    (tmp_path / "services.toml").touch()
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        town.plan(services=tmp_path / "services.toml")


def test_too_many_links_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(links, "MOST_LINKS", 20)
    with pytest.raises(InputError, match="a district at a time"):
        Town.drawn(tmp_path, 0).plan()


def test_cambridge_is_served_in_full_near_its_bound():
    folder = shared("data/cambridge")
    plan = plan_services(folder / "street-lights.geojson", folder / "demand.csv", iterations=4000)
    sites, loads = plan.inputs.candidates.sites, Counter()
    for line, split in zip((folder / "demand.csv").read_text().split()[1:], plan.assignment, strict=True):
        lat, lon, service, demand = line.split(",")
        assert sum(split.values()) == float(demand)
        for site, amount in split.items():
            spot = sites.lat[sites.index[site]], sites.lon[sites.index[site]]
            assert metres((float(lat), float(lon)), spot) <= PAPER[service][0]
            loads[site, service] += amount
    assert all(u in plan.boxes[site] and load <= PAPER[u][1] for (site, u), load in loads.items())
    assert plan.bound <= plan.cost < 1.08 * plan.bound
