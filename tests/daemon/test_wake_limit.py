"""`max_wakes_per_day`, on a virtual clock."""

import itertools
from dataclasses import replace

import pytest

from rsud.control.parameters import Parameters, Wearing
from rsud.control.world import World


def shuttle(town, times):
    """A visit to `d` every two minutes."""
    for _ in range(times):
        town.vehicles = {"car": 0, "visitor": 1200}
        town.run(10)
        assert town.rsu_of("visitor") == "d"
        town.vehicles = {"car": 0}
        town.run(110)


def wakes(town, rsu):
    states = [heard.payload["state"] for heard in town.heard if heard.topic.endswith(f"/{rsu}/command")]
    return sum(pair == ("off", "on") for pair in itertools.pairwise(states))


@pytest.fixture
def free_wakes(monkeypatch):
    """Only the limit holds them back."""
    world_of, free = World.of, Parameters(wearing=Wearing(first_wake=0.0))
    monkeypatch.setattr(World, "of", lambda zone: replace(world_of(zone), parameters=free))


KEYS = {"cost": {"gamma": 0}, "control": {"vehicle_timeout_s": 3}}


@pytest.mark.usefixtures("free_wakes")
@pytest.mark.parametrize("ending", ["none", "stop", "crash"])
def test_the_limit_on_wakes_holds_also_across_restarts_and_nobody_goes_unserved(town, ending):
    daemon = town.settle(rsu={"max_wakes_per_day": 6}, **KEYS)
    for _ in range(4):
        shuttle(town, 2)
        if ending == "stop":
            town.stop(daemon)
            assert not daemon.is_alive
        if ending != "none":
            daemon.kill()
            daemon = town.settle(rsu={"max_wakes_per_day": 6}, **KEYS)
    assert "d" in town.rsus_on()
    assert wakes(town, "d") == 6 if ending != "crash" else 3 <= wakes(town, "d") <= 6


@pytest.mark.usefixtures("free_wakes")
def test_an_rsu_sleeps_only_while_the_state_file_covers_its_next_wake(town):
    (town.folder / "first").mkdir()
    (state := town.folder / "first" / "state").touch()  # a file in the folder's place, so no write works
    town.settle({"a": 0, "b": {"east": 900, "max_wakes_per_day": 9}, "c": 1800}, **KEYS)
    assert town.rsus_on() == {"a", "b"}
    assert len(town.events("state_not_saved")) == 1
    state.unlink()
    for _ in range(30):  # a failed write is tried again after so long
        if (state / "state-test.json").exists():
            break
        assert town.rsus_on() == {"a", "b"}
        town.run(1)
    town.run(3)
    assert town.rsus_on() == {"a"}


def test_not_even_a_pin_spends_a_wake_that_is_not_there(town):
    town.settle(rsu={"max_wakes_per_day": 0}, **KEYS)
    town.order("pin", "d", "off")
    assert "stays on until max_wakes_per_day" in town.last("/ctl/reply")["message"]
    town.run(10)
    assert town.rsus_on() == {"a", "b", "c", "d"}
