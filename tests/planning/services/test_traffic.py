"""Plans from a feed: its mean load, its moments, and the check by the simulator."""

import itertools
import json
import math
import random

import networkx as nx
import pytest

from rsud.planning import plan_services
from rsud.planning.services.inputs import traffic
from tests.planning.parts import command
from tests.rig import place, write_config, write_sites


def write_trace(path, frames, every=1):
    """Each frame maps a vehicle to its metres east."""
    rows = (
        "{},{},{},{}".format(name, every * t, *place(east))
        for t, frame in enumerate(frames)
        for name, east in frame.items()
    )
    path.write_text("\n".join(["id,time,lat,lon", *rows]))
    return path


def parked(count, east=0, name="car"):
    return {f"{name}{n}": east for n in range(count)}


@pytest.mark.parametrize("every", [1, 2])
def test_a_feed_asks_for_the_vehicles_in_each_cells_busiest_minutes(tmp_path, every):
    """Four cars park at one place for five minutes, and then one at another. A table adds its own demand."""
    frames = [parked(4)] * (300 // every) + [{"van": 1000}] * (300 // every)
    (tmp_path / "homes.csv").write_text("lat,lon,service,demand\n{},{},wifi,3".format(*place(0)))
    write_sites(tmp_path / "sites.csv", {"here": 0, "there": 1000})
    demand = [write_trace(tmp_path / "trace.csv", frames, every), tmp_path / "homes.csv"]
    plan = plan_services(tmp_path / "sites.csv", demand)
    assert plan.boxes == {"here": ["wifi", "svc"], "there": ["svc"]}
    assert plan.assignment == [
        pytest.approx(one, abs=0.011) for one in ({"here": 4}, {"there": 1}, {"here": 3})
    ]


def carries(sites, frame, capacity):
    graph = nx.DiGraph({"vehicles": [], "rsus": []})
    for name, east in frame.items():
        graph.add_edge("vehicles", name, capacity=1)
        graph.add_edges_from((name, site) for site in sites if abs(site - east) <= 200)
    graph.add_edges_from(((site, "rsus") for site in sites), capacity=capacity)
    return nx.maximum_flow_value(graph, "vehicles", "rsus") == len(frame)


@pytest.mark.parametrize(("seed", "method"), [(0, "auto"), (2, "auto"), (1, "exact"), (3, "osshu")])
def test_the_plan_has_the_fewest_sites_that_carry_every_moment(tmp_path, seed, method):
    """Crowds come and go at three places. The mean load would fit on two sites."""
    draw, sites = random.Random(seed), [-100, -50, 0, 150, 160, 300, 450, 460, 600, 650]
    crowds = [parked(draw.randint(5, 11), east, f"at{east}-") for east in (0, 300, 600)]
    frames = [frame for crowd in crowds for frame in [crowd] * 2 + [{"van": 300}] * 12]
    write_sites(tmp_path / "sites.csv", {east: {"east": east, "capacity": 3} for east in sites})
    limit = {"iterations": 100} if method == "auto" else {"time_limit": 60}
    plan = plan_services(
        tmp_path / "sites.csv", write_trace(tmp_path / "t.csv", frames), method=method, **limit
    )
    assert all(carries([*map(int, plan.boxes)], crowd, 3) for crowd in crowds)
    fewer = itertools.combinations(sites, len(plan.boxes) - 1)
    assert not any(all(carries(some, crowd, 3) for crowd in crowds) for some in fewer)
    assert plan.bound is None or plan.bound <= plan.cost


@pytest.mark.parametrize(
    ("options", "boxes", "is_noted"),
    [
        ({}, {"a": 1, "b": 1}, True),
        ({"max_boxes": 3}, {"a": 3}, False),
        ({"share": 0.3}, {"a": 1}, False),
    ],
)
def test_a_short_crowd_counts_however_long_the_feed(tmp_path, monkeypatch, options, boxes, is_noted):
    monkeypatch.setattr(traffic, "MOST_MOMENTS", 8)
    write_sites(tmp_path / "sites.csv", {"a": {"east": 0, "opening_cost": 4000}, "b": 20})
    feed = write_trace(tmp_path / "t.csv", [parked(1)] * 37 + [parked(40)] + [parked(1)] * 60)
    plan = plan_services(tmp_path / "sites.csv", feed, iterations=50, **options)
    assert {site: len(there) for site, there in plan.boxes.items()} == boxes
    assert len(plan.inputs.demand.moments) <= 8
    assert (
        any("demand of up to 10 for svc finds the boxes in range full" in n for n in plan.notes) == is_noted
    )


def test_a_vehicle_weighs_what_its_class_does_and_a_table_adds_to_every_moment(tmp_path):
    config = write_config(tmp_path, dict.fromkeys("abcd", 0), **{"services.default": {"demand": 2.5}})
    (tmp_path / "depot.csv").write_text("lat,lon,service,demand\n{},{},svc,6".format(*place(0)))
    demand = [tmp_path / "depot.csv", write_trace(tmp_path / "t.csv", [parked(10)] + [parked(1)] * 30)]
    assert len(plan_services(tmp_path / "sites.csv", demand, config=config, iterations=50).boxes) == 3


def test_a_site_must_reach_all_of_a_cells_traffic_and_the_way_into_it(tmp_path):
    """The cheap site reaches the car's last report, at 190 m, but not where it was a second before."""
    write_sites(
        tmp_path / "sites.csv", {"start": -50, "cheap": {"east": 380, "opening_cost": 1}, "sure": 300}
    )
    feed = write_trace(tmp_path / "t.csv", [{"car": east} for east in range(30, 191, 40)])
    assert list(plan_services(tmp_path / "sites.csv", feed, iterations=20).boxes) == ["start", "sure"]


@pytest.mark.parametrize(
    ("frame", "served", "warning"),
    [
        (parked(10), 1, None),
        (parked(20), 0.75, "most of the others are in range"),
        (parked(10) | parked(10, 900, "far"), 0.5, "out of every RSU's range"),
    ],
)
def test_the_command_simulates_its_plan_and_warns_if_it_falls_short(tmp_path, capsys, frame, served, warning):
    write_sites(tmp_path / "sites.csv", {"a": 0})
    files = tmp_path / "sites.csv", write_trace(tmp_path / "t.csv", [frame] * 30)
    command("plan", "services", *files, "--iterations", 20, "--json")
    plan = json.loads(capsys.readouterr().out)
    assert math.isclose(plan["checks"][0]["served"], served, abs_tol=0.01)
    assert [warning in note for note in plan["notes"] if "in simulation" in note] == [True] * bool(warning)
    command("plan", "services", *files, "--iterations", 20, "--json", "--no-check")
    assert json.loads(capsys.readouterr().out)["checks"] == []
