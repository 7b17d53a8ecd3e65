"""What the daemon says of its sources, on a virtual clock."""

import json

import pytest

from rsud.daemon.web.metrics import exposition
from tests.rig import ROOT, place
from tests.telemetry.binary import air

DEPOT = f"{ROOT}/telemetry/depot"


def run_with_depot(town, seconds, buses=("bus",)):
    lat, lon = place(1200)
    for _ in range(seconds):
        town.send("/telemetry/depot", [{"id": name, "lat": lat, "lon": lon, "speed": 0} for name in buses])
        town.run(1)


@pytest.fixture
def failed(town):
    """The zone's own topic has a car at `a`. A gateway had a bus at `d`, and has been silent for a minute."""
    daemon = town.settle(cost={"gamma": 0})
    run_with_depot(town, 30)
    town.run(60)
    return daemon


def test_the_status_and_the_log_name_a_source_that_is_down_and_say_when_it_is_well(town, failed):
    status = town.last("/status")
    own, depot = status["sources"]
    assert (own["name"], own["state"], own["vehicles"], own["interval_s"]) == (
        f"{ROOT}/telemetry/+",
        "well",
        1,
        1,
    )
    assert (depot["name"], depot["state"], depot["rsus_held"]) == (DEPOT, "down", 1)
    assert status["deaf_s"]["hour"] == pytest.approx(depot["unwell_s"], abs=1) == pytest.approx(28, abs=3)
    assert list(status["warnings"]) == [f"source {DEPOT}"]
    assert (town.rsus_on(), status["reasons"]["source_unwell"]) == ({"a", "d"}, 1)
    (event,) = town.events("source_unwell")
    assert (event["level"], event["source"], event["state"], event["cause"]) == (
        "warning",
        DEPOT,
        "down",
        depot["cause"],
    )
    run_with_depot(town, 10)
    assert ([event["source"] for event in town.events("source_well")], town.last("/status")["warnings"]) == (
        [DEPOT],
        {},
    )


def test_the_metrics_name_it_too(failed):
    text = exposition(failed.daemon.core.journal.picture, healthy=True)[0].decode()
    values = dict(line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))
    assert values[f'rsud_source_unwell{{source="{DEPOT}"}}'] == "1.0"
    assert values[f'rsud_source_unwell{{source="{ROOT}/telemetry/+"}}'] == "0.0"
    assert values[f'rsud_source_state{{source="{DEPOT}",state="down"}}'] == "1.0"
    assert float(values["rsud_deaf_seconds_total"]) == pytest.approx(30, abs=3)


def test_after_a_restart_it_is_still_down_and_its_heartbeat_is_still_its_own(town, failed):
    town.stop(failed)
    town.start(cost={"gamma": 0})
    after = town.run(20)
    assert (after.rsus_on(), town.last("/status")["sources"][1]["state"]) == ({"a", "d"}, "down")
    run_with_depot(town, 10, buses=())
    assert (town.rsus_on(), town.last("/status")["sources"][1]["state"]) == ({"a"}, "well")


def test_the_status_says_how_long_the_listening_will_last(town):
    town.vehicles = {"car": 0}
    town.start()
    town.run(4)
    assert 0 < town.last("/status")["listening_s"] <= 132
    town.run(10)
    assert (town.last("/status")["mode"], town.last("/status")["listening_s"]) == ("running", None)


def test_copies_from_overlapping_rsus_are_counted_and_no_warning(town):
    town.settle(telemetry=[{"topic": "v2x/#"}])
    for _ in range(30):
        for rsu in "ab":
            town.broker.publish(f"v2x/{rsu}", air.cam(t=town.clock.unix))
        town.run(1)
    assert (town.last("/status")["refused"]["repeat"] >= 28, town.events("telemetry_refused")) == (True, [])
    town.broker.publish("v2x/a", json.dumps({"lat": 0, "lon": 0}).encode())
    town.run(1)
    assert len(town.events("telemetry_refused")) == 1
