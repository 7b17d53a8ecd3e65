"""Sources that die, freeze, lag, sleep and come back, beside one that stays well."""

import json
import random

import pytest

from rsud.telemetry.sources import Notice, Sign
from tests.control.two_roads import GATEWAY, OWN, SITES, TwoRoads, batch, cars, fix, rsus_of, singly
from tests.rig import ROOT, place

NORTH, SOUTH = GATEWAY["north"], GATEWAY["south"]
ENTRY = {"telemetry": [{"topic": "fleet/+", "id_wildcard": 1}]}
HOUR, DAY = 3_600, 86_400
# For each kind of source: its name, its configuration, and how it sends.
KINDS = {
    "gateway": (NORTH, {}, lambda reports: batch("north", reports)),
    "entry": ("fleet/+", ENTRY, lambda reports: singly("fleet", reports)),
    "own topic": (OWN, {}, lambda reports: singly(f"{ROOT}/telemetry", reports)),
}
# For each failure that begins at 650 s: the state, the seconds to notice it, and the reports of a second.
FAILURES = {
    "dies": ("down", 35, lambda t: None),
    "loses its upstream": ("down", 35, lambda t: {}),
    "freezes": ("stale", 35, lambda t: cars("north", 650)),
    "freezes, and stamps anew": (
        "stale",
        35,
        lambda t: {name: each | {"t": each["t"] + t - 650} for name, each in cars("north", 650).items()},
    ),
    "queues": ("late", 190, lambda t: cars("north", max(325 + t / 2, t - 400))),
}


def healthy(t):
    return batch("north", cars("north", t))


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_source_that_fails_has_its_own_rsus_on_until_it_is_back(tmp_path, kind, failure):
    (name, keys, send), (state, within_s, reports) = KINDS[kind], FAILURES[failure]
    roads = TwoRoads(tmp_path, **keys)

    def failing(t):
        return [] if reports(t) is None else send(reports(t))

    roads.run(650, lambda t: send(cars("north", t)))
    roads.run(650 + within_s, failing)
    assert (roads.source(name).state, roads.source(name).rsus_held) == (state, 6)
    always_on = roads.run(1_500, failing)
    assert (always_on >= rsus_of("north"), "idle" in roads.on, roads.view.mode) == (True, False, "running")
    assert roads.view.reasons[:6] == ["source_unwell"] * 6
    assert roads.view.deaf_s["hour"] == pytest.approx(1_500 - roads.when(name, state), abs=2)
    roads.run(1_530, lambda t: send(cars("north", t)))
    assert roads.story(name) == ["well", state, "listening", "well"]
    assert "source_unwell" not in roads.view.reasons
    assert roads.story(SOUTH) == ["well"]


@pytest.mark.parametrize("failure", FAILURES)
def test_nothing_is_learnt_or_audited_from_a_source_that_is_unwell(tmp_path, failure):
    _, within_s, reports = FAILURES[failure]
    roads = TwoRoads(tmp_path)

    def failing(t):
        return [] if reports(t) is None else batch("north", reports(t))

    def parked_outside(t):
        return singly(f"{ROOT}/telemetry", {"far": fix("south", -2_000, t, speed=0)})

    def knowledge():
        lanes = roads.controller.roads().road_map().roads.used
        return roads.view.audited[0], lanes["passages"].sum(), lanes["ends"].sum()

    roads.run(650, healthy, parked_outside)
    roads.run(650 + within_s + 330, failing, parked_outside)
    before = knowledge()
    roads.run(2_000, failing, parked_outside)
    assert knowledge() == before
    assert before[2] <= 9  # the trips that had really ended


def test_vehicles_that_vanish_in_a_gap_between_the_rsus_are_missed_too(tmp_path):
    def platoon(t):
        return batch("north", {f"v{n}": fix("north", 10 * (t % 250 + n), t, speed=10) for n in range(4)})

    roads = TwoRoads(tmp_path, rsu={"range_m": 100})
    roads.run(223, platoon)
    roads.run(260, lambda _: batch("north", {}))
    assert roads.story(NORTH) == ["well", "down"]


def van(t):
    return {"van": fix("north", 0, t, speed=0)}


@pytest.mark.parametrize(
    ("name", "every_s", "send", "is_left", "within_s"),
    [
        (OWN, 300, KINDS["own topic"][2], lambda _: {}, 35),
        (NORTH, 100, KINDS["gateway"][2], van, 35),
        (NORTH, 150, KINDS["gateway"][2], lambda _: {}, 2_000),
    ],
    ids=["one car, beside a gateway", "two, beside a parked van", "one, and the heartbeat goes on"],
)
def test_a_failure_is_found_with_few_cars_on_a_road_where_no_trip_ends(
    tmp_path, name, every_s, send, is_left, within_s
):
    roads = TwoRoads(tmp_path)
    roads.run(1_870, lambda t: send(cars("north", t, every_s) | is_left(t)))
    roads.run(1_870 + within_s, lambda t: send(is_left(t)))
    assert roads.source(name).state == "down"
    assert roads.run(5_000, lambda t: send(is_left(t))) >= rsus_of("north")


def test_a_first_trip_that_may_just_have_ended_holds_no_rsu_for_long(tmp_path):
    roads = TwoRoads(tmp_path)
    roads.run(199, lambda t: batch("north", cars("north", t, 1_000)))
    roads.run(1_200)
    assert roads.story(NORTH) == ["well", "down", "listening", "asleep"]


def test_finished_trips_that_stay_in_the_feed_are_stale_only_the_first_time(tmp_path):
    def lingering(t):
        return batch("north", cars("north", min(t, t // 600 * 600 + 199), 600))

    roads = TwoRoads(tmp_path)
    roads.run(2_400, lingering)
    assert roads.story(NORTH) == ["well", "stale", "listening", "well"]


def test_where_trips_end_anywhere_one_car_that_freezes_is_enough(tmp_path):
    def north(t):
        trip, second = divmod(min(t, 1_040), 200)
        is_driving = second < 40 * trip + 45
        return batch(
            "north", {f"v{trip}": fix("north", 12.5 * second, 200 * trip + second)} if is_driving else {}
        )

    roads = TwoRoads(tmp_path)
    roads.run(1_080, north)
    assert roads.story(NORTH) == ["well", "stale"]


def test_a_stall_keeps_the_vehicles_and_raises_no_alarm(tmp_path):
    roads = TwoRoads(tmp_path)
    roads.run(650, healthy)
    vehicles, on = roads.decision.figures["vehicles"], roads.on & rsus_of("north")
    assert roads.run(659) >= on
    assert roads.decision.figures["vehicles"] == vehicles
    roads.run(670)
    roads.run(700, healthy)
    assert (roads.story(NORTH), roads.view.deaf_s["hour"]) == (["well"], 0)


def test_a_failure_does_not_teach_that_trips_end_there(tmp_path):
    roads = TwoRoads(tmp_path)
    for start in range(650, 1_500, 120):
        roads.run(start, healthy)
        roads.run(start + 12)
    roads.run(1_610, healthy)
    ends = {rsu: place[2] for rsu, place in roads.controller.snapshot(0).feed.sources[NORTH].places.items()}
    assert max(ends[f"north{n}"] for n in range(5)) == 0 < ends["north5"]


def test_a_source_that_loses_most_of_its_vehicles_is_down_although_it_still_talks(tmp_path):
    def thinned(t):
        return batch("north", cars("north", t, 10, lambda start: t < 650 or start % 50 == 0))

    roads = TwoRoads(tmp_path)
    roads.run(700, thinned)
    assert roads.run(1_200, thinned) >= rsus_of("north")
    assert roads.story(NORTH) == ["well", "down"]


@pytest.mark.parametrize(("together", "story"), [(5, ["well"]), (11, ["well", "down"])])
def test_where_trips_end_anywhere_a_few_that_end_together_are_chance(tmp_path, together, story):
    def trip_s(start):
        return random.Random(start).randrange(25, 215) if start < 400 else 10_000

    def north(t):
        starts = [start for start in range(0, 520, 10) if 0 <= t - start < trip_s(start)]
        starts = [start for n, start in enumerate(starts[::-1]) if n >= together or t < 640 + n // 2]
        return batch("north", {f"v{start}": fix("north", 10 * (t - start), t, speed=10) for start in starts})

    roads = TwoRoads(tmp_path)
    roads.run(700, north)
    assert roads.story(NORTH) == story


def test_vehicles_that_all_change_their_ids_at_once_are_no_failure(tmp_path):
    def renamed(t):
        return batch("north", {f"{name}.{t // 300}": each for name, each in cars("north", t, 10).items()})

    roads = TwoRoads(tmp_path)
    roads.run(1_000, renamed)
    assert roads.story(NORTH) == ["well"]


def test_one_slow_tracker_does_not_delay_the_all_on(tmp_path):
    def tracker(t):
        return singly(f"{ROOT}/telemetry", {"parked": fix("south", 0, t, speed=0)} if t % 280 == 1 else {})

    roads = TwoRoads(tmp_path)
    roads.run(1_130, lambda t: singly(f"{ROOT}/telemetry", cars("north", t)), tracker)
    roads.run(1_165, None, tracker)
    assert (roads.view.mode, roads.on) == ("silent", set(SITES))
    assert roads.run(1_800, None, tracker) == set(SITES)


@pytest.mark.parametrize(("how", "cause"), [("heartbeat", "heartbeat has stopped"), ("will", "offline")])
def test_a_gateway_that_fails_on_an_empty_road_is_down(tmp_path, how, cause):
    roads = TwoRoads(tmp_path)
    roads.run(700, lambda t: batch("north", cars("north", t, 60, lambda start: start < 400)))
    assert not roads.on & rsus_of("north")
    if how == "will":
        roads.run(701, lambda _: [(NORTH, b'{"state": "offline"}')])
    else:
        roads.run(731)
    assert (roads.source(NORTH).state, cause in roads.source(NORTH).cause) == ("down", True)
    assert roads.on >= rsus_of("north")
    roads.run(750, lambda _: batch("north", {}))
    assert (roads.source(NORTH).state, roads.on & rsus_of("north")) == ("well", set())


def test_a_source_with_no_heartbeat_is_down_once_trips_are_long_overdue(tmp_path):
    def short_trips(t):
        east = 500 * (t // 30 % 6) + 10 * (t % 30)
        return singly("fleet", {f"v{t // 30}": fix("north", east, t)} if t % 30 < 15 else {})

    roads = TwoRoads(tmp_path, **ENTRY)
    roads.run(1_820, short_trips)
    roads.run(2_400)
    assert roads.story("fleet/+") == ["well", "down"]
    assert 200 < roads.when("fleet/+", "down") - 1_820 < 500


def test_a_poll_that_fails_once_wakes_nothing_and_twice_is_down(tmp_path):
    roads = TwoRoads(tmp_path)
    roads.run(650, lambda t: batch("north", cars("north", t, 200)))
    on = roads.on & rsus_of("north")
    for failures in (1, 2):
        roads.inbox.note(Notice(NORTH, Sign.FAILED, roads.now + 0.5, "HTTP 503"))
        roads.run(roads.now + 2)
        assert roads.on & rsus_of("north") == (on if failures == 1 else rsus_of("north"))
    assert (len(on), roads.source(NORTH).cause) == (1, "HTTP 503")


def test_a_source_whose_territory_is_not_yet_known_has_every_rsu_on(tmp_path):
    roads = TwoRoads(tmp_path)
    roads.run(110, lambda t: batch("north", cars("north", t, 20)))
    roads.run(145)
    assert (roads.source(NORTH).state, roads.on) == ("down", set(SITES))


def test_a_source_that_is_frozen_from_the_start_is_stale_and_no_rsu_sleeps(tmp_path):
    roads = TwoRoads(tmp_path)
    assert roads.run(400, lambda _: batch("north", cars("north", 650))) == set(SITES)
    assert roads.source(NORTH).state == "stale"


# Clocks.


def behind(seconds, only=None):
    def north(t):
        reports = cars("north", t)
        return batch(
            "north", {k: v | {"t": v["t"] - seconds * (only in (None, k))} for k, v in reports.items()}
        )

    return north


@pytest.mark.parametrize("seconds", [150, HOUR])
def test_a_lag_that_may_be_the_clocks_is_taken_as_late_and_the_setting_is_named(tmp_path, seconds):
    roads = TwoRoads(tmp_path)
    roads.run(650, behind(seconds))
    source = roads.source(NORTH)
    assert (source.state, source.delay_s, roads.on >= rsus_of("north")) == ("late", seconds, True)
    assert "trust_clocks = false" in source.cause


@pytest.mark.parametrize(
    ("north", "keys"),
    [
        (behind(150), {"trust_clocks": False}),
        (behind(HOUR, only="n0"), {}),
        (behind(400 * DAY), {}),
        (behind(-HOUR), {}),
        (lambda t: [*behind(HOUR)(t), *[(f"{ROOT}/telemetry/rsud-replay", b"[]")] * (t % 10 == 1)], {}),
    ],
    ids=["the setting", "one sender", "an old recording", "clocks that are ahead", "a replay of today"],
)
def test_clocks_that_are_only_wrong_do_no_harm(tmp_path, north, keys):
    roads, right = TwoRoads(tmp_path, **keys), TwoRoads(tmp_path)
    roads.run(650, north)
    right.run(650, healthy)
    assert (roads.story(NORTH), roads.log) == (["well"], right.log)


def test_the_setting_holds_for_one_entry_and_does_not_hide_a_queue_that_grows(tmp_path):
    roads = TwoRoads(tmp_path, telemetry=[{"topic": "fleet/+", "id_wildcard": 1, "trust_clocks": False}])

    def late(t):
        return {name: each | {"t": each["t"] - 150} for name, each in cars("north", t).items()}

    roads.run(
        300,
        lambda t: singly("fleet", late(t)),
        lambda t: batch("south", {f"s{k}": v for k, v in late(t).items()}),
    )
    assert (roads.source("fleet/+").state, roads.source(SOUTH).state) == ("well", "late")
    roads.run(450, lambda t: singly("fleet", late(300 + (t - 300) / 8)))
    assert (roads.source("fleet/+").state, "trust_clocks" in roads.source("fleet/+").cause) == ("late", False)


def test_on_a_quiet_road_the_second_late_car_in_a_row_shows_the_source_to_be_late(tmp_path):
    roads = TwoRoads(tmp_path)
    roads.run(1_800, lambda t: batch("north", cars("north", t - 150 * (t >= 600), 600)))
    assert roads.states[NORTH] == [(1, "well"), (1_351, "late")]


def test_the_feeds_delay_is_that_of_its_queue_however_long(tmp_path):
    roads = TwoRoads(tmp_path)
    roads.run(1_200, lambda t: batch("north", cars("north", min(t, max(150 + t / 2, t - 150)))), None)
    assert (roads.view.feed["delay_s"], roads.view.mode) == (150, "silent")


# Days.

SLOW = {"control": {"period_s": 30}}


def parked_south(t):
    return batch("south", {"van": fix("south", 0, t, speed=0)})


BY_THE_VAN = {"south0", "south1"}  # it could reach the second within one of these long periods


def buses(t):
    """Twelve go to and fro from 06:00. Each ends its day at the depot, from 22:00 on."""
    return {
        f"bus{n}": fix("north", abs((left_s * 10) % 5_000 - 2_500), t, speed=None)
        for n in range(12)
        if t % DAY >= 6 * HOUR and (left_s := 22 * HOUR + 290 * n - t % DAY) > 0
    }


def test_a_fleet_that_thins_out_is_asleep_and_is_down_if_it_does_not_wake(tmp_path):
    roads = TwoRoads(tmp_path, **SLOW)
    roads.run(DAY + 3 * HOUR, lambda t: batch("north", buses(t)) if buses(t) else [], parked_south)
    assert (roads.story(NORTH), roads.on) == (["well", "asleep"], BY_THE_VAN)
    roads.run(DAY + 8 * HOUR, None, parked_south)
    assert (roads.source(NORTH).state, roads.on) == ("down", BY_THE_VAN | rsus_of("north"))
    assert roads.when(NORTH, "down") <= DAY + 7.25 * HOUR


def test_a_part_that_stays_away_while_the_rest_drives_on_has_left(tmp_path):
    def withdrawn(t):
        return batch("north", dict(list(buses(t).items())[: 12 if t < 8 * HOUR else 2]))

    roads = TwoRoads(tmp_path, **SLOW)
    roads.run(10 * HOUR, withdrawn, parked_south)
    assert roads.story(NORTH) == ["well", "down", "listening", "well"]
    assert roads.when(NORTH, "listening") > 9 * HOUR


@pytest.mark.parametrize("has_van", [False, True])
def test_a_source_that_is_cut_off_every_night_holds_its_rsus_only_on_the_first(tmp_path, has_van):
    def until_nine(t):
        reports = buses(t) if t % DAY < 21 * HOUR else {}
        reports |= {"parked": fix("south", 0, t, speed=0)} if has_van else {}
        return batch("north", reports) if reports else []

    roads = TwoRoads(tmp_path, **SLOW)
    roads.run(21.1 * HOUR, until_nine, parked_south)
    assert roads.run(DAY + 6 * HOUR, until_nine, parked_south) >= rsus_of("north")
    roads.run(DAY + 21.3 * HOUR, until_nine, parked_south)
    assert (roads.source(NORTH).state, roads.on & rsus_of("north")) == ("asleep", set())
    switches = len(roads.log)
    roads.run(2 * DAY + 5.9 * HOUR, until_nine, parked_south)
    assert len(roads.log) == switches


def test_a_source_that_stays_away_for_a_day_is_retired_also_across_restarts(tmp_path):
    roads = TwoRoads(tmp_path, **SLOW)
    roads.run(12 * HOUR, lambda t: batch("north", buses(t)), parked_south)
    roads.run(12.1 * HOUR, None, parked_south)
    for hours in (20, 35.9):
        roads.restart(after_s=60)
        assert roads.run(hours * HOUR, None, parked_south) == BY_THE_VAN | rsus_of("north")
    roads.run(36.2 * HOUR, None, parked_south)
    assert (roads.source(NORTH).state, roads.on) == ("retired", BY_THE_VAN)


# Starts and reloads.


def test_a_source_that_dies_while_the_daemon_is_stopped_is_missed_at_the_start(tmp_path):
    roads = TwoRoads(tmp_path)
    roads.run(650, healthy)
    roads.restart(after_s=120)
    assert roads.run(900) >= rsus_of("north")
    assert (roads.source(NORTH).state, roads.source(NORTH).rsus_held, "idle" in roads.on) == (
        "down",
        6,
        False,
    )


def test_a_standby_that_takes_up_a_newer_state_forgets_a_trouble_that_is_over(tmp_path):
    roads, other = TwoRoads(tmp_path), TwoRoads(tmp_path)
    roads.run(650, healthy)
    roads.run(651, lambda _: [(NORTH, b'{"state": "offline"}')])
    other.run(651, healthy)
    roads.controller.restore(other.controller.snapshot(651), 651, 0)
    roads.run(652)
    assert roads.source(NORTH).state == "well"


def test_a_restart_listens_only_as_long_as_the_feed_is_known_to_need(tmp_path):
    roads = TwoRoads(tmp_path)
    roads.run(1, None, lambda _: batch("south", {}))
    assert roads.view.listening_s == pytest.approx(131)
    roads.run(300, None, lambda t: batch("south", cars("south", t, 60, lambda start: start == 60)))
    roads.restart(after_s=5)
    roads.run(311, None, lambda _: batch("south", {}))
    assert (roads.view.mode, roads.view.listening_s) == ("running", None)


@pytest.mark.parametrize("others", [1, 10, 20])
def test_a_vehicle_that_leaves_at_once_does_not_lengthen_the_listening(tmp_path, others):
    def parked(t):
        return batch("south", {f"v{n}": fix("south", n, t, speed=0) for n in range(others + (t == 1))})

    roads = TwoRoads(tmp_path)
    roads.run(14, None, parked)
    assert roads.view.mode == "running"


def test_covered_leaves_out_the_first_seconds_in_which_the_rsus_are_only_not_known_to_be_awake(tmp_path):
    roads = TwoRoads(tmp_path, rsu={"wake_s": 5})
    roads.run(15, None, parked_south)
    assert (roads.view.covered["hour"], roads.view.audited_s) == (1, 15)


def test_a_reload_keeps_a_sources_territory_and_forgets_one_that_is_no_longer_configured(tmp_path):
    roads = TwoRoads(tmp_path, **ENTRY)
    roads.run(650, lambda t: singly("fleet", cars("north", t)))
    roads.run(700)
    fewer = dict(reversed([each for each in SITES.items() if each[0] != "north2"]))
    roads.reload(fewer, **ENTRY)
    roads.run(710)
    held = {rsu for rsu, reason in zip(fewer, roads.view.reasons, strict=True) if reason == "source_unwell"}
    assert held == rsus_of("north") - {"north2"}
    roads.reload(fewer)
    roads.run(720)
    assert ([source.name for source in roads.view.sources], roads.on & held) == ([SOUTH], set())


# A table that is full.


def junk(north_m, count):
    lat, lon = place(0, north_m)
    return lambda t: [
        (
            f"{ROOT}/telemetry/faulty",
            json.dumps([{"id": f"{t}-{n}", "lat": lat, "lon": lon} for n in range(count)]).encode(),
        )
    ]


@pytest.mark.parametrize("count", [20, 200])
def test_a_vehicle_in_reach_takes_the_place_of_one_far_away(tmp_path, count):
    roads = TwoRoads(tmp_path, control={"max_vehicles": 50})
    roads.run(100)
    roads.run(430, junk(300_000, count))
    assert roads.decision.figures["vehicles"] == 50
    assert {name: roads.rsu[name] for name in cars("south", 430)} == {
        "s240": "south5",
        "s300": "south3",
        "s360": "south2",
        "s420": "south0",
    }
    assert (roads.view.mode, roads.view.deaf_s["hour"]) == ("running", 0)


@pytest.mark.parametrize(("north_m", "count"), [(9_000, 20), (6_000, 200)], ids=["in reach", "near"])
def test_when_a_vehicle_in_reach_may_find_no_room_every_rsu_is_on(tmp_path, north_m, count):
    roads = TwoRoads(tmp_path, control={"max_vehicles": 50})
    roads.run(100)
    roads.run(110, junk(north_m, count))
    assert roads.run(200, junk(north_m, count)) == set(SITES)
    assert "control.max_vehicles" in roads.view.warnings
    roads.run(500)
    assert (roads.view.mode, roads.view.warnings) == ("running", {})
