"""Why an RSU is on or off: a scene for each reason, and which of two wins."""

import json
import re
from importlib.resources import files

import pytest

from rsud.control.holds import Reason
from rsud.control.messages import HandsOff, Pause, Pin
from rsud.daemon.journal import Journal
from rsud.daemon.web.documents import Documents
from rsud.system.clock import Clock
from rsud.telemetry.sources import Notice, Sign
from tests.control.bench import Bench

NAMES = {reason: reason.name.lower() for reason in Reason} | dict.fromkeys(
    (Reason.PINNED_ON, Reason.PINNED_OFF), "pinned"
)
LEAVE_IT_OFF = Reason.HANDS_OFF, Reason.PINNED_OFF, Reason.NOT_NEEDED


def road(folder, x=None, gamma=0, **keys):
    """`a` is at 0 m. `x` is the RSU in question, by default out of everybody's way."""
    return Bench(folder, {"a": 0, "x": {"east": 3000, **(x or {})}}, cost={"gamma": gamma}, **keys)


def held(folder, *holds):
    """A parked car far from `x`, and then all that calls for these holds at once."""
    x, control = {}, {"vehicle_timeout_s": 3, "silence_s": 5, "min_on_s": 0}
    if Reason.ALWAYS_ON in holds:
        x["always_on"] = "yes"
    if Reason.WAKE_LIMIT in holds:
        x["max_wakes_per_day"] = 0
    if Reason.SPARING_WAKES in holds:
        x.setdefault("max_wakes_per_day", 2)
    if Reason.REQUIRED in holds:
        x["required_within_m"] = 100
    if Reason.TARGET_OUT_OF_REACH in holds:
        control["coverage_target"] = 1
    if Reason.MIN_ON in holds:
        control["min_on_s"] = 100
    bench = road(folder, x, control=control)
    if Reason.SPARING_WAKES in holds:
        bench.step(10, car=0, visitor=3000)
    bench.step(10, car=0)
    if Reason.MIN_ON in holds:
        bench.step(car=0, visitor=3000)
        bench.step(15, car=0)
    orders = {
        Reason.HANDS_OFF: HandsOff("x"),
        Reason.PAUSED: Pause(),
        Reason.PINNED_ON: Pin("x", "on"),
        Reason.PINNED_OFF: Pin("x", "off"),
    }
    for hold in set(holds) & set(orders):
        bench.controller.obey(orders[hold], bench.now)
    if Reason.FAULT in holds:
        bench.controller.hear_rsu("x", "fault", bench.now)
    if Reason.SOURCE_UNWELL in holds:
        bench.inbox.note(Notice("polled/buses", Sign.OFFLINE, bench.now))
    if Reason.LISTENING in holds:
        bench.carry_out(bench.controller.all_on("listening", bench.now))
    if Reason.SILENCE in holds:
        bench.step(8, is_heard=False)
    else:
        bench.step(2, car=0, **{"near": 2950} if Reason.REQUIRED in holds else {})
    return bench


def until_woken(bench, vehicles_at):
    for second in range(60):
        bench.step(**vehicles_at(second))
        if any(rsu == "x" and on for rsu, on, _ in bench.decision.switches):
            break
    return bench


def busy_road(folder):
    bench = road(folder)
    bench.stream(30, east=3000)
    return bench


def serving(folder):
    bench = road(folder)
    bench.step(10, car=3000)
    return bench


def service(folder):
    """`a` reaches the newcomer too, but poorly."""
    bench = road(folder, {"east": 280}, gamma=100)
    bench.step(10, car=-100)
    return until_woken(bench, lambda _: {"car": -100, "new": 280})


def approaching(folder):
    bench = road(folder, {"east": 550})
    bench.step(10, car=-200)
    return until_woken(bench, lambda t: {"car": {"east": 10 * t - 200, "speed": 10, "heading": 90}})


def new_trips(folder):
    """Short stays keep beginning at `x`, which is slow to wake. The last one has ended."""
    bench = road(folder, {"wake_s": 30}, control={"coverage_target": 0.99, "vehicle_timeout_s": 3})
    bench.step(40, car=0)
    for n in range(8):
        for t in range(10):
            bench.step(car=0, **{f"v{n}": {"east": 3000 + 10 * t, "speed": 10, "heading": 90}})
        bench.step(50, car=0)
    return bench


def risk(folder):
    bench = road(folder, {"east": 560}, risk={"measure": "mean", "position_m": 30})
    bench.step(10, car=0)
    return until_woken(bench, lambda _: {"car": 0, "edge": 272})


def queued(folder):
    sites = {f"r{n}": {"east": n % 25 * 700, "north": n // 25 * 700} for n in range(400)}
    bench = Bench(folder, sites | {"x": -3000})
    while bench.step(car=0)["mode"] != "running":
        pass
    return bench


SCENES = {
    Reason.BUSY_ROAD: busy_road,
    Reason.SERVING: serving,
    Reason.SERVICE: service,
    Reason.APPROACHING: approaching,
    Reason.NEW_TRIPS: new_trips,
    Reason.RISK: risk,
    Reason.QUEUED: queued,
}


def why(bench):
    return bench.decision.reasons[bench.zone.sites.index["x"]]


def on_the_map(bench):
    journal = Journal(bench.inbox, Clock(), dry_run=False)
    journal.note_cycle(bench.decision.cycle(bench.now, 0.0, 0.0), bench.view, is_new_mode=False)
    return json.loads(Documents().frame(journal.picture))["rsus"]["why"]


@pytest.mark.parametrize("reason", Reason, ids=lambda reason: reason.name)
def test_each_reason_is_given_in_a_scene_that_calls_for_it(tmp_path, reason):
    bench = SCENES[reason](tmp_path) if reason in SCENES else held(tmp_path, reason)
    assert why(bench) == NAMES[reason]
    assert on_the_map(bench) == bench.view.reasons == bench.decision.reasons
    assert bench.view.is_on[bench.zone.sites.index["x"]] == (reason not in LEAVE_IT_OFF)


WAKING = "PAUSED SILENCE PINNED_ON FAULT REQUIRED SERVICE APPROACHING RISK"


@pytest.mark.parametrize("name", [*WAKING.split(), "NOT_NEEDED"])
def test_the_log_gives_the_same_reason_for_the_switch(tmp_path, name):
    reason = Reason[name]
    bench = SCENES[reason](tmp_path) if reason in SCENES else held(tmp_path, reason)
    last = [(on, logged) for _, rsu, on, logged in bench.log if rsu == "x"][-1]
    assert last == (reason not in LEAVE_IT_OFF, NAMES[reason])


def test_the_log_says_that_a_pin_has_switched_an_rsu_off(tmp_path):
    assert held(tmp_path, Reason.PINNED_OFF, Reason.MIN_ON).log[-1][1:] == ("x", False, "pinned")


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ("HANDS_OFF", "PAUSED"),
        ("HANDS_OFF", "ALWAYS_ON"),
        ("HANDS_OFF", "PINNED_ON"),
        ("HANDS_OFF", "FAULT"),
        ("PAUSED", "SILENCE"),
        ("PAUSED", "LISTENING"),
        ("PAUSED", "PINNED_OFF"),
        ("SILENCE", "ALWAYS_ON"),
        ("SILENCE", "PINNED_OFF"),
        ("LISTENING", "ALWAYS_ON"),
        ("LISTENING", "PINNED_OFF"),
        ("ALWAYS_ON", "PINNED_ON"),
        ("ALWAYS_ON", "FAULT"),
        ("PINNED_ON", "FAULT"),
        ("PINNED_OFF", "FAULT"),
        ("PINNED_OFF", "REQUIRED"),
        ("PINNED_OFF", "TARGET_OUT_OF_REACH"),
        ("PINNED_OFF", "MIN_ON"),
        ("FAULT", "REQUIRED"),
        ("FAULT", "TARGET_OUT_OF_REACH"),
        ("REQUIRED", "TARGET_OUT_OF_REACH"),
        ("TARGET_OUT_OF_REACH", "WAKE_LIMIT"),
        ("WAKE_LIMIT", "SPARING_WAKES"),
        ("WAKE_LIMIT", "PINNED_OFF"),  # the one exception to the order of `Reason`
    ],
)
def test_of_two_holds_the_first_decides(tmp_path, winner, loser):
    bench = held(tmp_path, Reason[winner], Reason[loser])
    assert why(bench) == NAMES[Reason[winner]]
    assert bench.view.is_on[1] == (Reason[winner] not in LEAVE_IT_OFF)


def test_the_map_explains_exactly_the_controllers_reasons():
    script = files("rsud.daemon.web").joinpath("static/panel.js").read_text()
    table = re.search(r"^const WHY = \{$(.*?)^\};", script, re.MULTILINE | re.DOTALL)[1]
    assert set(re.findall(r"^ +(\w+):", table, re.MULTILINE)) == set(NAMES.values())
