"""Packet captures, and files of binary messages. The tests of others' samples skip without them."""

import base64
import gzip
import json
import random
import re
import struct
import tomllib
from collections import Counter
from contextlib import suppress

import pytest

from rsud.bus.topics import matches
from rsud.config import default_config
from rsud.errors import InputError
from rsud.feeds.judging import believed_reports
from rsud.feeds.reader import read_feed
from rsud.telemetry.decoder import Decoder
from tests.rig import REPOSITORY, shared
from tests.telemetry.binary import air
from tests.telemetry.messages import T, configured

CONFIG = default_config()
DRIVE = [(T + n / 2, air.cam(t=T + n / 2, lon=-112_500_000 + 800 * n)) for n in range(4)]
EXPECTED = [("7", (-112_500_000 + 800 * n) / 1e7, T + n / 2) for n in range(4)]
LINKS = {
    1: air.WRAPPINGS["Ethernet, UDP"],
    105: air.WRAPPINGS["802.11, QoS"],
    127: air.WRAPPINGS["radiotap"],
    113: lambda m: bytes(14) + air.GEONETWORKING + air.geonetworking(m),
    276: lambda m: b"\x86\xdd" + bytes(18) + air.udp(air.wsmp(m), 6),
    0: lambda m: b"\x02\0\0\0" + air.udp(m.hex().encode()),
    101: lambda m: air.udp(air.ethernet(air.GEONETWORKING, air.geonetworking(m))),
    147: air.signed,
}


def pcap(packets, link=1, order="<", per_second=10**6):
    magic = 0xA1B2C3D4 if per_second == 10**6 else 0xA1B23C4D
    records = (
        struct.pack(order + "4I", int(t), int(t % 1 * per_second), len(f), len(f)) + f for t, f in packets
    )
    return struct.pack(order + "IHH4I", magic, 2, 4, 0, 0, 65535, link) + b"".join(records)


def block(order, kind, body):
    size = struct.pack(order + "I", 12 + len(body) + -len(body) % 4)
    return struct.pack(order + "I", kind) + size + body + bytes(-len(body) % 4) + size


def pcapng(packets, link=1, order="<", per_second=10**6):
    """The packets are on the second interface, whose times count from T."""
    resolution = {10**6: 6, 10**9: 9, 1024: 0x8A}[per_second]
    options = struct.pack(order + "HH4sHHB3xHHq4x", 2, 3, b"wlp", 9, 1, resolution, 14, 8, T)
    blocks = [
        (0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1)),
        (1, struct.pack(order + "HHI", 189, 0, 0)),
        (1, struct.pack(order + "HHI", link, 0, 0) + options),
        (5, bytes(12)),
    ]
    for t, frame in packets:
        ticks = divmod(round((t - T) * per_second), 2**32)
        blocks.append((6, struct.pack(order + "5I", 1, *ticks, len(frame), len(frame)) + frame))
    return b"".join(block(order, *each) for each in blocks)


def framed(link=1, drive=DRIVE):
    return [(t, LINKS[link](message)) for t, message in drive]


@pytest.fixture
def decode(tmp_path):
    def decode(content):
        (path := tmp_path / "feed").write_bytes(content)
        refused = Counter()
        reports = believed_reports(read_feed(path, CONFIG, skipped=refused), CONFIG, refused)
        return [(r.id, r.lon, r.received) for r in reports], refused

    return decode


@pytest.mark.parametrize("write", [pcap, pcapng])
@pytest.mark.parametrize("link", LINKS)
def test_each_link_type_byte_order_and_resolution(decode, write, link):
    for order, per_second, pack in ("<", 10**6, bytes), (">", 10**6, gzip.compress), (">", 10**9, bytes):
        assert decode(pack(write(framed(link), link, order, per_second))) == (EXPECTED, {})


def test_each_section_has_its_own_order_and_interfaces(decode):
    joined = pcapng(framed(1, DRIVE[:2])) + pcapng(framed(105, DRIVE[2:]), 105, ">", 1024)
    assert decode(joined) == (EXPECTED, {})


def test_other_traffic_is_counted_and_is_no_message(decode, tmp_path):
    others = [
        air.ethernet(b"\x08\x06", bytes(28)),
        air.ethernet(b"\x08\x00", air.udp(b'{"lat": 1, "lon": 1}')),
        air.ethernet(air.GEONETWORKING, air.geonetworking(b"\x02\x01" + bytes(40), port=2002)),
        air.ethernet(air.WSMP, air.wsmp(air.encrypted(air.bsm()))),
    ]
    refused = {"other_packet": 2, "other_message": 1, "encrypted": 1}
    assert decode(pcap([(T, each) for each in others] + framed())) == (EXPECTED, refused)
    assert len(list(read_feed(tmp_path / "feed", CONFIG))) == len(DRIVE)


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_capture_that_is_cut_off_damaged_or_of_another_kind(decode, write):
    whole, rng = write(framed()), random.Random(0)
    assert decode(whole[:-9]) == (EXPECTED[:3], {"cut_off": 1})
    with pytest.raises(InputError, match="damaged after packet 4"):
        decode(whole + b"\xff" * 40)
    with pytest.raises(InputError, match="link type 189"):
        decode(write(framed(), 189))
    for at in range(min(len(whole), 180)):
        for content in (
            whole[:at],
            whole[:at] + bytes([rng.choice([0, 255, rng.randrange(256)])]) + whole[at + 1 :],
        ):
            with suppress(InputError):
                decode(content)


@pytest.mark.parametrize(
    "content",
    [
        "".join(f"{message.hex()}\n" for _, message in DRIVE).encode(),
        ("# a drive\r\n" + "\r\n\r\n".join(air.signed(m).hex(" ") for _, m in DRIVE)).encode("utf-16"),
        b"\n".join(base64.b64encode(air.geonetworking(message)) for _, message in DRIVE),
        "".join(f"{t:.3f} v2x/cam/u/0 {message.hex()}\n" for t, message in DRIVE).encode(),
        "".join(f"v2x/cam/u/0 {message.hex()}\n" for t, message in DRIVE).encode(),
    ],
    ids=["hex", "hex from Windows", "base64", "mosquitto_sub with times", "mosquitto_sub"],
)
def test_lines_of_text_keep_the_messages_pace(decode, content):
    reports, refused = decode(content)
    assert [
        (name, lon, T + round(t - reports[0][2], 3)) for name, lon, t in reports
    ] == EXPECTED and not refused


@pytest.mark.parametrize("spell", [bytes, base64.encodebytes, lambda data: data.hex("\n", -30).encode()])
@pytest.mark.parametrize("message", [air.cam(), air.geonetworking(air.cam(), air.signed), air.bsm()])
def test_one_message_as_it_is_or_broken_into_lines(decode, spell, message):
    reports, refused = decode(spell(message))
    assert ([lon for _, lon, _ in reports], refused) == ([-11.25], {})


@pytest.mark.parametrize("spell", [bytes, air.TEXTS["hex"]])
def test_message_frames_end_to_end(decode, spell):
    frames = [air.bsm(t=T + n) for n in range(1000)]
    reports, refused = decode(spell(b"".join([air.message_frame(bytes(300), 18), *frames])[:-1]))
    assert (len(reports), refused) == (999, {"other_message": 1, "cut_off": 1})
    assert reports[-1][2] - reports[0][2] == 998


def test_the_manuals_entries_take_each_brokers_messages():
    section = (REPOSITORY / "docs/feeds.md").read_text().partition("## V2X brokers")[2].partition("\n## ")[0]
    entries = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", section, re.DOTALL)))
    decoder = Decoder(configured(**entries), Counter())
    for topic, payload in {
        "v2x/cam/public/g8/u/0/y/j/j/d/6/5": air.cam(),
        "its/node7/packet": air.WRAPPINGS["802.11, QoS"](air.cam()),
        "vzimp/1/GeoRelevance/Vehicle/PassengerCar/Public/j2735/BSM/1": air.bsm(),
        "vzimp/1/GeoRelevance/Vehicle/PassengerCar/Public/j2735_gr/BSM/1": air.geo_routed(air.bsm()),
    }.items():
        assert any(matches(pattern, topic) for pattern in decoder.routes.filters)
        assert [report.lat for report in decoder.decode(topic, payload)] == [44.5]


def references(name):
    return [json.loads(line) for line in shared("data", "v2x", name).read_text().splitlines()]


def outcome(payload):
    decoder = Decoder(CONFIG, Counter())
    for r in decoder.decode("v2x", payload) or ():
        return r.id, r.lat, r.lon, r.speed, r.heading, round(1000 * r.t)
    return next(iter(decoder.refused))


def is_cam(found, raw):
    if raw["station_type"] == 15 or raw["lat"] == 900_000_001:
        return found == ("not_a_vehicle" if raw["station_type"] == 15 else "no_position")
    speed = None if raw["speed"] == 16383 else raw["speed"] / 100
    heading = None if raw["heading"] == 3601 else raw["heading"] / 10 % 360
    expected = str(raw["station_id"]), raw["lat"] / 1e7, raw["lon"] / 1e7, speed, heading
    return found[:5] == expected and (found[5] - 1000 * air.ITS_EPOCH) % 65536 == raw["gdt"]


def test_published_cams_alone_in_their_packets_and_in_their_captures():
    cams = references("cam.jsonl")
    for raw in cams:
        assert all(
            is_cam(outcome(bytes.fromhex(raw[key])), raw) for key in ("uper_hex", "gn_hex") if key in raw
        )
    for name in {raw["file"] for raw in cams if "frame" in raw}:
        messages = read_feed(shared("data", "v2x", name), CONFIG)
        for message, raw in zip(messages, [raw for raw in cams if raw["file"] == name], strict=True):
            assert is_cam(outcome(message.payload), raw)


def test_published_bsms():
    for raw in references("bsm.jsonl"):
        name, lat, lon, speed, heading, ms = outcome(bytes.fromhex(raw["frame_hex"]))
        assert (name, lat, lon, ms % 60_000) == (
            raw["id"],
            raw["lat"] / 1e7,
            raw["lon"] / 1e7,
            raw["secMark"],
        )
        assert speed == (None if raw["speed"] == 8191 else raw["speed"] / 50)
        assert heading == (None if raw["heading"] == 28800 else raw["heading"] / 80)
