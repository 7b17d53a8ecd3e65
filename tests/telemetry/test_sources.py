"""Which source a message is of, and what else it shows."""

import json

import pytest

from rsud.telemetry.inbox import Inbox
from rsud.telemetry.sources import MOST_GATEWAYS, OWN_TOPIC, Sign
from tests.polling.server import positions
from tests.telemetry.binary import air
from tests.telemetry.messages import T, configured

PREFIX = f"rsud/{configured().zone}/telemetry/"
GATEWAY = PREFIX + "gw"


def fix(name=None, **fields):
    return {"lat": 47.0, "lon": 8.0, **({"id": name} if name else {}), **fields}


def hear(inbox, topic, *payloads):
    """One cycle for each. Returns what the last one heard."""
    for second, payload in enumerate(payloads):
        inbox.receive(
            [(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode())], T + second
        )
        heard = inbox.hand_over()
    return heard


@pytest.mark.parametrize(
    ("payloads", "source"),
    [
        ([fix()], OWN_TOPIC),
        ([fix(source="gps"), fix(**{" source": "x"})], OWN_TOPIC),
        ([[fix("gw"), fix("gw")]], OWN_TOPIC),
        ([fix("a"), fix("a"), fix("b"), fix("c")], OWN_TOPIC),
        ([air.cam(station=1), air.cam(station=2)], OWN_TOPIC),
        ([[fix("a")]], GATEWAY),
        ([[fix("a", speed="7")]], GATEWAY),
        ([positions(bus=0)], GATEWAY),
        ([fix("a"), fix("b"), fix("a")], GATEWAY),
        ([air.cam(station=n % 2 + 1, t=T + n) for n in range(3)], GATEWAY),
    ],
    ids=[
        "a vehicle",
        "a vehicle that names a source",
        "a vehicle's own batch",
        "a vehicle that changes its id",
        "the same, in CAMs",
        "a batch",
        "a batch for the full decoder",
        "GTFS-realtime with one bus",
        "ids in turn",
        "CAMs in turn",
    ],
)
def test_a_gateway_is_told_from_a_vehicle(payloads, source):
    heard = hear(Inbox(configured()), GATEWAY, *payloads)
    assert ([report.source for report in heard.reports], list(heard.spoke_at)) == ([source], [source])


def test_a_gateway_that_is_named_needs_no_batch():
    assert hear(Inbox(configured(gateways=["gw"])), GATEWAY, fix("a")).reports[0].source == GATEWAY


@pytest.mark.parametrize(
    ("pattern", "topic"), [("fleet/#", "fleet/7/gps"), ("rsud/other/#", "rsud/other/telemetry/7")]
)
def test_an_entry_is_one_source(pattern, topic):
    inbox = Inbox(configured(telemetry=[{"topic": pattern}]))
    assert hear(inbox, topic, [fix("a")]).reports[0].source == pattern


def test_many_senders_that_each_list_one_vehicle_are_vehicles():
    inbox = Inbox(configured())
    sources = [hear(inbox, f"{PREFIX}{n}", [fix(f"car{n}")] * 2).reports[0].source for n in range(30)]
    assert sources.count(OWN_TOPIC) == 26


def test_gateways_beyond_the_limit_count_as_the_zones_own_topic():
    inbox = Inbox(configured())
    sources = [
        hear(inbox, f"{PREFIX}{n}", [fix("a"), fix("b")]).reports[0].source for n in range(MOST_GATEWAYS + 2)
    ]
    assert (len(set(sources)), sources[-2:]) == (MOST_GATEWAYS + 1, [OWN_TOPIC] * 2)


@pytest.mark.parametrize(
    ("payloads", "source", "signs", "is_alive"),
    [
        ([[]], OWN_TOPIC, [Sign.HEARTBEAT], True),
        ([[fix("a")], []], GATEWAY, [Sign.HEARTBEAT], True),
        ([[fix("a")], {"state": "offline"}], GATEWAY, [Sign.OFFLINE], False),
        ([fix(), {"state": "offline"}], OWN_TOPIC, [], False),
        ([air.cam(), air.cam()], OWN_TOPIC, [Sign.COPY], True),
    ],
    ids=["a heartbeat", "a gateway's", "its last will", "a vehicle's, which is not the topic's", "a copy"],
)
def test_a_message_with_no_new_report_still_shows_something(payloads, source, signs, is_alive):
    heard = hear(Inbox(configured()), GATEWAY, *payloads)
    assert [(notice.source, notice.sign) for notice in heard.notices] == [(source, sign) for sign in signs]
    assert (heard.reports, source in heard.spoke_at) == ([], is_alive)
