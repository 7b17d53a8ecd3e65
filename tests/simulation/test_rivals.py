"""The timetable and the geofence: tuned on a history, then played."""

import itertools

import numpy as np
import pytest

from rsud.network.coverage import Coverage
from rsud.network.zone import load_zone
from rsud.simulation.results import FIXED, GEOFENCE, RSUD, TIMETABLE
from rsud.simulation.rivals import history as history_module
from rsud.simulation.rivals.geofence import IDLE_S, Geofence, Setting, cheapest_geofence, cheapest_geofences
from rsud.simulation.rivals.history import RADII, History
from rsud.simulation.rivals.timetable import cheapest_timetable
from rsud.simulation.truth import Visits
from tests.rig import place, write_config
from tests.simulation.road import NOON, ROAD, command, drive, park, play

BUSES = [row for n in range(4) for row in drive(f"bus{n}", 170 * n, 290, speed=12 - n)]


def recorded(folder, rows, every=1, sites=ROAD, **rsu):
    """The history of these true positions, of which one in so many is heard; and each second's of both."""
    sites = load_zone(write_config(folder, sites, rsu=rsu)).sites
    history, seconds = History(sites, Coverage(sites), 1.0), []
    history.count_from(NOON)
    t = np.array([row[0] for row in rows])
    xy = np.column_stack(sites.plane.project(*np.array([place(row[2]) for row in rows]).T))
    for second in range(t.max() + 1):
        there = xy[t == second]
        fixes = there[: 0 if second % every else None]
        history.hear(NOON + second, fixes)
        history.visit(Visits(np.full(len(there), NOON + second), there, np.zeros(len(there), int)))
        seconds.append((NOON + second, there, fixes))
    return history, seconds


def played(history, seconds, setting):
    """A setting's `covered` and mean watts, second by second."""
    sites, geofence = history.sites, Geofence(history.sites, setting, NOON)
    on_since, covered, on = np.full(len(sites), -np.inf), [], []
    for now, there, fixes in seconds:
        if now > NOON:
            covered += list(history.places.coverage.links_at(there).among(on_since + sites.wake_s < now) > 0)
        on.append(geofence.is_on(now, fixes))
        on_since = np.where(on[-1], np.minimum(on_since, now), np.inf)
    return np.mean(covered), np.mean(on, axis=0) @ (sites.on_watts - sites.sleep_watts)


@pytest.mark.parametrize(("every", "wake_s"), [(1, 0), (1, 2), (20, 7.5), (20, 60)])
def test_a_tuned_geofence_does_what_its_tuner_says(tmp_path, every, wake_s):
    history, seconds = recorded(tmp_path, BUSES, every, wake_s=wake_s)
    targets = [0.8, 0.95, 1.0]
    settings = cheapest_geofences(history, targets)
    for target, setting in zip(targets, settings, strict=True):
        assert played(history, seconds, setting) == pytest.approx((setting.covered, setting.watts))
        assert setting.covered >= target
    assert settings[0].watts < settings[1].watts < settings[2].watts


def test_no_other_radius_or_idle_time_is_cheaper(tmp_path):
    history, seconds = recorded(tmp_path, BUSES, every=20)
    best = cheapest_geofence(history, 0.95)
    for radius, idle_s in itertools.product(RADII[2::4], IDLE_S[:40:6]):
        covered, watts = played(history, seconds, Setting(radius, idle_s, best.used, 0, 0))
        assert covered < 0.95 or watts >= best.watts - 1e-9


def test_a_geofence_uses_few_of_many_overlapping_rsus(tmp_path):
    history, _ = recorded(tmp_path, BUSES, sites={f"r{n}": 100 * n for n in range(37)})
    assert cheapest_geofence(history, 0.99).used.sum() <= 8


def test_a_long_history_stays_small_and_tunes_about_as_well(tmp_path, monkeypatch):
    exact = cheapest_geofence(recorded(tmp_path, BUSES)[0], 0.95)
    monkeypatch.setattr(history_module, "_MOST_CELLS", 2500)
    monkeypatch.setattr(history_module, "_MOST_VISITS", 400)
    history, seconds = recorded(tmp_path, BUSES)
    assert (history.nearest.size <= 2500, len(history.sample) <= 400) == (True, True)
    covered, watts = played(history, seconds, cheapest_geofence(history, 0.95))
    assert covered >= 0.93
    assert watts <= 1.2 * exact.watts


def test_a_timetable_has_a_set_per_hour_and_spends_its_allowance(tmp_path):
    rows = park("a", 0, 3599) + park("rare", 100, 50, east=800) + park("b", 3600, 3599, east=3600)
    history, _ = recorded(tmp_path, rows, wake_s=30)
    assert np.argwhere(cheapest_timetable(history, 1).sets).tolist() == [[12, 0], [12, 2], [13, 9]]
    timetable = cheapest_timetable(history, 0.99)
    assert np.argwhere(timetable.sets).tolist() == [[12, 0], [13, 9]]
    on = [np.flatnonzero(timetable.is_on(NOON + t, np.zeros((0, 2)))).tolist() for t in (3560, 3569, 3600)]
    assert on == [[0], [0, 9], [9]]


@pytest.mark.parametrize("keys", [{}, {"rsu": {"wake_s": 30}}, {"control": {"vehicle_timeout_s": 5}}])
def test_the_rivals_reach_the_coverage_of_rsud_on_a_slow_late_feed(tmp_path, keys):
    rows = [row for row in BUSES if row[0] % 10 == 0]
    scores = {score.policy: score for score in play(tmp_path, rows, True, late_s=3.4, **keys)[0].scores}
    assert len({(score.vehicle_seconds, score.seconds) for score in scores.values()}) == 1
    assert scores[FIXED].covered == 1
    for rival in TIMETABLE, GEOFENCE:
        assert scores[rival].covered >= scores[RSUD].covered
        assert scores[rival].kwh < scores[FIXED].kwh


def test_it_is_said_when_a_rival_is_as_good_and_only_then(tmp_path):
    assert '"timetable" is as good as rsud' in command(tmp_path, park("car", 0, 60), "--compare").stdout
    table = command(tmp_path, drive("car", 0, 300), "--compare").stdout
    assert '"timetable" is as good' not in table
    assert '"paper, afresh" is as good' not in table
    assert "The geofence at gamma 10, tuned with hindsight: radius" in table
