"""The switching rules, on a road with a site every 400 m unless a test has its own."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.control.bench import Bench


def eastward(east, speed=15):
    return {"east": east, "speed": speed, "heading": 90}


def test_all_stay_on_for_one_vehicle_timeout(tmp_path):
    bench = Bench(tmp_path)
    assert bench.step(4, car=0)["rsus_on"] == 4
    assert bench.step(2, car=0)["rsus_on"] == 1


@pytest.mark.parametrize("solve", [True, False], ids=["with a solver", "with no answer"])
@pytest.mark.parametrize("wake_s", [2, 12])
def test_a_passing_vehicle_always_has_an_awake_rsu_in_range(tmp_path, wake_s, solve):
    bench = Bench(tmp_path, rsu={"wake_s": wake_s}, cost={"gamma": 0})
    bench.step(20, car=-100)
    assert bench.on == {"a"}
    for east in range(-100, 1400, 15):
        rsu = bench.rsu["car"]  # as told a period ago
        woken = max(t for t, name, on, _ in [(0, rsu, True, ""), *bench.log] if name == rsu and on)
        assert rsu in bench.on and woken + wake_s <= bench.now
        assert abs(east - 400 * "abcd".index(rsu)) <= 300
        bench.step(solve=solve, car=eastward(east))
    assert bench.on == ({"d"} if solve else set("abcd"))


@pytest.mark.parametrize("wake_s", [(2, 25, 0, 9), (30, 1, 14, 2), (0, 2, 2, 40)])
def test_rsus_with_different_wake_times_are_each_awake_in_time(tmp_path, wake_s):
    wake_s = dict(zip("abcd", wake_s, strict=True))
    sites = {name: {"east": 400 * n, "wake_s": wake_s[name]} for n, name in enumerate("abcd")}
    bench = Bench(tmp_path, sites, cost={"gamma": 0})
    bench.step(60, car=-290)  # 39 s from the end of a's range, so that even b can make it
    for east in range(-290, 1400, 15):
        rsu = bench.rsu["car"]  # as told a period ago
        assert rsu in bench.on
        woken = max(t for t, name, on, _ in [(0, rsu, True, ""), *bench.log] if name == rsu and on)
        assert woken + wake_s[rsu] < bench.now
        assert abs(east - sites[rsu]["east"]) <= 300
        bench.step(car=eastward(east))
    assert bench.on == {"d"}


def test_an_rsu_stays_on_for_its_minimum_time(tmp_path):
    bench = Bench(tmp_path, control={"min_on_s": 20, "vehicle_timeout_s": 2})
    bench.step(10, car=0)
    bench.step(car=0, visitor=1200)
    bench.step(40, car=0)
    (woken, _), (slept, _) = [(t, on) for t, rsu, on, _ in bench.log if rsu == "d" and t > 10]
    assert slept - woken == 2 + 20 + 1  # the "on" arrives just after its tick


def test_an_always_on_site_never_sleeps_and_is_used_first(tmp_path):
    bench = Bench(tmp_path, {"a": 0, "b": {"east": 250, "always_on": "yes"}}, cost={"gamma": 0})
    bench.step(8, car=0)
    assert (bench.on, bench.rsu["car"]) == ({"b"}, "b")


@pytest.mark.parametrize(("margin", "handovers"), [(0.1, 0), (0, 10)])
def test_a_vehicle_between_two_rsus_is_handed_over_only_for_a_real_gain(tmp_path, margin, handovers):
    sites = {name: {"east": east, "always_on": 1} for name, east in {"a": 0, "b": 300}.items()}
    bench = Bench(tmp_path, sites, control={"handover_margin": margin})
    bench.step(8, car=148)
    assert sum(bench.step(car=east)["handovers"] for east in [152, 148] * 5) == handovers


@pytest.mark.parametrize(("joules", "expected"), [(0, "b"), (6000, "a")])
def test_a_switch_has_to_pay_for_itself(tmp_path, joules, expected):
    bench = Bench(tmp_path, {"a": 0, "b": 200}, control={"switch_joules": joules})
    bench.step(8, car=0)
    for east in [*range(0, 200, 10), *[200] * 15]:
        bench.step(car=east)
    assert bench.on == {expected}


def test_an_rsu_that_stops_confirming_is_routed_around(tmp_path):
    bench = Bench(tmp_path, {"a": 0, "b": 250}, control={"confirm_s": 3})

    def second(*confirming):
        for rsu in bench.on.intersection(confirming):
            bench.controller.hear_rsu(rsu, "on", bench.now)
        bench.step(car=0)
        return bench.rsu.get("car")

    assert [second("a", "b") for _ in range(10)][-1] == "a"
    assert [second("b") for _ in range(7)] == ["a", "a", None, None, None, "b", "b"]
    assert [second("a", "b") for _ in range(2)][-1] == "a"


CLUSTER = {name: {"east": 20 * n, "capacity": 10} for n, name in enumerate("abcd")}


def test_more_rsus_wake_when_capacity_binds_and_the_rest_are_counted(tmp_path):
    bench = Bench(tmp_path, CLUSTER, cost={"gamma": 0})
    for count, rsus, left_out in ((5, 1, 0), (25, 3, 0), (45, 4, 5)):
        figures = bench.step(10, **{f"v{n}": n for n in range(count)})
        assert (figures["rsus_on"], figures["over_capacity"], figures["uncovered"]) == (
            rsus,
            left_out,
            left_out,
        )


def test_scarce_capacity_goes_by_priority(tmp_path):
    classes = {"services.ambulance": {"priority": 9, "demand": 4}, "services.video": {"priority": -1}}
    bench = Bench(tmp_path, {"a": {"east": 0, "capacity": 6}}, **classes)
    crowd = {f"tv{n}": {"east": n, "service": "video"} for n in range(6)}
    bench.step(8, **crowd)
    assert all(bench.rsu.values())
    bench.step(car=100, help={"east": 290, "service": "ambulance"}, **crowd)
    assert (bench.rsu["help"], bench.rsu["car"], sum(bool(bench.rsu[name]) for name in crowd)) == (
        "a",
        "a",
        1,
    )


@settings(max_examples=15)
@given(st.lists(st.lists(st.integers(-350, 400), max_size=50), min_size=8, max_size=12))
def test_no_capacity_is_ever_exceeded(tmp_path, seconds):
    bench = Bench(tmp_path, CLUSTER, control={"vehicle_timeout_s": 1.5}, **{"services.big": {"demand": 3}})
    for places in seconds:
        bench.step(**{f"v{n}": {"east": x, "service": "big" * (n % 4 == 0)} for n, x in enumerate(places)})
        load = Counter()
        for name, rsu in bench.rsu.items():
            load[rsu] += 3 if int(name[1:]) % 4 == 0 else 1
        assert all(load[rsu] <= 10 * (rsu in bench.on) for rsu in CLUSTER)


@pytest.mark.parametrize(("measure", "expected"), [("none", {"a"}), ("mean", {"b"}), ("quantile", {"b"})])
def test_risk_trades_a_vehicle_at_the_edge_of_range_for_a_dearer_rsu(tmp_path, measure, expected):
    sites = {"a": 0, "b": {"east": 400, "on_watts": 15}}
    bench = Bench(tmp_path, sites, cost={"gamma": 0}, risk={"measure": measure, "position_m": 30})
    figures = bench.step(15, car=275)
    assert bench.on == expected == {bench.rsu["car"]}
    assert figures["bound"] <= figures["cost"]


@pytest.mark.parametrize(("measure", "rsus"), [("none", 1), ("mean", 2)])
def test_risk_leaves_room_for_demand_that_runs_high(tmp_path, measure, rsus):
    risk = {"measure": measure, "position_m": 0, "demand_variance": 2}
    bench = Bench(tmp_path, CLUSTER, cost={"gamma": 0}, risk=risk)
    assert bench.step(12, **{f"v{n}": n for n in range(9)})["rsus_on"] == rsus


@pytest.mark.parametrize(("lossy", "woken"), [(False, False), (True, True)])
def test_a_silent_vehicle_wakes_an_rsu_only_if_the_feed_is_known_to_lose_reports(tmp_path, lossy, woken):
    bench, parked = Bench(tmp_path, cost={"gamma": 0}), {f"p{n}": 1200 for n in range(4)}
    for _ in range(60):
        bench.step(3, **parked, **({} if lossy else {"patchy": 1200}))
        bench.step(9, **parked, patchy=1200)
    for east in range(0, 200, 15):
        bench.step(car=eastward(east), **parked)
    bench.step(4, **parked)
    assert ("b" in bench.on, bench.rsu["car"] in bench.on) == (woken, True)
