"""GTFS-realtime in files."""

import gzip
import json

import pytest

from rsud.errors import InputError
from rsud.feeds.captures import gtfs
from tests.telemetry.messages import T

bindings = pytest.importorskip("google.transit.gtfs_realtime_pb2")
json_format = pytest.importorskip("google.protobuf.json_format")
# The first bus has not been heard for an hour, and must not set the feed's clock.
EXPECTED = [("parked", T - 3600, T, 0), ("bus", T - 5, T, 5), ("bus", T + 5, T + 10, 5)]


def snapshot(t, buses=1):
    feed = bindings.FeedMessage()
    feed.header.gtfs_realtime_version, feed.header.timestamp = "2.0", t
    for name, at in [("parked", T - 3600)] * (t == T) + [("bus", t - 5)] * buses:
        vehicle = feed.entity.add(id=name).vehicle
        vehicle.position.latitude, vehicle.position.longitude, vehicle.timestamp = 44.5, -11.25, at
        vehicle.trip.trip_id = "long, so that its length takes two bytes\r\n" * 4
    return feed


def protobuf(t, buses=1):
    return snapshot(t, buses).SerializeToString()


def as_json(t, **options):
    return json_format.MessageToJson(snapshot(t), **options).encode()


def seen(reports):
    return [(r.id, r.t, r.received, r.stated_age) for r in reports]


@pytest.mark.parametrize("keys", [{}, {"gateways": []}])
@pytest.mark.parametrize(
    "write",
    [
        protobuf,
        as_json,
        lambda t: as_json(t, indent=None, preserving_proto_field_name=True) + b"\n",
        lambda t: b"%d.0 gtfs/vp %b\n%d.5 other {}\n" % (t, protobuf(t), t),
    ],
)
def test_a_file_of_snapshots_runs_on_the_times_of_their_headers(read, write, keys):
    assert seen(read(write(T) + write(T + 10), **keys)[0]) == EXPECTED


def test_a_folder_is_read_by_time_and_not_by_name(read, tmp_path):
    (folder := tmp_path / "day" / "late").mkdir(parents=True)
    (folder / "10.pb.gz").write_bytes(gzip.compress(protobuf(T + 10)))
    files = {
        "z.json": as_json(T),
        "cut.pb": protobuf(T + 5)[:-9],
        "cut.json": as_json(T + 5)[:99],
        "0.pb": b"",
    }
    for name, content in files.items():
        (folder.parent / name).write_bytes(content)
    reports, refused = read(folder.parent)
    assert (seen(reports), refused) == (EXPECTED, {"other_file": 3, "undecodable": 1})


def test_messages_and_text_may_straddle_the_buffer(read, monkeypatch):
    monkeypatch.setattr(gtfs, "LARGEST_PAYLOAD", 1000)
    text = b'1.0 other {"a": 1}\n'
    reports, refused = read(b"".join(b"1.0 a/b %b\n%b" % (protobuf(T + n), text * n) for n in range(1, 61)))
    assert (len(reports), refused) == (60, {"unknown_format": 1830})
    with pytest.raises(InputError, match="a feed message is over"):
        read(protobuf(T, buses=6))


def test_a_custom_format_that_fits_goes_first(read):
    fields = {"lat": "entity.0.y", "lon": "entity.0.x"}
    feed = json.dumps({"header": {}, "entity": [{"x": 1, "y": 2}]})
    assert read(feed, telemetry=[{"topic": "a", "format": "custom", "fields": fields}])[0][0].lat == 2
