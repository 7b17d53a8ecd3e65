"""Limits, who may report for whom, and the messages that need no decoding."""

import msgpack
import pytest

from rsud.telemetry.inbox import Inbox
from rsud.telemetry.report import LARGEST_PAYLOAD, LONGEST_BATCH
from tests.telemetry import messages as m
from tests.telemetry.messages import OWN, T, configured, encoded

CAMS = [{"topic": "cam/#"}]


def cycle(inbox, timed):
    """The reports by vehicle, after (time, topic, message) triples."""
    for now, topic, message in timed:
        inbox.receive([(topic, encoded(message))], now)
    return {report.id: report for report in inbox.take()}


def at_once(inbox, topic, *messages):
    return cycle(inbox, [(0, topic, message) for message in messages])


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (encoded(m.native()).ljust(LARGEST_PAYLOAD + 1), "oversized"),
        (b'{"lat": 1, "lon": 1, "x": ' + b"[" * 100_000 + b"]" * 100_000 + b"}", "too_deep"),
        (b"\x81\xa1x" + b"\x91" * 100_000 + b"\x01", "too_deep"),
        (msgpack.packb([m.native(id=1)] * (LONGEST_BATCH + 1)), "batch_too_long"),
        (msgpack.packb([{}] * 100_000), "batch_too_long"),
    ],
    ids=["size", "JSON depth", "msgpack depth", "batch", "huge batch"],
)
def test_past_a_limit(payload, reason):
    inbox = Inbox(configured())
    assert at_once(inbox, OWN + "car", payload) == {}
    assert inbox.refused == {reason: 1}
    assert inbox.heard < 0


def test_at_the_limits():
    batch = encoded([m.native(id=n) for n in range(LONGEST_BATCH)]).ljust(LARGEST_PAYLOAD)
    assert len(at_once(Inbox(configured()), OWN + "gateway", batch)) == LONGEST_BATCH


def test_vehicles_past_the_limit_are_counted():
    inbox = Inbox(configured(control={"max_vehicles": 2}))
    assert at_once(inbox, OWN + "gateway", [m.native(id=name) for name in "abcad"]).keys() == {"a", "b"}
    assert inbox.refused == {"too_many_vehicles": 2, "repeat": 1}


def test_an_empty_batch_shows_a_living_feed_and_garbage_does_not():
    inbox = Inbox(configured())
    cycle(inbox, [(1, OWN + "gateway", []), (2, OWN + "car", m.native(lat=None))])
    assert inbox.heard == 1


@pytest.mark.parametrize(
    "spoof", [m.native(id="7"), m.native(id="7", lat="44"), [m.native(id=7)], m.orange()]
)
@pytest.mark.parametrize(
    "keys",
    [
        {"gateways": ["gateway"]},
        {"mqtt": {"username": "rsud"}},
        {"mqtt": {"tls": True, "cert_file": "rsud.crt"}},
    ],
)
def test_behind_a_login_only_a_gateway_reports_for_others(keys, spoof):
    inbox = Inbox(configured(**keys))
    assert at_once(inbox, OWN + "car", spoof) == {}
    assert inbox.refused == {"foreign_id": 1}
    assert at_once(inbox, OWN + "7", spoof).keys() == {"7"}
    assert at_once(inbox, OWN + "gateway", spoof).keys() == {"7"}


@pytest.mark.parametrize("keys", [{}, {"gateways": ["+"], "mqtt": {"username": "rsud"}}])
def test_on_an_open_broker_or_by_choice_anyone_does(keys):
    assert at_once(Inbox(configured(**keys)), OWN + "car", m.native(id="7")).keys() == {"7"}


@pytest.mark.parametrize("make", [m.native, m.orange, m.vanetza])
@pytest.mark.parametrize("times", [(0, 0.1, 0.2), (0, 0.5, 0.95)])
def test_older_and_repeated_reports_of_one_cycle(make, times):
    inbox = Inbox(configured())
    timed = [(now, OWN + "7", make(t=t)) for now, t in zip(times, (100, 102, 101), strict=True)]
    assert cycle(inbox, timed)["7"].t == 102
    at_once(inbox, OWN + "7", make(), make())
    assert (inbox.reports, inbox.refused) == (3, {"older": 1, "repeat": 1})


@pytest.mark.parametrize("make", [m.orange, m.vanetza, m.flat])
@pytest.mark.parametrize("topic", ["cam/{}", "cam/all", OWN + "{}"])
def test_of_ten_cams_a_second_two_are_decoded_and_no_vehicle_is_lost(make, topic):
    inbox = Inbox(configured(telemetry=CAMS))
    timed = [(n / 10, topic.format(v), make(station=v, t=T + n / 10)) for n in range(10) for v in (1, 12)]
    timed.insert(7, (0.3, topic.format(3), make(station=3)))
    assert {name: r.t for name, r in cycle(inbox, timed).items()} == {"1": T + 0.9, "12": T + 0.9, "3": T}
    assert (inbox.reports, inbox.superseded, inbox.refused) == (5, 16, {})


def test_any_format_is_passed_over_where_the_topic_names_the_vehicle():
    inbox = Inbox(configured(telemetry=[{"topic": "car/+", "id_wildcard": 1}]))
    timed = [(n / 10, "car/a", m.native(t=n)) for n in range(10)]
    assert cycle(inbox, timed)["a"].t == 9
    assert inbox.superseded == 8


@pytest.mark.parametrize("last", [0.6, 0.95])
def test_an_unusable_last_message_replaces_nothing(last):
    timed = [(n / 10, "cam/7", m.orange(t=T + n)) for n in range(6)]
    timed.append((last, "cam/7", m.orange(lat=900000001, t=T + 6)))
    assert cycle(Inbox(configured(telemetry=CAMS)), timed)["7"].t == T + 5


def test_a_batch_of_cams_is_never_passed_over():
    batches = [[m.orange(t=T + n), m.orange(station=100 + n)] for n in range(5)]
    assert len(at_once(Inbox(configured(telemetry=CAMS)), "cam/all", m.orange(t=T - 1), *batches)) == 6


def test_a_vehicle_that_drives_into_another_tile_is_not_refused():
    inbox = Inbox(configured(telemetry=CAMS))
    timed = [(n / 10, f"cam/7/{n // 5}", m.orange(t=T + n)) for n in range(10)]
    assert cycle(inbox, timed)["7"].t == T + 9
    assert not inbox.refused
