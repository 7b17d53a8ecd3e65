"""Every kind of feed, however it was saved."""

import base64
import gzip
import json
import random

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsud.errors import InputError
from rsud.feeds.message import Message
from rsud.feeds.reader import read_feed
from rsud.feeds.timing.sorting import in_time_order
from tests.rig import rsud
from tests.telemetry import messages as m
from tests.telemetry.messages import T, configured

TOPIC = "fleet/Töölö (M)/1"
BODIES = [{"id": "Töölö", "lat": lat, "lon": 11.25, "t": T + n} for n, lat in enumerate((44.5, 44.5001))]
EXPECTED = [("Töölö", 44.5, 11.25, T), ("Töölö", 44.5001, 11.25, T + 1)]


def text(value, **options):
    return json.dumps(value, ensure_ascii=False, **options)


def lines(line):
    return "".join(line(n, body) + "\n" for n, body in enumerate(BODIES))


def envelope(tst, payload):
    return text({"tst": tst, "topic": TOPIC, "qos": 0, "retain": 0, "payload": payload})


def fcd(*steps):
    rows = (f'<timestep time="{t}">{rows}<person id="p" x="1" y="1"/></timestep>\n' for t, rows in steps)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<fcd-export>\n{"".join(rows)}</fcd-export>\n'


def recorder_row(n, payload):
    return f"{TOPIC},{payload},0,False,{T + n}.0,{n}"


KINDS = {
    "-v": lines(lambda n, b: f"{TOPIC} {text(b)}"),
    "-v, indented": lines(lambda n, b: f"{TOPIC} {text(b, indent=1)}"),
    "%U %t %p": lines(lambda n, b: f"{T + n}.000000000 {TOPIC} {text(b)}"),
    "ISO time in front": lines(lambda n, b: f"2026-03-14T10:00:0{n}+0200 {TOPIC} {text(b)}"),
    "%j, with a false Z": lines(lambda n, b: envelope(f"2026-03-14T10:00:0{n}.000000Z+0200", text(b))),
    "%J": lines(lambda n, b: envelope(T + n, b) + "\n"),
    "mqtt_recorder": lines(lambda n, b: recorder_row(n, '"' + text(b).replace('"', '""') + '"')),
    "mqtt_recorder, base64": lines(lambda n, b: recorder_row(n, base64.b64encode(msgpack.packb(b)).decode())),
    "JSON lines": lines(lambda n, b: text(b)),
    "indented JSON": lines(lambda n, b: text(b, indent=2)),
    "JSON array": text(BODIES, indent=2),
    "FCD": fcd(*((b["t"], f'<vehicle id="Töölö" x="11.25" y="{b["lat"]}"/>') for b in BODIES)),
    "SUMO's CSV": "timestep_time;vehicle_id;vehicle_x;vehicle_y\n"
    + lines(lambda n, b: f"{T + n}.00;Töölö;11.25;{b['lat']}"),
    "trace": "id,time,lat,lon\n" + lines(lambda n, b: f"Töölö,{T + n},{b['lat']},11.25"),
    "trace from a spreadsheet, newest first": "Trips\n\nVehicle;Date;Time;Longitude;Latitude\n"
    "Töölö;14.03.2026;08:00:01;11,25;44,5001\n;;;;\nTöölö;14.03.2026;08:00:00;11,25;44,5\n",
}
SAVINGS = {
    "plain": str.encode,
    "gzip": lambda content: gzip.compress(content.encode()),
    "BOM and CRLF": lambda content: content.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda content: content.encode("utf-16"),
    "Windows-1252": lambda content: content.encode("cp1252"),
    "no last line end": lambda content: content.rstrip().encode(),
}


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
@pytest.mark.parametrize("content", KINDS.values(), ids=KINDS)
def test_every_kind_however_it_was_saved(read, content, save):
    reports, refused = read(save(content))
    assert ([(r.id, r.lat, r.lon, r.received) for r in reports], refused) == (EXPECTED, {})


def test_mosquitto_output_keeps_topics_and_binary_payloads(tmp_path):
    packed = msgpack.packb({"lat": 1.5, "lon": 10, "id": "a\nb\r"})
    (path := tmp_path / "feed").write_bytes(b"%s %s\nb (null)\nc not json\n" % (TOPIC.encode(), packed))
    assert [each[1:] for each in read_feed(path, configured())] == [
        (TOPIC, packed),
        ("b", b""),
        ("c", b"not json"),
    ]


@pytest.mark.parametrize("make", m.EVERY)
@pytest.mark.parametrize("keys", [{}, {"mqtt": {"username": "rsud"}}])
def test_a_bare_message_needs_no_topic(read, make, keys):
    (report,), _ = read(text(make(), indent=2), **keys)
    assert (report.lat, report.lon, report.speed, report.heading, report.t) == m.VALUES


def test_a_bare_message_in_a_custom_format(read):
    entry = {"topic": "fleet/+", "format": "custom", "fields": {"lat": "y", "lon": "x", "id": "n"}}
    (report,), _ = read('{"y": 1, "x": 2, "n": "a"}', telemetry=[entry])
    assert (report.id, report.lat, report.lon) == ("a", 1, 2)


def test_broken_lines_cost_no_other(read):
    first, second = KINDS["JSON lines"].splitlines()
    reports, refused = read("\n".join([first, *[first[:20].ljust(500)] * 600, second]))
    assert (len(reports), refused) == (2, {"undecodable": 600})


def test_a_log_that_runs_newest_first_is_turned(read):
    reports, _ = read("\n".join(text(m.native(t=T - n)) for n in range(10)))
    assert [report.t for report in reports] == list(range(T - 9, T + 1))


def test_outputs_and_retained_messages_are_left_out_and_other_zones_moved_in(read):
    topics = "rsud/a/status", "rsud/default/rsu/1/command", "rsud/a/telemetry/car", "$SYS/x"
    rows = [{"topic": topic, "payload": m.native(), "retain": "0"} for topic in topics]
    reports, refused = read("\n".join(map(text, [*rows, rows[2] | {"retain": 1}])))
    assert [report.id for report in reports] == ["car"]
    assert refused == {"rsud_output": 2, "bad_topic": 1, "retained": 1}


@pytest.mark.parametrize(("x", "y"), [(1500.25, 300.5), (40.25, 30.5)])
def test_fcd_in_metres_needs_an_origin_even_where_it_could_pass_for_degrees(read, x, y):
    feed = fcd(*((n, f'<vehicle id="a" x="{x + 9 * n}" y="{y}" angle="90" speed="9"/>') for n in range(3)))
    with pytest.raises(InputError, match="metres, which need an origin"):
        read(feed)
    first = read(feed, feeds={"origin_lat": 60, "origin_lon": 10})[0][0]
    assert (first.lat, first.lon) == pytest.approx((60 + y / 111_195, 10 + 2 * x / 111_195), abs=1e-7)
    assert (first.speed, first.heading) == (9, 90)


@pytest.mark.parametrize(
    "time",
    [
        *(f"{T}", f"{T}000", f"{T}000000000", "20260314080000", "2026-03-14 08:00:00", "2026/03/14 8:00"),
        *("2026-03-14T09:00:00+01:00", "14/03/2026 08:00", "3/14/26 8:00:00 AM", "14 Mar 2026 08:00:00 UTC"),
    ],
)
def test_spellings_of_a_time(read, time):
    assert read(f"id,timestamp,lat,lng\na,{time},1,2\n")[0][0].t == T


def test_a_trace_has_units_gaps_and_may_pass_midnight(read):
    reports, refused = read("id,time,lat,lon,Speed (km/h)\na,23:59:59,1,2,36\na,0:00:00,,,\na,0:00:01,1,2,\n")
    assert [(r.t, r.speed) for r in reports] == [(86_399, 10), (86_401, None)]
    assert refused == {"no_position": 1}


def test_a_date_that_reads_two_ways_needs_a_setting(read):
    feed = "id,time,lat,lon\na,01/02/1970 00:00,1,2\n"
    with pytest.raises(InputError, match=r"line 2: .* feeds\.day_first"):
        read(feed)
    assert [read(feed, feeds={"day_first": it})[0][0].t / 86_400 for it in (True, False)] == [31, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("Dear all,\nhello\n", "it is not a recording"),
        (b"PK\x03\x04\0", "zip archive is damaged"),
        (b"7z\xbc\xaf\x27\x1c\0", "unpack it"),
        (gzip.compress(KINDS["-v"].encode(), mtime=0)[:-20], "damaged or cut off"),
        ("<net/>", "not <fcd-export>"),
        (KINDS["FCD"][:-20], "cut off"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><fcd-export/>', "declares an entity"),
        ("a,{},0,False,soon,0\na,{},0,False,2,0\n", "line 1: the time is 'soon'"),
        ("id,lat,lon\na,1,2\n", "no column timestamp"),
        ("id,t,x,y\na,1,686000,4929000\n", "line 2: .* projected"),
        ("id,t,lat,lon\na,1.77348E+09,1,2\n", "line 2: .* rounded"),
        ("id,t,lat,lon\na,46095.33333,1,2\na,46095.33334,1,2\n", "line 3: .* day numbers"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(max_examples=300)
@given(st.sampled_from(list(KINDS.values())), st.integers(0, 200), st.integers(0, 9), st.binary(max_size=6))
def test_a_damaged_feed_gives_reports_or_a_message(read, content, at, cut, noise):
    whole = content.encode()
    try:
        times = [report.received for report in read(whole[:at] + noise + whole[at + cut :])[0]]
    except InputError as error:
        assert "feed" in str(error)
    else:
        assert times == sorted(times)


def test_sorting_through_files_is_stable():
    times = random.Random(0).choices(range(20), k=100)
    messages = [Message(t, "a", bytes([n])) for n, t in enumerate(times)]
    assert list(in_time_order(messages, in_memory=7)) == sorted(messages)


def test_decode_prints_a_line_a_report_and_counts_the_rest():
    reports = [m.native(id="a/b+#\n", t=t, speed=16383) for t in (100, 102, 101, 102)] + [m.orange(kind=15)]
    done = rsud("decode", "/dev/stdin", input="\n".join(map(text, reports)))
    line = {"id": "a/b+#\n", "lat": 44.5, "lon": -11.25, "speed": None, "heading": 90}
    assert [json.loads(each) for each in done.stdout.splitlines()] == [line | {"t": 100}, line | {"t": 102}]
    assert done.stderr.startswith("2 usable, 3 refused")
    assert all(f"1 {reason}" in done.stderr for reason in ("older", "repeat", "not_a_vehicle"))


def test_decode_fails_if_nothing_was_usable():
    done = rsud("decode", "/dev/stdin", input='{"north": 1}', code=2)
    assert done.stderr.startswith("0 usable, 1 refused: 1 unknown_format")
    assert "custom format" in done.stderr
