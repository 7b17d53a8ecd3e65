"""Two ordinary events meet, on a virtual clock. The road has a site every 400 m unless a test has its own."""

import itertools
import json
from pathlib import Path

import pytest

from tests.town.town import Town

ALL = set("abcd")


def states(witness, rsu):
    return [command["state"] for command in witness.payloads(f"/rsu/{rsu}/command")]


def times(witness, suffix, **fields):
    return [h.t for h in witness.heard if h.topic.endswith(suffix) and fields.items() <= h.payload.items()]


# The order of precedence.


@pytest.mark.parametrize(
    ("paused", "always_on", "pin", "faulty", "needed"),
    list(itertools.product([False, True], [False, True], [None, "on", "off"], [False, True], [False, True])),
)
def test_a_pause_beats_always_on_then_a_pin_then_a_fault_then_the_optimizer(
    town, paused, always_on, pin, faulty, needed
):
    town.vehicles = {"car": 0, **({"other": 2000} if needed else {})}
    town.settle({"a": 0, "b": 2000})
    if pin:
        town.order("pin", "b", pin)
    town.reload({"a": 0, "b": {"east": 2000, "always_on": always_on}})
    town.rsu_states = {"b": "fault"} if faulty else {}
    town.order("pause" if paused else "resume")
    town.run(15)
    is_on = paused or always_on or (pin == "on" if pin else faulty or needed)
    assert town.commands()["b"] == ("on" if is_on else "off")
    is_usable = not faulty and (always_on or pin != "off")
    if needed:
        assert town.rsu_of("other") == ("b" if is_usable else None)


@pytest.mark.parametrize("retry_s", [5, 1000])
def test_an_rsu_that_is_repaired_while_pinned_off_in_a_silence_serves_again(town, retry_s):
    town.settle(control={"retry_s": retry_s})
    town.rsu_states = {"a": "fault"}
    town.run(3)
    town.order("pin", "a", "off")
    assert states(town.run(5), "a")[-1] == "off"
    town.vehicles = {}
    assert town.run(60).last("/cycle")["mode"] == "silent"
    town.rsu_states = {"a": "on"}
    town.order("release", "a")
    town.vehicles = {"later": 0}
    town.run(20)
    assert (town.rsu_of("later"), town.rsus_on(), town.last("/status")["faulty"]) == ("a", {"a"}, [])


@pytest.mark.parametrize("room_on_b", [0, 2])
def test_vehicles_stay_on_an_rsu_that_is_pinned_off_until_another_has_room(town, room_on_b):
    sites = {
        "a": {"east": 0, "capacity": 4},
        "b": {"east": 20, "capacity": 4, "always_on": True},
        "c": {"east": 40, "capacity": 4, "wake_s": 8, "on_watts": 30},
    }
    town.vehicles = {f"v{n}": n for n in range(8 - room_on_b)}
    town.settle(sites, cost={"gamma": 0})
    assert town.rsus_on() == {"a", "b"}
    town.order("pin", "a", "off")
    seen = town.run(20)
    assert None not in [told["rsu"] for told in seen.payloads("/assignment")]
    assert town.rsus_on() == {town.rsu_of(name) for name in town.vehicles} == {"b", "c"}
    (woken,), (slept,) = times(seen, "/c/command"), times(seen, "/a/command")
    assert woken + 8 <= min(times(seen, "/assignment", rsu="c")) <= slept
    assert {cycle["uncovered"] for cycle in seen.payloads("/cycle")} == {0}


# Desired state.


@pytest.mark.parametrize("lost", ["loses", "loses_ack"])
def test_an_unacknowledged_on_is_sent_again_and_the_wake_time_counts_from_its_delivery(town, lost):
    town.settle()
    setattr(town.broker, lost, lambda topic: topic.endswith("/d/command"))
    town.vehicles["other"] = 1200
    assert town.run(10).rsu_of("other") is None
    setattr(town.broker, lost, lambda topic: False)
    seen = town.run(20)
    (delivered,) = times(seen, "/d/command", state="on")
    assert min(times(seen, "/other/assignment", rsu="d")) >= delivered + 2


def test_an_off_that_is_lost_is_sent_again_but_not_once_it_is_out_of_date(town):
    town.vehicles = {"car": 0, "near": 800, "far": 1200}
    town.settle({"a": 0, "c": 800, "d": 1200})
    town.broker.loses = lambda topic: topic.endswith("/command")
    town.order("pin", "c", "off")
    town.order("pin", "d", "off")
    town.run(10)
    town.order("pin", "d", "on")
    town.broker.loses = lambda topic: False
    seen = town.run(10)
    assert (states(seen, "c"), states(seen, "d")) == (["off"], ["on"])


def test_a_late_puback_does_not_count_for_a_newer_command(town):
    town.settle()
    town.order("pin", "d", "on")
    assert states(town.run(1), "d") == ["on"]
    acknowledge = town.broker.repeat_ack["rsud/test/rsu/d/command"]
    town.order("release", "d")
    assert states(town.run(10), "d") == ["off"]
    town.broker.loses = lambda topic: topic.endswith("/d/command")
    town.vehicles["other"] = 1200
    town.run(2)
    acknowledge()
    assert town.run(10).rsu_of("other") is None


@pytest.mark.parametrize("reloads", [1, 2])
def test_an_rsu_that_is_removed_during_an_outage_gets_its_on_afterwards(town, reloads):
    town.settle()
    assert town.commands()["d"] == "off"
    town.broker.stop()
    for _ in range(reloads):
        town.run(5)
        town.reload({"a": 0, "b": 400, "c": 800})
    town.broker.start()
    assert states(town.run(30), "d") == ["on"]
    assert town.rsus_on() == {"a", "d"}


# Reloads.


def test_a_reload_of_an_unchanged_file_leaves_no_trace_on_a_busy_road(town):
    sites = {f"r{n}": 250 * n for n in range(12)} | {"x": 9000, "y": 12_000, "z": 15_000}

    def play(town, reloads):
        town.start(sites, cost={"gamma": 0})
        town.run(1)
        town.order("pin", "x", "on", for_s=70)
        town.order("gamma", value=1)
        town.send("/rsu/y/state", {"state": "fault"})
        for second in range(100):
            # Platoons, between which the RSUs are idle but not worth switching off.
            places = {f"v{n}": 15 * (second - 70 * (n // 10) - n % 10) for n in range(-30, 20)}
            town.vehicles = {
                name: {"east": east, "speed": 15, "heading": 90}
                for name, east in places.items()
                if 0 <= east <= 2750
            }
            town.run(1)
            if reloads and second % 7 == 6:
                town.reload(sites, cost={"gamma": 0})
        assert (states(town, "x"), states(town, "z")) == (["on", "off"], ["on", "off"])
        said = [(h.topic, h.payload) for h in town.heard if h.topic.endswith(("/command", "/assignment"))]
        return [(t, p["seq"], p.get("state"), p.get("rsu")) for t, p in said], town.last("/status")["gamma"]

    with Town() as twin:
        assert play(town, reloads=True) == play(twin, reloads=False)


def test_a_run_of_reloads_that_change_sites_and_capacities(town):
    def cluster(count, capacity):
        return {f"r{n}": {"east": 10 * n, "capacity": capacity} for n in range(count)}

    town.vehicles = {f"v{n}": n for n in range(12)}
    town.settle(cluster(8, 2), cost={"gamma": 0})
    for count, capacity, crowd in ((3, "", 12), (3, 4, 12), (8, 2, 5), (8, "", 14), (8, 3, 14), (2, 7, 14)):
        town.reload(cluster(count, capacity), cost={"gamma": 0})
        town.vehicles = {f"v{n}": n for n in range(crowd)}
        town.run(15)
        told = [town.rsu_of(name) for name in town.vehicles]
        assert set(told) <= town.rsus_on() & cluster(count, capacity).keys()
        assert max(map(told.count, told)) <= (capacity or crowd)


def test_a_site_that_is_added_is_commanded_on_logged_and_used_only_after_its_wake_time(town):
    town.settle({"a": 0})
    town.vehicles["other"] = 2000
    town.reload({"a": 0, "new": {"east": 2000, "wake_s": 6}})
    town.run(10)
    assert [(e["rsu"], e["state"], e["reason"]) for e in town.events("switch")] == [("new", "on", "added")]
    (woken,) = times(town, "/new/command")
    assert min(times(town, "/other/assignment", rsu="new")) >= woken + 6


# A restart.


def lay_out(town, version, age_s):
    """Files with these bytes exist, so never change a sample. Returns its path, and what it holds."""
    content = Path(__file__).with_name(f"state-version-{version}.json").read_bytes()
    (path := town.folder / "first" / "state" / "state-test.json").parent.mkdir(parents=True)
    path.write_bytes(content)
    saved = json.loads(content)
    town.clock.unix = saved["t"] + age_s
    return path, saved


def test_a_state_file_that_release_0_1_0_wrote_opens_whole(town):
    _, saved = lay_out(town, version=1, age_s=3600)
    town.start()
    status = town.run(1).last("/status")
    assert status["pins"] == {
        "b": {"state": "on", "left_s": None},
        "c": {"state": "off", "left_s": None},
        "d": {"state": "on", "left_s": pytest.approx(saved["pins"]["d"]["left_s"] - 3600, abs=2)},
    }
    assert (status["energy"], town.run(1).last("/cycle")["mode"]) == (saved["energy"], "paused")
    town.order("resume")
    town.vehicles = {"car": 0, "other": 800}
    town.run(20)
    assert town.rsus_on() == {"a", "b", "d"}


def test_a_state_file_of_version_2_opens_whole(town):
    path, saved = lay_out(town, version=2, age_s=0)
    town.start(control={"coverage_target": 0.99}, rsu={"max_wakes_per_day": 400})
    status = town.run(1).last("/status")
    written = json.loads(path.read_bytes())  # at the start, and before the first cycle
    assert written["t"] > saved["t"]
    wakes = [written["wakes"][rsu] for rsu in "abcd"]
    assert [each["by_age"] for each in wakes] == [{}, *[{"0": 1}] * 3]  # that of `d` was booked in advance
    assert [each["ahead"] for each in wakes] == [-0.04, 0.96, 0.96, -0.04]
    assert written["misses"] == saved["misses"]
    assert [status[key] for key in ("pins", "energy")] == [saved["pins"], saved["energy"]]
    assert list(status["hands_off"]) == ["d"]


def test_a_state_file_of_version_3_opens_whole(town):
    path, saved = lay_out(town, version=3, age_s=0)
    town.start()
    town.run(1)
    written = json.loads(path.read_bytes())  # at the start, and before the first cycle
    assert written["t"] > saved["t"]
    for name, source in saved["hearing"]["sources"].items():
        times = {
            key: pytest.approx(source[key], abs=2)
            for key in ("idle_s", "trouble_s")
            if source[key] is not None
        }
        assert written["hearing"]["sources"][name] == source | times
    town.vehicles = {"car": 0}
    town.run(20)
    assert [source["state"] for source in town.last("/status")["sources"]] == ["well", "down"]
    assert town.rsus_on() == {"a", "d"}


# A standby.


@pytest.mark.parametrize("will", [True, False], ids=["after a will", "after the lease"])
def test_a_standby_on_another_machine_takes_over_with_the_orders_in_force(town, will):
    first = town.settle()
    town.order("pin", "b", "off")
    town.start(machine="second")
    town.run(3)
    town.order("release", "b")
    town.order("pin", "c", "on")
    town.order("pin", "d", "on", for_s=60)
    town.order("gamma", value=30)
    before = town.last("/status")
    if not will:
        town.broker.forget_wills(first)
    first.kill()
    town.vehicles["other"] = 400
    town.run(40)
    status = town.last("/status")
    assert status["instance"] != before["instance"]
    assert (town.rsus_on(), town.rsu_of("other"), status["gamma"]) == (ALL, "b", 30)
    assert status["pins"].keys() == {"c", "d"}
    assert status["energy"]["used_wh"] > before["energy"]["used_wh"]
    (ended,) = times(town.run(30), "/d/command", state="off")
    assert ended - (town.clock.now - 70) == pytest.approx(60, abs=2)


def test_a_standby_takes_over_a_pause(town):
    first = town.settle()
    town.start(machine="second")
    town.run(1)
    town.order("pause")
    first.kill()
    seen = town.run(30)
    assert {cycle["mode"] for cycle in seen.payloads("/cycle")} == {"paused"}
    assert {command["state"] for command in seen.payloads("/command")} == {"on"}


def test_a_standby_trusts_no_rsu_before_its_own_on_and_signs_its_own_off(town):
    first = town.settle(rsu={"wake_s": 8})
    town.start(machine="second", rsu={"wake_s": 8})
    assert not town.run(5).payloads("/command")
    first.kill()
    seen = town.run(30)
    assert [states(seen, rsu) for rsu in "abcd"] == [["on"], *[["on", "off"]] * 3]
    assert min(times(seen, "/car/assignment", rsu="a")) >= times(seen, "/a/command")[0] + 8
    signers = [{c["instance"] for c in w.payloads("/command") if c["state"] == "off"} for w in (seen, town)]
    assert {e["rsu"] for e in town.events("switch") if e["reason"] == "takeover"} == set("abcd")
    assert signers[0] == {town.last("/status")["instance"]} < signers[1]


# Time in which the daemon could not hear.


@pytest.mark.parametrize(
    ("trouble", "seconds", "warning"),
    [
        ("freeze", 6, "deadline_missed"),
        ("freeze", 120, "broker_down"),  # the broker gives up a client that is silent for so long
        ("outage", 6, "broker_down"),
        ("outage", 120, "broker_down"),
    ],
)
def test_a_freeze_or_an_outage_counts_against_no_rsu_and_raises_no_other_alarm(
    town, trouble, seconds, warning
):
    town.vehicles, town.rsu_states = {"car": 0}, {"a": "on"}
    daemon = town.settle({"a": 0}, control={"confirm_s": 4})
    town.rsu_states = {}
    if trouble == "freeze":
        daemon.freeze(seconds)
    else:
        town.broker.stop()
    town.run(seconds)
    town.broker.start()
    # The daemon is back before the RSU's next report. In an outage it tries to connect only every 2 s.
    assert town.run(2 if trouble == "freeze" else 3).payloads("/cycle")
    town.rsu_states = {"a": "on"}
    town.run(20)
    assert {event["event"] for event in town.logged if event["level"] != "info"} == {warning}
    assert town.rsu_of("car") == "a"
    town.rsu_states = {}
    town.run(6)
    assert [event["rsu"] for event in town.events("rsu_fault")] == ["a"]


def test_a_status_that_the_broker_really_drops_is_an_alarm(town):
    daemon = town.settle()
    town.broker.loses = lambda topic: topic.endswith("/status")
    town.run(8)
    assert not town.events("status_unheard")
    town.run(8)
    assert town.events("status_unheard")
    assert "the broker drops the status" in daemon.status_line
    town.broker.loses = lambda topic: False
    town.run(8)
    assert "the broker drops the status" not in daemon.status_line
