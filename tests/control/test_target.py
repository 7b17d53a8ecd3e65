"""`coverage_target` and `max_wakes_per_day`."""

import numpy as np

from rsud.control.messages import Pin
from tests.control.bench import Bench
from tests.simulation.road import ROAD, drive, park, play, summary


def trips(seconds, every_s):
    """Short trips that begin at random times and places, which only an RSU that is on already covers."""
    random = np.random.default_rng(0)
    starts = random.exponential(every_s, seconds // every_s).cumsum().astype(int).tolist()
    rows = [row for n, t in enumerate(starts) for row in drive(f"v{n}", t, 60, east=random.uniform(0, 2800))]
    return rows + park("heartbeat", 0, seconds, 40_000, every=5)


def test_each_target_is_held_and_a_lower_one_takes_fewer_rsus(tmp_path):
    """The run is long enough for the debt of its first hour to be repaid."""
    rows, keys = trips(30_000, 40), {"rsu": {"wake_s": 10}, "sites": ROAD}
    loose, strict = (
        play(tmp_path, rows, control={"coverage_target": target}, **keys)[0].scores[0]
        for target in (0.8, 0.99)
    )
    assert 0.8 <= loose.covered < 0.95
    assert strict.covered >= 0.99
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


def test_a_wake_counts_for_24_hours_and_not_for_much_longer(tmp_path):
    def order_at(now, order):
        bench.now = now - 1
        bench.controller.obey(order, bench.now)
        bench.step(car=0)

    bench = Bench(tmp_path, rsu={"max_wakes_per_day": 1})
    bench.step(10, car=0)
    order_at(10 + 1, Pin("d", "off"))
    assert "d" not in bench.on
    order_at(1 + 899, Pin("d", "on"))  # the last second of the first quarter of an hour
    order_at(1 + 899 + 86_400, Pin("d", "off"))
    assert "d" in bench.on
    order_at(1 + 899 + 86_400 + 900, Pin("d", "off"))
    assert "d" not in bench.on


def test_the_price_of_a_wake_spreads_them_over_the_day(tmp_path):
    """Thirty passages ask for far more than an hour's share of the limit."""
    rows = [row for n in range(30) for row in drive(f"v{n}", 120 * n, 40)] + park("x", 0, 3600, 9000, every=5)
    free, limited = (
        play(tmp_path, rows, sites={"a": 200, "x": 9000}, rsu=keys)[0].scores[0].most_wakes
        for keys in ({}, {"max_wakes_per_day": 24})
    )
    assert free >= 29
    assert limited <= 3
