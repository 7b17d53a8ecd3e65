"""Feeds that are slow, late and patchy, with no key about timing set unless a test says so."""

import random

import pytest

from rsud.feeds.message import Message
from tests.control.bench import Bench
from tests.control.drive import ROAD, SPEED, START, Drive, parked, report
from tests.rig import ROOT, place


@pytest.mark.parametrize("every", [10, 20, 60])
def test_a_slow_sender_is_covered_and_served_between_its_reports(tmp_path, every):
    drive = Drive(tmp_path, [report(t) for t in range(0, 700, every)])
    assert drive.dark(range(5, 660)) == drive.unserved(range(10, 660)) == []
    assert drive.figure("rsus_on", 600) < len(ROAD) / 2


@pytest.mark.parametrize("keys", [{}, {"vehicle_timeout_s": 65, "silence_s": 120}])
def test_fast_senders_do_not_make_a_slow_one_overdue(tmp_path, keys):
    drive = Drive(tmp_path, [report(t) for t in range(0, 500, 30)] + parked(4, 500), control=keys)
    assert drive.dark(range(5, 480)) == []
    assert drive.figure("mode", 200) == "running"


def test_a_sender_that_is_first_heard_is_kept_until_it_may_report_again(tmp_path):
    drive = Drive(tmp_path, [report(t) for t in range(100, 400, 50)] + parked(4, 400))
    assert drive.dark(range(104, 350)) == []


def test_a_sender_that_slows_down_is_lost_for_one_gap_at_most(tmp_path):
    feed = [report(t) for t in [*range(100), *range(100, 500, 40)]]
    assert Drive(tmp_path, feed + parked(4, 500)).dark([*range(5, 100), *range(144, 460)]) == []


def test_a_vehicle_outlives_lost_reports_and_is_dropped_once_it_has_left(tmp_path):
    seconds = [t for t in range(0, 400, 20) if t not in (100, 200, 220)]
    drive = Drive(tmp_path, [report(t) for t in seconds] + parked(1, 700))
    assert drive.dark(range(5, 380)) == []
    assert (drive.figure("vehicles", 400), drive.figure("vehicles", 600)) == (2, 1)
    assert drive.figure("rsus_on", 600) == 1


def test_a_vehicle_that_may_have_turned_is_covered_on_either_road(tmp_path):
    sites = {"a": 0, "b": 500, "north": {"east": 200, "north": 500}, "far": 5000}
    feed = [report(t, east=200, speed=0) for t in range(0, 300, 30)] + [report(300, east=200)]
    feed += [report(330, east=200, north=360, heading=0)]
    drive = Drive(tmp_path, feed, sites)
    assert (drive.is_awake("north", 320), drive.is_awake("far", 320)) == (True, False)


def test_a_steady_delay_is_covered(tmp_path):
    drive = Drive(tmp_path, [report(t, late=40) for t in range(500)])
    assert drive.dark(range(45, 500)) == []


def test_a_clock_that_is_merely_behind_does_no_harm(tmp_path):
    drive = Drive(tmp_path, [report(t, t=START + t - 40) for t in range(500)])
    assert drive.unserved(range(10, 500)) == []


@pytest.mark.parametrize("epoch", [START, 0], ids=["a true clock", "a clock from 1970"])
def test_a_queue_that_builds_is_told_from_the_growing_lag(tmp_path, epoch):
    drive = Drive(tmp_path, [report(t, late=max(0, t - 100) / 5, t=epoch + t) for t in range(500)])
    assert drive.dark(range(5, 500)) == drive.unserved(range(10, 500)) == []


@pytest.mark.parametrize(("age", "every"), [(25, 5), (0, 30), (20, 30)])
def test_gtfs_realtime_says_how_old_its_fixes_are_and_repeats_them(tmp_path, age, every):
    gtfs = pytest.importorskip("google.transit.gtfs_realtime_pb2")

    def poll(second):
        fixed, feed, wrong_clock = (second - age) // every * every, gtfs.FeedMessage(), START - 86_400
        feed.header.gtfs_realtime_version, feed.header.timestamp = "2.0", wrong_clock + second
        bus = feed.entity.add(id="bus").vehicle
        bus.timestamp, bus.position.speed, bus.position.bearing = wrong_clock + fixed, SPEED, 90
        bus.position.latitude, bus.position.longitude = place(SPEED * fixed)
        return Message(START + second, f"{ROOT}/telemetry/gateway", feed.SerializeToString())

    drive = Drive(tmp_path, map(poll, range(30, 400, 5)), control={"vehicle_timeout_s": 15})
    assert drive.dark(range(40, 390)) == drive.unserved(range(40, 390)) == []


def test_nothing_goes_off_until_every_slow_sender_has_had_its_turn(tmp_path):
    feed = [report(t, f"v{n}", 400 * n, speed=0) for n in range(10) for t in range(5 + 4 * n, 300, 40)]
    heartbeat = [Message(START + t, f"{ROOT}/telemetry/gateway", b"[]") for t in range(300)]
    drive = Drive(tmp_path, feed + heartbeat)
    assert all(drive.is_awake(f"r{n}", t) for n in range(10) for t in range(3, 280))
    assert drive.figure("mode", 280) == "running"


def test_after_a_reconnect_the_wait_is_that_of_the_slowest_known_sender(tmp_path):
    bench = Bench(tmp_path)
    for _ in range(5):
        bench.step(car=0, bus=1200)
        bench.step(19, car=0)
    assert bench.step(car=0, bus=1200)["mode"] == "running"
    bench.carry_out(bench.controller.all_on("reconnect", bench.now))
    assert bench.step(40, car=0)["mode"] == "listening"
    assert bench.step(10, car=0)["mode"] == "running"


def test_a_stalled_gateway_drops_nobody_before_the_silence_wakes_everything(tmp_path):
    feed = [report(t) for t in range(300) if not 100 < t < 160]
    assert Drive(tmp_path, feed).dark(range(5, 300)) == []


@pytest.mark.parametrize("key", ["vehicle_timeout_s", "silence_s"])
@pytest.mark.parametrize(("every", "is_named"), [(8, False), (12, True)])
def test_a_configured_time_is_named_if_the_feed_is_slower(tmp_path, key, every, is_named):
    bench = Bench(tmp_path, control={key: 10})
    for _ in range(4):
        bench.step(bus=0)
        bench.step(every - 1)
    assert list(bench.view.warnings) == [f"control.{key}"] * is_named
    assert bench.view.feed == {"interval_s": every, "delay_s": 0}


def test_the_audit_counts_the_seconds_between_reports(tmp_path):
    bench = Bench(tmp_path, {"a": 0, "b": 5000}, control={"vehicle_timeout_s": 5}, rsu={"wake_s": 0})
    awake, noise = [], random.Random(0)
    for second in range(400):
        awake.append("a" in bench.on)
        bench.step(**{"bus": noise.random()} if second % 20 == 0 else {})
    assert 0.2 < sum(awake[:381]) / 381 < 0.5
    assert bench.view.covered["hour"] == pytest.approx(sum(awake[:381]) / 381, abs=0.01)
    bench.step(3700)
    assert bench.view.covered["hour"] is None
    assert bench.view.covered["day"] == pytest.approx(sum(awake[:391]) / 391, abs=0.01)
