"""Whatever comes gives a report or a counted refusal, and never an exception."""

import copy
from collections import Counter

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsud.bus import topics
from rsud.telemetry.decoder import Decoder
from rsud.telemetry.inbox import Inbox
from tests.telemetry import messages as m

CUSTOM = {"lat": "lat", "lon": "lon", "speed": {"path": "speed.0", "scale": 1e9}, "t": "t", "id": "id"}
ENTRIES = [
    *({"topic": name, "format": name} for name in ("auto", "rsud", "cam", "bsm", "hfp", "owntracks")),
    {"topic": "custom", "format": "custom", "fields": CUSTOM},
]
CONFIG = m.configured(telemetry=ENTRIES)
TOPICS = [*(entry["topic"] for entry in ENTRIES), m.OWN + "car"]
SAMPLES = [*(make() for make in m.EVERY), m.orange(2), m.tampa_bsm(), m.native(id="a", service="video")]
ODD = [
    *(None, True, 0, -1, 2**64 - 1, -(2**63), 1e308, -1e308, 5e-324, float("nan"), float("inf")),
    *("", "1e999", "\0", "0001-01-01T00:00:00+23:59", "9999-12-31 23:59:59 [ET]", [], {}, [[]], [None] * 2),
]
ONLY_MSGPACK = [b"\xff", {1: 2}, msgpack.Timestamp(2**40), msgpack.Timestamp(1), msgpack.ExtType(5, b"x")]
MAP_AS_KEY = b"\x81\x80\x01"

KEYS = st.sampled_from(sorted({key for sample in SAMPLES for key in sample})) | st.text(max_size=3)
STRUCTURES = st.recursive(
    st.sampled_from(ODD) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=8,
)


class Judge:
    """The decoders, and the inbox and tracks behind them."""

    def __init__(self):
        self.decoder, self.inbox = Decoder(CONFIG, Counter()), Inbox(CONFIG)
        self.tracks, self.now = m.new_tracks(5, 1000), 0.0

    def hear(self, payload):
        for topic in TOPICS:
            before = self.decoder.refused.total()
            reports = self.decoder.decode(topic, payload)
            assert reports is not None or self.decoder.refused.total() > before
            for r in reports or []:
                assert abs(r.lat) <= 90 and abs(r.lon) <= 180 and 0 < len(r.id) <= 200
                assert 0 <= (r.speed or 0) <= 150 and 0 <= (r.heading or 0) <= 360
        self.now += 1
        self.inbox.receive([(m.OWN + "car", payload)], self.now)
        kept = self.inbox.take()
        assert {r.id for r in kept} == {r.id for r in reports or []}  # the short cut agrees
        if kept:
            self.tracks.update(kept, 0.0, Counter())
            assert max(abs(self.tracks.table[way]).max() for way in ("east", "north")) < 1000


def places(node, path=()):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield (*path, key)
        yield from places(node[key], (*path, key))


def replaced(message, path, value):
    node = message = copy.deepcopy(message)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("message", SAMPLES)
def test_every_odd_value_in_every_place(message):
    judge = Judge()
    for path in places(message):
        for value in ODD:
            judge.hear(m.encoded(replaced(message, path, value)))
        for value in ODD + ONLY_MSGPACK:
            judge.hear(msgpack.packb(replaced(message, path, value)))
        judge.hear(msgpack.packb(replaced(message, path, "@@")).replace(b"\xa2@@", MAP_AS_KEY))


@settings(max_examples=100)
@given(STRUCTURES)
def test_arbitrary_structures(structure):
    judge = Judge()
    judge.hear(m.encoded(structure))
    judge.hear(msgpack.packb(structure))


@settings(max_examples=200)
@given(st.sampled_from(SAMPLES), st.integers(0, 300), st.integers(0, 8), st.binary(max_size=40))
def test_arbitrary_bytes_alone_and_inside_a_message(message, at, cut, noise):
    judge = Judge()
    for whole in b"", m.encoded(message), msgpack.packb(message):
        judge.hear(whole[:at] + noise + whole[at + cut :])


@given(st.integers(0, 40), st.binary(max_size=20))
def test_arbitrary_bytes_inside_gtfs_realtime(at, noise):
    feed = pytest.importorskip("google.transit.gtfs_realtime_pb2").FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    position = feed.entity.add(id="bus").vehicle.position
    position.latitude, position.longitude = 44.5, -11.25
    whole = feed.SerializeToString()
    Judge().hear(whole[:at] + noise + whole[at + len(noise) :])


@given(st.text(st.characters(codec="utf-8") | st.sampled_from("/+#%\n\0\uffff"), min_size=1))
def test_any_id_is_one_level_of_a_legal_topic(name):
    topic = topics.Topics("zone").telemetry(name)
    assert topics.is_publishable(topic) and topic.count("/") == 3
    assert topics.sender(topic) == name
