"""Senders that misbehave over time."""

import json
import math

import pytest

from rsud.feeds.message import Message
from rsud.network.zone import load_zone
from rsud.simulation.play import simulate
from rsud.telemetry.inbox import Inbox
from tests.rig import ROOT, place, write_config
from tests.telemetry.messages import OWN, T, configured, new_tracks

WILD = {"lat": 64.1165, "lon": 27.0853}


def at(east, **more):
    return dict(zip(("lat", "lon"), place(east), strict=True)) | more


class Road:
    """A cycle a second."""

    def __init__(self):
        self.inbox, self.now = Inbox(configured()), 0
        self.tracks = new_tracks(5, 3)

    def second(self, *reports):
        """Metres east of the oldest vehicle after these reports; None if there is none."""
        self.now += 1
        self.inbox.receive([(OWN + "car", json.dumps(report).encode()) for report in reports], self.now)
        self.tracks.expire(self.now)
        self.tracks.update(self.inbox.take(), 0.0, self.inbox.refused)
        slots = self.tracks.present()
        return round((self.tracks.table["lon"][slots[0]] - 8) / (place(1)[1] - 8)) if len(slots) else None

    @property
    def velocity(self):
        return self.tracks.table[["east", "north"]][self.tracks.present()[0]].item()


@pytest.fixture
def road():
    return Road()


@pytest.mark.parametrize(
    "blank", [{"lat": 0, "lon": 0}, {"lat": None}, {"lat": 900000001, "lon": 1800000001}]
)
def test_no_position_keeps_no_vehicle_alive(road, blank):
    road.second(at(10))
    assert [road.second(blank) for _ in range(6)] == [10] * 5 + [None]


@pytest.mark.parametrize(
    "motion",
    [
        {},
        {"speed": 16383, "heading": 3601},
        {"speed": 12, "heading": 28800},
        {"speed": 8191, "heading": 90},
        {"speed": 12, "heading": 270},
        {"speed": 0, "heading": 0},
        {"speed": 43.2, "heading": 90},
    ],
)
def test_unknown_or_contradicted_motion_comes_from_the_track(road, motion):
    for n in range(4):
        road.second(at(12 * n, **motion))
    assert road.velocity == pytest.approx((12, 0), abs=0.1)


def test_heading_360_drives_north(road):
    road.second(at(0, speed=10, heading=360))
    assert road.velocity == pytest.approx((0, 10))


def test_a_wild_fix_moves_nothing(road):
    assert [road.second(report) for report in (at(0), at(10), WILD, WILD, at(40))] == [0, 10, 10, 10, 40]
    assert road.inbox.refused == {"wild_fix": 2}
    assert road.velocity == pytest.approx((10, 0), abs=0.1)


def test_a_wild_fix_costs_no_good_one_of_its_cycle(road):
    road.second(at(0))
    assert road.second(at(10), WILD) == 10
    assert road.second(WILD, at(20)) == 20


def test_a_wild_first_fix_and_a_real_jump_are_left_behind(road):
    road.second(WILD)
    assert [road.second(at(east)) for east in (0, 10, 20, 2000, 2010)][1:] == [10, 20, 20, 2010]


def test_an_older_report_is_dropped_and_a_repeat_counts_once(road):
    reports = at(0, t=100), at(20, t=102), at(10, t=101), at(30, t=103), at(30, t=103)
    assert [road.second(report) for report in reports] == [0, 20, 20, 30, 30]
    assert road.inbox.refused == {"older": 1, "repeat": 1}


CLOCKS = {
    "stuck": lambda n: T,
    "set back a little": lambda n: T + n - 10 * (n > 4),
    "set back to 1970": lambda n: n + T * (n < 5),
    "one leap ahead": lambda n: T + n + 1e6 * (n == 5),
    "one small leap ahead": lambda n: T + n + 20 * (n == 5),
    "milliseconds": lambda n: 1000 * (T + n),
    "wrapping": lambda n: (1000 * n + 60_000) % 65_536,
    "backwards": lambda n: T - n,
    "now and then": lambda n: T + n if n % 2 else None,
    "text": lambda n: "soon",
    "huge": lambda n: 1e300,
}


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
def test_no_clock_fault_freezes_or_loses_a_vehicle(road, clock):
    lags = [10 * n - road.second(at(10 * n, t=clock(n))) for n in range(20)]
    assert max(lags) <= 20
    assert road.velocity == pytest.approx((10, 0), abs=2)


def test_a_parked_vehicle_that_repeats_itself_stays_and_stands(road):
    assert [road.second(at(5, t=T, speed=3, heading=0)) for _ in range(9)] == [5] * 9
    assert road.velocity == (0, 0)


def test_old_ids_expire_and_free_their_places(road):
    for n in range(30):
        road.second(at(0, id=f"pseudonym{n // 4}"))
        assert len(road.tracks) <= 3
    assert not road.inbox.refused
    road.second(*(at(0, id=name) for name in "abc"))
    assert (len(road.tracks), road.inbox.refused) == (3, {"too_many_vehicles": 2})


def test_the_switching_notices_neither_rotating_ids_nor_a_wild_fix(tmp_path):
    zone = load_zone(write_config(tmp_path, {f"r{n}": 400 * n for n in range(8)}))

    def switches(change):
        """When each RSU is first told "off", and any later change."""
        reports = [at(10 * n, speed=10, heading=90, id="car") | change(n) for n in range(150)]
        feed = [Message(n, f"{ROOT}/telemetry/x", json.dumps(r).encode()) for n, r in enumerate(reports)]
        heard = []
        simulate(zone, lambda: feed, [10], False, lambda *message: heard.append(message))
        return sorted((topic, t, body["state"]) for t, topic, body in heard if topic.endswith("/command"))

    plain = switches(lambda n: {})
    assert len(plain) > 16
    for change in (lambda n: {"id": f"pseudonym{n // 37}"}), (lambda n: at(2800) if n == 30 else {}):
        for (topic, t, state), other in zip(plain, switches(change), strict=True):
            assert (topic, state) == other[::2]
            assert math.isclose(t, other[1], abs_tol=5 if state == "off" else 1)
