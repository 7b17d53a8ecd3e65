"""Each format's units, and its marks for what is unknown."""

import re
from collections import Counter

import msgpack
import pytest

from rsud.telemetry.decoder import Decoder
from tests.telemetry import messages as m
from tests.telemetry.messages import OWN, VALUES, T, configured, decoded

CASES = {
    "rsud": ("rsud", m.native(id="bus 1"), "fleet/x", "bus 1"),
    "rsud, named by its topic": ("rsud", m.native(), OWN + "a%2Fb", "a/b"),
    "rsud, as text": ("rsud", {k: str(v) for k, v in m.native().items()}, OWN + "car", "car"),
    "rsud, ISO time": ("rsud", m.native(t="2026-03-14T10:00:00+02:00", id=5), "x", "5"),
    "its-client 1": ("cam", m.orange(1), "default/outQueue/v2x/cam/car/1/2", "7"),
    "its-client 2": ("cam", m.orange(2, station=0), "default/outQueue/v2x/cam/car/1/2", "0"),
    "Vanetza nested": ("cam", m.vanetza(), "vanetza/out/cam", "7"),
    "Vanetza flat": ("cam", m.flat(), "vanetza/out/cam", "7"),
    "old BSM": ("bsm", m.old_bsm(), "ode", "0A1B2C3D"),
    "schema 9 BSM": ("bsm", m.bsm(), "ode", "0A1B2C3D"),
    "Tampa BSM": ("bsm", m.tampa_bsm(), "ode", "0A1B2C3D"),
    "processed BSM": ("bsm", m.processed_bsm(), "ode", "0A1B2C3D"),
    "HFP v2": ("hfp", m.hfp(), m.HFP_TOPIC, "0040/00208"),
    "HFP v1": ("hfp", m.hfp(), "/hfp/v1/deadrun/ongoing/train/0090/06313", "0090/06313"),
    "HFP with no topic": ("hfp", m.hfp(), "x", "0006/00208"),
    "OwnTracks": ("owntracks", m.owntracks(), "owntracks/ann/phone", "ann/phone"),
}


@pytest.mark.parametrize(("name", "message", "topic", "vehicle"), CASES.values(), ids=CASES)
def test_a_format_is_read_when_detected_when_named_and_as_msgpack(name, message, topic, vehicle):
    expected = [(vehicle, *VALUES)], {}
    assert decoded(message, topic) == expected
    assert decoded(message, topic, telemetry=[{"topic": "#", "format": name}]) == expected
    assert decoded(msgpack.packb(message), topic) == expected


def test_a_named_format_takes_no_other():
    assert decoded(m.hfp(), telemetry=[{"topic": "#", "format": "cam"}]) == ([], {"unknown_format": 1})


@pytest.mark.parametrize("make", m.EVERY)
@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (None, None), (900000001, 1800000001), (1, "?"), ("", 1)])
def test_no_position(make, lat, lon):
    assert decoded(make(lat=lat, lon=lon)) == ([], {"no_position": 1})


def test_the_equator_and_the_prime_meridian_are_places():
    assert decoded(m.native(lat=0))[0][0][1:3] == (0, -11.25)
    assert decoded(m.native(lon=0))[0][0][1:3] == (44.5, 0)


@pytest.mark.parametrize(
    "message",
    [
        m.orange(1, speed=16383, heading=3601),
        m.orange(2, speed=16383, heading=3601),
        m.vanetza(speed=16383.0, heading=3601.0),
        m.flat(speed=16383, heading=3601),
        m.bsm(speed=8191, heading=28800),
        m.old_bsm(speed=None, heading=None),
        m.native(speed=8191, heading=28800),
        m.native(speed=-1, heading="n/a"),
        m.native(speed=float("nan"), heading=float("inf")),
    ],
)
def test_unknown_speed_and_heading(message):
    assert decoded(message)[0][0][1:5] == (44.5, -11.25, None, None)


@pytest.mark.parametrize("message", [m.hfp(heading=360), m.orange(heading=3600), m.native(heading=360.0)])
def test_heading_360_is_north(message):
    assert decoded(message)[0][0][4] == 0


@pytest.mark.parametrize(
    ("message", "topic", "reason"),
    [
        (m.orange(kind=15), "x", "not_a_vehicle"),
        (m.vanetza(kind=15.0), "x", "not_a_vehicle"),
        (m.flat(kind="15"), "x", "not_a_vehicle"),
        (m.hfp(), m.HFP_TOPIC.replace("ongoing", "upcoming"), "not_a_vehicle"),
        (m.hfp(), "/hfp/v1/journey/upcoming/bus/0018/00640/1057", "not_a_vehicle"),
        ({"DEP": m.hfp()["VP"]}, m.HFP_TOPIC, "other_message"),
        (m.orange() | {"type": "denm"}, "x", "other_message"),
        ({"_type": "lwt", "tst": T}, "owntracks/ann/phone", "other_message"),
        (m.orange(2) | {"message_format": "asn1/uper", "message": {"payload": "AQ=="}}, "x", "asn1_encoded"),
        ({"temperature": 21}, "x", "unknown_format"),
        (b"42", "x", "wrong_type"),
        (m.native(lat={}, lon=[]), "x", "wrong_type"),
        (m.native(lat=True), "x", "wrong_type"),
        (b"", "x", "undecodable"),
        (m.native(id="x" * 201), "x", "bad_id"),
        (m.native(id=[1]), "x", "bad_id"),
        ([m.native()], OWN + "gateway", "bad_id"),
    ],
)
def test_what_is_no_vehicle_is_refused_by_name(message, topic, reason):
    assert decoded(message, topic) == ([], {reason: 1})


@pytest.mark.parametrize("wrap", [b"\xef\xbb\xbf%s", b"%s\0", b"\n  %s\r\n"])
def test_what_senders_put_around_json(wrap):
    assert decoded(wrap % m.encoded(m.native())) == ([("fleet/car", *VALUES)], {})


def test_a_bad_report_costs_its_batch_nothing_else():
    reports, refused = decoded([m.native(id="a"), 3, m.native(id="b", lat=None), m.orange()])
    assert reports == [("a", *VALUES), ("7", *VALUES)]
    assert refused == {"wrong_type": 1, "no_position": 1}


def test_custom_paths_scales_and_marks():
    fields = {
        "id": "unit.serial",
        "lat": "gps.at.1",
        "lon": "gps.at.0",
        "speed": {"path": "gps.speed", "scale": 0.5, "unknown": [255]},
        "heading": "can.course",
        "t": {"path": "ms", "scale": 0.001},
    }
    entry = [{"topic": "fleet/#", "format": "custom", "fields": fields}]
    gps = {"at": [-11.25, "44.5"], "speed": 25}
    message = {"unit": {"serial": 12}, "gps": gps, "can.course": 90, "ms": T * 1000}
    assert decoded(message, telemetry=entry) == ([("12", *VALUES)], {})
    other = message | {"gps": gps | {"speed": 255}, "ms": m.ISO}
    assert decoded(other, telemetry=entry)[0] == [("12", 44.5, -11.25, None, 90, T)]
    assert decoded(message | {"unit": None}, telemetry=entry) == ([], {"bad_id": 1})
    assert decoded(message | {"gps": {"at": [1]}}, telemetry=entry) == ([], {"no_position": 1})


@pytest.mark.parametrize(
    "at", ["44.5,-11.25", "(44.5, -11.25, 80)", "44.5 -11.25", "44,5; -11,25", "POINT (44.5 -11.25)"]
)
def test_a_custom_path_reaches_into_text(at):
    entry = [{"topic": "#", "format": "custom", "fields": {"lat": "gps.at.0", "lon": "gps.at.1"}}]
    assert decoded({"gps": {"at": at}}, telemetry=entry)[0] == [("fleet/car", 44.5, -11.25, None, None, None)]
    for broken in "44.5", ",-11.25,80", "":
        assert decoded({"gps": {"at": broken}}, telemetry=entry) == ([], {"no_position": 1})


def test_a_wildcard_names_the_vehicle_whatever_the_payload_says():
    entry = [{"topic": "+/cam/+/#", "id_wildcard": 2}]
    assert decoded(m.orange(), "city/cam/car9/1/2", telemetry=entry)[0] == [("car9", *VALUES)]


def as_json(feed, **options):
    return pytest.importorskip("google.protobuf.json_format").MessageToJson(feed, **options).encode()


GTFS_FORMS = {
    "protobuf": lambda feed: feed.SerializeToString(),
    "camelCase": as_json,
    "snake_case": lambda feed: as_json(feed, preserving_proto_field_name=True),
    "PascalCase": lambda feed: re.sub(rb'"\w+":', lambda key: key[0].title(), as_json(feed)),
}


@pytest.mark.parametrize("write", GTFS_FORMS.values(), ids=GTFS_FORMS)
@pytest.mark.parametrize("name", ["auto", "gtfs-rt"])
def test_gtfs_realtime(name, write):
    feed = pytest.importorskip("google.transit.gtfs_realtime_pb2").FeedMessage()
    feed.header.gtfs_realtime_version, feed.header.timestamp = "2.0", T + 25
    decoder = Decoder(configured(telemetry=[{"topic": "#", "format": name}]), Counter())
    assert decoder.decode("a", write(feed)) == []  # which shows a living feed
    full, bare = feed.entity.add(id="e1").vehicle, feed.entity.add(id="e2").vehicle
    full.vehicle.id, full.timestamp, full.position.speed, full.position.bearing = "bus", T, 12.5, 90
    for vehicle in full, bare:
        vehicle.position.latitude, vehicle.position.longitude = 44.5, -11.25
    feed.entity.add(id="e3").alert.SetInParent()
    feed.entity.add(id="e4", is_deleted=True, vehicle=full)
    assert [report.stated_age for report in decoder.decode("a", write(feed))] == [25, 0]
    reports, refused = decoded(write(feed), telemetry=[{"topic": "#", "format": name}])
    assert reports == [("bus", *VALUES), ("e2", 44.5, -11.25, None, None, None)]
    assert refused == {"other_message": 2}


def test_a_gtfs_entity_or_vehicle_position_by_itself():
    position = {"latitude": 44.5, "longitude": -11.25, "speed": 12.5, "bearing": 90}
    vehicle = {"vehicle": {"id": "bus"}, "position": position, "timestamp": {"low": T, "high": 0}}
    assert decoded([vehicle, {"id": "e", "vehicle": vehicle}]) == ([("bus", *VALUES)] * 2, {})
    assert decoded({"vehicle": "van", "position": [1, 2]}) == ([], {"unknown_format": 1})
