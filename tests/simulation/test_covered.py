"""`covered`, and no saving without it."""

import json

import pytest

from tests.rig import place
from tests.simulation.road import ROAD, command, drive, park, play, summary

SLOW_BUS = drive("bus", 0, 300, every=20)
HASTY = {"control": {"vehicle_timeout_s": 5}}


def truly_covered(messages, seconds):
    """Of the bus, by the commands alone. An RSU is awake once more than 2 s have passed."""
    commands = [
        (t, topic.split("/")[-2], body["state"]) for t, topic, body in messages if "/command" in topic
    ]
    covered = 0
    for second in seconds:
        since = dict.fromkeys(ROAD, -10)
        for t, rsu, state in (each for each in commands if each[0] < second):
            since[rsu] = min(since[rsu], t) if state == "on" else float("inf")
        covered += any(
            since[rsu] + 2 < second and abs(east - 12 * second) <= 300 for rsu, east in ROAD.items()
        )
    return covered / len(seconds)


@pytest.mark.parametrize(("keys", "least", "most"), [({}, 1, 1), (HASTY, 0.1, 0.4)])
def test_every_second_between_slow_reports_is_judged(tmp_path, keys, least, most):
    results, messages = play(tmp_path, SLOW_BUS, **keys)
    score = results.scores[0]
    seconds = range(302 - round(score.seconds), 301)
    assert score.vehicle_seconds == len(seconds)
    assert score.covered == pytest.approx(truly_covered(messages, seconds), abs=0.01)
    assert least <= score.covered <= most


def test_a_slow_feed_has_its_reports_judged_and_its_pace_shown(tmp_path):
    result = summary(tmp_path, SLOW_BUS)
    assert next(iter(result)) == next(iter(result["policies"][0])) == "covered"
    assert (result["served"], result["warnings"], result["no_saving"]) == (1, {}, None)
    assert result["judged"] >= 12
    assert result["feed"] == {"interval_s": 20, "delay_s": 0}


def test_a_timeout_that_is_too_short_is_named_everywhere(tmp_path):
    done = command(tmp_path, SLOW_BUS, "--report", tmp_path / "report.html", **HASTY)
    assert "control.vehicle_timeout_s is 5" in done.stderr
    assert "control.vehicle_timeout_s is 5" in (tmp_path / "report.html").read_text()
    assert "about every 20 s" in done.stdout
    assert done.stdout.splitlines()[3].split()[:3] == ["policy", "gamma", "covered"]
    assert list(summary(tmp_path, SLOW_BUS, **HASTY)["warnings"]) == ["control.vehicle_timeout_s"]


def test_a_new_vehicle_is_excused_from_served_but_not_from_covered(tmp_path):
    rows = park("old", 0, 100) + park("new", 50, 50, east=2000)
    score = play(tmp_path, rows, rsu={"wake_s": 10})[0].scores[0]
    assert (score.served, score.uncovered_seconds) == (1, 11)


def test_counting_starts_when_the_first_listening_ends(tmp_path):
    results, messages = play(tmp_path, park("car", 0, 100), control={"vehicle_timeout_s": 30})
    running = [t for t, _, body in messages if body.get("mode") == "running"]
    assert results.scores[0].seconds == len(running) == 71
    assert results.scores[0].vehicle_seconds == 70


def test_an_rsu_that_takes_two_seconds_to_wake_is_assigned_three_ticks_later(tmp_path):
    rows = park("old", 0, 60) + park("new", 30, 30, east=2000)
    results, messages = play(tmp_path, rows, compare=True, rsu={"wake_s": 2})
    woken = next(t for t, topic, _ in messages if t >= 30 and topic.endswith("r5/command"))
    assigned = next(t for t, _, body in messages if body.get("rsu") == "r5")
    assert (woken, assigned) == (30, 33)
    assert {score.policy: score.uncovered_seconds for score in results.scores}["paper, afresh"] == 3


@pytest.mark.parametrize(
    ("rows", "keys", "cause"),
    [
        (park("car", 0, 3), {}, "too_short"),
        (park("car", 0, 35), {"control": {"vehicle_timeout_s": 30}}, "too_short"),
        (park("car", 0, 60, east=9000), {}, "out_of_reach"),
        (park("car", 0, 60, east=3600), {"area": "area.geojson"}, "outside_area"),
        ([(t, f"row{t}", 12 * t, 12) for t in range(300)], {}, "heard_once"),
        (drive("bus", 0, 40, every=20), {}, "listening"),
        (park("far", 0, 300, east=9000) + park("near", 100, 20), {}, "little_traffic"),
    ],
)
def test_with_little_judged_the_true_cause_is_given(tmp_path, rows, keys, cause):
    corners = [place(east, north)[::-1] for east, north in [(-99, -99), (99, -99), (0, 99), (-99, -99)]]
    (tmp_path / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    results, _ = play(tmp_path, rows, compare=True, **keys)
    assert results.no_saving.cause == cause
    assert not any(map(results.as_good_as_rsud, results.scores))


def test_with_little_judged_no_saving_is_stated(tmp_path):
    rows = park("car", 0, 60, east=9000)
    result = summary(tmp_path, rows, "--compare")
    assert [row["saved"] for row in (result, *result["policies"])] == [None] * 7
    assert (result["covered"], result["no_saving"]["cause"]) == (None, "out_of_reach")
    table = command(tmp_path, rows, "--compare").stdout
    assert "No saving is stated: no vehicle comes within reach" in table
    assert "%" not in table
