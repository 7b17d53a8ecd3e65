"""Whole runs on a made-up city, scored from outside."""

import functools
import itertools
import json

import numpy as np
import pytest

from benchmarks.control import biased, play
from benchmarks.traffic import read_frames
from rsud.feeds.city import City
from rsud.simulation.results import ALWAYS_ON, FIXED, PAPER, RSUD
from tests.rig import REPOSITORY, rsud, shared

EXAMPLE = REPOSITORY / "sim_feeds/day.fcd.xml", "--config", REPOSITORY / "config/rsud.toml"


@pytest.fixture
def city(tmp_path):
    city = City(1400, 100, seed=3)
    city.write_sites(tmp_path / "sites.csv")
    return tmp_path / "sites.csv", lambda vehicles, seconds: [
        *itertools.islice(city.frames(vehicles), seconds)
    ]


def test_busy_roads_get_a_steady_set_that_goes_when_night_falls(city):
    sites, frames = city
    day, night = (
        frames(500, 100),
        [(100 + t, [f"n{n}" for n in ids], rows) for t, ids, rows in frames(3, 400)],
    )
    by_day, results = play(sites, day, compare=True)
    scores = {score.policy: score for score, _ in results.runs}
    assert (by_day["served"] >= 0.999, by_day["stranded"]) == (True, 0)
    assert by_day["rsus_on"] <= 1.15 * scores[FIXED].rsus_on
    assert by_day["switches_per_min"] < 15 < 100 < scores[PAPER].switches_per_min
    judged_seconds = results.runs[0][1].rsus_on[12 - len(day) :]
    assert judged_seconds.mean() == pytest.approx(by_day["rsus_on"], abs=0.3)
    assert scores[RSUD].served == pytest.approx(by_day["served"], abs=0.001)
    assert (scores[ALWAYS_ON].rsus_on, scores[ALWAYS_ON].saved) == (100, 0)
    _, results = play(sites, day + night, {"forecast": {"memory_s": 600}})
    assert results.runs[0][1].rsus_on[-150:].mean() < 4


def test_the_forecast_looks_no_further_than_the_feed_has_come(city):
    sites, frames = city
    short, long = (play(sites, frames(20, seconds))[1].runs[0][1].rsus_on for seconds in (40, 60))
    assert short.tolist() == long[: len(short)].tolist()


@pytest.mark.parametrize(
    ("keys", "flaws"), [({}, {"noise_m": 10}), ({}, {"loss": 0.2}), ({"rsu": {"wake_s": 30}}, {})]
)
def test_vehicles_stay_served_under_noise_loss_and_slow_wakes(city, keys, flaws):
    sites, frames = city
    assert play(sites, frames(25, 150), keys, **flaws)[0]["served"] >= 0.995


def test_a_higher_gamma_buys_throughput_with_rsus():
    runs = json.loads(rsud("simulate", *EXAMPLE, "--gamma", "0,10,30,50", "--json").stdout)["policies"]
    for key in ("rsus_on", "mean_mbps", "kwh"):
        assert all(low[key] < high[key] for low, high in itertools.pairwise(runs)), key


def test_a_run_repeats_and_every_message_is_written(tmp_path):
    printed = [rsud("simulate", *EXAMPLE, "--compare", "--messages", tmp_path / name).stdout for name in "ab"]
    assert printed[0] == printed[1]
    assert all(policy in printed[0] for policy in (RSUD, ALWAYS_ON, FIXED, PAPER))
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    lines = [json.loads(line) for line in (tmp_path / "a").read_text().splitlines()]
    assert {line["topic"].split("/")[-1] for line in lines} == {"command", "assignment", "cycle", "status"}
    assert [line["t"] for line in lines] == sorted(line["t"] for line in lines)


@functools.cache
def bologna(hour, gamma=0):
    frames = read_frames(shared(f"data/bologna/{hour}.fcd.xml.gz"))
    verdict, results = play(shared("data/bologna/sites.csv"), frames, gamma=gamma)
    return verdict | {"mbps": results.scores[0].mean_mbps}


@pytest.mark.parametrize(
    ("hour", "gamma", "rsus", "switches", "mbps"),
    [("peak", 0, 16.5, 8, 0), ("night", 0, 7.2, 25, 0), ("peak", 10, 44, 8, 22), ("night", 10, 10, 30, 18.8)],
)
def test_bologna(hour, gamma, rsus, switches, mbps):
    verdict = bologna(hour, gamma)
    assert (verdict["covered"] >= 0.9995, verdict["served"] >= 0.999, verdict["stranded"]) == (True, True, 0)
    assert verdict["rsus_on"] <= rsus
    assert verdict["switches_per_min"] <= switches
    assert verdict["mbps"] >= mbps


@pytest.mark.xfail(strict=True, reason="The aim is missed by about 1%: see docs/benchmarks.md.")
def test_bologna_has_sixteen_on_at_its_peak():
    assert bologna("peak")["rsus_on"] <= 16


def test_a_csv_trace_plays_with_its_progress_reported(tmp_path):
    rows = "".join(f"car,{t},47.004,8.006\n" for t in range(30))
    (tmp_path / "trace.csv").write_text(f"id,time,lat,lon\n{rows}")
    summary = json.loads(rsud("simulate", tmp_path / "trace.csv", *EXAMPLE[1:], "--json").stdout)
    assert (summary["reports"], summary["rsus_on"], summary["served"]) == (30, 1, 1)


def test_noise_on_busy_roads_does_not_wake_an_rsu_for_each_stray_fix(city):
    sites, frames = city
    verdict, _ = play(sites, frames(500, 100), noise_m=10)
    assert verdict["served"] >= 0.999
    assert verdict["switches_per_min"] < 40  # 84 with the margin of a quiet road


def test_weighing_risk_wakes_the_next_rsu_in_time_for_a_vehicle_that_is_not_where_it_says(city):
    sites, frames = city
    night = [(t, ids, np.array(rows)) for t, ids, rows in frames(4, 400)]
    plain, careful = (
        play(sites, night, {"risk": {"measure": measure}}, list(biased(night, 15)))[0]["served"]
        for measure in ("none", "mean")
    )
    assert 1 - careful < (1 - plain) / 2
