"""What is learnt of the roads, and how each RSU's own lead time and room bear on the choice."""

import gzip

import msgspec
import numpy as np
import pytest

from rsud.control.demand.lanes import STORED
from rsud.control.roads_file import read_roads
from rsud.errors import InputError
from tests.control.bench import Bench
from tests.simulation.road import ROAD, command, drive, park, play, summary

FAR = {"far": {"east": 0, "north": 9_000}}


def woken(sent, after=0):
    commands = ((t, topic.split("/")[3], body) for t, topic, body in sent if topic.endswith("/command"))
    return [(t, rsu) for t, rsu, body in commands if t > after and body["state"] == "on"]


def test_a_quick_rsu_is_chosen_over_a_slow_one_when_time_is_short(tmp_path):
    sites = {"slow": {"east": 0, "wake_s": 120}, "quick": {"east": 150, "wake_s": 2}, "x": 5000}
    _, sent = play(tmp_path, park("keep", 0, 100, 5000) + park("car", 50, 50, 50), sites=sites)
    assert [rsu for _, rsu in woken(sent, 10)] == ["quick"]
    assert min(t for t, topic, body in sent if "/car/" in topic and body["rsu"]) <= 54


def test_each_rsu_is_woken_by_its_own_wake_time(tmp_path):
    sites = {"a": 0, "b": {"east": 600, "wake_s": 30}, "c": 1200, "slow": {"east": -9000, "wake_s": 600}}
    results, sent = play(tmp_path, drive("car", 0, 150, speed=10, east=-290), sites=sites)
    when = {rsu: t for t, rsu in woken(sent, 5)}
    assert results.scores[0].covered == 1
    assert 119 - 10 <= when["c"] <= 119 - 2  # it is needed from 900 m on
    assert when["b"] <= 59 - 30


@pytest.mark.parametrize("capacity", [0, 1])
def test_a_full_rsu_does_not_cover_the_road_ahead(tmp_path, capacity):
    decoy = {"east": 2250, "range_m": 6000, "capacity": capacity, "always_on": "yes"}
    sites = {name: {"east": east, "capacity": 50} for name, east in ROAD.items()} | {"decoy": decoy}
    results, _ = play(tmp_path, drive("car", 0, 250) + park("van", 0, 250, -2000) * capacity, sites=sites)
    assert results.scores[0].served >= 0.995


def test_a_required_rsu_is_awake_although_a_neighbour_reaches(tmp_path):
    sites = {"wide": {"east": 1000, "range_m": 3000}, "junction": {"east": 1500, "wake_s": 20}}
    assert woken(play(tmp_path, drive("car", 0, 250), sites=sites)[1], 5) == []
    sites["junction"]["required_within_m"] = 120
    _, sent = play(tmp_path, drive("car", 0, 250), sites=sites)
    (on_at, _), (off_at, _) = [(t, b) for t, topic, b in sent if "/junction/" in topic and t > 10]
    assert 30 < on_at <= (1500 - 120) / 12 - 20
    assert (1500 + 120) / 12 <= off_at < 200


def pass_by(bench, name):
    for east in range(0, 1800, 12):
        bench.step(**{name: {"east": east, "speed": 12, "heading": 90}})


CORNER = {"west": 250, "corner": 800, "east": 1400, "north": {"east": 1000, "north": 450}}
SLOW = {"rsu": {"wake_s": 45}, "cost": {"gamma": 0}, "control": {"vehicle_timeout_s": 3}}


def test_a_turn_that_nobody_takes_is_no_longer_feared_also_after_the_sites_have_changed(tmp_path):
    def wakes_for(name):
        bench.log.clear()
        pass_by(bench, name)
        return {rsu.removeprefix("new-") for _, rsu, on, _ in bench.log if on}

    bench = Bench(tmp_path, CORNER, **SLOW)
    assert "north" in wakes_for("first")
    for n in range(12):
        pass_by(bench, f"v{n}")
    bench.reload({**FAR, **{f"new-{name}": site for name, site in CORNER.items()}}, **SLOW)
    bench.step(100, parked=0)
    assert wakes_for("last") == {"corner", "east"}


def test_what_is_learnt_does_not_depend_on_which_rsus_were_up(tmp_path):
    healthy, broken = Bench(tmp_path / "a", CORNER), Bench(tmp_path / "b", CORNER)
    for rsu in ("corner", "north"):
        broken.controller.hear_rsu(rsu, "fault", 0.0)
    for bench in (healthy, broken):
        pass_by(bench, "one")
        pass_by(bench, "two")
    first, second = (bench.controller.roads() for bench in (healthy, broken))
    assert len(first.lanes) > 1000
    assert first == second


def test_the_roads_file_has_no_lane_that_only_one_vehicle_drove(tmp_path):
    once, twice = Bench(tmp_path / "once"), Bench(tmp_path / "twice")
    for bench, names in ((once, ["car"]), (twice, ["car", "van"])):
        for name in names:
            for east in range(0, 1201, 12):
                bench.step(**{name: {"east": east, "speed": 12, "heading": 90}})
    assert len(once.controller._demand.road_map.roads.used) > 30  # the door hands out only the file's lanes
    assert once.controller.roads().lanes == b""
    (tmp_path / "roads").write_bytes(twice.controller.roads().encoded())
    assert read_roads(tmp_path / "roads").lane_count > 30
    assert b"van" not in gzip.decompress((tmp_path / "roads").read_bytes())


def with_lanes(content, change):
    lanes = np.frombuffer(content.lanes, np.dtype(STORED)).copy()
    change(lanes)
    return msgspec.structs.replace(content, lanes=lanes.tobytes()).encoded()


DAMAGES = {
    "cut short": lambda content: content.encoded()[:-20],
    "not gzip": lambda content: b"roads",
    "a later version": lambda content: msgspec.structs.replace(content, version=2).encoded(),
    "a wild exit": lambda content: with_lanes(content, lambda lanes: lanes["exit"].fill(10**6)),
    "no number": lambda content: with_lanes(content, lambda lanes: lanes["x"].fill(np.nan)),
    "a bomb": lambda content: gzip.compress(b"\xc6\x7f\xff\xff\xff" + bytes(10**8), 1),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_roads_file_is_refused(tmp_path, damage):
    roads = play(tmp_path, drive("car", 0, 40) + drive("van", 9, 40))[0].roads
    (tmp_path / "roads").write_bytes(DAMAGES[damage](roads))
    with pytest.raises(InputError, match="cannot be read as a roads file"):
        read_roads(tmp_path / "roads")


def test_simulate_writes_a_roads_file_that_a_later_run_starts_from(tmp_path):
    """The vehicles speed up where no forecast by their own speed expects it."""

    def trip(name, start):
        return drive(name, start, 59, speed=5) + drive(name, start + 60, 100, speed=35, east=300)

    keys = {"rsu": {"wake_s": 30}, "cost": {"gamma": 0}}
    command(tmp_path, trip("a", 0) + trip("b", 20) + trip("c", 40), "--learn", tmp_path / "roads", **keys)
    cold, warm = (
        summary(tmp_path, trip("d", 0), *more, **keys) for more in ([], ["--roads", tmp_path / "roads"])
    )
    assert cold["covered"] < 0.95 < 0.99 < warm["covered"]


def test_a_car_park_keeps_only_its_own_rsu_on(tmp_path):
    bench = Bench(tmp_path)
    bench.step(20, **{f"v{n}": 0 for n in range(500)})
    assert bench.on == {"a"}


def test_a_large_zone_goes_to_sleep_over_several_ticks(tmp_path):
    bench = Bench(tmp_path, {f"r{n}": {"east": n % 25 * 700, "north": n // 25 * 700} for n in range(500)})
    switches = [bench.step(car=0)["switches"] for _ in range(12)]
    assert [count for count in switches if count] == [300, 199]


def test_a_silent_feed_does_not_make_a_busy_road_quiet(tmp_path):
    bench = Bench(tmp_path, cost={"gamma": 0}, forecast={"memory_s": 100})
    bench.stream(30)
    assert bench.step(400, is_heard=False)["mode"] == "silent"
    assert bench.stream(8)["mode"] == "running"
    assert bench.decision.reasons[0] == "busy_road"
