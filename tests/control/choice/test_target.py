"""`coverage_target` and `max_wakes_per_day`."""

import numpy as np

from rsud.control.rsus.wear import Wear
from tests.simulation.road import ROAD, drive, park, play, summary


def trips(seconds, every_s):
    """Short trips that begin at random times and places, which only an RSU that is on already covers."""
    random = np.random.default_rng(0)
    starts = random.exponential(every_s, seconds // every_s).cumsum().astype(int).tolist()
    rows = [row for n, t in enumerate(starts) for row in drive(f"v{n}", t, 60, east=random.uniform(0, 2800))]
    return rows + park("heartbeat", 0, seconds, 40_000, every=5)


def test_the_audit_steers_to_each_target_and_a_lower_one_takes_less_energy(tmp_path):
    """Each run is short, so its debt is still a good part of the allowance."""
    rows, keys = trips(2400, 40), {"rsu": {"wake_s": 10}, "sites": ROAD}
    loose, strict = (
        play(tmp_path, rows, control={"coverage_target": target}, **keys)[0].scores[0]
        for target in (0.8, 0.99)
    )
    assert 0.8 <= loose.covered < 0.95
    assert strict.covered >= 0.975
    assert loose.rsus_on < 0.6 * strict.rsus_on


def test_simulate_plays_several_targets_and_names_one_that_is_out_of_reach(tmp_path):
    report = tmp_path / "report.html"
    result = summary(
        tmp_path, trips(400, 20), "--target", "1,0.8", "--gamma", 0, "--compare", "--report", report
    )
    own = [row for row in result["policies"] if row["policy"] == "rsud"]
    assert [(row["target"], row["rsus_on"] == 10) for row in own] == [(1, True), (0.8, False)]
    assert "out of reach" in result["warnings"]["control.coverage_target"]
    assert sum(row["policy"] == "geofence" for row in result["policies"]) == 2
    assert all(words in report.read_text() for words in ("out of reach", "target 100%", "target 80%"))


def test_a_wake_counts_for_24_hours_and_not_for_much_longer():
    wear = Wear(np.array([1.0]))
    wear.pass_time(0)
    wear.pass_time(899)
    wear.woken(np.array([0]))
    wear.pass_time(899 + 86_400)
    assert not wear.has_wake_in_hand[0]
    wear.pass_time(899 + 86_400 + 900)
    assert wear.has_wake_in_hand[0]


def test_the_price_of_a_wake_spreads_them_over_the_day(tmp_path):
    """Thirty passages ask for far more than an hour's share of the limit."""
    rows = [row for n in range(30) for row in drive(f"v{n}", 120 * n, 40)] + park("x", 0, 3600, 9000, every=5)
    free, limited = (
        play(tmp_path, rows, sites={"a": 200, "x": 9000}, rsu=keys)[0].scores[0].most_wakes
        for keys in ({}, {"max_wakes_per_day": 24})
    )
    assert free >= 29
    assert limited <= 3
