"""The hands-off order, and the warning of slow wakes, on a virtual clock."""

import pytest

SITES = {"a": 0, "b": {"east": 100, "on_watts": 30, "wake_s": 6}}


def commands(witness, rsu="a"):
    """Each as a bridge of today reads it, and as one of release 0.1.0 does."""
    return {(each.get("hands_off", False), each["state"]) for each in witness.payloads(f"/{rsu}/command")}


def test_the_vehicles_move_first_and_a_release_waits_out_the_wake_time(town):
    town.settle(SITES)
    assert town.rsu_of("car") == "a"
    town.order("hands_off", "a")
    assert not commands(town.run(4))
    assert town.rsu_of("car") == "a"
    assert commands(town.run(10)) == {(True, "on")}
    assert all(each["rsu"] for each in town.payloads("/car/assignment")[-3:])
    town.rsu_states = {"a": "fault"}
    assert not commands(town.run(40))
    status = town.last("/status")
    assert (town.rsu_of("car"), status["hands_off"], status["faulty"]) == ("b", {"a": None}, [])
    town.rsu_states = {}
    town.order("pin", "b", "off")
    town.order("release", "a")
    assert commands(town.run(1)) == {(False, "on")}
    assert town.rsu_of("car") != "a"
    town.run(10)
    assert (town.rsu_of("car"), town.last("/status")["hands_off"]) == ("a", {})


def test_it_beats_a_pause_always_on_and_a_pin_until_its_time_is_up(town):
    town.settle({"a": {"east": 0, "always_on": True}})
    watts = town.last("/cycle")["watts"]
    for order in ("pause",), ("pin", "a", "on"):
        town.order(*order)
    town.order("hands_off", "a", for_s=1000)
    town.run(3)
    town.order("hands_off", "a", for_s=30)
    end = town.clock.unix + 30
    assert commands(town.run(25)) == {(True, "on")}
    assert town.last("/a/command")["until"] == pytest.approx(end, abs=1)
    assert (town.rsu_of("car"), town.last("/cycle")["watts"]) == (None, watts)
    assert commands(town.run(15)) == {(False, "on")}
    assert town.rsu_of("car") == "a"


@pytest.mark.parametrize("event", ["restart", "takeover", "outage", "reload"])
def test_no_plain_command_slips_through(town, event):
    first = town.settle(SITES)
    town.order("hands_off", "a", for_s=500)
    town.run(15)
    town.heard.clear()
    if event == "takeover":
        town.start(SITES, machine="second")
        town.run(5)
    if event in ("restart", "takeover"):
        first.kill()
    if event == "restart":
        town.start(SITES)
    if event == "outage":
        town.broker.stop()
        town.run(30)
        town.broker.start()
    if event == "reload":
        town.reload({"new": 3000, **SITES})
    town.run(30)
    assert commands(town) == (set() if event == "reload" else {(True, "on")})
    assert town.rsu_of("car") == "b"
    assert 400 < town.last("/status")["hands_off"]["a"] < 460


def test_a_slow_wake_is_logged_once_and_shown_until_one_is_in_time(town):
    town.settle(SITES)

    def warning_after(*measures):
        for seconds in measures:
            town.send("/rsu/b/state", {"state": "off", "woke_in_s": seconds})
        return town.run(3).last("/status")["warnings"].get("rsu.wake_s")

    assert warning_after(6.1, "long", -1, 1e300, None) is None
    assert "b took 9.5 s" in warning_after(9.5, 9.5)
    assert [(e["rsu"], e["woke_in_s"], e["wake_s"]) for e in town.events("wake_too_slow")] == [("b", 9.5, 6)]
    assert warning_after(5) is None
