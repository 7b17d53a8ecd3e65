"""Where the vehicles really were, whatever the controller made of their reports."""

import pytest

from rsud.control.world import World
from rsud.network.zone import load_zone
from rsud.simulation.truth import Truth
from rsud.telemetry.report import Report
from tests.rig import place, write_config
from tests.simulation.road import NOON, drive, park, play


def path(folder, rows, late_s=0):
    """Metres east by second, as the truth has it."""
    world = World.of(load_zone(write_config(folder, {"a": 0})))
    truth = Truth(world)
    for t, name, east, speed in rows:
        fields = {"id": name, "speed": speed, "heading": 90, "t": NOON + t, "received": NOON + t + late_s}
        truth.add([Report(*place(east), **fields)])
    visits = truth.take(NOON + rows[-1][0] + late_s, is_last=True).visits
    return dict(zip((visits.second - NOON).tolist(), visits.xy[:, 0].tolist(), strict=True))


def test_vehicles_that_the_controller_turns_away_count(tmp_path):
    rows = park("first", 0, 100) + park("second", 30, 70, east=2000)
    roomy, full = (play(tmp_path, rows, control={"max_vehicles": most})[0] for most in (2, 1))
    assert full.refused["too_many_vehicles"] == 71
    assert full.scores[0].vehicle_seconds == roomy.scores[0].vehicle_seconds
    assert (roomy.scores[0].served, full.scores[0].served) == (1, 96 / 163)


def test_a_wild_fix_is_ignored(tmp_path):
    rows = drive("car", 0, 20)
    rows[10] = 10, "car", 3000, 12
    assert path(tmp_path, rows) == pytest.approx({t: 12 * t for t in range(21)}, abs=0.5)


def test_a_jump_that_the_next_fix_confirms_is_believed(tmp_path):
    places = path(tmp_path, park("car", 0, 10) + park("car", 11, 10, east=3000))
    assert (places[10], places[12]) == pytest.approx((0, 3000), abs=1)


def test_a_late_report_is_placed_at_its_own_time(tmp_path):
    places = path(tmp_path, drive("car", 0, 20), late_s=40)
    assert places == pytest.approx({t: 12 * t for t in range(21)}, abs=0.5)


def test_the_seconds_before_a_late_report_arrives_are_dark(tmp_path):
    rows = park("old", 0, 200) + park("new", 100, 100, east=2000)
    prompt, late = (play(tmp_path, rows, late_s=late_s)[0].scores[0] for late_s in (0, 20))
    assert (prompt.uncovered_seconds, late.uncovered_seconds) == (3, 23)
