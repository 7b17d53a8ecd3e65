"""`--heard-by rsus`: a report arrives only through an RSU that is awake."""

import pytest

from rsud.feeds.message import Message
from rsud.simulation.results import ALWAYS_ON, GEOFENCE, PAPER, RSUD
from tests.rig import ROOT
from tests.simulation.road import NOON, park, play, summary

# The second starts under an RSU that has gone to sleep.
ROWS = park("old", 0, 200) + park("new", 50, 150, east=2000)


def test_a_vehicle_that_starts_under_a_sleeping_rsu_is_never_heard_and_counts_all_the_same(tmp_path):
    results, messages = play(tmp_path, ROWS, heard_by="rsus")
    score = results.scores[0]
    assert not any("/new/" in topic for _, topic, _ in messages)
    assert max(body.get("vehicles", 0) for *_, body in messages) == 1
    assert score.uncovered_seconds == 151
    assert score.covered < 0.6
    assert score.claimed == 1


def test_the_rivals_are_deaf_in_the_same_way(tmp_path):
    hearing, deaf = (
        {score.policy: score for score in play(tmp_path, ROWS, True, heard_by=heard_by)[0].scores}
        for heard_by in ("anywhere", "rsus")
    )
    assert hearing[PAPER].uncovered_seconds == 3
    assert deaf[PAPER].uncovered_seconds == deaf[RSUD].uncovered_seconds == 151
    assert deaf[GEOFENCE].uncovered_seconds == 151
    assert deaf[ALWAYS_ON].covered == 1


@pytest.mark.parametrize(("has_heartbeat", "modes"), [(True, set()), (False, {"silent"})])
def test_an_empty_heartbeat_arrives_and_a_report_that_is_not_heard_is_none(tmp_path, has_heartbeat, modes):
    rows = park("old", 0, 20) + park("new", 30, 170, east=2000)
    beats = [Message(NOON + t, f"{ROOT}/telemetry/gateway", b"[]") for t in range(200)] * has_heartbeat
    _, messages = play(tmp_path, rows, heard_by="rsus", more=beats)
    assert {body.get("mode") for *_, body in messages} & {"silent"} == modes
    assert any("/new/" in topic for _, topic, _ in messages) != has_heartbeat


def test_the_command_takes_the_option(tmp_path):
    result = summary(tmp_path, ROWS, "--heard-by", "rsus")
    assert (result["heard_by"], result["claimed"]) == ("rsus", 1)
    assert result["covered"] < 0.6


def test_by_default_the_claim_agrees_with_the_truth_and_rivals_make_none(tmp_path):
    """The listening outlasts the first wake, in which the controller cannot know that the RSUs are awake."""
    result = summary(tmp_path, ROWS, "--compare", rsu={"wake_s": 20}, control={"vehicle_timeout_s": 30})
    own, *rivals = result["policies"]
    assert result["heard_by"] == "anywhere"
    assert own["covered"] < 0.95
    assert own["claimed"] == pytest.approx(own["covered"], abs=0.005)
    assert {rival["claimed"] for rival in rivals} == {None}
